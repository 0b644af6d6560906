"""The draws of the sky and the loads, a step of every battery, and the observation.

A flow is a mean power in kW, which is positive from the grid to the homes.
"""

import functools
from typing import NamedTuple

import numpy as np

from storage_envs.compiler.decorators import inlined
from storage_envs.compiler.references import by_reference
from storage_envs.contract.model import Dynamics, State, state_type
from storage_envs.parts.battery import energy_after_selling, energy_sold
from storage_envs.parts.scaling import squash
from storage_envs.parts.searching import count_up_to
from storage_envs.parts.streams import uniform

# A state record has a fixed size, and each size is compiled anew, so fleets share these few.
_RECORD_SIZES = (16, 128, 1024, 4096)
MOST_HOMES = _RECORD_SIZES[-1]

# Positions in the observation. From COMMON on, it has a block for each of a home's own features.
TIME, SINE, COSINE, IMPORT_PRICE, EXPORT_PRICE, SKY, MEAN_NET_LOAD, COMMON = range(8)
CHARGE, LOAD_STATE, NET_LOAD, OWN_FEATURES = range(4)


@by_reference
class Market(NamedTuple):
    homes: int
    steps: int
    step_hours: float
    charge_efficiency: float
    discharge_efficiency: float
    wear_cost: float
    initial_share: float
    terminal_price: float
    import_limit: float  # of the whole feeder
    export_limit: float
    overload_cost: float
    load_spread: float  # by which net loads are scaled in the observation
    kinds: np.ndarray  # of each home
    capacities: np.ndarray  # by kind
    powers: np.ndarray
    loads: np.ndarray  # by step, kind and state of the load
    solar: np.ndarray  # by step, kind and state of the sky
    import_prices: np.ndarray
    export_prices: np.ndarray
    load_thresholds: np.ndarray  # cumulative probabilities from each state, and last from the start
    sky_thresholds: np.ndarray
    clock_features: np.ndarray  # the observation up to SKY, at each step and at the end
    history: np.ndarray  # by window and step: the sky, each home's state, each home's net load


class Battery(NamedTuple):
    capacity: float
    charge_efficiency: float
    discharge_efficiency: float


@inlined
def battery_of(market: Market, kind: int) -> Battery:
    return Battery(market.capacities[kind], market.charge_efficiency, market.discharge_efficiency)


@inlined
def discharge(market: Market, kind: int, energy: float, action: float) -> tuple[float, float]:
    """The power that a battery gives, which is negative as it charges, and the energy it keeps."""
    battery = battery_of(market, kind)
    after = energy_after_selling(battery, energy, action * market.powers[kind] * market.step_hours)
    return energy_sold(battery, after - energy) / market.step_hours, after


@inlined
def home_cost(market: Market, step: int, net_load: float, power: float) -> float:
    """A home's bill and wear for a step."""
    flow = net_load - power
    bill = max(flow * market.import_prices[step], flow * market.export_prices[step])
    return (bill + market.wear_cost * max(power, 0.0)) * market.step_hours


@inlined
def feeder_losses(market: Market, step: int, flow: float) -> tuple[float, float]:
    """The cost of overload, and the pay that export beyond the limit loses."""
    overload = max(flow - market.import_limit, 0.0) * market.step_hours
    unpaid = max(-flow - market.export_limit, 0.0) * market.step_hours
    return market.overload_cost * overload, market.export_prices[step] * unpaid


@inlined
def _enter_step(market: Market, state: State, step: int) -> None:
    if state.window >= 0:
        real = market.history[state.window, step]
        state.sky = int(real[0])
        for home in range(market.homes):
            state.load_states[home] = int(real[1 + home])
            state.net_loads[home] = real[1 + market.homes + home]
        return
    state.sky = count_up_to(market.sky_thresholds[state.sky], uniform(state))
    for home in range(market.homes):
        kind = market.kinds[home]
        drawn = count_up_to(market.load_thresholds[state.load_states[home]], uniform(state))
        state.load_states[home] = drawn
        state.net_loads[home] = (
            market.loads[step, kind, drawn] - market.solar[step, kind, state.sky]
        )


@inlined
def begin(market: Market, state: State) -> None:
    state.energy = state.flow = state.overload_loss = state.export_loss = 0.0
    state.sky = len(market.sky_thresholds) - 1
    for home in range(market.homes):
        state.energies[home] = market.initial_share * market.capacities[market.kinds[home]]
        state.energy += state.energies[home]
        state.load_states[home] = len(market.load_thresholds) - 1
        state.flows[home] = state.costs[home] = 0.0
    _enter_step(market, state, state.step)  # a literal 0 would compile it a second time


@inlined
def advance(market: Market, state: State, action: np.ndarray) -> float:
    step = state.step
    energy = flow = costs = 0.0
    for home in range(market.homes):
        net_load = state.net_loads[home]
        power, kept = discharge(market, market.kinds[home], state.energies[home], action[home])
        cost = home_cost(market, step, net_load, power)
        state.energies[home], state.flows[home], state.costs[home] = kept, net_load - power, cost
        energy, flow, costs = energy + kept, flow + net_load - power, costs + cost
    state.energy, state.flow = energy, flow
    state.overload_loss, state.export_loss = feeder_losses(market, step, flow)
    state.time = (step + 1) * 24 / market.steps
    state.done = step + 1 == market.steps
    reward = -costs - state.overload_loss - state.export_loss
    if state.done:
        return reward + market.terminal_price * energy
    _enter_step(market, state, step + 1)
    return reward


@inlined
def observe(market: Market, state: State, out: np.ndarray) -> None:
    homes, total = market.homes, 0.0
    for column in range(SKY):
        out[column] = market.clock_features[state.step, column]
    out[SKY] = state.sky / max(market.solar.shape[2] - 1, 1)
    last_state = max(market.loads.shape[2] - 1, 1)
    for home in range(homes):
        own, net_load = COMMON + home, state.net_loads[home]
        out[own + CHARGE * homes] = state.energies[home] / market.capacities[market.kinds[home]]
        out[own + LOAD_STATE * homes] = state.load_states[home] / last_state
        out[own + NET_LOAD * homes] = squash(net_load, market.load_spread)
        total += net_load
    out[MEAN_NET_LOAD] = squash(total / homes, market.load_spread)


@functools.cache
def dynamics_for(homes: int) -> Dynamics:
    size = next(size for size in _RECORD_SIZES if size >= homes)
    state = state_type(
        sky=np.int64,
        energy=float,  # of all the batteries
        energies=(float, size),
        load_states=(np.int32, size),
        net_loads=(float, size),
        # Of the last step.
        flow=float,
        overload_loss=float,
        export_loss=float,
        flows=(float, size),
        costs=(float, size),
    )
    return Dynamics(state, begin, advance, observe)
