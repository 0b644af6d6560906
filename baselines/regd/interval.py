"""Decisions and luck within a five-minute interval, from values computed again on demand."""

import concurrent.futures
import math
from typing import Any, NamedTuple

import numba
import numpy as np

from baselines.regd.sweep import CANDIDATES, Problem, candidate, step_reward, sweep
from storage_envs.core.compiling import compiled, inlined
from storage_envs.regd.dynamics import (
    TICKS_A_MARK,
    TICKS_AN_HOUR,
    Market,
    clear_ledger,
    error_of,
    nearest,
    net_power,
    power_limits,
    price_table,
    stored_by,
    tick,
)


class Tables(NamedTuple):
    problem: Problem
    within: np.ndarray  # by price, basepoint, tick, signal and energy
    at_next_mark: np.ndarray  # by price, signal and energy


def value_after(problem: Problem, mark: int, at_next_mark: np.ndarray) -> np.ndarray:
    """The next mark's values before its price is known, for each present price."""
    matrix = problem.price_transitions[price_table(problem.market, mark * TICKS_A_MARK)]
    return np.einsum("pq,qse->pse", matrix, at_next_mark)


def sweep_all(
    problem: Problem, mark: int, pairs: Any, values: np.ndarray, after: np.ndarray
) -> None:
    """Sweep each (price, basepoint) pair, on all cores."""

    def run(pair: tuple[int, int]) -> None:
        values[pair][TICKS_A_MARK % values.shape[2]] = after[pair[0]]
        sweep(problem, mark, *pair, values[pair])

    with concurrent.futures.ThreadPoolExecutor(numba.config.NUMBA_NUM_THREADS) as pool:  # type: ignore[attr-defined]
        list(pool.map(run, pairs))


class Interval:
    """Holds one interval's values at a time, so episodes played in lockstep compute each once."""

    def __init__(self, problem: Problem, at_marks: np.ndarray) -> None:
        self._problem, self._at_marks, self._mark = problem, at_marks, -1
        pairs = len(problem.market.price_levels), len(problem.market.basepoints)
        self._within = np.empty((*pairs, TICKS_A_MARK + 1, *at_marks.shape[2:]), np.float32)
        self._ready = np.zeros(pairs[0], bool)

    def tables(self, mark: int, price_levels: np.ndarray) -> Tables:
        if mark != self._mark:
            self._mark, self._ready[:] = mark, False
        if not self._ready[price_levels].all():
            prices = np.unique(price_levels[~self._ready[price_levels]]).tolist()
            pairs = [
                (price, basepoint) for price in prices for basepoint in range(self._within.shape[1])
            ]
            after = value_after(self._problem, mark, self._at_marks[mark + 1])
            sweep_all(self._problem, mark, pairs, self._within, after)
            self._ready[prices] = True
        return Tables(self._problem, self._within, self._at_marks[mark + 1])


@inlined
def _at_energy(market: Market, values: np.ndarray, energy: float) -> float:
    position = energy / market.capacity * (len(values) - 1)
    level = min(max(int(position), 0), len(values) - 2)
    return values[level] + (position - level) * (values[level + 1] - values[level])


@inlined
def _expected(tables: Tables, state: Any, basepoint: int, energy: float) -> float:
    """The mean over the next signal of the value after this tick."""
    later = tables.within[state.price_level, basepoint, state.tick % TICKS_A_MARK + 1]
    chances, total = tables.problem.signal_transitions[state.signal_level], 0.0
    for signal in range(len(chances)):
        if chances[signal] > 0:
            total += chances[signal] * _at_energy(tables.problem.market, later[signal], energy)
    return total


@inlined
def _floor_loss(market: Market, score: float, ticks_left: int, guard: float) -> float:
    """The share of the credit that the linear value counts, but the floor takes or is feared to.

    `guard` is the slack over the floor, with a whole hour to go, at which fear sets in.
    """
    if score < market.score_floor:
        return score
    if guard == 0:
        return 0.0
    slack = guard * (ticks_left + 10) / TICKS_AN_HOUR
    return market.score_floor * math.exp((market.score_floor - score) / slack)


