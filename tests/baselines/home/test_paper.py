import gymnasium as gym
import numpy as np
import pytest

import baselines
from baselines.home import studies
from baselines.home.foresight import two_stage_bound
from storage_envs.home.parameters import ArbitrageModel, HomeModel
from tests.storage_envs.home.models import CERTAIN

WAVE = 0.04 + 0.015 * np.sin(2 * np.pi * np.arange(24) / 24)


def test_bracket_medians_understate_arbitrage():
    model = ArbitrageModel(**CERTAIN | {"energy_price_mean": WAVE, "energy_price_std": 0.01})
    assert 0.91 < baselines.solve(model, method="discretised").value / 3.1015 < 0.95


def test_backcasting_is_optimal_when_every_day_is_the_same():
    model = ArbitrageModel(**CERTAIN | {"energy_price_mean": WAVE}, hours=48)
    earned = baselines.rollout("backcasting", model)["reward"].sum()
    assert earned == pytest.approx(baselines.perfect_foresight(model, episodes=1)[0], rel=1e-5)


def test_backcasting_remembers_the_last_day():
    env = gym.make("storage_envs/HomeBatteryArbitrage-v0", hours=30)
    policy, state = baselines.policy("backcasting", env), None
    observation, _ = env.reset(seed=0)
    for _ in range(24):
        action, state = policy.predict(observation, state)
        observation = env.step(action)[0]
    np.testing.assert_allclose(state[0, :, 0], baselines.rollout("idle", env)["price"][:24], 1e-5)


def test_a_shared_first_decision_costs_something():
    first_hour = {"energy_price_std": [0] + [0.04] * 23, "hours": 3}
    model = ArbitrageModel(**CERTAIN | first_hour)
    foresight = baselines.perfect_foresight(model, episodes=20)
    assert 0 < two_stage_bound(model, range(20)) < foresight.mean() - 1e-3
    alone = baselines.perfect_foresight(HomeModel(), episodes=1)[0]
    assert two_stage_bound(HomeModel(), range(1)) == pytest.approx(alone)


def test_the_bounds_bracket_the_optimum():
    table = studies.bounds(episodes=40, leaves=4, backcasts=4, hours=24).tables["Table 3"]
    for _, case in table.set_index("quantity").groupby("case"):
        low, high = case["ours"] - 3 * case["error"], case["ours"] + 3 * case["error"]
        assert low["backcasting"] <= high["Algorithm 1"]
        assert low["Algorithm 1"] <= high["optimum"]
        assert low["optimum"] <= min(high["two-stage bound"], high["perfect foresight"])


def test_each_service_adds_value_and_the_figures_are_labelled():
    table = studies.battery_value(episodes=20, hours=24).tables["Table 4"]
    assert table[table["by"] == "optimum"]["week ($)"].is_monotonic_increasing
    figures = studies.sample_week(hours=24).figures
    assert len(figures) == 3
    assert all(axes.get_ylabel() for figure in figures.values() for axes in figure.axes)
