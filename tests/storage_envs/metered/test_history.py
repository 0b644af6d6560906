"""Real series as episodes, and as fitted parameters."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import baselines
from storage_envs import calibrate, load_config
from storage_envs.data import DataWarning

GRID, HOME = "storage_envs/GridBattery-v0", "storage_envs/SolarHome-v0"
STICKY = [[0.8, 0.2, 0], [0.1, 0.8, 0.1], [0, 0.4, 0.6]]
CHAIN = {"steps": 24, "deviation_levels": [-10, 0, 50], "deviation_transitions": STICKY}


def hourly(values, start="2024-01-01", **index):
    times = pd.date_range(start, periods=np.size(values), freq="h", **index)
    return pd.Series(np.ravel(values), times, float)


def replayed(env_id, **keywords):
    env = gym.make(env_id, **keywords)
    return baselines.rollout("idle", env, episodes=len(env.unwrapped.scenario.windows.starts))


def test_replay_pays_the_real_price_and_takes_the_nearest_level():
    curve, deviations = 20.0 + np.arange(48), np.resize([-30, -4, 24, 26], 48)
    history = {"prices": hourly(curve + deviations), "day_ahead_prices": hourly(curve)}
    table = replayed(GRID, history=history, **CHAIN)
    assert list(table["price"]) == list(curve + deviations)
    assert list(table["day_ahead_price"]) == list(curve)
    assert list(table["chain_state"]) == [0, 1, 1, 2] * 12


def test_repeated_levels_are_told_apart_by_the_past():
    # State 2 is the calm after a spike.
    chain = {"deviation_levels": [0, 50, 0], "steps": 24, "day_ahead": 0}
    chain["deviation_transitions"] = [[0.9, 0.1, 0], [0, 0, 1], [0.7, 0, 0.3]]
    table = replayed(GRID, history=hourly([0, 50] + [0] * 22), **chain)
    assert list(table["chain_state"][:5]) == [0, 1, 2, 0, 0]


def test_the_trend_is_a_clipped_running_mean_that_runs_through_midnight():
    chain = {"deviation_levels": [0, 9, 0, 9], "deviation_transitions": np.full((4, 4), 0.25)}
    bins = {"deviation_edges": [5], "trend_edges": [3], "trend_half_life": 1, "trend_clip": 20}
    prices = hourly(1000 * np.eye(48)[23])
    table = replayed(GRID, history=prices, steps=24, day_ahead=0, **chain, **bins)
    assert list(table["chain_state"][22:27]) == [0, 3, 2, 0, 0]  # the trend is 0, 10, 5 and 2.5


def test_a_short_days_window_gives_the_next_day_no_sight_of_its_future():
    def first_state(second_half_hour):
        prices = pd.Series(
            30.0, pd.date_range("2024-03-10", periods=47 * 2, freq="30min", tz="America/New_York")
        )
        prices["2024-03-11 00:30"] = second_half_hour
        history = {"prices": prices, "day_ahead_prices": prices * 0 + 30}
        return replayed(GRID, steps=48, history=history)["chain_state"][48]

    assert first_state(30) == first_state(3000)


def test_without_day_ahead_prices_replay_uses_the_mean_pattern_and_says_so():
    with pytest.warns(DataWarning, match="mean daily pattern"):
        table = replayed(GRID, history=hourly(np.zeros(24)), day_ahead=[[10], [30]], **CHAIN)
    assert set(table["day_ahead_price"]) == {20}


@pytest.mark.parametrize("start", ["2023-12-25", "2024-01-03"])
def test_day_ahead_prices_must_cover_the_period(start):
    history = {"prices": hourly(np.ones(240)), "day_ahead_prices": hourly(np.ones(240), start)}
    message = "day_ahead_prices cover .* must cover the period of prices, 2024-01-01 to 2024-01-10"
    with pytest.raises(ValueError, match=message):
        gym.make(GRID, history=history, **CHAIN)
    with pytest.raises(ValueError, match=message):
        calibrate(GRID, **history)


def test_a_home_replays_what_is_given_and_draws_the_rest():
    load, solar, prices = np.random.default_rng(0).uniform(0, 2, (3, 240))
    history = {"load": hourly(load), "solar": hourly(solar), "prices": hourly(prices)}
    with pytest.warns(DataWarning, match="export_price is a list of 2 curves"):
        table = replayed(HOME, steps=24, history=history, export_price=[[0.01], [0.02]])
    np.testing.assert_allclose(table[["load", "net_load"]].T, [load, load - solar])
    np.testing.assert_allclose(table["import_price"], prices)
    assert set(table["export_price"]) == {0.01, 0.02}
    net = replayed(HOME, steps=24, history=hourly(load - solar))
    assert net[["net_load", "chain_state"]].equals(table[["net_load", "chain_state"]])


def test_calibration_recovers_the_grid_model_that_made_the_prices(tmp_path):
    curves = [np.linspace(20, 40, 24), np.linspace(70, 50, 24)]
    truth = gym.make(GRID, day_ahead=curves, **CHAIN)
    table = baselines.rollout("idle", truth, episodes=300)
    series = {"prices": hourly(table.price), "day_ahead_prices": hourly(table.day_ahead_price)}
    fitted = calibrate(GRID, curves=2, trend_bins=1, matrices=1, **series)
    assert fitted.parameters["steps"] == 24
    assert fitted.parameters["deviation_levels"] == pytest.approx([-10, 0, 50])
    np.testing.assert_allclose(fitted.parameters["deviation_transitions"], STICKY, atol=0.04)
    np.testing.assert_allclose(fitted.parameters["day_ahead"], curves, atol=4)
    for pair in fitted.figures.values():
        assert pair["model"] == pytest.approx(pair["data"], rel=0.05)
    fitted.save(tmp_path / "fit.json")
    solution = baselines.solve(GRID, **load_config(tmp_path / "fit.json"))
    assert solution.value == pytest.approx(baselines.solve(truth).value, rel=0.05)
    assert len(fitted.plot().axes) == 2


def test_calibration_adds_a_trend_where_noise_hides_a_slow_swing():
    random = np.random.default_rng(0)
    times = pd.date_range("2024-01-01", periods=96 * 150, freq="15min")
    slow = 40 * np.sign(np.sin(np.cumsum(random.uniform(0, 0.2, len(times)))))
    prices = pd.Series(60 + slow + random.normal(0, 50, len(times)), times)
    fitted = calibrate(GRID, prices=prices, day_ahead_prices=0 * prices + 60)
    assert "earned most on the last 50 days" in fitted.notes[0]
    assert fitted.parameters["trend_edges"]


def test_calibration_takes_the_smallest_chain_where_a_larger_earns_no_more():
    prices = hourly(40 + np.random.default_rng(0).uniform(-1, 1, 24 * 30))  # too calm to trade
    fitted = calibrate(GRID, prices=prices)
    assert len(fitted.parameters["deviation_levels"]) == fitted.parameters["forecast_days"] == 7
    assert "mean of the last 7 working days" in fitted.notes[0]


def test_thirty_days_of_a_net_meter_fit_a_home_and_its_tariffs():
    random = np.random.default_rng(0)
    pattern = np.cos(np.arange(24) / 24 * 2 * np.pi)
    load = hourly(pattern + random.normal(0, 0.3, (30, 24)))
    prices = hourly(random.uniform(0.1, 0.4, (30, 24)))
    fitted = calibrate(HOME, load=load, prices=prices, export_prices=prices / 2)
    found = {name: np.array(value) for name, value in fitted.parameters.items()}
    assert found["net_load_mean"] == pytest.approx(pattern, abs=0.2)
    assert found["net_load_std"] == pytest.approx(0.3, abs=0.1)
    assert found["import_price"].shape == (8, 24)
    assert found["export_price"] == pytest.approx(found["import_price"] / 2, abs=1e-6)
    real_days = prices.to_numpy().reshape(30, 1, 24)
    assert np.abs(real_days - found["import_price"]).max(-1).min() > 0.01
    fixed = calibrate(HOME, load=load, prices=hourly(np.tile(pattern + 2, 30)))
    assert fixed.parameters["import_price"] == pytest.approx(pattern + 2, abs=1e-6)


@pytest.mark.parametrize(("env_id", "name"), [(GRID, "prices"), (HOME, "load")])
def test_constant_series_fit_and_too_few_days_are_refused(env_id, name):
    fitted = calibrate(env_id, **{name: hourly(np.ones(24 * 15))})
    assert fitted.parameters["deviation_levels"] == [0]
    with pytest.raises(ValueError, match="too little data"):
        calibrate(env_id, **{name: hourly(np.ones(48))})
