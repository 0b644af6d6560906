"""The demand charges' solves, and backtests of a made-up year, beside their limits and SolarHome's.

Each job has a process of its own and an empty cache of solutions. Times are CPU seconds, with
compiled code loaded.

    python benchmarks/demand_charge.py
"""

import functools
import os
import resource
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

import baselines
import storage_envs
from agents.cli.output import print_table
from storage_envs.demand.model import DemandModel
from storage_envs.output.disk import cache_folder

FEES = list(DemandModel.peak_fees)


def solve(name: str, is_warm_up: bool, **parameters: object) -> None:
    baselines.solve(name, **{"steps": 2} if is_warm_up else parameters)


def backtest(name: str, is_warm_up: bool) -> None:
    """Every baseline with energy carried, on the default home's load and prices that drift."""
    table = baselines.rollout("idle", "DemandCharge", episodes=13)[
        : 24 * (31 if is_warm_up else 365)
    ]
    table.index = pd.date_range("2023-01-01", periods=len(table), freq="h")
    drift = np.random.default_rng(0).uniform(0.8, 1.2, len(table))
    history = {"load": table["net_load"], "prices": table["import_price"] * drift}
    baselines.backtest(
        name, history=history, carry=True, steps=2 if is_warm_up else 24, export_price=0
    )


def quarter_hours(name: str, is_warm_up: bool) -> None:
    """Fit and backtest `optimal` alone, on a year of the default business's load at 15 minutes."""
    load = baselines.rollout("idle", "DemandChargeBusiness", episodes=13)["net_load"].to_numpy()
    times = pd.date_range("2024-01-01", periods=96 * (31 if is_warm_up else 366), freq="15min")
    history = pd.Series(load.repeat(2)[: len(times)], times)
    fit = storage_envs.calibrate(name, load=history[: 96 * 56], steps=2 if is_warm_up else 96)
    baselines.backtest(name, ["optimal"], history=history, carry=True, **fit.parameters)


JOBS = {
    "the default optimum": ("DemandCharge", solve, 10),
    "with peak_price=50": (
        "DemandCharge",
        functools.partial(solve, peak_price=50, peak_fees=FEES),
        30,
    ),
    "a year's backtest": ("DemandCharge", backtest, 120),
    "a business's default optimum": ("DemandChargeBusiness", solve, 30),
    "its year at 15 minutes": ("DemandChargeBusiness", quarter_hours, 300),
}


def measure(job: Callable[[str, bool], None], name: str) -> tuple[float, int]:
    with tempfile.TemporaryDirectory() as empty_cache:
        os.environ["STORAGE_ENVS_CACHE"] = empty_cache
        job(name, True)
        started = time.process_time()
        job(name, False)
    return time.process_time() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024


def main() -> None:
    rows = []
    os.environ.setdefault("NUMBA_CACHE_DIR", str(cache_folder("compiled") / "benchmark"))
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as processes:
        for label, (name, job, limit) in JOBS.items():
            seconds, megabytes = processes.submit(measure, job, name).result()
            peer = getattr(job, "func", job)  # the solar home has no peak_price
            peer_seconds, _ = processes.submit(measure, peer, "SolarHome").result()
            figures = {"seconds": round(seconds, 1), "limit": limit, "peak MB": megabytes}
            rows.append(
                {"job": label} | figures | {"times SolarHome's": round(seconds / peer_seconds, 1)}
            )
    print_table(rows)


if __name__ == "__main__":
    main()
