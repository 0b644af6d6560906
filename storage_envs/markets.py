"""The ids of the markets that ship with the package. None is imported until it is used."""

import functools

from storage_envs.hard_presets import HARD_HOME, HARD_PERMISSION, HARD_RENTAL
from storage_envs.registry import register, registrations, seal_built_in


def _register(
    market: str, name: str, model: str, task: str | None = None, **defaults: object
) -> None:
    register(f"storage_envs/{name}", model, defaults=defaults, task=task, market=market)


_permission = functools.partial(_register, "permission")
_permission("RandomPermission-v0", "storage_envs.permission.model:PermissionModel")
_permission("RandomPermissionNotice-v0", "storage_envs.permission.model:NoticeModel")
_permission("RandomPermissionHawkes-v0", "storage_envs.permission.model:HawkesModel")
_permission(
    "RandomPermissionHard-v0",
    "RandomPermission",
    task="Sell at rare permissions, in a few short peaks of the price, or keep the energy.",
    **HARD_PERMISSION,
)

_stacked = functools.partial(_register, "stacked")
_stacked("RegulationRental-v0", "storage_envs.stacked.model:RentalModel")
_stacked("RegulationMidCharge-v0", "storage_envs.stacked.model:MidChargeModel")
_stacked("RegulationScheduled-v0", "storage_envs.stacked.model:ScheduledModel")
_stacked(
    "RegulationRentalHard-v0",
    "RegulationRental",
    task="Trade energy or rent blocks out for regulation, at three times the spread of prices.",
    **HARD_RENTAL,
)

_arbitrage = functools.partial(_register, "arbitrage")
_arbitrage("Arbitrage-v0", "storage_envs.arbitrage.model:ArbitrageModel")
_arbitrage("ArbitrageMarkov-v0", "storage_envs.arbitrage.model:MarkovModel")

_home = functools.partial(_register, "home", model="storage_envs.home.model:HomeModel")
_home(
    "HomeBatteryArbitrage-v0",
    task="Trade energy by the hour with a home battery.",
    ev_load=0,
    regulation=False,
    outage_probability=0,
)
_home(
    "HomeBatteryBackup-v0",
    task="Trade energy by the hour with a home battery, and supply the home in outages.",
    ev_load=0,
    regulation=False,
)
_home(
    "HomeBatteryRegulation-v0",
    task="Trade energy and sell regulation with a home battery, and supply the home in outages.",
    ev_load=0,
)
_home("HomeBattery-v0")
_home(
    "HomeBatteryHard-v0",
    model="HomeBattery",
    task="Trade volatile energy with a home battery, and keep enough for frequent, long outages.",
    **HARD_HOME,
)

_regd = functools.partial(_register, "regd")
_regd("RegD-v0", "storage_envs.regd.model:RegDModel")
_regd("RegDBasepoint-v0", "storage_envs.regd.model:BasepointModel")

_metered = functools.partial(_register, "metered")
_metered("GridBattery-v0", "storage_envs.metered.model:GridModel")
_metered("SolarHome-v0", "storage_envs.metered.model:SolarHomeModel")

_register("demand", "DemandCharge-v0", "storage_envs.demand.model:DemandModel")
_register("demand", "DemandChargeBusiness-v0", "storage_envs.demand.business.model:BusinessModel")

_fleet = functools.partial(_register, "fleet")
_fleet("HomeFleet-v0", "storage_envs.fleet.model:FleetModel")
_fleet(
    "HomeFleetLarge-v0",
    "HomeFleet",
    task="Cut the bills of 128 solar homes, whose flows add up on one feeder with limits.",
    homes=128,
)

ENV_IDS = seal_built_in()
NAMES = tuple(entry.name for entry in registrations())
MARKETS = {
    market: tuple(entry.name for entry in registrations() if entry.market == market)
    for market in dict.fromkeys(entry.market for entry in registrations())
}
