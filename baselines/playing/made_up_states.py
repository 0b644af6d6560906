"""What a policy does in states that are made up, for pictures and for the sizes of rare losses.

Each is shown as the first of an episode, and the policy's own memory is left as it was.
"""

import contextlib
import copy
import random
import sys
import types
from collections import deque
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from baselines.contract.policy import PolicyLike
from baselines.contract.solution import Solution
from baselines.playing.calling import is_tensor, takes_batches
from baselines.playing.player import Playable, Player, player_of
from baselines.playing.sandbox import sandbox
from baselines.playing.wrapping import names_of
from storage_envs.contract.model import Model
from storage_envs.contract.parameters import refuse
from storage_envs.envs.simulator import observations_of

_NEVER_COPIED = (type, types.ModuleType, types.FunctionType)


def actions_in(policy: Playable, model: Model, states: np.ndarray) -> np.ndarray:
    """The action that reaches the bare environment in each state."""
    player, space = player_of(policy, model), model.action_space()
    if player.takes_batches:
        caller = player.caller_for(player.policy)
        has_masks = caller.wants_masks and isinstance(space, spaces.Discrete)
        masks = model.action_masks(states) if has_masks else None
        return caller.actions(observations_of(model, states), masks)
    hook = _MadeUpStart(states[0])
    with sandbox(player.wrapping, hook, frozen=True) as env, _global_generators_kept():
        stand_in = _copy_of(player.policy)
        held = _numbers_in(stand_in)
        actions = [_first_action(player, stand_in, env)]
        # Copies can be slow, so there is a fresh one for each state only if the first has changed.
        has_memory = stand_in is not player.policy and _numbers_in(stand_in) != held
        for hook.state in states[1:]:
            stand_in = _copy_of(player.policy) if has_memory else stand_in
            actions.append(_first_action(player, stand_in, env))
    return np.array(actions, space.dtype).reshape(len(states), *(space.shape or ()))


def regrets_in(solution: Solution, policy: Playable, states: np.ndarray) -> np.ndarray:
    """What a policy would give up in each state."""
    actions = actions_in(policy, solution.model, states)
    return np.asarray(solution.regret(observations_of(solution.model, states), actions))


class _FirstAction(Exception):
    """Carries it out through the wrappers, as a made-up state need not be fit to step from."""


class _MadeUpStart:
    def __init__(self, state: np.void) -> None:
        self.state = state

    def after_reset(self, states: np.ndarray) -> None:
        states[0] = self.state

    def before_step(self, states: np.ndarray, action: np.ndarray) -> None:
        raise _FirstAction(action.copy())


def _first_action(player: Player, policy: PolicyLike, env: gym.Env) -> np.ndarray:
    caller = player.caller_for(policy)
    try:
        observation, _ = env.reset(seed=0)
        env.step(caller.action(observation, caller.masks_in(env)()))
    except _FirstAction as reached:
        return reached.args[0]
    refuse("the wrappers", names_of(player.wrapping.wrappers), "ones that pass each step on")


def _copy_of(policy: PolicyLike) -> PolicyLike:
    """A deep copy, or the policy itself where there can be none."""
    with contextlib.suppress(Exception):
        shared = {id(part): part for part in _parts_of(policy, set()) if _is_shared(part)}
        return copy.deepcopy(policy, shared)
    return policy


def _is_shared(thing: object) -> bool:
    """An environment, or a policy that is known to have no memory and may be large."""
    return isinstance(thing, gym.Env) or (hasattr(thing, "predict") and takes_batches(thing))


def _parts_of(thing: object, seen: set[int]) -> Iterator[object]:
    """It, and what it holds at any depth, but not the insides of what is never copied."""
    yield thing
    if id(thing) in seen or isinstance(thing, _NEVER_COPIED) or _is_shared(thing):
        return
    seen.add(id(thing))
    if isinstance(thing, types.MethodType):
        held = [thing.__self__]
    elif isinstance(thing, list | tuple | deque):
        held = list(thing)
    else:
        held = list((thing if isinstance(thing, dict) else getattr(thing, "__dict__", {})).values())
    for part in held:
        yield from _parts_of(part, seen)


def _numbers_in(policy: PolicyLike) -> list[bytes]:
    parts: Iterator[Any] = _parts_of(policy, set())
    values = (part.detach().cpu().numpy() if is_tensor(part) else part for part in parts)
    numeric = np.ndarray | np.generic | float | int
    return [np.asarray(value).tobytes() for value in values if isinstance(value, numeric)]


@contextlib.contextmanager
def _global_generators_kept() -> Iterator[None]:
    """A policy may draw from them, and must find them as the user seeded them."""
    torch = sys.modules.get("torch")
    python, numpy = random.getstate(), np.random.get_state()  # noqa: NPY002
    try:
        with torch.random.fork_rng([]) if torch else contextlib.nullcontext():
            yield
    finally:
        random.setstate(python)
        np.random.set_state(numpy)  # noqa: NPY002
