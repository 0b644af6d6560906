"""The best return on a known path of prices."""

from __future__ import annotations

from typing import TYPE_CHECKING, cast

import numpy as np

from baselines.arbitrage.trades import step_weights
from baselines.contract.policy import Rule
from baselines.numerics.schedule import Schedule, best_trading_schedule
from baselines.playing.episodes import table_of
from storage_envs.arbitrage.dynamics import Market
from storage_envs.envs.scenario import Scenario
from storage_envs.output.progress import tracked

if TYPE_CHECKING:
    import pandas as pd


def perfect_foresight(scenario: Scenario, seeds: range) -> np.ndarray:
    """For each seed, the best return with the episode's prices known."""
    model = scenario.model
    table = table_of(Rule(model, model.idle_actions), scenario, seeds)
    paths = table["price"].to_numpy().reshape(len(seeds), -1)
    market = cast(Market, model.constants())
    return np.array([best_schedule(market, path).value for path in tracked(paths, "Foresight")])


def best_schedule(market: Market, prices: np.ndarray) -> Schedule:
    """The best schedule for one episode's prices, with discounted rewards."""
    weights = step_weights(market, len(prices))
    return best_trading_schedule(
        prices,
        capacity=market.capacity,
        charge_limit=market.most_bought,
        discharge_limit=market.most_sold,
        wear_cost=market.wear_cost,
        charge_efficiency=market.charge_efficiency,
        discharge_efficiency=market.discharge_efficiency,
        initial_energy=market.initial_energy,
        terminal_price=market.terminal_price * weights[-1],
        weights=weights[:-1],
    )


def carried_foresight(scenario: Scenario, table: pd.DataFrame) -> Schedule:
    """The best schedule for cash alone, over all the steps of a table."""
    market = cast(Market, scenario.model.constants())
    return best_schedule(
        market._replace(discounts=np.ones(1), terminal_price=0.0), table["price"].to_numpy()
    )
