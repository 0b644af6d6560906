"""From stamped rows, in any order, to values on a regular grid. Times are in milliseconds."""

import numpy as np
import pandas as pd

INTERVAL_LIMIT = 40_000_000
_USUAL_STEPS = 1000 * np.array([1, 2, 4, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600])
_JITTER = 0.02  # of a step


class ConflictError(ValueError):
    """Rows with one stamp and different values."""

    def __init__(self, first: np.ndarray, second: np.ndarray) -> None:
        super().__init__("rows with one stamp have different values")
        self.first, self.second = first, second


def distinct_rows(stamps: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The positions of one row for each stamp, in time order. A value beats a blank."""
    order = np.lexsort((np.isnan(values), stamps))
    again = np.diff(stamps[order]) == 0
    ordered = values[order]
    conflict = np.flatnonzero(again & (ordered[1:] != ordered[:-1]) & ~np.isnan(ordered[1:]))
    if conflict.size:
        raise ConflictError(order[conflict], order[conflict + 1])
    return order[np.r_[True, ~again]]


def _commonest(numbers: np.ndarray) -> int:
    found, counts = np.unique(numbers, return_counts=True)
    return int(found[counts.argmax()])


def _find_step(stamps: np.ndarray, lengths: np.ndarray) -> int:
    if (stated := lengths[np.isfinite(lengths)]).size:
        return _commonest(stated)
    if len(stamps) < 2:
        raise ValueError("a single row does not tell how long an interval is: give at least two")
    spacings, counts = np.unique(np.diff(stamps), return_counts=True)
    for usual in _USUAL_STEPS:
        spacings[abs(spacings - usual) <= 2 * _JITTER * usual] = usual
    return _commonest(np.repeat(spacings, counts))


def regular(
    stamps: np.ndarray, values: np.ndarray, lengths: np.ndarray, at_end: bool, additive: bool
) -> pd.Series:
    """Sorted, distinct rows on a grid of interval starts.

    A row off the grid counts for the time that it covers. `additive` values, such as energy, are
    shared out over that time, where the others are averaged.
    """
    step = _find_step(stamps, lengths)
    phase = _commonest(stamps % step)
    if min(phase, step - phase) <= _JITTER * step or (stamps % step == phase).mean() < 0.5:
        phase = 0
    nearest = (stamps - phase + step // 2) // step * step + phase
    if (abs(stamps - nearest) <= _JITTER * step).all() and np.diff(nearest).all():
        stamps = nearest
    # A row reaches to its neighbour at most. A length across a clock change is an hour out.
    room = np.diff(stamps, prepend=-np.inf) if at_end else np.diff(stamps, append=np.inf)
    believed = np.isfinite(lengths) & (lengths <= np.maximum(step, np.minimum(room, 3_600_000)))
    covered = np.minimum(np.where(believed, lengths, step), room).astype(np.int64)
    starts = stamps - covered if at_end else stamps
    first = (starts[0] - phase) // step * step + phase
    count = -((first - starts[-1] - covered[-1]) // step)
    if count > INTERVAL_LIMIT:
        since, until = pd.to_datetime(starts[[0, -1]], unit="ms")
        raise ValueError(
            f"{since} to {until} in steps of {step / 1000:g} s is over the limit of "
            f"{INTERVAL_LIMIT:,} intervals: check those two dates, or read a shorter period"
        )
    if (covered == step).all() and not ((starts - first) % step).any():
        gridded = np.full(count, np.nan)
        gridded[(starts - first) // step] = values
    else:
        rates = values * step / covered if additive else values
        gridded = _time_weighted(starts - first, covered, rates, step, count)
    index = pd.date_range(
        pd.Timestamp(first, unit="ms"), periods=count, freq=pd.Timedelta(step, "ms"), unit="ns"
    )
    return pd.Series(gridded, index)


def _time_weighted(
    starts: np.ndarray, covered: np.ndarray, values: np.ndarray, step: int, count: int
) -> np.ndarray:
    ends = starts + covered
    cuts = np.unique(np.concatenate([starts, ends, np.arange(count + 1) * step]))
    row = np.searchsorted(starts, cuts[:-1], side="right") - 1
    known = (row >= 0) & (cuts[:-1] < ends[row]) & ~np.isnan(values[row])
    interval, share = cuts[:-1][known] // step, np.diff(cuts)[known] / step
    total = np.bincount(interval, share * values[row[known]], count)
    weight = np.bincount(interval, share, count)
    return np.divide(total, weight, out=np.full(count, np.nan), where=weight > 0)
