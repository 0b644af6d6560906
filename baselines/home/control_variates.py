"""Control variates whose mean is exactly zero, however rough the values that they are built on.

Each is a function of one hour's draws that is linear between nodes, less its mean, which the
nodes' weights give exactly.
"""

import numpy as np
from scipy.interpolate import NdBSpline

from baselines.home.decisions import table_of_best
from baselines.home.distributions import Hour, Nodes, certain
from baselines.home.means import cost_beyond_help, mean_cost_beyond_help
from baselines.home.outlook import Outlook
from baselines.numerics.piecewise import IndexedLine, height, locate
from storage_envs.compiler.decorators import compiled, inlined
from storage_envs.home.settlement import Battery, paid_energy, settle

# More nodes would take a little more of the variance out, and longer to set up.
_ENERGIES, _LOADS, _PRICES, _LONE_PRICES = 11, 9, 7, 25
RATIO_NODES = 7


class OpeningValues:
    """The value at the start of one hour, with the grid up or out, as a function of the energy and
    that hour's draws."""

    def __init__(self, outlook: Outlook, hour: Hour) -> None:
        self._outlook, self._load = outlook, hour.load
        self._energies = np.linspace(0, outlook.battery.usable, _ENERGIES)
        load, offer = hour.load.hats(_LOADS), hour.regulation_price.hats(_PRICES)
        price = hour.price.hats(_LONE_PRICES if hour.regulation_price.is_certain else _PRICES)
        if outlook.outage:
            price = offer = certain(0.0)
        axes = (self._energies, load.values, price.values, offer.values)
        table = table_of_best(outlook, *axes)
        table += cost_beyond_help(outlook, self._energies[:, None], load.values)[..., None, None]
        self._means = table @ offer.weights @ price.weights @ load.weights
        self._varying = [index for index, axis in enumerate(axes) if len(axis) > 1]
        knots = tuple(np.pad(axes[index], 1, "edge") for index in self._varying)
        self._between_nodes = NdBSpline(knots, table.squeeze(), k=1)

    def at(self, states: np.ndarray) -> np.ndarray:
        energies, loads = states["energy"], states["load"]
        points = np.column_stack([energies, loads, states["price"], states["regulation_price"]])
        helped = self._between_nodes(points[:, self._varying])
        return helped - cost_beyond_help(self._outlook, energies, loads)

    def mean(self, energies: np.ndarray) -> np.ndarray:
        helped = np.interp(energies, self._energies, self._means)
        return helped - mean_cost_beyond_help(self._outlook, energies, self._load)


@inlined
def _place_among(nodes: Nodes, drawn: float) -> float:
    """Counted in cells from the first of some evenly spaced nodes."""
    cells = len(nodes.values) - 1
    return (
        cells * (drawn - nodes.values[0]) / (nodes.values[-1] - nodes.values[0]) if cells else 0.0
    )


@inlined
def _weight_at(place: float, node: int) -> float:
    """A node's weight in the piecewise-linear function's height at a place, with the end pieces
    extended."""
    cell, share = locate(place, RATIO_NODES - 1)
    return 1 - share if node == cell else share if node == cell + 1 else 0.0


@compiled(_nrt=False, fastmath={"arcp", "contract", "nnan", "nsz"})
def control_variate_of_calls(
    battery: Battery,
    later: IndexedLine,
    up: Nodes,
    down: Nodes,
    before: np.ndarray,
    after: np.ndarray,
    control_variate: np.ndarray,
) -> None:
    """Add what the calls paid and left in store, less its mean."""
    for index in range(len(before)):
        start, end = before[index], after[index]
        if end.regulation == 0:
            continue
        up_place, down_place = _place_among(up, end.up_ratio), _place_among(down, end.down_ratio)
        for rise in range(len(up.values)):
            for fall in range(len(down.values)):
                calls = up.values[rise] * end.regulation, down.values[fall] * end.regulation
                energy, short_up, short_down = settle(battery, start.energy, end.net, *calls)
                outcome_value = start.price * paid_energy(
                    battery, calls[0], calls[1], short_up, short_down
                )
                outcome_value += height(later, energy)
                weight = _weight_at(up_place, rise) * _weight_at(down_place, fall)
                control_variate[index] += outcome_value * (
                    weight - up.weights[rise] * down.weights[fall]
                )
