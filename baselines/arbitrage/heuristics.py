"""A fixed rule, and planning on expected prices."""

import math
from collections.abc import Callable

import numpy as np

from baselines.arbitrage.foresight import best_trades
from baselines.arbitrage.solution import situations
from baselines.core.policy import Policy, Rule
from storage_envs.arbitrage.parameters import ArbitrageModel


def buy_low_sell_high(model: ArbitrageModel) -> Rule:
    """Trade at full power when the price is half its spread or more from the episode's mean."""
    market = model.constants()

    def act(observations: np.ndarray) -> np.ndarray:
        steps, _, deviations = situations(market, observations)
        gaps = market.schedule[steps, 0] + deviations - market.price_centre
        return np.sign(gaps) * (np.abs(gaps) >= market.price_spread / 2)

    return Rule(model, act)


def rolling_horizon(model: ArbitrageModel) -> Rule:
    """Plan a day ahead as if prices will equal their forecast, and make the first trade."""
    market = model.constants()
    shift = market.shocks.mean() if len(market.shocks) else 0.0

    def first_trade(step: int, energy: float, deviation: float) -> float:
        end = min(step + max(math.ceil(24 / model.step_hours), 2), model.steps)
        prices = market.schedule[step:end, 0].copy()
        for ahead in range(len(prices)):
            prices[ahead] += deviation
            deviation = (
                market.persistence * deviation + shift * market.schedule[step + ahead + 1, 1]
            )
        plan = market if end == model.steps else market._replace(terminal_price=0.0)
        return best_trades(plan, prices, energy)[1][0]

    rule = Rule(model, lambda batch: np.array(list(map(first_trade, *situations(market, batch)))))
    rule.slow = True
    return rule


def heuristics(model: ArbitrageModel) -> dict[str, Callable[[ArbitrageModel], Policy]]:
    return {"buy_low_sell_high": buy_low_sell_high, "rolling_horizon": rolling_horizon}
