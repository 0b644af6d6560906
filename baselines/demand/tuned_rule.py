"""The tuned rule for the demand charge."""

import numpy as np

from baselines.demand.decoding import is_on_peak
from baselines.demand.grids import highest_import, net_loads
from baselines.metered.tuned_rule import curve_ahead
from baselines.numerics.bidding import bid_curve, sold_to_store
from baselines.tuning import Numbers, Range, TunedRule
from storage_envs.demand.dynamics import ANNOUNCED, PEAK, TIERS_PAID, TOMORROW, home_size
from storage_envs.demand.model import DemandModel
from storage_envs.metered.constants import scales_of
from storage_envs.metered.dynamics import CURVES, ENERGY, MEAN_PRICE, OUTCOME, OUTLOOK
from storage_envs.parts.scaling import unsquash


class DemandRule(TunedRule):
    """Peak shaving, with a bid curve for the power below the threshold, tuned on other seeds.

    The import is held to `threshold`, in kW, or to whatever higher one costs no more than that or
    than the peak so far. Energy is worth the day's mean price plus `offset`. That follows the next
    hours' prices by `curve_weight`, the expected load by `outlook_weight`, the mean of all days by
    `reversion`, and tomorrow's mean price, once it is known, by `tomorrow_weight`. Prices are in
    standard deviations. The share `reserve` is kept for shaving, and rises with the expected load
    by `reserve_outlook`. The battery does not export.
    """

    model: DemandModel
    episodes_a_round = 32  # a month has hundreds of steps

    def __init__(self, model: DemandModel) -> None:
        super().__init__(model)
        self._spread, self._highest = scales_of(model).outcome_spread, highest_import(model)
        self._limits = np.append(model.peak_limits, self._highest).clip(max=self._highest)

    def ranges(self) -> dict[str, Range]:
        loads = net_loads(self.model).clip(0)
        return {
            "threshold": Range(0, loads.mean(), loads.max()),
            "offset": Range(-1, 0.3, 2),
            "margin": Range(0, 0.1, 1),
            "slope": Range(0, 1, 4),
            "curve_weight": Range(0, 0.7, 1.5),
            "outlook_weight": Range(0, 0.1, 1),
            "reversion": Range(0, 0.2, 1),
            "tomorrow_weight": Range(0, 0.5, 2),
            "reserve": Range(0, 0.2, 0.8),
            "reserve_outlook": Range(0, 0.1, 0.5),
        }

    def decide(self, observations: np.ndarray, numbers: Numbers) -> np.ndarray:
        model, shares = self.model, observations[:, ENERGY]
        energy_value = numbers["offset"] + numbers["outlook_weight"] * observations[:, OUTLOOK]
        energy_value += numbers["curve_weight"] * curve_ahead(observations, model.steps)
        energy_value -= numbers["reversion"] * observations[:, MEAN_PRICE]
        own = observations[:, home_size(model.steps) :]
        dearer_tomorrow = own[:, ANNOUNCED] * (own[:, TOMORROW] - observations[:, MEAN_PRICE])
        energy_value += numbers["tomorrow_weight"] * dearer_tomorrow
        premiums = observations[:, CURVES] - energy_value
        wanted = bid_curve(shares, premiums, numbers["margin"], numbers["slope"])
        reserve = numbers["reserve"] + numbers["reserve_outlook"] * observations[:, OUTLOOK]
        wanted = np.maximum(wanted, reserve.clip(0, 1))
        powers = sold_to_store(model, (wanted - shares) * model.capacity) / model.step_hours
        net_load = unsquash(observations[:, OUTCOME]) * self._spread
        caps = self._caps(observations, numbers["threshold"])
        least = net_load - np.where(is_on_peak(model, observations), caps, np.inf)
        return (powers.clip(least, net_load) / model.power).clip(-1, 1)

    def _caps(self, observations: np.ndarray, thresholds: np.ndarray) -> np.ndarray:
        model, own = self.model, observations[:, home_size(self.model.steps) :]
        if model.peak_tariff.price > 0:
            return np.maximum(thresholds, unsquash(own[:, PEAK]) * self._spread)
        paid = np.rint(own[:, TIERS_PAID] * len(model.peak_fees)).astype(int) - 1
        tiers = np.maximum(np.searchsorted(model.peak_limits, thresholds), paid)
        return self._limits[tiers.clip(0, len(model.peak_limits))]
