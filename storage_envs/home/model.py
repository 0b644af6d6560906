"""The home battery. Its other ids are presets of this one."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING, ClassVar

from storage_envs.contract.model import Model, Windows
from storage_envs.home.constants import constants_of
from storage_envs.home.drawing import draw_episode
from storage_envs.home.dynamics import DYNAMICS, TIME
from storage_envs.home.ledger import events_of, ledger_columns
from storage_envs.home.parameters import HomeParameters
from storage_envs.home.spaces import action_space_of, features_of, idle_actions_of

if TYPE_CHECKING:
    import pandas as pd


@dataclasses.dataclass(frozen=True, kw_only=True)
class HomeModel(HomeParameters, Model):
    """Trade energy, sell regulation and supply a home whose car overloads the circuit."""

    name = "HomeBattery"
    action_meaning = """The first number, a, asks for a net discharge of a * |a| * `power`, and a
        negative one charges. With `regulation`, the second offers from none to all of `power` for
        it. Both are cut to the battery and the circuit."""
    reward_meaning = """It is the price times the energy sold less bought, plus the pay for
        regulation and its calls, less the penalties for unserved calls and for lost load."""
    ending = "An episode ends after `hours` steps of an hour."
    energy_unit = "kWh"
    event_names = ("grid up", "overload", "outage")
    series_units: ClassVar[dict[str, str]] = {
        "prices": "/kWh",
        "regulation_prices": "/kWh",
        "load": "kW",
        "signal": "pu",
    }
    calibration = "storage_envs.home.calibration:fit"

    dynamics = DYNAMICS
    constants = constants_of
    time_feature = TIME
    features = features_of
    action_space = action_space_of
    idle_actions = idle_actions_of
    events = events_of
    ledger = ledger_columns
    draw = draw_episode

    def windows(self, **series: pd.Series) -> Windows:
        from storage_envs.home.history import cut_history  # which loads pandas

        return cut_history(self, **series)
