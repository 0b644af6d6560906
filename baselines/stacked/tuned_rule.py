"""The tuned rule for stacked services."""

import numpy as np

from baselines.numerics.bidding import bid_curve
from baselines.tuning import Numbers, Range, TunedRule
from storage_envs.stacked.dynamics import (
    CHARGE,
    COMMITTED,
    DISCHARGE,
    ENERGY,
    EVENT_FLAGS,
    MID_CHARGE,
    SCHEDULED,
    SEEN_ENERGY_PRICE,
    SEEN_PREMIUM,
    SEEN_REGULATION_PRICE,
)
from storage_envs.stacked.model import RentalModel


class StackedRule(TunedRule):
    """A bid curve for energy, and a least price for regulation, tuned on other seeds.

    The value of energy follows the price that is expected by `forecast_weight`. Where stored blocks
    cannot be rented, it falls with the regulation price by `regulation_weight`. Regulation is sold
    at prices above `rent_above`. Prices are in standard deviations from their means.
    """

    model: RentalModel
    episodes_a_round = 24  # they are hundreds of steps long, and have no spikes

    def ranges(self) -> dict[str, Range]:
        ranges = {
            "offset": Range(-2, -0.2, 1),
            "margin": Range(0, 0.1, 1),
            "slope": Range(0, 1, 4),
            "forecast_weight": Range(0, 1, 2),
            "rent_above": Range(-2, -0.8, 1),
        }
        if self.model.variant != MID_CHARGE:
            ranges["regulation_weight"] = Range(0, 0.4, 1.5)
        return ranges

    def decide(self, observations: np.ndarray, numbers: Numbers) -> np.ndarray:
        capacity = self.model.capacity
        energy = (observations[:, ENERGY] * capacity).round()
        committed = (observations[:, COMMITTED] * capacity).round()
        price, regulation = (
            observations[:, SEEN_ENERGY_PRICE],
            observations[:, SEEN_REGULATION_PRICE],
        )
        expected = price - observations[:, SEEN_PREMIUM]
        premiums = price - numbers["forecast_weight"] * expected - numbers["offset"]
        curve = numbers["margin"], numbers["slope"]
        rents = regulation > numbers["rent_above"]

        if self.model.variant == MID_CHARGE:
            reserve = rents * (capacity // 2)
            wanted = capacity * bid_curve(energy / capacity, premiums, *curve)
            wanted = wanted.round().clip(reserve, capacity - reserve)
        else:
            premiums += numbers["regulation_weight"] * regulation
            unrented = capacity - committed
            shares = bid_curve(energy / np.maximum(unrented, 1), premiums, *curve)
            wanted = (unrented * shares).round().clip(0)
        if self.model.variant == SCHEDULED:
            return wanted * (capacity + 1) + rents * (capacity - wanted)
        may_charge = observations[:, EVENT_FLAGS + CHARGE] > 0.5
        may_discharge = observations[:, EVENT_FLAGS + DISCHARGE] > 0.5
        moves = np.where(may_charge, wanted - energy, energy - wanted).clip(0, capacity)
        return np.where(may_charge | may_discharge, moves, rents * capacity)
