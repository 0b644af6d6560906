"""The demand charge's parameters with a business's defaults, and a load curve for weekends."""

# ruff: noqa: RUF009 (these calls declare fields, as `parameter` does)
import dataclasses
import functools
from typing import Any, ClassVar

import numpy as np

from storage_envs.contract.parameters import COUNT, NOT_NEGATIVE, Numbers, parameter, refuse
from storage_envs.demand.parameters import DayType, DemandParameters, redeclared
from storage_envs.fitting.fit import fitted_defaults
from storage_envs.metered.market import NET_LOAD_MEAN, NET_LOAD_STD, Site
from storage_envs.metered.parameters import Curve, Curves
from storage_envs.parts.daily_curves import SATURDAY, resliced

# Rows of a day's forecast. The other type of day is the weekend on a working day, and the reverse.
MEAN, STD, OTHER_MEAN, OTHER_STD = range(4)
FORECAST_ROWS = 4

_FITTED = fitted_defaults("storage_envs.demand.business")
_with_default = functools.partial(redeclared, DemandParameters)


@dataclasses.dataclass(frozen=True, kw_only=True)
class BusinessParameters(DemandParameters):
    fitted: ClassVar[dict[str, Any]] = _FITTED

    capacity: float = _with_default("capacity", 3000)
    power: float = _with_default("power", 1500)
    steps: int = _with_default("steps", 48)
    wear_cost: float = _with_default("wear_cost", 0.02)
    deviation_levels: tuple[float, ...] = _with_default(
        "deviation_levels", _FITTED["deviation_levels"]
    )
    deviation_transitions: tuple[tuple, ...] = _with_default(
        "deviation_transitions", _FITTED["deviation_transitions"]
    )
    net_load_mean: Curves = parameter(  # type: ignore[assignment]
        _FITTED["net_load_mean"],
        Numbers(dimensions=(0, 1, 2)),
        "Daily curve of load less solar, or two: for working days and for weekends (kW)",
    )
    net_load_std: Curves = parameter(  # type: ignore[assignment]
        _FITTED["net_load_std"],
        Numbers(NOT_NEGATIVE, dimensions=(0, 1, 2)),
        "Likewise, the size of the forecast's error, which scales the levels (kW)",
    )
    import_price: Curves = _with_default("import_price", 0.1)
    import_limit: Curve | None = _with_default("import_limit", None)
    peak_price: float | tuple[float, ...] = _with_default("peak_price", 15)
    peak_limits: tuple[float, ...] = _with_default("peak_limits", ())
    peak_fees: tuple[float, ...] = _with_default("peak_fees", [0])
    forecast_days: int = parameter(
        5, COUNT, "In replay, the expected load is the mean of so many like days"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("net_load_mean", "net_load_std"):
            if (count := len(np.array(getattr(self, name), ndmin=2))) > 2:
                allowed = "1, or 2 for working days and for weekends"
                refuse(f"the number of curves in {name}", count, allowed)

    @property
    def observes_calendar(self) -> bool:
        return True

    @functools.cached_property
    def forecasts(self) -> np.ndarray:
        """Of a working day and of a weekend day, by row of a forecast and step."""
        means, stds = (
            np.broadcast_to(resliced(curves, self.steps), (2, self.steps))
            for curves in (self.net_load_mean, self.net_load_std)
        )
        return np.stack([means, stds, means[::-1], stds[::-1]], axis=1)

    @property
    def _load_curves(self) -> tuple[Any, Any]:
        return self.forecasts[0, MEAN], self.forecasts[0, STD]

    def site_with(self, means: np.ndarray, stds: np.ndarray) -> Site:
        """For a day with this forecast."""
        profile = self.site.profile.copy()
        profile[:, NET_LOAD_MEAN], profile[:, NET_LOAD_STD] = means, stds
        return self.site._replace(profile=profile)

    def weekday_with(self, days_left: int) -> int:
        """An episode starts on a Monday."""
        return (self.days - 1 - days_left) % 7

    def day_type(self, weekday: int) -> DayType:
        forecast = self.forecasts[int(weekday >= SATURDAY)]
        return DayType(self.site_with(forecast[MEAN], forecast[STD]), self.on_peak(weekday))

    @property
    def day_types(self) -> list[DayType]:
        return [self.week[0], self.week[SATURDAY]]
