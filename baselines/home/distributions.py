"""The model's random variables as nodes and weights, for taking means."""

import dataclasses
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from storage_envs.home.model import HomeModel

_REACH = 4.5  # standard deviations covered by nodes
_NEGLIGIBLE = 1e-7  # a standard deviation too small for nodes to be told apart


class Nodes(NamedTuple):
    values: np.ndarray
    weights: np.ndarray


def certain(value: float) -> Nodes:
    return Nodes(np.array([value]), np.ones(1))


def normal_excess(scores: np.ndarray) -> np.ndarray:
    """The mean of max(Z - score, 0), for a standard normal Z."""
    density = np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi)
    return density - scores * special.ndtr(-scores)


def _bracket_scores(count: int) -> tuple[np.ndarray, np.ndarray]:
    return special.ndtri((np.arange(count) + 0.5) / count), np.full(count, 1 / count)


def _hats(values: np.ndarray, mean: float, excess: Callable[[np.ndarray], np.ndarray]) -> Nodes:
    """Weights that give the exact mean of the piecewise-linear function through any heights at
    `values`, with its end pieces extended. `excess(a)` is the mean of max(X - a, 0)."""
    excesses = np.concatenate([[mean - values[0]], excess(values[1:-1]), [0.0]])
    beyond = -np.diff(excesses) / np.diff(values)
    return Nodes(values, -np.diff(np.concatenate([[1.0], beyond, [0.0]])))


@dataclasses.dataclass(frozen=True)
class Lognormal:
    """A lognormal variable plus a constant."""

    median: float
    std: float  # of the logarithm
    shift: float = 0.0

    @property
    def is_certain(self) -> bool:
        return self.std < _NEGLIGIBLE

    @property
    def mean(self) -> float:
        return self.shift + self.median * np.exp(self.std**2 / 2)

    def at_scores(self, scores: np.ndarray) -> np.ndarray:
        return self.shift + self.median * np.exp(self.std * scores)

    def excess(self, thresholds: np.ndarray) -> np.ndarray:
        """The mean of max(X - threshold, 0)."""
        if self.is_certain:
            return np.maximum(self.mean - thresholds, 0)
        strikes = thresholds - self.shift
        scores = (np.log(self.median) - np.log(np.maximum(strikes, 1e-300))) / self.std
        above = (self.mean - self.shift) * special.ndtr(scores + self.std)
        return above - strikes * special.ndtr(scores)

    def quadrature(self, count: int) -> Nodes:
        """The trapezoid rule in the normal score, which suits integrands with kinks anywhere."""
        if self.is_certain:
            return certain(self.mean)
        scores = np.linspace(-_REACH, _REACH + self.std, count)
        weights = special.softmax(-(scores**2) / 2)
        sizes = np.exp(self.std * scores)
        return Nodes(self.shift + sizes * (self.mean - self.shift) / (weights @ sizes), weights)

    def quadrature_between(self, kinks: np.ndarray, density: float) -> Nodes:
        """For an integrand that is constant outside some kinks, and fairly smooth between.

        Each stretch has Gauss and Legendre's rule in the normal score, with `density` nodes a
        standard deviation and as many again.
        """
        if self.is_certain:
            return certain(self.mean)
        scores = np.log(np.maximum(kinks - self.shift, 1e-300) / self.median) / self.std
        scores = np.unique(scores.clip(-_REACH, _REACH + self.std))
        nodes = [scores[[0, -1]]]
        weights = [special.ndtr([scores[0], -scores[-1]])]
        for low, high in itertools.pairwise(scores):
            places, shares = special.roots_legendre(max(round(density * (high - low + 1)), 1))
            nodes.append(low + (places + 1) / 2 * (high - low))
            shares = shares * np.exp(-(nodes[-1] ** 2) / 2)
            weights.append(shares / shares.sum() * (special.ndtr(high) - special.ndtr(low)))
        return Nodes(self.at_scores(np.concatenate(nodes)), np.concatenate(weights))

    def hats(self, count: int) -> Nodes:
        if self.is_certain:
            return certain(self.mean)
        return _hats(self.at_scores(np.linspace(-2.5, 3.5, count)), self.mean, self.excess)

    def bracket_medians(self, count: int) -> Nodes:
        scores, weights = _bracket_scores(count)
        return Nodes(self.at_scores(scores), weights)


@dataclasses.dataclass(frozen=True)
class Ratio:
    """A normal variable clipped to [0, 1]."""

    centre: float
    std: float

    @property
    def mean(self) -> float:
        return float(self.excess(np.zeros(1))[0]) if self.std else self.centre

    def at_scores(self, scores: np.ndarray) -> np.ndarray:
        return np.clip(self.centre + self.std * scores, 0, 1)

    def excess(self, thresholds: np.ndarray) -> np.ndarray:
        """The mean of max(X - threshold, 0), for thresholds in [0, 1]."""
        unclipped = normal_excess((np.append(thresholds, 1.0) - self.centre) / self.std)
        return self.std * (unclipped[:-1] - unclipped[-1])

    def hats(self, count: int) -> Nodes:
        if not self.std:
            return certain(self.centre)
        lowest, highest = self.at_scores(np.array([-_REACH, _REACH]))
        return _hats(np.linspace(lowest, highest, count), self.mean, self.excess)

    def bracket_medians(self, count: int) -> Nodes:
        scores, weights = _bracket_scores(count if self.std else 1)
        return Nodes(self.at_scores(scores), weights)


class Hour(NamedTuple):
    """What is drawn at the start of an hour, before the decision."""

    price: Lognormal
    regulation_price: Lognormal
    load: Lognormal


def hours_of_day(model: HomeModel) -> list[Hour]:
    prices = map(Lognormal, *model.lognormal("energy_price"))
    offers = map(Lognormal, *np.multiply(model.lognormal("regulation_price"), model.regulation))
    loads = map(Lognormal, *model.lognormal("demand"), model.by_hour("ev_load"))
    return list(map(Hour, prices, offers, loads))


def ratios(model: HomeModel) -> tuple[Ratio, Ratio]:
    """Up and down. Without regulation, no call is ever made."""

    def ratio(centre: float, std: float) -> Ratio:
        return Ratio(centre, std if model.regulation and std >= _NEGLIGIBLE else 0.0)

    up = ratio(model.up_ratio_mean, model.up_ratio_std)
    return up, ratio(model.down_ratio_mean, model.down_ratio_std)


def outage_transitions(model: HomeModel) -> np.ndarray:
    """From the grid being up or out in one hour (row) to the same in the next (column)."""
    failing, recovering = model.outage_probability, model.recovery_probability
    return np.array([[1 - failing, failing], [recovering, 1 - recovering]])