@inlined
def _worth(tables: Tables, state: Any, index: int, net: float, guard: float) -> float:
    market = tables.problem.market
    credit, basepoint = market.credits[state.tick // TICKS_AN_HOUR], market.basepoints[index]
    worth = step_reward(market, credit, state.price, basepoint, state.signal, net)
    worth += _expected(tables, state, index, state.energy + stored_by(market, net))
    score = state.score - error_of(market, basepoint, state.signal, net) / TICKS_AN_HOUR
    return worth - credit * _floor_loss(
        market, score, TICKS_AN_HOUR - state.tick % TICKS_AN_HOUR, guard
    )


@inlined
def _followed(market: Market, state: Any, index: int, departure: float) -> float:
    return net_power(market, state.energy, market.basepoints[index], state.signal, departure)


@inlined
def _best(tables: Tables, state: Any, guard: float) -> tuple[int, float, float]:
    """The best basepoint and net power, and their worth."""
    market, at_mark = tables.problem.market, state.tick % TICKS_A_MARK == 0
    lowest, highest = power_limits(market, state.energy)
    best_index, best_net, best = state.basepoint, 0.0, -math.inf
    for index in range(len(market.basepoints)):
        if at_mark or index == state.basepoint:
            for choice in range(CANDIDATES if tables.problem.free_response else 1):
                net = candidate(market, choice, market.basepoints[index], state.signal)
                net = min(max(net, lowest), highest)
                worth = _worth(tables, state, index, net, guard)
                if worth > best:
                    best_index, best_net, best = index, net, worth
    return best_index, best_net, best


@inlined
def _tick_luck(tables: Tables, state: Any, net: float) -> float:
    """Run a tick, and return how much better its draws were than their mean."""
    market = tables.problem.market
    mean = _expected(tables, state, state.basepoint, state.energy + stored_by(market, net))
    tick(market, state, net)
    if state.done:
        return 0.0
    within = state.tick % TICKS_A_MARK
    if within == 0:
        return (
            _at_energy(
                market, tables.at_next_mark[state.price_level, state.signal_level], state.energy
            )
            - mean
        )
    values = tables.within[state.price_level, state.basepoint, within, state.signal_level]
    return _at_energy(market, values, state.energy) - mean


@inlined
def _taken(problem: Problem, state: Any, action: np.ndarray) -> tuple[int, float]:
    market, index = problem.market, int(action[0])
    if not problem.free_response:
        return index, _followed(market, state, index, 0.0)
    index = state.basepoint
    if state.tick % TICKS_A_MARK == 0:
        index = nearest(market.basepoints, action[0] * market.basepoint_scale)
    return index, _followed(market, state, index, action[1])


@compiled
def best_actions(tables: Tables, states: np.ndarray, guard: float) -> np.ndarray:
    market, actions = tables.problem.market, np.zeros((len(states), 2))
    for row in range(len(states)):
        index, net, _ = _best(tables, states[row], guard)
        actions[row, 0] = (
            market.basepoints[index] / market.basepoint_scale
            if tables.problem.free_response
            else index
        )
        actions[row, 1] = np.cbrt(
            (net - _followed(market, states[row], index, 0.0)) / (2 * market.power)
        )
    return actions


@compiled
def regrets_and_luck(
    tables: Tables, states: np.ndarray, actions: np.ndarray, guard: float, ticks: int
) -> np.ndarray:
    """The luck is that of playing so many ticks on from the states, which are used up."""
    out = np.zeros((len(states), 2))
    for row in range(len(states)):
        state = states[row]
        index, net = _taken(tables.problem, state, actions[row])
        out[row, 0] = _best(tables, state, guard)[2] - _worth(tables, state, index, net, guard)
        state.basepoint = index
        for _ in range(ticks):
            out[row, 1] += _tick_luck(tables, state, net)
            net = _followed(tables.problem.market, state, index, 0.0)
    return out


@compiled
def play_interval(tables: Tables, states: np.ndarray, guard: float) -> np.ndarray:
    """Play the best actions to the next mark, and return each reward less its luck."""
    returns = np.zeros(len(states))
    for row in range(len(states)):
        state = states[row]
        price = state.price
        clear_ledger(state)
        for _ in range(TICKS_A_MARK):
            state.basepoint, net, _ = _best(tables, state, guard)
            returns[row] -= _tick_luck(tables, state, net)
        returns[row] += price * (state.sold - state.bought) + state.credit
    return returns
