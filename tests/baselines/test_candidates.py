"""Candidates that are played side by side earn what each would earn alone."""

import gymnasium as gym
import numpy as np
import pytest

from baselines import candidates


@pytest.mark.parametrize("most_entries", [1, 150, 1e6], ids=["one at a time", "groups", "at once"])
def test_each_return_is_the_plain_mean_over_the_same_episodes(monkeypatch, most_entries):
    monkeypatch.setattr(candidates, "MOST_ENTRIES", most_entries)
    env, seeds = gym.make("storage_envs/RandomPermission-v0"), candidates.search_seeds(12)
    shares = np.linspace(-0.9, 1, 5)

    def episode_return(share, seed):
        env.reset(seed=seed)
        total, ended = 0.0, False
        while not ended:
            _, reward, ended, *_ = env.step([share])
            total += reward
        return total

    alone = [np.mean([episode_return(share, seed) for seed in seeds]) for share in shares]
    together = candidates.mean_returns(env.unwrapped.model, lambda _, held: held, shares, seeds)
    assert together == pytest.approx(alone)
