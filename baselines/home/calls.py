"""What a decision leads to, on average over the hour's regulation calls.

The mean energy served each way has a closed form. The value of the energy that is left is a sum
over a lattice of up and down ratios, shifted so that its mean agrees with that closed form.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from baselines.home.distributions import Nodes, Ratio, certain, ratios
from baselines.numerics.piecewise import IndexedLine, height, height_on_grid, quick_height
from storage_envs.compiler.decorators import compiled, inlined
from storage_envs.compiler.references import by_reference
from storage_envs.home.model import HomeModel
from storage_envs.home.settlement import Battery, paid_energy, scheduled_energy

# In standard deviations, at a fineness of 1. A ten-thousandth of the calls lie beyond the lattice.
_LATTICE_RADIUS, _LATTICE_SPACING = 4.3, 1.0
_GUIDE_REACH, _GUIDE_SPACING = 2.2, 1.3
_WIDEST_RATIO_GAP = 0.15  # between nodes, for which widely spread calls get up to twice as many
_LATTICE_TURN = 0.3  # radians, so that no two nodes share an up ratio or a down ratio
_BLURRING_BUCKETS = 8  # calls that spread over so many hide the corners inside any one
# What is served is tabulated, as erf is too slow for the inner loop. These keep the table within
# two millionths of a standard deviation.
_TABLE_REACH, _TABLE_CELLS = 5.0, 2048
_FAST = {"reassoc", "contract", "nnan", "nsz", "arcp"}


@by_reference
class Side(NamedTuple):
    """The calls one way, in kWh for each kW of regulation."""

    ratios: np.ndarray  # at each node
    guides: np.ndarray  # a few likely ratios, along which to search for decisions
    mean: float
    least: float
    span: float  # from the least ratio to the greatest
    served: np.ndarray
    """By limits at even steps over the span, the mean that is served, and how much more that is
    than the nodes make it."""


@by_reference
class Calls(NamedTuple):
    up: Side
    down: Side
    probabilities: np.ndarray  # of each node
    spread: float  # the standard deviation of the energy left, for each kW of regulation
    fineness: float  # of the search for decisions


def calls_of(model: HomeModel, fineness: float) -> Calls:
    """The model's own calls. The number of nodes is in proportion to `fineness`."""
    up, down = ratios(model)
    widest = max(up.std, down.std, 1e-9)
    spacing = np.clip(_WIDEST_RATIO_GAP / widest, _LATTICE_SPACING / 2, _LATTICE_SPACING)
    spacing /= np.sqrt(fineness)
    count = int(_LATTICE_RADIUS / spacing)
    axis = spacing * np.arange(-count, count + 1)
    scores = (axis[:, None] + 1j * axis).ravel() * np.exp(1j * _LATTICE_TURN)
    scores = scores[np.abs(scores) <= _LATTICE_RADIUS]
    pairs = np.column_stack([up.at_scores(scores.real), down.at_scores(scores.imag)])
    pairs, owners = np.unique(pairs, axis=0, return_inverse=True)
    probabilities = np.bincount(owners.ravel(), special.softmax(-(np.abs(scores) ** 2) / 2))
    up_side, down_side = (
        _side(Nodes(nodes.copy(), probabilities), _guides(distribution, fineness), distribution)
        for distribution, nodes in zip((up, down), pairs.T, strict=True)
    )
    return _calls(model, up_side, down_side, probabilities, fineness)


def bracketed_calls(model: HomeModel, brackets: int, fineness: float) -> Calls:
    """Calls that take only the medians of some equally likely brackets."""
    ups, downs = (distribution.bracket_medians(brackets).values for distribution in ratios(model))
    probabilities = np.full(len(ups) * len(downs), 1 / (len(ups) * len(downs)))
    up = _side(Nodes(ups.repeat(len(downs)), probabilities), np.unique(ups))
    down = _side(Nodes(np.tile(downs, len(ups)), probabilities), np.unique(downs))
    return _calls(model, up, down, probabilities, fineness)


def known_calls(up: float, down: float) -> Calls:
    up_side, down_side = (_side(certain(ratio), np.array([ratio])) for ratio in (up, down))
    return Calls(up_side, down_side, np.ones(1), 0.0, 1.0)


def _side(nodes: Nodes, guides: np.ndarray, distribution: Ratio | None = None) -> Side:
    """Where nothing is random, the nodes are the whole distribution."""
    if distribution is None or distribution.std == 0:
        limits = np.linspace(nodes.values.min(), nodes.values.max(), _TABLE_CELLS + 1)
        served = np.minimum.outer(limits, nodes.values) @ nodes.weights
    else:
        lowest, highest = distribution.at_scores(np.array([-_TABLE_REACH, _TABLE_REACH]))
        limits = np.linspace(lowest, highest, _TABLE_CELLS + 1)
        served = distribution.mean - distribution.excess(limits)
    by_nodes = np.minimum.outer(limits, nodes.values) @ nodes.weights
    least, span = float(limits[0]), float(np.ptp(limits))
    table = np.column_stack([served, served - by_nodes])
    return Side(nodes.values, guides, float(served[-1]), least, span, table)


