"""How many cells of energy to solve on."""

import math
from collections.abc import Iterator

import numpy as np

from baselines.metered.paths import breakpoints_along, days_of, level_path
from baselines.numerics.lattices import (
    best_fitting_cells,
    lattice_cells,
    repeat_a_misfit,
    share_their_points,
)
from storage_envs.metered.model import MeteredModel
from storage_envs.metered.settlement import move_of

_FEWEST_CELLS = 48
_FIRST_CELLS = 200
_CELLS_IN_A_MOVE = 2
_FINEST_FLOOR = 2000


def work_of_a_cell(model: MeteredModel) -> float:
    """For one day, in updates of one value. A hundred states' expectation costs as much again."""
    states = len(model.deviation_levels)
    return model.steps * states * (1 + states / 100)


def bytes_of_a_cell(model: MeteredModel) -> int:
    """For one step."""
    return 8 * len(model.deviation_levels)


def _full_moves(model: MeteredModel) -> np.ndarray:
    """The moves at full power, as shares of the capacity."""
    moves = [move_of(model.site, power) for power in (model.power, -model.power)]
    return np.minimum(np.abs(moves) / model.capacity, 1)


def fewest_cells(model: MeteredModel) -> int:
    """Enough to tell a step at full power from standing still."""
    needed = math.ceil(_CELLS_IN_A_MOVE / _full_moves(model).min())
    return min(max(needed, _FEWEST_CELLS), _FINEST_FLOOR)


def _fitted_shares(model: MeteredModel) -> np.ndarray:
    return np.append(_full_moves(model), model.starting_energy / model.capacity)


def _breakpoint_shares(model: MeteredModel) -> Iterator[np.ndarray]:
    """For each day and level: the moves at which a reward bends, and the initial energy."""
    site = model.site
    levels = [0.0] if site.chain_moves_price else np.unique(site.levels)
    for day in days_of(model):
        for level in levels:
            moves, _ = breakpoints_along(site, level_path(site, day, level))
            yield np.append(moves, model.starting_energy) / model.capacity


def _may_err_alike(model: MeteredModel, counts: list[int]) -> bool:
    """Whether these grids could agree and yet be wrong, as near a lattice that all of them hold."""
    return repeat_a_misfit(_fitted_shares(model), counts) or all(
        share_their_points(shares, counts).all() for shares in _breakpoint_shares(model)
    )


def fitting_cells(model: MeteredModel, most: float) -> int:
    """From half of `most` up to it, the count that suits the full moves best."""
    return best_fitting_cells(_fitted_shares(model), most)


def cells_of_lattice(model: MeteredModel, most: float) -> int | None:
    """The fewest cells of which the initial energy and every breakpoint are whole numbers, if
    any."""
    return lattice_cells(_breakpoint_shares(model), most)


def ladder(model: MeteredModel, most: float) -> list[int]:
    """Three grids or more, each at least twice as fine as the last."""
    counts = [fitting_cells(model, most)]
    while len(counts) < 3 or counts[0] > 2 * max(_FIRST_CELLS, 4 * fewest_cells(model)):
        counts.insert(0, fitting_cells(model, counts[0] / 2))
    if _may_err_alike(model, counts[-3:]):
        counts[-2] += 1  # which has no point in common with the others
    return counts
