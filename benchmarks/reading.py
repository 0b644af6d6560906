"""Read ten years of five-minute prices, as a ratio to pandas' plain `read_csv` of the same file."""

import resource
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from storage_envs.data import read_series

with tempfile.TemporaryDirectory() as folder:
    path, generator = Path(folder) / "prices.csv", np.random.default_rng(0)
    for year in range(2010, 2020):
        times = pd.date_range(f"{year}-01-01", f"{year}-12-31 23:55", freq="5min")
        prices = generator.lognormal(3.4, 0.5, len(times)).round(2)
        rows = {
            "datetime_beginning_utc": times.strftime("%m/%d/%Y %I:%M:%S %p"),
            "total_lmp_rt": prices,
        }
        pd.DataFrame(rows).assign(pnode_name="PJM-RTO").to_csv(
            path, mode="a", header=year == 2010, index=False
        )
    started = time.perf_counter()
    series = read_series(path)
    ours, peak = time.perf_counter() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    started = time.perf_counter()
    pd.read_csv(path, parse_dates=[0], date_format="%m/%d/%Y %I:%M:%S %p")
    peer = time.perf_counter() - started
print(
    f"{len(series):,} rows in {ours:.1f} s and {peak // 1024} MB: {ours / peer:.1f} times read_csv"
)
