"""The decisions with regulation that are worth trying.

The decisions that fit form a polygon in the plane of net energy and regulation. With known calls,
their value is linear between the lines where the net energy is zero, where calls begin to go
unserved, and where the energy left is a point of the later value. So the best lies on an edge or
on one of the first two kinds of line, where another line crosses it: all those places are listed.

Uncertain calls round these kinks off. Crossings closer together than the calls can tell apart are
then skipped, and more lines are added, with places along them at even gaps.
"""

import math

import numpy as np

from baselines.home.calls import Calls, call_limits
from baselines.home.outlook import Outlook
from baselines.numerics.piecewise import IndexedLine, cell_of
from storage_envs.compiler.decorators import compiled, inlined
from storage_envs.home.settlement import Battery, net_limits, scheduled_energy

# A line is (a, b, c), and holds the decisions with a * net + b * regulation = c.
Line = tuple[float, float, float]
Lines = tuple[Line, ...]
# A ray is a decision, and a direction of length one: (net, regulation, and their two rates).
Ray = tuple[float, float, float, float]

_LEVEL_LINES = 3.3  # lines of constant regulation, at a fineness of 1
_GAPS = 6.0  # in the length of the largest offer, likewise
_LEAST_GAP = 0.75  # in standard deviations of the energy left, likewise
_ROUNDING = 1e-10


@inlined
def largest_offer(battery: Battery) -> float:
    return min(battery.power, battery.circuit_limit)


@inlined
def widest_gap(battery: Battery, calls: Calls) -> float:
    return largest_offer(battery) / (_GAPS * calls.fineness) if calls.spread else np.inf


def room_for_offers(outlook: Outlook) -> int:
    """The most rows that `list_offers` needs."""
    calls, later = outlook.calls, outlook.later
    # A line has at most four straight pieces, and is under three times the largest offer long.
    lines = 6 + len(calls.up.guides) + len(calls.down.guides) + _LEVEL_LINES * calls.fineness
    places = 4 * (len(later.energies) + 2) + 3 * _GAPS * calls.fineness
    return int(lines * places)


@compiled(_nrt=False)
def list_offers(outlook: Outlook, energy: float, load: float, out: np.ndarray) -> int:
    """Write the net energy and the regulation of each to a row of `out`, and count them."""
    battery, calls = outlook.battery, outlook.calls
    lowest, highest = net_limits(battery, energy, load, False)
    most_up, most_down = call_limits(battery, energy, 0.0)
    edges = (
        (-1.0, 1.0, min(battery.power, battery.circuit_limit - load)),
        (1.0, 1.0, min(battery.power, battery.circuit_limit + load)),
        (-1.0, 0.0, -lowest),
        (1.0, 0.0, highest),
    )
    kinks = ((1.0, 0.0, 0.0), (1.0, calls.up.mean, most_up), (-1.0, calls.down.mean, most_down))
    fixed, ups, downs = (kinks[0], *edges), calls.up.guides, calls.down.guides
    levels = _LEVEL_LINES * calls.fineness if calls.spread else 1.0
    first_down, first_level = len(fixed) + len(ups), len(fixed) + len(ups) + len(downs)
    count = 0
    for index in range(first_level + math.ceil(levels) - 1):
        if index < len(fixed):
            line = fixed[index]
        elif index < first_down:
            line = (1.0, ups[index - len(fixed)], most_up)
        elif index < first_level:
            line = (-1.0, downs[index - first_down], most_down)
        else:
            line = (0.0, 1.0, largest_offer(battery) * (index - first_level + 1) / levels)
        if index == 0 or line[1] != 0 or line[2] != 0:  # or it is the first line again
            count += _list_line(outlook, energy, edges, kinks, line, out[count:])
    return count


@inlined
def _crossing(ray: Ray, line: Line) -> tuple[float, float]:
    """How far the ray starts below the line, and how fast it closes on it."""
    net, regulation, net_rate, regulation_rate = ray
    gap = line[2] - line[0] * net - line[1] * regulation
    return gap, line[0] * net_rate + line[1] * regulation_rate


@inlined
def _inside(ray: Ray, edges: Lines) -> tuple[float, float]:
    """The stretch of a ray that lies below every edge, and at or above no regulation."""
    start, end = -np.inf, np.inf
    for edge in (*edges, (0.0, -1.0, 0.0)):
        gap, closing = _crossing(ray, edge)
        if closing > _ROUNDING:
            end = min(end, gap / closing)
        elif closing < -_ROUNDING:
            start = max(start, gap / closing)
        elif gap < -_ROUNDING * (1 + abs(edge[2])):
            return 0.0, -1.0
    return start, end


@compiled(_nrt=False, forceinline=True, fastmath={"arcp"})
def _energy_left(battery: Battery, calls: Calls, energy: float, ray: Ray, distance: float) -> float:
    """After mean calls. It is below zero where they overdraw the battery."""
    net, regulation = ray[0] + distance * ray[2], ray[1] + distance * ray[3]
    most_up, most_down = call_limits(battery, energy, net)
    taken_in = min(calls.down.mean * regulation, most_down) * battery.charge_efficiency
    given_out = min(calls.up.mean * regulation, most_up) / battery.discharge_efficiency
    return scheduled_energy(battery, energy, net) + taken_in - given_out


@inlined
def _distance_to_point(later: IndexedLine, energy: float, rate: float) -> float:
    """Until an energy that moves at this rate meets the next point of the later value."""
    cell = cell_of(later, energy)
    below, above = later.energies[cell], later.energies[cell + 1]
    if rate > _ROUNDING and energy < above:
        return ((below if energy < below else above) - energy) / rate
    if rate < -_ROUNDING and energy > below:
        return (below - energy) / rate
    return np.inf


@compiled(_nrt=False, forceinline=True, fastmath={"arcp"})
def _list_line(
    outlook: Outlook, energy: float, edges: Lines, kinks: Lines, line: Line, out: np.ndarray
) -> int:
    """Write the places along one line, and count them."""
    battery, calls, later = outlook.battery, outlook.calls, outlook.later
    length = math.sqrt(line[0] ** 2 + line[1] ** 2)
    across, up = line[0] / length, line[1] / length
    ray = (across * line[2] / length, up * line[2] / length, -up, across)
    distance, end = _inside(ray, edges)
    rounding = _ROUNDING * largest_offer(battery)
    piece_end, rate, count = distance, 0.0, 0
    while distance <= end and count < len(out):
        regulation = ray[1] + distance * ray[3]
        if regulation > rounding:
            out[count, 0], out[count, 1] = ray[0] + distance * ray[2], regulation
            count += 1
        if distance == end:
            break
        left = _energy_left(battery, calls, energy, ray, distance)
        if distance == piece_end:
            piece_end = end
            for kink in kinks:
                gap, closing = _crossing(ray, kink)
                if abs(closing) > _ROUNDING and gap / closing > distance + rounding:
                    piece_end = min(piece_end, gap / closing)
            rise = _energy_left(battery, calls, energy, ray, piece_end) - left
            rate = rise / (piece_end - distance)
        skipped = max(_LEAST_GAP * calls.spread * regulation / calls.fineness, 100 * rounding)
        to_point = skipped + _distance_to_point(later, left + skipped * rate, rate)
        distance = min(distance + min(to_point, widest_gap(battery, calls)), piece_end)
    return count
