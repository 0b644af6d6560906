"""How every search for a policy's numbers compares its candidates.

They are played side by side on common random numbers, so that the differences between their
returns are theirs and not the market's.
"""

import itertools
from collections.abc import Callable

import numpy as np

from storage_envs.contract.model import Model
from storage_envs.envs.kernels import NEVER_RESET
from storage_envs.envs.scenario import Scenario
from storage_envs.envs.simulator import Simulator, resumed

# Scores start from seed 0, and validation from twice this.
SEARCH_SEED = 2**39
MOST_ENTRIES = 2e6  # in the observations of a batch, which bounds memory and the time of a step

Decide = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""From a batch of observations and the candidate that plays each row, the actions."""


def search_seeds(episodes: int, skipped: int = 0) -> range:
    return range(SEARCH_SEED + skipped, SEARCH_SEED + skipped + episodes)


def mean_returns(
    model: Model,
    decide: Decide,
    candidates: np.ndarray,
    seeds: range,
    steps_held: int = 1,
    most_decisions: int | None = None,
) -> np.ndarray:
    """Each candidate's mean return. A decision is held for so many steps, and an episode that needs
    more than `most_decisions` is judged by its beginning."""
    scenario = Scenario(model)
    start = Simulator(scenario, len(seeds))
    start.seed(seeds.start)
    first_observations = start.reset()

    def total_returns(group: np.ndarray) -> np.ndarray:
        simulator = resumed(scenario, np.tile(start.states, len(group)))
        observations = np.tile(first_observations, (len(group), 1))
        players, totals = np.arange(len(group)).repeat(len(seeds)), np.zeros(len(group))
        playing = group[players]
        for _ in itertools.islice(itertools.count(), most_decisions):
            actions = decide(observations, playing).reshape(-1, *simulator.action_shape)
            outcome = simulator.step(actions, NEVER_RESET, steps_held)
            totals += np.bincount(players, outcome.rewards, len(group))
            observations, running = outcome.observations, ~simulator.states["done"]
            if not running.any():
                break
            if running.mean() < 0.5:  # episodes of random length leave a long tail of few
                simulator = resumed(scenario, simulator.states[running])
                observations, players = observations[running], players[running]
                playing = group[players]
        return totals

    at_once = max(int(MOST_ENTRIES / first_observations.size), 1)
    groups = np.split(candidates, range(at_once, len(candidates), at_once))
    return np.concatenate([total_returns(group) for group in groups]) / len(seeds)


def ranked(candidates: np.ndarray, returns: np.ndarray) -> np.ndarray:
    """From the best down. Equals keep their order."""
    return candidates[np.argsort(-returns, kind="stable")]
