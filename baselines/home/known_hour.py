"""One hour of backward induction when the hour's prices, load and calls are known.

The reward and the energy left are linear in (energy, net, regulation) on each of a few polyhedra,
the regimes: charging or discharging, calls served or not, load lost or not. Take one regime and
one concave stretch of the later value. The best value at each energy is then concave, and is the
upper hull of the places where the regime's edges end or cross a corner of the later value. The
value before the hour is the upper envelope of these hulls.
"""

from typing import NamedTuple

import numpy as np

from baselines.numerics.piecewise import (
    ENERGY,
    VALUE,
    height_before,
    largest_value,
    thin,
    upper_envelope,
    upper_hull,
)
from storage_envs.compiler.decorators import compiled, inlined
from storage_envs.home.settlement import Battery
from storage_envs.parts.searching import count_up_to

MOST_CORNERS = 400  # of a value, which limits an hour's work
_EXACT_CORNERS = 48  # a value with no more than these is quick to carry back as it is
_ROUNDING, _VALUE_ROUNDING = 1e-11, 1e-12  # as shares of the capacity, and of the values
_MOST_REGIMES, _MOST_LIMITS = 13, 10  # as `_regimes` lists them
# The columns of an end of an edge.
_BEFORE, _AFTER, _REWARD = range(3)


class KnownHour(NamedTuple):
    price: float
    regulation_price: float
    load: float
    outage: float  # 1 or 0
    up_ratio: float
    down_ratio: float


class Regimes(NamedTuple):
    """Linear functions are given by their factors of energy, net, regulation and 1."""

    limits: np.ndarray  # by regime, the functions that are at least zero in it
    energies_left: np.ndarray
    rewards: np.ndarray


# Linear functions are tuples while they are built, as arrays would cost an allocation each.
Linear = tuple[float, float, float, float]
_ZERO = (0.0, 0.0, 0.0, 0.0)
_ENERGY = (1.0, 0.0, 0.0, 0.0)
_NET = (0.0, 1.0, 0.0, 0.0)
_REGULATION = (0.0, 0.0, 1.0, 0.0)


@inlined
def _plus(first: Linear, factor: float, second: Linear) -> Linear:
    return (
        first[0] + factor * second[0],
        first[1] + factor * second[1],
        first[2] + factor * second[2],
        first[3] + factor * second[3],
    )


@inlined
def _on_side(function: Linear, positive: bool) -> Linear:
    """The limit that keeps a function on one side of zero."""
    return _plus(_ZERO, 1.0 if positive else -1.0, function)


@compiled(_nrt=False)
def _put(regimes: Regimes, row: int, limits: tuple, left: Linear, reward: Linear) -> int:
    for factor in range(4):
        regimes.energies_left[row, factor] = left[factor]
        regimes.rewards[row, factor] = reward[factor]
        for index in range(len(limits)):
            regimes.limits[row, index, factor] = limits[index][factor]
    return row + 1


