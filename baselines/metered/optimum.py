"""The optimal value, by backward induction on each of the model's days.

Suppose that the initial energy, the capacity and every breakpoint of the reward are whole
numbers of cells. If V is convex within each cell after a step, a best move from a point ends at a
point, and V is convex within each cell before the step. So on such a lattice the value is exact,
concave or not. Elsewhere the grid is refined as far as a few seconds allow. A concave value is then
certified between its chords and its tangents, and the error of any other is estimated.
"""

import dataclasses
import functools

import numpy as np

from baselines.contract.market import require_memory, require_work
from baselines.contract.solution import Arrays
from baselines.metered.grids import (
    bytes_of_a_cell,
    cells_of_lattice,
    fewest_cells,
    ladder,
    work_of_a_cell,
)
from baselines.metered.paths import breakpoints_along, days_of, level_path
from baselines.metered.tangents import is_concave, upper_starting_values
from baselines.numerics.refinement import Solved, refine
from storage_envs.metered.induction import back_up, final_values
from storage_envs.metered.model import MeteredModel
from storage_envs.output.progress import progress

# Work is counted in updates of one value, at about 200 million a second.
_USUAL_WORK = 3e8
_MOST_WORK = 5e10
_MOST_CELLS = 50_000
_TOLERANCE = 2e-5  # of the value: a coarser grid that is this close is kept, to act more quickly
# The upper bound's grid is this many times coarser, as tangents capture a kink between two points.
_TANGENTS_COARSER = 4
# The allowance for rounding, relative to a bound on a day's absolute rewards. The value's own
# rounding error is far less, but float32 observations and actions cost the policy about this much.
_ROUNDING = 1e-8
_REMEDY = "use fewer steps, states of the chain or curves"


def solve_on_grid(model: MeteredModel) -> Arrays:
    """On the model's lattice if that takes a few seconds at most, and else by refinement."""
    work = work_of_a_cell(model) * len(model.days)
    floor = 4 * fewest_cells(model)
    _require_room(model, floor)
    most = min(max(_USUAL_WORK / work, floor), _MOST_CELLS)
    if cells := cells_of_lattice(model, min(2 * most, _MOST_CELLS)):
        return _on_lattice(model, cells)
    idle, rounding, counts = idle_value(model), _rounding(model), ladder(model, most)

    def tolerance(value: float) -> float:
        gain = value - idle
        return _TOLERANCE * min(max(abs(value), gain / 10), gain)  # a bill may net to zero

    if is_concave(model):
        solve = functools.partial(_bracketed, model)
        arrays = refine(solve, counts, proven=True, tolerance=tolerance).as_arrays(certified=True)
    else:
        arrays = refine(functools.partial(_solved, model), counts).as_arrays()
        values = arrays["grids"]["value"]
        spreads = [np.ptp(values[first:]) for first in range(len(values) - 2)]
        agreeing = np.flatnonzero(np.array(spreads) <= tolerance(arrays["value"]))
        arrays["cells"] = counts[agreeing[0] if agreeing.size else -1]
    return arrays | {"error": arrays["error"] + rounding, "idle_value": idle}


def solve_on_lattice(model: MeteredModel) -> Arrays:
    """The exact value, even where the lattice is so fine that it takes minutes."""
    cells = cells_of_lattice(model, _MOST_CELLS)
    if cells is None:
        raise ValueError(
            f"this model's moves fit no lattice of up to {_MOST_CELLS:,} cells of energy: "
            "use method='grid'"
        )
    _require_room(model, cells)
    return _on_lattice(model, cells)


def idle_value(model: MeteredModel) -> float:
    """The exact expected return of doing nothing."""
    site, returns = model.site, []
    for day in days_of(model):
        total = day.terminal_price * model.starting_energy
        for level, probabilities in zip(site.levels, model.state_probabilities.T, strict=True):
            moves, rewards = breakpoints_along(site, level_path(site, day, level))
            total += probabilities @ rewards[np.arange(site.steps), np.abs(moves).argmin(1)]
        returns.append(total)
    return float(np.mean(returns))


def _require_room(model: MeteredModel, cells: int) -> None:
    work = work_of_a_cell(model) * len(model.days) * cells
    require_work(work, "updates of a value", _MOST_WORK, _REMEDY)
    require_memory("Solving this model", 4 * bytes_of_a_cell(model) * cells, _REMEDY)


def _on_lattice(model: MeteredModel, cells: int) -> Arrays:
    exact = refine(functools.partial(_solved, model), [cells], proven=True).as_arrays(
        certified=True
    )
    return exact | {"error": _rounding(model), "idle_value": idle_value(model)}


def _rounding(model: MeteredModel) -> float:
    site, largest = model.site, 0.0
    for day in days_of(model):
        for level in (site.levels.min(), site.levels.max()):
            _, rewards = breakpoints_along(site, level_path(site, day, level))
            leftover = abs(day.terminal_price) * site.capacity
            largest = max(largest, np.abs(rewards).max(1).sum() + leftover)
    return _ROUNDING * largest


def _solved(model: MeteredModel, cells: int) -> Solved:
    """The optimal value, and in `openings` the initial value for each day and state of the
    chain."""
    site, days, openings = model.site, days_of(model), []
    energies = np.linspace(0, site.capacity, cells + 1)
    with progress(f"Solving on {cells:,} cells", len(days) * site.steps) as report:
        for done, day in enumerate(days):
            values = final_values(site, day, cells)
            for step in reversed(range(site.steps)):
                values = back_up(site, day, step, values)
                report((done + 1) * site.steps - step)
            openings.append([np.interp(model.starting_energy, energies, row) for row in values])
    value = np.mean(openings, axis=0) @ model.first_state_probabilities
    arrays = {"cells": cells, "openings": np.array(openings)}
    return Solved(f"{cells:,} cells", 1 / cells, value, arrays=arrays)


def _bracketed(model: MeteredModel, cells: int) -> Solved:
    """Midway between the value by chords and that by tangents."""
    lower, start = _solved(model, cells), model.starting_energy
    fewer = max(cells // _TANGENTS_COARSER, 1)
    openings = [upper_starting_values(model.site, day, fewer, start) for day in days_of(model)]
    half_gap = (np.mean(openings, axis=0) @ model.first_state_probabilities - lower.value) / 2
    return dataclasses.replace(lower, value=lower.value + half_gap, error=abs(half_gap))
