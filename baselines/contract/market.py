"""What a market offers to `baselines.register`, and the limits that its solvers share."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from baselines.contract.policy import Policy
from baselines.contract.solution import Solution, Solver
from storage_envs.contract.model import Model
from storage_envs.envs.scenario import Scenario

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from baselines.numerics.schedule import Schedule

MEMORY_LIMIT = 4e9


def _no_heuristics(model: Model) -> dict[str, Callable[[Any], Policy]]:
    return {}


@dataclasses.dataclass(frozen=True)
class MarketBaselines:
    """All that is known of how to play a market. Any part may be left out."""

    solvers: Mapping[str, Solver | Callable[[Any], Solution]] = dataclasses.field(
        default_factory=dict
    )
    """(model) -> its `Solution`, by the name given as `method`. The first is the default."""
    heuristics: Callable[[Any], Mapping[str, Callable[[Any], Policy]]] = _no_heuristics
    """(model) -> the market's own policies that apply to it, by name, each built from the model."""
    perfect_foresight: Callable[[Scenario, range], np.ndarray] | None = None
    """(scenario, seeds) -> for each seed, a return that no policy can beat on that episode."""
    carried_foresight: Callable[[Scenario, pd.DataFrame], Schedule] | None = None
    """(scenario, the `rollout` of idle over a history) -> the best schedule over those steps, with
    no discount or terminal value. A market that has one can be backtested with `carry`."""
    backtest_columns: Callable[[Any, pd.DataFrame], dict[str, float]] | None = None
    """(model, a policy's steps over a history) -> more columns of a backtest's summary."""
    draw_policies: str | None = None
    """Where the function (model, policies by label, figure) for `plot_policies` is, written as
    `"module:name"`."""
    studies: str | None = None
    """Likewise, a dict of functions that each return a `Study`, for `reproduce`."""
    planners: tuple[str, ...] = ()
    """The heuristics that optimise on the model. A benchmark sets them apart from simple rules."""
    window_bills: Callable[[Any, pd.DataFrame], pd.DataFrame] | None = None
    """(model, a policy's steps over a history) -> by seed, the columns of a backtest's `bills`."""


@dataclasses.dataclass(frozen=True)
class Study:
    """The outcome of one of a paper's studies, which a market lists in `studies.STUDIES`."""

    tables: dict[str, pd.DataFrame] = dataclasses.field(default_factory=dict)
    """By title."""
    figures: dict[str, Figure] = dataclasses.field(default_factory=dict)
    """By file name, without the extension."""
    notes: tuple[str, ...] = ()


def study_file(parameters: Mapping[str, Any], usual: str) -> Path | None:
    """The `file` that was given, or else the usual one under `STORAGE_ENVS_DATA` if it is there."""
    if "file" in parameters:
        return Path(parameters["file"])
    file = Path(os.environ.get("STORAGE_ENVS_DATA", ".")) / usual
    return file if file.exists() else None


def require_memory(job: str, size: float, remedy: str) -> None:
    """Refuse at once a job whose estimated size, in bytes, is beyond the limit."""
    if size > MEMORY_LIMIT:
        raise ValueError(
            f"{job} would need about {size / 1e9:,.1f} GB of memory, and the limit is "
            f"{MEMORY_LIMIT / 1e9:g} GB: {remedy}"
        )


def require_work(amount: float, of_what: str, limit: float, remedy: str) -> None:
    """Refuse at once a model that would take hours to solve."""
    if amount > limit:
        raise ValueError(
            f"this model is too large to solve: about {amount:,.0f} {of_what}, and the limit is "
            f"{limit:,.0f}: {remedy}"
        )
