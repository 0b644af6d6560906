"""The bracket, the policy and the control variate, against methods that share no code."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings

import baselines
from baselines.contract.step import Step
from baselines.fleet import values
from baselines.playing.episodes import play
from storage_envs.envs.scenario import scenario_of
from tests.baselines.fleet.reference import brute_force, over_the_tree, priced_bound
from tests.storage_envs.fleet.strategies import FLEET, TWO_HOMES, fleets

NO_LIMITS = {"feeder_import_limit": None, "feeder_export_limit": None}
LOSSES = {"charge_efficiency": 0.9, "discharge_efficiency": 0.8}
SMALL_TREES = fleets(homes=(2, 2, 1), steps=(3,), states=(2,))


def solve(**changes):
    return baselines.solve(FLEET, **TWO_HOMES | changes)


def plain_returns(policy, parameters, episodes):
    env = gym.make_vec(FLEET, episodes, **parameters)
    observations, returns = env.reset(seed=7)[0], 0
    for _ in range(env.unwrapped.model.steps):
        observations, rewards, *_ = env.step(policy.predict(observations)[0])
        returns += rewards
    return returns


def test_the_bracket_holds_the_optimum_of_two_homes():
    solution, optimum = solve(), brute_force(TWO_HOMES)
    assert optimum == pytest.approx(-5.714898, abs=1e-6)
    assert solution.value - solution.error < optimum < solution.value
    assert solution.idle_value() == pytest.approx(-17.112, abs=1e-9)


def test_the_upper_end_is_the_priced_bound_as_one_linear_program():
    bound = priced_bound(TWO_HOMES)
    assert bound == pytest.approx(-5.300052, abs=1e-6)
    assert bound - 1e-7 <= solve().value <= bound + 1e-3


def test_with_no_limits_the_bracket_closes_on_the_optimum():
    solution = solve(**NO_LIMITS)
    assert solution.value == pytest.approx(-4.884946, abs=1e-6)
    assert solution.value == pytest.approx(brute_force(TWO_HOMES | NO_LIMITS), abs=1e-9)
    assert solution.error < 1e-3


def test_it_says_that_it_is_a_bracket():
    solution = solve()
    assert (solution.method, solution.certified) == ("bracket", False)
    assert all(word in repr(solution) for word in ("a bracket", "sampled", "upper bound"))


@settings(max_examples=8)
@given(SMALL_TREES)
def test_the_bracket_holds_and_is_tight_with_losses_and_off_any_lattice(parameters):
    solution = baselines.solve(FLEET, **parameters)
    optimum, bound = over_the_tree(parameters), over_the_tree(parameters, priced=True)
    assert solution.value - solution.error - 1e-5 <= optimum <= bound + 1e-5
    assert bound - 1e-5 <= solution.value <= bound + 0.005 * (bound - solution.idle_value()) + 1e-3


@settings(max_examples=6)
@given(SMALL_TREES)
def test_the_bound_holds_on_any_grid_and_at_any_prices(parameters):
    """With no limits nothing else loosens it, so chords in place of tangents would fail."""
    for limits in (NO_LIMITS, {"feeder_import_limit": 0.5, "feeder_export_limit": 0.2}):
        model, optimum = (
            scenario_of(FLEET, **parameters | limits).model,
            over_the_tree(parameters | limits),
        )
        prices = np.random.default_rng(0).uniform(-0.1, 0.1, (3, 2)) * (limits is not NO_LIMITS)
        prices = prices.clip(-model.export_prices[:, None], model.overload_cost)
        for cells in (1, 2, 5):
            with pytest.MonkeyPatch.context() as patch:
                patch.setattr(values, "_FEWEST_CELLS", cells)
                patch.setattr(values, "_MOST_CELLS", cells)
                assert values.PricedValues(model, prices).bound >= optimum - 1e-6


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"homes": 1},
        {"homes": 7, "capacity": [4, 6, 1.3], "load_std": [[0.5, 0.2]] * 4 + [[1, 0]]} | LOSSES,
        NO_LIMITS | LOSSES,
        {"feeder_import_limit": 0, "feeder_export_limit": 0},
        {"export_price": TWO_HOMES["import_price"]} | LOSSES,
        {"overload_cost": 500, "feeder_import_limit": 1.4, "steps": 7},
    ],
    ids=["two", "one", "unequal lists", "no limits", "zero limits", "one price", "dear overload"],
)
def test_the_policys_plain_mean_lies_at_the_lower_end(changes):
    solution, parameters = solve(**changes), TWO_HOMES | changes
    returns = plain_returns(solution, parameters, 6000)
    sampling = 3.5 * returns.std() / np.sqrt(len(returns))
    lower_end = solution.value - solution.error
    assert lower_end - sampling <= returns.mean() <= solution.value + sampling
    if "overload_cost" not in changes:  # a long tail of rare losses moves the lower end far down
        assert returns.mean() <= lower_end + 2 * sampling
    idle = plain_returns(baselines.policy("idle", solution.model), parameters, 6000)
    assert idle.mean() == pytest.approx(solution.idle_value(), abs=3.5 * idle.std() / 6000**0.5)


def test_the_control_variate_has_a_mean_of_exactly_zero():
    solution = solve(**LOSSES)
    model, scenario = solution.model, scenario_of(solution.model)
    skies, firsts, seconds = np.array(list(itertools.product(range(2), repeat=3))).T

    def in_every_state(state):
        states = np.repeat(state, len(skies))
        states["sky"], states["load_states"][:, :2] = skies, np.column_stack([firsts, seconds])
        return states

    sky_moves, load_moves = np.array(model.sky_transitions), np.array(model.load_transitions)
    for step in play(baselines.policy("random", model), scenario, range(1)):
        sky, (first, second) = step.before["sky"][0], step.before["load_states"][0, :2]
        probabilities = (
            sky_moves[sky, skies] * load_moves[first, firsts] * load_moves[second, seconds]
        )
        outcomes = Step(skies, step.before.repeat(8), None, None, in_every_state(step.after))
        control_variate = solution.control_variate(outcomes)
        assert control_variate @ probabilities == pytest.approx(0, abs=1e-12)
        assert control_variate.any() != step.after["done"][0]
        if step.before["step"][0] == 0:
            sky_distribution, load_distribution = np.array([2, 1]) / 3, np.array([0.6, 0.4])
            probabilities = (
                sky_distribution[skies] * load_distribution[firsts] * load_distribution[seconds]
            )
            opening = solution.opening_control_variate(in_every_state(step.before), None)
            assert opening @ probabilities == pytest.approx(0, abs=1e-12)


@settings(max_examples=8)
@given(fleets(homes=(2, 5), steps=(6,)))
def test_no_action_near_or_far_beats_the_merit_order(parameters):
    """The value of an action is concave in the batteries' moves, so a local best is the best."""
    solution, random = baselines.solve(FLEET, **parameters), np.random.default_rng(0)
    for step in play(
        baselines.policy("random", solution.model), scenario_of(solution.model), range(300)
    ):
        best = solution.act(step.observations.astype(float))
        nudges = random.normal(size=best.shape) * (random.random(best.shape) < 0.5)
        swaps = (nudges - nudges.mean(1, keepdims=True)) / solution.model.powers  # keep the flow
        for actions in (step.actions, best + 0.01 * nudges, best + 0.01 * swaps):
            assert solution.regret(step.observations, actions).min() > -1e-8


