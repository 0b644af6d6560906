import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from scipy import stats

import baselines
import storage_envs
from storage_envs.data import read_series
from storage_envs.fitting.fit import fitted_defaults
from storage_envs.regd import fit_neutrality_times, generate_signals
from storage_envs.regd.calibration import signal_figures
from storage_envs.regd.controller import fit_two_phases
from tests.support import hundredths

REGD, BASEPOINT = "storage_envs/RegD-v0", "storage_envs/RegDBasepoint-v0"
with_gaps = pytest.mark.filterwarnings("ignore::storage_envs.data.DataWarning")


@settings(max_examples=6)
@given(
    hundredths(0.02, 0.6),
    hundredths(0.5, 2),
    hundredths(0.5, 1),
    hundredths(0.5, 1),
    hundredths(0, 1),
)
def test_the_table_obeys_the_papers_equations(capacity, assigned, charging, discharging, floor):
    market = {
        "capacity": capacity,
        "regulation_capacity": assigned,
        "score_floor": floor,
        "hours": 2,
    }
    market |= {
        "charge_efficiency": charging,
        "discharge_efficiency": discharging,
        "regulation_price": [20, 7],
    }
    table, spread = (
        baselines.rollout("random", gym.make(REGD, **market, credit_each_step=each))
        for each in (False, True)
    )
    net = 1800 * (table["energy_bought"] - table["energy_sold"] / discharging)
    assert net.abs().max() <= 1 + 1e-9
    assert (table["energy_before"] + net / 1800).between(-1e-12, capacity + 1e-12).all()
    np.testing.assert_allclose(
        table["energy_after"] - table["energy_before"],
        np.where(net > 0, charging, 1) * net / 1800,
        atol=1e-12,
    )
    response, hours = net - table["basepoint"], table["step"] // 1800
    errors = (np.where(response < 0, discharging, 1) * response + table["signal"]).abs() / assigned
    scores = 1 - errors.clip(upper=1).groupby(hours).mean()
    credits = assigned * np.array([20, 7]) * scores * (scores >= floor)
    np.testing.assert_allclose(table["revenue_regulation"][1799::1800], credits, atol=1e-9)
    for each in (table, spread):
        np.testing.assert_allclose(
            each["revenue_regulation"].groupby(hours).sum(), credits, atol=1e-9
        )
    assert (table.groupby(table["step"] // 150)[["basepoint", "price"]].nunique() == 1).all(
        axis=None
    )
    assert table[["signal", "price"]].equals(
        baselines.rollout("idle", gym.make(REGD, **market))[["signal", "price"]]
    )


def test_five_minute_steps_are_the_two_second_ones_added_up():
    fine, coarse = gym.make(REGD, hours=1), gym.make(BASEPOINT, hours=1)
    fine.reset(seed=3)
    coarse.reset(seed=3)
    for index in np.random.default_rng(0).integers(5, size=12):
        steps = [fine.step([index / 2 - 1 + 0.2, 0]) for _ in range(150)]
        observation, reward, ended, _, _ = coarse.step(index)
        assert reward == pytest.approx(sum(step[1] for step in steps))
        np.testing.assert_array_equal(observation, steps[-1][0])
    assert ended


@pytest.mark.parametrize(("departure", "net"), [(0, -0.5), (1, 1), (-1, -1), (0.5, -0.25)])
def test_the_departure_runs_from_following_to_either_limit(departure, net):
    env = gym.make(REGD, hours=1, signal_levels=[0.45], signal_transitions=[[1]])
    row = baselines.rollout(lambda _: [0, departure], env).iloc[0]
    assert 1800 * (row["energy_bought"] - row["energy_sold"] / 0.9) == pytest.approx(net)


def test_prices_start_stationary_and_follow_each_hours_matrix():
    matrices = np.array([[[0.9, 0.1], [0.3, 0.7]], [[0.5, 0.5], [0.5, 0.5]]])
    env = gym.make(BASEPOINT, hours=2, price_levels=[0, 1], price_transitions=matrices)
    highs = (
        baselines.rollout("idle", env, episodes=3000)["price"].to_numpy().reshape(-1, 24).mean(0)
    )
    distribution, expected = np.array([0.5, 0.5]), []
    for mark in range(24):
        expected.append(distribution[1])
        distribution = distribution @ matrices[mark // 12]
    np.testing.assert_allclose(highs, expected, atol=0.032)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"price_levels": [1, 2]}, "must be 2 by 2, to match price_levels"),
        ({"price_levels": [1, 2], "price_transitions": [[1, 0], [0.5, 0.4]]}, "sum of row 1"),
        (
            {"price_levels": [1, 2], "price_transitions": np.eye(2)},
            "no single stationary distribution",
        ),
        ({"basepoints": [0, -1]}, "strictly rising"),
        ({"regulation_price": [1, 2]}, "one for each of 24 hours"),
        ({"initial_energy": 1}, "at most capacity"),
    ],
)
def test_bad_parameters(parameters, message):
    with pytest.raises(ValueError, match=message):
        gym.make(REGD, **parameters)


