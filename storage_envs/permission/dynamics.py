"""Permission arrivals, the discharge rule and the reward."""

import math
from typing import NamedTuple

import numpy as np

from storage_envs.compiler.decorators import inlined
from storage_envs.compiler.references import by_reference
from storage_envs.contract.model import Dynamics, State, state_type
from storage_envs.parts.scaling import squash
from storage_envs.parts.streams import exponential

LOG, LINEAR, POWER = range(3)
POISSON, NOTICE, HAWKES = range(3)
# Positions in the observation. The last is there under notice and self-excitation only.
ENERGY, TIME, PRICE, EVEN_SHARE, PERMITTED, OUTLOOK = range(6)


@by_reference
class Market(NamedTuple):
    arrivals: int
    utility: int
    exponent: float
    capacity: float
    horizon: float
    terminal_price: float
    least: float  # the smallest discharge carried out
    most: float
    excitation: float
    decay: float
    price_centre: float
    price_spread: float
    outlook_scale: float
    expected_by: np.ndarray  # permissions expected from the base rate, by each slice's edge
    prices: np.ndarray
    history: np.ndarray


STATE = state_type(
    energy=float,
    price=float,
    passed=float,  # the base rate, integrated up to the last permission that it caused
    rate_slice=np.int64,  # the slice that this permission fell in
    next_base=float,  # when the base rate causes its next permission
    to_come=np.int64,  # announced permissions after this one
    excess=float,  # intensity above the base rate, this permission included
    permitted=np.bool_,
    discharge_reward=float,
)


@inlined
def utility_of(kind: int, exponent: float, revenue: float) -> float:
    """The reward for price times energy. A loss counts in full, where no log or root exists."""
    if kind == LINEAR or revenue <= 0:
        return revenue
    return math.log1p(revenue) if kind == LOG else revenue**exponent


@inlined
def discharge_of(market: Market, energy: float, action: float) -> float:
    amount = min(energy * (action + 1) / 2, market.most)
    return amount if amount >= market.least else 0.0


@inlined
def _slice_at(market: Market, time: float, slices: int) -> int:
    return min(int(time / market.horizon * slices), slices - 1)


@inlined
def _draw_base_arrival(market: Market, state: State) -> None:
    """Arrivals are uniform on the scale of the integrated rate; map the next one back to hours."""
    edges = market.expected_by
    passed = state.passed + exponential(state)
    if passed >= edges[len(edges) - 1]:
        state.next_base = math.inf
        return
    state.passed = passed
    state.to_come -= market.arrivals == NOTICE
    index = state.rate_slice
    while index < len(edges) - 2 and edges[index + 1] < state.passed:
        index += 1
    state.rate_slice = index
    part = (state.passed - edges[index]) / max(edges[index + 1] - edges[index], 1e-300)
    state.next_base = (index + part) * market.horizon / (len(edges) - 1)


@inlined
def _wait_for_permission(market: Market, state: State) -> None:
    """Run to the next permission, or to the horizon.

    Self-excitation is drawn exactly, as in Dassios and Zhao, "Exact simulation of Hawkes process
    with exponentially decaying intensity": the decaying excess races the base rate.
    """
    next_excited, excess_then = math.inf, 0.0
    if state.excess > 0:
        excess_then = state.excess - market.decay * exponential(state)
        if excess_then > 0:
            next_excited = state.time + math.log(state.excess / excess_then) / market.decay
    if state.next_base <= state.time and state.permitted:
        _draw_base_arrival(market, state)
    arrival = min(next_excited, state.next_base)
    state.permitted = arrival <= market.horizon
    if not state.permitted:
        state.time, state.price, state.excess = market.horizon, market.terminal_price, 0.0
        return
    if market.arrivals == HAWKES:
        if arrival < next_excited:
            excess_then = state.excess * math.exp(market.decay * (state.time - arrival))
        state.excess = excess_then + market.excitation
    state.time = arrival
    if state.window < 0:
        state.price = market.prices[_slice_at(market, arrival, len(market.prices))]
    else:
        interval = _slice_at(market, arrival, market.history.shape[1])
        state.price = market.history[state.window, interval]


