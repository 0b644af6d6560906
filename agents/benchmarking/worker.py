"""What a job does in its own process: train or call for a policy, score it, and draw it."""

import dataclasses
import importlib
import json
import math
import os
import sys
import threading
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import gymnasium as gym

import agents
import baselines
from agents.aliases import Record
from agents.benchmarking.describing import describe
from agents.benchmarking.folder import FORMAT_VERSION, POLICY_PICTURE, RUN
from agents.benchmarking.jobs import RESULT, Job, import_object
from agents.benchmarking.staleness import code_digest
from agents.versions import versions
from baselines.contract.policy import PolicyLike
from baselines.playing.wrapping import Wrapping, names_of, wrapping_of
from baselines.registry import baselines_of
from baselines.scoring import compare_with_returns
from baselines.solving import labelled
from storage_envs.envs.scenario import EnvLike, scenario_of
from storage_envs.output.currency import label_money
from storage_envs.output.disk import versioned_json
from storage_envs.registry import full_id

_PAIR = "return a pair of the policy and `env`, wrapped as the policy needs"
_PRICE_COLUMNS = ("price", "energy_price", "import_price")
_MOST_POINTS = 1500  # more than a picture of the report has pixels across

MakePolicy = Callable[[gym.Env, int], PolicyLike]
"""A user's agent. It may also return a pair of the policy and its environment."""


def serve(folder: str) -> None:
    job = Job(**json.loads(sys.stdin.readline()))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", baselines.ScoreWarning)
        env = gym.make(full_id(job.import_id or job.environment), **job.parameters)
        make_policy = _import_all(job, env)
        _end_with_parent()
        result = _run(job, env, make_policy, Path(folder))
    doubts = [str(each.message) for each in caught if each.category is baselines.ScoreWarning]
    result["warnings"] = list(dict.fromkeys(doubts))
    (Path(folder) / RESULT).write_bytes(versioned_json(FORMAT_VERSION, result))


def _import_all(job: Job, env: gym.Env) -> MakePolicy | None:
    """Import the libraries that the job needs. Returns the user's function, if it has one."""
    importlib.import_module("scipy.linalg")  # which Numba loads when it first compiles
    baselines_of(scenario_of(env).model)
    if job.is_ours:
        agents.train  # noqa: B018, as this imports torch or names the missing extra
    elif job.algorithm is not None:
        return import_object(job.algorithm)
    return None


def _end_with_parent() -> None:
    """The parent holds our input open for as long as it lives.

    On Windows, loading SciPy or torch hangs while a thread waits on standard input (numpy issue
    24290). So they are imported first, and for later imports the pipe gets another descriptor.
    """
    pipe = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    def wait_and_exit() -> None:
        os.read(pipe, 1)
        os._exit(1)

    threading.Thread(target=wait_and_exit, daemon=True).start()


def _run(job: Job, env: gym.Env, make_policy: MakePolicy | None, folder: Path) -> Record:
    model = scenario_of(env).model
    if code_digest(model) != job.code:
        message = "the job ran on other code than it was planned with: install one release on all"
        warnings.warn(message, baselines.ScoreWarning, stacklevel=1)
    baselines.solve(model)  # now, so that it is not counted as training
    started, curve = time.process_time(), []
    played_on: EnvLike = env
    if job.algorithm is None:
        policies = labelled(None, env) | {name: name for name in job.settings.values()}
    elif make_policy is None:
        agent = _trained(job, env, folder / RUN)
        policies, curve = {job.label: agent}, agent.curve
    else:
        policy, played_on = _as_played(make_policy(env, job.seed), env, job.algorithm)
        policies = {job.label: policy}
    seconds = agent.record["core_seconds"] if job.is_ours else time.process_time() - started
    measured = _measured(policies, played_on, job.episodes)
    label, policy = next(iter(policies.items()))
    if job.seed == 0 and baselines_of(model).draw_policies:
        pair = {label: policy, "optimal": "optimal"}
        figure = label_money(baselines.plot_policies(pair, played_on), job.currency)
        figure.savefig(folder / POLICY_PICTURE)
    return {
        "job": dataclasses.asdict(job),
        "versions": versions(),
        "about": describe(model, job.currency),
        "seconds": seconds,
        "curve": curve,
        **measured,
        "episode": {label: _first_episode(policy, played_on)} if job.seed == 0 else {},
        "varied": _varied(job, policies, played_on),
    }


def _trained(job: Job, env: gym.Env, run: Path) -> "agents.Agent":
    if run.exists():
        return agents.load(run)
    return agents.train(env, str(job.algorithm), None, job.seed, run, settings=job.settings)


def _as_played(policy: PolicyLike, env: gym.Env, path: str) -> tuple[PolicyLike, EnvLike]:
    """The user's policy, and the environment that their own loop would play it in."""
    if isinstance(policy, tuple):
        if len(policy) != 2:
            raise ValueError(f"{path} returned {len(policy)} things: {_PAIR}")
        policy, played_in = policy
    else:
        played_in = _wrapped_training_env(policy) or env
    wrapping = wrapping_of(played_in)
    if wrapping.obstacle:
        raise ValueError(f"the agent of {path} cannot be played, as {wrapping.obstacle}: {_PAIR}")
    if difference := wrapping.scenario.difference_from(scenario_of(env)):
        raise ValueError(
            f"the environment of {path} differs from the benchmark's in {difference}: {_PAIR}"
        )
    return policy, played_in


def _wrapped_training_env(policy: Any) -> EnvLike | None:
    """A Stable-Baselines3 model's own environment, if Gymnasium wrappers lie inside it."""
    trained_in = policy.get_env() if hasattr(policy, "get_vec_normalize_env") else None
    if trained_in is None:
        return None
    try:
        wrapping: Wrapping = wrapping_of(trained_in)
    except (ValueError, AttributeError, EOFError, OSError) as error:  # as when its workers are gone
        raise ValueError(f"the agent's wrappers cannot be told ({error}): {_PAIR}") from error
    return trained_in if names_of(wrapping.wrappers) or wrapping.obstacle else None


def _first_episode(policy: PolicyLike, env: EnvLike) -> dict[str, list[float]]:
    """The columns of the first test episode that the report draws, thinned if it is long."""
    table = baselines.rollout(policy, env)
    columns = {"time": table["time"], "return": table["reward"].cumsum()}
    prices = [name for name in _PRICE_COLUMNS if name in table]
    if prices:
        columns["price"] = table[prices[0]]
    if "energy_after" in table:
        columns["energy"] = table["energy_after"]
    stride = math.ceil(len(table) / _MOST_POINTS)
    rows = sorted({*range(0, len(table), stride), len(table) - 1})
    return {name: column.iloc[rows].astype(float).tolist() for name, column in columns.items()}


def _measured(policies: dict[str, PolicyLike], env: EnvLike, episodes: int) -> Record:
    scores, returns = compare_with_returns(policies, env, episodes)
    return {
        "solver_error": baselines.solve(wrapping_of(env).scenario).error,
        "scores": {label: dataclasses.asdict(score) for label, score in scores.items()},
        "returns": {label: each.tolist() for label, each in returns.items()},
    }


def _varied(job: Job, policies: dict[str, PolicyLike], env: EnvLike) -> list[Record]:
    """Scores in other markets, each against its own optimum. Baselines are made for each anew."""
    return [
        {"parameter": name, "value": value}
        | _measured(policies, wrapping_of(env, **{name: value}), job.episodes)
        for name, values in job.variations.items()
        for value in values
    ]
