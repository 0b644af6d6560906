"""The single Gymnasium environment, for every market."""

import functools
from collections.abc import Callable
from typing import Any, Protocol, Self

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded

from storage_envs.compiler.decorators import Compiled
from storage_envs.contract.model import Model
from storage_envs.envs.common import CommonEnv, class_of_id, masks_function, warn_of_ignored
from storage_envs.envs.kernels import ALL_LEGAL
from storage_envs.envs.recording import RENDER_METADATA, RENDER_MODE, Recorder
from storage_envs.envs.scenario import Scenario, scenario_of
from storage_envs.envs.simulator import BATCH_SIZE, SEED, Simulator
from storage_envs.envs.vector import StorageVectorEnv


class Hook(Protocol):
    """Follows the bare environment, underneath any wrappers. `states` has the one state."""

    def after_reset(self, states: np.ndarray) -> None:
        """It may change the state, which is observed afterwards."""

    def before_step(self, states: np.ndarray, action: np.ndarray) -> None:
        """The action's array is used again, so one that is kept must be copied."""


class StorageEnv(CommonEnv, gym.Env):  # type: ignore[misc]
    """One battery in one market. Each id has a subclass, which describes its market."""

    metadata = RENDER_METADATA
    hook: Hook | None = None
    """Scoring sets it while it plays in this environment."""

    def __init__(
        self,
        environment: str | type[Model] | Scenario,
        render_mode: str | None = None,
        **parameters: Any,
    ) -> None:
        self.scenario = scenario_of(environment, **parameters)
        self.model = self.scenario.model
        self.render_mode = RENDER_MODE("render_mode", render_mode)
        self.metadata = dict(RENDER_METADATA)  # Gymnasium 1.2's vector environments write to it
        self._simulator = Simulator(self.scenario, 1)
        self._recorder = Recorder(self.model, 1, self.scenario.currency) if render_mode else None
        self.observation_space = self._simulator.observation_space
        self.action_space = self._simulator.action_space
        self._action = np.zeros(self._simulator.action_shape or 1)
        self._observation = np.zeros(self._simulator.observation_space.shape, np.float32)
        self._over, self.hook = True, None  # an object's own attributes are the quickest to read

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Start an episode. The seed fixes its market, and those of the episodes after it."""
        simulator = self._simulator
        warn_of_ignored(options)
        if seed is not None:
            super().reset(seed=SEED("seed", seed))
        if (seed := self._seed_for_reset(seed)) is not None:
            simulator.seed(seed)
        observation = simulator.reset()[0]
        if self.hook is not None:
            self.hook.after_reset(simulator.states)
            observation = simulator.observe()[0]
        self._over = False
        if self._recorder:
            self._recorder.note(simulator.states)
        return observation, {"time": simulator.states["time"].item()}

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        """Make a decision, and run to the next. `info["time"]` is the clock in hours."""
        simulator = self._simulator
        if self._over:
            simulator.require_start()
            raise ResetNeeded("the episode has ended: call reset() before the next step()")
        given = np.asarray(action)
        if given.shape != simulator.action_shape or given.dtype.kind not in "fi":
            given = simulator.as_numbers(action, simulator.action_shape)  # which may refuse it
        self._action[...] = given
        if self.hook is not None:
            self.hook.before_step(simulator.states, self._action)
        refused, reward, self._over, time = self._step()
        if refused != ALL_LEGAL:
            simulator.refuse_action(action, "the action")
        if self._recorder:
            self._recorder.note(simulator.states)
        return self._observation.copy(), reward, self._over, False, {"time": time}

    def fork(self, seed: int | None = None) -> Self:
        """An environment in the same state, whose future is drawn afresh from the model.

        A planner may step it freely. It knows no more than the observation shows, unlike a
        `deepcopy`, and this environment is left as it is. A replay cannot be forked.

        Args:
            seed: It fixes that future. By default each fork has another.

        Returns:
            A bare environment, ready to step, that does not render.

        Example:
            >>> import gymnasium as gym
            >>> env = gym.make("storage_envs/Arbitrage-v0")
            >>> _ = env.reset(seed=0)
            >>> env.unwrapped.fork(seed=1).step([-1.0])[1] == env.step([-1.0])[1]
            True
        """
        fork = object.__new__(type(self))
        vars(fork).update(vars(self), hook=None, render_mode=None, _recorder=None)
        vars(fork).pop("_step", None)
        fork._simulator = self._simulator.forked(1, seed)
        fork._action, fork._observation = self._action.copy(), self._observation.copy()
        fork.action_space = _unseeded(self.action_space)
        fork.observation_space = _unseeded(self.observation_space)
        vars(fork).update(_np_random=None, _np_random_seed=None, _generator_is_new=False)
        return fork

    def fork_vec(self, num_envs: int, seed: int | None = None) -> StorageVectorEnv:
        """A vector of forks, of which number `i` is `fork(seed + i)`.

        Args:
            num_envs: How many futures to draw.
            seed: It fixes them.

        Returns:
            A vector environment, ready to step. As usual, one whose episode has ended begins
            another at its next step, so count its rewards only until it terminates.

        Example:
            >>> import gymnasium as gym
            >>> env = gym.make("storage_envs/Arbitrage-v0")
            >>> _ = env.reset(seed=0)
            >>> env.unwrapped.fork_vec(3, seed=1).step(np.zeros((3, 1)))[0].shape
            (3, 8)
        """
        simulator = self._simulator.forked(BATCH_SIZE("num_envs", num_envs), seed)
        simulator.action_space = _unseeded(self.action_space)
        simulator.observation_space = _unseeded(self.observation_space)
        return StorageVectorEnv.continuing(self.scenario, simulator)

    @property
    def action_masks(self) -> Callable[[], np.ndarray]:
        """Call it for which discrete actions the battery can now carry out uncut."""
        all_masks = masks_function(self._simulator)
        return lambda: all_masks()[0]

    def render(self) -> Any:
        """The episode so far, as an image."""
        if self._recorder is None:
            gym.logger.warn("render() draws nothing without render_mode='rgb_array'")
            return None
        self._simulator.require_start()
        return self._recorder.frame(0)

    def bare_text(self) -> str:
        """`str` of this environment alone, for a caller that can reach it only through wrappers."""
        return str(self)

    @functools.cached_property
    def _step(self) -> Compiled:
        return self._simulator.single_step(self._action, self._observation)


def _unseeded(space: Any) -> Any:
    """A copy whose samples leave the original's generator alone. `copy.copy` is far slower."""
    copied = object.__new__(type(space))
    vars(copied).update(vars(space), _np_random=None)
    return copied


def __getattr__(env_id: str) -> type[StorageEnv]:
    return class_of_id(StorageEnv, env_id)
