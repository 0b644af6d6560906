"""`read_series`, and the path of a file through the stages."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

import pandas as pd

from storage_envs.data.formats.table import Table
from storage_envs.data.grid import parts
from storage_envs.data.grid.parts import Part
from storage_envs.data.grid.repeated_stamps import MONTHS_OF_CLOCK_CHANGES
from storage_envs.data.grid.value_kinds import as_series
from storage_envs.data.limits import TooLargeError
from storage_envs.data.messages import advice_on_encoding, option, warn
from storage_envs.data.options import Options, as_list
from storage_envs.data.rows.gathering import gather
from storage_envs.data.times import local_clock, zones
from storage_envs.data.times.time_columns import find_time_columns
from storage_envs.data.units import Unit
from storage_envs.data.values.value_columns import read_values

Source: TypeAlias = (
    str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | pd.Series | pd.DataFrame
)
_MANY_GAPS = 10  # separate ones, which suggest a log of changes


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
    readings: str | None = None,
    interval_minutes: float | None = None,
    separator: str | None = None,
    header_line: int | None = None,
    time_columns: str | Sequence[str] | None = None,
    time_format: str | None = None,
    year: int | None = None,
    blanks: str | Sequence[str] | None = None,
    skip_lines: int | Sequence[int] | None = None,
    subtract: str | Sequence[str] | None = None,
    subtract_where: Mapping[str, object] | None = None,
    scale: float | None = None,
    clip: Sequence[float] | None = None,
    move_to_year: int | Sequence[int] | None = None,
) -> pd.Series:
    """Read prices, a load or a signal as floats on a regular index of interval starts.

    The index is in UTC where the zone is known, and is otherwise the file's own clock. `attrs`
    holds "unit" and "timezone" (the local zone), either of which may be None, and "gaps", the
    number of intervals that the data lack. Gaps are NaN, and a `DataWarning` reports them.

    Args:
        path: A CSV, xlsx, JSON, Parquet, gzip or zip file, a glob, a list of them, a Series or a
            DataFrame.
        column: The value column, or a list of columns to add up.
        where: The rows to keep, as in `{"Name": "N.Y.C."}`. A list keeps the rows with any of
            its values.
        timezone: The market's IANA zone. It places stamps that name no zone of their own.
        unit: The unit of the values, such as "EUR/MWh", "cents/kWh", "kWh", "kW" or "pu".
        stamps: Whether a stamp is the "start" or the "end" of its interval.
        date_order: "dmy", "mdy" or "ymd", for dates such as 01/02/2024.
        decimal: The decimal mark, "." or ",".
        encoding: The code page of a text file that is not in Unicode.
        sheet: A workbook's sheet, by name or by position from 0.
        fill: Fill gaps with the "previous" value or with "zero", or "interpolate" across them.
        readings: Whether a value is its own "interval"'s, a meter's "cumulative" total, or a
            "state" that holds until the next row.
        interval_minutes: The step of the index, and the length of a row that states none.
        separator: The character between cells, or "tab" or "space".
        header_line: The line of the headings, from 1, or 0 if there are none.
        time_columns: The column or columns that tell the time, the date first.
        time_format: How those spell it, joined by spaces, in the codes of `strptime`.
        year: The year of dates that have none.
        blanks: Words or numbers that mark a gap, besides the usual ones.
        skip_lines: Lines to leave out of each file, from 1, or from -1 for its last row.
        subtract: A column or columns to take away, such as a meter's export.
        subtract_where: The rows to take away, where the export has rows of its own.
        scale: A factor for every value.
        clip: The least and the greatest value, to which the others are cut after `scale`.
        move_to_year: A year or years to lay the series over, date by date.

    Returns:
        The values in the file's own unit, named for their column.

    Raises:
        ValueError: The data are ambiguous or malformed. The message names the option to pass.
        FileNotFoundError: No file has that path.
        ImportError: The file is Parquet, and the extra `parquet` is not installed.

    Example:
        >>> rows = pd.DataFrame({"time": ["2024-01-31 00:00", "2024-01-31 01:00"], "kWh": [3, 2]})
        >>> load = read_series(rows, timezone="Europe/Oslo")
        >>> str(load.index[0]), list(load), load.attrs["unit"]
        ('2024-01-30 23:00:00+00:00', [3.0, 2.0], 'kWh')
    """
    keywords = dict(locals())
    return read(keywords.pop("path"), Options(**keywords))[0]


@advice_on_encoding()
def read(source: object, options: Options, kind: str | None = None) -> tuple[pd.Series, Unit]:
    """`read_series`, which can also pick the one column of a `kind`, and its unit in full."""
    earlier = source.attrs if isinstance(source, pd.Series | pd.DataFrame) else {}
    options = _with_what_is_known(options, source, earlier)
    try:
        terms = [_read_term(source, each, kind) for each in _terms(options)]
    except MemoryError:
        raise TooLargeError("the data are too large for the memory: read less at once") from None
    part, table = terms[0], parts.side_by_side(terms)
    missing, filled = table.isna().any(axis=1), _filled(table, options.fill)
    series = filled[0] - filled[1] if len(terms) > 1 else filled[0]
    if options.scale is not None:
        series = series * options.scale
    if options.clip is not None:
        series = series.clip(*options.clip)
    series.name = " - ".join(str(term.series.name) for term in terms)
    lacking, reported = int(missing.sum()), earlier.get("gaps", 0)
    if lacking > reported:
        _report_gaps(part.name, missing, int(series.isna().sum()), options.fill)
    series.attrs = {
        "unit": part.unit.label,
        "timezone": part.local_zone,
        "gaps": max(lacking, reported),
    }
    return series, part.unit


def _with_what_is_known(options: Options, source: object, earlier: Mapping) -> Options:
    """The options, completed by the index and the `earlier` attributes of a pandas object."""
    timezone = options.timezone or earlier.get("timezone")
    options = replace(
        options,
        timezone=timezone and zones.check_zone(timezone),
        unit=options.unit or earlier.get("unit"),
    )
    read_before = isinstance(source, pd.Series) and "gaps" in earlier
    if read_before:
        options = replace(options, column=None, where=None, time_columns=None, time_format=None)
        options = replace(options, stamps="start", readings=options.readings or "interval")
    index = getattr(source, "index", [])
    step = getattr(index, "freq", None)
    if isinstance(step, pd.offsets.Tick) and (read_before or len(index) == 1):
        options = replace(options, interval_minutes=options.interval_minutes or step.nanos / 60e9)
    return options


def _terms(options: Options) -> list[Options]:
    """The options that read the series, and those that read what is taken from it, if anything.

    The two are read apart, since each of a meter's registers has its own gaps and resets.
    """
    if not options.subtract and not options.subtract_where:
        return [options]
    where = {**(options.where or {}), **(options.subtract_where or {})}
    return [options, replace(options, column=options.subtract or options.column, where=where)]


def _read_term(source: object, options: Options, kind: str | None) -> Part:
    part = parts.join([_read_table(table, options, kind) for table in gather(source, options)])
    if part.series.isna().all():
        raise ValueError(
            f"{part.series.name!r} in {part.name} has no values: check {option('column')}"
        )
    if targets := as_list(options.move_to_year):
        return replace(part, series=parts.laid_over(part, targets))
    first, last = part.series.index[[0, -1]]
    if options.year and not first.year <= options.year <= last.year:
        warn(f"{part.name} has its own year: to change it, pass {option('move_to_year')}")
    return part


def _read_table(table: Table, options: Options, kind: str | None) -> Part:
    """The stages of times, values and grid, for the rows under one set of headings."""
    table, time_columns = find_time_columns(table, options)
    table, times = local_clock.read_times(table, time_columns, options)
    values = read_values(table, time_columns.names, options, kind)
    placed = zones.place_stamps(table, times, values.numbers, options.timezone)
    series = as_series(table, times, values, placed, options)
    if placed.in_utc:
        series.index = pd.DatetimeIndex(series.index.tz_localize("UTC"), freq=series.index.freq)
    return Part(table.name, series.rename(values.heading), values.unit, placed.local_zone)


def _filled(table: pd.DataFrame, fill: str | None) -> pd.DataFrame:
    if fill == "previous":
        return table.ffill()
    if fill == "interpolate":
        return table.interpolate(limit_area="inside")
    return table.fillna(0.0) if fill == "zero" else table


def _report_gaps(name: str, missing: pd.Series, left: int, fill: str | None) -> None:
    """Warn of the `missing` intervals, of which `left` are still gaps after the `fill`."""
    gaps = int(missing.sum())
    if fill:
        treatment = f"{gaps - left:,} were filled by the rule {fill!r}"
        treatment += f", and {left:,} at the edge stay NaN" if left else ""
    else:
        treatment = (
            f"they stay NaN unless you pass {option('fill')} as 'previous', 'interpolate' or "
            "(if a blank means none) 'zero'"
        )
        scattered = (missing & ~missing.shift(fill_value=False)).sum() >= _MANY_GAPS
        if scattered and 4 * gaps > len(missing):
            treatment += f", or {option('readings')} as 'state' if each row holds until the next"
    first = missing.idxmax()
    if first.tz is None and _is_a_skipped_hour(missing[missing].index):
        treatment += f". If the clocks went forward then, pass {option('timezone')} instead"
    warn(f"{name} lacks {gaps:,} of {len(missing):,} intervals, the first at {first}: {treatment}")


def _is_a_skipped_hour(gaps: pd.DatetimeIndex) -> bool:
    """Whether a night that clocks may change in lacks an hour or less."""
    suspects = gaps[gaps.month.isin(MONTHS_OF_CLOCK_CHANGES) & (gaps.day_of_week >= 4)]
    nights = pd.Series(suspects).groupby(suspects.normalize()).agg(["min", "max"])
    is_brief = nights["max"] - nights["min"] < pd.Timedelta(hours=1)
    return bool(len(nights) and (is_brief & (nights["max"].dt.hour <= 3)).any())
