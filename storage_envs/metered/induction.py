"""Backward induction over a day, on a grid of equal cells of stored energy.

    V_t(s, x) = max over moves d of (reward_t(s, d) + W_t(s, x + d)),    W_t = P_t V_t+1,

with V linear between the points of the grid. The reward is linear between its breakpoints, so a
best move is at a breakpoint, or ends at a point where the sum has a peak. Both kinds are tried, and
nothing need be concave. Values have a row for each state of the chain and a column for each point.

This is here, and not among the baselines, because calibration chooses a model by what it earns.
"""

import math

import numpy as np

from storage_envs.compiler.decorators import compiled, inlined
from storage_envs.metered.market import Day, Site
from storage_envs.metered.settlement import (
    MOST_BREAKPOINTS,
    Terms,
    cut_power,
    find_breakpoints,
    move_of,
    outcome_at,
    power_of,
    power_range,
    reward_of,
    slice_at,
    terms_at,
)

# A move this close to a whole number of cells is one.
CELL_ROUNDING = 1e-9
# Relative tolerances: for a rise in value to count as 0, and for two action values to tie.
_FLAT = 1e-14
_TIE = 1e-12
_ROWS_AT_ONCE = 4
# An outcome this close to a level, as a share of the gap to the next, is that level in float32.
_SAME_LEVEL = 1e-3


def final_values(site: Site, day: Day, cells: int) -> np.ndarray:
    """The values at the end of the day."""
    values = day.terminal_price * np.linspace(0, site.capacity, cells + 1)
    return np.tile(values, (len(site.levels), 1))


def opening_values(site: Site, day: Day, cells: int) -> np.ndarray:
    """The values at the start of the day."""
    values = final_values(site, day, cells)
    for step in reversed(range(site.steps)):
        values = back_up(site, day, step, values)
    return values


def back_up(site: Site, day: Day, step: int, later: np.ndarray) -> np.ndarray:
    """The values before a step, from those after it."""
    values = np.empty_like(later)
    _maximise(site, day.curves, step, later, values)
    return values


@compiled
def _maximise(
    site: Site, curves: np.ndarray, step: int, later: np.ndarray, values: np.ndarray
) -> None:
    moves, rewards = np.empty(MOST_BREAKPOINTS), np.empty(MOST_BREAKPOINTS)
    after, reachable = np.empty(values.shape[1]), np.empty(len(values), np.int64)
    matrix = site.transitions[matrix_number(site, step)]
    cells_in_unit = (values.shape[1] - 1) / site.capacity
    for state in range(len(values)):
        terms = terms_at(site, curves, step, outcome_at(site, curves, step, site.levels[state]))
        breakpoint_count = find_breakpoints(site, terms, moves, rewards)
        expect(matrix[state], later, 0, reachable, after)
        for kink in range(breakpoint_count):
            moves[kink] = in_cells(moves[kink], cells_in_unit)
        take_best(after, moves[:breakpoint_count], rewards, values[state])


@inlined
def in_cells(move: float, cells_in_unit: float) -> float:
    cells = move * cells_in_unit
    return np.rint(cells) if abs(cells - np.rint(cells)) < CELL_ROUNDING else cells


@inlined
def take_best(after: np.ndarray, moves: np.ndarray, rewards: np.ndarray, best: np.ndarray) -> None:
    """Write V from W, for a reward with breakpoints at these moves, which are in cells."""
    best[:] = -np.inf
    for kink in range(len(moves)):
        _try_move(after, moves[kink], rewards[kink], best)
        if kink and moves[kink] > moves[kink - 1]:
            slope = (rewards[kink] - rewards[kink - 1]) / (moves[kink] - moves[kink - 1])
            _try_peaks(after, moves[kink - 1], moves[kink], rewards[kink - 1], slope, best)


@inlined
def matrix_number(site: Site, step: int) -> int:
    return slice_at(step, site.steps, len(site.transitions))


@inlined
def expect(
    probabilities: np.ndarray,
    later: np.ndarray,
    first: int,
    reachable: np.ndarray,
    after: np.ndarray,
) -> None:
    """Write the expected next value W into `after`, from grid point `first` on. `reachable` is
    scratch space for the next states whose probability is above 0.

    Fitted chains are sparse, so adding four of their rows at a time beats a matrix product.
    """
    count = 0
    for following in range(len(probabilities)):
        reachable[count] = following
        count += probabilities[following] > 0
    after[:] = 0.0
    grouped = count - count % _ROWS_AT_ONCE
    for start in range(0, grouped, _ROWS_AT_ONCE):
        one, two = reachable[start], reachable[start + 1]
        three, four = reachable[start + 2], reachable[start + 3]
        weights = probabilities[one], probabilities[two], probabilities[three], probabilities[four]
        rows = later[one, first:], later[two, first:], later[three, first:], later[four, first:]
        for point in range(len(after)):
            pair = weights[0] * rows[0][point] + weights[1] * rows[1][point]
            after[point] += pair + (weights[2] * rows[2][point] + weights[3] * rows[3][point])
    for following in reachable[grouped:count]:
        weight, row = probabilities[following], later[following, first:]
        for point in range(len(after)):
            after[point] += weight * row[point]


