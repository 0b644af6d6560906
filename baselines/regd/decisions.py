"""The best action, the regret of any other, and the control variate of the draws, by looking a tick
ahead."""

import math

import numpy as np

from baselines.numerics.piecewise import locate
from baselines.regd.interval import Snapshots, Within
from baselines.regd.problem import SCORE_ROUNDING, Grid, Problem, candidate, candidate_count
from baselines.regd.sweep import snapshot_after
from storage_envs.compiler.decorators import compiled, inlined
from storage_envs.regd.dynamics import (
    TICKS_A_MARK,
    TICKS_AN_HOUR,
    Market,
    error_of,
    followed_power,
    metered,
    nearest,
    net_power,
    power_limits,
    price_table,
    stored_by,
    tick,
)

Place = tuple[int, float, float]
"""A point of a grid, and the shares of the way to the next energy and to the next score."""


@inlined
def _score_position(problem: Problem, grid: Grid, score: float) -> float:
    """Where a score lies in a row, in cells from the point that has lost the credit."""
    lost = (1 - score) * TICKS_AN_HOUR
    allowance, margin = grid.allowance, SCORE_ROUNDING / 2
    if problem.free_response:  # a float32 action must not be trusted to land on the floor
        allowance = (1 - problem.market.score_floor) * TICKS_AN_HOUR + SCORE_ROUNDING
        margin = 2 * SCORE_ROUNDING
    if lost > 1e-9 and allowance - lost <= margin:
        return 0.0
    position = (allowance - lost) / grid.allowance * grid.score_cells
    # The grid spreads the floor over its first cell. Half is kept as a step, to stop at.
    return max(position, (1 + position) / 2)


@inlined
def _place(problem: Problem, grid: Grid, energy: float, score: float) -> Place:
    position = energy / problem.market.capacity * grid.energy_cells
    cell, toward_energy = locate(position, grid.energy_cells)
    if not grid.score_cells:
        return cell, toward_energy, 0.0
    score_cell, toward_score = locate(_score_position(problem, grid, score), grid.score_cells)
    return cell * (grid.score_cells + 1) + score_cell, toward_energy, toward_score


@inlined
def _interpolate(grid: Grid, values: np.ndarray, place: Place) -> float:
    point, toward_energy, toward_score = place
    above = point + grid.score_cells + 1
    low, high = float(values[point]), float(values[above])
    if grid.score_cells:
        low += toward_score * (values[point + 1] - low)
        high += toward_score * (values[above + 1] - high)
    return low + toward_energy * (high - low)


@inlined
def _after(market: Market, state: np.record, index: int, net: float) -> tuple[float, float]:
    """The energy and the score that a response leaves."""
    error = error_of(market, market.basepoints[index], state.signal, net)
    return state.energy + stored_by(market, net), state.score - error / TICKS_AN_HOUR


@inlined
def _later(part: Snapshots, slot: int, now: int, signal: int, place: Place) -> float:
    """The value after the tick `now`, between the snapshots either side of it."""
    within = now % TICKS_A_MARK
    snapshot = snapshot_after(within, part.stride)
    value = _interpolate(part.grid, part.values[slot, snapshot, signal], place)
    ticks_past = within - snapshot * part.stride
    if ticks_past > 0:
        gap = min(part.stride, TICKS_A_MARK - 1 - snapshot * part.stride)
        following = _interpolate(part.grid, part.values[slot, snapshot + 1, signal], place)
        value += (following - value) * ticks_past / gap
    return value


@inlined
def _mean_later(
    part: Snapshots, slot: int, now: int, probabilities: np.ndarray, place: Place
) -> float:
    total = 0.0
    for signal in range(len(probabilities)):
        if probabilities[signal] > 0:
            total += probabilities[signal] * _later(part, slot, now, signal, place)
    return total


@inlined
def _signs(problem: Problem, within: Within, state: np.record) -> tuple[float, float, float]:
    """What each part of the value counts for in a state."""
    if not within.floored.grid.energy_cells:
        return 1.0, 0.0, 0.0
    # The fine grid only adds detail to the credit, which misleads once that is lost.
    forfeited = _score_position(problem, within.floored.grid, state.score) == 0
    if forfeited or not within.linear.grid.energy_cells:
        return 0.0, 1.0, 0.0
    return 1.0, 1.0, -1.0


