"""The two RegD environments."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING, ClassVar

from storage_envs.contract.model import Model, Windows
from storage_envs.regd.constants import constants_of
from storage_envs.regd.drawing import draw_episode
from storage_envs.regd.dynamics import EACH_MARK, EACH_TICK, TICKS_A_MARK, TIME
from storage_envs.regd.ledger import events_of, ledger_columns
from storage_envs.regd.parameters import RegDParameters
from storage_envs.regd.spaces import basepoint_space, features_of, idle_basepoints, response_space

if TYPE_CHECKING:
    import pandas as pd


@dataclasses.dataclass(frozen=True, kw_only=True)
class RegDModel(RegDParameters, Model):
    """Answer the regulation signal every two seconds, and set a basepoint every five minutes."""

    name = "RegD"
    action_meaning = """The first number, times the largest basepoint, is rounded to the nearest
        allowed one, and counts only every five minutes. The second, d, adds 2 * `power` * d ** 3 to
        the power that would follow the signal. The zero action is pure regulation."""
    reward_meaning = """It is the price times the energy sold less bought. Each hour's last step
        adds `regulation_price` times `regulation_capacity` times the hour's score for following
        the signal, or nothing if the score is below `score_floor`."""
    ending = "An episode ends after `hours` hours."
    event_names = ("five-minute mark", "between marks")
    series_units: ClassVar[dict[str, str]] = {"prices": "/MWh", "signal": "pu"}
    calibration = "storage_envs.regd.calibration:fit"

    dynamics = EACH_TICK
    constants = constants_of
    time_feature = TIME
    features = features_of
    action_space = response_space
    events = events_of
    ledger = ledger_columns
    draw = draw_episode

    def windows(self, **series: pd.Series) -> Windows:
        from storage_envs.regd.history import cut_history  # which loads pandas

        return cut_history(self, **series)


@dataclasses.dataclass(frozen=True, kw_only=True)
class BasepointModel(RegDModel):
    """Set a basepoint every five minutes, about which the battery follows the signal."""

    name = "RegDBasepoint"
    action_meaning = "The index of one of `basepoints`."
    inner_steps = TICKS_A_MARK

    dynamics = EACH_MARK
    action_space = basepoint_space
    idle_actions = idle_basepoints
