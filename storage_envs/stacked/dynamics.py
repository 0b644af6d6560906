"""The market's events, and what a decision does to stored and committed blocks.

Each block has a release clock that runs whether or not it is rented, so that no draw depends on
what the agent does.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from storage_envs.compiler.decorators import inlined
from storage_envs.compiler.references import by_reference
from storage_envs.contract.model import Dynamics, State, state_type
from storage_envs.parts.battery import energy_sold
from storage_envs.parts.scaling import squash
from storage_envs.parts.searching import count_up_to
from storage_envs.parts.streams import exponential, uniform

RENTAL, MID_CHARGE, SCHEDULED = range(3)
# Events. Those up to STOP are also the first columns of `Market.thresholds`.
CHARGE, DISCHARGE, REGULATION, RELEASE, STOP, PRICE_CHANGE, START, NOTHING = range(8)
# Columns of `Market.by_state`. A quote is what a block is paid in a decision, before losses.
ENERGY_PRICE, REGULATION_PRICE, ENERGY_QUOTE, REGULATION_QUOTE, PRICE_AHEAD, SINE, COSINE = range(7)
# Positions in the observation. Three flags for the event follow the last.
ENERGY, COMMITTED, FREE, SEEN_ENERGY_PRICE, SEEN_REGULATION_PRICE, SEEN_PREMIUM = range(6)
SEEN_SINE, SEEN_COSINE, ENERGY_STATE, REGULATION_STATE, ELAPSED, EVENT_FLAGS = range(6, 12)
# An hour of history: both prices, then the state of each chain. Regulation's may be NaN.
HOUR_WIDTH = 4


@by_reference
class Market(NamedTuple):
    variant: int
    capacity: int
    charge_efficiency: float
    discharge_efficiency: float
    discount_rate: float
    rental_hours: float  # the discounted length of a rental
    lead_time: float
    end: float  # of a fixed window, or infinity
    horizon: float  # the model's own `episode_hours`, or infinity
    energy_states: int
    regulation_states: int
    energy_centre: float
    energy_spread: float
    regulation_centre: float
    regulation_spread: float
    opening: np.ndarray  # the stationary distribution, cumulated
    thresholds: np.ndarray  # for each background state, the rates of its events, cumulated
    targets: np.ndarray  # where each of its price changes leads
    by_state: np.ndarray
    history: np.ndarray


@inlined
def _set_prices(market: Market, state: State) -> None:
    state.energy_price = market.by_state[state.background, ENERGY_PRICE]
    state.regulation_price = market.by_state[state.background, REGULATION_PRICE]
    if state.window >= 0:
        row, column = market.history[state.window], HOUR_WIDTH * state.hour
        regulation_state = state.background // market.energy_states
        if not math.isnan(row[column + 1]):
            regulation_state = int(row[column + 3])
        state.background = regulation_state * market.energy_states + int(row[column + 2])
        state.energy_price, state.regulation_price = row[column], row[column + 1]
        if math.isnan(state.regulation_price):
            state.regulation_price = market.by_state[state.background, REGULATION_PRICE]


@inlined
def open_market(market: Market, state: State) -> None:
    state.background = min(count_up_to(market.opening, uniform(state)), len(market.opening) - 1)
    state.hour = 0
    _set_prices(market, state)


@inlined
def next_event(market: Market, state: State) -> tuple[int, int]:
    """Move time and prices to the next event. Returns it, and for a release, whose clock rang."""
    thresholds = market.thresholds[state.background]
    total = thresholds[len(thresholds) - 1]
    state.time += exponential(state) / total
    if state.window >= 0 and state.time >= state.hour + 1 and state.hour + 1 < market.end:
        state.hour += 1
        state.time = state.hour
        _set_prices(market, state)
        return PRICE_CHANGE, 0
    if not state.time < market.end:
        state.time = market.end
        return STOP, 0
    draw = uniform(state) * total
    event = 0
    for column in range(PRICE_CHANGE):  # counted without branches, as none could be predicted
        event += draw >= thresholds[column]
    if event == RELEASE:
        share = (draw - thresholds[REGULATION]) / (thresholds[RELEASE] - thresholds[REGULATION])
        return RELEASE, min(int(share * market.capacity), market.capacity - 1)
    if event < PRICE_CHANGE:
        return event, 0
    while event < len(thresholds) - 1 and draw >= thresholds[event]:
        event += 1
    before = state.background
    state.background = market.targets[before, event - PRICE_CHANGE]
    _set_prices(market, state)  # which takes the jump back, if history says otherwise
    return (PRICE_CHANGE if state.background != before else NOTHING), 0


@inlined
def weight_at(market: Market, time: float) -> float:
    """A random stop does the discounting, except in a fixed window."""
    return 1.0 if market.end == math.inf else math.exp(-market.discount_rate * time)


@inlined
def pays_as_it_accrues(market: Market, state: State) -> bool:
    """The mid-charge lump sum is the model's forecast, so history pays the real prices instead."""
    return market.variant == MID_CHARGE and state.window >= 0


@inlined
def accrual_weight(market: Market, start: float, end: float) -> float:
    return (weight_at(market, start) - weight_at(market, end)) / market.discount_rate


