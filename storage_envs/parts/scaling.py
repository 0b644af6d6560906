"""Put an unbounded quantity, such as a price, into a bounded observation without losing it."""

import numpy as np

from storage_envs.compiler.decorators import inlined
from storage_envs.contract.model import SQUASH_LIMIT

_LEAST_SPREAD = 0.1  # of a quantity's size, so that a nearly constant one is not magnified


def usable_spread(spread: float, size: float, fallback: float = 1.0) -> float:
    """The spread to give `squash`, or the `fallback` for a quantity that is always zero."""
    return float(max(spread, _LEAST_SPREAD * abs(size))) or fallback


@inlined
def squash(offset: float, spread: float) -> float:
    """Close to `offset / spread` near 0, and within `SQUASH_LIMIT` everywhere."""
    return SQUASH_LIMIT * offset / (SQUASH_LIMIT * spread + abs(offset))


squash_array = getattr(squash, "py_func", squash)
"""The same formula, which NumPy applies to whole arrays."""


@inlined
def unsquash_number(observed: float) -> float:
    """`unsquash`, for one number in compiled code."""
    return SQUASH_LIMIT * observed / max(SQUASH_LIMIT - abs(observed), 1e-7)


def unsquash(observed: np.ndarray) -> np.ndarray:
    """The `offset / spread` that `squash` was given, finite even at the limit."""
    observed = np.asarray(observed, np.float64)
    return SQUASH_LIMIT * observed / np.maximum(SQUASH_LIMIT - np.abs(observed), 1e-7)