@compiled
def _regimes(battery: Battery, hour: KnownHour, regulation: bool) -> Regimes:
    """These are the cases of `settlement`, each written as linear functions."""
    usable, power, charging, discharging, circuit, lost_load_cost, penalty = battery
    out = Regimes(
        np.zeros((_MOST_REGIMES, _MOST_LIMITS, 4)),
        np.zeros((_MOST_REGIMES, 4)),
        np.zeros((_MOST_REGIMES, 4)),
    )
    price = 0.0 if hour.outage else hour.price
    overload = hour.load - (0.0 if hour.outage else circuit)
    most_up = (discharging, -1.0, 0.0, 0.0)
    most_down = (-1 / charging, 1.0, 0.0, usable / charging)
    always = (_ENERGY, (-1.0, 0.0, 0.0, usable), _REGULATION)
    no_regulation = _on_side(_REGULATION, False)
    count = 0
    if hour.outage or overload > 0:
        within = (0.0, -1.0, 0.0, min(overload, power))
        left = _plus(_ENERGY, -1 / discharging, _NET)
        reward = (0.0, price + lost_load_cost, 0.0, -lost_load_cost * overload)
        count = _put(out, count, (*always, no_regulation, _NET, most_up, within), left, reward)
    if hour.outage:
        return Regimes(out.limits[:count], out.energies_left[:count], out.rewards[:count])
    importing = (0.0, 1.0, -1.0, min(power, circuit - hour.load))
    exporting = (0.0, -1.0, -1.0, min(power, circuit + hour.load))
    called_up, called_down = (0.0, 0.0, hour.up_ratio, 0.0), (0.0, 0.0, hour.down_ratio, 0.0)
    excess_up, excess_down = _plus(called_up, -1, most_up), _plus(called_down, -1, most_down)
    for selling in (False, True):
        scheduled = _plus(_ENERGY, -1 / discharging if selling else -charging, _NET)
        direction = (_on_side(_NET, selling), most_up if selling else most_down)
        fitting = (*always, *direction, importing, exporting)
        if not regulation:
            count = _put(out, count, (*fitting, no_regulation), scheduled, (0.0, price, 0.0, 0.0))
            continue
        for short_up in (False, True):
            for short_down in (False, True):
                unserved_up = excess_up if short_up else _ZERO
                unserved_down = excess_down if short_down else _ZERO
                left = _plus(scheduled, charging, _plus(called_down, -1, unserved_down))
                left = _plus(left, -1 / discharging, _plus(called_up, -1, unserved_up))
                reward = (0.0, price, hour.regulation_price, 0.0)
                reward = _plus(reward, price, _plus(called_up, -1, called_down))
                reward = _plus(reward, -price * (1 + penalty), unserved_up)
                reward = _plus(reward, price * (1 - penalty), unserved_down)
                sides = (_on_side(excess_up, short_up), _on_side(excess_down, short_down))
                count = _put(out, count, (*fitting, *sides, left), left, reward)
                if not selling:  # only then can calls overdraw, which leaves more unserved
                    reward = _plus(reward, price * (1 + penalty) * discharging, left)
                    overdrawn = _on_side(left, False)
                    count = _put(out, count, (*fitting, *sides, overdrawn), _ZERO, reward)
    return Regimes(out.limits[:count], out.energies_left[:count], out.rewards[:count])


Vector = tuple[float, float, float]


@inlined
def _cross(first: Vector, second: Vector) -> Vector:
    return (
        first[1] * second[2] - first[2] * second[1],
        first[2] * second[0] - first[0] * second[2],
        first[0] * second[1] - first[1] * second[0],
    )


@inlined
def _dot(factors: np.ndarray, vector: Vector) -> float:
    return factors[0] * vector[0] + factors[1] * vector[1] + factors[2] * vector[2]


@inlined
def _meeting(first: np.ndarray, second: np.ndarray) -> tuple[bool, Vector, Vector]:
    """Whether two limits are both zero along a line, a point of it, and its direction."""
    along = _cross((first[0], first[1], first[2]), (second[0], second[1], second[2]))
    square = along[0] ** 2 + along[1] ** 2 + along[2] ** 2
    if square < 1e-14:
        return False, along, along
    mixed = (
        (second[3] * first[0] - first[3] * second[0]) / square,
        (second[3] * first[1] - first[3] * second[1]) / square,
        (second[3] * first[2] - first[3] * second[2]) / square,
    )
    length = np.sqrt(square)
    return True, _cross(mixed, along), (along[0] / length, along[1] / length, along[2] / length)


@compiled(_nrt=False)
def _find_edges(regimes: Regimes, regime: int, usable: float, out: np.ndarray) -> int:
    """Write both ends of each edge of a regime, the one that leaves less energy first."""
    limits, slack = regimes.limits[regime], _ROUNDING * usable
    left, reward = regimes.energies_left[regime], regimes.rewards[regime]
    count = 0
    for first in range(_MOST_LIMITS):
        for second in range(first):
            meet, point, along = _meeting(limits[first], limits[second])
            if not meet:
                continue
            start, end = -np.inf, np.inf
            for other in range(_MOST_LIMITS):
                margin = _dot(limits[other], point) + limits[other, 3]
                rate = _dot(limits[other], along)
                if rate > _ROUNDING:
                    start = max(start, -margin / rate)
                elif rate < -_ROUNDING:
                    end = min(end, -margin / rate)
                elif margin < -slack:
                    end = -np.inf
                if start > end + slack or end == -np.inf:
                    break
            else:
                if _dot(left, along) < 0:
                    start, end = end, start
                for side, distance in enumerate((start, end)):
                    ending = _dot(left, point) + left[3] + distance * _dot(left, along)
                    out[count, side, _BEFORE] = min(max(point[0] + distance * along[0], 0), usable)
                    out[count, side, _AFTER] = min(max(ending, 0), usable)
                    earned = _dot(reward, point) + reward[3] + distance * _dot(reward, along)
                    out[count, side, _REWARD] = earned
                count += 1
    return count


