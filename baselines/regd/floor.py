"""What the score floor costs: the difference that it makes on a grid of energy and score.

Much of a grid's error cancels in that difference, so the grid can be coarse unless the floor binds.
"""

import math

import numpy as np

from baselines.numerics.refinement import Refined, Solved, refine
from baselines.regd.backward import Table, at_start, backward
from baselines.regd.effort import Effort
from baselines.regd.problem import (
    Grid,
    Problem,
    allowance_of,
    capacity_in_moves,
    hourly_signal_std,
    score_is_on_lattice,
)
from storage_envs.regd.dynamics import MARKS_AN_HOUR, TICKS_AN_HOUR

# Shares of the value. A floor that binds is far more work, so it is enough to know a digit of its
# cost, within the second of these.
_TOLERANCE, _BINDING_TOLERANCE = 1e-4, 1e-3
_FIRST_CELLS = 7  # and then 15, 31, ...: rows that fill the vector registers
_LEAST_FINEST = 56  # so that even the smallest market has four grids to compare
_MOST_CELLS_A_MOVE = 8
# A cell of score is at least a tick wide, and the step at the floor is spread over one. The policy
# keeps up to another clear of it.
_TICKS_IN_DOUBT = 2


def most_cost(problem: Problem) -> float:
    """An hour that misses the floor loses less than the floor's share of its credit."""
    return float(problem.market.score_floor * problem.market.credits.sum())


def floor_cost(problem: Problem, linear_value: float, rounding: float) -> Refined:
    """Its arrays hold the tables named "floored" and, unless that is a better guide by itself,
    "unfloored", which has the same energies."""
    allowance, effort, moves = (
        allowance_of(problem),
        Effort(problem),
        int(capacity_in_moves(problem)),
    )
    lattice = Grid(moves, max(int(allowance), 1), allowance)
    is_exact = score_is_on_lattice(problem) and effort.is_affordable(lattice)
    spacings = {lattice: 1.0} if is_exact else _ladder(lattice)
    unsolved = list(spacings)

    def solve(grid: Grid) -> Solved:
        unsolved.remove(grid)
        floored, unfloored = effort.solve(grid), backward(problem, Grid(grid.energy_cells))
        cost, coarseness = unfloored.value - floored.value, linear_value - unfloored.value
        arrays = floored.table.as_arrays("floored")
        error = floored.stopping_error + unfloored.stopping_error + rounding
        action_values = (
            _action_values_of_a_tick(problem, floored.table) if grid.score_cells > 1 else []
        )
        if problem.free_response or not is_exact:
            error += _TICKS_IN_DOUBT * sum(each[:, -1].mean() for each in action_values)
        if not is_exact:
            # A step that the truth pays for shows at least by half, so the cost caps this.
            error += min(_hidden_step(problem, grid, action_values), abs(cost))
        if cost >= abs(coarseness):  # the policy is then another one, so little cancels
            cost += coarseness
        else:
            arrays |= unfloored.table.as_arrays("unfloored")
        words = f"the floor's cost, {grid.energy_cells + 1} energies, {grid.score_cells + 1} scores"
        return Solved(words, spacings[grid], cost, error, arrays)

    def enough(cost: float) -> float:
        if unsolved and effort.is_cheap(unsolved[0]):
            return 0.0
        size = abs(linear_value)
        return max(_TOLERANCE * size, min(_BINDING_TOLERANCE * size, cost / 10))

    grids = effort.affordable(list(spacings), at_least=1)
    cost = refine(solve, grids, proven=is_exact, may_vanish=True, tolerance=enough)
    lower, upper = np.clip(
        [cost.value - cost.error, cost.value + cost.error], 0, most_cost(problem)
    )
    return cost._replace(value=(lower + upper) / 2, error=(upper - lower) / 2)


def _ladder(lattice: Grid) -> dict[Grid, float]:
    """Grids, each twice as fine as the last, down to cells of one tick, with their spacings."""
    moves, ticks, allowance, _ = lattice
    finest, counts = max(moves, ticks, _LEAST_FINEST), [_FIRST_CELLS]
    while 3 * counts[-1] < finest:
        counts.append(2 * counts[-1] + 1)
    return {
        Grid(min(count, _MOST_CELLS_A_MOVE * moves), min(count, ticks), allowance): 1 / count
        for count in [*counts, finest]
    }


def _action_values_of_a_tick(problem: Problem, floored: Table) -> list[np.ndarray]:
    """What a tick of allowance adds, beyond its credit, at the start of each hour.

    Each is by energy and by cell of score. The first hour has only the initial energy.
    """
    grid, by_hour = floored.grid, []
    for hour, credit in enumerate(problem.market.credits):
        values = floored.at_mark(hour * MARKS_AN_HOUR)
        if hour == 0:
            values = at_start(problem, values)[:, :, None]
        means = np.einsum(
            "p,s,pseg->eg", problem.price_distribution, problem.signal_distribution, values
        )
        slopes = np.diff(means) * grid.score_cells / grid.allowance
        by_hour.append(np.maximum(slopes - credit / TICKS_AN_HOUR, 0))
    return by_hour


def _hidden_step(problem: Problem, grid: Grid, action_values: list[np.ndarray]) -> float:
    """How far the grid may be off for having smoothed a step in the value, near this allowance.

    A random signal smooths such steps itself. If it does so less than the grid, a step shows as a
    change in the value of a tick. Normal noise moves the value by that slope, times its standard
    deviation, times Mills's ratio, which is at most the root of pi / 2.
    """
    spacing = grid.allowance / grid.score_cells
    # The most that the grid's numerical diffusion adds to the std of an hour's loss.
    diffusion_std = math.sqrt(spacing * grid.allowance)
    if hourly_signal_std(problem) > diffusion_std:
        return 0.0
    nearby = math.ceil(2 * diffusion_std / spacing)
    slope = sum(np.ptp(each[:, -nearby:], axis=1).max() for each in action_values)
    return math.sqrt(math.pi / 2) * diffusion_std * slope
