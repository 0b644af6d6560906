"""The business under a demand charge."""

from __future__ import annotations

import dataclasses
from typing import ClassVar

from storage_envs.contract.model import Feature, History, Windows, squashed
from storage_envs.demand.business.constants import constants_of
from storage_envs.demand.business.dynamics import DYNAMICS
from storage_envs.demand.business.parameters import BusinessParameters
from storage_envs.demand.model import DemandModel

_FROM_NOW = "from the present step on and round through midnight"


@dataclasses.dataclass(frozen=True, kw_only=True)
class BusinessModel(BusinessParameters, DemandModel):
    """Cut a business's monthly peak, knowing a forecast of each day's load."""

    name = "DemandChargeBusiness"
    ending = "An episode is `days` days of `steps` steps each, from a Monday's midnight."
    series_units: ClassVar[dict[str, str]] = DemandModel.series_units | {"load_forecast": "kW"}
    calibration = "storage_envs.demand.business.calibration:fit"

    dynamics = DYNAMICS
    constants = constants_of  # type: ignore[assignment]

    def features(self) -> list[Feature]:
        return [
            *super().features(),
            squashed(f"Today's expected net load, {_FROM_NOW}", self.steps),
            squashed("The standard deviation of its error, likewise", self.steps),
            squashed("The same load for the other type of day, working or weekend", self.steps),
            squashed("The standard deviation of that", self.steps),
        ]

    def windows_with_past(self, series: History, with_past: History) -> Windows:
        from storage_envs.demand.business.history import business_windows  # which loads pandas

        return business_windows(self, series, with_past)
