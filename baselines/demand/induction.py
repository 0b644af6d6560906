"""The solar home's backward induction, with a third dimension for the peak.

U_t(s, j, x) is the value before step t, with the chain in state s, the peak at its j-th level and
the energy at x, if all of the peak's charge is still to pay. The import either keeps to that level,
or the peak is taken to be at the next:

    U_t(s, j, x) = max(U_t(s, j + 1, x), max over moves d that import no more than level j
                                         of (reward_t(s, d) + W_t(s, j, x + d))),  W_t = P_t U_t+1.

A step outside the peak hours may import anything. With tiers alone the levels are their limits, and
nothing is lost. With a price for each kW, U is linear in the charge between levels, and a step may
also stop between two by discharging all it can.
Values are held by state, level and point of energy.
"""

import math
from typing import NamedTuple

import numpy as np

from storage_envs.compiler.decorators import compiled, inlined
from storage_envs.compiler.references import by_reference
from storage_envs.demand.tariff import PeakTariff, charge_of
from storage_envs.metered.induction import (
    CELL_ROUNDING,
    expect,
    in_cells,
    matrix_number,
    take_best,
    value_at,
)
from storage_envs.metered.market import Site
from storage_envs.metered.settlement import (
    MOST_BREAKPOINTS,
    Terms,
    cut_power,
    find_breakpoints,
    flows_of,
    move_of,
    outcome_at,
    power_of,
    power_range,
    reward_of,
    terms_at,
)
from storage_envs.parts.searching import count_up_to

_TIE = 1e-13  # as a share of the value: a gain too small to move for


@by_reference
class Levels(NamedTuple):
    """The peaks at which values are held, in rising order. The last allows any import."""

    tariff: PeakTariff
    peaks: np.ndarray
    charges: np.ndarray


@by_reference
class Facing(NamedTuple):
    """What each of some batteries faces, all at one step of one day."""

    states: np.ndarray
    net_loads: np.ndarray
    energies: np.ndarray
    peaks: np.ndarray
    charges: np.ndarray  # of those peaks


@compiled
def sweep(
    site: Site,
    on_peak: np.ndarray,
    levels: Levels,
    curves: np.ndarray,
    first_step: int,
    values: np.ndarray,
) -> None:
    """Fill in the values before each step from `first_step` on, given those after the last."""
    _, states, count, points = values.shape
    moves, rewards = np.empty(MOST_BREAKPOINTS), np.empty(MOST_BREAKPOINTS)
    flat_after, reachable = np.empty(count * points), np.empty(states, np.int64)
    after = flat_after.reshape(count, points)
    for index in range(len(values) - 2, -1, -1):
        step, later = first_step + index, values[index + 1].reshape(states, count * points)
        for state in range(states):
            probabilities, best = (
                site.transitions[matrix_number(site, step), state],
                values[index, state],
            )
            expect(probabilities, later, 0, reachable, flat_after)
            terms = terms_at(site, curves, step, outcome_at(site, curves, step, site.levels[state]))
            for level in range(count):
                cap = levels.peaks[level] if level + 1 < count and on_peak[step] else math.inf
                breakpoint_count = _breakpoints_within(site, terms, cap, points - 1, moves, rewards)
                take_best(after[level], moves[:breakpoint_count], rewards, best[level])
            if levels.tariff.price > 0 and on_peak[step]:
                _try_discharging_all(site, levels, terms, after, best)
            for level in range(count - 2, -1, -1):
                _raise_to(best[level + 1], best[level])


@inlined
def _breakpoints_within(
    site: Site, terms: Terms, cap: float, cells: int, moves: np.ndarray, rewards: np.ndarray
) -> int:
    """`find_breakpoints`, in cells, for the moves that import no more than a cap. There may be
    none."""
    load, cells_in_unit = terms.net_load, cells / site.capacity
    limit, most = terms.import_limit, math.inf
    if cap < limit:
        limit, most = cap, move_of(site, load - cap) * cells_in_unit + 2 * CELL_ROUNDING
    capped = Terms(load, terms.import_price, terms.export_price, limit, terms.export_limit)
    allowed = 0
    for kink in range(find_breakpoints(site, capped, moves, rewards)):
        moves[kink] = in_cells(moves[kink], cells_in_unit)
        allowed += moves[kink] <= most
    return allowed


