"""The draw of a day and of the chain, a step of the battery, and the observation."""

import numpy as np

from storage_envs.compiler.decorators import inlined
from storage_envs.contract.model import Dynamics, State, state_type
from storage_envs.metered.market import REAL_COLUMNS, REAL_LOAD, REAL_OUTCOME, REAL_STATE, Market
from storage_envs.metered.settlement import (
    cut_power,
    flows_of,
    move_of,
    outcome_at,
    reward_of,
    slice_at,
    terms_at,
)
from storage_envs.parts.scaling import squash
from storage_envs.parts.searching import count_up_to
from storage_envs.parts.streams import uniform

# Positions in the observation. The day's curves follow from CURVES on.
ENERGY, TIME, LATENESS, SINE, COSINE, CHAIN_STATE, OUTLOOK = range(7)
OUTCOME, DEVIATION, MEAN_PRICE, TERMINAL_PRICE, CURVES = range(7, 12)

FIELDS = {
    "energy": float,
    "day": np.int64,
    "chain_state": np.int64,
    "outcome": float,
    "deviation": float,
    "load": float,  # the home's, before solar where history tells them apart
    "terminal_price": float,
    # Of the last step, for the ledger. Flows are mean powers.
    "power": float,
    "imported": float,
    "lost": float,
    "exported": float,
    "curtailed": float,
    "import_price": float,
    "export_price": float,
}
STATE = state_type(**FIELDS)


@inlined
def enter_step(market: Market, state: State, step: int, matrix: int, real_day: int) -> None:
    """Read a step of the day from that row of history, or if the row is negative, draw it."""
    site, curves = market.site, market.days[state.day]
    if real_day >= 0:
        first = step * REAL_COLUMNS
        state.chain_state = int(market.history[real_day, first + REAL_STATE])
        state.outcome = market.history[real_day, first + REAL_OUTCOME]
        state.load = market.history[real_day, first + REAL_LOAD]
    else:
        probabilities = market.cumulative_probabilities[matrix, state.chain_state]
        state.chain_state = count_up_to(probabilities[:-1], uniform(state))
        state.outcome = outcome_at(site, curves, step, site.levels[state.chain_state])
        state.load = max(state.outcome, 0.0)
    state.deviation = state.outcome - outcome_at(site, curves, step, 0.0)


@inlined
def start_battery(market: Market, state: State) -> None:
    state.energy, state.chain_state = market.initial_energy, 0
    state.power = state.imported = state.lost = state.exported = state.curtailed = 0.0
    state.import_price = state.export_price = 0.0


@inlined
def day_of(market: Market, drawn: int, real_day: int) -> int:
    """The place in `market.days` of one of the equally likely days."""
    if len(market.days) > market.days_to_draw:  # each row of history has days of its own
        return drawn + real_day * market.days_to_draw
    return drawn


@inlined
def settle_step(market: Market, state: State, step: int, action: float) -> float:
    """Run the battery through a step of the day, and return its cash less wear."""
    site = market.site
    terms = terms_at(site, market.days[state.day], step, state.outcome)
    state.power = cut_power(site, terms, state.energy, action)
    state.energy = min(max(state.energy + move_of(site, state.power), 0.0), site.capacity)
    state.imported, state.lost, state.exported, state.curtailed = flows_of(terms, state.power)
    state.import_price, state.export_price = terms.import_price, terms.export_price
    state.time = (state.step + 1) * 24 / site.steps
    return reward_of(site, terms, state.power)


@inlined
def begin(market: Market, state: State) -> None:
    start_battery(market, state)
    state.day = day_of(market, int(uniform(state) * market.days_to_draw), state.window)
    state.terminal_price = market.terminal_prices[state.day]
    enter_step(market, state, 0, len(market.site.transitions), state.window)


@inlined
def advance(market: Market, state: State, action: np.ndarray) -> float:
    site, step = market.site, state.step
    reward = settle_step(market, state, step, action[0])
    state.done = step + 1 == site.steps
    if state.done:
        return reward + state.terminal_price * state.energy
    matrix = slice_at(step, site.steps, len(site.transitions))
    enter_step(market, state, step + 1, matrix, state.window)
    return reward


@inlined
def observe(market: Market, state: State, out: np.ndarray) -> None:
    observe_step(market, state, state.step, out)


@inlined
def observe_step(market: Market, state: State, step: int, out: np.ndarray) -> None:
    site, scales = market.site, market.scales
    out[ENERGY] = state.energy / site.capacity
    for column in range(4):
        out[TIME + column] = market.clock_features[step, column]
    out[CHAIN_STATE] = market.state_features[state.chain_state, 0]
    out[OUTLOOK] = market.state_features[state.chain_state, 1]
    centre = market.mean_prices[state.day] if site.chain_moves_price else 0.0
    out[OUTCOME] = squash(state.outcome - centre, scales.outcome_spread)
    out[DEVIATION] = squash(state.deviation, scales.outcome_spread)
    observe_day(market, state.day, step, out[MEAN_PRICE:])


@inlined
def observe_day(market: Market, day: int, step: int, out: np.ndarray) -> None:
    """Write its mean price, its terminal price, and its curves from a step on."""
    scales, mean_price = market.scales, market.mean_prices[day]
    out[0] = squash(mean_price - scales.price_centre, scales.price_spread)
    out[1] = squash(market.terminal_prices[day] - mean_price, scales.price_spread)
    slices = market.days.shape[2]
    present = slice_at(step, market.site.steps, slices)
    for curve in range(market.days.shape[1]):
        ahead = market.day_features[day, curve, present:]
        shown = out[CURVES - MEAN_PRICE + curve * slices :]
        for index in range(slices):
            shown[index] = ahead[index]


DYNAMICS = Dynamics(STATE, begin, advance, observe)