def test_an_actions_value_is_its_reward_and_then_the_next_states_value():
    """With no limits the values are exact, and regret adds up to all that a policy loses."""
    solution = solve(**NO_LIMITS | LOSSES)
    result = baselines.score("random", solution.model, 200)
    assert sum(result.regret_by_hour.values()) == pytest.approx(result.regret, rel=1e-3)


def test_time_goes_with_the_kinds_and_the_bound_with_the_homes():
    two, many = solve(), solve(homes=16)
    assert len(many.model.kinds.counts) == 2
    assert many.value == pytest.approx(8 * two.value, rel=1e-4)
    assert many.error / 8 < two.error / 2


def test_too_many_kinds_are_refused_at_once():
    with pytest.raises(
        ValueError, match=r"too large to solve.*kinds of home, of which it has 4,000"
    ):
        baselines.solve(FLEET, homes=4000, steps=96, capacity=np.linspace(5, 10, 4000))


@pytest.mark.parametrize(
    ("name", "widest"),
    [("HomeFleet", 0.012), pytest.param("HomeFleetLarge", 0.005, marks=pytest.mark.slow)],
)
def test_the_default_brackets_are_narrow(name, widest):
    solution = baselines.solve(name)
    idle = plain_returns(baselines.policy("idle", name), solution.model.parameters, 2000)
    assert solution.error < widest * (solution.value - idle.mean())


@pytest.mark.slow
def test_a_thousand_homes_are_solved_and_scored():
    result = baselines.score("optimal", scenario_of(FLEET, homes=1000), episodes=200)
    assert 0.995 < result.score < 1


def test_a_wide_bracket_is_warned_of():
    with pytest.warns(baselines.ScoreWarning, match=r"only known .* 2\d% of the gain"):
        baselines.solve("HomeFleet", homes=1)
    assert baselines.solve("HomeFleet").caveat is None
