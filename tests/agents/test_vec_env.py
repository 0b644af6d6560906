import gymnasium as gym
import numpy as np
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv

from agents.vec_env import make_vec_env
from storage_envs.registry import full_id
from tests.support import every_environment, make, random_actions, steps_for_episodes


@every_environment
def test_passes_the_stable_baselines3_checker(name):
    check_env(gym.make(full_id(name)))


@every_environment
def test_equals_single_environments_behind_the_generic_adapter(name):
    ours, theirs = (
        make_vec_env(make(name), 2, seed=9),
        DummyVecEnv([lambda: Monitor(make(name))] * 2),
    )
    theirs.seed(9)
    np.testing.assert_array_equal(ours.reset(), theirs.reset())
    finished = 0
    for actions in random_actions(ours.action_space, (steps_for_episodes(name, 1) + 99, 2)):
        (*arrays, infos), (*expected, expected_infos) = ours.step(actions), theirs.step(actions)
        assert all(np.array_equal(*pair) for pair in zip(arrays, expected, strict=True))
        for info, expected_info in zip(infos, expected_infos, strict=True):
            if "episode" in expected_info:
                episode, expected_episode = info.pop("episode"), expected_info.pop("episode")
                assert episode["l"] == expected_episode["l"]
                assert abs(episode["r"] - expected_episode["r"]) < 1e-5
                finished += 1
            np.testing.assert_equal(info, expected_info)
    assert finished >= 2
    assert ours.reset_infos == theirs.reset_infos
