"""Exact expectations of piecewise linear functions of a price shock."""

import math

import numpy as np

from storage_envs.compiler.decorators import compiled, inlined
from storage_envs.parts.searching import count_up_to

_NORMAL_REACH = 8.5  # standard deviations, beyond which a probability is lost in rounding


def tail_sums(shocks: np.ndarray) -> np.ndarray:
    """For rising shocks, the sum from each one upward, and a last zero."""
    return np.append(np.cumsum(shocks[::-1])[::-1], 0.0)


@inlined
def mean_excess(
    shocks: np.ndarray, tails: np.ndarray, mean: float, scale: float, level: float
) -> float:
    """E max(mean + scale * shock - level, 0), for the normal distribution if `shocks` is empty."""
    if scale == 0:
        return max(mean - level, 0.0)
    edge = (level - mean) / scale
    if len(shocks) == 0:
        if abs(edge) > _NORMAL_REACH:
            return max(mean - level, 0.0)
        density = math.exp(-edge * edge / 2) / math.sqrt(2 * math.pi)
        return scale * (density - edge * math.erfc(edge / math.sqrt(2)) / 2)
    low = count_up_to(shocks, edge)
    return scale * (tails[low] - edge * (len(shocks) - low)) / len(shocks)


@inlined
def _probability_above(shocks: np.ndarray, mean: float, scale: float, level: float) -> float:
    if scale == 0:
        return 1.0 if mean > level else 0.0
    edge = (level - mean) / scale
    if len(shocks):
        return 1 - count_up_to(shocks, edge) / len(shocks)
    if abs(edge) > _NORMAL_REACH:
        return 1.0 if edge < 0 else 0.0
    return math.erfc(edge / math.sqrt(2)) / 2


@inlined
def _mean_of(shocks: np.ndarray, tails: np.ndarray, mean: float, scale: float) -> float:
    return mean + scale * tails[0] / max(len(shocks), 1)


@compiled
def node_weights(
    shocks: np.ndarray,
    tails: np.ndarray,
    means: np.ndarray,
    scale: float,
    nodes: np.ndarray,
    goes_on: bool,
) -> np.ndarray:
    """For each mean, weights that give E f(mean + scale * shock) from f at the nodes, when f is
    linear between them. Beyond both ends it `goes_on` straight, or else is flat."""
    weights = np.zeros((len(means), len(nodes)))
    for row, mean in enumerate(means):
        weights[row, 0] = 1.0
        beyond = mean_excess(shocks, tails, mean, scale, nodes[0])
        if goes_on:
            beyond = _mean_of(shocks, tails, mean, scale) - nodes[0]
        for piece in range(len(nodes) - 1):
            is_endless = goes_on and piece == len(nodes) - 2
            further = (
                0.0 if is_endless else mean_excess(shocks, tails, mean, scale, nodes[piece + 1])
            )
            covered = (beyond - further) / (nodes[piece + 1] - nodes[piece])
            weights[row, piece] -= covered
            weights[row, piece + 1] += covered
            beyond = further
    return weights


@compiled
def overshoots(
    shocks: np.ndarray, tails: np.ndarray, means: np.ndarray, scale: float, nodes: np.ndarray
) -> np.ndarray:
    """For each mean, how far mean + scale * shock is expected to lie outside the nodes."""
    distances = np.empty(len(means))
    for row, mean in enumerate(means):
        short_of_first = nodes[0] - _mean_of(shocks, tails, mean, scale)
        below = mean_excess(shocks, tails, mean, scale, nodes[0]) + short_of_first
        distances[row] = max(below, 0.0) + mean_excess(shocks, tails, mean, scale, nodes[-1])
    return distances


@compiled
def tangent_weights(
    shocks: np.ndarray, tails: np.ndarray, means: np.ndarray, scale: float, nodes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each mean, the weights of f and of its slope at the nodes that give
    E f(mean + scale * shock), when f is the tangent at the nearest node."""
    probabilities, offsets = np.empty((len(means), len(nodes))), np.empty((len(means), len(nodes)))
    for row, mean in enumerate(means):
        # The probability of lying above a border between nodes, and the part of the mean from
        # there.
        probability, part = 1.0, _mean_of(shocks, tails, mean, scale)
        for node in range(len(nodes)):
            next_probability, next_part = 0.0, 0.0
            if node + 1 < len(nodes) and probability > 0:
                border = (nodes[node] + nodes[node + 1]) / 2
                next_probability = _probability_above(shocks, mean, scale, border)
                next_part = (
                    mean_excess(shocks, tails, mean, scale, border) + border * next_probability
                )
            probabilities[row, node] = probability - next_probability
            offsets[row, node] = part - next_part - nodes[node] * probabilities[row, node]
            probability, part = next_probability, next_part
    return probabilities, offsets


def spread_nodes(reach: float, scale: float, nodes_a_side: int) -> np.ndarray:
    """Nodes out to `reach` on both sides of zero, dense within about `scale` of it."""
    return scale * np.sinh(np.linspace(-1, 1, 2 * nodes_a_side + 1) * np.arcsinh(reach / scale))


def interpolation(nodes: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each point's piece, and how far along it the point lies. The end pieces go on for ever."""
    if len(nodes) == 1:
        return np.zeros(len(points), np.int64), np.zeros(len(points))
    pieces = np.clip(np.searchsorted(nodes, points) - 1, 0, len(nodes) - 2)
    return pieces, (points - nodes[pieces]) / np.diff(nodes)[pieces]
