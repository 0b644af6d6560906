"""The figures of docs/fleet.md.

    python benchmarks/fleet.py solver
    python benchmarks/fleet.py speed
    python benchmarks/fleet.py agents PICTURE [HOMES ...]

Times are CPU times. `agents` takes about three minutes for each number of homes.
"""

import resource
import runpy
import sys
import time
from pathlib import Path

import gymnasium as gym
import pandas as pd
from speed import BATCH, ratio, timer

import baselines
from agents.cli.output import print_table
from baselines.fleet.optimum import solve_bracket
from storage_envs.output.drawing import new_figure

FLEET = "storage_envs/HomeFleet-v0"
RULES = ["optimal", "tuned_rule", "self_consumption", "each_for_itself"]
STEPS = 1_000_000
SHARED_DECISIONS = 2_000_000


def solver() -> None:
    """The sizes rise, so the process's peak of memory is that of the last."""
    rows = []
    for homes in (4, 16, 52, 128, 1000):
        env = gym.make(FLEET, homes=homes)
        solution = baselines.solve(env)  # which also compiles
        started = time.process_time()
        solve_bracket(solution.model)
        row = {"homes": homes, "seconds": time.process_time() - started}
        row["peak (MB)"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
        scores = baselines.compare(RULES, env, episodes=1000)
        gain = solution.value - scores["optimal"].idle_value
        row |= {"bound": solution.value, "gain": gain, "width (%)": 100 * solution.error / gain}
        rows.append(row | {name: round(each.score, 3) for name, each in scores.items()})
    print_table(rows)


def speed() -> None:
    carts = timer(gym.make_vec("CartPole-v1", BATCH, "vector_entry_point"), 300)
    for homes, fleets in ((16, BATCH // 16), (128, BATCH // 128), (16, BATCH), (128, BATCH)):
        ours = timer(gym.make_vec(FLEET, fleets, homes=homes), 100)
        times = ratio(carts, ours) * homes * fleets / BATCH
        print(f"{fleets:,} fleets of {homes}: {times:.1f} homes for each of CartPole's carts")


def unaided_ppo(homes: int) -> baselines.Score:
    """Stable-Baselines3's own PPO and normalisation, with the settings of `default.ppo`."""
    import torch
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import VecNormalize

    import agents

    torch.set_num_threads(1)
    env = VecNormalize(agents.make_vec_env(FLEET, num_envs=128, homes=homes), gamma=1.0)
    settings = {"n_steps": 32, "batch_size": 1024, "n_epochs": 4, "gae_lambda": 0.9, "gamma": 1.0}
    network = {"log_std_init": -0.5}
    model = PPO(
        "MlpPolicy", env, lambda left: 2e-3 * left, policy_kwargs=network, seed=0, **settings
    )
    env.seed(2**41)  # far from the seeds that are scored
    return baselines.score(model.learn(STEPS), env)


def agents_by_size(picture: str, *sizes: str) -> None:
    import agents

    example = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "shared_network.py"))
    rows = {}
    for homes in map(int, sizes or (4, 16, 52, 128)):
        env = gym.make(FLEET, homes=homes)
        scores = baselines.compare(RULES, env)
        scores["PPO with our aids"] = baselines.score(agents.train(env, "ppo", STEPS), env)
        scores["PPO with no aids"] = unaided_ppo(homes)
        scores["Shared network"] = baselines.score(
            *example["trained_team"](SHARED_DECISIONS, homes)
        )
        rows[homes] = {label: round(each.score, 3) for label, each in scores.items()}
        print(homes, rows[homes], flush=True)
    table = pd.DataFrame.from_dict(rows, orient="index")
    draw(table.drop(columns="each_for_itself"), picture)  # which lies far below the rest


def draw(scores: pd.DataFrame, picture: str) -> None:
    figure = new_figure(7.5, 4)
    axes = figure.subplots()
    axes.axhline(1, color="black", linewidth=0.8, label="Upper bound")
    for label, column in scores.items():
        axes.plot(column, "--" if label in RULES else "o-", label=label)
    axes.set(xscale="log", xlabel="Homes", ylabel="Score (idle is 0)")
    axes.set_xticks(scores.index, scores.index)
    axes.minorticks_off()
    figure.legend(loc="outside right center")
    figure.savefig(picture)


if __name__ == "__main__":
    jobs = {"solver": solver, "speed": speed, "agents": agents_by_size}
    if len(sys.argv) < 2 or sys.argv[1] not in jobs:
        sys.exit(__doc__)
    jobs[sys.argv[1]](*sys.argv[2:])
