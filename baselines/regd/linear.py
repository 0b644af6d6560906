"""The value if the credit were paid even below the floor, which needs no score in the state.

Interpolating a move of m on a grid of spacing h adds numerical diffusion, of variance m (h - m). So
where the value is smooth, a grid's error is proportional to h less a typical move, and can be
extrapolated away. At a kink it is proportional to the diffusion's standard deviation, and so to the
root of h.
"""

from baselines.contract.market import require_memory
from baselines.numerics.refinement import Refined, Solved, refine
from baselines.regd.effort import Effort
from baselines.regd.problem import (
    Grid,
    Problem,
    capacity_in_moves,
    energy_is_on_lattice,
    hourly_signal_std,
    typical_move,
)
from storage_envs.regd.dynamics import TICKS_AN_HOUR

_TOLERANCE = 4.6e-4  # of the value, which keeps the bounds within about a thousandth
_FIRST_CELLS = 100  # coarser grids say little, and save no time
_CELLS_A_MOVE = (2, 4, 8, 16, 32, 64)
_MOST_POWERS = 8
_MANY_MOVES = 100  # a signal that wanders over so many, in a battery that holds them, hides kinks
_COPIES = 2.5  # of the table in memory, as it is written to the cache
# Near a limit a tick's error has a kink, whose slope is a tick of score for each move. A chord
# across one move misses such a kink by this much at most.
_TICKS_AT_A_KINK = 0.25


def linear_value(problem: Problem) -> Refined:
    """Its arrays hold the table named "linear"."""
    capacity, effort = capacity_in_moves(problem), Effort(problem)
    lattice = Grid(int(capacity))
    is_exact = energy_is_on_lattice(problem) and effort.is_affordable(lattice)
    ladder = [lattice] if is_exact else _ladder(int(capacity), effort)
    size = _COPIES * effort.table_bytes(ladder[:3][-1])
    require_memory("the value table", size, "use fewer hours or levels")
    is_coarse = not is_exact and ladder[-1] == lattice
    is_smooth = is_coarse and min(hourly_signal_std(problem), capacity) > _MANY_MOVES
    typical = typical_move(problem) if is_smooth else 0.0
    at_a_kink = 0.0 if is_exact else _TICKS_AT_A_KINK * problem.market.credits.max() / TICKS_AN_HOUR
    values: list[tuple[float, float]] = []

    def solve(grid: Grid) -> Solved:
        table, value, error = effort.solve(grid)
        spacing = capacity / grid.energy_cells - typical
        if is_smooth and values:
            # The policy decides which moves matter, so their size may be anything from 0 to 1.
            slope = (value - values[-1][1]) / (spacing - values[-1][0])
            error += abs(slope) * max(typical, 1 - typical)
        values.append((spacing, value))
        words = f"no floor, {grid.energy_cells + 1} energies"
        return Solved(words, spacing, value, error + at_a_kink, table.as_arrays("linear"))

    grids = effort.affordable(ladder, at_least=3)
    return refine(
        solve,
        grids,
        order=1 if is_smooth else 0.5,
        smooth=is_smooth,
        proven=is_exact,
        tolerance=lambda value: _TOLERANCE * abs(value),
    )


def _ladder(moves: int, effort: Effort) -> list[Grid]:
    """Grids of energy, each twice as fine as the last: finer than a move if that is cheap."""
    ladder = [Grid(moves * cells, powers=min(cells // 2, _MOST_POWERS)) for cells in _CELLS_A_MOVE]
    if effort.is_cheap(Grid(ladder[2].energy_cells)):
        return ladder
    ladder = [Grid(moves)]
    while len(ladder) < 3 or ladder[0].energy_cells >= 2 * _FIRST_CELLS:
        ladder.insert(0, Grid(ladder[0].energy_cells // 2))
    return ladder
