"""Markov chains: the stationary distribution, and the transitions along a path."""

import contextlib
from typing import TypeAlias

import numpy as np

Matrix: TypeAlias = tuple[tuple[float, ...], ...]
"""A chain's probabilities or rates, as a model keeps them."""


def stationary_distribution(name: str, generator: np.ndarray) -> np.ndarray:
    """From a generator, or from a transition matrix less the identity."""
    balance = np.vstack([np.ones(len(generator)), generator.T[1:]])
    with contextlib.suppress(np.linalg.LinAlgError):
        distribution = np.linalg.solve(balance, np.eye(1, len(generator))[0]).clip(0)
        if jumps_to(generator > 0, int(distribution.argmax())).min() >= 0:
            return distribution / distribution.sum()
    raise ValueError(
        f"{name} has no single stationary distribution, as it has two groups of states "
        "that are never "
        "left: some state must be reachable from all the others"
    )


def jumps_to(links: np.ndarray, goal: int) -> np.ndarray:
    """The fewest jumps from each state to the goal, or -1."""
    jumps, count = np.where(np.arange(len(links)) == goal, 0, -1), 0
    while (found := links[:, jumps == count].any(1) & (jumps < 0)).any():
        count += 1
        jumps[found] = count
    return jumps


def count_transitions(states: np.ndarray, counted: np.ndarray, size: int) -> np.ndarray:
    """How often a path moves from each state to each, over the moves that are `counted`."""
    counts = np.zeros((size, size))
    np.add.at(counts, (states[:-1][counted], states[1:][counted]), 1)
    return counts
