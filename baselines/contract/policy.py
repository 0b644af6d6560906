"""Policies with Stable-Baselines3's `predict`."""

import abc
from collections.abc import Callable
from typing import Any, Protocol, TypeAlias

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from storage_envs.contract.model import Model
from storage_envs.contract.parameters import refuse
from storage_envs.envs.scenario import Scenario


class Predictor(Protocol):
    """Anything with Stable-Baselines3's `predict`. It may leave out the optional arguments."""

    def predict(self, observation: Any, /) -> Any: ...


PolicyLike: TypeAlias = Predictor | Callable[..., Any] | str
"""An object with `predict`, a function or a network. Where users give one, also a name."""


class Policy(abc.ABC):
    """A policy for one model, which needs only `act`.

    It is given many episodes at once, so it keeps nothing between calls. One with memory overrides
    `predict`, and returns the memory as the state, with a row for each episode.

    Args:
        model: The model whose observations it reads.
    """

    batched = True
    slow = False
    """Whether it solves a program at each step, so that routine comparisons leave it out."""
    windows_at_once: int | None = None
    """The most windows of history to play side by side, if it needs much memory for each."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._observation_shape = model.observation_space().shape
        self._action_space: Any = model.action_space()

    @abc.abstractmethod
    def act(self, observations: np.ndarray) -> np.ndarray:
        """Actions for a batch of float64 observations."""

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, Any]:
        """The action for one observation, or the actions for a batch, and a state of None."""
        return self._shaped(self.act(self._batch(observation)), observation), None

    def begin_episodes(self, scenario: Scenario, states: np.ndarray) -> None:  # noqa: B027
        """Called with the first state of each episode, before `act` sees any of them."""

    def with_carry(self) -> "Policy":
        """The policy to play when the energy left in one window passes on to the next."""
        return self

    def _batch(self, observation: ArrayLike) -> np.ndarray:
        batch = np.array(observation, np.float64, ndmin=2)
        if batch.shape[1:] != self._observation_shape:
            allowed = f"{self._observation_shape}, or a batch of those"
            refuse("the shape of the observation", np.shape(observation), allowed)
        if not np.isfinite(batch).all():
            refuse("the observation", observation, "finite")
        return batch

    def _shaped(self, actions: np.ndarray, observation: ArrayLike) -> np.ndarray:
        space = self._action_space
        actions = np.asarray(actions, space.dtype).reshape(-1, *space.shape)
        return actions if np.ndim(observation) == 2 else actions[0]


class Rule(Policy):
    """A function from a batch of observations to actions."""

    def __init__(self, model: Model, function: Callable[[np.ndarray], np.ndarray]) -> None:
        super().__init__(model)
        self._function = function

    def act(self, observations: np.ndarray) -> np.ndarray:
        return self._function(observations)


def random_policy(model: Model, seed: int) -> Rule:
    space, generator = model.action_space(), np.random.default_rng(seed)
    if isinstance(space, spaces.Discrete):
        return Rule(model, lambda batch: generator.integers(space.n, size=len(batch)))
    return Rule(model, lambda batch: generator.uniform(-1, 1, (len(batch), *space.shape)))
