"""Play many episodes side by side, one for each seed."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from baselines.core.policy import Actor
from storage_envs.core.kernels import NEVER_RESET
from storage_envs.core.recording import tabulate
from storage_envs.core.scenario import Scenario
from storage_envs.core.simulator import BATCH_SIZE, SEED, Simulator


class Step(NamedTuple):
    """One step of each episode that is still running. `episodes` holds their indices."""

    episodes: np.ndarray
    before: np.ndarray
    observations: np.ndarray
    actions: np.ndarray
    after: np.ndarray


def seed_range(seed: int, episodes: int) -> range:
    return range(SEED("seed", seed), int(seed) + BATCH_SIZE("episodes", episodes))


def _rows(states: np.ndarray, rows: np.ndarray) -> np.ndarray:
    # As raw bytes, since NumPy copies records one field at a time.
    return states.view(f"V{states.itemsize}")[rows].view(states.dtype)


def play(policy: Any, scenario: Scenario, seeds: range) -> Iterator[Step]:
    """The first episode under each seed, as `env.reset(seed=seed)` would give it."""
    actor = Actor(policy, scenario.model)
    simulator = Simulator(scenario, len(seeds))
    simulator.seed(seeds.start)
    observations, states = simulator.reset(), simulator.states
    actions = np.zeros((len(seeds), *simulator.action_shape))
    live = np.arange(len(seeds))
    while len(live):
        before = _rows(states, live)
        chosen = actor(observations, states, live)
        actions[live] = simulator.as_numbers(chosen, (len(live), *simulator.action_shape))
        outcome = simulator.step(actions, NEVER_RESET)
        taken = actions[live].astype(int) if simulator.choices else actions[live].clip(-1, 1)
        after = _rows(states, live)
        yield Step(live, before, observations[live], taken, after)
        observations, live = outcome.observations, live[~after["done"]]


def returns_of(policy: Any, scenario: Scenario, seeds: range) -> np.ndarray:
    returns = np.zeros(len(seeds))
    for step in play(policy, scenario, seeds):
        returns[step.episodes] += step.after["reward"]
    return returns


def table_of(policy: Any, scenario: Scenario, seeds: range) -> pd.DataFrame:
    """Every step of every episode, in order of seed and time."""
    steps = [(step.episodes, step.before, step.after) for step in play(policy, scenario, seeds)]
    episodes, before, after = zip(*steps, strict=True)
    order = np.argsort(np.concatenate(episodes), kind="stable")
    before_states, after_states = (
        _rows(np.frombuffer(b"".join(part.tobytes() for part in side), side[0].dtype), order)
        for side in (before, after)
    )
    table = tabulate(scenario.model, before_states, after_states)
    table.insert(0, "seed", before_states["seed"].astype(np.int64))
    return table
