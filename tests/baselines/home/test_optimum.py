import numpy as np
import pytest
from scipy import stats

import baselines
from baselines.home.distributions import Lognormal, Ratio
from storage_envs.home.model import HomeModel
from storage_envs.registry import model_class
from tests.storage_envs.home.strategies import CERTAIN

WAVE = 0.04 + 0.015 * np.sin(2 * np.pi * np.arange(24) / 24)
REFERENCE = CERTAIN | {"energy_price_mean": WAVE, "energy_price_std": 0.01}
STORMY = {"hours": 24, "outage_probability": 0.1, "discount": 0.98}


def test_independently_computed_values():
    """The constants came with the project's specification, from a solver that is not ours.
    `test_error` holds an independent one that anyone can run."""
    assert baselines.solve(model_class("HomeBatteryArbitrage")(**REFERENCE)).value == pytest.approx(
        3.1015, abs=0.001
    )
    model = model_class("HomeBatteryRegulation")(**REFERENCE | {"outage_probability": 0.000142})
    assert baselines.solve(model).value == pytest.approx(22.01, abs=0.02)


def test_two_hours_of_arbitrage_have_a_closed_form():
    prices = {"energy_price_mean": [0.03, 0.05] * 12, "energy_price_std": 0.02}
    solution = baselines.solve(model_class("HomeBatteryArbitrage")(**CERTAIN | prices, hours=2))
    variance = np.log(1 + (0.02 / 0.03) ** 2)
    first = stats.lognorm(variance**0.5, scale=0.03 * np.exp(-variance / 2))
    exact = 7.2 * first.expect(lambda price: 0.81 * 0.05 - price, ub=0.81 * 0.05)
    assert solution.certified
    assert solution.value <= exact + 1e-9 <= solution.value + solution.error < 1.0001 * exact


def test_a_certain_future_is_worth_its_foresight():
    car = {"energy_price_mean": WAVE, "ev_load": [0] * 19 + [12, 11] + [0] * 3}
    model = model_class("HomeBatteryArbitrage")(**CERTAIN | car, hours=48)
    solution, (exact,) = baselines.solve(model), baselines.perfect_foresight(model, episodes=1)
    assert solution.value == pytest.approx(exact, abs=solution.error)


@pytest.mark.parametrize("preset", [model_class("HomeBatteryBackup"), HomeModel])
def test_with_frequent_outages_the_policy_earns_the_value(preset):
    model = preset(**STORMY)
    solution, result = baselines.solve(model), baselines.score("optimal", model, episodes=3000)
    assert solution.error < 0.002 * (solution.value - result.idle_value)
    assert abs(result.plain_return - solution.value) < 3.5 * result.plain_standard_error
    assert abs(result.regret) < solution.error + 3.5 * result.standard_error
    assert result.standard_error < result.plain_standard_error / 20


def test_the_control_variate_has_no_mean_under_a_poor_policy():
    result = baselines.score(
        baselines.policy("idle", HomeModel(**STORMY)), HomeModel(**STORMY), 4000
    )
    assert abs(result.mean_return - result.idle_value) < 3.5 * result.standard_error
    result = baselines.score("random", HomeModel(**STORMY), episodes=4000)
    assert abs(result.mean_return - result.plain_return) < 3.5 * result.plain_standard_error


def test_node_weights_give_the_exact_mean_of_a_broken_line():
    scores = stats.norm.ppf((np.arange(400_000) + 0.5) / 400_000)
    for variable in (Lognormal(2.0, 0.6, 7.0), Ratio(0.1, 0.3), Ratio(0.9, 0.2)):
        nodes, draws = variable.hats(7), variable.at_scores(scores)
        assert nodes.weights @ nodes.values == pytest.approx(draws.mean(), abs=3e-5)
        for kink in nodes.values[1:-1]:
            mean = nodes.weights @ np.maximum(nodes.values - kink, 0)
            assert mean == pytest.approx(np.maximum(draws - kink, 0).mean(), abs=3e-5)


def test_an_outage_that_the_sample_lacks_still_widens_the_error():
    model = model_class("HomeBatteryBackup")(
        **REFERENCE | {"outage_probability": 0.000142}, hours=24
    )
    solution = baselines.solve(model)

    def careless(observation):
        return [0.0] if observation[8] else solution.predict(observation)[0]

    assert (baselines.rollout("idle", model, episodes=10)["event"] != "outage").all()
    results = baselines.compare({"careless": careless, "optimal": solution}, model, episodes=10)
    assert results["careless"].standard_error > 0.1 > 10 * results["optimal"].standard_error


def test_regrets_add_up_to_what_a_policy_loses():
    model = HomeModel(**STORMY)
    for name, result in baselines.compare(["optimal", "timer", "random"], model, 2000).items():
        margin = baselines.solve(model).error + 3.5 * result.standard_error
        assert sum(result.regret_by_event.values()) == pytest.approx(result.regret, abs=margin), (
            name
        )


def test_a_job_too_long_is_refused():
    with pytest.raises(ValueError, match="times the work"):
        baselines.solve("HomeBattery", hours=500_000)


@pytest.mark.slow
@pytest.mark.parametrize(
    "preset",
    [
        model_class("HomeBatteryArbitrage"),
        model_class("HomeBatteryBackup"),
        model_class("HomeBatteryRegulation"),
        HomeModel,
    ],
)
def test_the_default_week_is_solved_to_two_in_a_thousand(preset):
    solution, result = baselines.solve(preset()), baselines.score("optimal", preset())
    assert solution.error < 0.002 * (solution.value - result.idle_value)
    assert abs(result.regret) < solution.error + 3.5 * result.standard_error