@inlined
def _try_discharging_all(
    site: Site, levels: Levels, terms: Terms, after: np.ndarray, best: np.ndarray
) -> None:
    """Raise the value at the highest level that the least possible import reaches."""
    cell = site.capacity / (best.shape[1] - 1)
    for point in range(best.shape[1]):
        power = cut_power(site, terms, point * cell, 1.0)
        if power >= terms.net_load:
            return
        charge = max(charge_of(levels.tariff, flows_of(terms, power).imported), levels.charges[0])
        action_value = reward_of(site, terms, power)
        action_value += _value_between(
            site, levels, after, point * cell + move_of(site, power), charge
        )
        level = count_up_to(levels.charges, charge) - 1
        best[level, point] = max(best[level, point], action_value)


@inlined
def _raise_to(floor: np.ndarray, values: np.ndarray) -> None:
    for point in range(len(values)):
        values[point] = floor[point] if floor[point] > values[point] else values[point]


@inlined
def _value_between(
    site: Site, levels: Levels, values: np.ndarray, energy: float, charge: float
) -> float:
    """One state's value at any energy, and at the peak that has this charge."""
    level = max(count_up_to(levels.charges, charge) - 1, 0)
    below, beyond = value_at(site, values[level], energy), charge - levels.charges[level]
    if beyond <= 0 or level + 1 == len(values):
        return below - beyond
    share = beyond / (levels.charges[level + 1] - levels.charges[level])
    return below + share * (value_at(site, values[level + 1], energy) - below)


@compiled
def look_up(site: Site, levels: Levels, values: np.ndarray, at: Facing, found: np.ndarray) -> None:
    """Write each battery's value, from a table by state."""
    for row, state in enumerate(at.states):
        found[row] = _value_between(site, levels, values[state], at.energies[row], at.charges[row])


@inlined
def _action_value(
    site: Site,
    levels: Levels,
    terms: Terms,
    after: np.ndarray,
    energy: float,
    charge: float,
    on_peak: bool,
    power: float,
) -> float:
    """A feasible power's reward, and W at the energy and the peak that it leaves."""
    if on_peak:
        charge = max(charge, charge_of(levels.tariff, flows_of(terms, power).imported))
    left = energy + move_of(site, power)
    return reward_of(site, terms, power) + _value_between(site, levels, after, left, charge)


@compiled
def weigh(
    site: Site,
    levels: Levels,
    curves: np.ndarray,
    step: int,
    on_peak: bool,
    after: np.ndarray,
    at: Facing,
    actions: np.ndarray,
    action_values: np.ndarray,
) -> None:
    """Write what each battery's action is worth, from W by state."""
    for row, state in enumerate(at.states):
        terms, energy = terms_at(site, curves, step, at.net_loads[row]), at.energies[row]
        power = cut_power(site, terms, energy, actions[row])
        charge = at.charges[row]
        action_values[row] = _action_value(
            site, levels, terms, after[state], energy, charge, on_peak, power
        )


@compiled
def choose(
    site: Site,
    levels: Levels,
    curves: np.ndarray,
    step: int,
    on_peak: bool,
    after: np.ndarray,
    at: Facing,
    actions: np.ndarray,
) -> None:
    """Write each battery's best action. Among equals it is the one with the least grid flow.

    It is at a breakpoint of the reward, imports a level or the peak so far, or ends at a point.
    """
    count, cell = len(levels.peaks), site.capacity / (after.shape[2] - 1)
    powers = np.empty(MOST_BREAKPOINTS + 1 + count + after.shape[2])
    for row, state in enumerate(at.states):
        terms, energy = terms_at(site, curves, step, at.net_loads[row]), at.energies[row]
        lowest, highest = power_range(site, terms, site.capacity - energy, energy)
        load, tried = terms.net_load, 0
        breakpoints = (
            lowest,
            highest,
            0.0,
            load,
            load + terms.export_limit,
            load - terms.import_limit,
        )
        for power in breakpoints:
            powers[tried], tried = power, tried + 1
        powers[tried], tried = load - at.peaks[row], tried + 1
        for peak in levels.peaks:
            powers[tried], tried = load - peak, tried + 1
        first = max(math.ceil((energy + move_of(site, highest)) / cell), 0)
        end = min(math.floor((energy + move_of(site, lowest)) / cell) + 1, after.shape[2])
        for point in range(first, end):
            powers[tried], tried = power_of(site, point * cell - energy), tried + 1
        best, chosen, table = -math.inf, 0.0, after[state]
        for candidate in powers[:tried]:
            power = min(max(candidate, lowest), highest)
            action_value = _action_value(
                site, levels, terms, table, energy, at.charges[row], on_peak, power
            )
            tie = _TIE * abs(action_value)
            if action_value > best + tie or (
                action_value >= best - tie and abs(load - power) < abs(load - chosen)
            ):
                best, chosen = max(best, action_value), power
        actions[row] = chosen / site.power
