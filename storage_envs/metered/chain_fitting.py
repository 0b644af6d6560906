"""Fit a chain of a given size to deviations, which have a row for each day and may be blank."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from storage_envs.metered.chain import Bins, binned_states, trends

_DECIMALS = 6
# How many observations each prior counts for.
_LEVEL_PRIOR = 10
_POOLED_PRIOR = 2
_TIME_OF_DAY_PRIOR = 20
_STRAY_PROBABILITY = 0.01  # of the trend moving a bin, from a state that the data lack


class Size(NamedTuple):
    """How many bins of the deviation and of its trend, and how many matrices a day."""

    deviation_bins: int
    trend_bins: int
    matrices: int

    def __str__(self) -> str:
        noun = "matrix" if self.matrices == 1 else "matrices"
        return f"{self.deviation_bins} x {self.trend_bins} states and {self.matrices} {noun}"


class Recipe(NamedTuple):
    """Edges are quantiles at equal steps of log-odds between two ends, so finer in the tails."""

    deviation_log_odds: tuple[float, float]
    trend_half_life: float | tuple[float, ...]
    unclipped_share: float
    """The share of deviations that enter the trend whole."""
    pooling: float
    """How many observations the all-day matrix counts for, in each row of a slice's own."""


class Chain(NamedTuple):
    levels: np.ndarray
    transitions: np.ndarray
    bins: Bins

    @property
    def parameters(self) -> dict[str, object]:
        """As keywords of `gym.make`."""
        matrices = self.transitions if len(self.transitions) > 1 else self.transitions[0]
        return {
            "deviation_levels": self.levels,
            "deviation_transitions": matrices,
            "deviation_edges": self.bins.deviation_edges or None,
            "trend_edges": self.bins.trend_edges or None,
            "trend_half_life": self.bins.trend_half_life,
            "trend_clip": self.bins.trend_clip,
        }


def fit_chain(deviations: np.ndarray, size: Size, recipe: Recipe) -> Chain:
    """The chain for consecutive days. It is smaller than asked where many values are equal."""
    bins = _fit_bins(deviations, size, recipe)
    states = binned_states(deviations, np.ones(len(deviations), bool), bins)
    known = np.isfinite(deviations)
    levels = _fit_levels(deviations[known], states[known], bins)
    counts = _count_moves(states, known, min(size.matrices, deviations.shape[1]), bins.states)
    return Chain(
        levels.round(_DECIMALS), rounded_matrices(_shrunk(counts, bins, recipe.pooling)), bins
    )


def _edges(values: np.ndarray, count: int, log_odds: tuple[float, float]) -> tuple[float, ...]:
    """The edges of at most `count` bins, none of them empty."""
    shares = expit(np.linspace(*log_odds, count - 1)) if count != 2 else [0.5]
    rounded = values.round(_DECIMALS)
    distinct = np.unique(rounded)
    above = np.unique(np.searchsorted(distinct, np.quantile(rounded, shares)))
    above = above[above > 0]
    # Midway between two values, so that rounding moves none across an edge.
    return tuple(((distinct[above - 1] + distinct[above]) / 2).round(_DECIMALS + 1).tolist())


def _fit_bins(deviations: np.ndarray, size: Size, recipe: Recipe) -> Bins:
    known = np.isfinite(deviations)
    edges = _edges(deviations[known], size.deviation_bins, recipe.deviation_log_odds)
    clip = round(float(np.quantile(np.abs(deviations[known]), recipe.unclipped_share)), 2) or 1.0
    trend = trends(deviations, np.ones(len(deviations), bool), recipe.trend_half_life, clip)
    trend_log_odds = -size.trend_bins / 2, size.trend_bins / 2
    trend_edges = _edges(trend[known], size.trend_bins, trend_log_odds) if edges else ()
    return Bins(edges, trend_edges, recipe.trend_half_life, clip)


def _fit_levels(deviations: np.ndarray, states: np.ndarray, bins: Bins) -> np.ndarray:
    """Each state's mean, drawn towards that of its bin of the deviation."""
    shape = (-1, len(bins.deviation_edges) + 1)
    sums = np.bincount(states, deviations, bins.states).reshape(shape)
    counts = np.bincount(states, minlength=bins.states).reshape(shape)
    bin_means = sums.sum(0) / counts.sum(0)
    return ((sums + _LEVEL_PRIOR * bin_means) / (counts + _LEVEL_PRIOR)).ravel()


def _count_moves(states: np.ndarray, known: np.ndarray, matrices: int, count: int) -> np.ndarray:
    """By slice of the day, state and next state."""
    days, steps = states.shape
    slices = np.tile(np.arange(steps) * matrices // steps, days)
    path, paired = states.ravel(), known.ravel()[:-1] & known.ravel()[1:]
    counts = np.zeros((matrices, count, count))
    np.add.at(counts, (slices[:-1][paired], path[:-1][paired], path[1:][paired]), 1)
    return counts


def _shares(counts: np.ndarray) -> np.ndarray:
    return counts / counts.sum(-1, keepdims=True)


def _shrunk(counts: np.ndarray, bins: Bins, pooling: float) -> np.ndarray:
    """Matrices from counts that are too few to stand alone.

    The deviation's bins alone are well counted. They fill the all-day matrix's rare rows, and say
    how much likelier each move is in each slice. That tilted matrix is the prior of the slice's.
    """
    width, height = len(bins.deviation_edges) + 1, len(bins.trend_edges) + 1
    by_bin = counts.reshape(len(counts), height, width, height, width).sum((1, 3))
    bin_matrix = _shares(by_bin.sum(0) + 0.1 * _shares(by_bin.sum((0, 1)) + 1))
    trend_matrix = np.eye(height) + _STRAY_PROBABILITY * (
        np.eye(height, k=1) + np.eye(height, k=-1)
    )
    all_day = _shares(counts.sum(0) + _POOLED_PRIOR * np.kron(trend_matrix, bin_matrix))
    if len(counts) == 1:
        return all_day[None]
    tilt = _shares(by_bin + _TIME_OF_DAY_PRIOR * bin_matrix) / bin_matrix
    return _shares(counts + pooling * _shares(all_day * np.tile(tilt, (1, height, height))))


def rounded_matrices(matrices: np.ndarray) -> np.ndarray:
    """Short numbers for a file, with each row's largest taking up what rounding left."""
    rounded = matrices.round(_DECIMALS)
    largest = rounded.argmax(-1, keepdims=True)
    corrected = np.take_along_axis(rounded, largest, -1) + 1 - rounded.sum(-1, keepdims=True)
    np.put_along_axis(rounded, largest, corrected.round(_DECIMALS), -1)
    return rounded
