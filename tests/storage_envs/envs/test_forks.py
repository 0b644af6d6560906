"""A fork has the original's present, and a future that follows the model and nothing hidden."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.error import ResetNeeded
from scipy import stats

import baselines
from storage_envs.demand.dynamics import TOMORROW, home_size
from tests.support import every_environment, make, random_actions


def started(name, seed=3, **parameters):
    env = make(name, **parameters).unwrapped
    env.reset(seed=seed)
    return env


def future(env, steps=40):
    rows = []
    for action in random_actions(env.action_space, (steps,)):
        observation, reward, ended, _, info = env.step(action)
        rows.append([*observation, reward, info["time"]])
        if ended:
            break
    return rows


@every_environment
def test_a_fork_has_a_new_future_and_leaves_the_original_alone(name):
    env, untouched = started(name), started(name)
    env.action_space.seed(0), untouched.action_space.seed(0)
    fork = env.fork(3)  # the seed of the reset
    np.testing.assert_array_equal(fork._simulator.observe(), env._simulator.observe())
    fork.action_space.sample()
    futures = [future(each) for each in (fork, env.fork(3), *map(env.fork, range(4, 9)))]
    assert futures[0] == futures[1] and any(each != futures[0] for each in futures[2:])
    assert future(env) == future(untouched)
    np.testing.assert_array_equal(env.action_space.sample(), untouched.action_space.sample())
    np.testing.assert_array_equal(env.reset()[0], untouched.reset()[0])


@every_environment
def test_a_vector_of_forks_is_the_forks_of_consecutive_seeds(name):
    env = started(name)
    forks, singles = env.fork_vec(3, seed=5), [env.fork(5 + index) for index in range(3)]
    action = random_actions(env.action_space, (1,))[0]
    observations, rewards, *_ = forks.step(np.array([action] * 3))
    for single, observation, reward in zip(singles, observations, rewards, strict=True):
        np.testing.assert_equal(single.step(action)[:2], (observation, reward))


@every_environment
def test_copies_repeat_the_episode_until_they_get_a_new_generator(name):
    env, generator = started(name), np.random.default_rng(0)
    copies = [pickle.loads(pickle.dumps(env)), *(copy.deepcopy(env) for _ in range(6))]
    assert copies[1].model is env.model
    for each in copies[2:]:
        each.np_random = generator
    truth, futures = future(env), [future(each) for each in copies]
    assert futures[:2] == [truth] * 2
    assert any(each != truth for each in futures[2:]) and futures[3:] != futures[2:-1]


@pytest.mark.parametrize(
    "name", ["RandomPermission", "RandomPermissionNotice", "RandomPermissionHawkes"]
)
def test_a_forks_next_permission_is_independent_of_the_real_one_and_like_it(name):
    """The real wait's rank among the forks' is uniform if all have one distribution."""
    env, ranks = make(name).unwrapped, []
    ties = np.random.default_rng(0)
    for seed in range(3000):
        env.reset(seed=seed)
        if env.step([0.0])[2]:
            continue
        forked = env.fork_vec(50, seed=50 * seed).step(np.zeros((50, 1)))[4]["time"]
        real = env.step([0.0])[4]["time"]
        assert real == 4 or real not in forked
        ranks.append(((forked < real).sum() + ties.uniform(0, 1 + (forked == real).sum())) / 51)
    assert stats.kstest(ranks, "uniform").pvalue > 0.01


def test_a_fork_keeps_to_the_notice():
    env = started("RandomPermissionNotice")
    assert {len(future(env.fork(seed))) for seed in range(50)} == {len(future(env))}


@pytest.mark.parametrize("name", ["DemandCharge", "DemandChargeBusiness"])
def test_a_fork_knows_tomorrows_tariffs_only_once_they_are_announced(name):
    env, column = started(name, import_price=[[0.3], [0.9]]), home_size(6) + TOMORROW

    def shares_of_dear_days():
        forks = env.fork_vec(1000, seed=0)
        for _ in range(5 - env._simulator.states["step"][0]):
            observations = forks.step(np.zeros((1000, 1)))[0]
        return np.mean(observations[:, column] > 0)

    assert shares_of_dear_days() == pytest.approx(0.5, abs=0.05)
    for _ in range(4):
        observation = env.step([0.0])[0]
    assert shares_of_dear_days() == (observation[column] > 0)


def test_a_replay_and_an_environment_that_has_not_begun_are_refused():
    prices = pd.Series(30.0, pd.date_range("2024-01-01", periods=48, freq="h"))
    with pytest.raises(ValueError, match="only its real future"):
        started("Arbitrage", history=prices).fork(0)
    with pytest.raises(ResetNeeded):
        make("Arbitrage").unwrapped.fork_vec(2)
    with pytest.raises(ValueError, match="seed is -1"):
        started("Arbitrage").fork(-1)


def test_scoring_names_seeing_the_future_and_accepts_a_planner_on_forks():
    env = gym.make("storage_envs/ArbitrageMarkov-v0", capacity=1, power=1, steps=8)

    def planner(copy_of):
        def buy_before_a_rise(observation):
            following, _, ended, *_ = copy_of(env.unwrapped).step([0.0])
            return [1.0 if ended or following[5] < observation[5] else -1.0]

        return buy_before_a_rise

    with pytest.warns(baselines.ScoreWarning, match=r"sees the future.*fork\(\)"):
        baselines.score(planner(copy.deepcopy), env, 150)
    seeds = iter(range(10**6))
    honest = baselines.score(planner(lambda bare: bare.fork(next(seeds))), env, 150)
    assert honest.plain_return < honest.optimal_value
