"""The true values, against returns that are played on from the middle of episodes."""

import numpy as np
import pytest

import baselines
from baselines.contract.policy import Rule
from baselines.playing.episodes import play
from storage_envs.envs.scenario import scenario_of
from storage_envs.markets import NAMES
from tests.support import make

# The default chain's spikes are too rare for a plain mean of so few episodes.
SMALL_REGD = {
    "capacity": 0.05,
    "signal_levels": [-0.5, 0.5],
    "signal_transitions": [[0.95, 0.05], [0.05, 0.95]],
    "price_levels": [10, 60],
    "price_transitions": [[0.8, 0.2], [0.3, 0.7]],
}
VARIED = [
    ("RandomPermission", {"rate": 0.3, "min_discharge": 1}),
    ("RegulationRental", {"episode_hours": 6}),
    ("RegulationMidCharge", {"episode_hours": 150}),
    ("RegulationScheduled", {"episode_hours": 6}),
    ("ArbitrageMarkov", {"discount": 0.9, "terminal_price": 20, "charge_efficiency": 0.8}),
    ("HomeBatteryBackup", {"hours": 100, "discount": 0.99}),
    ("RegDBasepoint", {"hours": 12, "score_floor": 0}),
    ("RegDBasepoint", {"hours": 2, "credit_each_step": False}),
]
MIDDLES = {"RegD": 1000, "RegDBasepoint": 6}  # the step of the last random action


def played_on(env, solution, middle, episodes):
    """Random play up to a step, and optimal play after it.

    Returns that step, and each episode's rewards from it on, with and without their control
    variate.
    """
    random, calls = baselines.policy("random", env), iter(range(10**9))
    mixed = Rule(
        solution.model, lambda seen: (solution if next(calls) > middle else random).act(seen)
    )
    rewards, control_variate = np.zeros((2, episodes))
    for count, step in enumerate(play(mixed, scenario_of(env), range(episodes))):
        if count == middle:
            decision = step
        if count >= middle:
            rewards[step.episodes] += step.after["reward"]
            control_variate[step.episodes] += solution.assess(step)[1]
    return decision, rewards[decision.episodes], (rewards - control_variate)[decision.episodes]


@pytest.mark.parametrize(
    ("name", "parameters"),
    [*((name, {}) for name in NAMES if name != "RegulationScheduled"), *VARIED[1:4]],
)
def test_a_final_observation_is_worth_nothing(name, parameters):
    env = make(name, **(SMALL_REGD if "RegD" in name else {}) | parameters)
    solution, data = baselines.solve(env), baselines.transitions("random", env, episodes=3)
    final, actions = data["next_observations"][data["terminals"]], data["actions"][:3]
    assert (
        list(solution.state_value(final)) == list(solution.action_value(final, actions)) == [0] * 3
    )
    assert not solution.model.is_final(data["observations"]).any()


def test_a_final_observation_that_cannot_be_told_from_a_first_one_is_warned_of():
    data = baselines.transitions("idle", "RandomPermissionHard", episodes=1)
    with pytest.warns(baselines.ScoreWarning, match="if the episode has terminated"):
        baselines.solve("RandomPermissionHard").state_value(data["next_observations"][-1])


@pytest.mark.parametrize(("name", "parameters"), [*((name, {}) for name in NAMES), *VARIED])
def test_an_action_value_is_the_mean_of_what_follows(name, parameters):
    env = make(name, **(SMALL_REGD if "RegD" in name else {}) | parameters)
    solution = baselines.solve(env)
    step, *returns = played_on(env, solution, MIDDLES.get(name, 1), 100 if "RegD" in name else 600)
    values = solution.action_value(step.observations, step.actions)
    slack = 2 * solution.error + 1e-3 * np.abs(values).mean()
    is_low = values <= np.median(values)
    for earned in returns:
        for misses in ((earned - values)[is_low], (earned - values)[~is_low]):
            assert abs(misses.mean()) <= 4 * misses.std() / np.sqrt(len(misses)) + slack
    first, action = step.observations[0], step.actions[0]
    assert solution.action_value(first, action) == pytest.approx(values[0])
    best = solution.action_value(first, solution.predict(first)[0])
    assert solution.state_value(first) == pytest.approx(best, abs=slack / 10)
