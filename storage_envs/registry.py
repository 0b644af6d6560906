"""The environments' names, and the market that each belongs to."""

from __future__ import annotations

import importlib
from types import ModuleType
from typing import TYPE_CHECKING

import gymnasium as gym

from storage_envs.core.parameters import refuse_unknown

if TYPE_CHECKING:
    from storage_envs.core.model import Model

# A market is a folder in `storage_envs` and in `baselines`, imported when it is first used.
MARKETS = {
    "permission": ("RandomPermission", "RandomPermissionNotice", "RandomPermissionHawkes"),
    "stacked": ("RegulationRental", "RegulationMidCharge", "RegulationScheduled"),
    "arbitrage": ("Arbitrage", "ArbitrageMarkov"),
    "home": ("HomeBatteryArbitrage", "HomeBatteryBackup", "HomeBatteryRegulation", "HomeBattery"),
    "regd": ("RegD", "RegDBasepoint"),
}
_MARKET_OF = {name: market for market, names in MARKETS.items() for name in names}
NAMES = tuple(_MARKET_OF)


def short_name(given: str) -> str:
    """`RegD` from `RegD`, `RegD-v0` or `storage_envs/RegD-v0`."""
    name = given.removeprefix("storage_envs:").removeprefix("storage_envs/").removesuffix("-v0")
    if name not in NAMES:
        refuse_unknown("environment", given, NAMES)
    return name


def full_id(given: str) -> str:
    return f"storage_envs/{short_name(given)}-v0"


def market_of(given: str) -> str:
    return _MARKET_OF[short_name(given)]


def market_package(given: str, parent: str = "storage_envs") -> ModuleType:
    return importlib.import_module(f"{parent}.{market_of(given)}")


def model_class(given: str) -> type[Model]:
    return {model.name: model for model in market_package(given).MODELS}[short_name(given)]


def register_all() -> None:
    for name in NAMES:
        gym.register(
            full_id(name),
            entry_point="storage_envs.core.env:StorageEnv",
            vector_entry_point="storage_envs.core.vector:StorageVectorEnv",
            kwargs={"environment": name},
        )
