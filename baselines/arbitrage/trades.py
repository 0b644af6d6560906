"""The best trade against a value that is linear between even levels of stored energy.

Nothing here takes that value to be concave, which with losses and negative prices it is not.
"""

import numpy as np

from baselines.numerics.lattices import best_fitting_cells, lattice_cells
from storage_envs.arbitrage.dynamics import Market, energy_after, revenue_of
from storage_envs.compiler.decorators import compiled, inlined
from storage_envs.parts.battery import energy_sold

_MOST_CELLS = 2_000_000  # more would not fit in memory


def step_weights(market: Market, steps: int) -> np.ndarray:
    """What each step's reward counts for at the start, and last what the energy left does."""
    return np.append(1.0, np.cumprod(np.resize(market.discounts, steps)))


def full_moves(market: Market) -> np.ndarray:
    """The most that a step can add to the stored energy, and the most that it can take."""
    most_in = market.most_bought * market.charge_efficiency
    return np.minimum([most_in, market.most_sold / market.discharge_efficiency], market.capacity)


def cells_for(market: Market, most: float) -> tuple[int, bool]:
    """Up to so many cells of energy, or more if a full move would then span under a fiftieth as
    many. Also whether they are a lattice."""
    shares = np.append(full_moves(market), market.initial_energy) / market.capacity
    most = min(most * max(1, 1 / 50 / shares[:2].min()), _MOST_CELLS)
    lattice = lattice_cells([shares], most)
    return lattice or best_fitting_cells(shares, most), lattice is not None


@inlined
def _blend(table: np.ndarray, row: int, part: float, level: int) -> float:
    value = table[row, level]
    return value + part * (table[row + 1, level] - value) if part else value


@inlined
def _between(table: np.ndarray, row: int, part: float, position: float) -> float:
    level = min(int(position), table.shape[1] - 2)
    low, high = _blend(table, row, part, level), _blend(table, row, part, level + 1)
    return low + (position - level) * (high - low)


@inlined
def _value_at(market: Market, table: np.ndarray, row: int, part: float, energy: float) -> float:
    return _between(table, row, part, energy / market.capacity * (table.shape[1] - 1))


@compiled
def trade_values(
    market: Market,
    table: np.ndarray,
    rows: np.ndarray,
    parts: np.ndarray,
    energies: np.ndarray,
    prices: np.ndarray,
    actions: np.ndarray,
) -> np.ndarray:
    """Each action's revenue, plus the value after it: `part` beyond a row of the table."""
    values = np.empty(len(energies))
    for index, energy in enumerate(energies):
        after = energy_after(market, energy, actions[index])
        values[index] = revenue_of(market, prices[index], energy_sold(market, after - energy))
        values[index] += _value_at(market, table, rows[index], parts[index], after)
    return values


@compiled
def best_trades(
    market: Market,
    table: np.ndarray,
    rows: np.ndarray,
    parts: np.ndarray,
    energies: np.ndarray,
    prices: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The best actions and their values. The best is to stay, reach a level or go flat out."""
    actions, values = np.zeros(len(energies)), np.empty(len(energies))
    width = market.capacity / (table.shape[1] - 1)
    for index, energy in enumerate(energies):
        row, part = rows[index], parts[index]
        lowest, highest = energy_after(market, energy, 1.0), energy_after(market, energy, -1.0)
        values[index] = _value_at(market, table, row, part, energy)
        for level in range(int(lowest / width), int(highest / width) + 2):
            after = min(max(level * width, lowest), highest)
            sold = energy_sold(market, after - energy)
            value = revenue_of(market, prices[index], sold)
            value += _value_at(market, table, row, part, after)
            if value > values[index]:
                limit = market.most_sold if sold > 0 else market.most_bought
                values[index], actions[index] = value, sold / limit
    return actions.clip(-1, 1), values


@compiled
def best_at_levels(
    market: Market, after: np.ndarray, prices: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each price and level, the best trade's value, and by how many levels it moves.

    `after` has one row, or one a price.
    """
    cells = after.shape[1] - 1
    width = market.capacity / cells
    best, moves = np.full((len(prices), cells + 1), -np.inf), np.empty((len(prices), cells + 1))
    queue, queued_values = np.empty(cells + 1, np.int64), np.empty(cells + 1)
    selling = market.most_sold / market.discharge_efficiency / width
    buying = market.most_bought * market.charge_efficiency / width
    for row, price in enumerate(prices):
        values = after[min(row, len(after) - 1)]
        sale = (price - market.wear_cost) * market.discharge_efficiency * width
        _best_below(values, sale, selling, queue, queued_values, best[row], moves[row], -1)
        purchase = -price / market.charge_efficiency * width
        # Going up is going down the levels in reverse.
        _best_below(
            values[::-1],
            purchase,
            buying,
            queue,
            queued_values,
            best[row, ::-1],
            moves[row, ::-1],
            1,
        )
    return best, moves


@inlined
def _best_below(
    values: np.ndarray,
    gain: float,
    reach: float,
    queue: np.ndarray,
    queued_values: np.ndarray,
    best: np.ndarray,
    moves: np.ndarray,
    direction: int,
) -> None:
    """Raise `best` to that of going down by up to `reach` levels, for a gain a level.

    The levels in reach that could still be the best wait in a queue, so each is visited twice.
    """
    whole = int(min(reach + 1e-9, len(values)))
    part, head, tail = max(reach - whole, 0.0), 0, 0
    for level in range(len(values)):
        own = values[level] - gain * level
        while tail > head and queued_values[tail - 1] <= own:
            tail -= 1
        queue[tail], queued_values[tail] = level, own
        tail += 1
        if queue[head] < level - whole:
            head += 1
        value, distance = queued_values[head] + gain * level, float(level - queue[head])
        if level > whole:
            edge = values[level - whole]
            flat_out = gain * reach + edge + part * (values[level - whole - 1] - edge)
            if flat_out > value:
                value, distance = flat_out, reach
        if value > best[level]:
            best[level], moves[level] = value, direction * distance


@compiled
def slopes_after(market: Market, later: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """How the value of each of those moves rises with the price's deviation: by what it sells, and
    by the `later` slope where it ends."""
    slopes, width = np.empty_like(moves), market.capacity / (moves.shape[1] - 1)
    for row in range(len(moves)):
        for level in range(moves.shape[1]):
            move = moves[row, level]
            ahead = _between(later, min(row, len(later) - 1), 0.0, level + move)
            slopes[row, level] = energy_sold(market, move * width) + ahead
    return slopes
