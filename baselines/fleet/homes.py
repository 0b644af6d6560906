"""One home's own problem, when each unit of its flow also pays a price for the feeder.

That price adds to both tariffs, and is never below minus the export price. A step's reward is then
concave in the battery's move, with three linear pieces, and so the value is concave in energy:

    V(t, state, energy) = max over move of reward(move) + E[V(t + 1, next state, energy + move)]

Each step is solved exactly on the next one's tangents, which gives an upper bound. A home's state
is `sky * load states + load`.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from baselines.numerics.concave import Tangents, merge_by_slope, tangents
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
    """The exact best move, value and slope at each energy of the grid, by kind and state."""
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
            kept = later.edges[kind, state], later.slopes[kind, state]
            best = values[kind, state], slopes[kind, state], moves[kind, state]
            merge_by_slope(edges, costs, value, *kept, spacing, *best)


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
        values, spacings = slopes * self.energies, self.energies[..., -1] / self.cells
        for step in reversed(range(self.model.steps)):
            later = tangents(self.transitions @ values, self.transitions @ slopes, spacings)
            values, slopes, moves = np.empty((3, *self.shape))
            _back_up(self.market, step, prices[step], later, values, slopes, moves)
            yield Stage(step, values, slopes, moves, later)
