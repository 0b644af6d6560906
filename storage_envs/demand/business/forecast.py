"""Each day's expected load, and the size of that forecast's error, from the days before it."""

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

from storage_envs.contract.model import History
from storage_envs.metered.forecast import by_day, is_weekend, like_day_forecast, recent_mean

_ERROR_DAYS = 20, 8  # four weeks of working days, and of weekend days
_SMOOTHING_HOURS = 1.5
_LEAST_ERROR = 0.01  # of the load, so that a load that has never strayed still can


def expected_loads(
    series: History, steps: int, like_days: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The net load by date and step, and its forecast: the user's own, or else from like days."""
    loads = by_day(series["load"], steps)
    if "solar" in series:
        solar = by_day(series["solar"], steps).reindex(loads.index)
        loads -= solar
    expected = like_day_forecast(loads, like_days)
    if "load_forecast" not in series:
        return loads, expected
    given = by_day(series["load_forecast"], steps).reindex(loads.index)
    if "solar" in series:
        given -= like_day_forecast(solar, like_days)
    return loads, given.fillna(expected)


def daily_forecasts(loads: pd.DataFrame, expected: pd.DataFrame, like_days: int) -> np.ndarray:
    """By date, row of a forecast and step. They are NaN where no day comes before."""
    weekend, squared_errors = is_weekend(loads.index), (loads - expected) ** 2
    means = _by_type_of_day(loads, weekend, (like_days, like_days))
    variances = _by_type_of_day(squared_errors, weekend, _ERROR_DAYS)
    means[:, 0] = expected
    stds = error_sizes(means, variances)
    return np.stack([means[:, 0], stds[:, 0], means[:, 1], stds[:, 1]], axis=1)


def error_sizes(means: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """Standard deviations along the last axis, where each step borrows from its neighbours."""
    steps = variances.shape[-1]
    smooth = gaussian_filter1d(variances, _SMOOTHING_HOURS * steps / 24, mode="wrap")
    return np.sqrt(smooth + (_LEAST_ERROR * means) ** 2)


def _by_type_of_day(days: pd.DataFrame, weekend: np.ndarray, counts: tuple[int, int]) -> np.ndarray:
    """For each date, the recent means of its own type of day and of the other."""
    working, resting = recent_mean(days, ~weekend, counts[0]), recent_mean(days, weekend, counts[1])
    both = np.stack([working.fillna(resting), resting.fillna(working)], axis=1)
    return np.where(weekend[:, None, None], both[:, ::-1], both)