@inlined
def _action_value(
    problem: Problem, within: Within, slot: int, state: np.record, index: int, net: float
) -> float:
    """A response's money, and the mean value after it."""
    market, probabilities = problem.market, problem.signal_transitions[state.signal_level]
    energy, score = _after(market, state, index, net)
    action_value = -state.price * metered(market, net)
    if not within.floored.grid.energy_cells:
        action_value += market.credits[state.tick // TICKS_AN_HOUR] * score
    for part, sign in zip(within, _signs(problem, within, state)):  # noqa: B905
        if sign:
            place = _place(problem, part.grid, energy, score)
            action_value += sign * _mean_later(part, slot, state.tick, probabilities, place)
    return action_value


@inlined
def _best(
    problem: Problem, within: Within, slots: np.ndarray, state: np.record
) -> tuple[int, float, float]:
    """The best basepoint and net power, and their value."""
    market, at_mark = problem.market, state.tick % TICKS_A_MARK == 0
    lowest, highest = power_limits(market, state.energy)
    powers = within.linear.grid.powers
    best_index, best_net, best = state.basepoint, 0.0, -math.inf
    for index in range(len(market.basepoints)):
        if not at_mark and index != state.basepoint:
            continue
        for choice in range(candidate_count(problem.free_response, powers)):
            net = candidate(market, choice, market.basepoints[index], state.signal, powers)
            net = min(max(net, lowest), highest)
            action_value = _action_value(problem, within, slots[index], state, index, net)
            if action_value > best:
                best_index, best_net, best = index, net, action_value
    return best_index, best_net, best


@inlined
def _followed(market: Market, state: np.record, index: int) -> float:
    return followed_power(market, state.energy, market.basepoints[index], state.signal)


@inlined
def _taken(problem: Problem, state: np.record, action: np.ndarray) -> tuple[int, float]:
    """The basepoint and the net power that an action comes to."""
    market, index = problem.market, state.basepoint
    if not problem.free_response:
        return int(action[0]), _followed(market, state, int(action[0]))
    if state.tick % TICKS_A_MARK == 0:
        index = nearest(market.basepoints, action[0] * market.basepoint_scale)
    return index, net_power(market, state.energy, market.basepoints[index], state.signal, action[1])


@inlined
def _signal_control_variate(
    problem: Problem, within: Within, slot: int, state: np.record, net: float
) -> float:
    """Run a tick, and return how much better its next signal was than the mean."""
    now, probabilities = state.tick, problem.signal_transitions[state.signal_level]
    energy, score = _after(problem.market, state, state.basepoint, net)
    signs = _signs(problem, within, state)
    tick(problem.market, state, net)
    control_variate = 0.0
    for part, sign in zip(within, signs):  # noqa: B905
        if sign and not state.done:
            place = _place(problem, part.grid, energy, score)
            drawn = _later(part, slot, now, state.signal_level, place)
            control_variate += sign * (drawn - _mean_later(part, slot, now, probabilities, place))
    return control_variate


@compiled
def choose(
    problem: Problem, within: Within, slots: np.ndarray, states: np.ndarray, actions: np.ndarray
) -> None:
    """Fill `actions` with the best. Without a free response, the first column is an index."""
    market = problem.market
    for row in range(len(states)):
        index, net, _ = _best(problem, within, slots[row], states[row])
        if problem.free_response:
            departure = (net - _followed(market, states[row], index)) / (2 * market.power)
            actions[row, 0] = market.basepoints[index] / market.basepoint_scale
            actions[row, 1] = np.cbrt(departure)
        else:
            actions[row, 0] = index


@compiled
def appraise(
    problem: Problem,
    within: Within,
    slots: np.ndarray,
    states: np.ndarray,
    constants: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill `out` with each state's value, if the whole of its hour's credit is still to come.

    `constants` has what each of the three parts of the value lacks.
    """
    for row in range(len(states)):
        state = states[row]
        out[row] = _best(problem, within, slots[row], state)[2]
        for part, sign in enumerate(_signs(problem, within, state)):
            out[row] += sign * constants[row, part]
        if not within.floored.grid.energy_cells:  # `_worth` then holds the credit as well
            out[row] -= problem.market.credits[state.tick // TICKS_AN_HOUR]


@compiled
def judge(
    problem: Problem,
    within: Within,
    slots: np.ndarray,
    states: np.ndarray,
    actions: np.ndarray,
    ticks: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill `out` with each action's regret, and the signal's control variate over so many ticks
    after it.

    A state holds its random stream, so the ticks can be played again. That uses the states up.
    """
    for row in range(len(states)):
        state = states[row]
        index, net = _taken(problem, state, actions[row])
        slot = slots[row, index]
        best = _best(problem, within, slots[row], state)[2]
        out[row, 0] = best - _action_value(problem, within, slot, state, index, net)
        state.basepoint = index
        for _ in range(ticks[row]):
            out[row, 1] += _signal_control_variate(problem, within, slot, state, net)
            net = _followed(problem.market, state, index)


@compiled
def price_control_variate(
    problem: Problem,
    grid: Grid,
    at_mark: np.ndarray,
    earlier_prices: np.ndarray,
    states: np.ndarray,
) -> np.ndarray:
    """How much better each price just drawn at a mark was than the mean, by one table's values."""
    control_variate = np.empty(len(states))
    for row in range(len(states)):
        state = states[row]
        matrix = problem.price_transitions[price_table(problem.market, state.tick - 1)]
        values = at_mark[:, state.signal_level]
        place = _place(problem, grid, state.energy, state.score)
        control_variate[row] = _interpolate(grid, values[state.price_level], place)
        for price, probability in enumerate(matrix[earlier_prices[row]]):
            control_variate[row] -= probability * _interpolate(grid, values[price], place)
    return control_variate
