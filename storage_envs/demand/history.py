"""Real load, solar and tariffs as monthly bills, with each step in its place on the clock."""

import numpy as np
import pandas as pd

from storage_envs.contract.model import History, Windows
from storage_envs.data import resample_series
from storage_envs.data.messages import warn
from storage_envs.demand.billing import GAP, Billing, billing_of, first_days, places_of
from storage_envs.demand.constants import CALENDAR_COLUMNS, ROWS_A_MONTH
from storage_envs.demand.parameters import DemandParameters
from storage_envs.demand.tariff import ratcheted_peaks
from storage_envs.metered.history import home_table
from storage_envs.metered.market import IMPORT_LIMIT
from storage_envs.metered.review import TARIFF_SERIES, require_usual_signs


def month_windows(model: DemandParameters, series: History, with_past: History) -> Windows:
    """Each bill that all the series cover."""
    billing, days = billed_days(model, series)
    table = home_table(model, days, follows=np.ones(len(days["load"]), bool))
    return bill_windows(model, billing, table, with_past)


def billed_days(
    model: DemandParameters, series: History
) -> tuple[Billing, dict[str, pd.DataFrame]]:
    """The bills, and each series by row and step."""
    require_usual_signs(series["load"], series.get("solar"))
    billing = billing_of(model, series)
    if billing.with_gaps.size:
        months = ", ".join(first_days(model, billing.with_gaps).strftime("%Y-%m"))
        warn(f"the months {months} were left out for {GAP}")
    return billing, {
        name: _by_row(name, values.to_numpy(), billing.places, model.steps)
        for name, values in billing.values.items()
    }


def bill_windows(
    model: DemandParameters, billing: Billing, table: np.ndarray, with_past: History
) -> Windows:
    """From the solar home's table of history, with a row for each of the billing's rows."""
    places, numbers = billing.places, billing.playable
    peaks = _peaks_without_battery(model, with_past)
    outside = peaks.where(~peaks.index.isin(numbers), 0.0)
    ratcheted = ratcheted_peaks(model.ratchet, peaks.index.to_numpy(), outside.to_numpy())
    least_peaks = pd.Series(ratcheted, peaks.index).clip(lower=model.initial_peak)
    windows = []
    for number in numbers:
        bill = places[places["bill"] == number]
        terms = [number, bill["date"].iloc[-1].day_of_week, least_peaks[number], peaks[number]]
        days = rows_of_bill(table, bill).ravel()
        windows.append(np.concatenate([days, _calendar(bill, model.steps), terms]))
    return Windows(first_days(model, numbers), np.array(windows))


def rows_of_bill(table: np.ndarray, bill: pd.DataFrame) -> np.ndarray:
    """With the last repeated, so that every bill has as many."""
    first_row, last_row = bill["row"].iloc[[0, -1]]
    return table[np.minimum(first_row + np.arange(ROWS_A_MONTH), last_row)]


def _peaks_without_battery(model: DemandParameters, series: History) -> pd.Series:
    """By the number of the bill."""
    net_load = resample_series(series["load"], 1440 / model.steps)
    if "solar" in series:
        net_load -= resample_series(series["solar"], 1440 / model.steps).reindex(net_load.index)
    places = places_of(model, net_load)
    imported = net_load.to_numpy().clip(0, model.site.profile[places["step"], IMPORT_LIMIT])
    on_peak = np.array([day.on_peak for day in model.week])
    counted = imported * on_peak[places["date"].dt.day_of_week, places["step"]]
    return pd.Series(counted).groupby(places["bill"]).max().fillna(0.0)


def _by_row(name: str, values: np.ndarray, places: pd.DataFrame, steps: int) -> pd.DataFrame:
    """A series by row and step. Tariffs are seen for a whole day, so theirs has no blank."""
    table = places.assign(value=values).pivot(index="row", columns="step", values="value")
    table = table.reindex(columns=range(steps))
    if name not in TARIFF_SERIES.values():
        return table
    of_its_date = table.groupby(places.groupby("row")["date"].first()).transform("first")
    return table.fillna(of_its_date).ffill(axis=1).bfill(axis=1)


def _calendar(bill: pd.DataFrame, steps: int) -> np.ndarray:
    """A bill's calendar, and then the extra hours of each of its lines."""
    rows = (bill["row"] - bill["row"].iloc[0]).to_numpy()
    days = (bill["date"] - bill["date"].iloc[0]).dt.days.to_numpy()
    tomorrows_rows = rows[np.searchsorted(days, days + 1).clip(max=len(days) - 1)]
    calendar = np.full((ROWS_A_MONTH * steps, CALENDAR_COLUMNS), -1)
    calendar[: len(bill)] = np.column_stack([rows, bill["step"], days[-1] - days, tomorrows_rows])
    return np.append(calendar, np.pad(bill["extra_hours"], (0, len(calendar) - len(bill))))
