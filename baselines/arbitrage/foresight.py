"""The best return on a known path of prices.

At a negative price, a linear program with losses would buy and sell at once, to be paid for
burning energy. Those steps get a binary variable that allows only one of the two.
"""

from typing import Any

import numpy as np
from scipy import optimize, sparse

from baselines.core.episodes import table_of
from baselines.core.policy import Rule
from baselines.core.progress import tracked
from storage_envs.arbitrage.dynamics import Market
from storage_envs.core.scenario import Scenario


def perfect_foresight(scenario: Scenario, seeds: range) -> np.ndarray:
    model: Any = scenario.model
    table = table_of(Rule(model, model.idle_actions), scenario, seeds)
    paths, market = table["price"].to_numpy().reshape(len(seeds), -1), model.constants()
    return np.array([best_schedule(market, path)[0] for path in tracked(paths, "Foresight")])


def best_schedule(market: Market, prices: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    """The return, and the energy bought and sold at each step."""
    steps = len(prices)
    lossy = market.charge_efficiency * market.discharge_efficiency < 1
    each = sparse.eye_array(steps, format="csr")
    tempting = each[np.flatnonzero((prices < 0) & lossy)]
    switches = tempting.shape[0]
    switch = market.block * sparse.diags_array(np.ones(switches), shape=(switches, switches))
    stock = each - sparse.diags_array(np.ones(steps - 1), offsets=-1, shape=(steps, steps))
    matrix = sparse.block_array(
        [  # bought, sold, stored, may buy
            [-market.charge_efficiency * each, each / market.discharge_efficiency, stock, None],
            [tempting, None, None, -switch],
            [None, tempting, None, switch],
        ]
    )
    start = market.initial_energy * np.eye(1, steps)[0]
    low = np.append(start, np.full(2 * switches, -np.inf))
    high = np.append(start, np.repeat([0, market.block], switches))
    worth = prices * market.discount ** np.arange(steps)
    leftover = market.terminal_price * market.discount**steps * np.eye(1, steps, steps - 1)[0]
    sizes = [2 * steps, steps, switches]
    found = optimize.milp(
        np.concatenate([worth, -worth, -leftover, np.zeros(switches)]),
        constraints=optimize.LinearConstraint(matrix, low, high),
        integrality=np.repeat([0, 0, 1], sizes),
        bounds=optimize.Bounds(0, np.repeat([market.block, market.capacity, 1], sizes)),
        options={"mip_rel_gap": 1e-9},
    )
    if not found.success:
        raise ValueError(f"HiGHS could not schedule this price path: {found.message}")
    return -found.fun, found.x[:steps], found.x[steps : 2 * steps]
