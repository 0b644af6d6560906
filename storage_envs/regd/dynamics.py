"""Two seconds of signal, response, energy, score and money.

Numbers in brackets are equations of Cheng and Powell, "Co-optimizing Battery Storage for the
Frequency Regulation and Energy Arbitrage Using Multi-Scale Dynamic Programming". Power is
positive when charging, and a positive signal asks for discharge.
"""

from typing import NamedTuple

import numpy as np

from storage_envs.compiler.decorators import inlined
from storage_envs.compiler.references import by_reference
from storage_envs.contract.model import Dynamics, State, state_type
from storage_envs.parts.battery import charge_within, discharge_within
from storage_envs.parts.scaling import squash
from storage_envs.parts.streams import uniform

TICKS_A_MARK, TICKS_AN_HOUR, MARKS_AN_HOUR = 150, 1800, 12
TICK_HOURS = 1 / TICKS_AN_HOUR
GUIDE_PARTS = 256
# Positions in the observation.
ENERGY, SCORE, SIGNAL, PRICE, BASEPOINT, CREDIT, TIME, IN_HOUR, IN_INTERVAL = range(9)


@by_reference
class Market(NamedTuple):
    capacity: float
    power: float
    regulation_capacity: float
    charge_efficiency: float
    discharge_efficiency: float
    score_floor: float
    initial_energy: float
    ticks: int
    credit_each_step: bool
    price_centre: float
    price_spread: float
    basepoint_scale: float
    credits: np.ndarray  # for a perfect score, by hour
    basepoints: np.ndarray
    signal_levels: np.ndarray
    price_levels: np.ndarray
    # Cumulated probabilities, from each level and then from the stationary distribution. Prices
    # have one an hour.
    signal_probabilities: np.ndarray
    price_probabilities: np.ndarray
    signal_guide: np.ndarray  # the lowest level that each row gives for each part of [0, 1)
    history: np.ndarray  # each mark's price, then each tick's signal if that is replayed


STATE = state_type(
    tick=np.int64,
    signal_level=np.int32,
    price_level=np.int32,
    basepoint=np.int64,  # its index
    energy=float,
    score=float,
    signal=float,
    price=float,
    # What the last step came to.
    bought=float,
    sold=float,
    score_lost=float,
    credit=float,
)


@inlined
def nearest(levels: np.ndarray, value: float) -> int:
    index = 0
    while index < len(levels) - 1 and value > (levels[index] + levels[index + 1]) / 2:
        index += 1
    return index


@inlined
def _draw_level(probabilities: np.ndarray, level: int, draw: float) -> int:
    """The level that a uniform draw falls on, searching upward from `level`."""
    while level < len(probabilities) - 1 and draw >= probabilities[level]:
        level += 1
    return level


@inlined
def _draw_signal(market: Market, state: State, row: int) -> None:
    marks = market.ticks // TICKS_A_MARK
    if market.history.shape[1] > marks:
        state.signal = market.history[state.window, marks + state.tick]
        state.signal_level = nearest(market.signal_levels, state.signal)
    else:
        draw = uniform(state)
        lowest = market.signal_guide[row, int(draw * GUIDE_PARTS)]  # nearly always the answer
        state.signal_level = _draw_level(market.signal_probabilities[row], lowest, draw)
        state.signal = market.signal_levels[state.signal_level]


@inlined
def price_table(market: Market, tick: int) -> int:
    """Which of the price matrices leads out of the interval that this tick is in."""
    return tick // TICKS_AN_HOUR % len(market.price_probabilities)


