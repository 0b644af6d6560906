import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from storage_envs.data import (
    DataWarning,
    cut_windows,
    local_times,
    read_series,
    resample_series,
    select_period,
)


def counting(start="2024-11-02", periods=73, freq="h", zone="America/New_York"):
    index = pd.date_range(start, periods=periods, freq=freq, tz=zone)
    return read_series(pd.Series(np.arange(periods), index))


def test_periods_are_local_and_exclude_their_end():
    series = counting()
    day = select_period(series, "2024-11-03", pd.Timestamp("2024-11-04"))
    assert list(day) == list(range(24, 49))
    assert day.attrs == series.attrs
    with pytest.raises(ValueError, match="cover 2024-11-02 00:00:00 to 2024-11-04 23:00:00"):
        select_period(series, "2025-01-01")
    with pytest.raises(ValueError, match="end must be"):
        select_period(series, end="soon")


@given(st.sampled_from([1 / 30, 5, 10, 15, 20, 60]))
def test_resampling_keeps_the_mean(minutes):
    series = counting(periods=8, freq="15min")
    resampled = resample_series(series, minutes)
    assert len(resampled) == round(120 / minutes)
    assert resampled.mean() == pytest.approx(3.5)
    assert resampled.attrs == series.attrs


def test_means_follow_the_local_clock_and_skip_gaps():
    series = counting("2024-01-01 00:30", 6, "30min", "Asia/Kolkata")
    series.iloc[[1, 3, 4]] = np.nan
    hourly = resample_series(series, 60)
    np.testing.assert_array_equal(hourly, [0, 2, np.nan, 5])
    assert list(local_times(hourly).strftime("%H:%M")) == ["00:00", "01:00", "02:00", "03:00"]
    assert list(resample_series(counting(), 24 * 60)) == [11.5, 36, 60.5]


def test_windows_start_by_the_clock_and_run_by_elapsed_time():
    starts, values = cut_windows(counting(), start_hour=22, hours=6, minutes=60)
    assert list(starts) == list(pd.date_range("2024-11-02 22:00", periods=2))
    assert values.tolist() == [list(range(22, 28)), list(range(47, 53))]
    _, values = cut_windows(counting(), start_hour=0.5, hours=1, minutes=60, every_days=2)
    assert values.tolist() == [[0.5], [49.5]]


def test_short_gaps_take_the_previous_value_and_long_ones_lose_the_window():
    series = counting("2024-01-01", 72)
    series.iloc[[*range(2, 5), *range(27, 31), 49]] = np.nan
    with pytest.warns(DataWarning, match="1 of 3"):
        _, values = cut_windows(series, start_hour=1, hours=6, minutes=60)
    assert values.tolist() == [[1, 1, 1, 1, 5, 6], [48, 50, 51, 52, 53, 54]]
    with pytest.raises(ValueError, match=r"every window.*gap"):
        cut_windows(series[24:48], start_hour=1, hours=6, minutes=60)
    with pytest.raises(ValueError, match="no window of 100 hours"):
        cut_windows(series, start_hour=0, hours=100, minutes=60)
