"""Concave functions of the stored energy, kept as their tangents at evenly spaced energies.

The tangents lie above such a function, and an average of tangents is a tangent of the average. So
a backward induction on tangents gives an upper bound at every energy, on any grid.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from storage_envs.compiler.decorators import inlined
from storage_envs.compiler.references import by_reference


@by_reference
class Tangents(NamedTuple):
    """Concave functions of energy, each by its tangents along the last axis."""

    values: np.ndarray
    slopes: np.ndarray
    edges: np.ndarray
    """From 0 to the capacity, the energies between which each tangent is the lowest."""


def tangents(values: np.ndarray, slopes: np.ndarray, spacings: np.ndarray | float) -> Tangents:
    """`spacings` are those of the functions' grids, and broadcast over all axes but the last."""
    *functions, points = values.shape
    edges = np.empty((*functions, points + 1))
    by_row = (each.reshape(-1, each.shape[-1]) for each in (values, slopes, edges))
    _fill_edges(np.broadcast_to(spacings, functions).flatten(), *by_row)
    return Tangents(values, slopes, edges)


@inlined
def _fill_edges(
    spacings: np.ndarray, values: np.ndarray, slopes: np.ndarray, edges: np.ndarray
) -> None:
    last = values.shape[1] - 1
    for row in range(len(values)):
        spacing = spacings[row]
        edges[row, 0], edges[row, last + 1] = 0.0, last * spacing
        for point in range(last):
            fall = slopes[row, point] - slopes[row, point + 1]
            lead = values[row, point + 1] - slopes[row, point + 1] * spacing - values[row, point]
            to_crossing = min(max(lead / fall, 0.0), spacing) if fall > 0 else 0.0
            edges[row, point + 1] = point * spacing + to_crossing


@inlined
def merge_by_slope(
    move_edges: Sequence[float] | np.ndarray,
    move_costs: Sequence[float] | np.ndarray,
    value: float,
    kept_edges: np.ndarray,
    marginal_values: np.ndarray,
    spacing: float,
    values: np.ndarray,
    slopes: np.ndarray,
    moves: np.ndarray,
) -> None:
    """Write the best of reward plus continuation value at each grid point, with its slope and move.

    A move is a change in stored energy. Between its rising edges, each unit of it has a cost, and
    between `kept_edges` each unit that is left has a marginal value. Both functions are concave, so
    the best is their sup-convolution, which merges their pieces by falling slope.

    The walk starts below empty, where the largest charge just reaches 0, and `value` is the total
    there. Each further unit of energy is then either kept, or makes the move smaller.
    """
    piece, kept_piece, point = len(move_costs) - 1, 0, 0
    move = move_edges[piece + 1]
    energy = -move
    while point < len(values):
        keeps = kept_piece < len(marginal_values) and (
            piece < 0 or marginal_values[kept_piece] > move_costs[piece]
        )
        if keeps:
            slope = marginal_values[kept_piece]
            length = kept_edges[kept_piece + 1] - kept_edges[kept_piece]
            kept_piece += 1
        else:
            slope, length = move_costs[piece], move_edges[piece + 1] - move_edges[piece]
            piece -= 1
        is_last = piece < 0 and kept_piece == len(marginal_values)
        while point < len(values) and (point * spacing < energy + length or is_last):
            beyond = point * spacing - energy
            values[point], slopes[point] = value + slope * beyond, slope
            moves[point] = move if keeps else move - beyond
            point += 1
        energy, value = energy + length, value + slope * length
        move -= 0.0 if keeps else length
