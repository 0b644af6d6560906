"""The chain of deviations: its first state, and its states along a real series."""

import functools
from typing import NamedTuple

import numpy as np

from storage_envs.compiler.decorators import compiled
from storage_envs.parts.chains import stationary_distribution


class Bins(NamedTuple):
    """How real deviations are sorted into states: by bin of the trend, then of the deviation.

    The trend is a running mean of the deviation, which is first clipped to `trend_clip` in size.
    With several half-lives it is the average of their running means.
    """

    deviation_edges: tuple[float, ...]
    trend_edges: tuple[float, ...]
    trend_half_life: float | tuple[float, ...]
    trend_clip: float

    @property
    def states(self) -> int:
        return (len(self.deviation_edges) + 1) * (len(self.trend_edges) + 1)


def starting_distribution(transitions: np.ndarray, steps: int) -> np.ndarray:
    """The stationary distribution of the chain from one midnight to the next."""
    whole_day = transitions[0]
    if len(transitions) > 1:
        repeats = np.bincount(np.arange(steps) * len(transitions) // steps)
        powers = map(np.linalg.matrix_power, transitions, repeats)
        whole_day = functools.reduce(np.matmul, powers)
    return stationary_distribution("deviation_transitions", whole_day - np.eye(len(whole_day)))


def deviation_scale(curves: np.ndarray, growth: float) -> np.ndarray:
    """What a level of the grid battery's chain is multiplied by, on these day-ahead curves."""
    return 1 + growth * np.maximum(curves, 0)


def neighbours_of(levels: np.ndarray, bins: Bins | None) -> np.ndarray:
    """For each state, those just below and just above it, or itself where there is none.

    With bins they are in the same bin of the trend. Without, repeated levels have no neighbours,
    as it is not known what else sets them apart.
    """
    if bins:
        rows = np.arange(len(levels)).reshape(-1, len(bins.deviation_edges) + 1)
    elif len(np.unique(levels)) == len(levels):
        rows = np.argsort(levels)[None]
    else:
        rows = np.arange(len(levels))[:, None]
    padded = np.pad(rows, [(0, 0), (1, 1)], mode="edge")
    neighbours = np.empty((len(levels), 2), np.int64)
    neighbours[rows, 0], neighbours[rows, 1] = padded[:, :-2], padded[:, 2:]
    return neighbours


def trends(
    deviations: np.ndarray, follows: np.ndarray, half_life: float | tuple[float, ...], clip: float
) -> np.ndarray:
    """The trend at each step, with a row for each day. A blank leaves it as it is.

    It runs on through midnight where a day `follows` the one before, and else starts from zero.
    """
    weights = 1 - 0.5 ** (24 / deviations.shape[1] / np.array(half_life, ndmin=1))
    clipped = np.ascontiguousarray(deviations.clip(-clip, clip))
    means = np.empty((len(weights), *deviations.shape))
    for weight, running in zip(weights, means, strict=True):
        _run_means(clipped, follows, weight, running)
    return means.mean(0)


@compiled
def _run_means(values: np.ndarray, follows: np.ndarray, weight: float, means: np.ndarray) -> None:
    mean = 0.0
    for day in range(len(values)):
        if not follows[day]:
            mean = 0.0
        for step in range(values.shape[1]):
            if not np.isnan(values[day, step]):
                mean += weight * (values[day, step] - mean)
            means[day, step] = mean


def binned_states(deviations: np.ndarray, follows: np.ndarray, bins: Bins) -> np.ndarray:
    """The state at each step, from that step's deviation and earlier ones."""
    states = np.searchsorted(bins.deviation_edges, deviations, side="right")
    if bins.trend_edges:
        trend = trends(deviations, follows, bins.trend_half_life, bins.trend_clip)
        trend_bins = np.searchsorted(bins.trend_edges, trend, side="right")
        states += trend_bins * (len(bins.deviation_edges) + 1)
    return states


def nearest_states(
    deviations: np.ndarray, levels: np.ndarray, transitions: np.ndarray
) -> np.ndarray:
    """The state with the nearest level. Among several, the likeliest given the day so far."""
    distinct, kinds = np.unique(levels, return_inverse=True)
    nearest = np.searchsorted((distinct[1:] + distinct[:-1]) / 2, deviations)
    steps = deviations.shape[1]
    states, beliefs = np.empty_like(nearest), starting_distribution(transitions, steps)
    for step in range(steps):
        possible = kinds == nearest[:, [step]]
        beliefs = np.where(possible, beliefs + 1e-100, 0)  # real data may do the impossible
        beliefs /= beliefs.sum(1, keepdims=True)
        states[:, step] = beliefs.argmax(1)
        beliefs = beliefs @ transitions[step * len(transitions) // steps]
    return states
