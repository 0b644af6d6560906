"""The parameters of the home battery."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from storage_envs.contract.parameters import (
    FLAG,
    NOT_NEGATIVE,
    POSITIVE,
    PROBABILITY,
    Number,
    Numbers,
    Parameters,
    parameter,
    refuse,
)
from storage_envs.fitting.fit import fitted_defaults
from storage_envs.home.settlement import Battery
from storage_envs.parts import battery as shared

LOGNORMALS = ("energy_price", "regulation_price", "demand")
_HOURLY = Numbers(NOT_NEGATIVE, length=24)
# Beyond this a lognormal's mean rests on draws too rare for any sample to hold.
MOST_VARIATION = 10
# The hour must be recoverable from a float32 observation.
_HOURS = Number(at_least=1, at_most=1_000_000, whole=True)
_EVENING_CAR = (0.0,) * 19 + (7.2, 6.8) + (0.0,) * 3
_FITTED = fitted_defaults("storage_envs.home")


def _fitted(name: str, meaning: str) -> Any:
    return parameter(_FITTED[name], PROBABILITY if "ratio" in name else _HOURLY, meaning)


@dataclasses.dataclass(frozen=True, kw_only=True)
class HomeParameters(Parameters):
    capacity: float = shared.capacity(11.2, "kWh")
    min_energy: float = parameter(3, NOT_NEGATIVE, "Least energy stored, and the start (kWh)")
    power: float = parameter(7.2, POSITIVE, "Limit on net energy plus regulation (kW)")
    charge_efficiency: float = shared.charge_efficiency(0.9)
    discharge_efficiency: float = shared.discharge_efficiency(0.9)
    circuit_limit: float = parameter(10, POSITIVE, "Limit on flow into or out of the home (kW)")
    lost_load_cost: float = parameter(3.72, NOT_NEGATIVE, "Cost of load not served ($/kWh)")
    regulation: bool = parameter(True, FLAG, "Whether regulation can be sold, by a second action")
    regulation_penalty: float = parameter(
        0.15, NOT_NEGATIVE, "Penalty on unserved calls, as a share of the energy price"
    )
    outage_probability: float = parameter(
        0.000142, PROBABILITY, "Probability that the grid, if up, is out the next hour"
    )
    recovery_probability: float = parameter(
        0.5, PROBABILITY, "Probability that the grid, if out, is up the next hour"
    )
    hours: int = parameter(168, _HOURS, "Length of an episode, from midnight (h)")
    discount: float = parameter(
        1, Number(above=0, at_most=1), "Factor by which a reward one hour later counts for less"
    )
    ev_load: float | tuple[float, ...] = parameter(
        _EVENING_CAR, _HOURLY, "The car's load, on top of demand, by hour of day (kWh)"
    )
    energy_price_mean: float | tuple[float, ...] = _fitted(
        "energy_price_mean", "Energy price by hour of day ($/kWh)"
    )
    energy_price_std: float | tuple[float, ...] = _fitted(
        "energy_price_std", "Its standard deviation ($/kWh)"
    )
    regulation_price_mean: float | tuple[float, ...] = _fitted(
        "regulation_price_mean", "Regulation price by hour of day ($/kW an hour)"
    )
    regulation_price_std: float | tuple[float, ...] = _fitted(
        "regulation_price_std", "Its standard deviation ($/kW an hour)"
    )
    demand_mean: float | tuple[float, ...] = _fitted(
        "demand_mean", "The home's demand by hour of day (kWh)"
    )
    demand_std: float | tuple[float, ...] = _fitted("demand_std", "Its standard deviation (kWh)")
    up_ratio_mean: float = _fitted("up_ratio_mean", "Energy called up (kWh a kW of regulation)")
    up_ratio_std: float = _fitted("up_ratio_std", "Its standard deviation, before clipping")
    down_ratio_mean: float = _fitted("down_ratio_mean", "Energy called down (kWh a kW)")
    down_ratio_std: float = _fitted("down_ratio_std", "Its standard deviation, before clipping")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.min_energy >= self.capacity:
            refuse("min_energy", self.min_energy, f"below capacity, here {self.capacity:g}")
        for name in LOGNORMALS:
            mean, std = self.moments(name)
            too_wide = std > MOST_VARIATION * mean
            if too_wide.any():
                hour = too_wide.argmax()
                allowed = f"at most {MOST_VARIATION} times {name}_mean, here {mean[hour]:g}"
                refuse(f"{name}_std at hour {hour}", std[hour], allowed)

    @property
    def duration(self) -> float:
        return self.hours

    @property
    def battery(self) -> Battery:
        limits = (getattr(self, name) for name in Battery._fields[1:])
        return Battery(self.capacity - self.min_energy, *limits)

    def by_hour(self, name: str) -> np.ndarray:
        """A parameter's 24 values."""
        return np.full(24, getattr(self, name))

    def moments(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """The mean and std by hour of one of `LOGNORMALS`. A mean of 0 makes it always 0."""
        mean = self.by_hour(f"{name}_mean")
        return mean, self.by_hour(f"{name}_std") * (mean > 0)

    def lognormal(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """Its median, and the standard deviation of its logarithm."""
        mean, std = self.moments(name)
        variance = np.log1p((std / np.where(mean > 0, mean, 1)) ** 2)
        return mean * np.exp(-variance / 2), np.sqrt(variance)

    def actions_for(self, net: np.ndarray | float, regulation: np.ndarray | float) -> np.ndarray:
        """The actions that ask for some net discharge (kWh) and regulation capacity (kW)."""
        parts = np.sign(net) * np.sqrt(np.abs(net) / self.power), 2 * regulation / self.power - 1
        actions = np.stack(np.broadcast_arrays(*parts), axis=-1)[..., : 1 + self.regulation]
        return actions.clip(-1, 1)