@inlined
def _ends_of_concave_stretches(later: np.ndarray, out: np.ndarray) -> int:
    """Write the corners that begin and end them, and count the stretches."""
    out[0], count, slope_before = 0, 0, np.inf
    for corner in range(len(later) - 1):
        rise = later[corner + 1, VALUE] - later[corner, VALUE]
        slope = rise / (later[corner + 1, ENERGY] - later[corner, ENERGY])
        if slope > slope_before:
            count += 1
            out[count] = corner
        slope_before = slope
    out[count + 1] = len(later) - 1
    return count + 1


@inlined
def _places(edges: np.ndarray, stretch: np.ndarray, out: np.ndarray) -> int:
    """Write the energy before and the value, wherever an edge ends or crosses a corner within
    this stretch of the later value."""
    count, energies = 0, stretch[:, ENERGY]
    for edge in range(len(edges)):
        low, high = edges[edge, 0], edges[edge, 1]
        if high[_AFTER] < energies[0] or low[_AFTER] > energies[-1]:
            continue
        for end in (low, high):
            if energies[0] <= end[_AFTER] <= energies[-1]:
                corner = min(count_up_to(energies, end[_AFTER]), len(energies) - 1)
                out[count, ENERGY] = end[_BEFORE]
                out[count, VALUE] = end[_REWARD] + height_before(stretch, corner, end[_AFTER])
                count += 1
        for corner in range(len(energies)):
            if low[_AFTER] < energies[corner] < high[_AFTER]:
                share = (energies[corner] - low[_AFTER]) / (high[_AFTER] - low[_AFTER])
                reward = low[_REWARD] + share * (high[_REWARD] - low[_REWARD])
                out[count, ENERGY] = low[_BEFORE] + share * (high[_BEFORE] - low[_BEFORE])
                out[count, VALUE] = reward + stretch[corner, VALUE]
                count += 1
    return count


@inlined
def simplify(corners: np.ndarray, tolerance: float, out: np.ndarray) -> int:
    """Write a line of few corners that is nowhere below this one, and count them.

    The tolerance grows if it leaves more than `MOST_CORNERS`.
    """
    lift = _VALUE_ROUNDING * largest_value(corners)
    count, allowed, tolerance = thin(corners, lift), _EXACT_CORNERS, max(tolerance, lift)
    while count > allowed:
        count, lift = thin(corners[:count], tolerance), lift + tolerance
        allowed, tolerance = MOST_CORNERS, 2 * tolerance
    for corner in range(count):
        out[corner, ENERGY] = corners[corner, ENERGY]
        out[corner, VALUE] = corners[corner, VALUE] + lift
    return count


@compiled
def value_before(
    battery: Battery,
    hour: KnownHour,
    regulation: bool,
    later: np.ndarray,
    tolerance: float,
    out: np.ndarray,
) -> int:
    """From the corners of the later value, write those of the value at the start of the hour, as
    `simplify` does."""
    regimes, edges = _regimes(battery, hour, regulation), np.empty((_MOST_LIMITS**2 // 2, 2, 3))
    places = np.empty((len(edges) * (len(later) + 2), 2))
    # Over all stretches, an edge has a place for each corner, and for each end in two at most.
    hulls = np.empty((_MOST_REGIMES * len(edges) * (2 * len(later) + 4), 2))
    starts, lines = np.zeros(_MOST_REGIMES * len(later), np.int64), 0
    ends = np.zeros(len(later), np.int64)
    stretches = _ends_of_concave_stretches(later, ends)
    for regime in range(len(regimes.limits)):
        found = edges[: _find_edges(regimes, regime, battery.usable, edges)]
        for stretch in range(stretches):
            count = _places(found, later[ends[stretch] : ends[stretch + 1] + 1], places)
            if count:
                corners = upper_hull(places[:count], battery.usable, hulls[starts[lines] :])
                starts[lines + 1] = starts[lines] + corners
                lines += 1
    return simplify(upper_envelope(hulls, starts[: lines + 1], battery.usable), tolerance, out)
