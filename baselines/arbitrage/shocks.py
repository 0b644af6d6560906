"""Exact means of piecewise linear functions of the price."""

import math

import numpy as np

from storage_envs.core.compiling import compiled, inlined


def tail_sums(shocks: np.ndarray) -> np.ndarray:
    return np.append(np.cumsum(shocks[::-1])[::-1], 0.0)


@inlined
def mean_excess(gap: float, std: float, shocks: np.ndarray, tails: np.ndarray) -> float:
    """The mean of max(std * shock - gap, 0)."""
    if std <= 1e-100:
        return max(-gap, 0.0)
    cut = gap / std
    if len(shocks):
        first = np.searchsorted(shocks, cut)
        return (std * tails[first] - gap * (len(shocks) - first)) / len(shocks)
    density = math.exp(-cut * cut / 2) / math.sqrt(2 * math.pi)
    return std * density - gap * math.erfc(cut / math.sqrt(2)) / 2


@compiled
def node_weights(
    nodes: np.ndarray, centres: np.ndarray, std: float, shocks: np.ndarray, tails: np.ndarray
) -> np.ndarray:
    """For each centre, the weights that average a function of centre + std * shock that is
    linear between the nodes and flat beyond them."""
    weights = np.zeros((len(centres), len(nodes)))
    for row, centre in enumerate(centres):
        weights[row, 0] = 1.0
        previous = mean_excess(nodes[0] - centre, std, shocks, tails)
        for node in range(1, len(nodes)):
            excess = mean_excess(nodes[node] - centre, std, shocks, tails)
            passed = (previous - excess) / (nodes[node] - nodes[node - 1])
            weights[row, node - 1] -= passed
            weights[row, node] = passed
            previous = excess
    return weights
