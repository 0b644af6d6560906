"""The best decision in one hour, given the value of the energy left after it.

A decision is worth `price * sold + regulation_price * regulation + rest`, and none of its three
terms depends on the prices. So the decisions worth trying are listed once for an energy and a
load, and then compared at any number of prices. With uncertain calls, a local search goes on from
the best of them at the middle prices.

Most of the work is the mean over uncertain calls. By Jensen's inequality it is at most the concave
hull of the later value at the mean energy left, and a decision that loses even by that is skipped.
"""

from typing import NamedTuple

import numpy as np

from baselines.home.calls import after_calls, after_mean_calls
from baselines.home.offers import list_offers, room_for_offers, widest_gap
from baselines.home.outlook import Outlook
from baselines.home.trades import best_trades, list_stops
from baselines.numerics.piecewise import height
from storage_envs.compiler.decorators import compiled, inlined
from storage_envs.home.settlement import (
    lost_load,
    most_regulation,
    net_limits,
    scheduled_energy,
)

_MOST_SIZES = 9  # of the local search's moves, each a third of the last
_LAST_SIZE = 0.02  # in standard deviations of the energy left, within which the value is flat
_MOST_MOVES = 8  # of each size
_FAST = {"nnan", "nsz", "contract", "arcp"}


class Case(NamedTuple):
    """What is known at a decision. In an outage both prices are zero."""

    energy: float
    load: float
    price: float
    regulation_price: float


