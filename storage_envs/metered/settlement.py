"""What a power at the battery's terminals does to its energy, and to the bill.

Power is positive when discharging. The grid battery is the case with no load and no limits, and
one price both ways.
"""

import math
from typing import NamedTuple

import numpy as np

from storage_envs.compiler.decorators import inlined
from storage_envs.metered.market import (
    EXPORT_LIMIT,
    IMPORT_LIMIT,
    NET_LOAD_MEAN,
    NET_LOAD_STD,
    Site,
)
from storage_envs.parts.battery import energy_change, energy_sold

MOST_BREAKPOINTS = 6


class Terms(NamedTuple):
    """What the battery faces in one step."""

    net_load: float
    import_price: float
    export_price: float
    import_limit: float
    export_limit: float


class Flows(NamedTuple):
    """Mean powers over a step, none of them negative."""

    imported: float
    lost: float
    exported: float
    curtailed: float


@inlined
def slice_at(step: int, steps: int, slices: int) -> int:
    """The slice of the day in which a step starts."""
    return step * slices // steps


@inlined
def outcome_at(site: Site, curves: np.ndarray, step: int, level: float) -> float:
    """The price, or the net load, when the deviation is at a level."""
    if site.chain_moves_price:
        curve = curves[0, slice_at(step, site.steps, curves.shape[1])]
        return curve + (1 + site.deviation_growth * max(curve, 0.0)) * level
    return site.profile[step, NET_LOAD_MEAN] + site.profile[step, NET_LOAD_STD] * level


@inlined
def terms_at(site: Site, curves: np.ndarray, step: int, outcome: float) -> Terms:
    """The terms of a step, given its price or its net load."""
    if site.chain_moves_price:
        return Terms(0.0, outcome, outcome, math.inf, math.inf)
    present = slice_at(step, site.steps, curves.shape[1])
    import_price, export_price = curves[0, present], curves[1, present]
    export_limit = site.profile[step, EXPORT_LIMIT] if export_price >= 0 else 0.0
    import_limit = site.profile[step, IMPORT_LIMIT]
    return Terms(outcome, import_price, export_price, import_limit, export_limit)


@inlined
def move_of(site: Site, power: float) -> float:
    """The change in stored energy over a step."""
    return energy_change(site, power * site.step_hours)


@inlined
def power_of(site: Site, move: float) -> float:
    """The power that changes the stored energy by so much over a step."""
    return energy_sold(site, move) / site.step_hours


@inlined
def power_range(site: Site, terms: Terms, room: float, energy: float) -> tuple[float, float]:
    """The lowest and the highest power, with so much room to fill and energy to give."""
    headroom = max(terms.import_limit - terms.net_load, 0.0)
    filling, emptying = power_of(site, room), power_of(site, -energy)
    return max(-site.power, -headroom, filling), min(site.power, emptying)


@inlined
def cut_power(site: Site, terms: Terms, energy: float, action: float) -> float:
    """The power that an action in [-1, 1] gets."""
    lowest, highest = power_range(site, terms, site.capacity - energy, energy)
    return min(max(action * site.power, lowest), highest)


@inlined
def flows_of(terms: Terms, power: float) -> Flows:
    """Where the home's shortfall comes from, or where its surplus goes."""
    needed, surplus = max(terms.net_load - power, 0.0), max(power - terms.net_load, 0.0)
    imported, exported = min(needed, terms.import_limit), min(surplus, terms.export_limit)
    return Flows(imported, needed - imported, exported, surplus - exported)


@inlined
def reward_of(site: Site, terms: Terms, power: float) -> float:
    """A step's cash less wear."""
    flows = flows_of(terms, power)
    cash = terms.export_price * flows.exported - terms.import_price * flows.imported
    costs = site.lost_load_cost * flows.lost + site.wear_cost * max(power, 0.0)
    return (cash - costs) * site.step_hours


@inlined
def find_breakpoints(site: Site, terms: Terms, moves: np.ndarray, rewards: np.ndarray) -> int:
    """Write the rising moves between which the reward is linear, and their rewards. Count them."""
    lowest, power = power_range(site, terms, site.capacity, site.capacity)
    load = terms.net_load
    kinks = (0.0, load + terms.export_limit, load, load - terms.import_limit)
    count = 0
    while True:
        moves[count], rewards[count] = move_of(site, power), reward_of(site, terms, power)
        count += 1
        if not power > lowest:
            return count
        following = lowest
        for kink in kinks:
            if following < kink < power:
                following = kink
        power = following