@inlined
def _draw_price(market: Market, state: State, table: int, row: int) -> None:
    if state.window >= 0:
        state.price = market.history[state.window, state.tick // TICKS_A_MARK]
        state.price_level = nearest(market.price_levels, state.price)
    else:
        state.price_level = _draw_level(market.price_probabilities[table, row], 0, uniform(state))
        state.price = market.price_levels[state.price_level]


@inlined
def power_limits(market: Market, energy: float) -> tuple[float, float]:
    """(1) and (2)."""
    room = market.capacity - energy
    # The paper leaves the losses out of these limits.
    lowest = -discharge_within(market.power, energy * TICKS_AN_HOUR, 1.0)
    return lowest, charge_within(market.power, room * TICKS_AN_HOUR, 1.0)


@inlined
def following(market: Market, basepoint: float, signal: float) -> float:
    """The net power that makes the error zero."""
    asked = signal * market.regulation_capacity
    return basepoint - (asked / market.discharge_efficiency if asked > 0 else asked)


@inlined
def error_of(market: Market, basepoint: float, signal: float, net: float) -> float:
    """From 0 to 1, as in (8)."""
    response = net - basepoint
    delivered = max(response, response * market.discharge_efficiency)
    return min(abs(delivered / market.regulation_capacity + signal), 1.0)


@inlined
def stored_by(market: Market, net: float) -> float:
    """(6)."""
    return min(net, net * market.charge_efficiency) * TICK_HOURS


@inlined
def metered(market: Market, net: float) -> float:
    """The energy bought, negative when sold, as in (9)."""
    return max(net, net * market.discharge_efficiency) * TICK_HOURS


@inlined
def followed_power(market: Market, energy: float, basepoint: float, signal: float) -> float:
    """As near to `following` as the limits allow."""
    lowest, highest = power_limits(market, energy)
    return min(max(following(market, basepoint, signal), lowest), highest)


@inlined
def net_power(
    market: Market, energy: float, basepoint: float, signal: float, departure: float
) -> float:
    """The cube leaves room for fine control near the signal, and still reaches both limits."""
    lowest, highest = power_limits(market, energy)
    followed = followed_power(market, energy, basepoint, signal)
    return min(max(followed + 2 * market.power * departure**3, lowest), highest)


@inlined
def _respond(market: Market, state: State, net: float, full_credit: float) -> None:
    """Run two seconds at this net power, adding to what the step has come to."""
    lost = error_of(market, market.basepoints[state.basepoint], state.signal, net) / TICKS_AN_HOUR
    state.energy = min(max(state.energy + stored_by(market, net), 0.0), market.capacity)
    state.score = max(state.score - lost, 0.0)
    state.score_lost += lost
    state.bought += max(metered(market, net), 0.0)
    state.sold += max(-metered(market, net), 0.0)
    if market.credit_each_step:
        state.credit += full_credit * (1 / TICKS_AN_HOUR - lost)
    state.tick += 1


@inlined
def tick(market: Market, state: State, net: float) -> None:
    """Respond, settle the hour if it ends, and draw what comes next."""
    full_credit = market.credits[state.tick // TICKS_AN_HOUR]
    _respond(market, state, net, full_credit)
    if state.tick % TICKS_AN_HOUR == 0:
        earned = state.score if state.score >= market.score_floor else 0.0  # (10)
        state.credit += full_credit * (earned - market.credit_each_step * state.score)
        state.score = 1.0
    state.time, state.done = state.tick / TICKS_AN_HOUR, state.tick == market.ticks
    if not state.done:
        _draw_signal(market, state, state.signal_level)
        if state.tick % TICKS_A_MARK == 0:
            _draw_price(market, state, price_table(market, state.tick - 1), state.price_level)


@inlined
def clear_ledger(state: State) -> None:
    state.bought, state.sold, state.score_lost, state.credit = 0.0, 0.0, 0.0, 0.0


@inlined
def begin(market: Market, state: State) -> None:
    state.tick, state.energy, state.score = 0, market.initial_energy, 1.0
    state.basepoint, state.signal_level, state.price_level = nearest(market.basepoints, 0.0), 0, 0
    clear_ledger(state)
    _draw_signal(market, state, len(market.signal_levels))
    _draw_price(market, state, 0, len(market.price_levels))


@inlined
def advance(market: Market, state: State, action: np.ndarray) -> float:
    if state.tick % TICKS_A_MARK == 0:
        state.basepoint = nearest(market.basepoints, action[0] * market.basepoint_scale)
    price, basepoint = state.price, market.basepoints[state.basepoint]
    clear_ledger(state)
    tick(market, state, net_power(market, state.energy, basepoint, state.signal, action[1]))
    return price * (state.sold - state.bought) + state.credit


@inlined
def advance_to_mark(market: Market, state: State, action: np.ndarray) -> float:
    state.basepoint = int(action[0])
    price, basepoint = state.price, market.basepoints[state.basepoint]
    clear_ledger(state)
    full_credit = market.credits[state.tick // TICKS_AN_HOUR]
    for _ in range(TICKS_A_MARK - 1):  # no hour or price ends between marks
        net = followed_power(market, state.energy, basepoint, state.signal)
        _respond(market, state, net, full_credit)
        _draw_signal(market, state, state.signal_level)
    tick(market, state, followed_power(market, state.energy, basepoint, state.signal))
    return price * (state.sold - state.bought) + state.credit


@inlined
def observe(market: Market, state: State, out: np.ndarray) -> None:
    out[ENERGY] = state.energy / market.capacity
    out[SCORE] = state.score
    out[SIGNAL] = state.signal
    out[PRICE] = squash(state.price - market.price_centre, market.price_spread)
    out[BASEPOINT] = market.basepoints[state.basepoint] / market.basepoint_scale
    credit = market.credits[min(state.tick, market.ticks - 1) // TICKS_AN_HOUR]
    out[CREDIT] = squash(credit, market.regulation_capacity * market.price_spread)
    out[TIME] = state.tick / market.ticks
    out[IN_HOUR] = state.tick % TICKS_AN_HOUR / TICKS_AN_HOUR
    out[IN_INTERVAL] = state.tick % TICKS_A_MARK / TICKS_A_MARK


EACH_TICK = Dynamics(STATE, begin, advance, observe)
EACH_MARK = Dynamics(STATE, begin, advance_to_mark, observe)
