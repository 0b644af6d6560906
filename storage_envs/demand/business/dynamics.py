"""The demand charge's steps, with a net load that deviates from the day's own forecast."""

import numpy as np

from storage_envs.compiler.decorators import inlined
from storage_envs.contract.model import Dynamics, State, state_type
from storage_envs.demand import dynamics as demand
from storage_envs.demand.business.constants import OWN_FORECASTS, Market
from storage_envs.demand.business.parameters import FORECAST_ROWS, MEAN, STD
from storage_envs.demand.constants import ROW, ROWS_A_MONTH
from storage_envs.demand.dynamics import CALENDAR_SIZE, demand_size
from storage_envs.parts.daily_curves import SATURDAY

STATE = state_type(
    forecast=np.int64,  # today's place in `market.forecasts`
    **demand.FIELDS,
)
# Compiled code is cached only if it calls functions by their own names.
_begin_bill, _advance_bill, _observe_bill = demand.begin, demand.advance, demand.observe
_redraw_bill = demand.redraw


@inlined
def _follow_forecast(market: Market, state: State, line: int) -> None:
    """Set the step's net load about today's forecast, at a line of the calendar."""
    step = state.step_of_day
    if state.window >= 0:
        row = market.demand.calendars[state.window, line, ROW]
        state.forecast = OWN_FORECASTS + state.window * ROWS_A_MONTH + row
    else:
        state.forecast = int(state.weekday >= SATURDAY)
        forecast, levels = market.forecasts[state.forecast], market.demand.home.site.levels
        state.outcome = forecast[MEAN, step] + forecast[STD, step] * levels[state.chain_state]
        state.load = max(state.outcome, 0.0)
    state.deviation = state.outcome - market.forecasts[state.forecast, MEAN, step]


@inlined
def begin(market: Market, state: State) -> None:
    _begin_bill(market.demand, state)
    _follow_forecast(market, state, 0)


@inlined
def advance(market: Market, state: State, action: np.ndarray) -> float:
    reward = _advance_bill(market.demand, state, action)
    if not state.done:
        _follow_forecast(market, state, state.step + 1)
    return reward


@inlined
def observe(market: Market, state: State, out: np.ndarray) -> None:
    _observe_bill(market.demand, state, out)
    steps = market.demand.home.site.steps
    for row in range(FORECAST_ROWS):
        ahead = market.forecast_features[state.forecast, row, state.step_of_day :]
        shown = out[demand_size(steps) + CALENDAR_SIZE + row * steps :]
        for index in range(steps):
            shown[index] = ahead[index]


@inlined
def redraw(market: Market, state: State) -> None:
    _redraw_bill(market.demand, state)


DYNAMICS = Dynamics(STATE, begin, advance, observe, redraw)
