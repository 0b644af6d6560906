"""Backward induction on one grid, an hour at a time, until the values repeat.

Where the market repeats with a period, let d = V(hour) - V(hour + period). Prices and signals do
not depend on the policy, so each earlier period adds between E[min d] and E[max d] to the value,
with the extremes taken over energy and the means over price and signal. Once those two are close,
the earlier hours reuse the last period's tables.
"""

import concurrent.futures
import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numba
import numpy as np
from scipy.interpolate import make_interp_spline

from baselines.contract.solution import Arrays
from baselines.regd.problem import Grid, Problem
from baselines.regd.sweep import sweep
from storage_envs.output.progress import progress
from storage_envs.regd.dynamics import MARKS_AN_HOUR, TICKS_A_MARK, TICKS_AN_HOUR, price_table

_NO_SNAPSHOTS = np.empty((0, 1, 1), np.float32)
_POINTS_WORTH_A_THREAD = 4000


class Table(NamedTuple):
    """Values at the five-minute marks, each mark's less a constant."""

    grid: Grid
    at_marks: np.ndarray
    """By solved hour, counted back from the last, and by mark, price, signal, energy and score."""
    solved_hours: np.ndarray
    """For each hour of the episode, the solved hour that stands for it."""
    constants: np.ndarray
    """For each interval of the episode, what its values lack, with all its hour's credit."""
    opening: float
    """The value of an episode on this grid."""

    def at_mark(self, mark: int) -> np.ndarray:
        hour, within = divmod(mark, MARKS_AN_HOUR)
        if hour == len(self.solved_hours):
            return np.zeros_like(self.at_marks[0, 0])
        return self.at_marks[self.solved_hours[hour], within]

    def as_arrays(self, name: str) -> Arrays:
        return {
            f"{name}_allowance": self.grid.allowance,
            f"{name}_powers": self.grid.powers,
            f"{name}_at_marks": self.at_marks,
            f"{name}_solved_hours": self.solved_hours,
            f"{name}_constants": self.constants,
            f"{name}_opening": self.opening,
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays, name: str) -> "Table":
        at_marks = arrays[f"{name}_at_marks"]
        energies, scores = at_marks.shape[-2:]
        allowance, powers = float(arrays[f"{name}_allowance"]), int(arrays[f"{name}_powers"])
        grid = Grid(energies - 1, scores - 1, allowance, powers)
        solved_hours, constants = arrays[f"{name}_solved_hours"], arrays[f"{name}_constants"]
        return cls(grid, at_marks, solved_hours, constants, float(arrays[f"{name}_opening"]))


class Induction(NamedTuple):
    table: Table
    value: float
    stopping_error: float
    """How far `value` can be from what solving every hour would give."""


def period_of(problem: Problem) -> int:
    """The hours after which the market repeats. All of them if it does not."""
    credits, matrices = problem.market.credits, problem.price_transitions
    for period in (1, 24):
        whole_cycles = len(matrices) == 1 or len(matrices) % period == 0
        same_credits = np.array_equal(credits[period:], credits[:-period])
        same_matrices = np.array_equal(matrices[period:], matrices[:-period])
        if whole_cycles and same_credits and same_matrices:
            return period
    return len(credits)


def in_parallel(
    function: Callable[..., object], jobs: Sequence[tuple[int, ...]], points: int
) -> list:
    """Run sweeps over so many points each, on all cores if that pays."""
    if points < _POINTS_WORTH_A_THREAD or len(jobs) == 1:
        return list(itertools.starmap(function, jobs))
    threads = numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]
    with concurrent.futures.ThreadPoolExecutor(threads) as pool:
        return list(pool.map(lambda job: function(*job), jobs))


def values_after(
    problem: Problem, grid: Grid, mark: int, price: int, at_next_mark: np.ndarray
) -> np.ndarray:
    """The values at the end of an interval with this price level, by signal and point.

    If it ends an hour they hold that hour's credit, but for the constant of a perfect score.
    """
    probabilities = problem.price_transitions[
        price_table(problem.market, mark * TICKS_A_MARK), price
    ]
    values = np.einsum("p,pseg->seg", probabilities, at_next_mark)
    hour, within = divmod(mark, MARKS_AN_HOUR)
    if within == MARKS_AN_HOUR - 1 and grid.score_cells:
        shares_lost = np.linspace(grid.allowance / TICKS_AN_HOUR, 0, grid.score_cells + 1)
        shares_lost[0] = 1
        # The next hour starts with a perfect score.
        values = values[..., -1:] - problem.market.credits[hour] * shares_lost
    return values.astype(np.float32).reshape(len(values), -1)


