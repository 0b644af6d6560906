"""The parameters of the two arbitrage environments."""

from __future__ import annotations

import dataclasses

from storage_envs.contract.parameters import (
    EFFICIENCY,
    NOT_NEGATIVE,
    POSITIVE,
    Number,
    Numbers,
    OrNone,
    Parameters,
    parameter,
)
from storage_envs.fitting.fit import fitted_defaults
from storage_envs.parts import battery

_FITTED = fitted_defaults("storage_envs.arbitrage")
_FITTED_MARKOV = fitted_defaults("storage_envs.arbitrage", "defaults_markov.json")
# With more steps, a float32 observation would no longer tell them apart.
_STEPS = Number(at_least=1, at_most=4_000_000, whole=True)
_SHOCK_STD = "Standard deviation of each step's shock ($/MWh); a list repeats"


@dataclasses.dataclass(frozen=True, kw_only=True)
class ArbitrageParameters(Parameters):
    capacity: float = battery.capacity(4)
    power: float = battery.power(1)
    charge_power: float | None = parameter(
        None, OrNone(POSITIVE), "Most power of charging, in place of `power` (MW)"
    )
    discharge_power: float | None = parameter(
        None, OrNone(POSITIVE), "Most power of discharging, in place of `power` (MW)"
    )
    steps: int = parameter(24, _STEPS, "Steps in an episode")
    step_hours: float = parameter(1, POSITIVE, "Length of a step (h)")
    charge_efficiency: float = battery.charge_efficiency(1)
    discharge_efficiency: float = battery.discharge_efficiency(1)
    wear_cost: float = battery.wear_cost(0)
    initial_energy: float = battery.initial_energy(0)
    terminal_price: float = parameter(0, Number(), "Value of the energy left over ($/MWh)")
    discount: float | tuple[float, ...] = parameter(
        1, Numbers(EFFICIENCY), "Factor by which the next step's reward counts less; a list repeats"
    )
    price_mean: float | tuple[float, ...] = parameter(
        _FITTED["price_mean"], Numbers(), "Mean price ($/MWh); a list repeats"
    )
    price_std: float | tuple[float, ...] = parameter(
        _FITTED["price_std"], Numbers(NOT_NEGATIVE), _SHOCK_STD
    )
    shocks: tuple[float, ...] | None = parameter(
        None,
        OrNone(Numbers(dimensions=(1,))),
        "Equally likely shocks, in place of the standard normal",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        battery.starting_energy(self)

    @property
    def duration(self) -> float:
        return self.steps * self.step_hours

    @property
    def power_limits(self) -> tuple[float, float]:
        """Of charging and of discharging."""
        return self.charge_power or self.power, self.discharge_power or self.power


@dataclasses.dataclass(frozen=True, kw_only=True)
class MarkovParameters(ArbitrageParameters):
    price_std: float | tuple[float, ...] = parameter(
        _FITTED_MARKOV["price_std"], Numbers(NOT_NEGATIVE), _SHOCK_STD
    )
    persistence: float = parameter(
        _FITTED_MARKOV["persistence"],
        Number(at_least=-1, at_most=1),
        "Share of the price's deviation from its mean that lasts a step",
    )
