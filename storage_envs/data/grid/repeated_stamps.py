"""One row for each stamp, or the reason why there are several and the option that parts them."""

from dataclasses import replace
from typing import NoReturn

import numpy as np

from storage_envs.data.cells.dates import HOUR, as_index
from storage_envs.data.cells.texts import distinct, place
from storage_envs.data.formats.table import Table
from storage_envs.data.grid import lengths
from storage_envs.data.grid.regular import Rows, one_for_each_stamp
from storage_envs.data.messages import listing, one_of, option
from storage_envs.data.rows.selection import SeveralSeries, check_one_series
from storage_envs.data.times.local_clock import Times
from storage_envs.data.times.zones import ASK_FOR_ZONE, Placed
from storage_envs.data.values.value_columns import Values

MONTHS_OF_CLOCK_CHANGES = [3, 4, 9, 10, 11]


def distinct_rows(
    table: Table, times: Times, values: Values, placed: Placed, readings: str | None
) -> tuple[Rows, np.ndarray]:
    """One row for each stamp, in time order, and its position in the table."""
    exists = np.flatnonzero(np.isfinite(placed.stamps))
    if not exists.size:
        raise ValueError(f"{table.name} has no values outside the hour that the clock skips")

    def rows_among(positions: np.ndarray) -> tuple[Rows, np.ndarray, np.ndarray]:
        stamps = (placed.stamps[positions] * 1000).round().astype(np.int64)
        chosen, clashes = one_for_each_stamp(stamps, values.numbers[positions])
        kept = positions[chosen]
        stated = (placed.lengths[kept] * 1000).round()
        rows = Rows(stamps[chosen], values.numbers[kept], stated, times.edge == "end")
        return lengths.believe(rows), kept, positions[clashes]

    rows, kept, clashes = rows_among(exists)
    is_log = clashes.size and (readings == "cumulative" or lengths.are_states(rows, readings))
    if is_log:
        on_the_hour = clashes[:, times.clock[clashes[0]] % HOUR == 0]
        _check_clock_change(table, times, values, placed, on_the_hour)
        labels = [name for name in values.labels if name not in values.joined]
        _check_labels(table, replace(values, labels=labels), clashes, len(kept))
        rows, kept, clashes = rows_among(exists[_last_of_each_run(placed.stamps[exists])])
    if clashes.size:
        _check_clock_change(table, times, values, placed, clashes)
        _check_labels(table, values, clashes, len(kept))
        _refuse(table, times, values, clashes)
    return rows, kept


def _last_of_each_run(stamps: np.ndarray) -> np.ndarray:
    """Of neighbouring rows with one stamp, the one that was logged last."""
    moves = np.diff(stamps)
    newest_first = (moves < 0).sum() > (moves > 0).sum()
    return np.r_[True, moves != 0] if newest_first else np.r_[moves != 0, True]


def _describe(table: Table, times: Times, values: Values, clashes: np.ndarray) -> str:
    first, second = clashes[:, 0]
    when = as_index(times.day[[first]] + times.clock[[first]])[0]
    return (
        f"{place(table.frame, first)} and {place(table.frame, second)} give "
        f"{values.numbers[first]:g} and {values.numbers[second]:g} for {when}"
    )


def _check_clock_change(
    table: Table, times: Times, values: Values, placed: Placed, clashes: np.ndarray
) -> None:
    first = clashes[0]
    in_season = as_index(times.day[first]).month.isin(MONTHS_OF_CLOCK_CHANGES).all()
    at_night = (times.clock[first] <= 4 * HOUR).all()
    if not placed.in_utc and in_season and at_night and 0 < 2 * len(first) < len(table.frame):
        problem = _describe(table, times, values, clashes)
        raise ValueError(f"{problem}, as when the clock goes back: {ASK_FOR_ZONE}")


def _check_labels(table: Table, values: Values, clashes: np.ndarray, stamps: int) -> None:
    """Refuse rows that a column tells apart as different series."""
    frame = table.frame

    def separates(name: str) -> bool:
        codes, texts = distinct(frame[name])
        differs = codes[clashes[0]] != codes[clashes[1]]
        if name in values.choices:  # numbers label series only if a stamp has about all of them
            return bool(differs.all()) and len(texts) < len(frame) / stamps + 1
        return bool(differs.any()) and 2 * codes.max() < len(frame)

    check_one_series(table, list(filter(separates, values.labels)), values.may_be_load)


def _refuse(table: Table, times: Times, values: Values, clashes: np.ndarray) -> NoReturn:
    frame, problem = table.frame, _describe(table, times, values, clashes)
    origins = frame.index.get_level_values(0)
    if origins[clashes[0, 0]] != origins[clashes[1, 0]]:
        if not table.sheet:
            raise ValueError(f"{problem}: leave out one of those files")
        sheets = dict.fromkeys(origin.rsplit("[")[-1][:-1] for origin in origins.unique())
        raise ValueError(f"{problem}: {one_of('sheet', sheets)}")
    if 2 * clashes.shape[1] >= len(frame) and not times.clock.any():
        raise ValueError(
            f"{problem}: pass {option('time_columns')} with the date and the time of day, "
            f"from {listing(frame)}"
        )
    remedy = (
        f"leave one out with {option('where')} or {option('skip_lines')}, or pass "
        f"{option('readings')} as 'state' if they are a log in which the later one holds"
    )
    if 4 * clashes.shape[1] >= len(frame):
        raise SeveralSeries(problem, remedy=remedy)
    raise ValueError(f"{problem}: {remedy}")
