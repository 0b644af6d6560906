"""Optima, bounds and heuristics for the environments of `storage_envs`, and scores against them."""

from baselines.backtesting import Backtest, backtest
from baselines.core.market import Study
from baselines.core.solution import Solution
from baselines.scoring import Score, ScoreWarning, compare, score
from baselines.solving import perfect_foresight, policy, policy_names, rollout, solve
from baselines.studies import plot_policies, reproduce

__all__ = [
    "Backtest",
    "Score",
    "ScoreWarning",
    "Solution",
    "Study",
    "backtest",
    "compare",
    "perfect_foresight",
    "plot_policies",
    "policy",
    "policy_names",
    "reproduce",
    "rollout",
    "score",
    "solve",
]
