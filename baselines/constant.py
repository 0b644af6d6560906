"""The best single action, whatever the state: the least that a policy which learns should beat."""

import functools
import itertools
import math

import numpy as np
from gymnasium import spaces

from baselines.candidates import SEARCH_SEED, mean_returns, ranked, search_seeds
from baselines.contract.policy import Rule
from storage_envs.contract.model import Model
from storage_envs.envs.kernels import NEVER_RESET
from storage_envs.envs.scenario import Scenario
from storage_envs.envs.simulator import Simulator

_STEPS_A_ROUND = 1e7
_FEWEST_EPISODES, _MOST_EPISODES = 16, 4000
_MOST_CHOICES, _FINALISTS = 2000, 4
_HALVINGS = 5
_WHOLE_EPISODE = 2**62  # repeats of an action


def constant_policy(model: Model) -> Rule:
    action = best_constant_action(model)
    return Rule(model, lambda batch: np.broadcast_to(action, (len(batch), *action.shape)).copy())


@functools.lru_cache(maxsize=8)
def best_constant_action(model: Model) -> np.ndarray:
    space = model.action_space()
    if isinstance(space, spaces.Discrete):
        count = int(space.n)
        choices = np.linspace(0, count - 1, min(count, _MOST_CHOICES)).round().astype(int)
        return _ranked(model, _ranked(model, choices)[:_FINALISTS])[0]
    parts = 1 if _has_many_parts(model) else space.shape[0]
    points = {1: 21, 2: 9}.get(parts, 3)
    grid = itertools.product(np.linspace(-1, 1, points), repeat=parts)
    best = _ranked(model, np.array([np.zeros(parts), *itertools.islice(grid, _MOST_CHOICES)]))[0]
    directions = np.vstack([np.zeros(parts), np.eye(parts), -np.eye(parts)])
    for halving in range(_HALVINGS):
        reach = 1 / (points - 1) / 2**halving
        best = _ranked(model, (best + reach * directions).clip(-1, 1))[0]
    return np.resize(best, space.shape)


def _has_many_parts(model: Model) -> bool:
    """Too many for a grid of three values each, as in a fleet. They then all take one value."""
    return 3 ** math.prod(model.action_space().shape or ()) > _MOST_CHOICES


def _ranked(model: Model, actions: np.ndarray) -> np.ndarray:
    """From the best down, on as many episodes as a round can afford."""
    steps = _mean_length(model, actions[0]) * model.inner_steps
    affordable = _STEPS_A_ROUND / (len(actions) * steps)
    if _has_many_parts(model):
        affordable /= math.prod(model.action_space().shape or ())
    seeds = search_seeds(int(np.clip(affordable, _FEWEST_EPISODES, _MOST_EPISODES)))
    shape = model.action_space().shape or (1,)

    def hold(observations: np.ndarray, held: np.ndarray) -> np.ndarray:
        return np.broadcast_to(held.reshape(len(held), -1), (len(held), *shape))

    return ranked(actions, mean_returns(model, hold, actions, seeds, _WHOLE_EPISODE))


def _mean_length(model: Model, action: np.ndarray) -> float:
    """In steps, of episodes in which one action is held."""
    simulator = Simulator(Scenario(model), _FEWEST_EPISODES)
    simulator.seed(SEARCH_SEED)
    simulator.reset()
    actions = np.broadcast_to(action, (simulator.size, *simulator.action_shape))
    simulator.step(actions, NEVER_RESET, repeats=_WHOLE_EPISODE)
    return simulator.states["step"].mean()
