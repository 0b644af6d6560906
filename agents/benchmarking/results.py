"""Read a benchmark's folder, and summarise its scores over seeds."""

import dataclasses
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from agents.aliases import Json, Row
from agents.benchmarking.describing import AGENT, RULE
from agents.benchmarking.estimates import (
    UNDEFINED,
    Estimate,
    over_environments,
    over_seeds,
    rescaled,
)
from agents.benchmarking.folder import failure_of, read_manifest, read_result
from agents.benchmarking.jobs import Job
from agents.benchmarking.planning import assignments, shown
from agents.settings import PLAIN, track_of
from storage_envs.contract.parameters import require_known

_SCORE = ["score", "low", "high"]
# Where a rule is nearly optimal, a small loss is a huge multiple of its gap, which says nothing.
LEAST_GAP_SHOWN, FAR_BEHIND = -1, "below -1"
_GAP = ["gap_closed", "gap_low", "gap_high"]
_REGRET = ["regret", "regret_low", "regret_high"]
_RANKING = ["policy", *_SCORE, "seeds", "kind", *_GAP, *_REGRET, "best_rule", "zero", "track"]
_OF_THE_JOB = ("seconds", "curve", "versions", "about", "warnings")
_BRIEF_COLUMNS = (
    *("environment", "parameter", "value", "policy", "kind", "track"),
    *(*_SCORE, "gap_closed", "seeds", "environments"),
)
_ROWS_SHOWN = 12  # one environment's baselines and agents


@dataclasses.dataclass(frozen=True, repr=False)
class Results:
    """The tables of a benchmark."""

    runs: pd.DataFrame
    """A row for each environment, policy and training seed, with the fields of its `Score`."""
    leaderboard: pd.DataFrame
    """A row for each environment and policy. It has three figures, each with a 95% interval: the
    score, the share of the gap from the best simple rule to the optimum that is closed, and the
    regret as a share of the optimum's gain over `idle`. `track` is "plain" for `plain_ppo`, and
    "open" for our aided agents."""
    overall: pd.DataFrame
    """A row for each trained agent, across the environments that it ran on."""
    failures: dict[str, str]
    """Why each job that is not done failed, by the name of its folder."""
    varied: pd.DataFrame = dataclasses.field(default_factory=pd.DataFrame)
    """As the leaderboard, for each value of each varied parameter."""
    commands: list[Row] = dataclasses.field(default_factory=list)
    """The date and command line of each benchmark that was run in the folder."""

    def __repr__(self) -> str:
        table = brief(self.leaderboard).to_string(index=False, max_rows=_ROWS_SHOWN)
        return f"{self._heading()}\n{table}"

    def _repr_html_(self) -> str:
        table = brief(self.leaderboard).to_html(index=False, max_rows=_ROWS_SHOWN)
        return f"<p>{self._heading()}</p>{table}"

    def _heading(self) -> str:
        unfinished = f", and {len(self.failures)} in failures" if self.failures else ""
        return f"Results with {len(self.leaderboard)} rows in leaderboard{unfinished}"

    def to_csv(self, table: pd.DataFrame | None = None) -> str:
        """The leaderboard, or another of the tables. A label that a spreadsheet would run as a
        formula gets an apostrophe."""
        table = self.leaderboard if table is None else table
        labels = table["policy"].astype(str).str.replace(r"^(?=\s*[=+\-@])", "'", regex=True)
        return table.assign(policy=labels).to_csv(index=False)


def brief(table: pd.DataFrame) -> pd.DataFrame:
    """The columns of one of the tables that fit a terminal."""
    shown = table[[name for name in _BRIEF_COLUMNS if name in table]].round(4)
    if "gap_closed" in shown:
        gaps = shown["gap_closed"]
        shown["gap_closed"] = gaps.astype(object).mask(gaps < LEAST_GAP_SHOWN, FAR_BEHIND)
    return shown


def plain_first(table: pd.DataFrame) -> pd.DataFrame:
    """The plain track is what others compare with."""
    return table.sort_values(
        "track", key=lambda tracks: tracks != PLAIN, kind="stable", ignore_index=True
    )


def read_results(folder: str | os.PathLike[str], zero: str | None = None) -> Results:
    """`zero` is the baseline that scores 0, by default the one that the last benchmark chose.
    An environment that lacks it is scored from `idle`."""
    folder = Path(folder)
    manifest = read_manifest(folder)
    read = {name: read_result(folder / name) for name in manifest.jobs}
    failures = {name: failure_of(folder / name) for name, result in read.items() if not result}
    finished = {name: result for name, result in read.items() if result}
    runs, varied = _rows_of(finished)
    if zero is not None:
        known = [run["policy"] for run in runs if not run["trained"] and run["policy"] != "optimal"]
        require_known("zero", [zero], dict.fromkeys(known))
    zero = zero or manifest.zero
    columns = None if runs else ["environment", "policy", "trained", "track", "score"]
    return Results(
        pd.DataFrame(runs, columns=columns),
        _rankings(runs, ["environment"], zero),
        _overall(runs, zero),
        failures,
        _rankings(varied, ["environment", "parameter", "value"], zero),
        manifest.commands,
    )


