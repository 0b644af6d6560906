"""The figures of docs/fleet.md.

    python benchmarks/fleet.py solver
    python benchmarks/fleet.py speed

Times are CPU times.
"""

import resource
import sys
import time

import gymnasium as gym
from speed import BATCH, ratio, timer

import baselines
from agents.cli.output import print_table
from baselines.fleet.optimum import solve_bracket

FLEET = "storage_envs/HomeFleet-v0"
RULES = ["optimal", "tuned_rule", "self_consumption", "each_for_itself"]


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


if __name__ == "__main__":
    jobs = {"solver": solver, "speed": speed}
    if len(sys.argv) < 2 or sys.argv[1] not in jobs:
        sys.exit(__doc__)
    jobs[sys.argv[1]]()
