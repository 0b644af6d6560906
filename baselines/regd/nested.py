"""The paper's nested program (Algorithm 1), on a small grid.

An arbitrage-only program values energy at each hour's end. Within an hour, a five-minute program
chooses the basepoint and a limit on the error, treating the signal's energy as a random total. A
ten-second program then chooses the response, from values kept as rank-k SVDs. Only the ten-second
programs that an episode meets are solved.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from baselines.cache import solution_of
from baselines.contract.market import require_memory
from baselines.contract.policy import Policy
from baselines.contract.solution import Arrays, Solution, Solver
from baselines.contract.step import Step
from baselines.numerics.piecewise import height_on_grid, locate
from baselines.regd.backward import opening_mean
from baselines.regd.optimum import solve_linear_credit
from baselines.regd.problem import Problem
from baselines.regd.solution import RegDSolution, read
from storage_envs.compiler.decorators import compiled, inlined
from storage_envs.contract.parameters import refuse
from storage_envs.regd.dynamics import (
    MARKS_AN_HOUR,
    TICKS_A_MARK,
    TICKS_AN_HOUR,
    Market,
    error_of,
    followed_power,
    following,
    metered,
    power_limits,
    price_table,
    stored_by,
)
from storage_envs.regd.model import RegDModel

_ENERGIES, _SCORES, _TOTALS = 46, 11, 15
_ERROR_LIMITS = np.array([0.0, 0.5, 1.0])
_TICKS = 5  # in a step of the innermost program
_STEPS = TICKS_A_MARK // _TICKS


class _Interval(NamedTuple):
    """What holds from one mark to the next."""

    price: float
    basepoint: float
    limit: float  # on the error


def _optimum_of(model: RegDModel) -> Solution:
    return solution_of(model, "linear-credit", Solver(solve_linear_credit, RegDSolution))


def solve_nested(model: RegDModel) -> Arrays:
    """The two outer programs. The value is their own forecast, and its error is measured."""
    if model.inner_steps > 1:
        refuse("method", "nested", f"'linear-credit' for {model.name}")
    market, marks = model.constants(), model.hours * MARKS_AN_HOUR
    shape = (len(model.price_levels), _ENERGIES, _SCORES)
    require_memory("the value table", 20 * marks * math.prod(shape), "use fewer hours")
    energies, scores = np.linspace(0, model.capacity, _ENERGIES), np.linspace(0, 1, _SCORES)
    by_point = np.meshgrid(np.arange(shape[0]), energies, scores, indexing="ij")
    points = [each.ravel() for each in by_point]
    paid_shares = np.where(scores >= model.score_floor - 1e-9, scores, 0)
    trades, totals = _trades(model, energies), _signal_totals(model)
    afters, arbitrage_values = np.empty((marks, *shape)), np.zeros(shape[:2])
    for mark in reversed(range(marks)):
        hour, within = divmod(mark, MARKS_AN_HOUR)
        if within == MARKS_AN_HOUR - 1:
            values = arbitrage_values[:, :, None] + market.credits[hour] * paid_shares
        matrix = model.price_chain[0][price_table(market, mark * TICKS_A_MARK)]
        afters[mark] = np.einsum("pq,qes->pes", matrix, values)
        values = _plan(market, afters[mark], totals, *points)[2].reshape(shape)
        arbitrage_values = (trades + (matrix @ arbitrage_values)[:, None]).max(2)
    by_signal = values[:, None, :, -1].repeat(len(model.signal_levels), axis=1)
    # The hourly programs know nothing of later credits, so the forecast adds them in full.
    forecast = opening_mean(Problem.of(model), by_signal) + market.credits[1:].sum()
    optimum = _optimum_of(model)
    return {
        "value": forecast,
        "error": abs(forecast - optimum.value) + optimum.error,
        "certified": False,
        "afters": afters,
        "totals": totals,
    }


def _trades(model: RegDModel, energies: np.ndarray) -> np.ndarray:
    """What five minutes of arbitrage earn, by price, energy before and energy after."""
    change = energies - energies[:, None]
    net = np.where(change > 0, change / model.charge_efficiency, change)
    bought = np.where(change > 0, net, net * model.discharge_efficiency)
    within_power = np.abs(net) <= model.power / MARKS_AN_HOUR + 1e-12
    return np.where(within_power, -np.multiply.outer(model.price_levels, bought), -np.inf)


def _signal_totals(model: RegDModel) -> np.ndarray:
    """Equally likely pairs: the energy that five minutes of signal charge and discharge."""
    generator, market = np.random.default_rng(0), model.constants()
    levels, totals = np.full(200 * _TOTALS, len(market.signal_levels)), np.zeros((200 * _TOTALS, 2))
    for _ in range(TICKS_A_MARK):
        levels = (
            market.signal_probabilities[levels, :-1] <= generator.random((len(levels), 1))
        ).sum(1)
        totals += np.outer(market.signal_levels[levels], [-1, 1]).clip(0)
    ranked = totals[np.argsort(totals[:, 0] - totals[:, 1])].reshape(_TOTALS, -1, 2)
    return ranked.mean(1) * model.regulation_capacity / TICKS_AN_HOUR


@inlined
def _between(market: Market, values: np.ndarray, energy: float, score: float) -> float:
    share, score = min(max(energy / market.capacity, 0.0), 1.0), min(max(score, 0.0), 1.0)
    row, beyond = locate(share * (_ENERGIES - 1), _ENERGIES - 1)
    low, high = height_on_grid(values[row], score), height_on_grid(values[row + 1], score)
    return low + beyond * (high - low)


@compiled
def _plan(
    market: Market,
    after: np.ndarray,
    totals: np.ndarray,
    price_levels: np.ndarray,
    energies: np.ndarray,
    scores: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The five-minute program's basepoint, error limit and value, by (19) to (24).

    Charging is paid for at the meter, as in (9). Dividing it by the efficiency, as (24) does, would
    count the loss that (19) takes a second time.
    """
    chosen, limits = np.zeros(len(energies), np.int64), np.zeros(len(energies), np.int64)
    values = np.full(len(energies), -np.inf)
    for row, energy in enumerate(energies):
        price, later = market.price_levels[price_levels[row]], after[price_levels[row]]
        for index, basepoint in enumerate(market.basepoints):
            for kind, limit in enumerate(_ERROR_LIMITS):
                worst = basepoint + (1 - limit) * market.regulation_capacity * np.sign(basepoint)
                has_room = 0 <= energy + worst / MARKS_AN_HOUR <= market.capacity
                score, value = scores[row] - limit / MARKS_AN_HOUR / 2, 0.0
                for total in totals:
                    end = energy + TICKS_A_MARK * stored_by(market, basepoint)
                    end += market.charge_efficiency * total[0] - total[1]
                    bought = TICKS_A_MARK * metered(market, basepoint) + total[0] - total[1]
                    value += _between(market, later, end, score) - price * bought
                value /= len(totals)
                if abs(worst) > market.power or not has_room:
                    value -= 1e9  # chosen only if nothing fits
                if value > values[row]:
                    chosen[row], limits[row], values[row] = index, kind, value
    return chosen, limits, values


