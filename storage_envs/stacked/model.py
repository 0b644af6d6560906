"""The three stacked-services environments."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING, ClassVar

from storage_envs.contract.model import Dynamics, Model, Windows
from storage_envs.stacked.constants import constants_of
from storage_envs.stacked.drawing import draw_episode
from storage_envs.stacked.dynamics import ELAPSED, MID_CHARGE, dynamics_for
from storage_envs.stacked.ledger import events_of, ledger_columns
from storage_envs.stacked.parameters import RentalParameters, ScheduledParameters
from storage_envs.stacked.spaces import (
    action_masks_of,
    action_space_of,
    features_of,
    idle_actions_of,
)

if TYPE_CHECKING:
    import pandas as pd


_STATE_SIZES = (8, 64, 512, 4096)  # blocks that a state has room for


@dataclasses.dataclass(frozen=True, kw_only=True)
class RentalModel(RentalParameters, Model):
    """Trade energy at random permissions, and rent blocks out for regulation.

    A block that is rented cannot trade until it is released, at a random time. A step is a
    permission or a request.
    """

    name = "RegulationRental"
    action_meaning = """At a permission, the blocks to buy or sell. At a request, anything above 0
        accepts it. `action_masks()` marks the actions that need no cut."""
    reward_meaning = """It is the price of the energy sold less bought, after losses. Regulation is
        paid at once, as the expected discounted sum of what it will earn."""
    ending = """An episode stops at random at `discount_rate`, which does the discounting, or after
        `episode_hours` if that is set."""
    event_names: ClassVar[tuple[str, ...]] = (
        "charge permission",
        "discharge permission",
        "regulation event",
        "no event",
    )
    series_units: ClassVar[dict[str, str]] = {"prices": "/MWh", "regulation_prices": "/MWh"}
    calibration = "storage_envs.stacked.calibration:fit"

    constants = constants_of
    time_feature = ELAPSED
    features = features_of
    action_space = action_space_of
    idle_actions = idle_actions_of
    action_masks = action_masks_of
    events = events_of
    ledger = ledger_columns
    draw = draw_episode

    @property
    def dynamics(self) -> Dynamics:  # type: ignore[override]
        return dynamics_for(next(size for size in _STATE_SIZES if size >= self.capacity))

    def windows(self, **series: pd.Series) -> Windows:
        from storage_envs.stacked.history import cut_history  # which loads pandas

        return cut_history(self, **series)


@dataclasses.dataclass(frozen=True, kw_only=True)
class MidChargeModel(RentalModel):
    """Trade energy, and sell regulation that swings either way about the energy stored."""

    name = "RegulationMidCharge"
    action_meaning = """At a permission, the blocks to buy or sell. At a review, the blocks to have
        committed. `action_masks()` marks the actions that need no cut."""
    reward_meaning = f"{RentalModel.reward_meaning} Ending a commitment pays that back."
    variant = MID_CHARGE


@dataclasses.dataclass(frozen=True, kw_only=True)
class ScheduledModel(ScheduledParameters, RentalModel):
    """Trade and rent at any time, at the prices of a lead time later."""

    name = "RegulationScheduled"
    action_meaning = """Action a holds a // (capacity + 1) blocks stored and a % (capacity + 1)
        rented. Rentals cannot be ended, and come before storage."""
    reward_meaning = f"{RentalModel.reward_meaning} Prices are those expected after `lead_time`."
    event_names: ClassVar[tuple[str, ...]] = ("start", "price change", "release")
