"""Backward induction, after Kefayati and Baldick, "On Optimal Operation of Storage Devices under
Stochastic Market Prices".

The table holds, by step, price deviation and energy level, the worth of ending that step there,
in that step's money. Between the levels that full-power moves reach from empty, full and the
start, the value is convex, so an optimal policy stays on them, concave value or not.
"""

import functools

import numpy as np

from baselines.arbitrage.shocks import mean_excess, node_weights, tail_sums
from baselines.core.market import require_memory
from baselines.core.progress import tracked
from baselines.core.solution import Arrays
from storage_envs.arbitrage.dynamics import Market, energy_after, sold_for
from storage_envs.arbitrage.parameters import ArbitrageModel
from storage_envs.core.compiling import compiled

_LEVELS = 200
_NODES = 400
_ROUNDING = 1e-10
_REMEDY = "use fewer steps, or less capacity for the power"


def energy_levels(market: Market, limit: int) -> tuple[np.ndarray, bool]:
    """The levels that full-power moves reach, and whether they are all there. If they are too
    many, the nearest in moves are joined by an even grid."""
    limit = max(limit, int(limit / 50 * market.capacity / market.most))
    require_memory("The energy grid", 40.0 * limit * max(market.steps, 200) / 10, _REMEDY)
    moves = (market.most * market.charge_efficiency, -market.most / market.discharge_efficiency)
    found: dict[int, float] = {}
    queue = [0.0, market.capacity, market.initial_energy]
    for level in queue:
        key = round(level / market.capacity * 1e10)
        if 0 <= key <= 1e10 and not found.keys() & {key - 1, key, key + 1}:
            if len(found) == limit:
                grid = np.linspace(0, market.capacity, limit // 2)
                levels = np.sort([*found.values(), *grid])
                return levels[np.diff(levels, prepend=-np.inf) > 1e-10 * market.capacity], False
            found[key] = level
            queue += [level + sign * move for move in moves for sign in (1, -1)]
    return np.sort(list(found.values())), True


@compiled
def options(market: Market, levels: np.ndarray, energy: float) -> tuple[np.ndarray, np.ndarray]:
    """The energies worth moving to, highest first, and the energy sold to get to each."""
    low, high = energy_after(market, energy, 1.0), energy_after(market, energy, -1.0)
    inside = levels[np.searchsorted(levels, low) : np.searchsorted(levels, high)]
    ordered = np.sort(np.concatenate((np.array([low, energy, high]), inside)))[::-1]
    distinct = np.ones(len(ordered), np.bool_)
    distinct[1:] = ordered[:-1] - ordered[1:] > 1e-12 * market.capacity
    targets = ordered[distinct]
    return targets, np.array([sold_for(market, energy - target) for target in targets])


@compiled
def _closed_form(market: Market, levels: np.ndarray, tails: np.ndarray) -> np.ndarray:
    """Theorem 2: a block's marginal value is the mean of the price clipped between those of its
    neighbours one step later. Row 0 of the result is the value before the first price."""
    blocks, shocks = len(levels) - 1, market.shocks
    table, excess = np.empty((market.steps + 1, blocks + 1)), np.empty(blocks)
    table[-1] = market.terminal_price * levels
    shift = tails[0] / max(len(shocks), 1)
    for step in range(market.steps - 1, -1, -1):
        later = table[step + 1]
        later *= market.discount
        mean, std = market.schedule[step, 0], market.schedule[step, 1]
        marginal = (later[1:] - later[:-1]) / market.most
        for block in range(blocks):
            excess[block] = mean_excess(marginal[block] - mean, std, shocks, tails)
        table[step, 0] = later[0] + market.most * (marginal[0] + excess[0] - mean - std * shift)
        for block in range(blocks):
            worth = (
                marginal[block + 1] + excess[block + 1]
                if block + 1 < blocks
                else mean + std * shift
            )
            worth -= excess[block - 1] if block else 0.0
            table[step, block + 1] = table[step, block] + market.most * worth
    return table


@compiled
def _mean_of_best(
    sold: np.ndarray,
    worths: np.ndarray,
    mean: float,
    std: float,
    shocks: np.ndarray,
    tails: np.ndarray,
) -> float:
    """The mean of the upper envelope of the lines price * sold + worth, with `sold` rising."""
    kept, starts, top = np.zeros(len(sold), np.int64), np.full(len(sold), -np.inf), 0
    for line in range(1, len(sold)):
        while True:
            crossing = (worths[kept[top]] - worths[line]) / (sold[line] - sold[kept[top]])
            if top == 0 or crossing > starts[top]:
                break
            top -= 1
        top += 1
        kept[top], starts[top] = line, crossing
    total = worths[0] + sold[0] * (mean + std * tails[0] / max(len(shocks), 1))
    for piece in range(1, top + 1):
        rise = sold[kept[piece]] - sold[kept[piece - 1]]
        total += rise * mean_excess(starts[piece] - mean, std, shocks, tails)
    return total


@compiled
def _independent(market: Market, levels: np.ndarray, tails: np.ndarray) -> np.ndarray:
    table = np.empty((market.steps + 1, len(levels)))
    table[-1] = market.terminal_price * levels
    choices = [options(market, levels, level) for level in levels]
    for step in range(market.steps - 1, -1, -1):
        table[step + 1] *= market.discount
        mean, std = market.schedule[step, 0], market.schedule[step, 1]
        for level, (targets, sold) in enumerate(choices):
            worths = np.interp(targets, levels, table[step + 1])
            table[step, level] = _mean_of_best(sold, worths, mean, std, market.shocks, tails)
    return table


@compiled
def _best_at_prices(
    market: Market, levels: np.ndarray, later: np.ndarray, prices: np.ndarray
) -> np.ndarray:
    best = np.full(later.shape, -np.inf)
    for level, energy in enumerate(levels):
        targets, sold = options(market, levels, energy)
        for option, target in enumerate(targets):
            above = min(max(np.searchsorted(levels, target), 1), len(levels) - 1)
            part = (target - levels[above - 1]) / (levels[above] - levels[above - 1])
            low, high, row, amount = later[above - 1], later[above], best[level], sold[option]
            for node in range(len(prices)):
                worth = low[node] + part * (high[node] - low[node]) + amount * prices[node]
                row[node] = max(row[node], worth)
    return best


def _correlated(market: Market, levels: np.ndarray, intervals: int) -> Arrays:
    """Theorem 1, on a grid of deviations that is finest near zero."""
    shocks, stds = market.shocks, market.schedule[:-1, 1]
    memory = min(1 / (1 - market.persistence**2), market.steps)
    reach = 7 * np.sqrt(memory)
    if len(shocks):
        reach = np.abs(shocks).max() * min(1 / (1 - abs(market.persistence)), market.steps)
    scale = stds.max() * max(reach, 1e-9)
    nodes = scale * np.sinh(np.linspace(-3, 3, intervals + 1)) / np.sinh(3)

    @functools.lru_cache(maxsize=48)
    def weights(std: float) -> np.ndarray:
        return node_weights(nodes, market.persistence * nodes, std, shocks, tail_sums(shocks))

    table = np.empty((market.steps, len(levels), len(nodes)))
    values = market.terminal_price * levels[:, None]
    for step in tracked(range(market.steps - 1, -1, -1), "Solving"):
        table[step] = market.discount * values
        best = _best_at_prices(market, levels, table[step], market.schedule[step, 0] + nodes)
        values = best @ weights(stds[step]).T
    value = np.interp(market.initial_energy, levels, values[:, intervals // 2])
    return {"value": value, "table": table, "levels": levels, "nodes": nodes}


def _is_correlated(market: Market) -> bool:
    return bool(market.persistence and market.schedule[:-1, 1].any())


def tabulate(market: Market, levels: np.ndarray, intervals: int) -> Arrays:
    correlated = _is_correlated(market)
    size = 8.0 * market.steps * len(levels) * (1.5 * intervals if correlated else 1)
    require_memory("The arbitrage optimum", size, _REMEDY)
    if correlated:
        return _correlated(market, levels, intervals)
    lossless = market.charge_efficiency == market.discharge_efficiency == 1
    in_blocks = lossless and np.allclose(np.diff(levels), market.most, rtol=1e-11, atol=0)
    table = (_closed_form if in_blocks else _independent)(market, levels, tail_sums(market.shocks))
    value = np.interp(market.initial_energy, levels, table[0])
    return {"value": value, "table": table[1:, :, None], "levels": levels, "nodes": np.zeros(1)}


def optimise(model: ArbitrageModel) -> Arrays:
    market = model.constants()
    levels, complete = energy_levels(market, _LEVELS)
    arrays = tabulate(market, levels, _NODES)
    value = arrays["value"]
    error = _ROUNDING * (abs(value) + market.price_spread * market.capacity)
    if not complete:
        error += abs(
            value - tabulate(market, energy_levels(market, _LEVELS // 2)[0], _NODES)["value"]
        )
    if _is_correlated(market):
        # The error falls with the square of the spacing, so extrapolation removes most of it.
        correction = (value - tabulate(market, levels, _NODES // 2)["value"]) / 3
        value, error = value + correction, error + abs(correction)
    return arrays | {
        "value": value,
        "error": error,
        "certified": complete and not _is_correlated(market),
    }
