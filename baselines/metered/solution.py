"""The optimal policy, regret and control variates, from the values of the day that is observed."""

import copy
import functools
from collections.abc import Callable, Iterator

import numpy as np

from baselines.contract.policy import Policy, Rule
from baselines.contract.solution import Arrays, Solution
from baselines.contract.step import Step
from baselines.metered.decoding import Decoded, Decoder
from baselines.metered.grids import (
    bytes_of_a_cell,
    fewest_cells,
    fitting_cells,
    work_of_a_cell,
)
from baselines.metered.spikes import spike_states
from baselines.metered.values import ValueStore
from baselines.playing.made_up_states import regrets_in
from baselines.playing.player import Playable, Player
from storage_envs.compiler.decorators import compiled
from storage_envs.metered.induction import (
    action_value,
    best_action,
    expected_value,
    final_values,
    interpolate_row,
    matrix_number,
    opening_values,
    value_at,
)
from storage_envs.metered.market import Day, Site
from storage_envs.metered.model import MeteredModel
from storage_envs.metered.settlement import terms_at

_REAL_DAY_WORK = 8e6  # so that a year of real days takes seconds
_MOST_REAL_DAY_CELLS = 1000
_FEWEST_TOMORROW_CELLS = 24
_BYTES_OF_OWN_DAYS = 3.2e8
_BYTES_OF_REAL_DAYS = 2.2e8


class MeteredSolution(Solution):
    """Its policy solves each day when it first sees it, be it one of the model's or a real one."""

    model: MeteredModel

    def __init__(self, model: MeteredModel, arrays: Arrays) -> None:
        super().__init__(model, arrays)
        self._openings, self._idle_return = arrays["openings"], float(arrays["idle_value"])
        self._mean_opening = self._openings.mean(0) @ model.first_state_probabilities
        day_bytes = bytes_of_a_cell(model) * (model.steps + 1)  # of each cell
        floor, cells = 2 * fewest_cells(model), int(arrays["cells"])
        most = max(_BYTES_OF_OWN_DAYS / day_bytes / len(model.daily_curves) - 1, floor)
        self._own_cells = cells if cells <= most else fitting_cells(model, most)
        most = min(_REAL_DAY_WORK / work_of_a_cell(model), _MOST_REAL_DAY_CELLS)
        self._real_cells = fitting_cells(model, max(most, floor))
        self.windows_at_once = max(int(_BYTES_OF_REAL_DAYS / day_bytes / (self._real_cells + 1)), 1)
        self._open_stores(final_values)

    def with_carry(self) -> Policy:
        """The policy for a battery that keeps its energy from one day to the next.

        Energy at midnight is worth what it would earn on one more day with the same curves, from
        the chain's state then. A `terminal_price` that the user gave is kept instead.

        Returns:
            The policy that `backtest` plays with `carry`.

        Example:
            >>> import baselines
            >>> policy = baselines.solve("SolarHome", steps=4).with_carry()
        """
        if self.model.terminal_price is not None:
            return self
        carrying = copy.copy(self)
        carrying._open_stores(_tomorrows_values)
        return Rule(self.model, carrying.act)

    @functools.cached_property
    def _decoder(self) -> Decoder:
        return Decoder(self.model)

    def _open_stores(self, at_midnight: Callable[..., np.ndarray]) -> None:
        site = self.model.site
        own = functools.partial(at_midnight, site, cells=self._own_cells)
        real = functools.partial(at_midnight, site, cells=self._real_cells)
        self._own_days = ValueStore(site, own, _BYTES_OF_OWN_DAYS)
        self._real_days = ValueStore(site, real, _BYTES_OF_REAL_DAYS)

    def _with_values(self, observations: np.ndarray) -> Iterator[tuple[Decoded, np.ndarray]]:
        """Each group of a batch, with the values after its step."""
        groups = self._decoder.read(observations)
        in_play = len({group.key for group in groups})
        for group in groups:
            store = self._own_days if group.key in self._decoder.own_days else self._real_days
            yield group, store.values(group.key, group.day, group.step + 1, in_play)

    def _facing(self, group: Decoded, later: np.ndarray) -> tuple:
        known = self.model.site, self.model.neighbours, group.day.curves, group.step, later
        return *known, group.states, group.outcomes, group.energies

    def act(self, observations: np.ndarray) -> np.ndarray:
        actions = np.empty(len(observations))
        for group, later in self._with_values(observations):
            _choose(*self._facing(group, later), group.rows, actions)
        return actions

    def state_values(self, observations: np.ndarray) -> np.ndarray:
        values = np.empty(len(observations))
        for group, later in self._with_values(observations):
            values[group.rows] = self._values_in(group, later, np.zeros(len(group.rows)))[0]
        return values

    def regrets(self, observations: np.ndarray, actions: np.ndarray) -> np.ndarray:
        regrets = np.empty(len(observations))
        for group, later in self._with_values(observations):
            best, taken = self._values_in(group, later, actions[group.rows, 0])
            regrets[group.rows] = best - taken
        return regrets

    def _values_in(self, group: Decoded, later: np.ndarray, actions: np.ndarray) -> np.ndarray:
        """A row of the states' values, and one of the actions'."""
        values = np.empty((2, len(actions)))
        _appraise(*self._facing(group, later), actions.astype(float), values)
        return values

    def assess(self, step: Step) -> tuple[np.ndarray, np.ndarray]:
        regrets, control_variate = np.empty((2, len(step.episodes)))
        for group, later in self._with_values(step.observations.astype(float)):
            rows = group.rows
            best, taken = self._values_in(group, later, step.actions[rows, 0])
            regrets[rows] = best - taken
            reached = step.after["chain_state"][rows], step.after["energy"][rows]
            _control_variate(
                self.model.site, group.step, later, group.states, *reached, rows, control_variate
            )
        return regrets, control_variate

    def opening_control_variate(self, states: np.ndarray, observations: np.ndarray) -> np.ndarray:
        return self._openings[states["day"], states["chain_state"]] - self._mean_opening

    def idle_value(self) -> float:
        return self._idle_return

    def _rare_event_sizes(self, policy: Player) -> tuple[float, float]:
        """A long spike moves the reduced return by the policy's worst regret in it. It moves the
        plain return by that, or by what the battery can earn in it, which is idle's regret."""
        states, long_stays = spike_states(self.model)
        if not states.size:
            return 0.0, 0.0

        def worst_loss(player: Playable) -> float:
            regrets = regrets_in(self, player, states.ravel()).reshape(states.shape)
            return float((regrets.max(1) * long_stays).max())

        lost = worst_loss(policy)
        return max(lost, worst_loss(Rule(self.model, self.model.idle_actions))), lost


