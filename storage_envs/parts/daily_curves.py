"""Curves that are constant on equal slices of the day."""

import math

import numpy as np
from numpy.typing import ArrayLike

SATURDAY = 5  # as a weekday, from 0 for Monday


def resliced(curves: ArrayLike, slices: int) -> np.ndarray:
    """Curves, along the last axis, as their means over another number of equal slices."""
    given = np.array(curves, float, ndmin=1)
    count = given.shape[-1]
    if slices % count == 0:
        return given.repeat(slices // count, -1)
    pieces = math.lcm(count, slices)
    return given.repeat(pieces // count, -1).reshape(*given.shape[:-1], slices, -1).mean(-1)


def advanced(curves: np.ndarray, hours: float) -> np.ndarray:
    """Curves whose values all come so many hours earlier, round through midnight."""
    if not hours:
        return curves
    slices = math.lcm(curves.shape[-1], 48)  # clocks change by whole half hours
    return np.roll(resliced(curves, slices), -round(hours / 24 * slices), -1)
