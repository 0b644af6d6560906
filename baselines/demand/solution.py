"""The optimal policy, the values of states and actions, and the control variate."""

import copy
import dataclasses
import functools
from typing import NamedTuple

import numpy as np

from baselines.cache import compute_or_load
from baselines.contract.policy import Policy, Rule
from baselines.contract.solution import Arrays, Solution
from baselines.contract.step import Step
from baselines.demand.decoding import Decoder, Moment
from baselines.demand.grids import levels_at, rows_of_a_day
from baselines.demand.induction import Facing, Levels, choose, look_up, weigh
from baselines.demand.optimum import solve_on_grid
from baselines.demand.values import Grid, PeriodValues
from storage_envs.demand.model import DemandModel

_SPARE_BYTES = 1e8  # beside one day of the model, for the real days of many months at once


class Continuation(NamedTuple):
    """W: the expected values after a step."""

    levels: Levels
    values: np.ndarray
    """By table, level of the peak and point of energy."""
    tables: np.ndarray
    """For each battery, which of the tables is its own."""


class DemandSolution(Solution):
    """Its policy solves each day when it sees it, be it one of the model's or a real one."""

    model: DemandModel

    def __init__(self, model: DemandModel, arrays: Arrays) -> None:
        super().__init__(model, arrays)
        self._openings, self._idle_return = arrays["openings"], float(arrays["idle_value"])
        midnights, levels = arrays["midnights"], levels_at(model, arrays["peaks"])
        budget = rows_of_a_day(model) * midnights[0, 0, 0].nbytes + _SPARE_BYTES
        self._values = PeriodValues(model, Grid(levels, midnights.shape[-1] - 1), budget, midnights)
        # As a real month moves on, it holds its last day or two beside the present one.
        self.windows_at_once = max(int(budget / (3 * model.steps * midnights[0, 0].nbytes)), 1)
        if np.ptp(model.peak_prices) > 0:  # as only one other month's solution is held
            self.windows_at_once = 1
        self._carries = False
        self._other_month: DemandSolution | None = None

    def with_carry(self) -> Policy:
        """The policy for a battery that keeps its energy from one period to the next.

        Energy at the end is worth what it would earn in another period, where it also guards the
        first days' peak. A `terminal_price` that the user gave is kept instead.

        Returns:
            The policy that `backtest` plays with `carry`.

        Example:
            >>> import baselines
            >>> policy = baselines.solve("DemandCharge", days=1, steps=2).with_carry()
        """
        if self.model.terminal_price is not None:
            return self
        return Rule(self.model, self._carrying().act)

    def _carrying(self) -> "DemandSolution":
        carrying, values = copy.copy(self), self._values
        carrying._values = PeriodValues(self.model, values.grid, _SPARE_BYTES, next_period=values)
        carrying._carries, carrying._other_month = True, None
        return carrying

    @functools.cached_property
    def _decoder(self) -> Decoder:
        return Decoder(self.model)

    def act(self, observations: np.ndarray) -> np.ndarray:
        actions = np.empty(len(observations))
        for moment in self._decoder.read(observations):
            actions[moment.rows] = self._best_actions(moment, self._continuation(moment))
        return actions

    def state_values(self, observations: np.ndarray) -> np.ndarray:
        """The expected rewards still to come under the optimal policy."""
        return self.action_values(observations, self.act(observations)[:, None])

    def action_values(self, observations: np.ndarray, actions: np.ndarray) -> np.ndarray:
        """The same, if these actions are taken first."""
        values = np.empty(len(observations))
        for moment in self._decoder.read(observations):
            taken = actions[moment.rows, 0].astype(float)
            values[moment.rows] = self._action_values(moment, self._continuation(moment), taken)
        return values

    def regrets(self, observations: np.ndarray, actions: np.ndarray) -> np.ndarray:
        return self.state_values(observations) - self.action_values(observations, actions)

    def assess(self, step: Step) -> tuple[np.ndarray, np.ndarray]:
        regrets, control_variate = np.empty((2, len(step.episodes)))
        for moment in self._decoder.read(step.observations.astype(float)):
            rows, after = moment.rows, self._continuation(moment)
            best = self._action_values(moment, after, self._best_actions(moment, after))
            regrets[rows] = best - self._action_values(
                moment, after, step.actions[rows, 0].astype(float)
            )
            left = moment.facing._replace(
                energies=step.after["energy"][rows], charges=step.after["charge_paid"][rows]
            )
            reached = left._replace(states=step.after["chain_state"][rows])
            met = self._look_up(self._later(moment), reached)
            control_variate[rows] = (
                met - self._look_up(after.values, left) + self._tariff_control_variate(moment)
            )
        return regrets, control_variate

    def control_variate(self, step: Step) -> np.ndarray:
        return self.assess(step)[1]

    def opening_control_variate(self, states: np.ndarray, observations: np.ndarray) -> np.ndarray:
        by_state = self._openings[..., 0]
        if self.model.announcement_step == self.model.steps:  # the first step then counts the day's
            return by_state.mean(0)[states["chain_state"]] - self.value
        return by_state[states["day"], states["chain_state"]] - self.value

    def idle_value(self) -> float:
        return self._idle_return

    def _tariff_control_variate(self, moment: Moment) -> np.ndarray | float:
        """What a day's tariffs add to the value, at the step in which they are first seen."""
        values, announcement = self._values, self.model.announcement_step
        if moment.tomorrow is not None and moment.step == announcement:
            known = values.afternoon(moment.today, moment.tomorrow, moment.days_left)[0]
            unknown = values.morning(moment.today, moment.days_left)[announcement]
        elif announcement == self.model.steps and moment.step == 0:
            known = values.morning(moment.today, moment.days_left)[0]
            unknown = values.at_midnight(moment.days_left).mean(0)
        else:
            return 0.0
        return self._look_up(known, moment.facing) - self._look_up(unknown, moment.facing)

    def _later(self, moment: Moment) -> np.ndarray:
        """U after the moment's step."""
        if moment.tomorrow is None:
            morning = self._values.morning(moment.today, moment.days_left)
            return morning[min(moment.step + 1, len(morning) - 1)]
        afternoon = self._values.afternoon(moment.today, moment.tomorrow, moment.days_left)
        return afternoon[moment.step + 1 - self.model.announcement_step]

    def _continuation(self, moment: Moment) -> Continuation:
        """With a table for each state that one of the moment's batteries is in."""
        if moment.peak_price != self.model.peak_tariff.price:
            return self._solution_at(moment.peak_price)._continuation(moment)
        later, states = self._later(moment), np.unique(moment.facing.states)
        expected = np.empty((len(later), later[0].size))
        expected[states] = self.model.matrix_at(moment.step)[states] @ later.reshape(len(later), -1)
        levels = self._values.grid.levels
        return Continuation(levels, expected.reshape(later.shape), moment.facing.states)

    def _solution_at(self, peak_price: float) -> "DemandSolution":
        """For a month of history that has a price of its own."""
        if self._other_month is None or self._other_month.model.peak_price != peak_price:
            model = dataclasses.replace(self.model, peak_price=peak_price)
            solution = DemandSolution(model, compute_or_load(model, "grid", solve_on_grid))
            self._other_month = solution._carrying() if self._carries else solution
        return self._other_month

    def _best_actions(self, moment: Moment, after: Continuation) -> np.ndarray:
        # The policy leaves half of each limit's allowance for the rounding of its own action.
        tariff, actions = after.levels.tariff, np.empty(len(moment.rows))
        ceilings = (tariff.ceilings + self.model.peak_limits) / 2
        cautious = after.levels._replace(tariff=tariff._replace(ceilings=ceilings))
        choose(self.model.site, cautious, *_decision(moment, after), actions)
        return actions

    def _action_values(
        self, moment: Moment, after: Continuation, actions: np.ndarray
    ) -> np.ndarray:
        action_values = np.empty(len(actions))
        weigh(self.model.site, after.levels, *_decision(moment, after), actions, action_values)
        return action_values + moment.paid

    def _look_up(self, values: np.ndarray, at: Facing) -> np.ndarray:
        found = np.empty(len(at.states))
        look_up(self.model.site, self._values.grid.levels, values, at, found)
        return found


def _decision(moment: Moment, after: Continuation) -> tuple:
    """As `choose` and `weigh` take it."""
    facing = moment.facing._replace(states=after.tables)
    return moment.today.curves, moment.step, moment.on_peak, after.values, facing