@inlined
def _respond(
    market: Market, later: np.ndarray, held: _Interval, signal: float, energy: float, score: float
) -> tuple[float, float]:
    """The best net power within the error limit (27), as the battery allows, and its value."""
    lowest = power_limits(market, energy / _TICKS)[0]
    highest = power_limits(market, market.capacity - (market.capacity - energy) / _TICKS)[1]
    best_net, best = 0.0, -np.inf
    for departure in (0.0, -held.limit, held.limit):
        net = min(max(following(market, held.basepoint, signal + departure), lowest), highest)
        lost = _TICKS * error_of(market, held.basepoint, signal, net) / TICKS_AN_HOUR
        value = _between(market, later, energy + _TICKS * stored_by(market, net), score - lost)
        value -= _TICKS * held.price * metered(market, net)
        if value > best:
            best_net, best = net, value
    return best_net, best


@compiled
def _step_back(market: Market, later: np.ndarray, held: _Interval) -> np.ndarray:
    values = np.empty_like(later)
    for level, signal in enumerate(market.signal_levels):
        for row in range(_ENERGIES):
            for column in range(_SCORES):
                energy, score = row / (_ENERGIES - 1) * market.capacity, column / (_SCORES - 1)
                _, value = _respond(market, later[level], held, signal, energy, score)
                values[level, row, column] = value
    return values


