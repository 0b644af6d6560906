"""The best present step with the true feeder, given each home's value of the energy that it keeps.

At any price for the feeder, each battery has a best power, which rises with that price. If the flow
at no price breaks a limit, the price moves until the flow meets the limit, or until it reaches what
breaking the limit costs. So the batteries give way in the order of what that costs them.
"""

import numpy as np

from baselines.fleet.homes import move_pieces
from baselines.numerics.concave import Tangents
from storage_envs.compiler.decorators import compiled, inlined
from storage_envs.fleet.dynamics import Market, battery_of
from storage_envs.fleet.spaces import Seen
from storage_envs.parts.battery import energy_sold

_HALVINGS = 40  # of the range of the price, which leave 1e-12 of it
_TIE = 1e-12  # a share of a price, within which rounding must not decide


def best_actions(market: Market, later: Tangents, seen: Seen) -> np.ndarray:
    """`later` is by step, kind, state and energy."""
    powers = np.empty(seen.energies.shape)
    _clear_all(market, later, seen, np.empty((2, market.homes)), powers)
    return (powers / market.powers[market.kinds]).clip(-1, 1)


@inlined
def _worth_keeping(slopes: np.ndarray, edges: np.ndarray, cost: float) -> float:
    """The energy up to which each unit is worth a cost."""
    low, high = 0, len(slopes)
    while low < high:
        middle = (low + high) // 2
        if slopes[middle] >= cost - _TIE * abs(cost):
            low = middle + 1
        else:
            high = middle
    return edges[low]


@compiled
def _best_power(
    market: Market, later: Tangents, seen: Seen, row: int, home: int, price: float
) -> float:
    step, kind = seen.steps[row], market.kinds[home]
    state = seen.skies[row] * market.loads.shape[2] + seen.load_states[row, home]
    slopes, kept_edges = later.slopes[step, kind, state], later.edges[step, kind, state]
    edges, costs = move_pieces(market, kind, step, seen.net_loads[row, home], price)
    move = edges[0]
    for piece in range(3):
        wanted = _worth_keeping(slopes, kept_edges, costs[piece]) - seen.energies[row, home]
        if wanted <= edges[piece]:
            break
        move = min(wanted, edges[piece + 1])
    return energy_sold(battery_of(market, kind), move) / market.step_hours


@inlined
def _clear_all(
    market: Market, later: Tangents, seen: Seen, spare: np.ndarray, powers: np.ndarray
) -> None:
    """The price is halved between one that breaks the limit, `near` to 0, and one that is `far`."""
    far_powers, trial_powers = spare[0], spare[1]
    for row in range(len(powers)):
        near_powers, net_load, near_total = powers[row], 0.0, 0.0
        for home in range(market.homes):
            near_powers[home] = _best_power(market, later, seen, row, home, 0.0)
            net_load += seen.net_loads[row, home]
            near_total += near_powers[home]
        if net_load - near_total > market.import_limit:
            needed, far = net_load - market.import_limit, market.overload_cost
        elif near_total - net_load > market.export_limit:
            needed, far = net_load + market.export_limit, -market.export_prices[seen.steps[row]]
        else:
            continue
        near = far_total = 0.0
        for home in range(market.homes):
            far_powers[home] = _best_power(market, later, seen, row, home, far)
            far_total += far_powers[home]
        can_meet = (needed - near_total) * (far_total - needed) > 0
        for _ in range(_HALVINGS if can_meet else 0):
            price, total, undecided = (near + far) / 2, 0.0, 0
            for home in range(market.homes):
                trial_powers[home] = near_powers[home]
                if near_powers[home] != far_powers[home]:
                    trial_powers[home] = _best_power(market, later, seen, row, home, price)
                    undecided += 1
                total += trial_powers[home]
            if (needed - total) * far > 0:
                near, near_total, replaced = price, total, near_powers
            else:
                far, far_total, replaced = price, total, far_powers
            for home in range(market.homes):
                replaced[home] = trial_powers[home]
            if undecided == 1:
                break
        # Batteries that are tied at the last price share what is still needed.
        share = (needed - near_total) / (far_total - near_total) if can_meet else 1.0
        for home in range(market.homes):
            near_powers[home] += share * (far_powers[home] - near_powers[home])
