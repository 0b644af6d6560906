"""The compiled loops that run a market's dynamics over one environment or many."""

import functools
import math
import zlib
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from storage_envs.compiler.decorators import Compiled, compiled, inlined
from storage_envs.compiler.numba_internals import without_reference_counts
from storage_envs.compiler.references import by_reference
from storage_envs.contract.model import Constants, Dynamics, State
from storage_envs.parts.streams import open_stream, uniform

# The modes of `run`. Three take a step, and say what follows the end of an episode. The last takes
# none, and resets the environments that are marked in `ended`.
RESET_NEXT_STEP, RESET_SAME_STEP, NEVER_RESET, RESET_ONLY = range(4)
ALL_LEGAL = -1
# A fork counts its episodes from here, so that under one seed it shares no stream with a reset.
_FORKED_EPISODE = 2**62


@by_reference
class Batch(NamedTuple):
    """Environments side by side. Each array has a row for each of them."""

    states: np.ndarray
    actions: np.ndarray
    final_observations: np.ndarray
    final_times: np.ndarray
    choices: int
    """How many discrete actions there are, or 0 if actions are continuous."""
    windows: int
    """How many the history has, or 0 without one."""


@by_reference
class Outcome(NamedTuple):
    observations: np.ndarray
    rewards: np.ndarray
    ended: np.ndarray
    times: np.ndarray


class Kernels(NamedTuple):
    run: Compiled
    branch_many: Compiled


@inlined
def _clip_all(actions: np.ndarray) -> bool:
    """Clip continuous actions to [-1, 1] in place, and say whether all are free of NaN.

    The loop has no branches, so that it is vectorised.
    """
    parts, legal = actions.flat, True
    for index in range(actions.size):
        legal &= not math.isnan(parts[index])
        parts[index] = min(max(parts[index], -1.0), 1.0)  # which keeps NaN
    return legal


@inlined
def _first_illegal(batch: Batch) -> int:
    """The first running episode whose action is illegal."""
    states, actions, choices = batch.states, batch.actions, batch.choices
    if choices or not _clip_all(actions):
        for index in range(len(states)):
            for part in range(actions.shape[1]):
                number = actions[index, part]
                is_choice = 0 <= number < choices and number == math.floor(number)
                is_legal = is_choice if choices else not math.isnan(number)
                if not is_legal and not states[index].done:
                    return index
    return ALL_LEGAL


@inlined
def _keep_final(batch: Batch, outcome: Outcome, index: int) -> None:
    """Keep the last observation and time of an episode, which a reset is about to replace."""
    batch.final_times[index] = outcome.times[index]
    for feature in range(outcome.observations.shape[1]):
        batch.final_observations[index, feature] = outcome.observations[index, feature]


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
    def run(
        market: Constants, batch: Batch, mode: int, repeats: int, outcome: Outcome
    ) -> tuple[int, float, bool, float]:
        """Step or reset every environment, and fill in the outcome.

        It returns the environment whose action was refused, and the first environment's reward,
        end and time, which a single environment would be slow to read from the arrays. Each
        function of the dynamics is called in one place, as every call is compiled anew.
        """
        # All are checked before any is used, so that a refused step changes nothing.
        refused = ALL_LEGAL if mode == RESET_ONLY else _first_illegal(batch)
        if refused != ALL_LEGAL or len(batch.states) == 0:
            return refused, 0.0, False, 0.0
        states, observations, ended = batch.states, outcome.observations, outcome.ended
        index, is_second_visit = np.uint64(0), False  # unsigned, so never counted from the end
        while index < np.uint64(len(states)):
            state = states[index]
            if is_second_visit or mode == RESET_ONLY:
                restart = ended[index]
            elif state.done:
                outcome.rewards[index], ended[index] = 0.0, False
                restart = mode == RESET_NEXT_STEP
            else:
                total = 0.0
                for _ in range(repeats):
                    state.reward = advance(market, state, batch.actions[index])
                    state.step += 1
                    total += state.reward
                    if state.done:
                        break
                outcome.rewards[index], ended[index], restart = total, state.done, False
            if restart:
                open_episode(state, batch.windows)
                begin(market, state)
            observe(market, state, observations[index])
            outcome.times[index] = state.time
            # An episode that is reset in the same step is observed twice: at its end, and anew.
            is_second_visit = mode == RESET_SAME_STEP and ended[index] and not restart
            if is_second_visit:
                _keep_final(batch, outcome, index)
            else:
                index += np.uint64(1)
        first = states[0]
        return ALL_LEGAL, float(first.reward), bool(first.done), float(first.time)

    @for_market
    def branch_many(market: Constants, states: np.ndarray, first_seed: int) -> None:
        """Give each state a future of its own, from the seeds `first_seed + i`."""
        for index in range(len(states)):
            state = states[index]
            state.seed, state.episode = first_seed + index, _FORKED_EPISODE
            open_stream(state)
            if not state.done:
                redraw(market, state)

    return Kernels(run, branch_many)
