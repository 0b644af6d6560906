"""What each kind of arrival adds to the state, as layers of the value function.

Poisson permissions need one layer. Under notice, layer n is for n permissions still to come.
Under self-excitation the layers are a grid of the intensity above the base rate.
"""

import math

import numpy as np
from scipy import special

from baselines.contract.policy import Rule
from baselines.playing.episodes import play
from storage_envs.envs.scenario import Scenario
from storage_envs.permission.dynamics import HAWKES, NOTICE
from storage_envs.permission.model import PermissionModel

_ROUNDING = 1e-12
_NEGLECTED = 1e-10
_PILOT_STEPS = 300_000
_LAYER_SPACING = 0.125


def cubic_weights(offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Weights of four even nodes, at 0 to 3, for their cubic and for its slope at some offsets."""
    coefficients = np.linalg.inv(np.vander(np.arange(4.0), increasing=True))
    powers = np.vander(offsets, 4, increasing=True)
    return powers @ coefficients, (powers[:, :3] * [1, 2, 3]) @ coefficients[1:]


def _panels(rough: float, fineness: float) -> int:
    """Whole multiples of the rough count, so that halving the fineness changes every stretch."""
    return math.ceil(rough) * round(2 * fineness)


class Poisson:
    """Layers obey dW/d(-t) = hazard * arrival_gain(best(W), W), plus the `drift` of Hawkes."""

    size = 1

    def __init__(self, model: PermissionModel) -> None:
        self.model = model

    def opening_weights(self) -> np.ndarray:
        """The distribution of the layer at the start."""
        return np.eye(1, self.size)[0]

    def hazards(self, rate: float, time: float) -> np.ndarray:
        return np.array([rate])

    def arrival_gain(self, best: np.ndarray, values: np.ndarray, out: np.ndarray) -> None:
        """Write what a permission adds to `values`, given the `best` use of one in each layer."""
        np.subtract(best, values, out=out)

    def panel_edges(self, rate: float, start: float, end: float, fineness: float) -> np.ndarray:
        """Cut a stretch of one rate and price into panels, each three Runge-Kutta steps long."""
        return np.linspace(start, end, _panels(rate * (end - start), fineness) + 1)

    def locate(self, outlooks: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each outlook (permissions to come, or excess intensity): the first layer that its
        value draws on, and the weights of the layers from there for the value and for its drift."""
        count = len(outlooks)
        first = np.minimum(outlooks.round(), self.size - 1).astype(np.int64)
        return first, np.ones((count, 1)), np.zeros((count, 1))


class Notice(Poisson):
    def __init__(self, model: PermissionModel) -> None:
        super().__init__(model)
        self._expected_by = model.expected_by
        self._slice_edges = np.linspace(0, model.horizon, len(self._expected_by))
        mean = self._expected_by[-1]
        self.size = math.ceil(special.pdtrik(1 - _NEGLECTED, mean)) + 2 if mean > 0 else 1

    def expected_after(self, time: np.ndarray | float) -> np.ndarray:
        return self._expected_by[-1] - np.interp(time, self._slice_edges, self._expected_by)

    def opening_weights(self) -> np.ndarray:
        at_most = special.pdtr(np.arange(self.size - 1), self._expected_by[-1])
        return np.diff(at_most, prepend=0, append=1)

    def hazards(self, rate: float, time: float) -> np.ndarray:
        return np.arange(self.size) * rate / self.expected_after(time)

    def arrival_gain(self, best: np.ndarray, values: np.ndarray, out: np.ndarray) -> None:
        out[0] = 0.0
        np.subtract(best[:-1], values[1:], out=out[1:])

    def panel_edges(self, rate: float, start: float, end: float, fineness: float) -> np.ndarray:
        # The hazard is inverse to what is still expected, so panels are even in the log of that.
        first, last = self.expected_after(start), self.expected_after(end)
        is_last_to_have_any = last <= _ROUNDING * self._expected_by[-1]
        if rate == 0 or is_last_to_have_any:  # with one price to the end, time does not matter
            return np.array([start])
        panels = _panels(math.log(first / last) * self.size / 3.6, fineness)
        return start + (first - np.geomspace(first, last, panels + 1)) / rate


class Hawkes(Poisson):
    """Layers are even in log(1 + excess / scale), up to `highest`, above which values are flat."""

    def __init__(self, model: PermissionModel, highest: float, size: int) -> None:
        super().__init__(model)
        market = model.constants()
        self.highest, self.size = highest, size
        self._scale = _excess_scale(model)
        self._decay = market.decay
        self._spacing = math.log1p(highest / self._scale) / (size - 1)
        self._excess = self._scale * np.expm1(self._spacing * np.arange(size))
        self._jump, self._drift = np.zeros((2, size, size))
        rows, around = np.arange(size)[:, None], np.arange(4)
        first, weights, _ = self.locate(self._excess + market.excitation)
        self._jump[rows, first[:, None] + around] = weights
        # The cubic just below each node leans toward where the excess is going, which is stable.
        first, _, drifts = self.locate(self._excess * (1 - 1e-12))
        self._drift[rows, first[:, None] + around] = drifts

    def hazards(self, rate: float, time: float) -> np.ndarray:
        return rate + self._excess

    def arrival_gain(self, best: np.ndarray, values: np.ndarray, out: np.ndarray) -> None:
        np.matmul(self._jump, best, out=out)
        out -= values

    def drift(self, values: np.ndarray) -> np.ndarray:
        return self._drift @ values

    def panel_edges(self, rate: float, start: float, end: float, fineness: float) -> np.ndarray:
        layers_an_hour = self._decay * self.highest / (self._scale + self.highest) / self._spacing
        fastest = rate + self.highest + layers_an_hour
        return np.linspace(start, end, _panels(fastest * (end - start) / 3.6, fineness) + 1)

    def locate(self, outlooks: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        position = np.log1p(np.minimum(outlooks, self.highest) / self._scale) / self._spacing
        first = np.clip(position.astype(np.int64) - 1, 0, self.size - 4)
        weights, slopes = cubic_weights(position - first)
        speed = -self._decay * outlooks / (self._scale + outlooks) / self._spacing
        return first, weights, slopes * (speed * (outlooks <= self.highest))[:, None]


def _excess_scale(model: PermissionModel) -> float:
    """The excess up to which the value is close to linear in it."""
    return float(np.mean(model.rate)) + model.constants().excitation / 2


def arrivals_of(model: PermissionModel, fineness: float = 1.0) -> Poisson:
    if model.arrivals == NOTICE:
        return Notice(model)
    if model.arrivals != HAWKES or model.constants().excitation == 0 or not np.any(model.rate):
        return Poisson(model)
    highest = _pilot_peak(model) * (1 + fineness / 2)
    size = math.log1p(highest / _excess_scale(model)) / _LAYER_SPACING * fineness
    return Hawkes(model, highest, max(math.ceil(size), round(12 * fineness)))


def restored_arrivals(model: PermissionModel, highest: float, size: int) -> Poisson:
    """The arrivals that a stored solution was computed with."""
    if highest > 0:
        return Hawkes(model, highest, size)
    return Notice(model) if model.arrivals == NOTICE else Poisson(model)


def _pilot_peak(model: PermissionModel) -> float:
    """An excess intensity that few permissions meet, from a seeded run of the environment."""
    market = model.constants()
    length = 1 + model.expected_by[-1] * model.echo_factor
    seeds = range(max(int(_PILOT_STEPS / length), 100))
    steps = play(Rule(model, model.idle_actions), Scenario(model), seeds)
    excess = np.concatenate([step.before["excess"][step.before["permitted"]] for step in steps])
    return float(np.quantile(np.append(excess, 2 * market.excitation), 0.999, method="higher"))
