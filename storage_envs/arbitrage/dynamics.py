"""The price process, and what a trade does to the battery."""

from typing import NamedTuple

import numpy as np

from storage_envs.compiler.decorators import inlined
from storage_envs.compiler.references import by_reference
from storage_envs.contract.model import Dynamics, State, state_type
from storage_envs.parts.battery import energy_after_selling, energy_sold
from storage_envs.parts.scaling import squash
from storage_envs.parts.streams import normal, uniform

# Positions in the observation.
ENERGY, TIME, LAST_DAY, SINE, COSINE, PRICE, DEVIATION, PREMIUM = range(8)
# Columns of `Market.cycle`.
CYCLE_SINE, CYCLE_COSINE, MEAN_AHEAD = range(3)


@by_reference
class Market(NamedTuple):
    capacity: float
    most_bought: float  # in a step, at the meter
    most_sold: float
    wear_cost: float
    charge_efficiency: float
    discharge_efficiency: float
    initial_energy: float
    terminal_price: float
    persistence: float
    steps: int
    step_hours: float
    price_centre: float
    price_spread: float
    discounts: np.ndarray  # from each step to the next
    means: np.ndarray
    stds: np.ndarray  # of each step's shock
    cycle: np.ndarray  # a row for each step of the repeating pattern
    shocks: np.ndarray  # equally likely and rising, or empty for the normal distribution
    history: np.ndarray


STATE = state_type(
    energy=float, price=float, deviation=float, weight=float, sold=float, phase=np.int64
)


@inlined
def energy_after(market: Market, energy: float, action: float) -> float:
    limit = market.most_sold if action > 0 else market.most_bought
    return energy_after_selling(market, energy, action * limit)


@inlined
def revenue_of(market: Market, price: float, sold: float) -> float:
    """Less the wear."""
    return price * sold - market.wear_cost * max(sold, 0.0)


@inlined
def _repeating(values: np.ndarray, step: int) -> float:
    if len(values) == 1:
        return values[0]
    return values[np.uint64(step) % np.uint64(len(values))]  # a signed remainder is slower


@inlined
def discount_after(market: Market, step: int) -> float:
    return _repeating(market.discounts, step)


@inlined
def _draw_price(market: Market, state: State, step: int) -> None:
    mean = market.means[state.phase]
    if state.window >= 0:
        state.price = market.history[state.window, step]
        state.deviation = state.price - mean
        return
    count = len(market.shocks)
    shock = market.shocks[int(uniform(state) * count)] if count else normal(state)
    state.deviation *= market.persistence
    state.deviation += _repeating(market.stds, step) * shock
    state.price = mean + state.deviation


@inlined
def begin(market: Market, state: State) -> None:
    state.energy, state.deviation, state.weight = market.initial_energy, 0.0, 1.0
    state.sold, state.phase = 0.0, 0
    _draw_price(market, state, 0)


@inlined
def advance(market: Market, state: State, action: np.ndarray) -> float:
    after = energy_after(market, state.energy, action[0])
    state.sold, state.energy = energy_sold(market, after - state.energy), after
    reward = state.weight * revenue_of(market, state.price, state.sold)
    state.weight *= discount_after(market, state.step)
    state.time = (state.step + 1) * market.step_hours
    state.phase = state.phase + 1 if state.phase + 1 < len(market.cycle) else 0
    state.done = state.step + 1 == market.steps
    if state.done:
        return reward + state.weight * market.terminal_price * after
    _draw_price(market, state, state.step + 1)
    return reward


@inlined
def observe(market: Market, state: State, out: np.ndarray) -> None:
    cycle = market.cycle[state.phase]
    out[ENERGY] = state.energy / market.capacity
    out[TIME] = state.step / market.steps
    out[LAST_DAY] = max(1 - (market.steps - state.step) * market.step_hours / 24, 0.0) ** 4
    out[SINE], out[COSINE] = cycle[CYCLE_SINE], cycle[CYCLE_COSINE]
    out[PRICE] = squash(state.price - market.price_centre, market.price_spread)
    out[DEVIATION] = squash(state.deviation, market.price_spread)
    out[PREMIUM] = squash(state.price - cycle[MEAN_AHEAD], market.price_spread)


DYNAMICS = Dynamics(STATE, begin, advance, observe)
