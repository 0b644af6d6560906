"""The wait for a first step and a first score from empty caches, beside an earlier commit's.

Each is the CPU time of a fresh process from its start, so it includes imports and, for a score,
the solve. The earlier commit comes from `git archive`, so this needs a clone with its history.

    python benchmarks/first_run.py [--against COMMIT] [ID ...]
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
from solvers import CHECKOUT, SIZES, unpack

from agents.cli.output import print_table

RELEASE = "c9065d8"
FIRST_RUN = """
import sys, time
import gymnasium, storage_envs

env = gymnasium.make(f"storage_envs/{sys.argv[1]}-v0")
env.reset(seed=0)
env.step(env.action_space.sample())
print(time.process_time())

import baselines

action = env.action_space.sample()
baselines.score(lambda observation: action, env, episodes=10)
print(time.process_time())
"""


def first_run(source: Path, name: str) -> list[float]:
    """The seconds until the first step and until the first score, or NaN for an id it lacks."""
    with tempfile.TemporaryDirectory() as empty:
        caches = {"STORAGE_ENVS_CACHE": empty, "NUMBA_CACHE_DIR": empty}
        run = subprocess.run(
            [sys.executable, "-P", "-c", FIRST_RUN, name],
            env=os.environ | caches | {"PYTHONPATH": str(source)},
            capture_output=True,
            encoding="utf-8",
            check=False,
        )
    if run.returncode:
        print(f"{name} in {source}: {run.stderr.splitlines()[-1]}", file=sys.stderr)
        return [float("nan")] * 2
    return [float(line) for line in run.stdout.split()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("ids", nargs="*", metavar="ID", help="by default, all")
    parser.add_argument("--against", default=RELEASE, metavar="COMMIT", help="default: %(default)s")
    options = parser.parse_args()
    seconds = {}
    with tempfile.TemporaryDirectory() as earlier:
        unpack(options.against, Path(earlier))
        for name in options.ids or SIZES:
            seconds[name] = first_run(CHECKOUT, name) + first_run(Path(earlier), name)
            print(name, seconds[name], file=sys.stderr)
    table = pd.DataFrame(seconds, index=["step", "score", "earlier step", "earlier score"]).T
    for wait in ("step", "score"):
        table[f"share of earlier {wait}"] = table[wait] / table[f"earlier {wait}"]
    table.loc["median"] = table.median()
    print_table(table.round(2).rename_axis("environment").reset_index().to_dict("records"))


if __name__ == "__main__":
    main()
