"""Piecewise-linear functions of the stored energy.

Python code holds one as a `BrokenLine`. Compiled code reads one as an `IndexedLine`, and builds
one as `corners`: an array with a row of energy and value for each, by rising energy.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from storage_envs.compiler.decorators import compiled, inlined
from storage_envs.compiler.references import by_reference

ENERGY, VALUE = range(2)

_BUCKETS = 2048  # many more than a line has corners, and few enough for the processor's cache
_FIRST_CELLS = 16
_MOST_POINTS = 4000  # which bounds the work of tracing. The misses that are left are reported.
_MOST_HALVINGS = 24  # a float32 observation tells no closer energies apart
_SAME_ENERGY = 1e-11  # as a share of the capacity: what rounding makes of one corner
_MOST_CROSSINGS = 8  # between two corners of an envelope's lines, which bounds its memory


class BrokenLine(NamedTuple):
    """The corners, from an empty battery to a full one."""

    energies: np.ndarray
    values: np.ndarray

    def at(self, energies: np.ndarray) -> np.ndarray:
        return np.interp(energies, self.energies, self.values)

    @property
    def slopes(self) -> np.ndarray:
        return np.diff(self.values) / np.diff(self.energies)


@by_reference
class IndexedLine(NamedTuple):
    """A piecewise-linear function that can be read without a search."""

    energies: np.ndarray
    values: np.ndarray
    slopes: np.ndarray  # by cell
    first_cells: np.ndarray  # of each of some even buckets of energy
    chords: np.ndarray  # across each bucket, as its height at no energy and its slope
    buckets_a_unit: float


def indexed(line: BrokenLine) -> IndexedLine:
    energies, values = (np.ascontiguousarray(each) for each in line)
    buckets_a_unit = _BUCKETS / energies[-1]
    edges = np.arange(_BUCKETS + 1) / buckets_a_unit
    first_cells = (np.searchsorted(energies, edges[:-1], side="right") - 1).astype(np.uint32)
    heights = line.at(edges)
    chord_slopes = np.diff(heights) * buckets_a_unit
    chords = np.column_stack([heights[:-1] - chord_slopes * edges[:-1], chord_slopes])
    return IndexedLine(energies, values, line.slopes, first_cells, chords, float(buckets_a_unit))


def weighted_sum(lines: Sequence[BrokenLine], weights: Sequence[float] | np.ndarray) -> BrokenLine:
    counted = [line.energies for line, weight in zip(lines, weights, strict=True) if weight]
    energies = np.unique(np.concatenate(counted))
    return BrokenLine(energies, np.dot(weights, [line.at(energies) for line in lines]))


def concave_hull(line: BrokenLine) -> BrokenLine:
    """The least concave line above this one, at the same energies."""
    widths = np.diff(line.energies)
    slopes = scipy.optimize.isotonic_regression(line.slopes, weights=widths, increasing=False).x
    return BrokenLine(line.energies, np.append(line.values[0], slopes * widths).cumsum())


def trace(
    function: Callable[[np.ndarray], np.ndarray],
    capacity: float,
    tolerance: float,
    concave: bool = False,
) -> tuple[BrokenLine, float]:
    """A piecewise-linear function through points of a function, and how far it may be from that
    function.

    Cells are halved until they miss by no more than the tolerance. For a concave function the miss
    is a proven bound. For any other it is taken to be what the last halving changed.
    """
    energies = np.linspace(0, capacity, _FIRST_CELLS + 1)
    line, misses = BrokenLine(energies, function(energies)), np.full(_FIRST_CELLS, np.inf)
    for _ in range(_MOST_HALVINGS):
        cells = np.flatnonzero((misses > tolerance) | np.isinf(misses))
        if not len(cells) or len(line.energies) + len(cells) > _MOST_POINTS:
            break
        middles = (line.energies[cells] + line.energies[cells + 1]) / 2
        heights = function(middles)
        misses[cells] = np.abs(heights - line.at(middles))
        line = BrokenLine(
            np.insert(line.energies, cells + 1, middles), np.insert(line.values, cells + 1, heights)
        )
        misses = _room_above(line) if concave else np.insert(misses, cells + 1, misses[cells])
    return line, float(misses.max())


def _room_above(line: BrokenLine) -> np.ndarray:
    """How far above each chord a concave function through the same points can rise.

    It lies below the two neighbouring chords, extended, which form a triangle with this one.
    """
    kinks = np.abs(np.diff(line.slopes))  # none is of the other sign, but for rounding
    left, right = kinks[:-1], kinks[1:]
    inner = left * right / np.maximum(left + right, np.finfo(float).tiny)
    return np.diff(line.energies) * np.concatenate([kinks[:1], inner, kinks[-1:]])


@inlined
def locate(position: float, cells: int) -> tuple[int, float]:
    """The cell of an even grid that a position, counted in cells, lies in, and its share of the
    way through. The first and the last cell extend beyond the grid."""
    cell = min(max(int(position), 0), cells - 1)
    return cell, position - cell


@inlined
def height_on_grid(values: np.ndarray, share: float) -> float:
    """Of the line through values at even shares of the way from 0 to 1."""
    cell, beyond = locate(share * (len(values) - 1), len(values) - 1)
    return values[cell] + beyond * (values[cell + 1] - values[cell])


@inlined
def cell_of(line: IndexedLine, energy: float) -> int:
    bucket = min(max(energy * line.buckets_a_unit, 0.0), _BUCKETS - 1.0)
    cell = np.int64(line.first_cells[np.uint32(bucket)])
    while energy >= line.energies[cell + 1] and cell + 1 < len(line.slopes):
        cell += 1
    return cell  # type: ignore[return-value]


@inlined
def height(line: IndexedLine, energy: float) -> float:
    cell = np.uint32(cell_of(line, energy))  # unsigned indices skip a check for wrapping round
    return line.values[cell] + line.slopes[cell] * (energy - line.energies[cell])


@inlined
def quick_height(line: IndexedLine, energy: float) -> float:
    """For an energy of at least zero. It cuts the corners that lie inside a bucket."""
    bucket = np.uint32(np.int32(min(energy * line.buckets_a_unit, _BUCKETS - 1.0)))
    return line.chords[bucket, 0] + line.chords[bucket, 1] * energy


@inlined
def height_before(corners: np.ndarray, corner: int, energy: float) -> float:
    """At an energy between this corner and the one before it."""
    low, high = corners[corner - 1, ENERGY], corners[corner, ENERGY]
    share = min(max((energy - low) / (high - low), 0.0), 1.0)
    return (1 - share) * corners[corner - 1, VALUE] + share * corners[corner, VALUE]


@inlined
def add_highest(
    pieces: np.ndarray, left: float, right: float, corners: np.ndarray, first: int
) -> int:
    """Write the corners of the highest of some straight pieces, each a row of its values at `left`
    and at `right`, from the index `first` on. Returns the index of the last.

    Crossings that `corners` has no room for are bridged by a chord, which lies above them.
    """
    top, last = 0, first
    for piece in range(len(pieces)):
        if pieces[piece, 0] > pieces[top, 0]:
            top = piece
    corners[first, ENERGY], corners[first, VALUE] = left, pieces[top, 0]
    while True:
        overtaker, earliest = -1, np.inf
        for piece in range(len(pieces)):
            lead_at_right = pieces[piece, 1] - pieces[top, 1]
            if lead_at_right > 0:
                lag_at_left = max(pieces[top, 0] - pieces[piece, 0], 0.0)
                crossing = lag_at_left / (lag_at_left + lead_at_right)
                if crossing < earliest:
                    overtaker, earliest = piece, crossing
        if overtaker < 0:
            break
        energy = left + earliest * (right - left)
        if corners[last, ENERGY] < energy < right and last + 2 < len(corners):
            last += 1
            corners[last, ENERGY] = energy
            corners[last, VALUE] = pieces[top, 0] + earliest * (pieces[top, 1] - pieces[top, 0])
        top = overtaker
    corners[last + 1, ENERGY], corners[last + 1, VALUE] = right, pieces[top, 1]
    return last + 1


@compiled
def upper_envelope(lines: np.ndarray, starts: np.ndarray, capacity: float) -> np.ndarray:
    """The corners of the highest of some piecewise-linear functions, which together leave no gap
    and no jump.

    `lines` holds their corners one line after another. Each runs from one of `starts` to the next.
    """
    near, count = _SAME_ENERGY * capacity, len(starts) - 1
    corners = np.empty(((starts[-1] + 1) * (_MOST_CROSSINGS + 1) + 1, 2))
    pieces, ahead = np.empty((count, 2)), starts.copy()  # each line's first corner beyond `left`
    left, last, corners[0, VALUE] = 0.0, 0, -np.inf
    while left < capacity - near:
        right, spanning = capacity, 0
        for line in range(count):
            while ahead[line] < starts[line + 1] and lines[ahead[line], ENERGY] <= left + near:
                ahead[line] += 1
            if ahead[line] < starts[line + 1]:
                right = min(right, lines[ahead[line], ENERGY])
        for line in range(count):
            if starts[line] < ahead[line] < starts[line + 1]:
                pieces[spanning, 0] = height_before(lines, ahead[line], left)
                pieces[spanning, 1] = height_before(lines, ahead[line], right)
                spanning += 1
        if spanning:  # rounding can leave a crack between lines, which must not pull a corner down
            first, so_far = last, corners[last, VALUE]
            room = corners[: first + _MOST_CROSSINGS + 2]
            last = add_highest(pieces[:spanning], left, right, room, first)
            corners[first, VALUE] = max(corners[first, VALUE], so_far)
        left = right
    corners[0, ENERGY], corners[last, ENERGY] = 0.0, capacity
    return corners[: last + 1]


@compiled
def upper_hull(points: np.ndarray, capacity: float, corners: np.ndarray) -> int:
    """Write the corners of the least concave line over some points, and count them."""
    count = 0
    for index in np.argsort(points[:, ENERGY], kind="mergesort"):
        energy, value = points[index, ENERGY], points[index, VALUE]
        if count and energy - corners[count - 1, ENERGY] <= _SAME_ENERGY * capacity:
            count -= 1
            energy, value = corners[count, ENERGY], max(value, corners[count, VALUE])
        while count > 1:
            run, rise = energy - corners[count - 2, ENERGY], value - corners[count - 2, VALUE]
            share = (corners[count - 1, ENERGY] - corners[count - 2, ENERGY]) / run
            if corners[count - 1, VALUE] > corners[count - 2, VALUE] + share * rise:
                break
            count -= 1
        corners[count, ENERGY], corners[count, VALUE] = energy, value
        count += 1
    return count


@inlined
def largest_value(corners: np.ndarray) -> float:
    """In size, as a scale for rounding."""
    largest = 0.0
    for corner in range(len(corners)):
        largest = max(largest, abs(corners[corner, VALUE]))
    return largest


@inlined
def thin(corners: np.ndarray, tolerance: float) -> int:
    """Drop corners in place while the line stays within the tolerance of them all. Returns how
    many are left."""
    kept = 0
    least, most = -np.inf, np.inf  # the slopes from the last corner kept that pass all since
    for index in range(1, len(corners)):
        run = corners[index, ENERGY] - corners[kept, ENERGY]
        rise = corners[index, VALUE] - corners[kept, VALUE]
        if not least * run <= rise <= most * run:
            kept, least, most = kept + 1, -np.inf, np.inf
            corners[kept, ENERGY] = corners[index - 1, ENERGY]
            corners[kept, VALUE] = corners[index - 1, VALUE]
            run = corners[index, ENERGY] - corners[kept, ENERGY]
            rise = corners[index, VALUE] - corners[kept, VALUE]
        least, most = max(least, (rise - tolerance) / run), min(most, (rise + tolerance) / run)
    corners[kept + 1, ENERGY], corners[kept + 1, VALUE] = corners[-1, ENERGY], corners[-1, VALUE]
    return kept + 2
