"""What a decision leads to, on average over the hour's regulation calls.

The calls do not depend on the hour, so where they take the stock is worked out once, on a grid of
stock, net energy and regulation capacity. Net energy is gridded as a share of the most that the
stock allows either way, so that every corner of a cell is a possible decision.
"""

from typing import NamedTuple

import numpy as np

from baselines.core.market import require_memory
from baselines.home.distributions import Nodes
from storage_envs.core.compiling import compiled, inlined
from storage_envs.home.settlement import (
    Battery,
    most_charge,
    most_discharge,
    paid_energy,
    settle,
)


class Outlook(NamedTuple):
    """One hour's view ahead. Values are those of the later hours, discounted to this one."""

    later: np.ndarray  # by outage in this hour, and level of the stock at its end
    later_after_calls: np.ndarray  # by level now, share of net energy and regulation capacity
    paid: np.ndarray  # the mean of `paid_energy`, on that grid


class Calls:
    """The effect of regulation calls. Without regulation, its grid has no decisions on it."""

    def __init__(self, battery: Battery, shape: tuple[int, int, int], up: Nodes, down: Nodes):
        lowest = largest_offer(battery) * up.values[-1] / battery.discharge_efficiency
        highest = largest_offer(battery) * down.values[-1] * battery.charge_efficiency
        band = int(min((lowest + highest) / battery.usable * (shape[0] - 1) + 4, shape[0]))
        size = 8 * band * float(np.prod(shape))
        require_memory("the table of regulation calls", size, "lower the capacity")
        self._first, self._chances, self._paid = _spread(battery, shape, band, up, down)

    def outlook(self, later: np.ndarray) -> Outlook:
        return Outlook(later, _average(self._first, self._chances, later[0]), self._paid)


@inlined
def largest_offer(battery: Battery) -> float:
    """Where the grid of regulation capacity ends."""
    return min(battery.power, battery.circuit_limit)


@inlined
def locate(position: float, points: int) -> tuple[int, float]:
    """The cell of an even grid over [0, 1] that holds a position, and how far along it that is."""
    scaled = position * (points - 1)
    cell = max(min(int(scaled), points - 2), 0)
    return cell, scaled - cell


@inlined
def interpolate(values: np.ndarray, position: float) -> float:
    cell, part = locate(position, len(values))
    return values[cell] + part * (values[cell + 1] - values[cell])


@inlined
def net_at(battery: Battery, stock: float, point: int, points: int) -> float:
    share = 2 * point / (points - 1) - 1
    return share * (most_discharge(battery, stock) if share > 0 else most_charge(battery, stock))


@inlined
def position_of(battery: Battery, stock: float, net: float) -> float:
    """Where a net energy lies on its grid, from 0 to 1."""
    most = most_discharge(battery, stock) if net > 0 else most_charge(battery, stock)
    return 0.5 + 0.5 * net / max(most, 1e-300)


@compiled
def _spread(
    battery: Battery, shape: tuple[int, int, int], band: int, up: Nodes, down: Nodes
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each decision: the lowest level reached, the chances of those from it, and the pay."""
    levels, nets, offers = shape
    first, paid = np.zeros(shape, np.int64), np.zeros(shape)
    chances = np.zeros((levels, nets, offers, band))
    reached = np.zeros(levels)
    for level, point, offer in np.ndindex(shape):
        stock = battery.usable * level / (levels - 1)
        net = net_at(battery, stock, point, nets)
        regulation = largest_offer(battery) * offer / (offers - 1)
        lowest, pay = levels - band, 0.0
        for rise in range(len(up.values)):
            for fall in range(len(down.values)):
                called_up = up.values[rise] * regulation
                called_down = down.values[fall] * regulation
                end, short_up, short_down = settle(battery, stock, net, called_up, called_down)
                chance = up.weights[rise] * down.weights[fall]
                pay += chance * paid_energy(battery, called_up, called_down, short_up, short_down)
                cell, part = locate(end / battery.usable, levels)
                reached[cell] += chance * (1 - part)
                reached[cell + 1] += chance * part
                lowest = min(lowest, cell)
        first[level, point, offer], paid[level, point, offer] = lowest, pay
        for step in range(band):
            chances[level, point, offer, step] = reached[lowest + step]
            reached[lowest + step] = 0.0
    return first, chances, paid


@compiled(fastmath={"reassoc", "contract"})
def _average(first: np.ndarray, chances: np.ndarray, values: np.ndarray) -> np.ndarray:
    means = np.empty(first.shape)
    for level, point, offer in np.ndindex(first.shape):
        reached, total = values[first[level, point, offer] :], 0.0
        for step in range(chances.shape[3]):
            total += chances[level, point, offer, step] * reached[step]
        means[level, point, offer] = total
    return means
