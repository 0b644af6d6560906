"""Baselines for the business under a demand charge."""

import dataclasses

from baselines import demand
from baselines.contract.solution import Solver
from baselines.demand.business.heuristics import heuristics
from baselines.demand.business.solution import BusinessSolution
from baselines.demand.optimum import solve_on_grid

__all__: list[str] = []

BASELINES = dataclasses.replace(
    demand.BASELINES,
    solvers={"grid": Solver(solve_on_grid, BusinessSolution)},
    heuristics=heuristics,
    planners=("lowest_cap",),
)
