"""The tables that the dynamics read: the solar home's, the demand charge and any calendar."""

from typing import NamedTuple

import numpy as np

from storage_envs.compiler.references import by_reference
from storage_envs.contract.model import NO_HISTORY
from storage_envs.demand.parameters import LONGEST_MONTH, DemandParameters
from storage_envs.demand.tariff import PeakTariff, ratcheted_peaks
from storage_envs.metered import constants as home_constants
from storage_envs.metered import market as home_market

# The day on which the clocks go back takes two rows, as some of its steps come twice.
ROWS_A_MONTH = LONGEST_MONTH + 1
# Columns of a calendar, which has a line for each step that is played, and then lines of -1.
ROW, STEP_OF_DAY, DAYS_LEFT, TOMORROWS_ROW = range(4)
CALENDAR_COLUMNS = 4
# Columns of `Bills.terms`. Bills are numbered by the month in which they start, from January 1970.
# LEAST_PEAK is the least that is billed, whatever the peaks of the other windows are.
BILL_NUMBER, LAST_WEEKDAY, LEAST_PEAK, PEAK_WITHOUT_BATTERY = range(4)
TERM_COLUMNS = 4


class Bills(NamedTuple):
    """The windows of a history, each of which is one bill. A window has these parts in order."""

    days: np.ndarray
    """A row for each day of every bill, as the solar home replays it."""
    calendars: np.ndarray
    extra_hours: np.ndarray
    """By bill and line of its calendar, how much longer a change of the clocks makes that step."""
    terms: np.ndarray
    rest: np.ndarray
    """Whatever an id adds of its own."""


@by_reference
class Market(NamedTuple):
    home: home_market.Market
    tariff: PeakTariff
    days: int
    most_days: int
    announcement_step: int
    calendars: np.ndarray
    # These have defaults only so that environments that were pickled without them still open.
    extra_hours: np.ndarray = NO_HISTORY
    bill_terms: np.ndarray = NO_HISTORY
    opening_peaks: np.ndarray = NO_HISTORY  # by bill
    initial_peak: float = 0.0
    peak_prices: np.ndarray = NO_HISTORY  # by month from 1, after the model's own
    on_peak: np.ndarray = NO_HISTORY  # by weekday and step
    weekdays: np.ndarray = NO_HISTORY  # of the model's days, by the days left after them
    observes_calendar: bool = False
    highest_peak_price: float = 1.0


def constants_of(model: DemandParameters, history: np.ndarray = NO_HISTORY) -> Market:
    bills = parted(model, history)
    return Market(
        home=home_constants.constants_of(model, bills.days),
        tariff=model.peak_tariff,
        days=model.days,
        most_days=model.most_days,
        announcement_step=model.announcement_step,
        calendars=bills.calendars,
        extra_hours=bills.extra_hours,
        bill_terms=bills.terms,
        opening_peaks=opening_peaks(model, bills.terms, bills.terms[:, PEAK_WITHOUT_BATTERY]),
        initial_peak=float(model.initial_peak),
        peak_prices=model.peak_prices,
        on_peak=np.array([day.on_peak for day in model.week]),
        weekdays=np.array([model.weekday_with(left) for left in range(model.days)]),
        observes_calendar=model.observes_calendar,
        highest_peak_price=float(model.peak_prices.max()) or 1.0,
    )


def opening_peaks(model: DemandParameters, terms: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """The least peak that each bill is charged for, if the bills have these peaks."""
    ratcheted = ratcheted_peaks(model.ratchet, terms[:, BILL_NUMBER], peaks)
    return np.maximum(terms[:, LEAST_PEAK], ratcheted)


def parted(model: DemandParameters, history: np.ndarray) -> Bills:
    lines, day_width = ROWS_A_MONTH * model.steps, model.steps * home_market.REAL_COLUMNS
    ends = np.cumsum([ROWS_A_MONTH * day_width, lines * CALENDAR_COLUMNS, lines, TERM_COLUMNS])
    # A window that an earlier release pickled ends with its calendar.
    whole = np.pad(history, [(0, 0), (0, max(ends[-1] - history.shape[1], 0))])
    days, calendars, *others = map(np.ascontiguousarray, np.split(whole, ends, axis=1))
    calendars = calendars.reshape(len(history), lines, CALENDAR_COLUMNS).astype(np.int64)
    return Bills(days.reshape(-1, day_width), calendars, *others)
