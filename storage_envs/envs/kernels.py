"""The compiled loops that run a market's dynamics over one environment or many."""

import functools
import math
import zlib
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from storage_envs.compiler.decorators import Compiled, compiled, inlined
from storage_envs.compiler.numba_internals import without_reference_counts
from storage_envs.contract.model import Constants, Dynamics, State
from storage_envs.parts.streams import open_stream, uniform

# What `step_many` does with an environment whose episode has ended.
RESET_NEXT_STEP, RESET_SAME_STEP, NEVER_RESET = range(3)
ALL_LEGAL = -1
# A fork counts its episodes from here, so that under one seed it shares no stream with a reset.
_FORKED_EPISODE = 2**62


class Kernels(NamedTuple):
    reset_many: Compiled
    step_one: Compiled
    step_many: Compiled
    branch_many: Compiled


@inlined
def _validate_and_clip(action: np.ndarray, choices: int) -> bool:
    """Whether an action is legal. A continuous one (no choices) is clipped to [-1, 1] in place."""
    if choices:
        return 0 <= action[0] < choices and action[0] == math.floor(action[0])
    for part in range(len(action)):
        if math.isnan(action[part]):
            return False
        action[part] = min(max(action[part], -1.0), 1.0)
    return True


@inlined
def _clip_all(actions: np.ndarray) -> bool:
    """`_validate_and_clip` for a batch of continuous actions, without branches so that it is
    vectorised."""
    parts, legal = actions.flat, True
    for index in range(actions.size):
        legal &= not math.isnan(parts[index])
        parts[index] = min(max(parts[index], -1.0), 1.0)  # which keeps NaN
    return legal


@inlined
def open_episode(state: State, windows: int) -> None:
    """Set the shared fields for the next episode, of a history with so many windows."""
    state.episode += 1
    open_stream(state)
    state.step, state.time, state.reward, state.done = 0, 0.0, 0.0, False
    if windows == 0:
        state.window = -1
    elif state.episode == 0:  # consecutive seeds then cover the history in order
        state.window = state.seed % np.uint64(windows)
    else:
        state.window = int(uniform(state) * windows)


@inlined
def _nothing_hidden(market: Constants, state: State) -> None:
    pass


@functools.cache
def kernels_of(dynamics: Dynamics) -> Kernels:
    given = dynamics.begin, dynamics.advance, dynamics.observe, dynamics.redraw or _nothing_hidden
    begin, advance, observe, redraw = map(inlined, given)
    functions = [(function.__module__, function.__qualname__) for function in given]
    names = functions, dynamics.state_type  # as the same functions may serve records of any size

    def for_market(function: Callable[..., Any]) -> Compiled:
        # Machine code is linked by name, and cached by it, so each market's must have its own.
        function.__qualname__ = f"{function.__name__}_{zlib.crc32(repr(names).encode()):08x}"
        return compiled(function, **without_reference_counts())

    @for_market
    def reset_many(
        market: Constants,
        windows: int,
        states: np.ndarray,
        chosen: np.ndarray,
        observations: np.ndarray,
    ) -> None:
        for index in range(len(states)):
            if chosen[index]:
                open_episode(states[index], windows)
                begin(market, states[index])
            observe(market, states[index], observations[index])

    @for_market
    def step_one(
        market: Constants,
        states: np.ndarray,
        action: np.ndarray,
        choices: int,
        observation: np.ndarray,
    ) -> tuple[bool, float, bool, float]:
        state = states[0]
        if not _validate_and_clip(action, choices):
            return False, 0.0, False, 0.0
        state.reward = advance(market, state, action)
        state.step += 1
        observe(market, state, observation)
        return True, float(state.reward), bool(state.done), float(state.time)

    @for_market
    def step_many(
        market: Constants,
        windows: int,
        states: np.ndarray,
        actions: np.ndarray,
        choices: int,
        mode: int,
        repeats: int,
        observations: np.ndarray,
        rewards: np.ndarray,
        ended: np.ndarray,
        times: np.ndarray,
        final_observations: np.ndarray,
        final_times: np.ndarray,
    ) -> int:
        # All are checked before any is used, so that a refused step changes nothing.
        if choices or not _clip_all(actions):
            for index in range(len(states)):
                if not states[index].done and not _validate_and_clip(actions[index], choices):
                    return index
        for index in range(len(states)):
            state = states[index]
            rewards[index], ended[index] = 0.0, False
            if state.done:
                restart = mode == RESET_NEXT_STEP
            else:
                for _ in range(repeats):
                    state.reward = advance(market, state, actions[index])
                    state.step += 1
                    rewards[index] += state.reward
                    if state.done:
                        ended[index] = True
                        break
                restart = state.done and mode == RESET_SAME_STEP
                if restart:
                    observe(market, state, final_observations[index])
                    final_times[index] = state.time
            if restart:
                open_episode(state, windows)
                begin(market, state)
            observe(market, state, observations[index])
            times[index] = state.time
        return ALL_LEGAL

    @for_market
    def branch_many(market: Constants, states: np.ndarray, first_seed: int) -> None:
        """Give each state a future of its own, from the seeds `first_seed + i`."""
        for index in range(len(states)):
            state = states[index]
            state.seed, state.episode = first_seed + index, _FORKED_EPISODE
            open_stream(state)
            if not state.done:
                redraw(market, state)

    return Kernels(reset_many, step_one, step_many, branch_many)