@inlined
def _try_move(after: np.ndarray, move: float, reward: float, best: np.ndarray) -> None:
    """Raise `best` to the value of one move, in cells, from every point that has room for it."""
    down, up = math.floor(move), math.ceil(move)
    share = move - down
    first, end = max(-down, 0), len(after) - max(up, 0)
    # Slices, so that the loop has no index that might be negative, and is vectorised.
    below, above, raised = after[first + down :], after[first + up :], best[first:]
    for point in range(end - first):
        q_value = reward + below[point] + share * (above[point] - below[point])
        raised[point] = q_value if q_value > raised[point] else raised[point]


@inlined
def _try_peaks(
    after: np.ndarray, low: float, high: float, reward: float, slope: float, best: np.ndarray
) -> None:
    """Raise `best` to the value of stopping at a peak, by a move from `low` to `high` cells.

    `reward` is that of the move `low`, and `slope` its rise for each cell more.
    """
    last = len(after) - 1
    flat = _FLAT * (abs(after[0]) + abs(after[last])) - slope
    peak = 0
    while peak <= last:
        while peak < last and after[peak + 1] - after[peak] > flat:
            peak += 1
        first, end = max(math.ceil(peak - high), 0), min(math.floor(peak - low), last) + 1
        from_first, raised = reward + slope * (peak - first - low) + after[peak], best[first:]
        for point in range(end - first):
            q_value = from_first - slope * point
            raised[point] = q_value if q_value > raised[point] else raised[point]
        peak += 1
        while peak < last and after[peak + 1] - after[peak] <= flat:
            peak += 1
        if peak == last:
            return


@inlined
def value_at(site: Site, values: np.ndarray, energy: float) -> float:
    """One state's value, between the points of the grid."""
    return _between(values, energy / site.capacity * (len(values) - 1))


@inlined
def _between(values: np.ndarray, place: float) -> float:
    below = min(max(int(place), 0), len(values) - 2)
    return values[below] + (place - below) * (values[below + 1] - values[below])


@inlined
def interpolate_row(
    site: Site,
    neighbours: np.ndarray,
    curves: np.ndarray,
    step: int,
    state: int,
    outcome: float,
    out: np.ndarray,
) -> None:
    """Write the next state's distribution, from an outcome that may lie between two levels.

    A real deviation is seldom one of the chain's levels. Mixing the transition rows of its state
    and of the neighbour on its side interpolates their expected values linearly.
    """
    own = outcome_at(site, curves, step, site.levels[state])
    neighbour = neighbours[state, int(outcome > own)]
    gap = outcome_at(site, curves, step, site.levels[neighbour]) - own
    weight = min((outcome - own) / gap, 1.0) if gap else 0.0
    if weight < _SAME_LEVEL:
        weight = 0.0
    matrix = site.transitions[matrix_number(site, step)]
    for following in range(len(out)):
        probability = matrix[state, following]
        out[following] = probability + weight * (matrix[neighbour, following] - probability)


@inlined
def expected_value(
    site: Site, probabilities: np.ndarray, later: np.ndarray, energy: float
) -> float:
    """W: the mean value of holding some energy after a step, over the next states."""
    mean = 0.0
    for following in range(len(probabilities)):
        if probabilities[following]:
            mean += probabilities[following] * value_at(site, later[following], energy)
    return mean


@inlined
def action_value(
    site: Site,
    terms: Terms,
    probabilities: np.ndarray,
    later: np.ndarray,
    energy: float,
    action: float,
) -> float:
    """Q: an action's reward, and the mean value of the energy that it leaves."""
    power = cut_power(site, terms, energy, action)
    left = energy + move_of(site, power)
    return reward_of(site, terms, power) + expected_value(site, probabilities, later, left)


@compiled
def best_action(
    site: Site, terms: Terms, probabilities: np.ndarray, later: np.ndarray, energy: float
) -> float:
    """The best action. Among equals it is the one with the least flow to or from the grid."""
    cell = site.capacity / (later.shape[1] - 1)
    lowest, highest = power_range(site, terms, site.capacity - energy, energy)
    first = min(max(math.floor((energy + move_of(site, highest)) / cell), 0), later.shape[1] - 2)
    last = min(max(math.ceil((energy + move_of(site, lowest)) / cell), 1), later.shape[1] - 1)
    after = np.empty(max(last - first + 1, 2))  # W at the points within reach
    expect(probabilities, later, first, np.empty(len(later), np.int64), after)
    tie = _TIE * (abs(after[0]) + abs(after[-1]))
    moves, rewards = np.empty(MOST_BREAKPOINTS), np.empty(MOST_BREAKPOINTS)
    breakpoint_count = find_breakpoints(site, terms, moves, rewards)
    # From here on, places are in cells from the first point within reach.
    here = energy / cell - first
    no_flow = here + move_of(site, terms.net_load) / cell
    best, chosen = -math.inf, here
    for kink in range(1, breakpoint_count):
        start, end = here + moves[kink - 1] / cell, here + moves[kink] / cell
        low, high = max(start, 0.0), min(end, len(after) - 1.0)
        if end == start or low > high:
            continue
        slope = (rewards[kink] - rewards[kink - 1]) / (end - start)
        for point in range(math.floor(low), math.ceil(high) + 1):
            place = min(max(point, low), high)
            q_value = after[point] if place == point else _between(after, place)
            q_value += rewards[kink - 1] + slope * (place - start)
            if q_value < best - tie:
                continue
            if q_value > best + tie or abs(place - no_flow) < abs(chosen - no_flow):
                best, chosen = max(best, q_value), place
    power = power_of(site, (chosen - here) * cell)
    return min(max(power, lowest), highest) / site.power
