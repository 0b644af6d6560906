"""The best trades at known prices."""

import numpy as np
from scipy import optimize, sparse

from baselines.core.episodes import table_of
from baselines.core.policy import Rule
from baselines.core.progress import tracked
from storage_envs.arbitrage.dynamics import Market
from storage_envs.core.scenario import Scenario


def best_trades(market: Market, prices: np.ndarray, energy: float) -> tuple[float, np.ndarray]:
    """The best return over these prices, and the action at each.

    Charging and discharging at once pays only with losses at a negative price, so only there is
    the direction a whole number.
    """
    count = len(prices)
    eye, zeros = sparse.eye_array(count), np.zeros(count)
    gain, loss = market.most * market.charge_efficiency, market.most / market.discharge_efficiency
    # Columns: charging and discharging as shares of full power, energy after, direction.
    rows = sparse.block_array(
        [
            [-gain * eye, loss * eye, eye - sparse.eye_array(count, k=-1), None],
            [eye, None, None, -eye],
            [None, eye, None, eye],
        ]
    )
    balance = np.r_[energy, zeros[1:]]
    worth = market.most * prices * market.discount ** np.arange(count)
    costs = np.r_[worth, -worth, zeros[1:], -market.terminal_price * market.discount**count, zeros]
    result = optimize.milp(
        costs,
        constraints=optimize.LinearConstraint(
            rows, np.r_[balance, np.full(2 * count, -np.inf)], np.r_[balance, zeros, zeros + 1]
        ),
        bounds=optimize.Bounds(0, np.repeat([1, 1, market.capacity, 1], count)),
        integrality=np.r_[zeros, zeros, zeros, (prices < 0) & (gain < loss)],
        options={"mip_rel_gap": 1e-9},
    )
    if not result.success:
        raise ValueError(f"the best trades could not be found: {result.message}")
    drawn = loss * result.x[count : 2 * count] - gain * result.x[:count]
    return -result.fun, np.clip(drawn / np.where(drawn > 0, loss, gain), -1, 1)


def perfect_foresight(scenario: Scenario, seeds: range) -> np.ndarray:
    model = scenario.model
    market = Market(*model.constants())
    table = table_of(Rule(model, model.idle_actions), scenario, seeds)
    paths = tracked(table["price"].to_numpy().reshape(len(seeds), -1), "Perfect foresight")
    return np.array([best_trades(market, path, market.initial_energy)[0] for path in paths])
