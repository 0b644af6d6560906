"""The one routine that solves on ever finer grids, and says how far off the finest may be.

Suppose that a grid's error is proportional to its spacing, to the power `order`. Each coarser grid
then implies an error of the finest, from the difference of their values. The estimate is three
times the largest of those, which is the grid convergence index of Roache, "Perspective: A Method
for Uniform Reporting of Grid Refinement Studies".

Where the solver knows its value to be smooth, each pair of grids is first extrapolated to a spacing
of zero, and the same rule judges those values, at the first order. A solver that proves its own
error needs no estimate, and is refined only until that error is small enough.
"""

import dataclasses
import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

Grid = TypeVar("Grid")

# Roache's factor for an order that is assumed. It covers an error that falls only as the root of
# the spacing, as it can at a kink: halving then leaves 2.4 times the last change.
_SAFETY_FACTOR = 3
_FEWEST_GRIDS = 3  # two can agree by chance
# After Richardson extrapolation, the error is at least this share of the correction.
_LEAST_SHARE_LEFT = 0.1

_ROW = np.dtype([("grid", "U80"), ("value", float), ("error", float)])


@dataclasses.dataclass(frozen=True)
class Solved:
    """The outcome on one grid."""

    grid: str
    """In words, such as "400 cells"."""
    spacing: float
    """In any unit, since only its ratio to another grid's counts."""
    value: float
    error: float = 0.0
    """The error from sources other than the grid. With `proven`, a bound on the total error."""
    arrays: dict[str, Any] = dataclasses.field(default_factory=dict)
    """Whatever the solution needs, which is kept of the finest grid alone."""
    other_values: np.ndarray | float = 0.0
    """The values of other states. They enter the error too, as errors may cancel in `value`."""


class Refined(NamedTuple):
    value: float
    error: float
    table: np.ndarray
    """A row for each `grid`, with its own `value` and the `error` as it stood then. A solver
    stores it, or several that are concatenated, under "grids"."""
    arrays: dict[str, Any]
    """The finest grid's."""

    def as_arrays(self, certified: bool = False) -> dict[str, Any]:
        """As a solver returns it."""
        outcome = {"value": self.value, "error": self.error, "certified": certified}
        return self.arrays | outcome | {"grids": self.table}


def refine(
    solve: Callable[[Grid], Solved],
    grids: Iterable[Grid],
    *,
    order: float = 1,
    smooth: bool = False,
    proven: bool = False,
    may_vanish: bool = False,
    tolerance: Callable[[float], float] | None = None,
) -> Refined:
    """Solve on grids from the coarsest on, until they run out or the error is small enough.

    Args:
        solve: Solves on one grid.
        grids: Those that are affordable. They are drawn one at a time, after the last is solved.
        order: The power of the spacing at which the error is known to fall, at the least.
        smooth: Whether it falls at just that order, so that it can be extrapolated away.
        proven: Whether each grid's own `error` is a proven bound.
        may_vanish: Whether the value is a loss, never negative, that may be only numerical
            diffusion. That decays faster than any power of the spacing, so coarse grids overstate
            the error. If the finest grid has the least value, its error is capped at that value.
        tolerance: From the value to an error that is small enough. By default none is.
    """
    solved: list[Solved] = []
    rows = []
    for grid in grids:
        finest = solve(grid)
        solved.append(dataclasses.replace(finest, arrays={}))
        value, error = (finest.value, 0.0) if proven else _estimate(solved, order, smooth)
        has_evidence = proven or len(solved) >= _FEWEST_GRIDS
        least_before = min((each.value for each in solved[:-1]), default=-np.inf)
        if may_vanish and value <= least_before + finest.error:
            error, has_evidence = min(abs(value), error if has_evidence else np.inf), True
        error += finest.error
        rows.append((finest.grid, finest.value, error))
        if tolerance and has_evidence and error <= tolerance(value):
            break
    return Refined(float(value), float(error), np.array(rows, _ROW), finest.arrays)


def _estimate(solved: Sequence[Solved], order: float, smooth: bool) -> tuple[float, float]:
    finest = solved[-1]
    if not smooth or len(solved) < _FEWEST_GRIDS:
        return finest.value, _error_of_finest(solved, order)
    limits = [_extrapolated(*pair, order) for pair in itertools.pairwise(solved[-_FEWEST_GRIDS:])]
    correction = abs(limits[-1].value - finest.value)
    return limits[-1].value, max(_error_of_finest(limits, 1), _LEAST_SHARE_LEFT * correction)


def _extrapolated(coarse: Solved, fine: Solved, order: float) -> Solved:
    correction = (fine.value - coarse.value) / ((coarse.spacing / fine.spacing) ** order - 1)
    return Solved(fine.grid, fine.spacing, fine.value + correction)


def _error_of_finest(solved: Sequence[Solved], order: float) -> float:
    *coarser, finest = solved
    implied = []
    for each in coarser:
        elsewhere = np.abs(each.other_values - finest.other_values).max()
        change = max(abs(each.value - finest.value), elsewhere)
        implied.append(change / ((each.spacing / finest.spacing) ** order - 1))
    return _SAFETY_FACTOR * max(implied, default=np.inf)


def shown(value: float, error: float) -> str:
    """A value with its error, and with no digit beyond the error's second."""
    if not 0 < error < np.inf:
        return f"{value:.10g} ± {error:g}"
    decimals = 1 - math.floor(math.log10(error))
    return f"{round(value, decimals):.10g} ± {error:.2g}"