def _tomorrows_values(site: Site, day: Day, cells: int) -> np.ndarray:
    """The opening values of the same day again. They are smooth, so a coarser grid will do."""
    coarse = opening_values(site, day, max(cells // 4, min(cells, _FEWEST_TOMORROW_CELLS)))
    points, wanted = np.linspace(0, 1, coarse.shape[1]), np.linspace(0, 1, cells + 1)
    return np.array([np.interp(wanted, points, row) for row in coarse])


@compiled
def _choose(
    site: Site,
    neighbours: np.ndarray,
    curves: np.ndarray,
    step: int,
    later: np.ndarray,
    states: np.ndarray,
    outcomes: np.ndarray,
    energies: np.ndarray,
    rows: np.ndarray,
    actions: np.ndarray,
) -> None:
    probabilities = np.empty(len(later))
    for index, row in enumerate(rows):
        interpolate_row(
            site, neighbours, curves, step, states[index], outcomes[index], probabilities
        )
        terms = terms_at(site, curves, step, outcomes[index])
        actions[row] = best_action(site, terms, probabilities, later, energies[index])


@compiled
def _appraise(
    site: Site,
    neighbours: np.ndarray,
    curves: np.ndarray,
    step: int,
    later: np.ndarray,
    states: np.ndarray,
    outcomes: np.ndarray,
    energies: np.ndarray,
    taken: np.ndarray,
    values: np.ndarray,
) -> None:
    probabilities = np.empty(len(later))
    for index, energy in enumerate(energies):
        interpolate_row(
            site, neighbours, curves, step, states[index], outcomes[index], probabilities
        )
        terms = terms_at(site, curves, step, outcomes[index])
        action = best_action(site, terms, probabilities, later, energy)
        values[0, index] = action_value(site, terms, probabilities, later, energy, action)
        values[1, index] = action_value(site, terms, probabilities, later, energy, taken[index])


@compiled
def _control_variate(
    site: Site,
    step: int,
    later: np.ndarray,
    states: np.ndarray,
    next_states: np.ndarray,
    energies_left: np.ndarray,
    rows: np.ndarray,
    control_variate: np.ndarray,
) -> None:
    matrix = site.transitions[matrix_number(site, step)]
    for index, row in enumerate(rows):
        energy = energies_left[index]
        met = value_at(site, later[next_states[index]], energy)
        control_variate[row] = met - expected_value(site, matrix[states[index]], later, energy)
