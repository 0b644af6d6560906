"""The grid battery and the solar home."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING, ClassVar

from storage_envs.contract.model import History, Model, Windows
from storage_envs.metered.constants import constants_of
from storage_envs.metered.drawing import draw_grid_episode, draw_home_episode
from storage_envs.metered.dynamics import DYNAMICS, TIME
from storage_envs.metered.ledger import grid_events, grid_ledger, home_events, home_ledger
from storage_envs.metered.parameters import GridParameters, MeteredParameters, SolarHomeParameters
from storage_envs.metered.review import review_grid, review_home
from storage_envs.metered.spaces import action_space_of, grid_features, home_features

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd


@dataclasses.dataclass(frozen=True, kw_only=True)
class MeteredModel(MeteredParameters, Model):
    """What the two environments share."""

    ending = "An episode is a day of `steps` steps, from midnight."

    dynamics = DYNAMICS
    constants = constants_of
    time_feature = TIME
    action_space = action_space_of

    @property
    def days(self) -> np.ndarray:
        """An episode is one of these days."""
        return self.daily_curves


@dataclasses.dataclass(frozen=True, kw_only=True)
class GridModel(GridParameters, MeteredModel):
    """Trade at real-time prices, knowing the day-ahead curve and paying for wear."""

    name = "GridBattery"
    action_meaning = """The power at the meter, from -1 (full charge) to +1 (full discharge), cut to
        the room or the energy stored."""
    reward_meaning = """It is the price times the energy sold, which is negative when buying, less
        `wear_cost` times the energy discharged. The last step adds the terminal price times the
        energy left."""
    event_names = ("price at or below the curve", "price above the curve")
    series_units: ClassVar[dict[str, str]] = {"prices": "/MWh", "day_ahead_prices": "/MWh"}
    stand_in_series = "day_ahead_prices"
    calibration = "storage_envs.metered.calibration:fit_grid"

    features = grid_features
    events = grid_events
    ledger = grid_ledger
    draw = draw_grid_episode
    review = review_grid

    def windows(self, **series: pd.Series) -> Windows:
        return self.windows_with_past(series, series)

    def windows_with_past(self, series: History, with_past: History) -> Windows:
        from storage_envs.metered.history import grid_windows  # which loads pandas

        return grid_windows(self, with_past["prices"], **series)


@dataclasses.dataclass(frozen=True, kw_only=True)
class SolarHomeModel(SolarHomeParameters, MeteredModel):
    """Cut a solar home's bill, knowing the day's tariffs but not its load or its sun."""

    name = "SolarHome"
    action_meaning = """The battery's power, from -1 (full charge) to +1 (full discharge), cut to
        the room or the energy stored. Charging is also cut to what `import_limit` leaves."""
    reward_meaning = """It is the pay for export, less the costs of import, lost load and wear. The
        last step adds the terminal price times the energy left."""
    energy_unit = "kWh"
    event_names = ("surplus", "shortfall")
    series_units: ClassVar[dict[str, str]] = {
        "load": "kW",
        "solar": "kW",
        "prices": "/kWh",
        "export_prices": "/kWh",
    }
    calibration = "storage_envs.metered.calibration:fit_home"

    features = home_features
    events = home_events
    ledger = home_ledger
    draw = draw_home_episode
    review = review_home

    def windows(self, **series: pd.Series) -> Windows:
        from storage_envs.metered.history import home_windows  # which loads pandas

        return home_windows(self, **series)
