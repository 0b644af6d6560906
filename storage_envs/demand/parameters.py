"""The solar home's parameters with a Trondheim home's defaults, and those of the demand charge."""

# ruff: noqa: RUF009 (these calls declare fields, as `parameter` does)
import dataclasses
import functools
import math
from typing import Any, ClassVar, NamedTuple

import numpy as np

from storage_envs.contract.parameters import (
    COUNT,
    FLAG,
    NOT_NEGATIVE,
    PROBABILITY,
    Number,
    Numbers,
    OrNone,
    Unchosen,
    UnchosenList,
    keeping_unchosen,
    parameter,
    refuse,
)
from storage_envs.demand.tariff import PeakTariff
from storage_envs.fitting.fit import fitted_defaults
from storage_envs.metered.market import Site
from storage_envs.metered.parameters import (
    Curve,
    Curves,
    SolarHomeParameters,
)
from storage_envs.parts.daily_curves import SATURDAY, resliced

LONGEST_MONTH = 31
_FITTED = fitted_defaults("storage_envs.demand", "defaults.json")
_AMOUNTS = Numbers(NOT_NEGATIVE, dimensions=(1,))
# A float32 is off by up to 6e-8 of itself. An import that is aimed at a limit rests on a few of
# them: the action, and the energy and the net load as they were observed.
_FLOAT32_ROUNDING = 5e-7


class DayType(NamedTuple):
    """A kind of day in the model, such as a working day."""

    site: Site
    """With its net load."""
    on_peak: np.ndarray
    """For each step, whether its import counts towards the peak."""


def redeclared(parent: Any, name: str, default: object) -> Any:
    """One of a parent class's parameters, with another default."""
    declared = parent.__dataclass_fields__[name].metadata
    return parameter(default, keeping_unchosen(declared["check"]), declared["meaning"])


_as_in_the_home = functools.partial(redeclared, SolarHomeParameters)


def _fitted(name: str) -> Any:
    return _as_in_the_home(name, _FITTED[name])


def _amounts_or_none(name: str, value: object) -> tuple[float, ...]:
    is_empty = isinstance(value, list | tuple | np.ndarray) and np.array(value, object).shape == (
        0,
    )
    return () if is_empty else _AMOUNTS(name, value)


@dataclasses.dataclass(frozen=True, kw_only=True)
class DemandParameters(SolarHomeParameters):
    fitted: ClassVar[dict[str, Any]] = _FITTED

    capacity: float = _as_in_the_home("capacity", 40)
    power: float = _as_in_the_home("power", 20)
    steps: int = _as_in_the_home("steps", 24)
    wear_cost: float = _as_in_the_home("wear_cost", 0)
    deviation_levels: tuple[float, ...] = _fitted("deviation_levels")
    deviation_transitions: tuple[tuple, ...] = _fitted("deviation_transitions")
    net_load_mean: Curve = _fitted("net_load_mean")
    net_load_std: Curve = _fitted("net_load_std")
    import_price: Curves = _fitted("import_price")
    export_price: Curves = _as_in_the_home("export_price", Unchosen(0))
    import_limit: Curve | None = _as_in_the_home("import_limit", Unchosen(20))
    days: int = parameter(30, COUNT, "Days in the billing period")
    prices_known_at: float | None = parameter(
        13,
        OrNone(Number(at_least=0, at_most=24)),
        "Hour from which tomorrow's tariffs are seen; None is midnight",
    )
    peak_price: float | tuple[float, ...] = parameter(
        0,
        Numbers(NOT_NEGATIVE, length=12),
        "Cost of the period's highest import, or one for each month from January ($/kW)",
    )
    peak_limits: tuple[float, ...] = parameter(
        [2, 5, 10, 15], _amounts_or_none, "The highest peak of each tier but the last (kW)"
    )
    peak_fees: tuple[float, ...] = parameter(
        UnchosenList([83.0, 147.0, 252.0, 371.0, 490.0]),
        keeping_unchosen(_AMOUNTS),
        "The period's fee in each tier ($)",
    )
    peak_hours: Curve = parameter(
        1,
        Numbers(Number(at_least=0, at_most=1, whole=True)),
        "A daily curve that is 1 when import counts towards the peak, and else 0",
    )
    peak_on_weekends: bool = parameter(True, FLAG, "Whether weekends count towards the peak")
    initial_peak: float = parameter(
        0, NOT_NEGATIVE, "A peak already incurred, or the least that is billed (kW)"
    )
    billing_day: int = parameter(
        1,
        Number(at_least=1, at_most=LONGEST_MONTH, whole=True),
        "In replay, the day of the month on which each bill starts",
    )
    ratchet: float = parameter(
        0, PROBABILITY, "In replay, the least share billed of the 11 earlier bills' highest peak"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if np.any(np.diff(self.peak_limits) <= 0):
            refuse("peak_limits", self.peak_limits, "rising")
        if len(self.peak_fees) != len(self.peak_limits) + 1:
            tiers = len(self.peak_limits) + 1
            allowed = f"a list of {tiers}, with one entry more than peak_limits {self.peak_limits}"
            refuse("peak_fees", self.peak_fees, allowed)
        if np.any(np.diff(self.peak_fees) < 0):
            refuse("peak_fees", self.peak_fees, "rising or level, from each tier to the next")

    @property
    def duration(self) -> float:
        return 24.0 * self.days

    @property
    def most_days(self) -> int:
        """Of an episode, be it the model's or a month of history."""
        return max(self.days, LONGEST_MONTH)

    @property
    def announcement_step(self) -> int:
        """The first step of a day that sees tomorrow's tariffs, or `steps` if none does."""
        if self.prices_known_at is None:
            return self.steps
        return math.ceil(round(self.prices_known_at / self.step_hours, 9))

    @property
    def peak_prices(self) -> np.ndarray:
        """The model's, which has no months and so takes their mean, and then each month's."""
        return np.append(np.mean(self.peak_price), np.broadcast_to(self.peak_price, 12))

    @property
    def observes_calendar(self) -> bool:
        """Whether the observation has the weekday and the bill's price, as the tariff needs."""
        return not self.peak_on_weekends or isinstance(self.peak_price, tuple)

    def on_peak(self, weekday: int) -> np.ndarray:
        """For each step of a day, whether it counts. One that is partly in `peak_hours` does."""
        day_counts = self.peak_on_weekends or weekday < SATURDAY
        return (resliced(self.peak_hours, self.steps) > 0) & day_counts

    def weekday_with(self, days_left: int) -> int:
        """Of the model's day that has so many after it. Here every day is a Monday."""
        return 0

    def day_type(self, weekday: int) -> DayType:
        return DayType(self.site, self.on_peak(weekday))

    @functools.cached_property
    def week(self) -> list[DayType]:
        """From Monday on."""
        return [self.day_type(weekday) for weekday in range(7)]

    @property
    def day_types(self) -> list[DayType]:
        """Those that differ in the model."""
        return self.week[:1]

    @functools.cached_property
    def peak_tariff(self) -> PeakTariff:
        limits = np.array(self.peak_limits, float)
        rounding = _FLOAT32_ROUNDING * (limits + self.capacity / self.step_hours)
        return PeakTariff(float(self.peak_prices[0]), limits + rounding, np.array(self.peak_fees))
