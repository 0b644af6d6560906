"""The hourly draws, the meaning of an action, the reward and the observation."""

import math
from typing import NamedTuple

import numpy as np

from storage_envs.compiler.decorators import inlined
from storage_envs.compiler.references import by_reference
from storage_envs.contract.model import Dynamics, State, state_type
from storage_envs.home.settlement import (
    Battery,
    lost_load,
    most_regulation,
    net_limits,
    paid_energy,
    settle,
)
from storage_envs.parts.scaling import squash
from storage_envs.parts.streams import leap_from, normal, uniform

# Positions in the observation. The last three are there with regulation only.
ENERGY, TIME, LAST_DAY, SINE, COSINE, PRICE, LOAD, OVERLOAD, OUTAGE = range(9)
REGULATION_PRICE, LAST_UP, LAST_DOWN = range(9, 12)
# The columns of an hour of history. NaN stands for a series that was not given.
ENERGY_SERIES, REGULATION_SERIES, DEMAND_SERIES, UP_SERIES, DOWN_SERIES = range(5)
SERIES_COUNT = 5
# The columns of `Market.hourly`: a median and a log std for each of the first three series.
EV_LOAD, CLOCK_SINE, CLOCK_COSINE = range(6, 9)


@by_reference
class Market(NamedTuple):
    battery: Battery
    regulation: bool
    hours: int
    discount: float
    outage_probability: float
    recovery_probability: float
    up_mean: float
    up_std: float
    down_mean: float
    down_std: float
    price_centre: float
    price_spread: float
    regulation_centre: float
    regulation_spread: float
    load_centre: float
    load_spread: float
    hourly: np.ndarray  # a row for each hour of the day
    history: np.ndarray


STATE = state_type(
    energy=float,
    weight=float,  # the discount so far
    price=float,
    regulation_price=float,
    load=float,  # the car included
    outage=np.bool_,
    # What happened in the hour that has just ended.
    net=float,
    regulation=float,
    up_ratio=float,
    down_ratio=float,
    unserved_up=float,
    unserved_down=float,
    lost_load=float,
)


@inlined
def decision_of(
    market: Market, energy: float, load: float, outage: bool, action: np.ndarray
) -> tuple[float, float]:
    """The net energy and the regulation capacity that an action comes to, once cut to fit."""
    battery = market.battery
    lowest, highest = net_limits(battery, energy, load, outage)
    # Holding still is often best, and the square lets a network that is near 0 do so.
    net = min(max(action[0] * abs(action[0]) * battery.power, lowest), highest)
    if not market.regulation:
        return net, 0.0
    offered = (action[1] + 1) / 2 * battery.power
    return net, min(offered, most_regulation(battery, net, load, outage))


@inlined
def _hour_of_day(hour: int) -> np.uint64:
    return np.uint64(hour) % np.uint64(24)  # a signed remainder is slower


@inlined
def _recorded(market: Market, state: State, hour: int, series: int, drawn: float) -> float:
    if state.window < 0:
        return drawn
    recorded = market.history[state.window, hour * SERIES_COUNT + series]
    return drawn if math.isnan(recorded) else recorded


@inlined
def _lognormal(market: Market, state: State, hour: int, series: int) -> float:
    row = market.hourly[_hour_of_day(hour)]
    median, std = row[2 * series], row[2 * series + 1]
    return _recorded(market, state, hour, series, median * math.exp(std * normal(state)))


@inlined
def _ratio(market: Market, state: State, series: int, mean: float, std: float) -> float:
    drawn = min(max(mean + std * normal(state), 0.0), 1.0)
    return _recorded(market, state, state.step, series, drawn)


@inlined
def _open_hour(market: Market, state: State, hour: int) -> None:
    state.price = _lognormal(market, state, hour, ENERGY_SERIES)
    state.load = _lognormal(market, state, hour, DEMAND_SERIES)
    state.load += market.hourly[_hour_of_day(hour), EV_LOAD]
    position = state.stream
    if market.regulation:
        state.regulation_price = _lognormal(market, state, hour, REGULATION_SERIES)
    leap_from(state, position)  # so that under one seed every preset meets the same week


@inlined
def _draw_calls(market: Market, state: State) -> None:
    position = state.stream
    if market.regulation:
        state.up_ratio = _ratio(market, state, UP_SERIES, market.up_mean, market.up_std)
        state.down_ratio = _ratio(market, state, DOWN_SERIES, market.down_mean, market.down_std)
    leap_from(state, position)


@inlined
def begin(market: Market, state: State) -> None:
    state.energy, state.weight, state.regulation_price, state.outage = 0.0, 1.0, 0.0, False
    state.net, state.regulation, state.up_ratio, state.down_ratio = 0.0, 0.0, 0.0, 0.0
    state.unserved_up, state.unserved_down, state.lost_load = 0.0, 0.0, 0.0
    _open_hour(market, state, 0)


@inlined
def advance(market: Market, state: State, action: np.ndarray) -> float:
    battery = market.battery
    net, regulation = decision_of(market, state.energy, state.load, state.outage, action)
    state.net, state.regulation = net, regulation
    _draw_calls(market, state)
    up, down = state.up_ratio * regulation, state.down_ratio * regulation
    state.energy, state.unserved_up, state.unserved_down = settle(
        battery, state.energy, net, up, down
    )
    state.lost_load = lost_load(battery, net, state.load, state.outage)
    profit = -battery.lost_load_cost * state.lost_load
    if not state.outage:
        called = paid_energy(battery, up, down, state.unserved_up, state.unserved_down)
        profit += state.price * (net + called) + state.regulation_price * regulation
    reward = state.weight * profit

    state.weight *= market.discount
    state.time = state.step + 1
    state.done = state.step + 1 == market.hours
    if not state.done:
        staying_out = 1 - market.recovery_probability
        state.outage = uniform(state) < (staying_out if state.outage else market.outage_probability)
        _open_hour(market, state, state.step + 1)
    return reward


@inlined
def observe(market: Market, state: State, out: np.ndarray) -> None:
    battery, row = market.battery, market.hourly[_hour_of_day(int(state.time))]
    out[ENERGY] = state.energy / battery.usable
    out[TIME] = state.time / market.hours
    out[LAST_DAY] = max(1 - (market.hours - state.time) / 24, 0.0)
    out[SINE], out[COSINE] = row[CLOCK_SINE], row[CLOCK_COSINE]
    out[PRICE] = squash(state.price - market.price_centre, market.price_spread)
    out[LOAD] = squash(state.load - market.load_centre, market.load_spread)
    # The first action that would just serve the load beyond the circuit.
    excess = state.load - battery.circuit_limit
    out[OVERLOAD] = math.sqrt(min(excess / battery.power, 1.0)) if excess > 0 else 0.0
    out[OUTAGE] = state.outage
    if market.regulation:
        premium = state.regulation_price - market.regulation_centre
        out[REGULATION_PRICE] = squash(premium, market.regulation_spread)
        out[LAST_UP], out[LAST_DOWN] = state.up_ratio, state.down_ratio


DYNAMICS = Dynamics(STATE, begin, advance, observe)
