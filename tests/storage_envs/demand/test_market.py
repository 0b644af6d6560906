"""The month's bill, what is observed, real months, and bad input."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from hypothesis import given

import baselines
from storage_envs import calibrate
from storage_envs.data import DataWarning
from storage_envs.demand.dynamics import ANNOUNCED, TOMORROW, home_size
from storage_envs.metered.dynamics import MEAN_PRICE
from tests.storage_envs.demand.strategies import markets

ID = "storage_envs/DemandCharge-v0"
FEES = [83, 147, 252, 371, 490]


def hourly(start, end, zone=None, seed=0):
    hours = pd.date_range(start, end, freq="h", tz=zone, inclusive="left")
    return pd.Series(np.random.default_rng(seed).uniform(0.1, 3, len(hours)), hours)


@given(markets())
def test_the_rewards_sum_to_the_bill(env):
    model, table = env.unwrapped.model, baselines.rollout("random", env)
    assert len(table) == model.days * model.steps
    imports = table["energy_imported"] / model.step_hours
    peaks = (imports * table["on_peak"]).cummax().clip(lower=model.initial_peak)
    fees = np.take(model.peak_fees, np.searchsorted(model.peak_limits, peaks - 1e-9))
    np.testing.assert_allclose(table["peak"], peaks)
    np.testing.assert_allclose(-table["revenue_peak"].cumsum(), model.peak_price * peaks + fees)
    np.testing.assert_allclose(
        table.filter(like="revenue_").sum(axis=1), table["reward"], atol=1e-9
    )
    assert not table["revenue_leftover"][:-1].any()


@pytest.mark.parametrize(("beyond", "fee"), [(0, 147), (1e-4, 252)])
def test_a_float32_action_can_hold_the_peak_at_a_limit(beyond, fee):
    loads = np.random.default_rng(0).uniform(4, 6, 24)
    env = gym.make(ID, days=1, net_load_mean=loads, net_load_std=0, import_price=0)
    env.reset(seed=0)
    rewards = [env.step(np.float32([(load - 5 - beyond) / 20]))[1] for load in loads]
    assert sum(rewards) == -fee


@pytest.mark.parametrize(("hour", "first_step"), [(13, 13), (12.5, 13), (0, 0), (None, 24)])
def test_tomorrows_tariffs_are_seen_from_their_hour_on(hour, first_step):
    env = gym.make(ID, days=20, prices_known_at=hour)
    seen = [env.reset(seed=0)[0], *(env.step([0.0])[0] for _ in range(20 * 24 - 1))]
    home, own = np.split(np.reshape(seen, (20, 24, -1)), [home_size(24)], axis=2)
    assert not own[:, :first_step, ANNOUNCED:].any()
    assert not own[-1, :, ANNOUNCED:].any()  # the last day has no tomorrow
    assert (own[:-1, first_step:, TOMORROW:] == home[1:, :1, MEAN_PRICE:]).all()
    assert len(np.unique(home[:, 0, MEAN_PRICE])) == 4


def test_the_chain_runs_on_through_midnight():
    chain = {"deviation_levels": [0, 1, 2], "deviation_transitions": np.roll(np.eye(3), 1, axis=1)}
    table = baselines.rollout("idle", gym.make(ID, days=3, steps=4, **chain))
    assert set(np.diff(table["chain_state"]) % 3) == {1}


@pytest.mark.parametrize("zone", [None, "Europe/Oslo", "America/New_York"])
@pytest.mark.parametrize("form", ["series", "curve"])
def test_a_window_is_a_calendar_month_in_which_every_hour_is_billed_once(zone, form):
    load, curve = hourly("2023-02-20", "2023-12-05", zone), 0.1 + np.arange(24) / 100
    prices = hourly("2023-02-20", "2023-12-05", zone, seed=1)
    history = {"load": load, "prices": prices}
    if form == "curve":
        history, prices = load, curve[load.index.hour]
    env = gym.make(ID, history=history, import_price=curve, peak_price=2, peak_fees=FEES)
    starts = env.unwrapped.scenario.windows.starts
    assert starts.equals(pd.date_range("2023-03-01", "2023-11-01", freq="MS"))
    bills = (load * prices).resample("MS").sum() + 2 * load.resample("MS").max() + 147
    table = baselines.rollout("idle", env, episodes=len(starts))
    paid = (table["revenue_leftover"] - table["reward"]).groupby(table["seed"]).sum()
    np.testing.assert_allclose(paid, bills[1:-1])


@pytest.mark.filterwarnings("ignore:.*(missing|gap)s? .*load|load.*(missing|gap)")
def test_a_month_with_a_long_gap_is_left_out():
    load = hourly("2023-01-01", "2023-03-01")
    load.iloc[[5, 6, *range(800, 804)]] = np.nan
    with pytest.warns(DataWarning) as caught:
        env = gym.make(ID, history=load, import_price=0.3)
    assert "the months 2023-02 were left out for a gap" in str(caught[-1].message)
    assert len(env.unwrapped.scenario.windows.starts) == 1


def test_calibration_is_the_solar_homes():
    series = {
        "load": hourly("2023-01-01", "2023-02-01"),
        "prices": hourly("2023-01-01", "2023-02-01"),
    }
    assert (
        calibrate(ID, **series).parameters == calibrate("SolarHome", curves=4, **series).parameters
    )


def test_the_defaults_are_fitted_on_two_years_in_trondheim(market_data):
    path = market_data / "clean" / "trondheim_home_hourly_2020-2022.csv.gz"
    columns = {"load": "load_kw", "prices": "price_nok_per_kwh"}
    series = {name: {"path": path, "column": column} for name, column in columns.items()}
    fitted, model = (
        calibrate(ID, period=(None, "2022-01-01"), **series),
        gym.make(ID).unwrapped.model,
    )
    for name in ("net_load_mean", "import_price", "deviation_transitions"):
        np.testing.assert_allclose(fitted.parameters[name], getattr(model, name), atol=2e-6)


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"peak_limits": [2, 5, 5, 15]}, r"peak_limits is .*, but must be rising"),
        ({"peak_fees": [83, 147, 100, 371, 490]}, "peak_fees is .*, but must be rising or level"),
        ({"peak_limits": []}, "must be a list of 1, with one entry more than peak_limits"),
        ({"peak_price": -1}, "peak_price is -1"),
        ({"prices_known_at": 25}, "prices_known_at is 25"),
        ({"history": hourly("2023-01-02", "2023-02-28")}, "no whole calendar month"),
        ({"history": hourly("2023-01-01", "2023-01-31 23:00")}, "no whole calendar month"),
    ],
)
def test_bad_input_gets_its_own_message(wrong, message):
    with pytest.raises(ValueError, match=message):
        gym.make(ID, **wrong)


def test_a_load_above_the_default_limit_is_named():
    load = 100 * hourly("2023-01-01", "2023-02-01")
    for larger in ({"net_load_mean": 200}, {"history": load, "import_price": 0.1}):
        with pytest.warns(DataWarning, match="import_limit is left at its default of 20"):
            gym.make(ID, **larger)
        gym.make(ID, import_limit=None, **larger)
