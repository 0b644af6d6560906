"""A business's forecasts, its fit, and its policies on history."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import baselines
from baselines.playing.episodes import play
from storage_envs import calibrate
from storage_envs.demand.business.error_chain import error_chain
from storage_envs.envs.scenario import scenario_of

ID = "storage_envs/DemandChargeBusiness-v0"
BATTERY = {"capacity": 60, "power": 10, "days": 7}


def office(end="2025-03-01", minutes=240, seed=0):
    """From a Monday. It is busy on working days, and grows from week to week."""
    times = pd.date_range("2024-12-02", end, freq=f"{minutes}min", inclusive="left")
    busy = (times.day_of_week < 5) & (times.hour >= 8) & (times.hour < 16)
    noise = np.random.default_rng(seed).normal(0, 1.5, len(times))
    return pd.Series(20 + busy * np.linspace(20, 50, len(times)) + noise, times)


@pytest.fixture(scope="module")
def fitted():
    return calibrate(ID, load=office("2025-01-01"), states=7).parameters | BATTERY


def expected_loads(env):
    """Of the first window, as the dynamics have them."""
    states = np.concatenate(
        [step.before for step in play(lambda _: [0], scenario_of(env), range(1))]
    )
    return states["outcome"] - states["deviation"]


def test_the_models_days_follow_the_week():
    env = gym.make(ID, days=9, steps=2, net_load_mean=[[1, 5], [2, 3]], net_load_std=0)
    loads = baselines.rollout("idle", env)["net_load"]
    assert list(loads) == [1, 5] * 5 + [2, 3] * 2 + [1, 5] * 2


def test_replay_expects_the_last_five_like_days_or_the_users_forecast(fitted):
    load, february = office(), {"period": ("2025-02-01", None)}
    seen = expected_loads(gym.make(ID, history=load, **february, **fitted)).reshape(28, 6)
    days = load.to_numpy().reshape(-1, 6)
    saturday = 61  # 1 February
    np.testing.assert_allclose(seen[0], days[saturday - np.array([6, 7, 13, 14, 20])].mean(0))
    np.testing.assert_allclose(seen[2], days[saturday - 5 : saturday].mean(0))
    own = {"load": load, "load_forecast": load["2025-02"] + 1}
    seen = expected_loads(gym.make(ID, history=own, **february, **fitted))
    np.testing.assert_allclose(seen, load["2025-02"] + 1)


@pytest.mark.parametrize("cut", [6 * 40, 6 * 44 + 3])
def test_changing_later_data_changes_no_earlier_observation_or_action(fitted, cut):
    load, played = office("2025-02-01"), []
    for history in (load, load.where(np.arange(len(load)) < cut, 90 - load)):
        env = gym.make(ID, history=history, period=("2025-01-01", None), **fitted)
        for policy in (baselines.solve(env).with_carry(), baselines.policy("lowest_cap", env)):
            steps = play(policy, scenario_of(env), range(1))
            played.append(np.array([[*step.observations[0], *step.actions[0]] for step in steps]))
    for before, after in zip(played[:2], played[2:], strict=True):
        assert (before != after).any(axis=1).argmax() == cut - 6 * 30


def test_the_optimum_follows_a_load_that_outgrows_its_fit(fitted):
    replay = {"history": office(), "period": ("2025-01-01", None), "carry": True}
    policies = ["optimal", "lowest_cap", "peak_shaving"]
    shares = baselines.backtest(ID, policies, **replay, **fitted).summary["gain_share"]
    assert min(shares["optimal"], shares["lowest_cap"]) > 0.6 > shares["peak_shaving"]


def test_the_lowest_cap_is_that_of_a_linear_program():
    curve = np.random.default_rng(0).uniform(10, 30, 24)
    given = {"steps": 24, "capacity": 20, "power": 15, "net_load_mean": curve, "net_load_std": 4}
    env = gym.make(ID, deviation_levels=[1], deviation_transitions=[[1]], **given)
    forecast = curve + 4 * 0.9 ** np.arange(24)
    so_far = np.tril(np.ones((24, 24)))
    stored = np.hstack([0.95 * so_far, -so_far / 0.95, np.zeros((24, 1))])
    imports = np.hstack([np.eye(24), -np.eye(24), -np.ones((24, 1))])
    limits = np.vstack([imports, stored, -stored]), [*-forecast, *[10] * 48]
    cap = optimize.linprog(np.eye(49)[-1], *limits, bounds=[(0, 15)] * 48 + [(0, None)]).fun
    first = baselines.rollout("lowest_cap", env).iloc[0]
    assert first["energy_imported"] == pytest.approx(min(cap, forecast[0] + 10 / 0.95), abs=1e-3)


@pytest.mark.parametrize(("minutes", "steps"), [(5, 96), (15, 96), (60, 24)])
def test_calibration_keeps_the_datas_step_down_to_a_quarter_hour(minutes, steps):
    fit = calibrate(ID, load=office("2024-12-30", minutes))
    working, weekend = np.array(fit.parameters["net_load_mean"])[:, steps // 2]
    assert (fit.parameters["steps"], working, weekend) == pytest.approx((steps, 54, 20), abs=1.5)
    assert len(fit.plot().axes) == 2


@pytest.mark.parametrize("persistence", [0.4, 0.92, 0.997])
def test_the_chain_of_errors_has_its_persistence_and_a_variance_of_one(persistence):
    levels, matrix = error_chain(persistence, 15)
    distribution = np.linalg.matrix_power(matrix, 10**5)[0]
    assert distribution @ levels**2 == pytest.approx(1, abs=1e-4)
    assert (matrix @ levels)[3:-2] == pytest.approx(persistence * levels[3:-2], abs=0.02)


def test_the_defaults_are_fitted_to_the_offices(market_data):
    path = market_data / "clean" / "businesses_load_30min_2012.csv.gz"
    fit, model = calibrate(ID, load={"path": path, "column": "offices_kw"}), scenario_of(ID).model
    for name in ("steps", "net_load_mean", "net_load_std", "deviation_transitions"):
        np.testing.assert_allclose(fit.parameters[name], getattr(model, name), atol=2e-6)
