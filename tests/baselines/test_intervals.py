"""The intervals of scores cover the truth as often as they claim, in every market."""

import copy

import gymnasium as gym
import numpy as np
import pytest

import baselines
from baselines import scoring
from baselines.contract.policy import Rule
from baselines.intervals import ratio_interval, skewed_interval, standard_error, takes_plain_form
from baselines.playing.episodes import play
from storage_envs.envs.scenario import scenario_of
from tests.support import make


def coverage(env, policy, samples, episodes, monkeypatch):
    """The share of intervals that cover, and their median width over that of the scores' own
    middle 95%. One long run is cut into samples, and its score stands for the truth."""
    solution, seeds = baselines.solve(env), range(samples * episodes)
    player, tallies = baselines.policy(policy, env) if isinstance(policy, str) else policy, []
    for each in (player, baselines.policy("idle", env)):
        tallies.append(scoring._Tally(solution, len(seeds)))
        for step in play(each, scenario_of(env), seeds):
            tallies[-1].add(step)
    sizes = solution._rare_event_sizes(player)
    monkeypatch.setattr(solution, "_rare_event_sizes", lambda _: sizes)  # the same for every sample
    whole, exact_idle = tallies[0], solution.idle_value()
    idle = tallies[1].reduced if exact_idle is None else np.full(len(seeds), exact_idle)
    truth = scoring._summarise(whole, idle, solution, player, seeds).score
    results = []
    for start in seeds[::episodes]:
        sample, part = copy.copy(whole), slice(start, start + episodes)
        sample.plain, sample.control_variate = whole.plain[part], whole.control_variate[part]
        result = scoring._summarise(sample, idle[part], solution, player, seeds[part])
        results.append([result.score, *result.interval])
    scores, lows, highs = np.transpose(results)
    needed = np.ptp(np.quantile(scores, [0.025, 0.975]))
    return np.mean((lows <= truth) & (truth <= highs)), np.median(highs - lows) / needed


@pytest.mark.parametrize(
    ("name", "policy"),
    [
        ("RandomPermissionHawkes", "even_split"),
        ("RegulationRental", "accept_all"),
        ("ArbitrageMarkov", "rolling_horizon"),
        ("HomeBatteryArbitrage", "timer"),
        ("SolarHome", "self_consumption"),
        pytest.param("DemandCharge", "peak_shaving", marks=pytest.mark.slow),
        pytest.param("HomeBattery", "timer", marks=pytest.mark.slow),
    ],
)
def test_95_in_100_cover(name, policy, monkeypatch):
    covered, width = coverage(make(name), policy, 1500, 60, monkeypatch)
    assert covered == pytest.approx(0.95, abs=0.02)
    assert width < 1.25


@pytest.mark.parametrize(
    ("name", "policy"),
    [("HomeFleetLarge", "self_consumption"), ("DemandChargeBusiness", "lowest_cap")],
)
def test_95_in_100_cover_apart_from_a_large_error_of_the_optimum(name, policy, monkeypatch):
    """That error is the same in every sample, and would hide a fault in the rest."""
    env = make(name)
    monkeypatch.setattr(baselines.solve(env), "error", 0.0)
    covered, width = coverage(env, policy, 800, 40, monkeypatch)
    assert covered == pytest.approx(0.95, abs=0.025)
    assert width < 1.25


def test_an_outlier_of_the_zero_does_not_stretch_a_poor_score_to_the_optimum():
    """The optimum is 515, and the zero earns 420 on all but one of 40 days."""
    generator = np.random.default_rng(0)
    returns, zero_returns = generator.normal([[70], [420]], [[20], [5]], (2, 40))
    zero_returns[0] = 100
    span = 515 - zero_returns.mean()
    score = (returns.mean() - zero_returns.mean()) / span
    low, high = ratio_interval(
        score,
        span,
        returns,
        zero_returns,
        lambda s: standard_error(returns - (1 - s) * zero_returns),
    )
    assert -4.5 < low < (70 - 420) / 95 < score < high < -1


def test_samples_too_small_to_hold_a_price_spike_still_cover(monkeypatch):
    """The allowance for a spike is most of so small a sample's error, so it is wide."""
    covered, width = coverage(make("RegDBasepoint"), "recentre", 400, 15, monkeypatch)
    assert covered >= 0.925 and width < 11


RARE_SPIKES = {
    "steps": 24,
    "deviation_levels": [-10, 10, 400],
    "deviation_transitions": [[0.8, 0.198, 0.002], [0.2, 0.796, 0.004], [0.3, 0.3, 0.4]],
}


@pytest.mark.parametrize("policy", ["rolling_horizon", "day_ahead_plan"])
@pytest.mark.parametrize(
    ("parameters", "samples"),
    [(RARE_SPIKES, 600), pytest.param({}, 400, marks=pytest.mark.slow)],
    ids=["small", "default"],
)
def test_30_days_of_a_grid_battery_cover(policy, parameters, samples, monkeypatch):
    """One small sample in eight has no spike, and without an allowance 78 in 100 would cover."""
    env = gym.make("storage_envs/GridBattery-v0", **parameters)
    covered, width = coverage(env, policy, samples, 30, monkeypatch)
    assert covered >= 0.935 and width < 3


def test_a_policy_that_hardly_acts_gets_its_plain_mean_and_honest_intervals(monkeypatch):
    env = make("ArbitrageMarkov")
    timid = Rule(env.unwrapped.model, lambda seen: np.sign(seen[:, 5:6]) / 50)
    result = baselines.score(timid, env, 1000)
    assert result.mean_return == result.plain_return
    assert result.plain_standard_error < result.standard_error < 0.2  # the reduced form's is 1.3
    covered, width = coverage(env, timid, 300, 60, monkeypatch)
    assert covered >= 0.95 and width < 3


def test_a_rare_reward_is_sized_as_well_where_returns_are_costs():
    """So many homes have no exact `idle`, and their optimum is below zero."""
    solution = baselines.solve("HomeFleet", steps=4)
    assert scoring._Tally(solution, 60).rare_reward == -solution.value > 0


def test_choosing_the_sharper_form_adds_no_bias():
    """Both forms have a mean of 1, and each looks the sharper just when it reads low."""
    plain, reduced = np.random.default_rng(0).lognormal(-2, 2, (2, 20_000, 60))
    chosen = np.array(list(map(takes_plain_form, plain, reduced)))
    assert 0.2 < chosen.mean() < 0.5
    assert np.where(chosen, plain, reduced).mean() == pytest.approx(1, abs=0.025)


def test_both_ends_miss_alike_where_the_mean_is_known():
    """Student's interval alone misses these on one side 4.4 times in 100, and on the other 1.3."""
    samples = np.random.default_rng(0).exponential(size=(10_000, 100))
    low, high = np.transpose(
        [skewed_interval(each.mean(), standard_error(each), each) for each in samples]
    )
    assert np.mean(low > 1) == pytest.approx(0.025, abs=0.007)
    assert np.mean(high < 1) == pytest.approx(0.025, abs=0.007)
