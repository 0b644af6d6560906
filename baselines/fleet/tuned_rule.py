"""The tuned rule for the fleet."""

import numpy as np

from baselines.tuning import Numbers, Range, TunedRule
from storage_envs.fleet.dynamics import Market
from storage_envs.fleet.model import FleetModel
from storage_envs.fleet.spaces import Seen, decode

_HOMES_A_ROUND = 256  # over all its episodes, as the loads of many homes average out
_FEWEST_EPISODES = 4  # the sky does not


class FleetRule(TunedRule):
    """A timer that minds the feeder, tuned on other seeds.

    The cheap hours and the peak are the lowest and the highest third of the import price's range.
    The `lead` is the last part of the time until the peak, as a share of it. A battery charges from
    the grid to `cheap_target` in the cheap hours and to `lead_target` in the lead, and gives
    nothing in either. It keeps `early_reserve` before the lead and `peak_reserve` after it. These
    four are shares of its home's daily load. Before the lead, paid surplus fills only the share
    `solar_ceiling` of its capacity, to leave room for unpaid. The targets fall under a sunny sky,
    by `sky_weight`.
    """

    model: FleetModel

    def __init__(self, model: FleetModel) -> None:
        super().__init__(model)
        self._market, prices = model.constants(), model.import_prices
        third = np.ptp(prices) / 3
        self._is_cheap = prices < prices.min() + third
        self._peak_start = np.argmax(prices >= prices.max() - third)
        self._daily_loads = 24 * model.kinds.load_means.mean(1)[model.kinds.of_home]
        self._mean_sky = model.sky_chain.distribution @ model.sky_levels
        self.episodes_a_round = max(_HOMES_A_ROUND // max(model.homes, 4), _FEWEST_EPISODES)

    def ranges(self) -> dict[str, Range]:
        return {
            "cheap_target": Range(0, 0.2, 0.6),
            "early_reserve": Range(0, 0.1, 0.6),
            "lead": Range(0, 0.3, 1),
            "lead_target": Range(0, 0.2, 1),
            "peak_reserve": Range(0, 0, 0.3),
            "solar_ceiling": Range(0, 0.8, 1),
            "sky_weight": Range(0, 0.2, 1),
        }

    def decide(self, observations: np.ndarray, numbers: Numbers) -> np.ndarray:
        model, seen = self.model, decode(self._market, observations)
        cheap, late = self._is_cheap[seen.steps], seen.steps >= self._peak_start
        early = seen.steps < np.round(self._peak_start * (1 - numbers["lead"]))
        target = np.select(
            [cheap, early | late], [numbers["cheap_target"], 0], numbers["lead_target"]
        )
        reserve = np.select(
            [cheap, early, late], [1, numbers["early_reserve"], numbers["peak_reserve"]], 1
        )
        sunshine = np.take(model.sky_levels, seen.skies) - self._mean_sky
        target *= (1 - numbers["sky_weight"] * sunshine).clip(0)
        targets = np.minimum(np.outer(target, self._daily_loads), model.capacities)
        ceilings = np.outer(np.where(early, numbers["solar_ceiling"], 1), model.capacities)

        most_out, most_in = _reach(model, seen, 0.0, model.capacities)
        spare, room = _reach(model, seen, np.outer(reserve, self._daily_loads), ceilings)
        _, top_up = _reach(model, seen, 0.0, targets)
        powers = seen.net_loads.clip(-room, spare)
        powers = np.where(top_up > 0, np.minimum(powers, -top_up), powers)
        powers = _minding_the_feeder(self._market, seen.net_loads, powers, most_out, most_in)
        return powers / model.powers


def _reach(
    model: FleetModel, seen: Seen, floor: np.ndarray | float, ceiling: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The most power that each battery can give down to a floor, and take up to a ceiling."""
    out = (seen.energies - floor) * (model.discharge_efficiency / model.step_hours)
    into = (ceiling - seen.energies) / (model.charge_efficiency * model.step_hours)
    return out.clip(0, model.powers), into.clip(0, model.powers)


def _minding_the_feeder(
    market: Market,
    net_loads: np.ndarray,
    powers: np.ndarray,
    most_out: np.ndarray,
    most_in: np.ndarray,
) -> np.ndarray:
    """Batteries give way in proportion: first as far as their own meters allow, and then fully."""
    balancing = net_loads.clip(-most_in, most_out)
    for relief in (np.minimum(balancing, 0.0), balancing, most_out):
        overload = (net_loads - powers).sum(1) - market.import_limit
        powers = powers + _shared_out(overload, relief - powers)
    for relief in (balancing, -most_in):
        unpaid = (powers - net_loads).sum(1) - market.export_limit
        powers = powers - _shared_out(unpaid, powers - relief)
    return powers


def _shared_out(needs: np.ndarray, offers: np.ndarray) -> np.ndarray:
    offers = np.maximum(offers, 0.0)
    offered = offers.sum(1)
    return offers * (needs.clip(0, offered) / np.where(offered > 0, offered, 1.0))[:, None]
