"""Optima, bounds and heuristics for the environments of `storage_envs`, and scores against them."""

import importlib as _importlib
from typing import TYPE_CHECKING as _TYPE_CHECKING
from typing import Any as _Any

from baselines.contract.market import MarketBaselines, Study
from baselines.contract.policy import Policy
from baselines.contract.solution import Solution
from baselines.contract.step import Step
from baselines.contract.warning import ScoreWarning
from baselines.markets import register_built_in as _register_built_in
from baselines.offline import transitions
from baselines.registry import register
from baselines.scoring import Score, compare, score
from baselines.solving import perfect_foresight, policy, policy_names, rollout, solve
from baselines.studies import plot_policies, reproduce

if _TYPE_CHECKING:
    from baselines.backtesting import Backtest, backtest

__all__ = [
    "Backtest",
    "MarketBaselines",
    "Policy",
    "Score",
    "ScoreWarning",
    "Solution",
    "Step",
    "Study",
    "backtest",
    "compare",
    "perfect_foresight",
    "plot_policies",
    "policy",
    "policy_names",
    "register",
    "reproduce",
    "rollout",
    "score",
    "solve",
    "transitions",
]

_register_built_in()


def __getattr__(name: str) -> _Any:
    if name in ("Backtest", "backtest"):  # imported on first use, as they load pandas
        return getattr(_importlib.import_module("baselines.backtesting"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
