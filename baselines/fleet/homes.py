"""One home's own problem, when each unit of its flow also pays a price for the feeder.

That price adds to both tariffs, and is never below minus the export price. A step's reward is then
concave in the battery's move, with three linear pieces, and so the value is concave in energy:

    V(t, state, energy) = max over move of reward(move) + E[V(t + 1, next state, energy + move)]

A value is kept as its tangents at evenly spaced energies. They lie above it, an average of tangents
is a tangent of the average, and each step is solved exactly on the next one's tangents. So what is
kept is an upper bound at every energy, on any grid. A home's state is `sky * load states + load`.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from storage_envs.compiler.decorators import inlined
from storage_envs.fleet.dynamics import Market
from storage_envs.fleet.model import FleetModel

Pieces = tuple[tuple[float, float, float, float], tuple[float, float, float]]


@inlined
def move_pieces(market: Market, kind: int, step: int, net_load: float, price: float) -> Pieces:
    """The edges of the pieces of a change in stored energy, rising, and each one's cost a unit.

    The middle piece lies between resting and the move that brings the home's meter to zero.
    """
    charging, discharging = market.charge_efficiency, market.discharge_efficiency
    buying, selling = market.import_prices[step] + price, market.export_prices[step] + price
    most, capacity = market.powers[kind] * market.step_hours, market.capacities[kind]
    lowest, highest = -min(most / discharging, capacity), min(most * charging, capacity)
    to_export, from_grid = (selling - market.wear_cost) * discharging, buying / charging
    if net_load > 0:
        balancing = max(-net_load * market.step_hours / discharging, lowest)
        to_own_load = (buying - market.wear_cost) * discharging
        return (lowest, balancing, 0.0, highest), (to_export, to_own_load, from_grid)
    balancing = min(-net_load * market.step_hours * charging, highest)
    return (lowest, 0.0, balancing, highest), (to_export, selling / charging, from_grid)


class Tangents(NamedTuple):
    """Concave functions of energy, each by its tangents along the last axis."""

    values: np.ndarray
    slopes: np.ndarray
    edges: np.ndarray
    """From 0 to the capacity, the energies between which each tangent is the lowest."""


def _tangents(energies: np.ndarray, values: np.ndarray, slopes: np.ndarray) -> Tangents:
    widths, breakpoints = np.diff(energies), -np.diff(slopes)
    to_crossing = (np.diff(values) - slopes[..., 1:] * widths) / np.where(
        breakpoints > 0, breakpoints, np.inf
    )
    edges = np.zeros((*values.shape[:-1], values.shape[-1] + 1))
    edges[..., 1:] = energies
    edges[..., 1:-1] += to_crossing.clip(0, widths)
    return Tangents(values, slopes, edges)


@inlined
def _back_up(
    market: Market,
    step: int,
    prices: np.ndarray,
    later: Tangents,
    values: np.ndarray,
    slopes: np.ndarray,
    moves: np.ndarray,
) -> None:
    """The exact best move, value and slope at each energy of the grid, by kind and state.

    The value's pieces are those of `later` and of the move, merged by falling slope. The walk
    starts below empty, where the largest charge just reaches 0. Each further unit of energy is
    then either kept, or makes the move smaller.
    """
    kinds, states, points = values.shape
    for kind in range(kinds):
        spacing = market.capacities[kind] / (points - 1)
        for state in range(states):
            sky, load_state = divmod(state, market.loads.shape[2])
            net_load = market.loads[step, kind, load_state] - market.solar[step, kind, sky]
            edges, costs = move_pieces(market, kind, step, net_load, prices[sky])
            tariff = market.import_prices[step] if net_load > 0 else market.export_prices[step]
            value = later.values[kind, state, 0]
            value -= (tariff + prices[sky]) * net_load * market.step_hours
            for piece in range(3):
                value -= costs[piece] * (max(edges[piece + 1], 0.0) - max(edges[piece], 0.0))
            kept_edges, marginal_values = later.edges[kind, state], later.slopes[kind, state]
            energy, move, piece, kept_piece, point = -edges[3], edges[3], 2, 0, 0
            while point < points:
                keeps = kept_piece < len(marginal_values) and (
                    piece < 0 or marginal_values[kept_piece] > costs[piece]
                )
                if keeps:
                    slope = marginal_values[kept_piece]
                    length = kept_edges[kept_piece + 1] - kept_edges[kept_piece]
                    kept_piece += 1
                else:
                    slope, length = costs[piece], edges[piece + 1] - edges[piece]
                    piece -= 1
                is_last = piece < 0 and kept_piece == len(marginal_values)
                while point < points and (point * spacing < energy + length or is_last):
                    beyond = point * spacing - energy
                    values[kind, state, point] = value + slope * beyond
                    slopes[kind, state, point] = slope
                    moves[kind, state, point] = move if keeps else move - beyond
                    point += 1
                energy, value = energy + length, value + slope * length
                move -= 0.0 if keeps else length


class Stage(NamedTuple):
    """A step's solution, by kind, state and energy of the grid."""

    step: int
    values: np.ndarray
    slopes: np.ndarray
    moves: np.ndarray
    later: Tangents
    """The expected value after the step, by the energy that is then stored."""


class Homes:
    """Every kind of home in a fleet, on a grid of so many cells of energy."""

    def __init__(self, model: FleetModel, cells: int) -> None:
        self.model, self.market, self.cells = model, model.constants(), cells
        self.transitions = np.kron(model.sky_chain.transitions, model.load_chain.transitions)
        self.distribution = np.kron(model.sky_chain.distribution, model.load_chain.distribution)
        self.energies = model.kinds.capacities[:, None, None] * np.linspace(0, 1, cells + 1)
        self.shape = (len(self.energies), len(self.distribution), cells + 1)

    def stages(self, prices: np.ndarray) -> Iterator[Stage]:
        """From the last step to the first, at the feeder's prices by step and sky."""
        slopes = np.full(self.shape, self.model.terminal_price)
        values = slopes * self.energies
        for step in reversed(range(self.model.steps)):
            later = _tangents(self.energies, self.transitions @ values, self.transitions @ slopes)
            values, slopes, moves = np.empty((3, *self.shape))
            _back_up(self.market, step, prices[step], later, values, slopes, moves)
            yield Stage(step, values, slopes, moves, later)
