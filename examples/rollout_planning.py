"""Improve a weak baseline by rollouts on forks, which know no more than the observation shows.

python examples/rollout_planning.py [EPISODES]
"""

import itertools
import sys

import gymnasium as gym
import numpy as np

import baselines

FUTURES = 32
CHOICES = np.array([[-1.0], [0.0], [1.0]])

env = gym.make("storage_envs/ArbitrageMarkov-v0")
base_policy = baselines.policy("buy_low_sell_high", env)
seeds = itertools.count(step=FUTURES)


def mean_return(first_action: np.ndarray, seed: int) -> float:
    """Of one action and then the base policy. In this market all the futures end together."""
    futures = env.unwrapped.fork_vec(FUTURES, seed)
    observations, returns, ended, _, _ = futures.step(np.tile(first_action, (FUTURES, 1)))
    while not ended.all():
        observations, rewards, ended, _, _ = futures.step(base_policy.predict(observations)[0])
        returns += rewards
    return returns.mean()


def planner(observation: np.ndarray) -> np.ndarray:
    seed = next(seeds)  # the same for every choice: common random numbers
    return CHOICES[np.argmax([mean_return(choice, seed) for choice in CHOICES])]


episodes = int(sys.argv[1]) if len(sys.argv) > 1 else 100
for label, result in baselines.compare(
    {"base": base_policy, "rollouts": planner}, env, episodes
).items():
    print(f"{label}: {result}")