@inlined
def quotes_of(market: Market, state: State) -> tuple[float, float]:
    """What a block of energy, before losses, and a block of regulation are paid now."""
    energy = market.by_state[state.background, ENERGY_QUOTE]
    regulation = market.by_state[state.background, REGULATION_QUOTE]
    if state.window < 0:
        return energy, regulation
    if market.variant == MID_CHARGE:
        return state.energy_price, 0.0
    row = market.history[state.window]
    column = HOUR_WIDTH * min(int(state.time + market.lead_time), len(row) // HOUR_WIDTH - 1)
    delay = math.exp(-market.discount_rate * market.lead_time)
    if not math.isnan(row[column + 1]):
        regulation = delay * row[column + 1] * market.rental_hours
    return delay * row[column], regulation


@inlined
def blocks_after(
    market: Market, energy: int, committed: int, event: int, action: int
) -> tuple[int, int]:
    """Stored and committed blocks after an action, cut to what the battery can do."""
    capacity = market.capacity
    if event == STOP:
        return energy, committed
    if market.variant == SCHEDULED:
        committed = max(action % (capacity + 1), committed)
        return min(action // (capacity + 1), capacity - committed), committed
    free = capacity - energy - committed
    if event == CHARGE:
        return energy + min(action, free), committed
    if event == DISCHARGE:
        return max(energy - action, committed if market.variant == MID_CHARGE else 0), committed
    if market.variant == MID_CHARGE:
        return energy, min(action, energy, capacity - energy)
    return energy, committed + min(action, free, 1)


@inlined
def _wait_for_decision(market: Market, state: State) -> None:
    while True:
        since, price = state.time, state.regulation_price
        event, block = next_event(market, state)
        income = state.committed * price if market.variant == MID_CHARGE else state.rent
        state.accrued += income * (state.time - since)
        if pays_as_it_accrues(market, state):
            state.settled += income * accrual_weight(market, since, state.time)
        if event == RELEASE:
            if block >= state.committed:
                continue
            state.committed -= 1
            state.rent = state.rent - state.rents[block] if state.committed else 0.0
            state.rents[block] = state.rents[state.committed]
        if (
            event <= REGULATION
            or event == STOP
            or (market.variant == SCHEDULED and event != NOTHING)
        ):
            state.event = event
            return


@inlined
def begin(market: Market, state: State) -> None:
    state.energy, state.committed, state.change, state.event = 0, 0, 0, START
    state.rent, state.accrued, state.settled = 0.0, 0.0, 0.0
    state.energy_quote, state.regulation_quote = 0.0, 0.0
    for block in range(market.capacity):
        state.rents[block] = 0.0
    open_market(market, state)
    if market.variant != SCHEDULED:
        _wait_for_decision(market, state)


@inlined
def advance(market: Market, state: State, action: np.ndarray) -> float:
    energy, committed = blocks_after(
        market, state.energy, state.committed, state.event, int(action[0])
    )
    state.energy_quote, state.regulation_quote = quotes_of(market, state)
    state.change = committed - state.committed
    reward = energy_sold(market, energy - state.energy) * state.energy_quote
    reward = (reward + state.change * state.regulation_quote) * weight_at(market, state.time)
    if market.variant != MID_CHARGE:
        for block in range(state.committed, committed):
            state.rents[block] = state.regulation_quote / market.rental_hours
            state.rent += state.rents[block]
    state.energy, state.committed, state.accrued, state.settled = energy, committed, 0.0, 0.0
    if state.event != STOP:
        _wait_for_decision(market, state)
    state.done = state.event == STOP
    if state.done and market.variant == MID_CHARGE and market.end < math.inf:
        # The lump sum was for service without end, so what lies beyond the window is paid back.
        state.settled -= committed * quotes_of(market, state)[1] * weight_at(market, market.end)
    return reward + state.settled


@inlined
def observe(market: Market, state: State, out: np.ndarray) -> None:
    known = market.by_state[state.background]
    out[ENERGY] = state.energy / market.capacity
    out[COMMITTED] = state.committed / market.capacity
    out[FREE] = (market.capacity - state.energy - state.committed) / market.capacity
    out[SEEN_ENERGY_PRICE] = squash(state.energy_price - market.energy_centre, market.energy_spread)
    out[SEEN_REGULATION_PRICE] = squash(
        state.regulation_price - market.regulation_centre, market.regulation_spread
    )
    out[SEEN_PREMIUM] = squash(state.energy_price - known[PRICE_AHEAD], market.energy_spread)
    out[SEEN_SINE], out[SEEN_COSINE] = known[SINE], known[COSINE]
    regulation_state = state.background // market.energy_states
    out[ENERGY_STATE] = state.background / market.energy_states - regulation_state
    out[REGULATION_STATE] = regulation_state / market.regulation_states
    out[ELAPSED] = state.time / market.horizon
    if market.variant != SCHEDULED:
        for event in range(RELEASE):
            out[EVENT_FLAGS + event] = state.event == event


@functools.cache
def dynamics_for(blocks: int) -> Dynamics:
    """With room in the state for the rent of so many blocks. Each size is compiled apart."""
    state = state_type(
        energy=np.int32,
        committed=np.int32,
        change=np.int32,  # in committed blocks, by the last decision
        event=np.int32,
        background=np.int32,
        hour=np.int32,  # of the history being replayed
        energy_price=float,
        regulation_price=float,
        energy_quote=float,  # of the last decision
        regulation_quote=float,
        settled=float,  # mid-charge money in the last reward, other than the lump sum
        accrued=float,  # regulation revenue since the last decision, as it really comes in
        rent=float,  # the sum of `rents` over the rented blocks
        rents=(float, (blocks,)),
    )
    return Dynamics(state, begin, advance, observe)
