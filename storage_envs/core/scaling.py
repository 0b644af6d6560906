"""Put an unbounded quantity, such as a price, into a bounded observation without losing it."""

import numpy as np

from storage_envs.core.compiling import inlined

SQUASH_LIMIT = 8.0


@inlined
def squash(standardised: float) -> float:
    """Close to the identity near 0, and within `SQUASH_LIMIT` everywhere."""
    return SQUASH_LIMIT * standardised / (SQUASH_LIMIT + abs(standardised))


def unsquash(observed: np.ndarray) -> np.ndarray:
    """The inverse of `squash`, finite even at the limit."""
    observed = np.asarray(observed, np.float64)
    return SQUASH_LIMIT * observed / np.maximum(SQUASH_LIMIT - np.abs(observed), 1e-7)
