"""What a backtest means to a homeowner."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from storage_envs.metered.market import EXPORT_LIMIT, IMPORT_LIMIT
from storage_envs.metered.parameters import SolarHomeParameters

if TYPE_CHECKING:
    import pandas as pd

_DAYS_IN_A_YEAR = 365


def backtest_columns(model: SolarHomeParameters, table: pd.DataFrame) -> dict[str, float]:
    return yearly_columns(model, table, without_battery(model, table, table["step"])[1].sum())


def yearly_columns(
    model: SolarHomeParameters, table: pd.DataFrame, bill_without_battery: float
) -> dict[str, float]:
    """From the steps of a cycle: the home's bill a year with no battery, what the battery saves
    less its wear, and the home's self-sufficiency."""
    years = len(table) / model.steps / _DAYS_IN_A_YEAR
    load = table["load"].sum() * model.step_hours
    not_met = table["energy_imported"].sum() + table["energy_lost_load"].sum()
    return {
        "yearly_bill_without_battery": bill_without_battery / years,
        "yearly_saving": (bill_without_battery + table["reward"].sum()) / years,
        "self_sufficiency": max(1 - not_met / load, 0.0) if load else np.nan,
    }


def without_battery(
    model: SolarHomeParameters, table: pd.DataFrame, steps_of_day: pd.Series
) -> tuple[pd.Series, pd.Series]:
    """The power that each step would import, and what the step would cost."""
    limits, net_load = model.site.profile[steps_of_day], table["net_load"]
    imported = net_load.clip(0, limits[:, IMPORT_LIMIT])
    exported = (-net_load).clip(0, limits[:, EXPORT_LIMIT])
    lost = net_load.clip(lower=0) - imported
    costs = table["import_price"] * imported + model.site.lost_load_cost * lost
    return imported, (costs - table["export_price"].clip(lower=0) * exported) * model.step_hours