def _calls(
    model: HomeModel, up: Side, down: Side, probabilities: np.ndarray, fineness: float
) -> Calls:
    drift = model.charge_efficiency * down.ratios - up.ratios / model.discharge_efficiency
    spread = (
        np.sqrt(probabilities @ (drift - probabilities @ drift) ** 2)
        if len(probabilities) > 1
        else 0.0
    )
    return Calls(up, down, probabilities, float(spread), float(fineness))


def _guides(distribution: Ratio, fineness: float) -> np.ndarray:
    spacing = _GUIDE_SPACING / fineness
    count = int(_GUIDE_REACH / spacing)
    return np.unique(distribution.at_scores(spacing * np.arange(-count, count + 1)))


@compiled(_nrt=False, forceinline=True, fastmath=_FAST)
def _served(side: Side, regulation: float, limit: float) -> tuple[float, float]:
    """The mean energy served within a limit, and how much more that is than the nodes make it."""
    beyond_least = limit - side.least * regulation
    if beyond_least <= 0:
        return limit, 0.0
    span = side.span * regulation
    share = beyond_least / span if beyond_least < span else 1.0
    served, more = side.served[:, 0], side.served[:, 1]
    return regulation * height_on_grid(served, share), regulation * height_on_grid(more, share)


@inlined
def call_limits(battery: Battery, energy: float, net: float) -> tuple[float, float]:
    """The most energy that can be served up, and down: equations (1) and (2)."""
    room = (battery.usable - energy) / battery.charge_efficiency
    return energy * battery.discharge_efficiency - net, room + net


@compiled(_nrt=False, forceinline=True, fastmath=_FAST)
def after_mean_calls(
    battery: Battery, calls: Calls, energy: float, net: float, regulation: float
) -> tuple[float, float, float]:
    """The means of the energy paid for and of the energy left, were the battery never overdrawn,
    and how much more is left than the nodes make it. The regulation must be above zero."""
    charging, discharging = battery.charge_efficiency, battery.discharge_efficiency
    most_up, most_down = call_limits(battery, energy, net)
    served_up, more_up = _served(calls.up, regulation, most_up)
    served_down, more_down = _served(calls.down, regulation, most_down)
    up, down = calls.up.mean * regulation, calls.down.mean * regulation
    sold = net + paid_energy(battery, up, down, up - served_up, down - served_down)
    left = scheduled_energy(battery, energy, net) + charging * served_down - served_up / discharging
    return sold, left, charging * more_down - more_up / discharging


@compiled(_nrt=False, forceinline=True, fastmath=_FAST)
def _after_node(
    battery: Battery,
    calls: Calls,
    node: int,
    start: float,
    regulation: float,
    limits: tuple[float, float],
) -> float:
    """The energy left by one node's calls, which is below zero if they overdraw the battery."""
    most_up, most_down = limits
    served_up = min(calls.up.ratios[node] * regulation, most_up)
    served_down = min(calls.down.ratios[node] * regulation, most_down)
    taken_in = served_down * battery.charge_efficiency
    return start + taken_in - served_up / battery.discharge_efficiency


@compiled(_nrt=False, forceinline=True, fastmath=_FAST)
def after_calls(
    battery: Battery, calls: Calls, later: IndexedLine, energy: float, net: float, regulation: float
) -> tuple[float, float]:
    """The means of the energy paid for and of the later value, for regulation above zero."""
    sold, _, shift = after_mean_calls(battery, calls, energy, net, regulation)
    limits = call_limits(battery, energy, net)
    start = scheduled_energy(battery, energy, net) + shift
    value, overdrawn = 0.0, 0.0
    # Two loops, since the first is vectorised only if the second's search is not in it.
    if calls.spread * regulation * later.buckets_a_unit > _BLURRING_BUCKETS:
        for node in range(len(calls.probabilities)):
            end = _after_node(battery, calls, node, start, regulation, limits)
            overdrawn += calls.probabilities[node] * max(-end, 0.0)
            value += calls.probabilities[node] * quick_height(later, max(end, 0.0))
    else:
        for node in range(len(calls.probabilities)):
            end = _after_node(battery, calls, node, start, regulation, limits)
            overdrawn += calls.probabilities[node] * max(-end, 0.0)
            value += calls.probabilities[node] * height(later, max(end, 0.0))
    unserved = overdrawn * battery.discharge_efficiency
    return sold + paid_energy(battery, 0.0, 0.0, unserved, 0.0), value
