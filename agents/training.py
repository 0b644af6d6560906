"""Train an agent from rewards alone, and keep its best checkpoint."""

import contextlib
import math
import os
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import torch
from stable_baselines3.common.callbacks import BaseCallback
from torch.distributions import Distribution

from agents import run_folder, runs
from agents.agent import Agent, Arrays, build, restore, snapshot
from agents.aliases import Record, Settings
from agents.callback import VALIDATION_SEED, ScoreCallback
from agents.settings import settings_for
from agents.versions import versions
from baselines.playing.episodes import returns_of, seed_range
from baselines.playing.wrapping import names_of, wrapping_of
from baselines.solving import solve
from storage_envs.contract.parameters import Number
from storage_envs.envs.scenario import EnvLike, Scenario
from storage_envs.output.progress import progress
from storage_envs.registry import full_id

_SEEDS_A_RUN = 2**24


class _Checkpoints(ScoreCallback):
    """Chooses by the plain return, so that the optimum has no say in what is learnt."""

    def __init__(
        self, scenario: Scenario, settings: Settings, report: Callable[[float], None]
    ) -> None:
        every = math.ceil(settings["steps"] / max(settings["checkpoints"], 1))
        super().__init__(scenario, every, settings["validation_episodes"])
        self._scenario, self._report = scenario, report
        self._wanted = settings["checkpoints"] > 0
        self._scored = self._wanted and settings["score_checkpoints"] and _has_optimum(scenario)
        self._best_return = -math.inf
        self.best: tuple[Arrays, Arrays] | None = None

    def _on_training_start(self) -> None:
        self._agent = Agent(self.model, {"id": full_id(self._scenario.model)}, [])

    def _on_step(self) -> bool:
        self._report(self.num_timesteps)
        return super()._on_step()

    def _checkpoint(self) -> None:
        if self._wanted:
            super()._checkpoint()
            if self.curve[-1]["plain_return"] >= self._best_return:
                self._best_return, self.best = self.curve[-1]["plain_return"], snapshot(self.model)

    def _measure(self) -> dict[str, float]:
        if self._scored:
            return self._figures(self._agent, self._scenario)
        returns = returns_of(self._agent, self._scenario, seed_range(self._seed, self._episodes))
        return {"plain_return": float(returns.mean())}


class _BetweenRollouts(BaseCallback):
    """PPO's aids that act once for each update."""

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self._first_entropy = settings.get("ent_coef", 0.0)
        self._anneals_entropy = settings.get("anneal_entropy", False)

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        scaling: Any = self.training_env
        observations = scaling.venv.between_rollouts()
        # Stable-Baselines3 has no public way to replace the observations that a rollout starts
        # from.
        self.model._last_obs = scaling.normalize_obs(observations)
        if self._anneals_entropy:
            left = self.model._current_progress_remaining
            self.model.ent_coef = self._first_entropy * left**2  # type: ignore[attr-defined]


def _has_optimum(scenario: Scenario) -> bool:
    with contextlib.suppress(ValueError):  # a model too large to solve can still be trained on
        return scenario.windows is None and solve(scenario) is not None
    return False


def _history_of(scenario: Scenario) -> Record | None:
    if scenario.windows is None:
        return None
    starts = scenario.windows.starts
    return {"windows": len(starts), "first": str(starts[0]), "last": str(starts[-1])}


@contextlib.contextmanager
def _lean_torch() -> Iterator[None]:
    """Networks this small train fastest on one thread, which also makes runs repeatable, and
    without a check of each distribution's arguments. The environment refuses NaN anyway."""
    threads, checks = torch.get_num_threads(), Distribution._validate_args
    torch.set_num_threads(1)
    Distribution.set_default_validate_args(False)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
        Distribution.set_default_validate_args(checks)


def train(
    env: EnvLike,
    algorithm: str = "ppo",
    steps: int | None = None,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    *,
    settings: Settings | None = None,
    overwrite: bool = False,
    **parameters: object,
) -> Agent:
    """Train an agent from rewards alone, with the tuned settings, and keep its best checkpoint.

    Args:
        env: An environment or an id. Its wrappers are not used.
        algorithm: `"plain_ppo"`, which has no aids and the same settings everywhere. Or an aided
            one: `"ppo"`; `"sac"` for continuous actions; or `"dqn"` for discrete ones.
        steps: Training steps, in place of the tuned number.
        seed: The seed of the network and of the training episodes.
        out: A folder to save the run in.
        settings: In place of the tuned ones in `agents/settings.toml`.
        overwrite: Replace a run that `out` already holds.
        **parameters: Keywords of `gym.make`, such as `history`.

    Returns:
        The trained agent.

    Example:
        >>> agent = train("Arbitrage", steps=10_000, settings={"checkpoints": 1}, capacity=2)
        >>> agent.record["parameters"]["capacity"], len(agent.curve)
        (2.0, 1)
    """
    wrapping, algorithm = wrapping_of(env, **parameters), str(algorithm).lower()
    scenario = wrapping.scenario
    if skipped := [*wrapping.wrappers, *wrapping.view_wrappers]:
        warnings.warn(
            f"train() uses the bare environment, without {names_of(skipped)}: score the agent on "
            "the bare one too, or train with Stable-Baselines3 directly",
            stacklevel=2,
        )
    env_id = full_id(scenario.model)
    overrides = (settings or {}) | ({} if steps is None else {"steps": Number()("steps", steps)})
    settings = settings_for(scenario.model, algorithm, overrides)
    seed = Number(at_least=0, below=2**32, whole=True)("seed", seed)
    started, core_started = time.perf_counter(), time.process_time()
    with _lean_torch():
        learner = build(scenario, algorithm, settings, seed)
        settings["steps"] = int(settings["steps"])
        if out is not None:
            run_folder.claim(out, overwrite)
        learner.env.seed(2 * VALIDATION_SEED + seed * _SEEDS_A_RUN)  # type: ignore[union-attr]
        with progress(f"Training {algorithm.upper()}", settings["steps"]) as report:
            checkpoints = _Checkpoints(scenario, settings, report)
            aids = [_BetweenRollouts(settings)] if algorithm == "ppo" else []
            learner.learn(settings["steps"], [checkpoints, *aids])
    if checkpoints.best is not None:
        restore(learner, *checkpoints.best)
    record = {
        "id": env_id,
        "algorithm": algorithm,
        "seed": seed,
        "steps": learner.num_timesteps,
        "seconds": round(time.perf_counter() - started, 1),
        "core_seconds": round(time.process_time() - core_started, 1),
        "history": _history_of(scenario),
        "versions": versions(),
        "settings": settings,
        "parameters": scenario.model.parameters,
    }
    agent = Agent(learner, runs.plain(record), checkpoints.curve)
    if out is not None:
        runs.save(agent, out, overwrite)
    return agent
