"""The fleet of homes."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING, ClassVar

from storage_envs.contract.model import Dynamics, Model, Windows
from storage_envs.fleet.constants import constants_of
from storage_envs.fleet.drawing import draw_episode
from storage_envs.fleet.dynamics import TIME, dynamics_for
from storage_envs.fleet.ledger import EVENT_NAMES, events_of, ledger_columns
from storage_envs.fleet.parameters import FleetParameters
from storage_envs.fleet.spaces import action_space_of, features_of

if TYPE_CHECKING:
    import pandas as pd


@dataclasses.dataclass(frozen=True, kw_only=True)
class FleetModel(FleetParameters, Model):
    """Cut the bills of many solar homes, whose flows add up on one feeder with limits."""

    name = "HomeFleet"
    action_meaning = """Each battery's power, from -1 (full charge) to +1 (full discharge), cut to
        the room or the energy stored."""
    reward_meaning = """It is minus the homes' bills and wear, the cost of overloading the feeder,
        and the pay that export beyond its limit loses. The last step adds `terminal_price` times
        the energy left."""
    ending = "An episode is a day of `steps` steps, from midnight."
    energy_unit = "kWh"
    event_names = EVENT_NAMES
    series_units: ClassVar[dict[str, str]] = {"load": "kW", "solar": "kW"}
    series_have_columns = True
    calibration = "storage_envs.fleet.calibration:fit"

    constants = constants_of
    time_feature = TIME
    features = features_of
    action_space = action_space_of
    events = events_of
    ledger = ledger_columns
    draw = draw_episode

    @property
    def dynamics(self) -> Dynamics:  # type: ignore[override]
        return dynamics_for(self.homes)

    def windows(self, **series: pd.DataFrame) -> Windows:
        from storage_envs.fleet.history import cut_history  # which loads pandas

        return cut_history(self, **series)

    def review(self, **series: pd.DataFrame) -> list[str]:
        if not series:
            return []
        from storage_envs.fleet.review import review_history  # which loads pandas

        return review_history(self, **series)
