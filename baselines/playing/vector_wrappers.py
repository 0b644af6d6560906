"""What the wrappers of both libraries' vector environments do, apart from those environments.

They are told by their names, as `baselines` does not import Stable-Baselines3. Running statistics
are read and never updated, since their updates depend on the number of environments.
"""

import functools
from collections.abc import Callable
from typing import Any, Protocol

import gymnasium as gym
import numpy as np
from gymnasium.vector.utils import concatenate, create_empty_array, iterate

from baselines.playing.calling import Action, Observation, View, each_part


class VectorWrapper(Protocol):
    """A wrapper of Gymnasium's or of Stable-Baselines3's, whose settings differ by its class."""

    def __getattr__(self, setting: str) -> Any: ...

    def __setattr__(self, setting: str, value: Any) -> None: ...


_LIBRARIES = ("gymnasium", "stable_baselines3", "minari")
_STEPPING = {"reset", "step", "step_async", "step_wait"}


def is_a(thing: object, *names: str) -> bool:
    """Whether it is a library's class of one of these names, and still steps as one."""
    for kind in type(thing).__mro__:
        if kind.__name__ in names and kind.__module__.startswith(_LIBRARIES):
            return True
        if vars(kind).keys() & _STEPPING:
            return False
    return False


def view_of(wrapper: VectorWrapper) -> Callable[[], View] | None:
    """For `VecNormalize` and `VecFrameStack`, a maker of views that do what it does."""
    if is_a(wrapper, "VecNormalize"):
        return lambda: wrapper.normalize_obs
    if is_a(wrapper, "VecFrameStack"):
        return functools.partial(_FrameStack, wrapper.stacked_obs)
    return None


class _FrameStack:
    def __init__(self, theirs: Any) -> None:
        self._theirs = theirs
        self._stack: Any = None

    def __call__(self, observations: Observation) -> Observation:
        theirs = self._theirs
        part: Any = observations
        rows = len(next(iter(part.values())) if isinstance(part, dict) else part)
        if self._stack is None:
            order = "first" if getattr(theirs, "channels_first", False) else "last"
            self._stack = type(theirs)(rows, theirs.n_stack, theirs.observation_space, order)
            stacked = self._stack.reset(observations)
        else:
            stacked, _ = self._stack.update(observations, np.zeros(rows, bool), [{}] * rows)
        return each_part(np.copy, stacked)


def acts_on_rows(wrapper: VectorWrapper) -> bool:
    """Whether it is one of Gymnasium's that change each observation or action by itself."""
    kinds = gym.vector.VectorObservationWrapper, gym.vector.VectorActionWrapper
    return isinstance(wrapper, kinds) and type(wrapper).__module__.startswith("gymnasium")


class OneRow(gym.Wrapper):
    """Such a wrapper around one environment, which stands for all the members."""

    def __init__(self, env: gym.Env, wrapper: VectorWrapper) -> None:
        super().__init__(env)
        self._wrapper = wrapper
        self.observation_space = wrapper.single_observation_space
        self.action_space = wrapper.single_action_space

    def reset(self, **keywords: Any) -> tuple[Observation, dict[str, Any]]:
        observation, info = self.env.reset(**keywords)
        return self._observed(observation), info

    def step(self, action: Action) -> tuple:
        wrapper = self._wrapper
        if hasattr(wrapper, "actions"):
            actions = wrapper.actions(self._for_all(self.action_space, action))
            action = next(iter(iterate(wrapper.env.action_space, actions)))
        observation, *rest = self.env.step(action)
        return self._observed(observation), *rest

    def _observed(self, observation: Observation) -> Observation:
        wrapper = self._wrapper
        if not hasattr(wrapper, "observations"):
            return observation
        updating = getattr(wrapper, "update_running_mean", False)
        try:
            if updating:
                wrapper.update_running_mean = False
            seen = wrapper.observations(self._for_all(self.env.observation_space, observation))
        finally:
            if updating:
                wrapper.update_running_mean = True
        return next(iter(iterate(wrapper.observation_space, seen)))

    def _for_all(self, space: gym.Space, value: Any) -> Any:
        count = self._wrapper.num_envs
        batch: Any = create_empty_array(space, count)
        return concatenate(space, [value] * count, batch)
