"""The optimum, and the other baselines, of any environment."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from baselines.cache import solution_of
from baselines.constant import constant_policy
from baselines.contract.policy import Policy, PolicyLike, Rule, random_policy
from baselines.contract.solution import Solution
from baselines.contract.warning import ScoreWarning
from baselines.playing.episodes import returns_of, seed_range, table_of
from baselines.playing.player import Player
from baselines.playing.wrapping import Wrapping, wrapping_of
from baselines.registry import baselines_of, missing
from storage_envs.contract.parameters import refuse, refuse_unknown
from storage_envs.envs.scenario import EnvLike, scenario_of

if TYPE_CHECKING:
    import pandas as pd

_TRIAL_EPISODES = 2


def solve(env: EnvLike, /, *, method: str | None = None, **parameters: Any) -> Solution:
    """The optimum of an environment or an id, with any parameters replaced.

    An environment that replays history is solved for its model, as history has no optimum.

    Args:
        env: An environment of any kind, an id or a model.
        method: One of the market's solvers. By default, its first.
        **parameters: Keywords of `gym.make`.

    Returns:
        The optimal value with its error, the optimal policy, and the regret of any decision.

    Example:
        >>> solution = solve("Arbitrage", price_mean=[20, 50], price_std=0, steps=2)
        >>> solution.value, solution.certified
        (30.0, True)
    """
    model = scenario_of(env, **parameters).model
    solvers = baselines_of(model).solvers
    if not solvers:
        raise missing(model, "solver")
    if method is not None and method not in solvers:
        refuse_unknown(f"{model.name} method", method, solvers)
    method = method or next(iter(solvers))
    solution = solution_of(model, method, solvers[method])
    if solution.caveat:
        warnings.warn(solution.caveat, ScoreWarning, stacklevel=2)
    return solution


def policy_names(env: EnvLike) -> tuple[str, ...]:
    """The baselines that `policy` and `score` know for this environment.

    Args:
        env: An environment or an id.

    Returns:
        Their names, from the optimum down to `"idle"`.

    Example:
        >>> names = policy_names("Arbitrage")
        >>> names[:2], names[-3:]
        (('optimal', 'rolling_horizon'), ('constant', 'random', 'idle'))
    """
    model = scenario_of(env).model
    known = baselines_of(model)
    optimal = ["optimal"] if known.solvers else []
    return (*optimal, *known.heuristics(model), "constant", "random", "idle")


def policy(name: str, env: EnvLike, *, seed: int = 0) -> Policy:
    """A baseline by name, with Stable-Baselines3's `predict`.

    Args:
        name: One of `policy_names(env)`.
        env: An environment or an id. The policy acts on the bare environment.
        seed: The seed of `"random"`.

    Returns:
        The policy, for one observation or a batch.

    Example:
        >>> action, _ = policy("idle", "Arbitrage").predict(np.zeros(8))
        >>> action.tolist()
        [0.0]
    """
    model = scenario_of(env).model
    if name == "optimal":
        return solve(model)
    if name not in policy_names(model):
        refuse_unknown(f"{model.name} baseline", name, policy_names(model))
    if name == "idle":
        return Rule(model, model.idle_actions)
    if name == "constant":
        return constant_policy(model)
    if name == "random":
        return random_policy(model, seed)
    return baselines_of(model).heuristics(model)[name](model)


def labelled(
    policies: Mapping[str, PolicyLike] | Iterable[str] | None, env: EnvLike
) -> dict[str, PolicyLike]:
    """By label. None stands for every baseline but those that solve a program at each step."""
    if isinstance(policies, Mapping):
        return dict(policies)
    if policies is None:
        names = policy_names(env)
        return {name: name for name in names if name == "optimal" or not policy(name, env).slow}
    several = isinstance(policies, Iterable) and not isinstance(policies, str)
    listed: list[Any] = list(policies) if several else [policies]
    if not all(isinstance(name, str) for name in listed):
        refuse("policies", policies, "baselines' names, or a dict such as {'mine': policy}")
    return {name: name for name in listed}


def resolve(given: PolicyLike, wrapping: Wrapping, seed: int) -> Player:
    """A user's policy plays through the wrappers, and a named baseline underneath them."""
    if not isinstance(given, str):
        changes_actions = wrapping.action_space != wrapping.scenario.model.action_space()
        if isinstance(given, Policy) and changes_actions:
            message = "a baseline knows only the bare environment's actions: give it by its name"
            warnings.warn(message, ScoreWarning, stacklevel=3)
        return Player(given, wrapping)
    if wrapping.wrappers and not wrapping.obstacle:
        _refuse_wrappers_that_cut(wrapping)
    bare = Wrapping(wrapping.scenario, step_limit=wrapping.step_limit)
    return Player(policy(given, wrapping.scenario, seed=seed), bare)


def _refuse_wrappers_that_cut(wrapping: Wrapping) -> None:
    """Only playing shows whether they do."""
    space = copy.deepcopy(wrapping.action_space)
    space.seed(0)
    returns_of(
        Player(lambda _: space.sample(), wrapping), wrapping.scenario, range(_TRIAL_EPISODES)
    )


def rollout(policy: PolicyLike, env: EnvLike, *, episodes: int = 1, seed: int = 0) -> pd.DataFrame:
    """A policy's episodes as a table in physical units, with one row for each step.

    Args:
        policy: Whatever `score` takes.
        env: An environment, with any wrappers, or an id.
        episodes: How many to play.
        seed: Episode `i` is the one that `env.reset(seed=seed + i)` starts.

    Returns:
        The steps of the bare environment. The `revenue_*` columns sum to `reward`.

    Example:
        >>> table = rollout("optimal", "Arbitrage", episodes=2)
        >>> table.groupby("seed").size().tolist()
        [24, 24]
    """
    wrapping, seeds = wrapping_of(env), seed_range(seed, episodes)
    return table_of(resolve(policy, wrapping, seed), wrapping.scenario, seeds)


def perfect_foresight(env: EnvLike, *, episodes: int = 1000, seed: int = 0) -> np.ndarray:
    """For each episode, a return that no policy can beat on it: the best with the future known.

    Args:
        env: An environment or an id.
        episodes: How many to bound.
        seed: Episode `i` is the one that `env.reset(seed=seed + i)` starts.

    Returns:
        The bound of each episode.

    Example:
        >>> bounds = perfect_foresight("Arbitrage", episodes=100)
        >>> bool(bounds.mean() > solve("Arbitrage").value)
        True
    """
    scenario = scenario_of(env)
    foresight = baselines_of(scenario.model).perfect_foresight
    if foresight is None:
        raise missing(scenario.model, "perfect-foresight bound")
    return foresight(scenario, seed_range(seed, episodes))
