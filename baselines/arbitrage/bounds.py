"""Proven bounds on the value, by backward induction on nodes of the price's deviation.

A fixed way of trading earns an amount that is linear in today's deviation, so the value is convex
in it, whatever the losses. Chords between the nodes therefore bound it from above, and tangents at
them from below.

On a lattice of energy that is all. Elsewhere the battery lies between a slightly smaller one and a
slightly larger one that do fit a lattice, and so does its value.
"""

import functools
import math
from collections.abc import Callable

import numpy as np

from baselines.arbitrage.shocks import node_weights, overshoots, tail_sums, tangent_weights
from baselines.arbitrage.trades import best_at_levels, full_moves, slopes_after, step_weights
from storage_envs.arbitrage.dynamics import Market
from storage_envs.output.progress import tracked

_SCALES_KEPT = 300  # a day of five-minute steps


def idle_value(market: Market) -> float:
    return step_weights(market, market.steps)[-1] * market.terminal_price * market.initial_energy


def gain_by_chords(
    market: Market, cells: int, nodes: np.ndarray, table: np.ndarray | None = None
) -> float:
    """At least the optimum's gain over doing nothing, if the cells are a lattice.

    `table` is filled with the values after each step.
    """
    tails, carried = tail_sums(market.shocks), _carried(market, nodes)
    # Beyond the nodes, the value rises no faster than by a full trade at every step that is left.
    memory = (abs(market.persistence) ** np.arange(market.steps)).sum()
    steepest = memory * full_moves(market).max() / market.charge_efficiency

    @functools.lru_cache(_SCALES_KEPT)
    def expectation(scale: float) -> tuple[np.ndarray, np.ndarray]:
        distribution = market.shocks, tails, carried, scale, nodes
        return node_weights(*distribution, False), steepest * overshoots(*distribution)[:, None]

    values = _final_values(market, cells)
    for done, (discount, mean, scale) in enumerate(tracked(_steps_backward(market), "Solving")):
        values = discount * values
        if table is not None:
            table[-1 - done] = values
        best, _ = best_at_levels(market, values, mean + nodes)
        weights, beyond_the_nodes = expectation(scale)
        values = weights @ best + beyond_the_nodes
    return _opening_gain(market, values)


def gain_by_tangents(market: Market, cells: int, nodes: np.ndarray) -> float:
    """At most that gain, likewise."""
    tails, carried = tail_sums(market.shocks), _carried(market, nodes)
    expectation = functools.lru_cache(_SCALES_KEPT)(
        lambda scale: tangent_weights(market.shocks, tails, carried, scale, nodes)
    )
    values = _final_values(market, cells)
    slopes = np.zeros_like(values)  # in the deviation
    for discount, mean, scale in tracked(_steps_backward(market), "Bounding"):
        best, moves = best_at_levels(market, discount * values, mean + nodes)
        best_slopes = slopes_after(market, discount * slopes, moves)
        probabilities, offsets = expectation(scale)
        values = probabilities @ best + offsets @ best_slopes
        slopes = market.persistence * (probabilities @ best_slopes)
    return _opening_gain(market, values)


def _carried(market: Market, nodes: np.ndarray) -> np.ndarray:
    """What each node leaves of itself for the next step. With no persistence one row serves all."""
    return market.persistence * nodes if market.persistence else np.zeros(1)


def _steps_backward(market: Market) -> list[tuple[float, float, float]]:
    columns = (
        np.resize(each, market.steps) for each in (market.discounts, market.means, market.stds)
    )
    return list(zip(*columns, strict=True))[::-1]


def _final_values(market: Market, cells: int) -> np.ndarray:
    return market.terminal_price * np.linspace(0, market.capacity, cells + 1)[None]


def _opening_gain(market: Market, values: np.ndarray) -> float:
    levels = np.linspace(0, market.capacity, values.shape[1])
    without_deviation = values[len(values) // 2]
    return float(np.interp(market.initial_energy, levels, without_deviation)) - idle_value(market)


def smaller_battery(market: Market, most_cells: int) -> tuple[Market, int]:
    """One that can do no more than ours, with the cells of its lattice."""
    return _rounded(market, most_cells, lambda cells: np.floor(cells + 1e-11))


def larger_battery(market: Market, most_cells: int) -> tuple[Market, int]:
    """One that can do all that ours can, likewise."""
    return _rounded(market, most_cells, lambda cells: np.ceil(cells - 1e-11))


def _rounded(
    market: Market, most_cells: int, rounding: Callable[[np.ndarray], np.ndarray]
) -> tuple[Market, int]:
    """Round the full moves, the initial energy and the room above it, where that changes least."""
    moves = full_moves(market)
    amounts = np.append(moves, [market.initial_energy, market.capacity - market.initial_energy])
    widths = market.capacity / np.arange(math.ceil(most_cells / 2), most_cells + 1)[:, None]
    rounded = rounding(amounts / widths) * widths
    changes = np.abs(rounded - amounts) / np.append(moves, [market.capacity] * 2)
    best = changes.sum(1).argmin()
    most_in, most_out, stored, room = rounded[best]
    battery = market._replace(
        capacity=stored + room,
        initial_energy=stored,
        most_bought=most_in / market.charge_efficiency,
        most_sold=most_out * market.discharge_efficiency,
    )
    return battery, round((stored + room) / widths[best, 0])
