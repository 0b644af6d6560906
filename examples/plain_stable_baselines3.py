"""Train with your own Stable-Baselines3 script, and watch the score as it goes."""

import sys

from stable_baselines3 import PPO

import agents
import baselines

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 200_000
env = agents.make_vec_env("RandomPermission", num_envs=32)
callback = agents.ScoreCallback(every=steps // 4)

# gamma=1, as the plain sum of rewards is the objective.
model = PPO("MlpPolicy", env, gamma=1.0, n_steps=64, batch_size=256, seed=0)
model.learn(steps, callback=callback)

for point in callback.curve:
    print(f"{point['steps']:>9,} steps: score {point['score']:.3f}")
print(baselines.score(model, env))
