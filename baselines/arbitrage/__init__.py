"""Baselines for price arbitrage."""

from baselines.arbitrage.foresight import perfect_foresight
from baselines.arbitrage.heuristics import heuristics
from baselines.arbitrage.optimum import optimise
from baselines.arbitrage.solution import ArbitrageSolution
from baselines.core.market import MarketBaselines
from baselines.core.solution import Solver

__all__: list[str] = []

BASELINES = MarketBaselines(
    solvers={"thresholds": Solver(optimise, ArbitrageSolution)},
    heuristics=heuristics,
    perfect_foresight=perfect_foresight,
)
