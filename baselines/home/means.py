"""The mean, over an hour's prices and load, of the best decision's value at each energy."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from baselines.home.calls import calls_of
from baselines.home.decisions import table_of_best
from baselines.home.distributions import Hour, Lognormal, Nodes, certain, hours_of_day
from baselines.home.outlook import Outlook, outlook_of
from baselines.numerics.piecewise import BrokenLine
from storage_envs.home.model import HomeModel
from storage_envs.home.settlement import Battery, most_charge

ByEnergy = Callable[[np.ndarray], np.ndarray]

# Nodes at a fineness of 1: for each of two prices, and for each standard deviation of the load.
_PRICE_NODES, _LOAD_NODES, _OUTAGE_LOAD_NODES = 12, 1.5, 8
_TABLE_ENTRIES = 50_000  # at a time, to stay in the processor's cache


class ClosedForm:
    """Without regulation the later value is concave, and the mean is exact.

    Each kWh of the battery is then bought or sold on its own merit: if the price beats the later
    value's slope there, and the load lets the battery reach it. Price and load are independent, so
    the mean is a sum over the later value's cells of a mean gain times a mean amount.
    """

    def __init__(self, model: HomeModel) -> None:
        self._battery, self._day = model.battery, hours_of_day(model)

    def before(self, hour: int, outage: bool, later: BrokenLine) -> ByEnergy:
        _, power, charging, discharging, circuit, lost_load_cost, _ = self._battery
        price, _, load = self._day[hour % 24]
        if outage:
            price, circuit = Lognormal(0.0, 0.0), 0.0
        slopes, overload = later.slopes, load.excess(np.array([circuit]))
        buying = price.excess(slopes * charging) - price.mean + slopes * charging
        selling = price.excess(slopes / discharging)
        serving = price.excess(slopes / discharging - lost_load_cost) - selling

        def means(energies: np.ndarray) -> np.ndarray:
            # By energy and by corner to aim for, the mean amounts that are moved on the way.
            below, cells = _span(later, energies.min() - power / discharging, energies.max())
            sales = ((energies[:, None] - below) * discharging).clip(0, power)
            served = overload - load.excess(circuit + sales)
            gain = -np.diff(served) @ serving[cells]
            if not outage:
                sold = load.mean + circuit - load.excess(sales - circuit)
                gain -= np.diff(sold) @ selling[cells]
                above, cells = _span(later, energies.min(), energies.max() + power * charging)
                purchases = ((above - energies[:, None]) / charging).clip(0, power)
                bought = purchases + overload - load.excess(circuit - purchases)
                gain += np.diff(bought) @ buying[cells]
            return later.at(energies) + gain - lost_load_cost * overload

        return _in_parts(means, len(later.energies))


def _span(line: BrokenLine, lowest: float, highest: float) -> tuple[np.ndarray, slice]:
    """The corners that cover these energies, and the cells between them."""
    first, last = np.searchsorted(line.energies, [lowest, highest])
    first = max(first - 1, 0)
    return line.energies[first : last + 1], slice(first, last)


class _Draws(NamedTuple):
    load: Nodes
    price: Nodes
    regulation_price: Nodes


class Quadrature:
    """Sums over nodes. Their number each way is in proportion to `fineness`, as is that of the
    decisions tried among uncertain calls."""

    def __init__(self, model: HomeModel, fineness: float) -> None:
        self._model, self._day = model, hours_of_day(model)[: model.hours]
        self._calls = calls_of(model, fineness)
        self._draws = [
            [_draws(model.battery, hour, outage, fineness) for outage in (False, True)]
            for hour in self._day
        ]

    def before(self, hour: int, outage: bool, later: BrokenLine) -> ByEnergy:
        outlook = outlook_of(self._model, self._calls, later, outage)
        distribution = self._day[hour % 24].load
        load, price, offered = self._draws[hour % 24][outage]
        weights = np.outer(price.weights, offered.weights).ravel()

        def means(energies: np.ndarray) -> np.ndarray:
            table = table_of_best(outlook, energies, load.values, price.values, offered.values)
            by_load = table.reshape(*table.shape[:2], -1) @ weights
            by_load += cost_beyond_help(outlook, energies[:, None], load.values)
            return by_load @ load.weights - mean_cost_beyond_help(outlook, energies, distribution)

        return _in_parts(means, len(load.values) * len(weights))

    def work_a_point(self, hour: int) -> float:
        """A rough count of operations. Only its size matters, to keep the refinement in time."""
        (load, price, offered), calls = self._draws[hour % 24][0], self._calls
        pairs = len(price.values) * len(offered.values)
        offers = 150 * calls.fineness**2 if offered.values.any() or calls.spread else 0
        return len(load.values) * (10 * pairs + offers * (60 + 4 * len(calls.probabilities)))


def cost_beyond_help(outlook: Outlook, energies: np.ndarray, loads: np.ndarray) -> np.ndarray:
    """Of load that no decision could serve. It is kinked and heavy-tailed, so sums over nodes
    leave it out, and add its exact mean."""
    return outlook.battery.lost_load_cost * np.maximum(loads - _reach(outlook, energies), 0)


def mean_cost_beyond_help(outlook: Outlook, energies: np.ndarray, load: Lognormal) -> np.ndarray:
    return outlook.battery.lost_load_cost * load.excess(_reach(outlook, energies))


def _reach(outlook: Outlook, energies: np.ndarray) -> np.ndarray:
    """The most load that the circuit and the battery can serve together."""
    battery = outlook.battery
    deliverable = np.minimum(battery.power, energies * battery.discharge_efficiency)
    return deliverable + (0.0 if outlook.outage else battery.circuit_limit)


def _in_parts(function: ByEnergy, entries_an_energy: int) -> ByEnergy:
    size = max(_TABLE_ENTRIES // entries_an_energy, 1)
    return lambda energies: np.concatenate(
        [function(energies[start : start + size]) for start in range(0, len(energies), size)]
    )


def _draws(battery: Battery, hour: Hour, outage: bool, fineness: float) -> _Draws:
    if outage:  # when no price matters
        kinks = np.array([0.0, battery.power])
        load = hour.load.quadrature_between(kinks, _OUTAGE_LOAD_NODES * fineness)
        return _Draws(load, certain(0.0), certain(0.0))
    price_count, regulation_count = _price_counts(hour, fineness)
    # A load begins to limit the power, then the charge of an empty battery, then fills the
    # circuit, and at last is beyond any help.
    margins = [-battery.power, -most_charge(battery, 0.0), 0.0, battery.power]
    kinks = battery.circuit_limit + np.array(margins)
    return _Draws(
        hour.load.quadrature_between(kinks, _LOAD_NODES * fineness),
        hour.price.quadrature(price_count),
        hour.regulation_price.quadrature(regulation_count),
    )


def _price_counts(hour: Hour, fineness: float) -> tuple[int, int]:
    """Nodes for the two prices, with more for energy where it varies more. Both counts are odd."""
    count = _PRICE_NODES * fineness
    if hour.price.is_certain or hour.regulation_price.is_certain:
        counts = (_PRICE_NODES * count,) * 2
    else:
        ratio = hour.price.mean * hour.price.std
        ratio /= hour.regulation_price.mean * hour.regulation_price.std
        counts = count * min(max(ratio, 1), _PRICE_NODES / 2), count
    return 1 + 2 * round(counts[0] / 2), 1 + 2 * round(counts[1] / 2)
