import copy
import itertools

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import baselines
import storage_envs
from storage_envs.fitting.clustering import optimal_levels
from storage_envs.fitting.fit import fitted_defaults
from storage_envs.stacked.dynamics import SEEN_COSINE, SEEN_SINE
from tests.storage_envs.stacked.strategies import NAMES, markets
from tests.support import make

RENTAL, MID_CHARGE, SCHEDULED = NAMES


@given(markets())
def test_blocks_and_money_balance(env):
    model, table = env.unwrapped.model, baselines.rollout("random", env, episodes=10)
    stored, committed = table["energy_after"], table["committed_after"]
    assert ((stored >= 0) & (committed >= 0) & (stored + committed <= model.capacity)).all()
    assert (
        committed <= stored if model.name == MID_CHARGE else committed >= table["committed_before"]
    ).all()
    change = stored - table["energy_before"]
    sold = np.where(
        change > 0, -change / model.charge_efficiency, -change * model.discharge_efficiency
    )
    weight = np.exp(-model.discount_rate * table["time"] * (model.episode_hours is not None))
    np.testing.assert_allclose(table["revenue_energy"], weight * sold * table["energy_quote"])
    if model.name == RENTAL:
        rent = table["regulation_price"] / (1 / model.service_hours + model.discount_rate)
        by_hand = sold * table["energy_price"] + (committed - table["committed_before"]) * rent
        np.testing.assert_allclose(table["reward"], weight * by_hand, atol=1e-9)


@given(markets())
def test_no_action_moves_the_market(env):
    """Releases are left out, as in the scheduled market they are steps only for a renter."""
    columns = ["seed", "time", "event", "energy_price", "regulation_price"]
    busy, idle = (
        baselines.rollout(each, env, episodes=5).query("event != 'release'")[columns]
        for each in ("random", "idle")
    )
    np.testing.assert_array_equal(busy, idle)


@pytest.mark.parametrize("name", NAMES)
def test_lump_sums_equal_what_accrues_on_average(name):
    table = baselines.rollout("random", make(name), episodes=10_000)
    totals = table.groupby("seed")[["revenue_regulation", "regulation_accrued"]].sum()
    gaps = totals["revenue_regulation"] - totals["regulation_accrued"]
    assert abs(gaps.mean()) < 3.5 * stats.sem(gaps) < 0.15 * totals["regulation_accrued"].mean()


@pytest.mark.parametrize("name", NAMES)
def test_masks_allow_each_outcome_once(name):
    env = make(name).unwrapped
    env.reset(seed=1)
    env.action_space.seed(1)
    for _ in range(12):
        outcomes = []
        for action in range(env.action_space.n):
            twin = copy.deepcopy(env)
            twin.step(action)
            outcomes.append(twin._simulator.states[["energy", "change"]].item())
        assert sorted(itertools.compress(outcomes, env.action_masks())) == sorted(set(outcomes))
        if env.step(env.action_space.sample())[2]:
            env.reset()


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        (
            {"energy_generator": [[-1, 1], [2, -1]]},
            "the sum of row 1 of energy_generator is 1.0, but must be zero",
        ),
        (
            {"energy_generator": [[1, -1], [1, -1]]},
            r"energy_generator\[0\]\[1\] is -1.0, but must be a rate",
        ),
        (
            {"energy_generator": [[0, 0], [0, 0]]},
            "energy_generator has no single stationary distribution",
        ),
        ({"energy_prices": [1, 2, 3]}, "must be 3 by 3, to match energy_prices"),
        ({"joint_generator": [[-1, 1], [1, -1]]}, "must be 3 by 3, to match regulation_prices"),
        ({"request_rate": [1, 2]}, "a number, or a list of 6"),
        ({"capacity": 2.5}, "capacity is 2.5, but must be a whole number"),
    ],
)
def test_bad_parameters(parameters, message):
    with pytest.raises(ValueError, match=message):
        make(RENTAL, **parameters)


@given(st.lists(st.integers(-20, 60), min_size=1, max_size=9), st.integers(1, 4))
def test_clusters_are_the_best_of_all_cuts(values, count):
    values = np.sort(np.array(values, float))
    levels, labels = optimal_levels(values, count)
    cuts = itertools.combinations(range(1, len(values)), min(count, len(values)) - 1)
    least = min(sum(part.var() * len(part) for part in np.split(values, each)) for each in cuts)
    assert ((values - levels[labels]) ** 2).sum() == pytest.approx(least, abs=1e-9)


