"""Curves that are forecast from recent days, deviations that grow, and an auction's prices."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import baselines
from storage_envs import calibrate
from storage_envs.metered.forecast import like_day_forecast
from tests.storage_envs.metered.test_history import CHAIN, GRID, hourly, replayed


@given(st.integers(0, 6), st.integers(1, 6), st.integers(0, 99))
def test_a_forecast_is_the_mean_of_the_last_like_days(first_weekday, count, seed):
    dates = pd.date_range("2024-01-01", periods=30).shift(first_weekday)
    days = pd.DataFrame(np.random.default_rng(seed).normal(size=(30, 3)), dates)
    forecast = like_day_forecast(days, count)
    assert forecast.iloc[0].isna().all()
    for date in dates[1:]:
        earlier = [each for each in dates if each < date]
        alike = [each for each in earlier if (each.day_of_week > 4) == (date.day_of_week > 4)]
        np.testing.assert_allclose(forecast.loc[date], days.loc[(alike or earlier)[-count:]].mean())


def test_a_forecast_passes_over_a_long_gap():
    days = pd.DataFrame({0: [4.0] + [np.nan] * 3 + [9]}, pd.date_range("2024-01-01", periods=5))
    assert list(like_day_forecast(days, 2)[0][1:]) == [4] * 4


def test_replay_forecasts_from_the_days_before_the_period():
    prices = hourly(np.arange(14).repeat(24))  # from a Monday
    given = CHAIN | {"history": prices, "forecast_days": 2, "day_ahead": 99}
    whole, late = (replayed(GRID, period=(start, None), **given) for start in (None, "2024-01-08"))
    assert list(whole["day_ahead_price"][::24][:7]) == [99, 0, 0.5, 1.5, 2.5, 3.5, 5]
    assert list(late["day_ahead_price"][::24]) == [3.5, 5.5, 7.5, 8.5, 9.5, 5.5, 9]


def test_replay_takes_the_growth_out_of_a_deviation():
    curve = np.resize([-20.0, 0, 10, 90], 24)
    prices = curve + (1 + 0.1 * curve.clip(0)) * -10
    history = {"prices": hourly(prices), "day_ahead_prices": hourly(curve)}
    assert set(replayed(GRID, history=history, deviation_growth=0.1, **CHAIN)["chain_state"]) == {0}


@pytest.mark.parametrize("growth", [0, 0.05, 0.25])
def test_calibration_recovers_the_growth(growth):
    random = np.random.default_rng(0)
    curve = random.uniform(-10, 90, 24 * 300)
    prices = curve + (1 + growth * curve.clip(0)) * random.standard_t(3, len(curve))
    series = {"prices": hourly(prices), "day_ahead_prices": hourly(curve)}
    size = {"deviation_bins": 5, "trend_bins": 1, "matrices": 1}
    fitted = calibrate(GRID, **series, **size).parameters
    assert fitted["deviation_growth"] == pytest.approx(growth, rel=0.15)
    assert calibrate(GRID, deviation_growth=2, **series, **size).parameters["deviation_growth"] == 2


def test_day_ahead_prices_alone_are_traded_at_and_known_from_midnight():
    prices = hourly(np.random.default_rng(0).uniform(-20, 120, 24 * 20))
    fitted = calibrate(GRID, day_ahead_prices=prices)
    assert fitted.parameters == calibrate(GRID, prices=prices, day_ahead_prices=prices).parameters
    auction = {"history": {"day_ahead_prices": prices}, "period": ("2024-01-11", None)}
    assert list(replayed(GRID, **auction, **fitted.parameters)["price"]) == list(prices[240:])
    result = baselines.backtest(GRID, ["optimal"], **auction, **fitted.parameters)
    assert result.summary["gain_share"]["optimal"] == pytest.approx(1, abs=1e-3)
    assert result.notes == ()
    unfitted = baselines.backtest(GRID, [], **auction, **CHAIN)
    assert "calibrate it on day_ahead_prices" in unfitted.notes[0]


@pytest.mark.parametrize("name", ["GridBattery", "Arbitrage", "ArbitrageMarkov"])
def test_a_backtest_on_prices_alone_says_that_they_were_unknown(name):
    given = CHAIN | {"forecast_days": 5} if name == "GridBattery" else {}
    (note,) = baselines.backtest(name, [], history=hourly(np.arange(48)), **given).notes
    assert "unknown until its time" in note and "--day-ahead-prices" in note