@compiled
def _departures(
    market: Market, later: np.ndarray, states: np.ndarray, basepoint: float, limit: float
) -> np.ndarray:
    out = np.empty(len(states))
    for row, state in enumerate(states):
        values, held = later[state.signal_level], _Interval(state.price, basepoint, limit)
        net, _ = _respond(market, values, held, state.signal, state.energy, state.score)
        followed = followed_power(market, state.energy, basepoint, state.signal)
        out[row] = np.cbrt((net - followed) / (2 * market.power))
    return out


class NestedSolution(Solution):
    """Its error limit is chosen at each mark and held, so `predict` keeps it as its state."""

    model: RegDModel
    slow = True

    def __init__(self, model: RegDModel, arrays: Arrays, rank: int = 10) -> None:
        super().__init__(model, arrays)
        self._arrays, self._rank, self._market = arrays, rank, model.constants()
        self._signal_moves = np.linalg.matrix_power(model.signal_chain[0][0], _TICKS)
        self._innermost = functools.lru_cache(64)(self._solve_innermost)

    def with_rank(self, rank: int) -> Policy:
        """The same program, keeping so many singular values."""
        return NestedSolution(self.model, self._arrays, rank)

    def _solve_innermost(self, mark: int, price_level: int, index: int, kind: int) -> list[tuple]:
        """For each step, the SVD factors of the value after it, as energy by signal and score."""
        market, after, factors = self._market, self._arrays["afters"][mark, price_level], []
        held = _Interval(
            market.price_levels[price_level], market.basepoints[index], _ERROR_LIMITS[kind]
        )
        values = np.tile(after, (len(market.signal_levels), 1, 1))
        for _ in range(_STEPS):
            later = np.tensordot(self._signal_moves, values, 1)
            matrix = later.transpose(1, 0, 2).reshape(_ENERGIES, -1)
            left = np.linalg.eigh(matrix @ matrix.T)[1][:, -self._rank :]  # left singular vectors
            factors.append((left, left.T @ matrix))
            values = _step_back(market, later, held)
        return factors[::-1]

    def _decide(
        self, observations: np.ndarray, held: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        market, states = self._market, read(self._market, observations)
        marks, within = np.divmod(states["tick"], TICKS_A_MARK)
        indices = states["basepoint"].copy()
        kinds = np.zeros(len(states), np.int64) if held is None else held.copy()
        for mark in np.unique(marks[within == 0]):
            rows = (marks == mark) & (within == 0)
            given = (states[name][rows] for name in ("price_level", "energy", "score"))
            indices[rows], kinds[rows], _ = _plan(
                market, self._arrays["afters"][mark], self._arrays["totals"], *given
            )
        actions = np.zeros((len(states), 2))
        actions[:, 0] = market.basepoints[indices] / market.basepoint_scale
        keys = np.column_stack([marks, states["price_level"], indices, kinds, within // _TICKS])
        for key in {tuple(each) for each in keys[kinds > 0].tolist()}:  # with no slack, just follow
            rows = (keys == key).all(1)
            left, right = self._innermost(*key[:4])[key[4]]
            later = (left @ right).reshape(_ENERGIES, -1, _SCORES).transpose(1, 0, 2).copy()
            basepoint, limit = market.basepoints[key[2]], _ERROR_LIMITS[key[3]]
            actions[rows, 1] = _departures(market, later, states[rows], basepoint, limit)
        return actions, kinds

    def predict(
        self,
        observation: ArrayLike,
        state: np.ndarray | None = None,
        episode_start: object = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, np.ndarray]:
        actions, kinds = self._decide(self._batch(observation), state)
        return self._shaped(actions, observation), kinds

    def act(self, observations: np.ndarray) -> np.ndarray:
        return self._decide(observations, None)[0]

    @functools.cached_property
    def _optimum(self) -> Solution:
        """Regret and control variates are those of the real optimum."""
        return _optimum_of(self.model)

    def regrets(self, observations: np.ndarray, actions: np.ndarray) -> np.ndarray:
        return self._optimum.regrets(observations, actions)

    def opening_control_variate(self, states: np.ndarray, observations: np.ndarray) -> np.ndarray:
        return self._optimum.opening_control_variate(states, observations)

    def assess(self, step: Step) -> tuple[np.ndarray, np.ndarray]:
        return self._optimum.assess(step)