@with_gaps
def test_the_defaults_are_the_fit_and_carry_the_real_signals_energy(market_data):
    fitted = storage_envs.calibrate(
        REGD,
        prices=market_data / "clean/nyiso_rt_lbmp_5min_nyc_2015-2016.csv.gz",
        signal=market_data / "clean/pjm_regd_2s_2020-07_3days.csv.gz",
        period={"prices": ("2015-06-01", "2015-09-01")},
    )
    defaults = fitted_defaults("storage_envs.regd")
    for name, default in defaults.items():
        np.testing.assert_allclose(fitted.parameters[name], default, atol=1e-12)
    *_, five_minutes, hourly, score = fitted.figures.values()
    for pair in (five_minutes, hourly):
        assert pair["model"] == pytest.approx(pair["data"], rel=0.2)
    assert score["model"] == pytest.approx(score["data"], abs=0.03)
    others = read_series(market_data / "clean/pjm_regd_2s_2020-07_6days_recovered.csv.gz")
    chain = {name: defaults[name] for name in ("signal_levels", "signal_transitions")}
    real, modelled = signal_figures(others, **chain)["pure-regulation score"]
    assert modelled == pytest.approx(real, abs=0.03)


@pytest.fixture(scope="module")
def history():
    prices = np.random.default_rng(0).lognormal(3, 0.5, 2 * 288)
    return {
        "prices": pd.Series(prices, pd.date_range("2020-01-01", periods=576, freq="5min")),
        "signal": generate_signals(48)["regd"],
    }


def test_generated_signals_can_be_fitted(history):
    fitted = storage_envs.calibrate(REGD, **history, hourly_prices=True, signal_levels=11)
    assert np.shape(fitted.parameters["price_transitions"]) == (24, 7, 7)
    pair = fitted.figures["mean price ($/MWh)"]
    assert pair["model"] == pytest.approx(pair["data"], rel=0.01)
    assert len(fitted.plot().axes) == 2


@pytest.mark.parametrize("env_id", [REGD, BASEPOINT])
def test_a_replay_follows_history_and_hides_the_future(env_id, history):
    changed = {
        name: series.mask(series.index.minute >= 30, 1 if name == "signal" else 9000)
        for name, series in history.items()
    }
    calm, wild = (gym.make(env_id, hours=1, history=each) for each in (history, changed))
    for policy in ("optimal", "recentre"):
        first, second = (baselines.rollout(policy, env, seed=1) for env in (calm, wild))
        pd.testing.assert_frame_equal(first.query("time < 0.5"), second.query("time < 0.5"))
    ticks = 24 * 1800 + (first["time"] * 1800).round().astype(int)
    np.testing.assert_allclose(first["signal"], history["signal"].iloc[ticks])
    np.testing.assert_allclose(second["price"], changed["prices"].iloc[ticks // 150])
    returns = baselines.backtest(wild).returns
    assert returns.le(returns["perfect_foresight"], axis=0).all(axis=None)


def test_the_controller_keeps_regd_neutral_and_rega_slow():
    signals = generate_signals(48, seed=1)
    assert signals["regd"].abs().max() <= 1
    assert signals["rega"].diff().abs().max() <= 1 / 150 + 1e-12
    np.testing.assert_allclose(
        signals["state_of_charge"], 0.5 - signals["regd"].cumsum() / 450, atol=1e-9
    )
    assert signals["state_of_charge"].between(0, 1).all()
    assert (fit_neutrality_times(signals["regd"]).minutes < 30).mean() > 0.95


def test_neutrality_times_of_a_wave_and_of_a_known_mixture():
    times = pd.date_range("2020-01-01", periods=3600, freq="2s")
    wave = pd.Series(np.cos(2 * np.pi * (np.arange(3600) + 0.25) / 300), times)
    assert fit_neutrality_times(wave).mean_minutes == pytest.approx(5, abs=0.01)
    sample = stats.expon.rvs(scale=[5] * 6000 + [0.5] * 4000, random_state=0)
    np.testing.assert_allclose(fit_two_phases(sample), [(0.6, 0.4), (0.2, 2)], rtol=0.07)