@pytest.fixture(scope="module")
def history():
    hours = pd.date_range("2023-05-01", periods=24 * 9, freq="h")
    draws = np.random.default_rng(0).lognormal(3, 0.6, (2, len(hours)))
    draws[:, -1] = 500  # a level that is never seen to be left
    return {"prices": pd.Series(draws[0], hours), "regulation_prices": pd.Series(draws[1], hours)}


def test_calibration_leaves_no_state_without_an_exit(history):
    fitted = storage_envs.calibrate(RENTAL, **history, energy_levels=4, regulation_levels=3)
    np.testing.assert_allclose(np.diag(fitted.parameters["energy_generator"]), -1)
    assert (np.diag(fitted.parameters["regulation_generator"]) < 0).all()
    assert len(fitted.notes) == len(fitted.plot().axes) == 2
    for pair in fitted.figures.values():
        assert pair["model"] == pytest.approx(pair["data"], rel=0.1)
    with pytest.raises(ValueError, match="too little data: 30 hours"):
        storage_envs.calibrate(RENTAL, prices=history["prices"][:30])


def test_the_defaults_are_the_fit_to_pjm_2017(market_data):
    def source(file, column):
        return {
            "path": market_data / "clean" / file,
            "column": column,
            "timezone": "America/New_York",
        }

    fitted = storage_envs.calibrate(
        RENTAL,
        prices=source("pjm_rt_lmp_hourly_dom_2017.csv", "system_energy_usd_per_mwh"),
        regulation_prices=source("pjm_reg_prices_hourly_2017-01.csv", "mcp_usd_per_mwh"),
        period=(None, "2017-04-01"),
    ).parameters
    assert fitted == fitted_defaults("storage_envs.stacked")
    assert (len(fitted["energy_prices"]), len(fitted["regulation_prices"])) == (310, 12)
    np.testing.assert_allclose(
        np.unique(fitted["energy_prices"])[[0, 1, 2, -1]], [16.62, 20.15, 22.33, 154.75], atol=0.005
    )


@pytest.mark.parametrize("name", NAMES)
def test_a_replay_pays_real_prices_and_hides_the_future(name, history):
    spiked = {key: series.mask(series.index.day >= 2, 9000.0) for key, series in history.items()}
    calm, wild = (make(name, history=each, episode_hours=48) for each in (history, spiked))
    decisions = ["time", "energy_price", "energy_after", "committed_after"]
    for policy in baselines.policy_names(calm):
        first, second = (baselines.rollout(policy, env) for env in (calm, wild))
        pd.testing.assert_frame_equal(
            first.query("time < 24")[decisions], second.query("time < 24")[decisions]
        )
    table = baselines.rollout("accept_all", wild)
    hours = table["time"].astype(int)
    np.testing.assert_array_equal(table["energy_price"], spiked["prices"].iloc[hours])
    executed = (hours + (name == SCHEDULED)).clip(upper=47)
    np.testing.assert_allclose(
        table["energy_quote"], spiked["prices"].iloc[executed] * np.exp(-0.1 * (name == SCHEDULED))
    )
    assert table["revenue_regulation"].sum() > 9000 * 0.05
    returns = baselines.backtest(wild).returns
    assert len(returns) == 4
    assert returns.le(returns["perfect_foresight"] + 1e-6, axis=0).all(axis=None)
    assert (
        len(baselines.rollout("optimal", make(name, history=history["prices"], episode_hours=48)))
        > 40
    )


@pytest.mark.parametrize("day", ["2016-03-12", "2016-11-05"])
@pytest.mark.parametrize("interval", ["h", "15min"])
def test_a_replay_follows_the_local_hour_through_a_clock_change(day, interval):
    start = pd.Timestamp(day, tz="America/New_York")
    prices = pd.Series(30.0, pd.date_range(start, start + pd.Timedelta(hours=80), freq=interval))
    env = gym.make(f"storage_envs/{SCHEDULED}-v0", history=prices, episode_hours=72)
    observation, _ = env.reset(seed=0)
    seen, ended, info = {}, False, {"time": 0}
    while not ended:
        angle = np.arctan2(observation[SEEN_SINE], observation[SEEN_COSINE])
        seen[int(info["time"])] = round(angle / (2 * np.pi) * 24) % 24
        observation, _, ended, _, info = env.step(0)
    assert list(seen.values()) == list(pd.date_range(start, periods=72, freq="h").hour)
