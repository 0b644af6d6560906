"""The three permission environments."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING, ClassVar

from storage_envs.contract.model import Model, Windows
from storage_envs.permission.constants import constants_of
from storage_envs.permission.drawing import draw_episode
from storage_envs.permission.dynamics import DYNAMICS, ENERGY, NOTICE, PERMITTED
from storage_envs.permission.ledger import events_of, ledger_columns
from storage_envs.permission.parameters import HawkesParameters, PermissionParameters
from storage_envs.permission.spaces import action_space_of, features_of, idle_actions_of

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd


@dataclasses.dataclass(frozen=True, kw_only=True)
class PermissionModel(PermissionParameters, Model):
    """Discharge for a concave reward, whenever a Poisson permission arrives.

    The battery starts full. Many small discharges earn more than one large one, but the next
    permission may never come. A step is a permission.
    """

    name = "RandomPermission"
    action_meaning = """-1 discharges nothing and +1 all that is stored, in proportion between. An
        amount above `max_discharge` is cut to it, and one below `min_discharge` to nothing."""
    reward_meaning = """It is the `utility` of the price times the energy discharged. The last step
        adds the utility of `terminal_price` times the energy left."""
    ending = "An episode ends at `horizon`. One with no permission is one step that does nothing."
    reward_unit = "utility"
    event_names = ("no permission", "permission")
    series_units: ClassVar[dict[str, str]] = {"prices": "/MWh"}
    calibration = "storage_envs.permission.calibration:fit"

    dynamics = DYNAMICS
    constants = constants_of
    features = features_of
    action_space = action_space_of
    idle_actions = idle_actions_of
    events = events_of
    ledger = ledger_columns
    draw = draw_episode

    def is_final(self, observations: np.ndarray) -> np.ndarray:
        """A full battery at the horizon may instead begin a day that has no permission."""
        return (observations[:, PERMITTED] < 0.5) & (observations[:, ENERGY] < 1)

    def windows(self, **series: pd.Series) -> Windows:
        from storage_envs.permission.history import cut_history  # which loads pandas

        return cut_history(self, **series)


@dataclasses.dataclass(frozen=True, kw_only=True)
class NoticeModel(PermissionModel):
    """Discharge for a concave reward, at Poisson permissions whose number is told at the start."""

    name = "RandomPermissionNotice"
    arrivals = NOTICE


@dataclasses.dataclass(frozen=True, kw_only=True)
class HawkesModel(HawkesParameters, PermissionModel):
    """Discharge for a concave reward, at permissions that each make the next more likely."""

    name = "RandomPermissionHawkes"
