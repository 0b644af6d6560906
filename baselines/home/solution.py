"""The optimal policy, regret and control variates, from the mean value of energy at each hour."""

from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from baselines.contract.solution import Arrays, Solution
from baselines.contract.step import Step
from baselines.home.calls import Calls, calls_of
from baselines.home.control_variates import RATIO_NODES, OpeningValues, control_variate_of_calls
from baselines.home.decisions import appraise, choose
from baselines.home.decoding import Decoded, decode, typical_states
from baselines.home.distributions import hours_of_day, outage_transitions, ratios
from baselines.home.optimum import idle_value
from baselines.home.outlook import Outlook, outlook_of
from baselines.home.values import Values, later_value
from baselines.playing.made_up_states import regrets_in
from baselines.playing.player import Player
from storage_envs.compiler.decorators import compiled
from storage_envs.home.dynamics import Market, decision_of
from storage_envs.home.model import HomeModel

Kept = TypeVar("Kept")
Rows = slice | np.ndarray

_MOST_KEPT = 400  # more than a week's hours, with the grid up and out


class HomeSolution(Solution):
    model: HomeModel

    def __init__(self, model: HomeModel, arrays: Arrays) -> None:
        super().__init__(model, arrays)
        self._market, self._day = model.constants(), hours_of_day(model)
        self._values = Values.from_arrays(arrays)
        self._calls = self._calls_at(float(arrays["fineness"]))
        self._transitions = outage_transitions(model)
        self._ratio_nodes = [ratio.hats(RATIO_NODES) for ratio in ratios(model)]
        self._outlooks: dict[tuple[int, bool], Outlook] = {}
        self._openings: dict[tuple[int, bool], OpeningValues] = {}

    def _calls_at(self, fineness: float) -> Calls:
        """The policy ends with a local search at its own prices, so it can start from a list that
        is much coarser than the solver's."""
        return calls_of(self.model, fineness / 2)._replace(fineness=fineness / 4)

    def _outlook(self, hour: int, outage: bool) -> Outlook:
        def build() -> Outlook:
            later = later_value(self.model, self._values.after(hour), outage)
            return outlook_of(self.model, self._calls, later, outage)

        return _kept(self._outlooks, (self._values.twin(hour), outage), build)

    def _opening(self, hour: int, outage: bool) -> OpeningValues:
        def build() -> OpeningValues:
            return OpeningValues(self._outlook(hour, outage), self._day[hour % 24])

        return _kept(self._openings, (self._values.twin(hour), outage), build)

    def _groups(self, now: Decoded) -> Iterator[tuple[Rows, Outlook, np.ndarray]]:
        """The rows that share an hour and a state of the grid, their outlook, and their cases."""
        on_grid = ~now.outage
        prices = now.price * on_grid, now.regulation_price * on_grid
        cases = np.column_stack([now.energy, now.load, *prices])
        for key, rows in _rows_by(2 * now.hour + now.outage):
            hour, outage = divmod(key, 2)
            yield rows, self._outlook(hour, bool(outage)), cases[rows]

    def act(self, observations: np.ndarray) -> np.ndarray:
        best = np.empty((len(observations), 2))
        for rows, outlook, cases in self._groups(decode(self._market, observations)):
            best[rows], _ = choose(outlook, cases)
        return self.model.actions_for(best[:, 0], best[:, 1])

    def state_values(self, observations: np.ndarray) -> np.ndarray:
        now = decode(self._market, observations)
        offsets = self._values.offsets[now.hour, now.outage.astype(int)]
        return self._state_values(now) + offsets * self.model.discount**now.hour

    def regrets(self, observations: np.ndarray, actions: np.ndarray) -> np.ndarray:
        now = decode(self._market, observations)
        return self._state_values(now) - self._action_values(now, actions)

    def _state_values(self, now: Decoded) -> np.ndarray:
        """V*(s), less `Values.offsets`."""
        action_values = np.empty(len(now.hour))
        for rows, outlook, cases in self._groups(now):
            _, action_values[rows] = choose(outlook, cases)
        return action_values * self.model.discount**now.hour

    def _action_values(self, now: Decoded, actions: np.ndarray) -> np.ndarray:
        """Q*(s, a), likewise."""
        action_values, taken = np.empty(len(actions)), np.empty((len(actions), 2))
        _cut_to_fit(self._market, now.energy, now.load, now.outage, actions.astype(float), taken)
        for rows, outlook, cases in self._groups(now):
            action_values[rows] = appraise(outlook, cases, taken[rows])
        return action_values * self.model.discount**now.hour

    def idle_value(self) -> float:
        return idle_value(self.model)

    def opening_control_variate(self, states: np.ndarray, observations: np.ndarray) -> np.ndarray:
        return self._opening_control_variate_in(0, states, np.zeros(len(states)))

    def control_variate(self, step: Step) -> np.ndarray:
        control_variate = np.zeros(len(step.before))
        for hour, rows in _rows_by(step.before["step"]):
            control_variate[rows] = self._control_variate_in(
                hour, step.before[rows], step.after[rows]
            )
        return control_variate

    def _control_variate_in(self, hour: int, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        """Of the hour's calls, and of the next hour's outage, load and prices."""
        later, control_variate = self._outlook(hour, False).later, np.zeros(len(before))
        control_variate_of_calls(
            self._market.battery, later, *self._ratio_nodes, before, after, control_variate
        )
        control_variate *= before["weight"]
        if hour + 1 == self.model.hours:
            return control_variate
        outage_probabilities = self._transitions[before["outage"].astype(int), 1]
        return control_variate + after["weight"] * self._opening_control_variate_in(
            hour + 1, after, outage_probabilities
        )

    def _opening_control_variate_in(
        self, hour: int, states: np.ndarray, outage_probabilities: np.ndarray
    ) -> np.ndarray:
        """The value of each state less its mean, given its energy and its probability of an
        outage."""
        control_variate = np.zeros(len(states))
        for outage, probabilities in (
            (False, 1 - outage_probabilities),
            (True, outage_probabilities),
        ):
            opening, offset = self._opening(hour, outage), self._values.offsets[hour, int(outage)]
            control_variate -= probabilities * (opening.mean(states["energy"]) + offset)
            if (rows := states["outage"] == outage).any():
                control_variate[rows] += opening.at(states if rows.all() else states[rows]) + offset
        return control_variate

    def _rare_event_sizes(self, player: Player) -> tuple[float, float]:
        """An outage or a surge in demand moves the plain return by the load lost, and the reduced
        one by the policy's regret then. That is found by asking what it would do, half full."""
        model = self.model
        states = typical_states(model, np.arange(min(model.hours, 24)), model.battery.usable / 2)
        sizes = [(0.0, 0.0)]
        if model.outage_probability > 0:
            outages = states.copy()
            outages["outage"] = True
            length = 1 / max(model.recovery_probability, 1 / model.hours)
            regret = regrets_in(self, player, outages).mean()
            sizes.append((length * states["load"].max(), length * regret))
        limit, margin = model.circuit_limit, 0.01 * model.circuit_limit
        excesses = sum(hour.load.excess(np.array([limit, limit + margin])) for hour in self._day)
        _, demand_stds = model.moments("demand")
        fall = -np.diff(excesses)[0]
        if demand_stds.any() and fall > 1e-9 * margin:
            surge = margin * np.max(excesses) / fall  # the mean overload, when there is one
            states["load"] = limit + surge
            sizes.append((surge, regrets_in(self, player, states).mean()))
        lost, regret = np.max(sizes, axis=0)
        return float(model.lost_load_cost * lost), float(regret)


def _kept(
    store: dict[tuple[int, bool], Kept], key: tuple[int, bool], build: Callable[[], Kept]
) -> Kept:
    """Safe between threads without a lock: at worst, two of them build the same thing."""
    found = store.get(key)
    if found is None:
        if len(store) >= _MOST_KEPT:
            store.clear()
        found = store[key] = build()
    return found


def _rows_by(keys: np.ndarray) -> Iterator[tuple[int, Rows]]:
    if len(keys) and keys.min() == keys.max():  # as in scoring, where a slice spares many copies
        yield int(keys[0]), slice(None)
        return
    for key in np.unique(keys).tolist():
        yield key, np.flatnonzero(keys == key)


@compiled
def _cut_to_fit(
    market: Market,
    energies: np.ndarray,
    loads: np.ndarray,
    outages: np.ndarray,
    actions: np.ndarray,
    out: np.ndarray,
) -> None:
    for row in range(len(out)):
        decision = decision_of(market, energies[row], loads[row], outages[row], actions[row])
        out[row, 0], out[row, 1] = decision
