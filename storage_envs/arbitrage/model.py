"""The two arbitrage environments."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING, ClassVar

from storage_envs.arbitrage.constants import constants_of
from storage_envs.arbitrage.drawing import draw_episode
from storage_envs.arbitrage.dynamics import DYNAMICS, TIME
from storage_envs.arbitrage.ledger import events_of, ledger_columns
from storage_envs.arbitrage.parameters import ArbitrageParameters, MarkovParameters
from storage_envs.arbitrage.spaces import action_space_of, features_of
from storage_envs.contract.model import Model, Windows

if TYPE_CHECKING:
    import pandas as pd


@dataclasses.dataclass(frozen=True, kw_only=True)
class ArbitrageModel(ArbitrageParameters, Model):
    """Buy and sell at prices that are independent from step to step."""

    name = "Arbitrage"
    action_meaning = """The power at the meter, from -1 (full charge) to +1 (full discharge), cut to
        the room or the energy stored."""
    reward_meaning = """It is the price times the energy sold, which is negative when buying,
        less `wear_cost` on what is sold. The last step adds `terminal_price` times the energy left.
        All are discounted to the start."""
    ending = "An episode ends after `steps` steps."
    event_names = ("price at or below its mean", "price above its mean")
    series_units: ClassVar[dict[str, str]] = {"prices": "/MWh"}
    calibration = "storage_envs.arbitrage.calibration:fit"

    dynamics = DYNAMICS
    constants = constants_of
    time_feature = TIME
    features = features_of
    action_space = action_space_of
    events = events_of
    ledger = ledger_columns
    draw = draw_episode

    def windows(self, **series: pd.Series) -> Windows:
        from storage_envs.arbitrage.history import cut_history  # which loads pandas

        return cut_history(self, **series)

    def review(self, **series: pd.Series) -> list[str]:
        note = (
            "each price was taken as unknown until its time: an auction's prices are known before "
            "the day starts, so give those to GridBattery as day_ahead_prices (--day-ahead-prices)"
        )
        return [note] if series else []


@dataclasses.dataclass(frozen=True, kw_only=True)
class MarkovModel(MarkovParameters, ArbitrageModel):
    """Buy and sell at prices whose deviation from the mean persists."""

    name = "ArbitrageMarkov"