def _rows_of(finished: dict[str, Row]) -> tuple[list[Row], list[Row]]:
    """A row for each score: in the markets that were asked for, and in the varied ones."""
    jobs = [result["job"] for result in finished.values()]
    runs, varied = [], []
    for name, result in finished.items():
        job = result["job"]
        environment, label = _titles(job, jobs)
        shared = {"environment": environment, "seed": job.seed, "folder": name}
        shared |= {"trained": job.algorithm is not None, "parameters": job.parameters}
        shared |= {"steps": job.settings.get("steps"), "overrides": job.overrides}
        shared |= {"currency": job.currency, "track": track_of(job.algorithm)}
        shared |= {key: result[key] for key in _OF_THE_JOB}
        for row in _score_rows(result, shared, label):
            runs.append(row | {"episode": result["episode"].get(row["label"])})
        for entry in result["varied"]:
            place = {"parameter": entry["parameter"], "value": _as_key(entry["value"])}
            varied += _score_rows(entry, shared | place, label)
    return runs, varied


def _as_key(value: Json) -> float | str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value
    return shown(value)


def _score_rows(measured: Row, shared: Row, agent: str) -> list[Row]:
    rows = []
    for label, score in measured["scores"].items():
        row = score | shared | {"label": label, "solver_error": measured["solver_error"]}
        if shared["trained"]:
            row |= {"policy": agent, "kind": AGENT}
        else:
            row |= {"policy": label, "kind": shared["about"]["baselines"].get(label, [RULE])[0]}
        rows.append(row | {"returns": measured["returns"].get(label, [])})
    return rows


def _titles(job: Job, jobs: list[Job]) -> tuple[str, str]:
    """Its environment and label, each with what tells it from others of that name in the folder."""

    def market_of(each: Job) -> Row:
        return each.parameters | {"episodes": each.episodes}

    namesakes = [each for each in jobs if each.environment == job.environment]
    rivals = [each for each in namesakes if market_of(each) == market_of(job)]
    rivals = [each for each in rivals if each.label == job.label]
    return (
        _qualified(job.environment, market_of(job), [market_of(each) for each in namesakes]),
        _qualified(job.label, job.overrides, [each.overrides for each in rivals]),
    )


def _qualified(name: str, own: Row, others: list[Row]) -> str:
    differing = {
        key: value
        for key, value in own.items()
        if any(key not in other or other[key] != value for other in others)
    }
    return f"{name} ({', '.join(assignments(differing))})" if differing else name


def _grouped(rows: list[Row], *keys: str) -> dict[tuple[Json, ...], list[Row]]:
    groups: dict[tuple[Json, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[key] for key in keys), []).append(row)
    return groups


def _from_idle(run: Row) -> Estimate:
    return Estimate(run["score"], *run["interval"])


def _scale(runs: list[Row], zero: str) -> tuple[str, Callable[[Row], Estimate]]:
    """For the runs of one market: the zero that applies, and the function that scores from it."""
    anchors = [run for run in runs if not run["trained"] and run["policy"] == zero]
    if zero == "idle" or not anchors:
        return "idle", _from_idle
    return zero, lambda run: rescaled(run, anchors[0])


def _rankings(runs: list[Row], keys: list[str], zero: str) -> pd.DataFrame:
    rows = [
        [*market, *row]
        for market, entries in _grouped(runs, *keys).items()
        for row in _ranking(entries, zero)
    ]
    return pd.DataFrame(rows, columns=[*keys, *_RANKING])


def _ranking(runs: list[Row], zero: str) -> list[list[Json]]:
    """The policies of one market, from the best down."""
    zero, scored = _scale(runs, zero)
    rules = [run for run in runs if run["kind"] == RULE]
    best_rule = max(rules, key=lambda run: run["mean_return"], default=None)
    rows: list[list[Any]] = []
    for (policy,), group in _grouped(runs, "policy").items():
        score = _summary([scored(run) for run in group])
        gap = _summary([rescaled(run, best_rule) for run in group]) if best_rule else UNDEFINED
        earned = _summary([_from_idle(run) for run in group])
        regret = 1 - earned.value, 1 - earned.high, 1 - earned.low
        seeds = sum(run["trained"] for run in group)
        scales = best_rule["policy"] if best_rule else "", zero
        rows.append(
            [policy, *score, seeds, group[0]["kind"], *gap, *regret, *scales, group[0]["track"]]
        )
    return sorted(rows, key=lambda row: row[_RANKING.index("regret")])


def _summary(runs: list[Estimate]) -> Estimate:
    return _capped(over_seeds(runs))


def _capped(estimate: Estimate) -> Estimate:
    """No policy beats the optimum, so an interval from below stops there."""
    return estimate._replace(high=min(estimate.high, 1.0)) if estimate.value < 1 else estimate


def _overall(runs: list[Row], zero: str) -> pd.DataFrame:
    """Over the environments that have this zero, and a score."""
    strata: dict[tuple[Json, ...], list[list[Estimate]]] = {}
    for entries in _grouped(runs, "environment").values():
        applied, scored = _scale(entries, zero)
        trained = [run for run in entries if run["trained"] and applied == zero]
        for agent, group in _grouped(trained, "policy", "track").items():
            scores = [scored(run) for run in group]
            if not pd.isna(scores[0].value):
                strata.setdefault(agent, []).append(scores)
    rows = [
        [policy, *_capped(over_environments(each)), len(each), track]
        for (policy, track), each in strata.items()
    ]
    return pd.DataFrame(rows, columns=["policy", *_SCORE, "environments", "track"]).pipe(
        plain_first
    )
