"""Rules that plan on one guess of the future, or on none."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from baselines.contract.market import require_memory
from baselines.contract.policy import Policy, Rule
from baselines.metered.decoding import Decoded, Decoder
from baselines.metered.foresight import day_schedule
from baselines.metered.paths import Path, played_paths
from baselines.metered.planning import plan_actions
from baselines.metered.tuned_rule import GridRule, SolarHomeRule
from storage_envs.envs.scenario import Scenario
from storage_envs.metered.constants import scales_of
from storage_envs.metered.dynamics import OUTCOME
from storage_envs.metered.market import REAL_COLUMNS, REAL_OUTCOME
from storage_envs.metered.model import MeteredModel
from storage_envs.metered.parameters import MeteredParameters
from storage_envs.metered.settlement import power_of
from storage_envs.parts.scaling import unsquash

_YESTERDAYS_SEEDS = 2**62  # far from any that are played


class DayAheadPlan(Policy):
    """Follow the best schedule for the day-ahead curve, whatever the real price."""

    model: MeteredModel

    def __init__(self, model: MeteredModel) -> None:
        super().__init__(model)
        self._decoder = Decoder(model)

    def act(self, observations: np.ndarray) -> np.ndarray:
        actions = np.empty(len(observations))
        for group in self._decoder.read(observations):
            self._follow_curve(group, actions)
        return actions.clip(-1, 1)

    def _follow_curve(self, group: Decoded, actions: np.ndarray) -> None:
        model = self.model
        energies, places = np.unique(group.energies, return_inverse=True)
        price = group.day.curves[0, group.step * group.day.curves.shape[1] // model.steps]
        no_deviation, planned = np.zeros((1, model.steps - group.step)), np.empty(len(energies))
        rows = np.arange(len(energies))
        alike = np.zeros_like(rows), np.full(len(rows), price)
        plan_actions(
            model.site, *group.day, group.step, no_deviation, *alike, energies, rows, planned
        )
        actions[group.rows] = planned[places]


class Yesterday(DayAheadPlan):
    """Follow the schedule that would have been best at yesterday's real prices.

    It remembers the prices of each row of the batch. With no yesterday it follows the curve.
    """

    def __init__(self, model: MeteredModel) -> None:
        super().__init__(model)
        self._forget(0)

    def _forget(self, rows: int) -> None:
        self._prices, self._targets = np.full((2, rows, self.model.steps), np.nan)

    def begin_episodes(self, scenario: Scenario, states: np.ndarray) -> None:
        """Days played side by side get their yesterday from history, or as a draw of the model."""
        self._forget(len(states))
        if scenario.windows is None:
            first = (int(states["seed"][0]) + _YESTERDAYS_SEEDS) % 2**64
            paths = played_paths(scenario, range(first, first + len(states)))
            self._prices[:] = [path.outcomes for path in paths]
        else:
            real = scenario.windows.values[:, REAL_OUTCOME::REAL_COLUMNS]
            # The window of a 23-hour day runs into the next, and so holds some of its future.
            has_yesterday = np.append(False, scenario.hours_to_next >= 24)[states["window"]]
            self._prices[has_yesterday] = real[states["window"][has_yesterday] - 1]

    def act(self, observations: np.ndarray) -> np.ndarray:
        if len(observations) != len(self._prices):
            self._forget(len(observations))
        site, actions = self.model.site, np.empty(len(observations))
        for group in self._decoder.read(observations):
            if group.step == 0:
                self._plan(group)
            self._prices[group.rows, group.step] = group.outcomes
            moves = self._targets[group.rows, group.step] - group.energies
            if np.isnan(moves).any():
                self._follow_curve(group, actions)
            planned = ~np.isnan(moves)
            powers = np.where(moves > 0, power_of(site, 1.0), -power_of(site, -1.0)) * moves
            actions[group.rows[planned]] = powers[planned] / site.power
        return actions.clip(-1, 1)

    def _plan(self, group: Decoded) -> None:
        for row, energy in zip(group.rows, group.energies, strict=True):
            if not np.isnan(self._prices[row]).any():
                path = Path(group.day, self._prices[row])
                self._targets[row] = day_schedule(self.model.site, path, energy).energies[1:]
                self._prices[row] = np.nan


class RollingHorizon(Policy):
    """At each step, plan on what is expected from the chain's state, and make the first move.

    The grid battery plans to midnight, where its curve ends. The home plans 24 hours ahead.
    """

    model: MeteredModel

    def __init__(self, model: MeteredModel) -> None:
        super().__init__(model)
        self._decoder = Decoder(model)

    @functools.cached_property
    def _levels_ahead(self) -> list[np.ndarray]:
        return levels_ahead(self.model)

    def act(self, observations: np.ndarray) -> np.ndarray:
        actions = np.empty(len(observations))
        for group in self._decoder.read(observations):
            known = self.model.site, *group.day, group.step, self._levels_ahead[group.step]
            plan_actions(*known, group.states, group.outcomes, group.energies, group.rows, actions)
        return actions.clip(-1, 1)


def levels_ahead(model: MeteredParameters) -> list[np.ndarray]:
    """For each step, the expected level by state and by steps ahead."""
    levels = model.site.levels
    size = 8 * model.steps**2 * len(levels)
    require_memory("Planning at each step", size, "use fewer steps or states of the chain")
    days = 1 if model.site.chain_moves_price else 2  # the second is to see past midnight
    ahead, tables = np.empty((len(levels), 0)), {}
    for step in list(reversed(range(model.steps))) * days:
        following = model.matrix_at(step) @ ahead[:, : model.steps - 1]
        ahead = tables[step] = np.ascontiguousarray(np.column_stack([levels, following]))
    return [tables[step] for step in range(model.steps)]


def self_consumption(model: Any) -> Rule:
    """Store any surplus, and meet any shortfall from the battery, as far as it can."""
    scale = scales_of(model).outcome_spread / model.power
    return Rule(model, lambda batch: (unsquash(batch[:, OUTCOME]) * scale).clip(-1, 1))


def heuristics(model: MeteredModel) -> dict[str, Callable[[MeteredModel], Policy]]:
    """The rules that apply to this environment."""
    if model.site.chain_moves_price:
        return {
            "rolling_horizon": RollingHorizon,
            "day_ahead_plan": DayAheadPlan,
            "yesterday": Yesterday,
            "tuned_rule": GridRule,
        }
    return {
        "rolling_horizon": RollingHorizon,
        "tuned_rule": SolarHomeRule,
        "self_consumption": self_consumption,
    }
