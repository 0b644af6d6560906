"""An upper bound on the value, where every reward is concave in the battery's move.

The value is then concave in the stored energy. So the chords between the points of a grid, which
the backward induction uses, lie below it, and the tangents at those points lie above it.
"""

import numpy as np

from baselines.metered.paths import breakpoints_along, days_of, level_path
from storage_envs.compiler.decorators import compiled, inlined
from storage_envs.metered.induction import final_values
from storage_envs.metered.market import Day, Site
from storage_envs.metered.model import MeteredModel
from storage_envs.metered.settlement import (
    MOST_BREAKPOINTS,
    find_breakpoints,
    outcome_at,
    slice_at,
    terms_at,
)

_ROUNDING = 1e-13  # of a step's largest reward
# Breakpoints closer than this share of the range of moves are taken to coincide.
_SAME_BREAKPOINT = 1e-11


def is_concave(model: MeteredModel) -> bool:
    """That fails if export pays more than import costs, or if losing energy pays, as at negative
    prices."""
    site = model.site
    for day in days_of(model):
        for level in np.unique(site.levels):
            moves, rewards = breakpoints_along(site, level_path(site, day, level))
            widths, rises = np.diff(moves), np.diff(rewards)
            bends_upward = rises[:, 1:] * widths[:, :-1] - rises[:, :-1] * widths[:, 1:]
            if (_ROUNDING * np.abs(rewards).max(1) * widths.max(1) < bends_upward.T).any():
                return False
    return True


def upper_openings(site: Site, day: Day, cells: int, energy: float) -> np.ndarray:
    """For each state of the chain, an upper bound on the value of starting the day with this
    energy."""
    values = final_values(site, day, cells)
    slopes = np.full_like(values, day.terminal_price)
    for step in reversed(range(site.steps)):
        matrix = site.transitions[slice_at(step, site.steps, len(site.transitions))]
        _back_up(site, day.curves, step, matrix @ values, matrix @ slopes, values, slopes)
    return (values + slopes * (energy - np.linspace(0, site.capacity, cells + 1))).min(1)


@compiled
def _back_up(
    site: Site,
    curves: np.ndarray,
    step: int,
    after: np.ndarray,
    after_slopes: np.ndarray,
    values: np.ndarray,
    slopes: np.ndarray,
) -> None:
    moves, rewards = np.empty(MOST_BREAKPOINTS), np.empty(MOST_BREAKPOINTS)
    width = site.capacity / (values.shape[1] - 1)
    for state in range(len(values)):
        terms = terms_at(site, curves, step, outcome_at(site, curves, step, site.levels[state]))
        breakpoints = find_breakpoints(site, terms, moves, rewards)
        later = after[state], after_slopes[state]
        _merge(
            moves[:breakpoints], rewards[:breakpoints], *later, width, values[state], slopes[state]
        )


@inlined
def _merge(
    moves: np.ndarray,
    rewards: np.ndarray,
    after: np.ndarray,
    after_slopes: np.ndarray,
    width: float,
    values: np.ndarray,
    slopes: np.ndarray,
) -> None:
    """Write the maximum of reward plus continuation value, and its slope, at each grid point.

    This is the sup-convolution of two concave piecewise-linear functions, which merges their
    segments by decreasing slope. It starts at the negative energy from which the largest charge
    ends at 0.
    """
    last, kink, tangent, point = len(after) - 1, len(moves) - 1, 0, 0
    energy, value, kept = -moves[kink], rewards[kink] + after[0], 0.0
    slope, move_slope = 0.0, _slope_below(moves, rewards, kink)
    while kink > 0 or tangent <= last:
        if tangent <= last and after_slopes[tangent] >= move_slope:
            end = _end_of_tangent(after, after_slopes, width, tangent)
            slope, length = after_slopes[tangent], end - kept
            tangent, kept = tangent + 1, end
        else:
            length = 0.0
            if move_slope < np.inf:
                slope, length = move_slope, moves[kink] - moves[kink - 1]
            kink -= 1
            move_slope = _slope_below(moves, rewards, kink)
        while length > 0 and point <= last and point * width <= energy + length:
            values[point], slopes[point] = value + slope * (point * width - energy), slope
            point += 1
        energy, value = energy + length, value + slope * length
    values[point:], slopes[point:] = value, slope  # where rounding fell short of the last point


@inlined
def _slope_below(moves: np.ndarray, rewards: np.ndarray, kink: int) -> float:
    """What the reward gains for each unit by which the move falls short of a breakpoint."""
    if kink == 0:
        return -np.inf
    distance = moves[kink] - moves[kink - 1]
    if distance <= _SAME_BREAKPOINT * (moves[-1] - moves[0]):
        return np.inf
    return (rewards[kink - 1] - rewards[kink]) / distance


@inlined
def _end_of_tangent(values: np.ndarray, slopes: np.ndarray, width: float, point: int) -> float:
    """The energy at which the tangent at a point meets the next one."""
    if point == len(values) - 1 or slopes[point] <= slopes[point + 1]:
        return point * width
    lead = values[point + 1] - slopes[point + 1] * width - values[point]
    return point * width + min(max(lead / (slopes[point] - slopes[point + 1]), 0.0), width)