def at_start(problem: Problem, values: np.ndarray) -> np.ndarray:
    """Values by price, signal, energy and any further axis, at the initial energy."""
    energies = np.linspace(0, problem.market.capacity, values.shape[2])
    return make_interp_spline(energies, values, k=1, axis=2)(problem.market.initial_energy)


def opening_mean(problem: Problem, values: np.ndarray) -> float:
    """The mean at the start of values by price, signal and energy."""
    return float(
        problem.price_distribution @ at_start(problem, values) @ problem.signal_distribution
    )


def _price_distribution_at(problem: Problem, hour: int) -> np.ndarray:
    distribution = problem.price_distribution
    for matrix in problem.price_transitions[: hour % len(problem.price_transitions)]:
        distribution = distribution @ np.linalg.matrix_power(matrix, MARKS_AN_HOUR)
    return distribution


def _solve_mark(problem: Problem, grid: Grid, mark: int, at_next_mark: np.ndarray) -> np.ndarray:
    hour = mark // MARKS_AN_HOUR

    def best_at(price: int) -> np.ndarray:
        after = values_after(problem, grid, mark, price, at_next_mark)
        best = np.full_like(after, -np.inf)
        for basepoint in range(len(problem.market.basepoints)):
            values = after.copy()
            sweep(problem, grid, hour, price, basepoint, values, _NO_SNAPSHOTS, 1)
            np.maximum(best, values, out=best)
        return best

    prices = [(price,) for price in range(len(at_next_mark))]
    by_price = in_parallel(best_at, prices, at_next_mark[0].size)
    return np.reshape(by_price, at_next_mark.shape)


def backward(problem: Problem, grid: Grid, tolerance: float = 1.5e-5) -> Induction:
    """Solve on a grid, and stop early once that moves the value by a share `tolerance` at most."""
    market, period = problem.market, period_of(problem)
    hours = len(market.credits)
    shape = (len(market.price_levels), len(market.signal_levels), grid.energy_cells + 1)
    values, constant = np.zeros((*shape, grid.score_cells + 1), np.float32), 0.0
    at_hours = {hours: np.zeros(shape)}  # with their constants, at a perfect score
    at_marks = np.empty((0, MARKS_AN_HOUR, *values.shape), np.float32)
    constants, gain, gain_error = np.zeros((hours, MARKS_AN_HOUR)), 0.0, 0.0
    with progress(f"Solving on {values[0, 0].size} points", hours * MARKS_AN_HOUR) as report:
        for hour in reversed(range(hours)):
            at_marks.resize((hours - hour, *at_marks.shape[1:]), refcheck=False)  # without a copy
            for within in reversed(range(MARKS_AN_HOUR)):
                constants[hour, within] = constant + market.credits[hour]
                values = _solve_mark(problem, grid, hour * MARKS_AN_HOUR + within, values)
                offset = np.float32(problem.price_distribution @ values[..., -1].mean((1, 2)))
                values -= offset
                at_marks[-1, within] = values
                constant += float(offset)
                report((hours - hour) * MARKS_AN_HOUR - within)
            constant += market.credits[hour]
            at_hours[hour] = values[..., -1].astype(float) + constant
            periods_left = -(-hour // period)
            if hour + period in at_hours:
                change = at_hours[hour] - at_hours.pop(hour + period)
                distribution = np.outer(
                    _price_distribution_at(problem, hour), problem.signal_distribution
                )
                least, most = (
                    (distribution * change.min(2)).sum(),
                    (distribution * change.max(2)).sum(),
                )
                gain, gain_error = (most + least) / 2, (most - least) / 2
                if periods_left * gain_error <= tolerance * abs(constant + periods_left * gain):
                    break
    stand_ins = np.arange(hours)
    stand_ins[:hour] = hour + (stand_ins[:hour] - hour) % period
    value = opening_mean(problem, at_hours[stand_ins[0]]) + periods_left * gain
    periods_ahead = (stand_ins - np.arange(hours)) // period
    constants = constants[stand_ins] + gain * periods_ahead[:, None]
    table = Table(grid, at_marks, hours - 1 - stand_ins, constants.ravel(), float(value))
    return Induction(table, float(value), float(periods_left * gain_error))
