"""What a market's folder in `baselines` must offer, as its `BASELINES`."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from baselines.core.policy import Policy
from baselines.core.solution import Solver
from storage_envs.core.scenario import Scenario
from storage_envs.registry import market_package

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

MEMORY_LIMIT = 4e9


@dataclasses.dataclass(frozen=True)
class MarketBaselines:
    solvers: dict[str, Solver]
    """By the name given as `method`. The first is the default."""
    heuristics: Callable[[Any], dict[str, Callable[[Any], Policy]]]
    """(model) -> the market's own policies that apply to it, by name, each built from the model."""
    perfect_foresight: Callable[[Scenario, range], np.ndarray]
    """For each seed, a return that no policy can beat on that episode, replayed or not."""


@dataclasses.dataclass(frozen=True)
class Study:
    """The outcome of one of a paper's studies, which a market lists in `studies.STUDIES`."""

    tables: dict[str, pd.DataFrame] = dataclasses.field(default_factory=dict)
    """By title."""
    figures: dict[str, Figure] = dataclasses.field(default_factory=dict)
    """By file name, without the extension."""
    notes: tuple[str, ...] = ()


def baselines_of(name: str) -> MarketBaselines:
    return market_package(name, "baselines").BASELINES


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
