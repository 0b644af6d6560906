"""The solar home's steps, run on through midnight, with the peak and tomorrow's tariffs."""

import numpy as np

from storage_envs.compiler.decorators import inlined
from storage_envs.contract.model import Dynamics, State, state_type
from storage_envs.demand.constants import (
    BILL_NUMBER,
    DAYS_LEFT,
    LAST_WEEKDAY,
    LEAST_PEAK,
    ROW,
    ROWS_A_MONTH,
    STEP_OF_DAY,
    TOMORROWS_ROW,
    Market,
)
from storage_envs.demand.tariff import tier_of
from storage_envs.metered.dynamics import (
    CURVES,
    day_of,
    enter_step,
    observe_day,
    observe_step,
    settle_step,
    start_battery,
)
from storage_envs.metered.dynamics import FIELDS as HOME_FIELDS
from storage_envs.metered.settlement import reward_of, slice_at, terms_at
from storage_envs.parts.scaling import squash
from storage_envs.parts.streams import uniform

# Positions in the observation, counted from the end of the solar home's.
DAYS_TO_COME, PEAK, TIERS_PAID, ANNOUNCED, TOMORROW = range(5)
# Those of the calendar, which some tariffs add after `demand_size` entries.
WEEKDAY, ON_PEAK, PEAK_PRICE = range(3)
CALENDAR_SIZE = 3

FIELDS = {
    "step_of_day": np.int64,
    "days_left": np.int64,  # after today
    "todays_draw": np.int64,  # among the equally likely days
    "tomorrows_draw": np.int64,
    "tomorrow": np.int64,  # its place in the table of days, as `day` is today's
    "weekday": np.int64,
    "off_peak": np.bool_,  # whether this step's import does not count towards the peak
    "bill_number": np.int64,
    "month": np.int64,  # in which the bill started, from 1, or 0 in the model
    "least_peak": float,  # that is billed, whatever the other windows' peaks are
    "metered_peak": float,
    "peak": float,  # that is billed, which may be more
    "clock_change_cash": float,  # of the last step
    "tiers_paid": np.int64,
    "charge_paid": float,
    **HOME_FIELDS,  # last, or Numba takes this for a subtype of the solar home's state, and warns
}
STATE = state_type(**FIELDS)


@inlined
def home_size(steps: int) -> int:
    """Of the solar home's observation, which ends with two curves."""
    return CURVES + 2 * steps


@inlined
def demand_size(steps: int) -> int:
    """Of the observation up to the end of tomorrow's curves, which follow two prices."""
    return home_size(steps) + TOMORROW + 2 + 2 * steps


@inlined
def _enter(market: Market, state: State, line: int, matrix: int) -> None:
    """Move on to a line of the calendar."""
    home = market.home
    step, days_left, row, tomorrows_row = state.step_of_day + 1, state.days_left, -1, -1
    if state.window >= 0:
        entry, first_row = market.calendars[state.window, line], state.window * ROWS_A_MONTH
        step, days_left = entry[STEP_OF_DAY], entry[DAYS_LEFT]
        row, tomorrows_row = first_row + entry[ROW], first_row + entry[TOMORROWS_ROW]
    elif step == home.site.steps:
        step, days_left = 0, days_left - 1
    if line == 0 or days_left != state.days_left:
        state.todays_draw = state.tomorrows_draw
        state.tomorrows_draw = int(uniform(state) * home.days_to_draw)
        if state.window >= 0:
            state.weekday = (int(market.bill_terms[state.window, LAST_WEEKDAY]) - days_left) % 7
        else:
            state.weekday = market.weekdays[days_left]
    state.step_of_day, state.days_left = step, days_left
    state.off_peak = not market.on_peak[state.weekday, step]
    state.day = day_of(home, state.todays_draw, row)
    state.tomorrow = day_of(home, state.tomorrows_draw, tomorrows_row)
    state.terminal_price = home.terminal_prices[state.day]
    enter_step(home, state, step, matrix, row)


@inlined
def begin(market: Market, state: State) -> None:
    home = market.home
    start_battery(home, state)
    state.metered_peak = state.charge_paid = state.clock_change_cash = 0.0
    state.tiers_paid = state.bill_number = state.month = 0
    state.peak = state.least_peak = market.initial_peak
    if state.window >= 0:
        terms = market.bill_terms[state.window]
        state.bill_number, state.least_peak = int(terms[BILL_NUMBER]), terms[LEAST_PEAK]
        state.month, state.peak = state.bill_number % 12 + 1, market.opening_peaks[state.window]
    state.step_of_day, state.days_left = -1, market.days - 1
    state.tomorrows_draw = int(uniform(state) * home.days_to_draw)
    _enter(market, state, 0, len(home.site.transitions))


@inlined
def advance(market: Market, state: State, action: np.ndarray) -> float:
    site, step = market.home.site, state.step_of_day
    reward = settle_step(market.home, state, step, action[0])
    if not state.off_peak:
        state.metered_peak = max(state.metered_peak, state.imported)
    if state.metered_peak > state.peak or state.step == 0:
        state.peak, paid_before = max(state.peak, state.metered_peak), state.charge_paid
        tier = tier_of(market.tariff, state.peak)
        state.tiers_paid = tier + 1
        state.charge_paid = market.peak_prices[state.month] * state.peak + market.tariff.fees[tier]
        reward -= state.charge_paid - paid_before
    if state.window >= 0:
        # A change of the clocks makes a long step longer or shorter. Only the load runs on for it.
        terms = terms_at(site, market.home.days[state.day], step, state.outcome)
        extra_steps = market.extra_hours[state.window, state.step] / site.step_hours
        state.clock_change_cash = extra_steps * reward_of(site, terms, 0.0)
        reward += state.clock_change_cash
        state.done = market.calendars[state.window, state.step + 1, ROW] < 0
    else:
        state.done = state.days_left == 0 and step + 1 == site.steps
    if state.done:
        state.step_of_day = site.steps
        return reward + state.terminal_price * state.energy
    _enter(market, state, state.step + 1, slice_at(step, site.steps, len(site.transitions)))
    return reward


@inlined
def observe(market: Market, state: State, out: np.ndarray) -> None:
    home = market.home
    observe_step(home, state, state.step_of_day, out)
    own = out[home_size(home.site.steps) :]
    is_announced = state.days_left > 0 and state.step_of_day >= market.announcement_step
    own[DAYS_TO_COME] = state.days_left / market.most_days
    own[PEAK] = squash(state.peak, home.scales.outcome_spread)
    own[TIERS_PAID] = state.tiers_paid / len(market.tariff.fees)
    own[ANNOUNCED] = is_announced
    if is_announced:
        observe_day(home, state.tomorrow, 0, own[TOMORROW:])
    else:
        out[home_size(home.site.steps) + TOMORROW : demand_size(home.site.steps)] = 0.0
    if market.observes_calendar:
        calendar = out[demand_size(home.site.steps) :]
        calendar[WEEKDAY], calendar[ON_PEAK] = state.weekday / 6, not state.off_peak
        calendar[PEAK_PRICE] = market.peak_prices[state.month] / market.highest_peak_price


@inlined
def redraw(market: Market, state: State) -> None:
    """Tomorrow's tariffs are drawn at midnight, before they are announced."""
    if state.step_of_day < market.announcement_step:
        state.tomorrows_draw = int(uniform(state) * market.home.days_to_draw)


DYNAMICS = Dynamics(STATE, begin, advance, observe, redraw)
