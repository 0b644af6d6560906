"""The vector environment that our own agents train on."""

import dataclasses
import itertools
from collections.abc import Sequence

import numpy as np
from gymnasium import spaces

from agents.vec_env import Infos, StorageVecEnv
from storage_envs.contract.model import Model
from storage_envs.contract.parameters import refuse
from storage_envs.envs.kernels import NEVER_RESET, RESET_SAME_STEP
from storage_envs.envs.scenario import Scenario

ActionLevels = list[Sequence[float]]
"""For each part of a continuous action, the values to choose among."""


@dataclasses.dataclass(frozen=True)
class Aids:
    """The settings of the same names, which docs/training.md explains."""

    stagger: bool = False
    action_repeat: int = 1
    action_levels: ActionLevels | None = None
    copies: int = 1  # that share a seed, for common random numbers
    random_steps: int = 0
    energy_worth: float = 0.0  # potential-based reward shaping, with this times the energy stored


def action_menu(model: Model, levels: ActionLevels | None) -> np.ndarray | None:
    """Every combination of the levels of each part of the action, or None without levels."""
    if levels is None:
        return None
    space = model.action_space()
    if not isinstance(space, spaces.Box) or len(levels) != space.shape[0]:
        refuse("action_levels", levels, f"a list for each part of a continuous action, in {space}")
    return np.array(list(itertools.product(*levels)), np.float32)


class TrainingVecEnv(StorageVecEnv):
    """A `StorageVecEnv` with aids to training."""

    def __init__(self, scenario: Scenario, num_envs: int, aids: Aids) -> None:
        super().__init__(scenario, num_envs, None)
        if aids.energy_worth and "energy" not in (self._simulator.states.dtype.names or ()):
            refuse("energy_worth", aids.energy_worth, "0 for a market whose state has no `energy`")
        self._aids = aids
        self.menu = action_menu(self.model, aids.action_levels)
        """The actions that the agent chooses among by number, if it does."""
        if self.menu is not None:
            self.action_space = spaces.Discrete(len(self.menu))
        self._leaders = np.arange(num_envs) // aids.copies * aids.copies
        """For each environment, the first copy of its market."""

    def reset(self) -> np.ndarray:
        self._generator = np.random.default_rng(self._seeds[0])
        observations = super().reset()
        if self._aids.stagger:
            self._run_to_different_times(observations)
        self._simulator.states[:] = self._simulator.states[self._leaders]
        return self._simulator.observe()

    def _run_to_different_times(self, observations: np.ndarray) -> None:
        """Episodes of one length that start together stay together, so each update would see only
        a few hours of the episode, and unlearn the others."""
        simulator, repeats = self._simulator, self._aids.action_repeat
        starts = self.model.duration * np.arange(self.num_envs) / self.num_envs
        kept, waiting = simulator.states.copy(), starts > 0
        while waiting.any():
            idle = self.model.idle_actions(observations)
            observations, _, ended, times = simulator.step(idle, NEVER_RESET, repeats)
            waiting &= ~ended  # an episode that is over too soon starts from its beginning
            arrived = waiting & (times >= starts)
            if arrived.any():
                kept[arrived], waiting[arrived] = simulator.states[arrived], False
        simulator.states[:] = kept

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, Infos]:
        """With no more in the infos than the library reads, since episodes are never truncated."""
        actions = self._actions if self.menu is None else self.menu[self._actions]
        potentials = self._potentials()
        observations, rewards, ended, _ = self._simulator.step(
            actions, RESET_SAME_STEP, self._aids.action_repeat
        )
        self._returns += rewards
        self._lengths += 1
        infos: Infos = [{}] * self.num_envs
        for index in ended.nonzero()[0].tolist():
            infos[index] = {"episode": self._close_episode(index)}
        # Over an episode this adds up to a constant, whatever the agent does.
        rewards += np.where(ended, 0.0, self._potentials()) - potentials
        return observations, rewards.astype(np.float32), ended, infos

    def _potentials(self) -> np.ndarray | float:
        energy_value = self._aids.energy_worth
        return energy_value * self._simulator.states["energy"] if energy_value else 0.0

    def between_rollouts(self) -> np.ndarray:
        """Bring the copies of each market back in step, hold a random action, and observe.

        Copies fall out of step where actions decide which events are steps. The random action
        leads to states that the policy avoids, perhaps only for not knowing what to do there.
        """
        states = self._simulator.states
        clocks = states[["episode", "time"]]
        strayed = clocks != clocks[self._leaders]
        states[strayed] = states[self._leaders[strayed]]
        actions = self._random_actions()
        for _ in range(self._aids.random_steps):
            self.step(actions)
        return self._simulator.observe()

    def _random_actions(self) -> np.ndarray:
        if isinstance(self.action_space, spaces.Discrete):
            return self._generator.integers(self.action_space.n, size=self.num_envs)
        return self._generator.uniform(-1, 1, (self.num_envs, *self._simulator.action_shape))
