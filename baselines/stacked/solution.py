"""The optimal policy, regret and control variates, from the value between events."""

import numpy as np

from baselines.contract.solution import Arrays, Solution
from baselines.contract.step import Step
from baselines.stacked.action_values import ActionValues
from baselines.stacked.decoding import Decoded, read
from baselines.stacked.fractional import fractional_values, most_committed
from baselines.stacked.static import best_split
from storage_envs.contract.parameters import Number, refuse
from storage_envs.stacked.dynamics import ENERGY_QUOTE, REGULATION_QUOTE, STOP
from storage_envs.stacked.model import RentalModel


class StackedSolution(Solution):
    model: RentalModel

    def __init__(self, model: RentalModel, arrays: Arrays) -> None:
        super().__init__(model, arrays)
        self._choices = ActionValues(model, arrays)
        self._market, self._place = self._choices.market, self._choices.place
        self._values = self._choices.between_events
        self._endless_opening = float(arrays["endless_value"])

    def value_at(self, stored: float, committed: int = 0) -> np.ndarray:
        """The value between events, for each background state, with no end to the episode.

        Args:
            stored: The blocks stored, which may be a fraction.
            committed: The blocks committed to regulation.

        Returns:
            A value for each background state. Energy state i and regulation state j are
            background state j * len(energy_prices) + i.

        Example:
            >>> import baselines
            >>> one_price = {"energy_prices": [30], "energy_generator": [[0]]}
            >>> baselines.solve("RegulationRental", **one_price).value_at(stored=2.5).shape
            (12,)
        """
        capacity = self.model.capacity
        energy = Number(at_least=0, at_most=capacity)("stored", stored)
        committed = Number(at_least=0, whole=True)("committed", committed)
        most = most_committed(self.model, energy)
        if committed > most:
            refuse("committed", committed, f"at most {most} with {energy:g} stored")
        if energy % 1 == 0:
            return self._values[:, self._place[int(energy), committed]].copy()
        return fractional_values(self.model, self._values, energy)[:, committed]

    def static_split(self) -> dict[str, float]:
        """The best fixed split of the blocks between the services.

        Returns:
            `energy_blocks` and `regulation_blocks`, their `energy_value` and `regulation_value`,
            and the sum of those, `value`.

        Example:
            >>> import baselines
            >>> one_price = {"energy_prices": [30], "energy_generator": [[0]]}
            >>> baselines.solve("RegulationRental", **one_price).static_split()["energy_blocks"]
            0
        """
        return best_split(self.model, self.method).figures

    def act(self, observations: np.ndarray) -> np.ndarray:
        now = read(self._market, observations)
        values = self._choices(now)
        # Several actions can be cut to the best move. Take the one that asks for it exactly.
        return np.where(self.model.action_masks(_as_states(now)), values, -np.inf).argmax(1)

    def state_values(self, observations: np.ndarray) -> np.ndarray:
        now = read(self._market, observations)
        values = self._choices(now).max(1) * self._weights(now.elapsed * self.model.duration)
        return np.where(now.event == STOP, 0.0, values)

    def regrets(self, observations: np.ndarray, actions: np.ndarray) -> np.ndarray:
        now = read(self._market, observations)
        values = self._choices(now)
        regrets = values.max(1) - values[np.arange(len(values)), actions]
        return regrets * self._weights(now.elapsed * self.model.duration)

    def idle_value(self) -> float:
        return 0.0

    def _weights(self, times: np.ndarray) -> np.ndarray:
        """A random stop does the discounting, except in a fixed window."""
        if self.model.episode_hours is None:
            return np.ones(len(times))
        return np.exp(-self.model.discount_rate * times)

    def _endless_value(self, states: np.ndarray) -> np.ndarray:
        """The value that waiting led to. Its mean is the value of waiting, even in a window,
        where an episode that ends is credited with going on."""
        now = Decoded(
            energy=states["energy"].astype(np.int64),
            committed=states["committed"].astype(np.int64),
            event=states["event"].astype(np.int64),
            background=states["background"].astype(np.int64),
            energy_quote=self._market.by_state[states["background"], ENERGY_QUOTE],
            regulation_quote=self._market.by_state[states["background"], REGULATION_QUOTE],
            elapsed=np.zeros(len(states)),
        )
        values = self._choices.endless(now).max(1) * self._weights(states["time"])
        if self.model.episode_hours is None:
            values[now.event == STOP] = 0.0
        return values

    def opening_control_variate(self, states: np.ndarray, observations: np.ndarray) -> np.ndarray:
        return self._endless_value(states) - self._endless_opening

    def control_variate(self, step: Step) -> np.ndarray:
        before, after = step.before, step.after
        holding = self._place[after["energy"], before["committed"] + after["change"]]
        waiting = self._values[before["background"], holding] * self._weights(before["time"])
        return np.where(before["event"] == STOP, 0.0, self._endless_value(after) - waiting)


def _as_states(now: Decoded) -> np.ndarray:
    """With the fields that `action_masks` reads."""
    fields = [(name, np.int64) for name in ("energy", "committed", "event")]
    return np.rec.fromarrays([now.energy, now.committed, now.event], dtype=fields)
