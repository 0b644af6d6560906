"""The 150 backward steps between two five-minute marks, for one price and one basepoint.

    V(tick, signal, energy, score) = max over responses of
        money + E[V(tick + 1, next signal, energy + stored, score - error / 1800)]

with V interpolated linearly in energy and in score. A grid's points lie in one flat array, by
energy and then by score, so that each step is a few long loops. Values are float32 for the vector
instructions, and are kept near zero to stay precise.
"""

import math

import numpy as np

from baselines.regd.problem import Grid, Problem, candidate, candidate_count
from storage_envs.compiler.decorators import compiled, inlined
from storage_envs.regd.dynamics import (
    TICKS_A_MARK,
    TICKS_AN_HOUR,
    error_of,
    metered,
    power_limits,
    stored_by,
)

# One response to one signal, made from each of a run of points.
_MOVE = np.dtype(
    [
        ("signal", np.int32),
        ("start", np.int32),
        ("stop", np.int32),
        ("is_first", np.int32),  # of the moves from these points
        ("offset", np.int32),  # to the point just below where it ends
        ("rise", np.float32),  # the share of a cell of energy beyond that point
        ("fall", np.float32),  # the share of a cell of score that it loses
        ("reward", np.float32),
    ]
)
_SIGNALS_A_PASS = 3
_FAST_MATH = {"nnan", "ninf", "nsz", "contract"}


@inlined
def snapshot_after(tick: int, stride: int) -> int:
    """The latest snapshot by the end of this tick of an interval.

    One is taken after every `stride`th tick, and after the last.
    """
    if tick == TICKS_A_MARK - 1:
        return (tick - 1) // stride + 1
    return tick // stride


@compiled(nogil=True)
def sweep(
    problem: Problem,
    grid: Grid,
    hour: int,
    price_level: int,
    basepoint_index: int,
    values: np.ndarray,
    snapshots: np.ndarray,
    stride: int,
) -> None:
    """Turn `values`, by signal and point, from those at an interval's end to those at its start.

    Unless `snapshots` is empty, it is filled with values from within the interval.
    """
    points, row = values.shape[1], grid.score_cells + 1
    moves = _moves(problem, grid, hour, price_level, basepoint_index)
    others, probabilities = _other_signals(problem.signal_transitions)
    can_fall = np.ones(points, np.float32)
    can_fall[::row] = 0
    # The margins give every point neighbours, which no move beyond a limit puts weight on.
    expected = np.zeros(points + 4 * row, np.float32)
    later, earlier = values, np.empty_like(values)  # an even number of swaps ends in `values`
    for tick in range(TICKS_A_MARK - 1, -1, -1):
        if len(snapshots) and (tick % stride == 0 or tick == TICKS_A_MARK - 1):
            _copy(later.reshape(-1), snapshots[snapshot_after(tick, stride)].reshape(-1))
        _step(row, moves, others, probabilities, can_fall, expected, later, earlier)
        later, earlier = earlier, later


@compiled
def _moves(
    problem: Problem, grid: Grid, hour: int, price_level: int, basepoint_index: int
) -> np.ndarray:
    """The distinct moves, in order of signal. Energies that a limit can cut each have their own."""
    market, cells, row = problem.market, grid.energy_cells, grid.score_cells + 1
    price, basepoint = market.price_levels[price_level], market.basepoints[basepoint_index]
    spacing = market.capacity / cells
    choices = candidate_count(problem.free_response, grid.powers)
    most_reach = math.ceil(market.power / TICKS_AN_HOUR / spacing)
    moves = np.empty(len(market.signal_levels) * (2 * most_reach + 1) * choices, _MOVE)
    count, nets = 0, np.empty(choices)
    for level, signal in enumerate(market.signal_levels):
        wanted = [
            candidate(market, index, basepoint, signal, grid.powers) for index in range(choices)
        ]
        last_uncut = cells - math.ceil(max(wanted) / TICKS_AN_HOUR / spacing - 1e-6)
        first_uncut = math.ceil(-min(wanted) / TICKS_AN_HOUR / spacing - 1e-6)
        start = 0
        while start <= cells:
            stop = min(last_uncut, cells) + 1 if first_uncut <= start <= last_uncut else start + 1
            lowest, highest = power_limits(market, start * spacing)
            for index in range(choices):
                net = nets[index] = min(max(wanted[index], lowest), highest)
                if net in nets[:index]:
                    continue
                error = error_of(market, basepoint, signal, net)
                shift = stored_by(market, net) / spacing
                move, count = moves[count], count + 1
                move.signal, move.start, move.stop = level, start * row, stop * row
                move.is_first = index == 0
                move.offset, move.rise = math.floor(shift) * row, shift - math.floor(shift)
                move.reward = -price * metered(market, net)
                if grid.score_cells:
                    move.fall = min(error * grid.score_cells / grid.allowance, 1.0)
                else:
                    move.fall = 0
                    move.reward -= market.credits[hour] * error / TICKS_AN_HOUR
            start = stop
    return moves[:count]


