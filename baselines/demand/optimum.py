"""The optimal value, by backward induction over the days, the chain, the peak and the energy.

With tiers alone, the solar home's argument holds: on a lattice that also has the moves at which an
import reaches a limit, the value is exact. A price for each kW has no such lattice, as a best peak
spreads the stored energy over any number of steps. Nor do chords and tangents bound the value,
which jumps where the energy just suffices to keep to a tier. So elsewhere the error is estimated.
"""

import functools
import itertools
import math

import numpy as np

from baselines.contract.market import require_memory, require_work
from baselines.contract.solution import Arrays
from baselines.demand.grids import (
    breakpoint_shares,
    highest_import,
    known_kinks,
    levels_at,
    net_loads,
    net_loads_of,
    peaks_around,
    rows_of_a_day,
    rows_of_the_midnights,
    work_of_a_point,
)
from baselines.demand.values import Grid, PeriodValues
from baselines.metered import optimum as home_optimum
from baselines.numerics.lattices import best_fitting_cells, lattice_cells, repeat_a_misfit
from baselines.numerics.refinement import Solved, refine
from storage_envs.demand.model import DemandModel
from storage_envs.demand.tariff import charge_of
from storage_envs.metered.market import IMPORT_LIMIT
from storage_envs.output.progress import tracked

# On the finest grid, in updates of one value, at about 200 million a second.
_WORK_FOR_TIERS, _WORK_FOR_A_PRICE, _MOST_WORK = 4e8, 2e9, 5e10
_USUAL_BYTES = 4e8  # of one day's values and the midnights', which the policy holds
_FEWEST_CELLS, _MOST_CELLS = 48, 2048
_FEWEST_LEVELS, _MOST_LEVELS = 16, 192
_CELLS_FOR_A_LEVEL = 4
_MOST_CELLS_FOR_A_PRICE = 400  # by then the levels make most of the error
_COARSENINGS = (8, 4, 2, 1)
_ROUNDING = 1e-8  # of the value, which the policy loses by its float32 observations and actions
_REMEDY = "use fewer days, steps, tiers, states of the chain or curves"


