"""The baselines of the markets that ship with the package. None is imported until it is used."""

from baselines.registry import register
from storage_envs.markets import MARKETS

_BUILT_IN = {
    "permission": "baselines.permission:BASELINES",
    "stacked": "baselines.stacked:BASELINES",
    "arbitrage": "baselines.arbitrage:BASELINES",
    "home": "baselines.home:BASELINES",
    "regd": "baselines.regd:BASELINES",
    "metered": "baselines.metered:BASELINES",
    "demand": "baselines.demand:BASELINES",
    "fleet": "baselines.fleet:BASELINES",
}


def register_built_in() -> None:
    for market, baselines in _BUILT_IN.items():
        for name in MARKETS[market]:
            register(name, baselines)
    register("SolarHome", "baselines.metered:HOME_BASELINES")
    register("DemandChargeBusiness", "baselines.demand.business:BASELINES")
