"""A series by day, and the forecast of each day's curve from the days before it."""

import numpy as np
import pandas as pd

from storage_envs.data import local_times, resample_series
from storage_envs.parts.daily_curves import SATURDAY


def by_day(series: pd.Series, slices: int) -> pd.DataFrame:
    """A row for each local date and a column for each slice, blank where there are no data."""
    resampled = resample_series(series, 1440 / slices)
    times = local_times(resampled)
    dates = times.normalize()
    places = np.round((times - dates) / pd.Timedelta(days=1) * slices).astype(int)
    table = resampled.groupby([dates, places]).mean().unstack()
    return table.reindex(index=pd.date_range(dates[0], dates[-1]), columns=range(slices))


def is_weekend(dates: pd.DatetimeIndex) -> np.ndarray:
    return np.asarray(dates.day_of_week >= SATURDAY)


def like_day_forecast(days: pd.DataFrame, count: int) -> pd.DataFrame:
    """For each row of `by_day`, the mean of the last `count` like days before it.

    Working days are alike, and so are the days of weekends. The first day of its kind takes the
    mean of the other kind, and the very first day is blank.
    """
    weekend = is_weekend(days.index)
    of_working_days = recent_mean(days, ~weekend, count)
    of_weekends = recent_mean(days, weekend, count)
    forecast = of_working_days.fillna(of_weekends)
    forecast[weekend] = of_weekends.fillna(of_working_days)[weekend]
    return forecast


def recent_mean(days: pd.DataFrame, chosen: np.ndarray, count: int) -> pd.DataFrame:
    """At each date's midnight, the mean of the last `count` of the `chosen` days."""
    means = days[chosen].rolling(count, min_periods=1).mean()  # which skips blanks
    return means.reindex(days.index).ffill().shift()
