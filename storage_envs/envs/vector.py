"""The native Gymnasium vector environment, for every market."""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from storage_envs.contract.model import Model
from storage_envs.contract.parameters import COUNT, OrNone, refuse
from storage_envs.envs.common import CommonEnv, class_of_id, masks_function, warn_of_ignored
from storage_envs.envs.kernels import NEVER_RESET, RESET_NEXT_STEP, RESET_SAME_STEP, Outcome
from storage_envs.envs.recording import RENDER_METADATA, RENDER_MODE, Recorder
from storage_envs.envs.scenario import Scenario
from storage_envs.envs.simulator import BATCH_SIZE, SEED, Simulator

_MODES = {
    AutoresetMode.NEXT_STEP: RESET_NEXT_STEP,
    AutoresetMode.SAME_STEP: RESET_SAME_STEP,
    AutoresetMode.DISABLED: NEVER_RESET,
}


class StorageVectorEnv(CommonEnv, VectorEnv):  # type: ignore[misc]
    """Many batteries stepped in one compiled call. Made by `gym.make_vec`."""

    max_episode_steps: int | None
    _recorder: Recorder | None

    def __init__(
        self,
        environment: str | type[Model],
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        **parameters: Any,
    ) -> None:
        if autoreset_mode not in [*_MODES, *(mode.value for mode in _MODES)]:
            refuse("autoreset_mode", autoreset_mode, " or ".join(repr(m.value) for m in _MODES))
        scenario = Scenario.create(environment, **parameters)
        simulator = Simulator(scenario, BATCH_SIZE("num_envs", num_envs))
        self._set_up(scenario, simulator, AutoresetMode(autoreset_mode))
        self.render_mode = RENDER_MODE("render_mode", render_mode)
        if render_mode:
            self._recorder = Recorder(self.model, self.num_envs, scenario.currency)
        if max_episode_steps != -1:  # which is no limit, as `gym.make` takes it
            self.max_episode_steps = OrNone(COUNT)("max_episode_steps", max_episode_steps)

    @classmethod
    def continuing(cls, scenario: Scenario, simulator: Simulator) -> "StorageVectorEnv":
        """One that goes on from the states of a simulator."""
        env = object.__new__(cls)
        env._set_up(scenario, simulator, AutoresetMode.NEXT_STEP)
        env._generator_is_new = False
        return env

    def _set_up(self, scenario: Scenario, simulator: Simulator, mode: AutoresetMode) -> None:
        self.scenario, self.model, self._simulator = scenario, scenario.model, simulator
        self.num_envs, self.autoreset_mode, self._mode = simulator.size, mode, _MODES[mode]
        self.metadata = RENDER_METADATA | {"autoreset_mode": mode}
        self.max_episode_steps = None
        self._recorder = None
        self._everyone = np.ones(self.num_envs, bool)
        self.single_observation_space = simulator.observation_space
        self.single_action_space = simulator.action_space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Start an episode in each environment, or in those of `options["reset_mask"]`."""
        warn_of_ignored(options, ["reset_mask"])
        chosen = (options or {}).get("reset_mask")
        if chosen is not None and np.shape(chosen) != (self.num_envs,):
            refuse("reset_mask", chosen, f"{self.num_envs} booleans")
        if seed is not None and np.ndim(seed) == 0:
            super().reset(seed=SEED("seed", seed))
        if (seed := self._seed_for_reset(seed)) is not None:
            before = self._simulator.states.copy()
            self._simulator.seed(seed)
            if chosen is not None:
                np.copyto(self._simulator.states, before, where=np.logical_not(chosen))
        observations = self._simulator.reset(chosen)
        if self._recorder:
            self._recorder.note(self._simulator.states)
        present = np.ones(self.num_envs, bool) if chosen is None else np.array(chosen, bool)
        return observations, {"time": self._simulator.states["time"].copy(), "_time": present}

    def step(
        self, actions: Any
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        """Make a decision in each environment."""
        simulator = self._simulator
        if self._mode == NEVER_RESET and simulator.states["done"].any():
            raise ResetNeeded("an episode has ended: call reset(options={'reset_mask': ended})")
        if self.max_episode_steps is None:
            outcome, truncated = simulator.step(actions, self._mode), np.zeros(self.num_envs, bool)
        else:
            outcome, truncated = self._step_within(self.max_episode_steps, actions)
        observations, rewards, terminated, times = outcome
        if self._recorder:
            self._recorder.note(simulator.states)
        info: dict[str, Any] = {"time": times, "_time": self._everyone.copy()}
        if self._mode == RESET_SAME_STEP and (ended := terminated | truncated).any():
            final = np.full(self.num_envs, None)
            for index in np.flatnonzero(ended):
                final[index] = simulator.final_observations[index].copy()
            final_info = {"time": simulator.final_times * ended, "_time": ended.copy()}
            info |= {"final_obs": final, "_final_obs": ended.copy()}
            info |= {"final_info": final_info, "_final_info": ended.copy()}
        return observations, rewards, terminated, truncated, info

    def _step_within(self, limit: int, actions: Any) -> tuple[Outcome, np.ndarray]:
        """A step, and which episodes it cut short, as Gymnasium's `TimeLimit` would."""
        simulator, same_step = self._simulator, self._mode == RESET_SAME_STEP
        outcome = simulator.step(actions, NEVER_RESET if same_step else self._mode)
        truncated = simulator.states["step"] >= limit
        simulator.states["done"] |= truncated
        if same_step:
            simulator.final_observations[:] = outcome.observations
            simulator.final_times[:] = outcome.times
            observations = simulator.reset(simulator.states["done"])
            times = simulator.states["time"].copy()
            outcome = outcome._replace(observations=observations, times=times)
        return outcome, truncated

    @property
    def action_masks(self) -> Callable[[], np.ndarray]:
        """Call it for which discrete actions each battery can now carry out uncut."""
        return masks_function(self._simulator)

    def render(self) -> Any:
        """Each environment's episode so far, as an image."""
        if self._recorder is None:
            return None
        self._simulator.require_start()
        return tuple(self._recorder.frame(index) for index in range(self.num_envs))


def __getattr__(env_id: str) -> type[StorageVectorEnv]:
    return class_of_id(StorageVectorEnv, env_id)
