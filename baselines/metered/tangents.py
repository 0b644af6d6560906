"""An upper bound on the value, where every reward is concave in the battery's move.

The value is then concave in the stored energy. So the chords between the points of a grid, which
the backward induction uses, lie below it, and the tangents at those points lie above it.
"""

import numpy as np

from baselines.metered.paths import breakpoints_along, days_of, level_path
from baselines.numerics.concave import Tangents, merge_by_slope, tangents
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


def upper_starting_values(site: Site, day: Day, cells: int, energy: float) -> np.ndarray:
    """For each state of the chain, an upper bound on the value of starting the day with this
    energy."""
    values = final_values(site, day, cells)
    slopes = np.full_like(values, day.terminal_price)
    for step in reversed(range(site.steps)):
        matrix = site.transitions[slice_at(step, site.steps, len(site.transitions))]
        later = tangents(matrix @ values, matrix @ slopes, site.capacity / cells)
        _back_up(site, day.curves, step, later, values, slopes)
    return (values + slopes * (energy - np.linspace(0, site.capacity, cells + 1))).min(1)


@compiled
def _back_up(
    site: Site,
    curves: np.ndarray,
    step: int,
    later: Tangents,
    values: np.ndarray,
    slopes: np.ndarray,
) -> None:
    moves, rewards = np.empty(MOST_BREAKPOINTS), np.empty(MOST_BREAKPOINTS)
    edges, costs = np.empty(MOST_BREAKPOINTS), np.empty(MOST_BREAKPOINTS)
    best_moves, spacing = np.empty(values.shape[1]), site.capacity / (values.shape[1] - 1)
    for state in range(len(values)):
        terms = terms_at(site, curves, step, outcome_at(site, curves, step, site.levels[state]))
        count = find_breakpoints(site, terms, moves, rewards)
        pieces = _list_pieces(moves[:count], rewards[:count], edges, costs)
        value = rewards[count - 1] + later.values[state, 0]
        kept = later.edges[state], later.slopes[state]
        best = values[state], slopes[state], best_moves
        merge_by_slope(edges, costs[:pieces], value, *kept, spacing, *best)


@inlined
def _list_pieces(
    moves: np.ndarray, rewards: np.ndarray, edges: np.ndarray, costs: np.ndarray
) -> int:
    """Write the edges of the reward's linear pieces and each one's cost a unit, and count them."""
    pieces, edges[0] = 0, moves[0]
    for upper in range(1, len(moves)):
        width = moves[upper] - moves[upper - 1]
        if width > _SAME_BREAKPOINT * (moves[-1] - moves[0]):
            costs[pieces] = (rewards[upper - 1] - rewards[upper]) / width
            pieces += 1
        edges[pieces] = moves[upper]
    return pieces
