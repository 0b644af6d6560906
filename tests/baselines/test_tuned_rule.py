"""The search for a rule's numbers, and what the rules reach."""

import itertools

import numpy as np
import pytest

import baselines
from baselines import cache, tuning
from baselines.candidates import SEARCH_SEED
from baselines.contract.policy import Rule
from baselines.numerics.bidding import bid_curve, mean_ahead
from baselines.playing.episodes import returns_of
from baselines.tuning import Range, TunedRule, returns_of_rule
from storage_envs.envs.scenario import scenario_of
from tests.support import every_environment, make


@every_environment
def test_the_search_sees_the_returns_that_the_rule_really_earns(name):
    """With other numbers beside it in the batch, and for RegD with its decisions held."""
    scenario, seeds = scenario_of(make(name)), range(7, 19)
    rule = baselines.policy("tuned_rule", scenario)
    lows, guesses, highs = np.array(list(rule.ranges().values()), float).T
    candidates = np.array([lows, list(rule.numbers.values()), highs, guesses])
    searched = returns_of_rule(rule, candidates, seeds)
    assert np.isfinite(searched).all()
    assert searched[1] == pytest.approx(returns_of(rule, scenario, seeds).mean(), rel=1e-4)
    assert all(f"{number}=" in repr(rule) for number in rule.ranges())


@pytest.mark.parametrize(
    ("name", "least"),
    [
        ("SolarHome", 0.96),
        ("GridBattery", 0.9),
        ("Arbitrage", 0.98),
        ("RandomPermissionHard", 0.97),
    ],
)
def test_at_the_defaults_it_comes_near_the_optimum(name, least):
    assert baselines.score("tuned_rule", name, 200).score > least


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("Arbitrage", {"charge_efficiency": 0.8, "wear_cost": 4, "terminal_price": 25}),
        ("RandomPermission", {"utility": "power", "terminal_price": 30}),
        ("SolarHome", {"import_price": 0.3}),
        ("SolarHome", {"export_price": [0.05] * 17 + [0.9] * 2 + [0.05] * 5}),
    ],
)
def test_it_is_tuned_for_the_parameters_given(name, parameters):
    scenario = scenario_of(name, **parameters)
    assert (
        baselines.policy("tuned_rule", scenario).numbers
        != baselines.policy("tuned_rule", name).numbers
    )
    assert baselines.score("tuned_rule", scenario, 200).score > 0.9


class Threshold(TunedRule):
    def ranges(self):
        return {"premium": Range(-3, -2, 3)}

    def decide(self, observations, numbers):
        return np.sign(observations[:, 5] - numbers["premium"])


def test_the_search_finds_what_a_full_sweep_finds_and_keeps_off_the_test_seeds(monkeypatch):
    scenario, played = scenario_of("Arbitrage"), []

    def spy(rule, candidates, seeds):
        played.extend(seeds if isinstance(rule, Threshold) else ())
        return returns_of_rule(rule, candidates, seeds)

    def earned(premium):
        rule = Rule(scenario.model, lambda batch: np.sign(batch[:, 5] - premium))
        return returns_of(rule, scenario, range(2000)).mean()

    monkeypatch.setattr(tuning, "returns_of_rule", spy)
    found = Threshold(scenario.model).numbers["premium"]
    assert earned(found) > 0.99 * max(map(earned, np.linspace(-1, 1, 41))) > 0
    assert SEARCH_SEED <= min(played) <= max(played) < 2 * SEARCH_SEED
    assert len(set(played)) == len(played)


def test_the_numbers_are_repeatable_found_late_and_kept(tmp_path, monkeypatch):
    def numbers():
        tuning._tuned.cache_clear()
        return baselines.policy("tuned_rule", "Arbitrage").numbers

    first = numbers()
    monkeypatch.setenv("STORAGE_ENVS_CACHE", str(tmp_path))
    monkeypatch.setattr(cache, "SECONDS_WORTH_KEEPING", -1)
    assert numbers() == first
    monkeypatch.delattr(tuning, "_search")
    assert numbers() == first
    assert not baselines.policy("tuned_rule", "ArbitrageMarkov").slow


def test_a_bid_curve_trades_until_the_gain_is_the_margin():
    premiums = np.array([-9, -0.5, -0.1, 0.1, 0.5, 9])
    assert bid_curve(0.5, premiums, 0.1, 2) == pytest.approx([1, 0.7, 0.5, 0.5, 0.3, 0])
    assert bid_curve(0.2, premiums, 0.2, 0) == pytest.approx([1, 1, 0.2, 0.2, 0, 0])


def test_the_mean_ahead_goes_round_the_list():
    cycle = np.array([3.0, -1, 4, 10])
    for step, reach in itertools.product(range(9), range(11)):
        expected = np.tile(cycle, 6)[step + 1 :][: max(reach, 1)].mean()
        assert mean_ahead(cycle, np.array([step]), reach) == pytest.approx(expected)


def test_a_rule_that_cannot_beat_idle_does_nothing():
    flat = dict.fromkeys(["import_price", "export_price", "terminal_price"], 0.25)
    env = make("HomeFleet", feeder_import_limit=None, feeder_export_limit=None, **flat)
    rule, idle = (baselines.rollout(name, env, episodes=50) for name in ("tuned_rule", "idle"))
    assert rule["reward"].sum() == idle["reward"].sum()
    assert "does nothing" in repr(baselines.policy("tuned_rule", env))
    assert not baselines.policy("tuned_rule", make("HomeFleet")).does_nothing


@pytest.mark.slow
def test_the_demand_charges_rule_uses_tomorrows_price_and_a_reserve():
    assert baselines.score("tuned_rule", "DemandCharge").score > 0.93
