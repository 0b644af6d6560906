"""Policies on history: what they may know, what they earn, and the published figures."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import baselines
import storage_envs
from baselines.playing.carrying import carried_table
from baselines.playing.wrapping import wrapping_of
from baselines.solving import resolve
from tests.baselines.metered.cases import CERTAIN, GRID, HOME


def hourly(values, **index):
    times = pd.date_range(**{"start": "2024-01-01"} | index, periods=np.size(values), freq="h")
    return pd.Series(np.ravel(values), times, float)


def test_the_policy_solves_for_real_curves_that_the_model_lacks():
    curves = hourly(np.random.default_rng(0).uniform(-90, 120, (3, 24)))
    history = {"prices": curves, "day_ahead_prices": curves}
    result = baselines.backtest("GridBattery", history=history, **GRID | CERTAIN).returns
    for policy in ("optimal", "rolling_horizon", "day_ahead_plan"):
        assert result[policy].values == pytest.approx(result["perfect_foresight"].values, rel=1e-5)


def test_the_home_solves_for_real_tariffs():
    random = np.random.default_rng(0)
    history = {
        "load": hourly(np.tile(np.repeat(HOME["net_load_mean"], 6), 3)),
        "prices": hourly(random.uniform(-0.1, 0.5, 72)),
        "export_prices": hourly(random.uniform(-0.1, 0.3, 72)),
    }
    result = baselines.backtest("SolarHome", ["optimal"], history=history, **HOME | CERTAIN).returns
    assert result["optimal"].values == pytest.approx(result["perfect_foresight"].values, abs=1e-3)


@pytest.mark.parametrize("name", ["GridBattery", "SolarHome"])
def test_changing_the_future_changes_no_earlier_action(name):
    values, cut = np.random.default_rng(0).normal(1, 1, 72), 24 + 13
    tables = []
    for later in (values[cut:], 5 - 3 * values[cut:]):
        series = hourly([*values[:cut], *later])
        history = {"load": series}
        if name == "GridBattery":
            history = {"prices": 40 * series, "day_ahead_prices": hourly(20 + np.arange(72) % 24)}
        env = gym.make(f"storage_envs/{name}-v0", steps=24, history=history)
        policies = baselines.policy_names(env)
        tables.append({each: baselines.rollout(each, env, episodes=3) for each in policies})
    for policy in policies:
        pd.testing.assert_frame_equal(tables[0][policy][:cut], tables[1][policy][:cut])
    assert not tables[0]["optimal"]["energy_after"].equals(tables[1]["optimal"]["energy_after"])


@pytest.mark.filterwarnings("ignore::storage_envs.data.DataWarning")
@pytest.mark.parametrize("cut", [24 * 13 - 1, 24 * 13 + 5, 24 * 14 - 1, 24 * 15 + 13])
def test_with_forecast_curves_changing_later_data_changes_no_earlier_action(cut):
    """The 14th day has 23 hours, and the first week is before the period."""
    values = np.random.default_rng(0).lognormal(3.5, 0.6, 24 * 18)
    clock = {"start": "2024-02-26", "tz": "America/New_York"}
    fitted = storage_envs.calibrate("GridBattery", prices=hourly(values[:168], **clock)).parameters
    tables = []
    for later in (values[cut:], 300 - 3 * values[cut:]):
        replay = {"history": hourly([*values[:cut], *later], **clock)}
        env = gym.make(
            "storage_envs/GridBattery-v0", period=("2024-03-04", None), **replay | fitted
        )
        players = [resolve(name, wrapping_of(env), 0) for name in baselines.policy_names(env)]
        tables.append([carried_table(player, range(11))["energy_after"] for player in players])
    for before, after in zip(*tables, strict=True):
        assert before[: cut - 168].equals(after[: cut - 168])
    assert not tables[0][0].equals(tables[1][0])


def test_between_two_levels_the_policy_mixes_their_values():
    """At 12:00, the price stays at 100 or falls to 0, each with a probability of 0.9."""
    given = {"steps": 2, "day_ahead": 0, "deviation_levels": [0, 100], "terminal_price": 0}
    given |= {"deviation_transitions": [[0.9, 0.1], [0.1, 0.9]], "wear_cost": 0}
    given |= {"discharge_efficiency": 1, "initial_energy": 1}
    for price, expected_next in [(0, 10), (25, 30), (75, 70), (100, 90), (150, 90)]:
        env = gym.make("storage_envs/GridBattery-v0", history=hourly([price] * 24), **given)
        holding = baselines.solve(env).action_value(env.reset(seed=0)[0], [0.0])
        assert holding == pytest.approx(expected_next, rel=1e-5)


def test_a_note_says_when_another_baseline_beats_the_optimum():
    curve = hourly(np.tile([10] * 6 + [60] * 6 + [10] * 12, 3))
    history = {"prices": curve + 0.01, "day_ahead_prices": curve}
    given = GRID | {"steps": 24, "history": history, "deviation_levels": [-40, 0, 9000]}
    labels = {"ours": "optimal", "plan": "day_ahead_plan"}
    (note,) = baselines.backtest("GridBattery", labels, carry=True, **given).notes
    assert "day_ahead_plan beats optimal" in note and "fits these data poorly" in note
    assert baselines.backtest("GridBattery", labels, carry=True, **given | CERTAIN).notes == ()


def test_under_carry_the_optimum_buys_tonight_for_tomorrow_morning():
    curves = hourly([[200] * 2 + [10] * 4 + [70] * 14 + [75] * 4] * 4)
    given = (
        GRID | CERTAIN | {"steps": 24, "history": {"prices": curves, "day_ahead_prices": curves}}
    )
    carried, myopic = (
        baselines.backtest(
            "GridBattery", ["optimal"], carry=True, **given | {"terminal_price": price}
        )
        for price in (None, 15)
    )
    inner = carried.returns.iloc[1:-1]
    assert inner["optimal"].values == pytest.approx(inner["perfect_foresight"].values, rel=1e-5)
    assert myopic.returns["optimal"].sum() < carried.returns["optimal"].sum() / 2


def test_carried_foresight_plays_each_hour_of_a_short_day_once():
    prices = np.full(71, 30.0)
    prices[47] = 500  # the first hour after the 23-hour day
    series = hourly(prices, start="2024-03-09", tz="America/New_York")
    given = GRID | {"steps": 24, "capacity": 4, "initial_energy": 4, "day_ahead": 30}
    result = baselines.backtest("GridBattery", [], carry=True, history=series, **given)
    assert result.returns["perfect_foresight"].sum() == pytest.approx(490 + (3.6 - 1) * 20)


@pytest.mark.parametrize("carry", [True, False])
def test_a_homes_bills_by_hand(carry):
    # Each day, 6 hours of 1 kW to spare and 18 of 1 kW short, with a battery of 4 kWh.
    history = {"load": hourly(np.ones(72)), "solar": hourly([[0] * 6 + [2] * 6 + [0] * 12] * 3)}
    lossless = {"charge_efficiency": 1, "discharge_efficiency": 1, "initial_energy": 0}
    given = HOME | lossless | {"capacity": 4, "import_price": 0.3, "export_limit": 0.5}
    summary = baselines.backtest("SolarHome", carry=carry, history=history, **given).summary
    ours, idle = summary.loc["self_consumption"], summary.loc["idle"]
    assert ours["yearly_bill_without_battery"] == pytest.approx(365 * (18 * 0.3 - 3 * 0.05))
    assert ours["yearly_saving"] == pytest.approx(365 * (4 * (0.3 - 0.02) - 2 * 0.05))
    assert ours["self_sufficiency"] == pytest.approx(10 / 24)
    assert (idle["yearly_saving"], idle["self_sufficiency"]) == pytest.approx((0, 6 / 24))


def test_a_day_that_starts_half_full_is_no_saving():
    flat = HOME | {"import_price": 0.3, "terminal_price": 0.24, "wear_cost": 0}
    result = baselines.backtest("SolarHome", history=hourly(np.ones(72)), **flat)
    assert result.summary["yearly_saving"]["self_consumption"] == pytest.approx(0, abs=1e-4)


def test_the_bench_says_what_it_needs(monkeypatch, tmp_path):
    monkeypatch.setenv("STORAGE_ENVS_DATA", str(tmp_path))
    assert "--set file=" in baselines.reproduce("SolarHome", "bench").notes[0]


@pytest.mark.slow
def test_the_solar_home_control_bench(market_data):
    file = market_data / "clean" / "ausgrid_solar_home_30min_2011-2012.csv.gz"
    costs, months = baselines.reproduce("SolarHome", "bench", file=file).tables.values()
    ours, published = costs["ours"].to_numpy(), costs["published"].to_numpy(float)
    assert ours[:2] == pytest.approx(published[:2], abs=1e-6)
    assert ours[2] <= 0.515
    assert (months["optimal"] < months["self_consumption"]).all()


# Foresight is from a separate linear program. The published policy is Zheng, Jaworski and Xu's.
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::storage_envs.data.DataWarning")
def test_a_year_of_new_york_prices(market_data):
    history = {
        "prices": market_data / "clean" / "nyiso_rt_lbmp_5min_nyc_2016-2019.csv.gz",
        "day_ahead_prices": market_data / "clean" / "nyiso_da_lbmp_hourly_nyc_2016-2019.csv.gz",
    }
    fitted = storage_envs.calibrate("GridBattery", period=(None, "2019-01-01"), **history)
    env = gym.make(fitted.id, history=history, period=("2019-01-01", None), **fitted.parameters)
    options = {"deviation_growth": 0, "deviation_bins": 14, "trend_bins": 9, "matrices": 8}
    shipped = storage_envs.calibrate(fitted.id, period=(None, "2019-01-01"), **history, **options)
    defaults = gym.make(fitted.id).unwrapped.model
    assert shipped.parameters["deviation_levels"] == pytest.approx(defaults.deviation_levels)
    totals = baselines.backtest(env, ["optimal"], carry=True).returns.sum()
    assert totals["perfect_foresight"] == pytest.approx(12_904.57, abs=0.005)
    assert totals["optimal"] >= 0.745 * 12_904.57  # the target; the published policy earns 8,753
