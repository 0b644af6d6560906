"""Which bill each interval of a history is in, and which bills can be played."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from storage_envs.data import local_times, resample_series
from storage_envs.data.messages import option
from storage_envs.data.windows import LONGEST_FILLED_GAP
from storage_envs.demand.parameters import DemandParameters
from storage_envs.metered.history import require_cover

GAP = f"a gap of more than {LONGEST_FILLED_GAP} steps, or one with no value before it"
_FILL = (
    f"pass {option('fill')} as 'previous' or 'interpolate', or as 'zero' for a blank first reading"
)


class Billing(NamedTuple):
    places: pd.DataFrame
    """For each interval, what `places_of` gives."""
    values: pd.DataFrame
    """Each series on those intervals, with short gaps filled."""
    playable: np.ndarray
    """The numbers of the bills that every series covers whole."""
    with_gaps: np.ndarray
    """Those of the bills that would be, but for a gap."""


def first_days(model: DemandParameters, bills: np.ndarray) -> pd.DatetimeIndex:
    """When some numbered bills start. A month without a `billing_day` has its last day instead."""
    months = pd.DatetimeIndex(np.array(bills, "datetime64[M]")).as_unit("ns")
    return months + pd.to_timedelta(np.minimum(model.billing_day, months.days_in_month) - 1, "D")


def places_of(model: DemandParameters, load: pd.Series) -> pd.DataFrame:
    """For each interval of a load in the model's steps: its date, its step of the day, its row
    among the days, its bill, and the hours by which a change of the clocks lengthens it."""
    clock = local_times(load)
    midnight = clock[0].normalize()
    counts = np.rint((clock - midnight) / pd.Timedelta(days=1) * model.steps).to_numpy(int)
    days, step = np.divmod(counts, model.steps)
    dates = midnight + pd.to_timedelta(days, "D")
    starts_a_row = (np.diff(days) != 0) | (np.diff(counts) <= 0)
    months = dates.to_period("M").asi8
    lengths = (load.index[1:] - load.index[:-1]) / pd.Timedelta(hours=1)
    columns = {
        "date": dates,
        "step": step,
        "row": np.append(0, starts_a_row.cumsum()),
        "bill": months - (dates < first_days(model, months)),
        "extra_hours": np.append(lengths - model.step_hours, 0).round(3),
    }
    return pd.DataFrame(columns)


def billing_of(model: DemandParameters, series: Mapping[str, pd.Series]) -> Billing:
    minutes = 1440 / model.steps
    load = resample_series(series["load"], minutes)
    places = places_of(model, load)
    whole = _whole_bills(model, places)
    dates = pd.DatetimeIndex(places["date"][places["bill"].isin(whole)])
    values = pd.DataFrame(index=places.index)
    for name, each in series.items():
        require_cover(name, each, "load", dates)
        beside = resample_series(each, minutes).reindex(load.index)
        values[name] = beside.ffill(limit=LONGEST_FILLED_GAP).to_numpy()
    is_blank = values.isna().any(axis=1) & places["bill"].isin(whole)
    has_gap = np.isin(whole, places["bill"][is_blank])
    if has_gap.all():
        first = is_blank.idxmax()
        name = values.loc[first].isna().idxmax()
        raise ValueError(
            f"there is no whole {_period(model)} to bill, as each has {GAP}: {name} is blank at "
            f"{local_times(load)[first]:%Y-%m-%d %H:%M}, so {_FILL}"
        )
    return Billing(places, values, whole[~has_gap], whole[has_gap])


def notes_on_days_left_out(model: DemandParameters, billing: Billing) -> list[str]:
    bills = billing.places["bill"]
    reasons = {
        f"they are in no whole {_period(model)}": ~bills.isin(
            [*billing.playable, *billing.with_gaps]
        ),
        f"their bill has {GAP} ({_FILL})": bills.isin(billing.with_gaps),
    }
    notes = []
    for reason, is_left_out in reasons.items():
        dates = billing.places["date"][is_left_out]
        spans = dates.groupby(bills).agg(["min", "max"]).itertuples(index=False)
        if listed := ", and ".join(f"{first:%Y-%m-%d} to {last:%Y-%m-%d}" for first, last in spans):
            count = "1 day was" if dates.nunique() == 1 else f"{dates.nunique()} days were"
            notes.append(f"{count} left out, as {reason}: {listed}")
    return notes


def _period(model: DemandParameters) -> str:
    return "calendar month" if model.billing_day == 1 else f"month from day {model.billing_day}"


def _whole_bills(model: DemandParameters, places: pd.DataFrame) -> np.ndarray:
    first, last = places.iloc[0], places.iloc[-1]
    start, following = first_days(model, np.array([first["bill"], last["bill"] + 1]))
    begins_late = first["date"] > start or first["step"] > 0
    ends_early = (following - last["date"]).days > 1 or last["step"] < model.steps - 1
    bills = np.arange(first["bill"] + int(begins_late), last["bill"] + 1 - int(ends_early))
    if not bills.size:
        raise ValueError(
            f"load covers {first['date']:%Y-%m-%d} to {last['date']:%Y-%m-%d}, in which there is "
            f"no whole {_period(model)} to bill: give more data or a longer period, or set "
            "billing_day to the day on which your bills start"
        )
    return bills