def choose(outlook: Outlook, cases: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each row of `Case`'s fields, the best net energy and regulation, and their value."""
    energies, loads, prices, regulation_prices = cases.T.copy()
    decisions, action_values = _best(
        outlook, energies, loads, prices[:, None], regulation_prices[:, None]
    )
    return decisions, action_values[:, 0]


def appraise(outlook: Outlook, cases: np.ndarray, decisions: np.ndarray) -> np.ndarray:
    """The value of each row of net energy and regulation, which must fit its case."""
    action_values = np.empty(len(cases))
    _appraise(outlook, cases, decisions, action_values)
    return action_values


def table_of_best(
    outlook: Outlook,
    energies: np.ndarray,
    loads: np.ndarray,
    prices: np.ndarray,
    regulation_prices: np.ndarray,
) -> np.ndarray:
    """The best value at every combination of energy, load, price and regulation price."""
    states = energies.repeat(len(loads)), np.tile(loads, len(energies))
    _, action_values = _best(outlook, *states, prices[None], regulation_prices[None])
    return action_values.reshape(len(energies), len(loads), len(prices), len(regulation_prices))


def _best(
    outlook: Outlook,
    energies: np.ndarray,
    loads: np.ndarray,
    prices: np.ndarray,
    regulation_prices: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """For each energy and load, the best decision at the middle prices, and the best value at each
    pair of prices. Both prices have a row for each energy, or one for all."""
    count, pairs = prices.shape[1], prices.shape[1] * regulation_prices.shape[1]
    decisions, action_values = np.empty((len(energies), 2)), np.empty((len(energies), pairs))
    scratch = (
        np.empty((2, pairs)),
        np.empty((room_for_offers(outlook), 4)),
        np.empty((count * len(outlook.later.slopes), 2), np.int64),
        np.empty((2, count)),
    )
    _search(outlook, energies, loads, prices, regulation_prices, scratch, decisions, action_values)
    return decisions, action_values


@compiled(_nrt=False)
def _search(
    outlook: Outlook,
    energies: np.ndarray,
    loads: np.ndarray,
    prices: np.ndarray,
    regulation_prices: np.ndarray,
    scratch: tuple[np.ndarray, ...],
    decisions: np.ndarray,
    action_values: np.ndarray,
) -> None:
    pairs, offers, room_for_stops, trades = scratch
    rows, columns = prices.shape[1], regulation_prices.shape[1]
    middle, own_prices, stops = rows // 2 * columns + columns // 2, prices[0], room_for_stops
    for state in range(len(energies)):
        energy, load, best = energies[state], loads[state], action_values[state]
        if state < len(prices):
            own_prices = prices[state]
            stops = room_for_stops[: list_stops(outlook, own_prices, room_for_stops)]
            for pair in range(len(best)):
                pairs[0, pair] = own_prices[pair // columns]
                pairs[1, pair] = regulation_prices[state, pair % columns]
        best.fill(-np.inf)
        net, regulation = 0.0, 0.0
        if outlook.regulation:
            net, regulation = _raise_to_offers(outlook, energy, load, pairs, middle, offers, best)
        trade_values, trade_nets = trades[0], trades[1]
        best_trades(outlook, stops, energy, load, own_prices, trade_values, trade_nets)
        if trade_values[rows // 2] >= best[middle]:
            net, regulation = trade_nets[rows // 2], 0.0
        decisions[state, 0], decisions[state, 1] = net, regulation
        for row in range(rows):
            for pair in range(row * columns, (row + 1) * columns):
                best[pair] = max(best[pair], trade_values[row])


@compiled(_nrt=False)
def _appraise(outlook: Outlook, cases: np.ndarray, decisions: np.ndarray, out: np.ndarray) -> None:
    battery, later = outlook.battery, outlook.later
    for row in range(len(cases)):
        case = Case(cases[row, 0], cases[row, 1], cases[row, 2], cases[row, 3])
        net, regulation = decisions[row, 0], decisions[row, 1]
        if regulation > 0:
            sold, rest = after_calls(battery, outlook.calls, later, case.energy, net, regulation)
        else:
            sold, rest = net, height(later, scheduled_energy(battery, case.energy, net))
        rest -= battery.lost_load_cost * lost_load(battery, net, case.load, outlook.outage)
        out[row] = _action_value(case, regulation, sold, rest)


@inlined
def _action_value(case: Case, regulation: float, sold: float, rest: float) -> float:
    return case.price * sold + case.regulation_price * regulation + rest


@compiled(_nrt=False, forceinline=True, fastmath=_FAST)
def _raise_to_offers(
    outlook: Outlook,
    energy: float,
    load: float,
    pairs: np.ndarray,
    middle: int,
    offers: np.ndarray,
    best: np.ndarray,
) -> tuple[float, float]:
    """Raise the value at each pair of prices to that of the best decision that sells regulation,
    which never loses load. Returns the best at the middle pair."""
    battery, calls, later = outlook.battery, outlook.calls, outlook.later
    case = Case(energy, load, pairs[0, middle], pairs[1, middle])
    count = list_offers(outlook, energy, load, offers)
    favourite = _bound_offers(outlook, case, offers[:count]) if calls.spread else 0
    chosen = 0.0, 0.0
    for turn in range(count + 1 if count and calls.spread else count):
        if turn == count:
            net, regulation = _climb(outlook, case, best[middle], chosen[0], chosen[1])
        else:
            row = favourite if turn == 0 else 0 if turn == favourite else turn
            net, regulation = offers[row, 0], offers[row, 1]
            if calls.spread and not _gains(pairs, regulation, offers[row, 2], offers[row, 3], best):
                continue
        sold, rest = after_calls(battery, calls, later, energy, net, regulation)
        if _action_value(case, regulation, sold, rest) >= best[middle] or turn == count:
            chosen = net, regulation
        for pair in range(len(best)):
            action_value = pairs[0, pair] * sold + pairs[1, pair] * regulation + rest
            best[pair] = action_value if action_value > best[pair] else best[pair]
    return chosen


@inlined
def _bound_offers(outlook: Outlook, case: Case, offers: np.ndarray) -> int:
    """Write Jensen's `sold` and `rest` after each offer, and return the row with the best bound."""
    favourite, highest = 0, -np.inf
    for row in range(len(offers)):
        net, regulation = offers[row, 0], offers[row, 1]
        sold, rest = _bound(outlook, case, net, regulation)
        offers[row, 2], offers[row, 3] = sold, rest
        if _action_value(case, regulation, sold, rest) > highest:
            favourite, highest = row, _action_value(case, regulation, sold, rest)
    return favourite


@inlined
def _bound(outlook: Outlook, case: Case, net: float, regulation: float) -> tuple[float, float]:
    sold, left, _ = after_mean_calls(outlook.battery, outlook.calls, case.energy, net, regulation)
    return sold, height(outlook.hull, max(left, 0.0))


@compiled(_nrt=False, forceinline=True, fastmath=_FAST)
def _gains(
    pairs: np.ndarray, regulation: float, sold: float, rest: float, best: np.ndarray
) -> bool:
    """Whether a decision with these terms beats the best at any pair of prices."""
    gains = False
    for pair in range(len(best)):
        gains |= pairs[0, pair] * sold + pairs[1, pair] * regulation + rest > best[pair]
    return gains


@inlined
def _climb(
    outlook: Outlook, case: Case, best: float, net: float, regulation: float
) -> tuple[float, float]:
    """A compass search. It also moves along the sloping edges of what fits, and along the
    ridges where calls begin to go unserved."""
    battery, calls, later = outlook.battery, outlook.calls, outlook.later
    lowest, highest = net_limits(battery, case.energy, case.load, False)
    directions = ((1.0, 0.0), (0.0, 1.0), (1.0, 1.0), (-1.0, 1.0))
    ridges = ((-calls.up.mean, 1.0), (calls.down.mean, 1.0))
    widest, opening = widest_gap(battery, calls), best
    for level in range(_MOST_SIZES + 1):
        last_size = _LAST_SIZE * calls.spread * regulation
        # The smallest moves come first, as most searches start at a corner that is a peak.
        size = widest / 3**level if level else max(last_size, widest / 3**_MOST_SIZES)
        for _ in range(_MOST_MOVES if level else 1):
            start = best
            for across, up in (*directions, *ridges):
                for move in (size, -size):
                    other_net, other = net + move * across, regulation + move * up
                    most = most_regulation(battery, other_net, case.load, False)
                    if not (lowest <= other_net <= highest and 0 < other <= most + 1e-9):
                        continue
                    sold, rest = _bound(outlook, case, other_net, other)
                    if _action_value(case, other, sold, rest) <= best:
                        continue
                    sold, rest = after_calls(battery, calls, later, case.energy, other_net, other)
                    if _action_value(case, other, sold, rest) > best:
                        best, net, regulation = (
                            _action_value(case, other, sold, rest),
                            other_net,
                            other,
                        )
                        break
            if best == start:
                break
        is_done = size < last_size if level else best == opening
        if is_done:
            break
    return net, regulation
