"""The tuned rules for the grid battery and the solar home.

Prices are taken as they are observed: less the day's mean, in standard deviations of the price.
"""

import math

import numpy as np

from baselines.numerics.bidding import bid_curve, sold_to_store
from baselines.tuning import Numbers, Range, TunedRule
from storage_envs.metered.constants import scales_of
from storage_envs.metered.dynamics import (
    CURVES,
    ENERGY,
    MEAN_PRICE,
    OUTCOME,
    OUTLOOK,
    TERMINAL_PRICE,
    TIME,
)
from storage_envs.metered.market import IMPORT_LIMIT
from storage_envs.metered.model import MeteredModel
from storage_envs.parts.scaling import unsquash

_DECISIONS_A_DAY = 288  # at most, in the search: one every five minutes
_HOURS_AHEAD = range(1, 7)  # which did better than two, four or twelve hours


def curve_ahead(observations: np.ndarray, slices: int) -> np.ndarray:
    """The mean over the next hours of the day-ahead curve, or of the import price."""
    return observations[:, [CURVES + hours * slices // 24 for hours in _HOURS_AHEAD]].mean(1)


class _MeteredRule(TunedRule):
    model: MeteredModel

    def __init__(self, model: MeteredModel) -> None:
        super().__init__(model)
        self._scales, self._slices = scales_of(model), model.days.shape[-1]

    @property
    def steps_held(self) -> int:
        return math.ceil(self.model.steps / _DECISIONS_A_DAY)

    def _action_to_reach(self, wanted: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """The action, before it is cut, that takes the stored share to the one wanted."""
        model = self.model
        full_step = model.power * model.step_hours * self.steps_held
        return sold_to_store(model, (wanted - shares) * model.capacity) / full_step


class GridRule(_MeteredRule):
    """A bid curve around the value of stored energy, with losses and wear, tuned on other seeds.

    That worth follows the next hours of the day-ahead curve by `curve_weight`, and the deviation
    that is expected by `outlook_weight`. Over the last `closing_hours` it moves to the terminal
    price. The curve is straight in the stored share to the power `bend`, so that the last energy
    can be held for a spike.
    """

    def ranges(self) -> dict[str, Range]:
        return {
            "offset": Range(-1, 0, 1),
            "margin": Range(0, 0.05, 0.5),
            "slope": Range(0, 0.7, 2.5),
            "bend": Range(0.15, 0.7, 1.5),
            "curve_weight": Range(0, 0.8, 2),
            "outlook_weight": Range(0, 0.1, 0.5),
            "closing_hours": Range(0, 3, 12),
        }

    def decide(self, observations: np.ndarray, numbers: Numbers) -> np.ndarray:
        model, scales, shares = self.model, self._scales, observations[:, ENERGY]
        energy_value = numbers["offset"] + numbers["curve_weight"] * curve_ahead(
            observations, self._slices
        )
        energy_value += numbers["outlook_weight"] * observations[:, OUTLOOK]
        hours_left = 24 * (1 - observations[:, TIME])
        earliness = hours_left / np.maximum(numbers["closing_hours"], hours_left + 1e-9)
        energy_value = earliness * energy_value + (1 - earliness) * unsquash(
            observations[:, TERMINAL_PRICE]
        )

        offsets = unsquash(observations[:, OUTCOME])
        prices = scales.price_centre / scales.price_spread + unsquash(observations[:, MEAN_PRICE])
        prices += offsets
        wear = model.wear_cost / scales.price_spread
        buying_loss = prices / model.charge_efficiency - prices
        selling_loss = prices - (prices - wear) * model.discharge_efficiency
        premiums = offsets + (buying_loss - selling_loss) / 2 - energy_value
        margins = (buying_loss + selling_loss) / 2 + earliness * numbers["margin"]
        bent = shares.clip(0) ** numbers["bend"]
        wanted = bid_curve(bent, premiums, margins, earliness * numbers["slope"])
        return self._action_to_reach(wanted ** (1 / numbers["bend"]), shares).clip(-1, 1)


class SolarHomeRule(_MeteredRule):
    """Self-consumption that buys and saves for the dear hours, tuned on other seeds.

    It keeps the share `reserve` until the import price is above `dear_above`. In the `lead_hours`
    before that, it charges from the grid up to the share `bought_to`. It sells its energy when the
    export price is above `export_above`, and always serves load beyond the import limit.
    """

    def ranges(self) -> dict[str, Range]:
        return {
            "dear_above": Range(-2, 0, 2),
            "reserve": Range(0, 0.5, 1),
            "lead_hours": Range(0, 2, 8),
            "bought_to": Range(0, 0.4, 1),
            "export_above": Range(-1, 2, 5),
        }

    def decide(self, observations: np.ndarray, numbers: Numbers) -> np.ndarray:
        model, steps, shares = self.model, self.model.steps, observations[:, ENERGY]
        lead = np.ceil(numbers["lead_hours"] / model.step_hours).astype(int) % steps
        is_dear = observations[:, CURVES] > numbers["dear_above"]
        will_be_dear = observations[np.arange(len(lead)), CURVES + lead] > numbers["dear_above"]
        net_load = unsquash(observations[:, OUTCOME]) * self._scales.outcome_spread

        spare = self._action_to_reach(np.where(is_dear, 0, numbers["reserve"]), shares).clip(0)
        bought_to = np.where(will_be_dear & ~is_dear, numbers["bought_to"], 0)
        actions = np.minimum(net_load / model.power, spare)
        actions = np.minimum(actions, self._action_to_reach(bought_to, shares))
        actions[observations[:, CURVES + steps] > numbers["export_above"]] = 1

        present = (observations[:, TIME] * steps).round().astype(int) % steps
        beyond_limit = net_load - model.site.profile[present, IMPORT_LIMIT]
        return np.maximum(actions, beyond_limit / model.power).clip(-1, 1)
