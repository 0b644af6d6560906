"""A policy together with the environment that it is played in, checked to fit each other."""

import contextlib
import warnings
from typing import Any, TypeAlias

import numpy as np

from baselines.contract.policy import PolicyLike
from baselines.contract.warning import ScoreWarning
from baselines.playing.calling import Caller, takes_batches
from baselines.playing.vector_wrappers import VectorWrapper, is_a, view_of
from baselines.playing.wrapping import ONE_ENVIRONMENT, Wrapping, names_of, wrapping_of
from storage_envs.envs.scenario import EnvLike


class Player:
    def __init__(self, policy: PolicyLike, wrapping: Wrapping) -> None:
        if wrapping.obstacle:
            raise ValueError(f"{wrapping.obstacle}: {ONE_ENVIRONMENT}")
        self.policy, self.wrapping = policy, wrapping
        self.takes_batches = takes_batches(policy) and not wrapping.wrappers
        self._view_wrappers = _view_wrappers_for(policy, wrapping)
        self.caller_for(policy)  # which refuses what is no policy
        # Hooks are found by name, as a user's wrapper may forward them to one of our policies.
        if hasattr(policy, "_require_market"):
            policy._require_market(wrapping.scenario.model)
        elif hasattr(policy, "observation_space") and hasattr(policy, "predict"):
            self._require_spaces_of_training()

    def caller_for(self, policy: PolicyLike) -> Caller:
        """For the policy, or for a copy or a variant of it."""
        views = [view for wrapper in self._view_wrappers if (view := view_of(wrapper))]
        return Caller(policy, self.wrapping.action_space, views)

    def announce(self, states: np.ndarray) -> None:
        """Tell a baseline that looks at earlier windows of history which ones begin."""
        if hasattr(self.policy, "begin_episodes"):
            self.policy.begin_episodes(self.wrapping.scenario, states)

    def _require_spaces_of_training(self) -> None:
        policy: Any = self.policy  # a model of Stable-Baselines3, or one like it
        wrapping = self.wrapping
        seen = wrapping.observation_space
        if self._view_wrappers:
            seen = self._view_wrappers[-1].observation_space
        trained = policy.observation_space.shape, getattr(policy, "action_space", None)
        if trained[0] != seen.shape or trained[1] not in (None, wrapping.action_space):
            raise ValueError(
                f"the policy takes observations of shape {trained[0]} and acts in {trained[1]}, "
                f"but the environment has {seen.shape} and {wrapping.action_space}: pass it "
                "wrapped as in training"
            )
        last_seen = getattr(policy, "_last_obs", None)
        if wrapping.wrappers or self._view_wrappers or not isinstance(last_seen, np.ndarray):
            return
        if not all(seen.contains(row.astype(seen.dtype)) for row in last_seen):
            warnings.warn(
                "the policy was trained on observations that this environment cannot give: pass "
                "its loaded VecNormalize, or the environment wrapped as in training, as env",
                ScoreWarning,
                stacklevel=2,
            )


def _view_wrappers_for(policy: Any, wrapping: Wrapping) -> list[VectorWrapper]:
    """Those of the environment, or those that a Stable-Baselines3 model is being trained under."""
    passed = wrapping.view_wrappers
    own = policy.get_env() if hasattr(policy, "get_vec_normalize_env") else None
    if own is None or any(is_a(wrapper, "VecNormalize") for wrapper in passed):
        return passed
    training = None
    with contextlib.suppress(Exception):  # as when its members differ, or are closed
        training = wrapping_of(own)
    if training is not None:
        _warn_of_missing_wrappers(training, wrapping)
    found = []
    while "venv" in vars(own):
        found += [own] if view_of(own) else []
        own = own.venv
    return found[::-1] or passed


def _warn_of_missing_wrappers(training: Wrapping, wrapping: Wrapping) -> None:
    if wrapping.wrappers or not (training.wrappers or training.obstacle):
        return
    same_shape = training.observation_space.shape == wrapping.observation_space.shape
    if same_shape and training.action_space == wrapping.action_space:  # others are refused outright
        warnings.warn(
            f"the policy was trained behind {names_of(training.wrappers) or 'wrappers'}, and is "
            "played without: if it needs them, pass the wrapped environment",
            ScoreWarning,
            stacklevel=2,
        )


Playable: TypeAlias = PolicyLike | Player
"""A policy, or one that is already paired with its environment."""


def player_of(policy: Playable, env: EnvLike) -> Player:
    return policy if isinstance(policy, Player) else Player(policy, wrapping_of(env))
