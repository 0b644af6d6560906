"""The best return with the prices, or the net load, known in advance."""

from __future__ import annotations

from typing import TYPE_CHECKING, cast

import numpy as np

from baselines.metered.paths import Path, breakpoints_along, breakpoints_at, played_paths
from baselines.numerics.schedule import Schedule, best_schedule
from storage_envs.envs.scenario import Scenario
from storage_envs.metered.market import Site
from storage_envs.metered.model import MeteredModel
from storage_envs.output.progress import tracked

if TYPE_CHECKING:
    import pandas as pd


def day_schedule(site: Site, path: Path, energy: float) -> Schedule:
    """The best schedule for one day, from some energy."""
    return best_schedule(
        *breakpoints_along(site, path), site.capacity, energy, path.day.terminal_price
    )


def perfect_foresight(scenario: Scenario, seeds: range) -> np.ndarray:
    """For each seed, the best return with the whole day known."""
    model = cast(MeteredModel, scenario.model)
    paths = tracked(played_paths(scenario, seeds), "Foresight")
    return np.array([day_schedule(model.site, path, model.starting_energy).value for path in paths])


def carried_foresight(scenario: Scenario, table: pd.DataFrame) -> Schedule:
    """The best schedule over the steps of a ledger, with no value for the energy left over."""
    model = cast(MeteredModel, scenario.model)
    outcome, tariffs = "net_load", ["import_price", "export_price"]
    if model.site.chain_moves_price:
        outcome, tariffs = "price", ["day_ahead_price"]
    columns = table["step"].to_numpy(), table[tariffs].to_numpy(), table[outcome].to_numpy()
    moves, rewards = breakpoints_at(model.site, *columns)
    return best_schedule(moves, rewards, model.capacity, model.starting_energy, terminal_price=0)
