"""The native Gymnasium vector environment, for every market."""

from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from storage_envs.core.kernels import NEVER_RESET, RESET_NEXT_STEP, RESET_SAME_STEP
from storage_envs.core.parameters import refuse
from storage_envs.core.recording import RENDER_METADATA, RENDER_MODE, Recorder
from storage_envs.core.scenario import Scenario
from storage_envs.core.simulator import BATCH_SIZE, SEED, Simulator

_MODES = {
    AutoresetMode.NEXT_STEP: RESET_NEXT_STEP,
    AutoresetMode.SAME_STEP: RESET_SAME_STEP,
    AutoresetMode.DISABLED: NEVER_RESET,
}


class StorageVectorEnv(VectorEnv):
    """Many batteries stepped in one compiled call. Made by `gym.make_vec`."""

    def __init__(
        self,
        environment: str,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        **parameters: Any,
    ) -> None:
        if autoreset_mode not in [*_MODES, *(mode.value for mode in _MODES)]:
            refuse("autoreset_mode", autoreset_mode, " or ".join(repr(m.value) for m in _MODES))
        self.scenario = Scenario.create(environment, **parameters)
        self.model = self.scenario.model
        self.num_envs = BATCH_SIZE("num_envs", num_envs)
        self.render_mode = RENDER_MODE("render_mode", render_mode)
        self.metadata = RENDER_METADATA | {"autoreset_mode": AutoresetMode(autoreset_mode)}
        self._mode = _MODES[AutoresetMode(autoreset_mode)]
        self._simulator = Simulator(self.scenario, self.num_envs)
        self._recorder = Recorder(self.model, self.num_envs) if render_mode else None
        self.single_observation_space = self._simulator.observation_space
        self.single_action_space = self._simulator.action_space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        chosen = (options or {}).get("reset_mask")
        if chosen is not None and np.shape(chosen) != (self.num_envs,):
            refuse("reset_mask", chosen, f"{self.num_envs} booleans")
        if seed is not None:
            if np.ndim(seed) == 0:
                super().reset(seed=SEED("seed", seed))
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
        simulator = self._simulator
        if self._mode == NEVER_RESET and simulator.states["done"].any():
            raise ResetNeeded("an episode has ended: call reset(options={'reset_mask': ended})")
        observations, rewards, ended, times = simulator.step(actions, self._mode)
        if self._recorder:
            self._recorder.note(simulator.states)
        truncated = np.zeros(self.num_envs, bool)
        info: dict[str, Any] = {"time": times, "_time": ~truncated}
        if self._mode == RESET_SAME_STEP and ended.any():
            final = np.full(self.num_envs, None)
            for index in np.flatnonzero(ended):
                final[index] = simulator.final_observations[index].copy()
            final_info = {"time": simulator.final_times * ended, "_time": ended.copy()}
            info |= {"final_obs": final, "_final_obs": ended.copy()}
            info |= {"final_info": final_info, "_final_info": ended.copy()}
        return observations, rewards, ended, truncated, info

    def action_masks(self) -> np.ndarray:
        """For each environment, which discrete actions it can now carry out uncut."""
        self._simulator.require_start()
        return self.model.action_masks(self._simulator.states)

    def render(self) -> Any:
        if self._recorder is None:
            return None
        self._simulator.require_start()
        return tuple(self._recorder.frame(index) for index in range(self.num_envs))