def solve_on_grid(model: DemandModel) -> Arrays:
    """On the model's lattice if it has one that takes seconds, and else by refinement."""
    points = _affordable_points(model)
    if model.peak_tariff.price > 0:
        grids = _grids_for_a_price(model, points)
    else:
        levels = levels_at(model)
        most = min(max(points // len(levels.peaks), _FEWEST_CELLS), _MOST_CELLS)
        if cells := lattice_cells(breakpoint_shares(model), most):
            # A finer one is a lattice too, and is nearer the truth between the points.
            return _certified(model, Grid(levels, cells * math.ceil(_FEWEST_CELLS / cells)))
        grids = [Grid(levels, cells) for cells in _cell_counts(model, most)]
    refined = refine(functools.partial(_solved, model), grids)
    return refined.as_arrays() | {"idle_value": idle_value(model)}


def solve_roughly(model: DemandModel, cells: int) -> Arrays:
    """Enough for the policy of a model with tiers alone: one grid, and so no error."""
    refined = refine(functools.partial(_solved, model), [Grid(levels_at(model), cells)])
    return refined.as_arrays() | {"idle_value": idle_value(model)}


def _affordable_points(model: DemandModel) -> int:
    """Levels times cells. A model is refused if even the coarsest useful grid is too much."""
    has_price = model.peak_tariff.price > 0
    fewest = _FEWEST_CELLS * (len(model.peak_fees) + has_price * _FEWEST_LEVELS)
    work, size = work_of_a_point(model), 8 * (rows_of_a_day(model) + rows_of_the_midnights(model))
    require_work(work * fewest, "updates of a value", _MOST_WORK, _REMEDY)
    require_memory("This model is too large: solving it", size * fewest, _REMEDY)
    usual = _WORK_FOR_A_PRICE if has_price else _WORK_FOR_TIERS
    return int(min(usual / work, _USUAL_BYTES / size))


def _cell_counts(model: DemandModel, most: int) -> list[int]:
    shares = np.unique(np.abs(np.concatenate(list(breakpoint_shares(model)))))
    counts = [best_fitting_cells(shares, most / factor) for factor in _COARSENINGS]
    if repeat_a_misfit(shares, counts):
        counts[-2] += 1
    return counts


def _grids_for_a_price(model: DemandModel, points: int) -> list[Grid]:
    count = min(max(math.isqrt(points // _CELLS_FOR_A_LEVEL), _FEWEST_LEVELS), _MOST_LEVELS)
    most = min(points // (count + len(model.peak_limits)), _MOST_CELLS_FOR_A_PRICE)
    counts = _cell_counts(model, max(most, _FEWEST_CELLS))
    even = levels_at(model, np.linspace(model.initial_peak, highest_import(model), _FEWEST_LEVELS))
    openings = _solved(model, Grid(even, counts[1])).arrays["openings"].mean((0, 1))
    likely = min(even.peaks[_last_free_level(openings)], highest_import(model))
    return [
        Grid(levels_at(model, peaks_around(model, likely, count // factor + 1)), cells)
        for factor, cells in zip(_COARSENINGS, counts, strict=True)
    ]


def _last_free_level(by_level: np.ndarray) -> int:
    """The highest peak that it costs nothing to start with, as it will be reached anyway."""
    return int(np.sum(by_level >= by_level[0] - _ROUNDING * abs(by_level[0]))) - 1


def _solved(model: DemandModel, grid: Grid) -> Solved:
    values, peaks = PeriodValues(model, grid, budget=0), grid.levels.peaks
    name = f"{grid.cells:,} cells and {len(peaks)} peaks"
    for days_left in tracked(range(model.days), f"Solving on {name}"):
        first_midnight = values.at_midnight(days_left)
    energies = np.linspace(0, model.capacity, grid.cells + 1)
    at_the_start = functools.partial(np.interp, model.starting_energy, energies)
    openings = np.apply_along_axis(at_the_start, -1, first_midnight)  # by day, state and level
    by_level = model.first_state_probabilities @ openings.mean(0)
    arrays = {"peaks": peaks, "midnights": np.array(values.midnights), "openings": openings}
    doubt = _ROUNDING * abs(by_level[0]) + _doubt_of_the_peak(model, peaks, by_level)
    return Solved(name, 1 / grid.cells, by_level[0], doubt, arrays)


def _doubt_of_the_peak(model: DemandModel, peaks: np.ndarray, by_level: np.ndarray) -> float:
    """What is lost if a likely peak lies between two levels, which every grid may miss alike.

    The value has a kink at such a peak. So this is the largest change in the value's slope over the
    levels, times their spacing there. A level that is a tier's limit or a known kink leaves no
    doubt.
    """
    widths = np.diff(peaks)
    kinks = np.abs(np.diff(np.diff(by_level) / widths)) * np.maximum(widths[1:], widths[:-1])
    is_limit = np.isin(peaks, model.peak_limits)
    in_doubt = ~(is_limit[:-2] | is_limit[1:-1] | np.isin(peaks[1:-1], known_kinks(model)))
    in_doubt &= (peaks[2:] <= highest_import(model)) & (model.peak_tariff.price > 0)
    return float(kinks.max(initial=0, where=in_doubt))


def _certified(model: DemandModel, grid: Grid) -> Arrays:
    refined = refine(functools.partial(_solved, model), [grid], proven=True)
    error = refined.error + _value_of_the_allowance(model)
    return refined.as_arrays(certified=True) | {"error": error, "idle_value": idle_value(model)}


def _value_of_the_allowance(model: DemandModel) -> float:
    """The most that a policy could make of the room that each limit leaves for rounding."""
    allowance = np.max(model.peak_tariff.ceilings - model.peak_limits, initial=0)
    prices = [np.abs(model.daily_curves).max(), abs(model.terminal_price or 0), model.wear_cost]
    if (net_loads(model) > model.site.profile[:, [IMPORT_LIMIT]]).any():
        prices.append(model.lost_load_cost)
    return 2 * max(prices) * allowance * model.duration


def idle_value(model: DemandModel) -> float:
    """The exact expected return of doing nothing."""
    leftover = model.terminal_prices(model.daily_curves).mean() * model.starting_energy
    weekdays = [model.weekday_with(days_left) for days_left in reversed(range(model.days))]
    energy_cash = {
        day: home_optimum.idle_value(model.as_home(day)) - leftover for day in set(weekdays)
    }
    charges = {day: _charges_when_idle(model, day) for day in set(weekdays)}
    possible = np.unique(list(charges.values()))
    # For each possible charge, the probability of each state with no higher charge so far.
    within = np.tile(model.first_state_probabilities, (len(possible), 1))
    for day, step in itertools.product(weekdays, range(model.steps)):
        within = (within * (charges[day][step] <= possible[:, None])) @ model.matrix_at(step)
    mean_charge = possible @ np.diff(within.sum(1), prepend=0)
    return float(sum(energy_cash[day] for day in weekdays) + leftover - mean_charge)


def _charges_when_idle(model: DemandModel, weekday: int) -> np.ndarray:
    """By step and state, the charge if that were the period's highest import."""
    site, on_peak = model.week[weekday]
    imports = net_loads_of(site).clip(0, site.profile[:, [IMPORT_LIMIT]]) * on_peak[:, None]
    charge = np.vectorize(functools.partial(charge_of, model.peak_tariff))
    return charge(np.maximum(imports, model.initial_peak))
