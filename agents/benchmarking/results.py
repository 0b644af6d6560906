"""Read a benchmark's folder, and summarise its scores over seeds.

Summaries are interquartile means, with a bootstrap that draws seeds again within each environment.
"""

import dataclasses
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from agents.benchmarking.jobs import FORMAT_VERSION, RESULT
from storage_envs.core.disk import read_versioned

MANIFEST = "benchmark.json"
ERROR = "error.txt"
_RESAMPLES = 5000
_FIGURES = ["score", "low", "high"]


@dataclasses.dataclass(frozen=True)
class Results:
    runs: pd.DataFrame
    """A row for each environment, policy and training seed, with the fields of its `Score`."""
    leaderboard: pd.DataFrame
    """A row for each environment and policy: its score, with a 95% interval."""
    overall: pd.DataFrame
    """A row for each trained agent, across the environments that it ran on."""
    failures: dict[str, str]
    """Why each job that is not done failed, by the name of its folder."""

    def to_csv(self) -> str:
        """The leaderboard. A label that a spreadsheet would run as a formula gets an apostrophe."""
        labels = (
            self.leaderboard["policy"].astype(str).str.replace(r"^(?=\s*[=+\-@])", "'", regex=True)
        )
        return self.leaderboard.assign(policy=labels).to_csv(index=False)


def interquartile_mean(strata: Sequence[np.ndarray]) -> tuple[float, float, float]:
    """The mean of the middle half of all the scores, and its 95% stratified bootstrap interval."""
    generator = np.random.default_rng(0)
    drawn = np.hstack([generator.choice(each, (_RESAMPLES, len(each))) for each in strata])
    low, high = np.quantile(stats.trim_mean(drawn, 0.25, axis=1), [0.025, 0.975])
    return float(stats.trim_mean(np.concatenate(strata), 0.25)), float(low), float(high)


def read_result(folder: Path) -> dict[str, Any] | None:
    """A job's result, or None if it has none that can be read."""
    try:
        return read_versioned(folder / RESULT, FORMAT_VERSION)
    except (FileNotFoundError, ValueError) as error:
        if "format version" in str(error):  # a later release's work is not to be replaced
            raise
        return None


def read_results(folder: str | os.PathLike[str]) -> Results:
    folder = Path(folder)
    if not (folder / MANIFEST).is_file():
        raise FileNotFoundError(f"{folder} holds no benchmark: run `storage-envs benchmark` first")
    rows, failures = [], {}
    for name in read_versioned(folder / MANIFEST, FORMAT_VERSION)["jobs"]:
        if (result := read_result(folder / name)) is None:
            error = folder / name / ERROR
            lines = error.read_text(errors="replace").splitlines() if error.exists() else []
            failures[name] = f"{lines[-1]} (see {error})" if lines else "not run yet"
            continue
        job = result["job"]
        shared = {"environment": job["environment"], "seed": job["seed"], "folder": name}
        shared |= {"trained": job["algorithm"] is not None, "parameters": job["parameters"]}
        shared |= {"seconds": result["seconds"], "curve": result["curve"]}
        rows += [score | shared | {"policy": label} for label, score in result["scores"].items()]
    runs = pd.DataFrame(
        rows, columns=None if rows else ["environment", "policy", "trained", "score"]
    )
    return Results(runs, _leaderboard(runs), _overall(runs), failures)


def _leaderboard(runs: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for environment, entries in runs.groupby("environment", sort=False):
        ranked = []
        for policy, group in entries.groupby("policy", sort=False):
            first = group.iloc[0]
            # One run has no spread over seeds, so its interval is that of its test episodes.
            alone = first["score"], *first["interval"]
            figures = alone if len(group) == 1 else interquartile_mean([group["score"].to_numpy()])
            ranked.append([environment, policy, *figures, int(group["trained"].sum())])
        rows += sorted(ranked, key=lambda row: -row[2])
    return pd.DataFrame(rows, columns=["environment", "policy", *_FIGURES, "seeds"])


def _overall(runs: pd.DataFrame) -> pd.DataFrame:
    rows = []
    trained = runs[runs["trained"].astype(bool)].dropna(subset="score")
    for policy, group in trained.groupby("policy", sort=False):
        strata = [scores.to_numpy() for _, scores in group.groupby("environment")["score"]]
        score, low, high = interquartile_mean(strata)
        if len(group) == len(strata):  # one seed each leaves nothing to draw again
            low = high = np.nan
        rows.append([policy, score, low, high, len(strata)])
    return pd.DataFrame(rows, columns=["policy", *_FIGURES, "environments"])
