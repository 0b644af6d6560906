"""A training loop in one file, in the manner of CleanRL: policy gradients on wrapped members."""

import sys

import gymnasium as gym
import numpy as np
import torch

import baselines

MEMBERS, STEPS_A_DAY = 32, 24
steps = int(sys.argv[1]) if len(sys.argv) > 1 else 150_000


def make_member():
    env = gym.make("storage_envs/Arbitrage-v0")
    return gym.wrappers.NormalizeObservation(gym.wrappers.ClipAction(env))


envs = gym.vector.SyncVectorEnv([make_member] * MEMBERS)
torch.manual_seed(0)
actor = torch.nn.Sequential(torch.nn.Linear(8, 64), torch.nn.Tanh(), torch.nn.Linear(64, 1))
optimiser = torch.optim.Adam(actor.parameters(), lr=0.01)

for first_seed in range(10**6, 10**6 + steps // STEPS_A_DAY, MEMBERS):
    observations, _ = envs.reset(seed=first_seed)
    log_prob, rewards = [], []
    for _ in range(STEPS_A_DAY):
        distribution = torch.distributions.Normal(actor(torch.as_tensor(observations)), 0.5)
        actions = distribution.sample()
        observations, reward, *_ = envs.step(actions.numpy())
        log_prob.append(distribution.log_prob(actions)[:, 0])
        rewards.append(reward)
    rewards_to_go = torch.tensor(np.cumsum(rewards[::-1], axis=0)[::-1].copy())
    advantages = rewards_to_go - rewards_to_go.mean(dim=1, keepdim=True)
    optimiser.zero_grad()
    (-(torch.stack(log_prob) * advantages).mean()).backward()
    optimiser.step()

# The network is a policy as it stands, and is played through the members' wrappers.
envs.set_attr("update_running_mean", False)
print(baselines.score(actor, envs))
