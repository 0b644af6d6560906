"""The optimal policy, regret and control variates, from the values at the five-minute marks."""

import numpy as np

from baselines.contract.solution import Arrays, Solution
from baselines.contract.step import Step
from baselines.playing.made_up_states import regrets_in
from baselines.playing.player import Player
from baselines.regd.backward import Table, at_start
from baselines.regd.decisions import appraise, choose, judge, price_control_variate
from baselines.regd.interval import Intervals
from baselines.regd.problem import Problem
from storage_envs.compiler.decorators import compiled
from storage_envs.parts.scaling import unsquash
from storage_envs.regd.dynamics import (
    BASEPOINT,
    ENERGY,
    MARKS_AN_HOUR,
    PRICE,
    SCORE,
    SIGNAL,
    STATE,
    TICKS_A_MARK,
    TICKS_AN_HOUR,
    TIME,
    Market,
    nearest,
)
from storage_envs.regd.model import RegDModel

_SIGNS = {"linear": 1, "floored": 1, "unfloored": -1}  # of each table, in the value
_UNRESOLVED = 0.005  # the share of the value from which doubt about the floor is warned of


def read(market: Market, observations: np.ndarray) -> np.ndarray:
    """The states that observations stand for, without their random streams."""
    states = np.zeros(len(observations), STATE)
    _fill(market, observations, unsquash(observations[:, PRICE]), states)
    return states


@compiled
def _fill(market: Market, observations: np.ndarray, prices: np.ndarray, states: np.ndarray) -> None:
    for row, seen in enumerate(observations):
        state = states[row]
        state.tick = min(max(round(seen[TIME] * market.ticks), 0), market.ticks - 1)
        state.energy = min(max(seen[ENERGY], 0.0), 1.0) * market.capacity
        state.score, state.signal = seen[SCORE], seen[SIGNAL]
        state.price = market.price_centre + market.price_spread * prices[row]
        state.basepoint = nearest(market.basepoints, seen[BASEPOINT] * market.basepoint_scale)
        state.signal_level = nearest(market.signal_levels, state.signal)
        state.price_level = nearest(market.price_levels, state.price)


class RegDSolution(Solution):
    """The optimum lies between `lower_bound` and `upper_bound`, and `value` is midway."""

    model: RegDModel

    def __init__(self, model: RegDModel, arrays: Arrays) -> None:
        super().__init__(model, arrays)
        self.lower_bound = self.value - self.error
        self.upper_bound = self.value + self.error
        self._problem = Problem.of(model)
        scale = max(abs(self.value), self._problem.market.credits.sum() / 4)  # the value may be 0
        if arrays["floor_error"] > _UNRESOLVED * scale:
            self.caveat = (
                f"score_floor binds, and this {model.name} market is too large to solve closely "
                f"with the score in the state: its optimum is only known to lie between "
                f"{self.lower_bound:.6g} and {self.upper_bound:.6g}, and the policy called "
                f"'optimal' may fall short of it"
            )
        self._tables = {
            name: Table.from_arrays(arrays, name) for name in _SIGNS if f"{name}_at_marks" in arrays
        }
        self._intervals = Intervals(self._problem, self._tables)
        opening = sum(
            _SIGNS[name] * at_start(self._problem, table.at_mark(0)[..., -1])
            for name, table in self._tables.items()
        )
        by_tables = sum(_SIGNS[name] * table.opening for name, table in self._tables.items())
        self._beyond_the_tables = self.value - by_tables
        self._opening = (
            opening - self._problem.price_distribution @ opening @ self._problem.signal_distribution
        )

    def act(self, observations: np.ndarray) -> np.ndarray:
        actions = np.zeros((len(observations), 2))
        self._intervals.apply(choose, read(self._problem.market, observations), actions)
        return actions if self._problem.free_response else actions[:, 0]

    def state_values(self, observations: np.ndarray) -> np.ndarray:
        market = self._problem.market
        states, values = read(market, observations), np.empty(len(observations))
        constants = np.zeros((len(states), len(_SIGNS)))
        for part, name in enumerate(_SIGNS):
            if name in self._tables:
                constants[:, part] = self._tables[name].constants[states["tick"] // TICKS_A_MARK]
        self._intervals.apply(appraise, states, constants, values)
        hours, ticks = np.divmod(states["tick"], TICKS_AN_HOUR)
        if market.credit_each_step:
            values -= market.credits[hours] * (ticks / TICKS_AN_HOUR - (1 - states["score"]))
        # What extrapolation adds to the tables' value is taken to accrue evenly over the episode.
        return values + self._beyond_the_tables * (1 - states["tick"] / market.ticks)

    def _judge(self, states: np.ndarray, actions: np.ndarray, ticks: int) -> np.ndarray:
        """The regrets, and the signal's control variate over so many ticks."""
        given = np.array(actions, float).reshape(len(states), -1)
        out = np.zeros((len(states), 2))
        self._intervals.apply(judge, states, given, np.full(len(states), ticks), out)
        return out.T

    def regrets(self, observations: np.ndarray, actions: np.ndarray) -> np.ndarray:
        return self._judge(read(self._problem.market, observations), actions, 0)[0]

    def opening_control_variate(self, states: np.ndarray, observations: np.ndarray) -> np.ndarray:
        return self._opening[states["price_level"], states["signal_level"]]

    def assess(self, step: Step) -> tuple[np.ndarray, np.ndarray]:
        states = np.frombuffer(bytearray(step.before.tobytes()), STATE)  # a quick copy
        regrets, control_variate = self._judge(states, step.actions, self.model.inner_steps)
        return regrets, control_variate + self._price_control_variate(step)

    def _price_control_variate(self, step: Step) -> np.ndarray:
        ticks, control_variate = step.after["tick"], np.zeros(len(step.after))
        drew_price = (ticks % TICKS_A_MARK == 0) & (ticks < self._problem.market.ticks)
        for now in set(ticks[drew_price].tolist()):
            rows = np.flatnonzero(ticks == now)
            earlier, states = step.before["price_level"][rows], step.after[rows]
            for name, table in self._tables.items():
                values = table.at_mark(now // TICKS_A_MARK)
                by_point = values.reshape(*values.shape[:2], -1)
                drawn = price_control_variate(self._problem, table.grid, by_point, earlier, states)
                control_variate[rows] += _SIGNS[name] * drawn
        return control_variate

    def _rare_event_sizes(self, player: Player) -> tuple[float, float]:
        """The most extreme price moves the plain return by the energy traded at it, and the reduced
        one by the policy's regret then. That is found by asking what it would do, half full.
        An hour that misses the floor moves the plain return too."""
        market = self._problem.market
        distances = np.abs(market.price_levels - market.price_centre)
        level = distances.argmax()
        leaving = 1 - self._problem.price_transitions[:, level, level].mean()
        marks = 1 / max(leaving, TICKS_A_MARK / market.ticks)
        at_stake = distances[level] * min(market.capacity, market.power * marks / MARKS_AN_HOUR)
        states = np.zeros(2, STATE)
        states["tick"], states["energy"], states["score"] = (0, 1), market.capacity / 2, 1.0
        states["price"] = market.price_levels[level]
        states["basepoint"] = np.abs(market.basepoints).argmin()
        states["signal"] = market.signal_levels[np.abs(market.signal_levels).argmin()]
        at_mark, between = regrets_in(self, player, states)
        regret = marks * (at_mark + between * (TICKS_A_MARK // self.model.inner_steps - 1))
        forfeit = market.score_floor * market.credits.max()
        return float(max(at_stake, forfeit)), float(min(regret, at_stake))
