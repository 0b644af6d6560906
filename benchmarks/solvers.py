"""Each solver's time, memory and error, at the default size and at ten times it.

Each solve has a process of its own and an empty cache of solutions. A first, unmeasured solve of a
small model leaves out the time to load compiled code. Time is summed over cores.

    python benchmarks/solvers.py [--default-only] [ID ...]
"""

import concurrent.futures
import multiprocessing
import os
import resource
import sys
import tempfile
import time

import baselines
from agents.cli.output import print_table
from storage_envs.core.disk import cache_folder
from storage_envs.registry import NAMES, market_of, model_class, short_name

# The parameter that sets the size of each market's job, and a small value of it.
SIZES = {
    "permission": ("horizon", 1),
    "stacked": ("capacity", 1),
    "arbitrage": ("steps", 2),
    "home": ("hours", 2),
    "regd": ("hours", 1),
}


def measure(name: str, factor: int) -> dict:
    parameter, small = SIZES[market_of(name)]
    size = factor * getattr(model_class(name)(), parameter)
    if parameter == "capacity" and factor == 10:
        size = 19  # 210 ways to hold the blocks, against 21 with the default 5
    row = {"environment": name, "size": f"{parameter}={size:g}"}
    os.environ.setdefault("NUMBA_CACHE_DIR", str(cache_folder("compiled")))
    with tempfile.TemporaryDirectory() as os.environ["STORAGE_ENVS_CACHE"]:
        baselines.solve(name, **{parameter: small})
        started = time.process_time()
        try:
            solution = baselines.solve(name, **{parameter: size})
        except ValueError as refusal:
            print(f"{name}, {row['size']}: {refusal}", file=sys.stderr)
            return row | dict.fromkeys(["core seconds", "peak MB", "value", "error"], float("nan"))
        return row | {
            "core seconds": round(time.process_time() - started, 3),
            "peak MB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024,
            "value": solution.value,
            "error": float(f"{solution.error:.1e}"),
        }


def main() -> None:
    rows = []
    spawn = multiprocessing.get_context("spawn")
    with concurrent.futures.ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as pool:
        factors = (1,) if "--default-only" in sys.argv else (1, 10)
        for name in [short_name(each) for each in sys.argv[1:] if each[0] != "-"] or NAMES:
            pair = [pool.submit(measure, name, factor).result() for factor in factors]
            default = pair[0]["core seconds"]
            rows += [row | {"time ratio": round(row["core seconds"] / default, 1)} for row in pair]
    print_table(rows)


if __name__ == "__main__":
    main()
