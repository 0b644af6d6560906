"""Optima, bounds and heuristics for the environments of `storage_envs`, and scores against them."""

from baselines.backtesting import Backtest, backtest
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