@inlined
def _count_arrivals(market: Market, state: State) -> int:
    """Draw the base rate's permissions from the last one up to the horizon."""
    count, passed = 0, state.passed + exponential(state)
    while passed < market.expected_by[len(market.expected_by) - 1]:
        count, passed = count + 1, passed + exponential(state)
    return count


@inlined
def begin(market: Market, state: State) -> None:
    state.energy, state.discharge_reward = market.capacity, 0.0
    state.passed, state.rate_slice, state.to_come, state.excess = 0.0, 0, 0, 0.0
    state.next_base, state.permitted = 0.0, True
    if market.arrivals == NOTICE:  # count the day's arrivals, then rewind to draw them again
        start = state.stream
        state.to_come, state.stream = _count_arrivals(market, state), start
    _wait_for_permission(market, state)


@inlined
def redraw(market: Market, state: State) -> None:
    """The base rate's next permission may be drawn already, and a notice must stay true."""
    if not state.permitted:
        return
    if market.arrivals == HAWKES:  # the wait is memoryless, so it can start again from now
        edges, slices = market.expected_by, len(market.expected_by) - 1
        index = _slice_at(market, state.time, slices)
        part = state.time / market.horizon * slices - index
        state.passed = edges[index] + part * (edges[index + 1] - edges[index])
        state.rate_slice, state.next_base = index, state.time
    if market.arrivals == NOTICE:  # by rejection, among streams with as many permissions to come
        start = state.stream
        while _count_arrivals(market, state) != state.to_come:
            start = state.stream
        state.stream = start


@inlined
def advance(market: Market, state: State, action: np.ndarray) -> float:
    if state.permitted:
        amount = discharge_of(market, state.energy, action[0])
        state.energy -= amount
        state.discharge_reward = utility_of(market.utility, market.exponent, state.price * amount)
        _wait_for_permission(market, state)
    if state.permitted:
        return state.discharge_reward
    state.done = True
    leftover = utility_of(market.utility, market.exponent, market.terminal_price * state.energy)
    return state.discharge_reward + leftover


@inlined
def _still_expected(market: Market, state: State) -> float:
    """The mean number of permissions after this one, given all that is known."""
    if market.arrivals == NOTICE:
        return state.to_come
    edges = market.expected_by
    slices = len(edges) - 1
    if market.arrivals == POISSON:
        return edges[slices] - state.passed if state.permitted else 0.0
    # Each permission raises the mean intensity by `excitation`, which fades at `damping`.
    damping, width = market.decay - market.excitation, market.horizon / slices
    left = market.horizon - state.time
    fading = math.exp(-damping * left)
    count = state.excess * (1 - fading) / damping
    for index in range(_slice_at(market, state.time, slices), slices):
        later = (slices - 1 - index) * width
        fading_later = math.exp(-damping * later) if later > 0 else 1.0
        hours = left - later
        echoes = market.excitation / damping * (hours - (fading_later - fading) / damping)
        count += (edges[index + 1] - edges[index]) / width * (hours + echoes)
        left, fading = later, fading_later
    return max(count, 0.0)


@inlined
def observe(market: Market, state: State, out: np.ndarray) -> None:
    out[ENERGY] = state.energy / market.capacity
    out[TIME] = state.time / market.horizon
    out[PRICE] = squash(state.price - market.price_centre, market.price_spread)
    out[EVEN_SHARE] = 1 / (1 + _still_expected(market, state))
    out[PERMITTED] = state.permitted
    if market.arrivals != POISSON:
        out[OUTLOOK] = squash(state.to_come + state.excess, market.outlook_scale)


DYNAMICS = Dynamics(STATE, begin, advance, observe, redraw)
