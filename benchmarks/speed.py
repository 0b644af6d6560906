"""Steps a second of every environment, as a ratio to CartPole's in the same run.

Both sides are made by `gym.make`, with its usual wrappers, or are native vector environments.
Actions are random, and resets are included. Times are CPU times, and each ratio is the median of
rounds in which the two take turns, so that a busy machine slows both alike.

    python benchmarks/speed.py [ID ...]
"""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable

import gymnasium as gym

import storage_envs
from agents.cli.output import print_table
from storage_envs.registry import full_id, short_name

ROUNDS = 7
BATCH = 1024
FIRST_STEP = """
import time; started = time.process_time()
import gymnasium, storage_envs
env = gymnasium.make({!r}); env.reset(); env.step(env.action_space.sample())
print(time.process_time() - started)
"""


def timer(env: gym.Env | gym.vector.VectorEnv, steps: int) -> Callable[[], float]:
    """A function that runs some steps, and returns the seconds that each took."""
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(steps)]
    resets_itself = isinstance(env, gym.vector.VectorEnv)
    env.reset(seed=0)

    def run() -> float:
        started = time.process_time()
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if not resets_itself and (terminated or truncated):
                env.reset()
        return (time.process_time() - started) / steps

    run()
    return run


def ratio(peer: Callable[[], float], ours: Callable[[], float]) -> float:
    return statistics.median(peer() / ours() for _ in range(ROUNDS))


def fork_timer(env: gym.Env, forks: int = 2000) -> Callable[[], float]:
    """A function that forks an environment, and returns the seconds that each fork took."""
    env.reset(seed=0)
    fork = env.unwrapped.fork

    def run() -> float:
        started = time.process_time()
        for seed in range(forks):
            fork(seed)
        return (time.process_time() - started) / forks

    run()
    return run


def share_of_ppo(env_id: str) -> float:
    """The share of a short run of PPO, with the tuned settings, that the environment takes."""
    from agents.agent import build
    from agents.settings import settings_for
    from storage_envs.envs.scenario import Scenario

    scenario = Scenario.create(env_id)
    learner = build(scenario, "ppo", settings_for(scenario.model, "ppo", {}), 0)
    env, spent = learner.env.unwrapped, 0.0
    step = env.step_wait

    def timed_step() -> tuple:
        nonlocal spent
        started = time.process_time()
        outcome = step()
        spent += time.process_time() - started
        return outcome

    learner.learn(1)
    env.step_wait = timed_step
    started = time.process_time()
    learner.learn(30_000)
    return spent / (time.process_time() - started)


def main() -> None:
    import torch

    torch.set_num_threads(1)
    one_peer = timer(gym.make("CartPole-v1"), 10_000)
    many_peers = timer(gym.make_vec("CartPole-v1", BATCH, "vector_entry_point"), 300)
    rows = []
    for env_id in [full_id(name) for name in sys.argv[1:]] or storage_envs.ENV_IDS:
        env = gym.make(env_id)
        inner = env.unwrapped.model.inner_steps
        many = timer(gym.make_vec(env_id, BATCH), max(300 // inner, 12))
        command = [sys.executable, "-c", FIRST_STEP.format(env_id)]
        rows.append(
            {
                "environment": short_name(env_id),
                "one": round(inner * ratio(one_peer, timer(env, 10_000)), 2),
                "1,024": round(inner * ratio(many_peers, many), 2),
                "a fork, in steps": round(ratio(fork_timer(env), timer(env, 10_000)), 1),
                "share of PPO (%)": round(100 * share_of_ppo(env_id), 1),
                "first step (s)": round(float(subprocess.check_output(command)), 2),
            }
        )
    print_table(rows, "Speed as a multiple of CartPole-v1's")
    for column in ("one", "1,024"):
        print(f"Median with {column}: {statistics.median(row[column] for row in rows):.2f}")
    print(f"CartPole-v1: {one_peer() * 1e6:.1f} µs a step, {many_peers() * 1e6:.0f} µs for 1,024")


if __name__ == "__main__":
    main()
