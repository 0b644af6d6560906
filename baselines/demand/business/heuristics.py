"""Rules that hold the import to the lowest cap that the stored energy can keep on a forecast."""

from collections.abc import Callable
from typing import Any

import numpy as np

from baselines.contract.policy import Policy
from baselines.demand.heuristics import PeakShaving
from baselines.metered.heuristics import self_consumption
from baselines.tuning import Numbers, Range, TunedRule
from storage_envs.compiler.decorators import compiled, inlined
from storage_envs.demand.business.constants import forecast_spreads
from storage_envs.demand.business.model import BusinessModel
from storage_envs.demand.business.parameters import FORECAST_ROWS, MEAN, OTHER_MEAN, STD
from storage_envs.demand.dynamics import PEAK, WEEKDAY, demand_size, home_size
from storage_envs.metered.dynamics import ENERGY, OUTCOME, TIME
from storage_envs.metered.market import Site
from storage_envs.metered.settlement import move_of
from storage_envs.parts.daily_curves import SATURDAY
from storage_envs.parts.scaling import unsquash_number

_FADE = 0.9  # of the present error, in an hour
_BISECTIONS = 16


class LowestCap(Policy):
    """Hold the import to the lowest cap that the stored energy can keep, and charge beneath it.

    It forecasts 24 hours, as the expected load plus the present error, which fades by 0.9 an hour.
    The cap is never below the peak so far.
    """

    model: BusinessModel

    def __init__(self, model: BusinessModel) -> None:
        super().__init__(model)
        on_peak = np.array([day.on_peak for day in model.week])
        self._terms = model.site, on_peak, forecast_spreads(model).ravel()

    def act(self, observations: np.ndarray) -> np.ndarray:
        return self.actions_with(observations, _FADE, margin=0, reserve=0, floor=-np.inf)

    def actions_with(
        self, observations: np.ndarray, fade: Any, margin: Any, reserve: Any, floor: Any
    ) -> np.ndarray:
        """Under the numbers that `BusinessRule` explains, which may differ from row to row."""
        actions, numbers = np.empty(len(observations)), np.empty((len(observations), 4))
        numbers.T[:] = np.reshape(np.broadcast_arrays(fade, margin, reserve, floor), (4, -1))
        steps = self.model.steps
        forecasts = observations[:, -FORECAST_ROWS * steps :].reshape(-1, FORECAST_ROWS, steps)
        _keep_lowest_caps(*self._terms, observations, forecasts, numbers, actions)
        return actions


class BusinessRule(TunedRule):
    """The rule `lowest_cap`, with numbers that are tuned on other seeds.

    The present error fades by `fade` an hour, and `margin` standard deviations are added to the
    load ahead. The share `reserve` of the stored energy is not counted on. The cap is at least the
    highest expected load plus `floor` times the battery's power, as the month is likely to reach
    that anyway. It does not trade on the prices of energy.
    """

    model: BusinessModel
    episodes_a_round = 12  # a month has over a thousand steps

    def __init__(self, model: BusinessModel) -> None:
        super().__init__(model)
        self._rule = LowestCap(model)

    def ranges(self) -> dict[str, Range]:
        return {
            "fade": Range(0.7, _FADE, 1),
            "margin": Range(-0.5, 0.2, 1.5),
            "reserve": Range(0, 0.1, 0.7),
            "floor": Range(-1.5, -0.5, 1),
        }

    def decide(self, observations: np.ndarray, numbers: Numbers) -> np.ndarray:
        return self._rule.actions_with(observations, **numbers)


@compiled
def _keep_lowest_caps(
    site: Site,
    on_peak: np.ndarray,
    spreads: np.ndarray,
    observations: np.ndarray,
    forecasts: np.ndarray,
    numbers: np.ndarray,
    actions: np.ndarray,
) -> None:
    steps, loads = site.steps, np.empty(site.steps)
    for row, seen in enumerate(observations):
        fade, margin, reserve, floor = numbers[row]
        step = round(seen[TIME] * steps) % steps
        today = min(max(round(seen[demand_size(steps) + WEEKDAY] * 6), 0), 6)
        forecast = forecasts[row]
        load = unsquash_number(seen[OUTCOME]) * spreads[MEAN]
        error = load - unsquash_number(forecast[MEAN, 0]) * spreads[MEAN]
        fade_a_step, highest = fade**site.step_hours, -np.inf
        for ahead in range(steps):
            days_ahead, then = divmod(step + ahead, steps)
            weekday = (today + days_ahead) % 7
            mean_row = MEAN if (weekday >= SATURDAY) == (today >= SATURDAY) else OTHER_MEAN
            loads[ahead] = unsquash_number(forecast[mean_row, ahead]) * spreads[MEAN] + error
            if ahead and margin:
                std = unsquash_number(forecast[mean_row + STD, ahead]) * spreads[STD]
                loads[ahead] += margin * std
            if not on_peak[weekday, then]:
                loads[ahead] = -np.inf
            else:
                highest = max(highest, forecast[MEAN, ahead], forecast[OTHER_MEAN, ahead])
            error *= fade_a_step
        least = unsquash_number(seen[home_size(steps) + PEAK]) * spreads[MEAN]
        if highest > -np.inf:
            least = max(least, unsquash_number(highest) * spreads[MEAN] + floor * site.power)
        energy = seen[ENERGY] * site.capacity
        cap = _lowest_cap(site, loads, energy, reserve * energy, least)
        actions[row] = min(max((loads[0] - cap) / site.power, -1.0), 1.0)


@inlined
def _lowest_cap(site: Site, loads: np.ndarray, energy: float, kept: float, least: float) -> float:
    """By bisection, from `least` up."""
    highest = max(loads)
    low, high = max(least, highest - site.power), highest
    if low >= high or _can_keep(site, loads, energy, kept, low):
        return low
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        if _can_keep(site, loads, energy, kept, middle):
            high = middle
        else:
            low = middle
    return high


@inlined
def _can_keep(site: Site, loads: np.ndarray, energy: float, kept: float, cap: float) -> bool:
    """Whether holding the import to a cap never leaves less than `kept` in store."""
    for load in loads:
        energy = min(energy + move_of(site, max(load - cap, -site.power)), site.capacity)
        if energy < kept:
            return False
    return True


def heuristics(model: BusinessModel) -> dict[str, Callable[[BusinessModel], Policy]]:
    return {
        "lowest_cap": LowestCap,
        "tuned_rule": BusinessRule,
        "peak_shaving": PeakShaving,
        "self_consumption": self_consumption,
    }
