"""Prices, the battery's limits and the reward."""

from typing import Any, NamedTuple

import numpy as np

from storage_envs.core.compiling import inlined
from storage_envs.core.model import Dynamics, state_type
from storage_envs.core.scaling import squash
from storage_envs.core.streams import normal, uniform

ENERGY, TIME, DEVIATION, PRICE, SINE, COSINE = range(6)


class Market(NamedTuple):
    capacity: float
    most: float  # energy through the meter in a step at full power
    charge_efficiency: float
    discharge_efficiency: float
    initial_energy: float
    terminal_price: float
    discount: float
    persistence: float
    step_hours: float
    steps: int
    price_centre: float
    price_spread: float
    schedule: np.ndarray  # by step: mean price, shock size, sine and cosine of the hour
    shocks: np.ndarray  # sorted; empty for the normal law
    history: np.ndarray


STATE = state_type(
    energy=float, price=float, deviation=float, weight=float, sold=float, leftover=float
)


@inlined
def _reveal_price(market: Market, state: Any, step: int) -> None:
    mean = market.schedule[step, 0]
    if state.window >= 0:
        state.price = market.history[state.window, step]
        state.deviation = state.price - mean
    else:
        count = len(market.shocks)
        shock = market.shocks[int(uniform(state) * count)] if count else normal(state)
        state.deviation = market.persistence * state.deviation + market.schedule[step, 1] * shock
        state.price = mean + state.deviation


@inlined
def energy_after(market: Market, energy: float, action: float) -> float:
    charging = market.charge_efficiency
    stored = market.most * (charging if action < 0 else 1 / market.discharge_efficiency)
    return min(max(energy - action * stored, 0.0), market.capacity)


@inlined
def sold_for(market: Market, drawn: float) -> float:
    """Energy sold at the meter when the store falls by `drawn`; negative when buying."""
    return drawn * market.discharge_efficiency if drawn > 0 else drawn / market.charge_efficiency


@inlined
def begin(market: Market, state: Any) -> None:
    state.energy, state.deviation, state.weight = market.initial_energy, 0.0, 1.0
    state.sold, state.leftover = 0.0, 0.0
    _reveal_price(market, state, 0)


@inlined
def advance(market: Market, state: Any, action: np.ndarray) -> float:
    energy = energy_after(market, state.energy, action[0])
    state.sold = sold_for(market, state.energy - energy)
    reward = state.weight * state.price * state.sold
    step = int(state.time / market.step_hours + 0.5) + 1
    state.energy, state.time = energy, step * market.step_hours
    state.weight *= market.discount
    if step < market.steps:
        _reveal_price(market, state, step)
    else:
        state.done = True
        state.leftover = state.weight * market.terminal_price * energy
    return reward + state.leftover


@inlined
def observe(market: Market, state: Any, out: np.ndarray) -> None:
    step = int(state.time / market.step_hours + 0.5)
    out[ENERGY] = state.energy / market.capacity
    out[TIME] = step / market.steps
    out[DEVIATION] = squash(state.deviation / market.price_spread)
    out[PRICE] = squash((state.price - market.price_centre) / market.price_spread)
    out[SINE], out[COSINE] = market.schedule[step, 2], market.schedule[step, 3]


DYNAMICS = Dynamics(STATE, begin, advance, observe)
