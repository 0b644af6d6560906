"""The reader's steps in order: tables, rows, times, values, a regular grid and its gaps."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from storage_envs.data import cells, grid, selection, timing, zones
from storage_envs.data.dates import HOUR, as_index
from storage_envs.data.knowledge import Operator, recognise, words
from storage_envs.data.layouts import lengthen
from storage_envs.data.messages import listing, option, warn
from storage_envs.data.options import Options
from storage_envs.data.tables import Table, read_tables
from storage_envs.data.units import Unit, parse_unit

Source: TypeAlias = (
    str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | pd.Series | pd.DataFrame
)


@dataclass(frozen=True)
class _Part:
    """The series in the tables that share their headings."""

    name: str
    series: pd.Series
    unit: Unit
    local_zone: str | None


def read_series(
    path: Source,
    column: str | Sequence[str] | None = None,
    where: Mapping[str, object] | None = None,
    timezone: str | None = None,
    *,
    unit: str | None = None,
    stamps: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    fill: str | None = None,
) -> pd.Series:
    """Read prices, a load or a signal as floats on a regular index of interval starts.

    The index is in UTC where the zone is known, and is otherwise the file's own clock. `attrs`
    holds "unit" and "timezone" (the local zone), either of which may be None, and "gaps", the
    number of intervals that the data lack. Gaps are NaN, and a `DataWarning` reports them.

    Args:
        path: A CSV, TSV, gzip, zip or xlsx file, a glob, a list of them, a Series or a DataFrame.
        column: The value column, or a list of columns to add up.
        where: The rows to keep, as in `{"Name": "N.Y.C."}`.
        timezone: The market's IANA zone. It places stamps that name no zone of their own.
        unit: The unit of the values, such as "EUR/MWh", "cents/kWh", "kWh", "kW" or "pu".
        stamps: Whether a stamp is the "start" or the "end" of its interval.
        date_order: "dmy", "mdy" or "ymd", for dates such as 01/02/2024.
        decimal: The decimal mark, "." or ",".
        encoding: The code page of a text file that is not in Unicode.
        sheet: A workbook's sheet, by name or by position from 0.
        fill: Fill gaps with the "previous" value, or "interpolate" between their neighbours.

    Raises:
        ValueError: The data are ambiguous or malformed. The message names the option to pass.
        FileNotFoundError: No file has that path.
    """
    options = Options(
        column, where, timezone, unit, stamps, date_order, decimal, encoding, sheet, fill
    )
    return read(path, options)[0]


def read(source: object, options: Options, kind: str | None = None) -> tuple[pd.Series, Unit]:
    """`read_series`, which can also pick the one column of a `kind`, and its unit in full."""
    earlier = source.attrs if isinstance(source, pd.Series | pd.DataFrame) else {}
    timezone = options.timezone or earlier.get("timezone")
    options = replace(
        options,
        timezone=timezone and zones.check_zone(timezone),
        unit=options.unit or earlier.get("unit"),
    )
    if isinstance(source, pd.Series) and "gaps" in earlier:
        options = replace(options, column=None, where=None, stamps="start")  # applied before
    step = getattr(getattr(source, "index", None), "freq", None)
    seconds = step.nanos / 1e9 if isinstance(step, pd.offsets.Tick) else None
    parts = [_read_part(*group, options, kind, seconds) for group in _gather(source, options)]
    part = _join(parts)
    series, missing = part.series, part.series.isna()
    if missing.all():
        raise ValueError(f"{series.name!r} in {part.name} has no values")
    gaps, reported = int(missing.sum()), earlier.get("gaps", 0)
    if options.fill == "previous":
        series = series.ffill()
    elif options.fill == "interpolate":
        series = series.interpolate(limit_area="inside")
    if gaps > reported:
        left = int(series.isna().sum())
        treatment = f"they stay NaN unless you pass {option('fill')} as 'previous' or 'interpolate'"
        if options.fill:
            treatment = f"{gaps - left:,} were filled by the rule {options.fill!r}"
            treatment += f", and {left:,} at the edge stay NaN" if left else ""
        warn(
            f"{part.name} lacks {gaps:,} of {len(series):,} intervals, "
            f"the first at {missing.idxmax()}: {treatment}"
        )
    series.attrs = {
        "unit": part.unit.label,
        "timezone": part.local_zone,
        "gaps": max(gaps, reported),
    }
    return series, part.unit


def _gather(source: object, options: Options) -> list[tuple[Table, Operator]]:
    """The wanted rows, as one table for each set of headings."""
    groups: dict[tuple[object, ...], list[Table]] = {}
    sheets: dict[str, dict[str, object]] = {}
    where = options.where or {}
    offered: dict[str, set[str]] = {name: set() for name in where}
    for table in map(
        lengthen, read_tables(source, options.encoding, options.sheet, options.decimal)
    ):
        headings = tuple(name.casefold() for name in table.frame)
        if table.sheet:
            sheets.setdefault(table.name, {})[table.sheet] = headings
            if len(set(sheets[table.name].values())) > 1:
                raise ValueError(
                    f"{table.name} has sheets of different layouts: "
                    f"pass {option('sheet')}, such as {listing(sheets[table.name])}"
                )
        keep = selection.rows_where(table, where, recognise(table.frame, table.layout))
        if keep.any():
            group = groups.setdefault((headings, table.layout, parse_unit(table.title)), [])
            group.append(table if keep.all() else replace(table, frame=table.frame[keep]))
        else:
            for name in where:
                found = selection.find_column(table, name, "where", table.frame)
                offered[name].update(selection.labels(table.frame[found]))
    if not groups:
        choices = "; ".join(f"{n!r} is one of {listing(sorted(v))}" for n, v in offered.items())
        raise ValueError(
            f"no row has {dict(where)}: in {option('where')}, {choices}"
            f"{selection.encoding_hint(where)}"
            if where
            else "the data have no rows"
        )
    return [
        (_concatenate(group), recognise(group[0].frame, group[0].layout))
        for group in groups.values()
    ]


def _concatenate(tables: list[Table]) -> Table:
    first, last = tables[0], tables[-1]
    if first is last:
        return first
    frame = pd.concat([table.frame.set_axis(first.frame.columns, axis=1) for table in tables])
    name = first.name if first.name == last.name else f"{first.name} to {last.name}"
    return replace(first, name=name, frame=frame)


def _read_part(
    table: Table, operator: Operator, options: Options, kind: str | None, seconds: float | None
) -> _Part:
    time_columns = timing.find_time_columns(table)
    table, times = timing.read_times(
        table, time_columns, operator, options.stamps, options.date_order
    )
    choices = selection.value_columns(table, time_columns.names)
    names = selection.choose_columns(table, options.column, choices, operator, kind)
    selection.check_one_series(
        table, [n for n in selection.key_columns(table.frame) if n not in names]
    )
    units = {selection.column_unit(table, name, operator) for name in names}
    if options.unit:
        unit = parse_unit(options.unit).completed_by(Unit(currency=min(u.currency for u in units)))
    elif len(units) > 1:
        raise ValueError(
            f"cannot add {listing(names)}, whose units differ: "
            f"change {option('column')}, or pass {option('unit')} if they are the same"
        )
    else:
        unit = units.pop()
    values = np.sum(
        [cells.parse_numbers(table.frame, n, options.decimal, table.semicolons) for n in names], 0
    )
    stamps, placed, local_zone = zones.place_stamps(
        table, times, values, operator, options.timezone
    )
    exists = np.flatnonzero(np.isfinite(stamps))
    if not exists.size:
        raise ValueError(f"{table.name} has no values outside the hour that the clock skips")
    milliseconds = (stamps[exists] * 1000).round().astype(np.int64)
    try:
        kept = grid.distinct_rows(milliseconds, values[exists])
    except grid.ConflictError as conflict:
        others = [n for n in table.frame if n not in [*time_columns.names, *choices, *names]]
        pairs = exists[conflict.first], exists[conflict.second]
        raise _explain_conflict(table, others, times, values, *pairs, placed) from None
    rows = exists[kept]
    lengths = times.length[rows] if seconds is None else np.full(len(rows), seconds)
    series = grid.regular(
        milliseconds[kept],
        values[rows],
        (lengths * 1000).round(),
        times.edge == "end",
        unit.is_energy,
    )
    if times.edge is None and table.from_file:
        timing.warn_if_stamps_look_like_ends(table.name, times)
    if placed:
        index = series.index
        series.index = pd.date_range(
            index[0], periods=len(index), freq=index.freq, tz="UTC", unit="ns"
        )
    return _Part(table.name, series.rename(" + ".join(names)), unit, local_zone)


def _explain_conflict(
    table: Table,
    others: list[str],
    times: timing.Times,
    values: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    placed: bool,
) -> ValueError:
    frame = table.frame
    when = as_index(times.day[first] + times.clock[first])
    problem = (
        f"{cells.place(frame, first[0])} and {cells.place(frame, second[0])} give "
        f"{values[first[0]]:g} and {values[second[0]]:g} for {when[0]}"
    )
    at_night = (times.clock[first] <= 4 * HOUR).all() and when.month.isin([3, 4, 9, 10, 11]).all()
    if not placed and at_night and 2 * len(first) < len(frame):
        return ValueError(f"{problem}, as when the clock goes back: {zones.ASK_FOR_ZONE}")

    def separates(name: str) -> bool:
        codes = cells.distinct(frame[name])[0]
        return bool((codes[first] != codes[second]).any()) and 2 * codes.max() < len(frame)

    selection.check_one_series(table, list(filter(separates, others)))
    origins = frame.index.get_level_values(0)
    if table.sheet and origins[first[0]] != origins[second[0]]:
        sheets = dict.fromkeys(origin.rsplit("[")[-1][:-1] for origin in origins.unique())
        return ValueError(f"{problem}: pass {option('sheet')} with one of {listing(sheets)}")
    return ValueError(f"{problem}: remove one, or pick rows with {option('where')}")


def _join(parts: list[_Part]) -> _Part:
    """One series from files whose headings differ."""
    first, last = parts[0], parts[-1]
    if first is last:
        return first
    for part in parts:
        for what, ours, theirs in (
            ("columns", words(first.series.name), words(part.series.name)),
            ("units", first.unit.label, part.unit.label),
            ("zones", first.local_zone, part.local_zone),
            ("zones", first.series.index.tz, part.series.index.tz),
            ("intervals", first.series.index.freqstr, part.series.index.freqstr),
        ):
            if ours != theirs:
                raise ValueError(
                    f"{first.name} and {part.name} have different {what} ({ours} and {theirs}): "
                    "read them one at a time"
                )
    rows = pd.concat([part.series for part in parts])
    try:
        rows = rows.iloc[grid.distinct_rows(rows.index.asi8, rows.to_numpy())]
    except grid.ConflictError as conflict:
        raise ValueError(
            f"the files give different values for {rows.index[conflict.first[0]]}: leave one out"
        ) from None
    series = rows.asfreq(first.series.index.freq).rename(first.series.name)
    if series.count() < rows.count():
        raise ValueError(f"the intervals of {first.name} to {last.name} do not line up")
    return replace(first, name=f"{first.name} to {last.name}", series=series)