@compiled
def _other_signals(transitions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The other levels that each signal moves to, and their probabilities, filled out with
    zeros."""
    signals = len(transitions)
    others = np.zeros((signals, signals + _SIGNALS_A_PASS), np.int64)
    probabilities = np.zeros(others.shape, np.float32)
    for signal in range(signals):
        count = 0
        for other in range(signals):
            if other != signal and transitions[signal, other] > 0:
                others[signal, count], probabilities[signal, count] = (
                    other,
                    transitions[signal, other],
                )
                count += 1
    return others, probabilities


@inlined
def _copy(source: np.ndarray, out: np.ndarray) -> None:
    for point in range(len(out)):
        out[point] = source[point]


@compiled(_nrt=False, fastmath=_FAST_MATH)
def _step(
    row: int,
    moves: np.ndarray,
    others: np.ndarray,
    probabilities: np.ndarray,
    can_fall: np.ndarray,
    expected: np.ndarray,
    later: np.ndarray,
    values: np.ndarray,
) -> None:
    margin = 2 * row
    for index in range(len(moves)):
        move, signal = moves[index], moves[index].signal
        if move.is_first and move.start == 0:
            _expect(later, signal, others[signal], probabilities[signal], expected[margin:-margin])
        around = expected[margin + move.start + move.offset - 1 :]
        out = values[signal, move.start : move.stop]
        # With the flags spelt out, each case is compiled to a loop of its own.
        if move.fall > 0 and move.is_first:
            _weigh(move, around, row, can_fall, out, True, True)
        elif move.fall > 0:
            _weigh(move, around, row, can_fall, out, True, False)
        elif move.is_first:
            _weigh(move, around, row, can_fall, out, False, True)
        else:
            _weigh(move, around, row, can_fall, out, False, False)


@inlined
def _expect(
    later: np.ndarray, signal: int, others: np.ndarray, probabilities: np.ndarray, out: np.ndarray
) -> None:
    """The mean over the next signal, as changes so that rounding cannot lose probability."""
    own = later[signal]
    _add_changes(own, later, others, probabilities, out, True)
    done = _SIGNALS_A_PASS
    while probabilities[done] > 0:
        _add_changes(own, later, others[done:], probabilities[done:], out, False)
        done += _SIGNALS_A_PASS


@inlined
def _add_changes(
    own: np.ndarray,
    later: np.ndarray,
    others: np.ndarray,
    probabilities: np.ndarray,
    out: np.ndarray,
    afresh: bool,
) -> None:
    first, second, third = later[others[0]], later[others[1]], later[others[2]]
    first_probability, second_probability, third_probability = (
        probabilities[0],
        probabilities[1],
        probabilities[2],
    )
    for point in range(len(out)):
        here = own[point]
        change = first_probability * (first[point] - here)
        change += second_probability * (second[point] - here)
        change += third_probability * (third[point] - here)
        out[point] = change + (here if afresh else out[point])


@compiled(_nrt=False, forceinline=True, fastmath=_FAST_MATH)
def _weigh(
    move: np.record,
    around: np.ndarray,
    row: int,
    can_fall: np.ndarray,
    out: np.ndarray,
    falls: bool,
    is_first: bool,
) -> None:
    """Raise `out` to a move's worth. `around` starts one score before where the move ends."""
    reward, rise, fall = move.reward, move.rise, move.fall
    zero = can_fall[0]  # unknown to the compiler, which would else make a slow masked store
    below, above = around[1:], around[row + 1 :]
    below_fallen, above_fallen = around, around[row:]
    for point in range(len(out)):
        climb = rise * (above[point] - below[point])
        gain = reward + climb
        if falls:
            fallen_climb = rise * (above_fallen[point] - below_fallen[point])
            drop = (below_fallen[point] - below[point]) + (fallen_climb - climb)
            gain += fall * can_fall[point] * drop
        action_value = below[point] + gain
        out[point] = action_value if is_first else max(out[point], action_value) + zero
