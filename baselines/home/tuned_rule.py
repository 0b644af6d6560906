"""The tuned rule for the home battery."""

import numpy as np

from baselines.home.decoding import decode
from baselines.numerics.bidding import bid_curve, mean_ahead, sold_to_store
from baselines.tuning import Numbers, Range, TunedRule
from storage_envs.home.model import HomeModel

_WARNING_HOURS = 4  # before an overload: enough to refill beside the home's own load
_CLOSING_HOURS = 3  # in which energy that is bought would hardly be sold at a gain


class HomeRule(TunedRule):
    """A bid curve that serves outages and overloads and sells regulation, tuned on other seeds.

    The value of energy is the mean price over `hours_ahead`, moved toward the next hour's by
    `next_hour_weight`. `offset`, `margin` and `slope` are in standard deviations of the price.
    A trade displaces regulation, whose price adds to the margin by `regulation_weight`. Regulation
    is sold when it pays over `offer_above` times the energy price. The share `overload_reserve` is
    kept before the hours in which the circuit is likely to be overloaded.
    """

    model: HomeModel

    def __init__(self, model: HomeModel) -> None:
        super().__init__(model)
        self._market, self._mean_prices = model.constants(), model.by_hour("energy_price_mean")
        high_load = sum(model.moments("demand")) + model.by_hour("ev_load")
        overloads = high_load > model.circuit_limit
        self._overload_is_near = mean_ahead(overloads, np.arange(24), _WARNING_HOURS) > 0

    def ranges(self) -> dict[str, Range]:
        ranges = {
            "offset": Range(-1, 0.2, 3),
            "margin": Range(0, 0.4, 2),
            "slope": Range(0, 0.7, 3),
            "hours_ahead": Range(1, 6, 24),
            "next_hour_weight": Range(0, 0.4, 1),
        }
        if self.model.regulation:
            ranges["regulation_weight"] = Range(0, 0.7, 2)
            ranges["offer_above"] = Range(0, 0.05, 0.4)
        if self._overload_is_near.any():
            ranges["overload_reserve"] = Range(0, 0.5, 1)
        return ranges

    def decide(self, observations: np.ndarray, numbers: Numbers) -> np.ndarray:
        model, market = self.model, self._market
        now = decode(market, observations)
        shares, hours_left = now.energy / market.battery.usable, model.hours - 1 - now.hour
        energy_value = mean_ahead(self._mean_prices, now.hour, numbers["hours_ahead"])
        energy_value += numbers["next_hour_weight"] * (
            self._mean_prices[(now.hour + 1) % 24] - energy_value
        )
        premiums = (now.price - energy_value) / market.price_spread - numbers["offset"]
        displaced = numbers.get("regulation_weight", 0) * now.regulation_price / market.price_spread
        wanted = bid_curve(shares, premiums, numbers["margin"] + displaced, numbers["slope"])

        reserves = numbers.get("overload_reserve", 0) * self._overload_is_near[now.hour % 24]
        wanted = np.where(hours_left < _CLOSING_HOURS, np.minimum(wanted, shares), wanted)
        wanted = np.where(hours_left > 0, np.maximum(wanted, reserves), 0)
        net = sold_to_store(model, (wanted - shares) * market.battery.usable)
        needed = now.load - np.where(now.outage, 0.0, model.circuit_limit)
        offers = now.regulation_price > numbers.get("offer_above", 0) * now.price
        return model.actions_for(np.maximum(net, needed), offers * model.power)
