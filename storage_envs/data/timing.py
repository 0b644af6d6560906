"""Which columns of a table tell the time, and what interval each row stands for."""

import re
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from storage_envs.data import cells
from storage_envs.data.dates import (
    DAY,
    HOUR,
    Stamps,
    is_clock,
    is_count,
    is_date,
    parse_clock,
    parse_offset,
    parse_stamps,
    split_stamp,
)
from storage_envs.data.knowledge import KNOWLEDGE, Operator, heading_zone, means, words
from storage_envs.data.messages import listing, option, warn
from storage_envs.data.tables import Table
from storage_envs.data.units import parse_unit

_NUMBERED = re.compile(r"(?i)(?:he?)? ?(\d{1,3})(?:\.0+)? ?([xab*])?")
_PERIOD_MINUTES = {25: 60, 50: 30, 100: 15, 300: 5}  # by the most that a day can have


@dataclass(frozen=True)
class TimeColumns:
    dates: list[str] = field(default_factory=list)  # the best first
    clocks: list[str] = field(default_factory=list)
    calendar: list[str] = field(default_factory=list)  # year, month and day
    hour: str | None = None
    minute: str | None = None
    period: str | None = None
    zone: str | None = None
    repeated: str | None = None

    @property
    def names(self) -> list[str]:
        single = [self.hour, self.minute, self.period, self.zone, self.repeated]
        return [*self.dates, *self.clocks, *self.calendar, *filter(None, single)]


@dataclass(frozen=True)
class Times:
    """When each row applies, in seconds on the file's own clock."""

    day: np.ndarray
    clock: np.ndarray
    offset: np.ndarray
    repeated: np.ndarray
    length: np.ndarray  # of the interval, NaN where the file does not state it
    edge: str | None  # whether the stamp is the "start" or the "end", if anything says
    zone: str | None = None  # of the stamps, where the file names it
    local_zone: str | None = None
    numbering: str | None = None  # "hours" may count from midnight, "periods" always do


def find_time_columns(table: Table) -> TimeColumns:
    frame = table.frame
    samples = {name: cells.sample(frame[name], 50) for name in frame}
    first = frame.columns[0] if len(frame.columns) else None

    def holds_dates(name: str) -> bool:
        timed = means(name, "time") or (name == first and name.startswith("column "))
        timed = timed and not _names_a_value(name)
        numbers = cells.mostly(samples[name], cells.is_number)
        if numbers and not timed and name != first:
            return False
        return cells.mostly(samples[name], lambda cell: is_date(cell) or (timed and is_count(cell)))

    def numbered(meaning: str) -> str | None:
        named = [name for name in frame if means(name, meaning) and name not in dates]
        named = [name for name in named if not _names_a_value(name)]
        return next((n for n in named if cells.mostly(samples[n], _NUMBERED.fullmatch)), None)

    def rank(name: str) -> tuple[bool, ...]:
        example = frame[name].dropna().head(300)
        stamps = parse_stamps(example, "dmy")
        placed = heading_zone(name) == "UTC" or np.isfinite(stamps.offset).any()
        timed = np.nan_to_num(stamps.clock).any() or cells.mostly(samples[name], _has_clock)
        constant = len(set(samples[name])) == 1
        return means(name, "bookkeeping"), not timed, not placed, constant, _edge(name) == "end"

    dates = sorted(filter(holds_dates, frame), key=rank)
    clocks = [name for name in frame if cells.mostly(samples[name], is_clock)]
    by_words = {words(name): name for name in frame}
    calendar = [by_words[part] for part in ("year", "month", "day") if part in by_words]
    if not dates and len(calendar) < 3:
        raise ValueError(f"{table.name} has no column of dates among {listing(frame)}")
    hour, period = numbered("hour"), numbered("period")
    return TimeColumns(
        dates,
        sorted(clocks, key=lambda name: _edge(name) == "end"),
        [] if dates else calendar,
        hour,
        numbered("minute"),
        None if period == hour else period,
        next((name for name in frame if means(name, "zone")), None),
        next((name for name in frame if means(name, "repeated_hour")), None),
    )


def _names_a_value(name: str) -> bool:
    return means(name, "price") or means(name, "not_price") or bool(parse_unit(name).kind)


def _has_clock(cell: str) -> bool:
    return parse_clock(split_stamp(cell)[1])[0] > 0


def _edge(name: str) -> str | None:
    start, end = means(name, "start"), means(name, "end")
    return None if start == end else "start" if start else "end"


def read_times(
    table: Table, columns: TimeColumns, operator: Operator, stamps: str | None, order: str | None
) -> tuple[Table, Times]:
    """The table without its notes and totals, and the time of each row that is left."""
    frame = table.frame
    if columns.dates:
        dates = frame[columns.dates[0]]
    else:
        year, month, day = (cells.each(frame[name], str, object) for name in columns.calendar)
        dates = pd.Series(year + "-" + month + "-" + day, frame.index, name="year, month, day")
    parsed = parse_stamps(dates, order, operator.date_order)
    if (undated := np.isnan(parsed.day)).any():
        _check_notes(frame[undated], dates[undated])
        if undated.all():
            raise ValueError(f"{table.name} has no rows with a date and a number")
        frame = frame[~undated]
        parsed = Stamps(*(part[~undated] for part in vars(parsed).values()))

    used = [str(dates.name)]
    has_clock = np.nan_to_num(parsed.clock).any()
    if not has_clock and columns.clocks:
        used.append(columns.clocks[0])
        parsed = replace(parse_stamps(frame[used[-1]]), day=parsed.day)
        _check_read(frame[used[-1]], parsed.clock, "a time of day")
    if not has_clock and not columns.clocks and (columns.hour or columns.period):
        used.append(str(columns.hour or columns.period))
        times = _numbered_times(frame, columns, parsed, operator, stamps)
    else:
        others = columns.clocks[1:] if len(used) > 1 else columns.dates[1:]
        ends = [
            n for n in others if _edge(n) == "end" and heading_zone(n) == heading_zone(used[-1])
        ]
        end = parse_stamps(frame[ends[0]], "dmy").clock if ends else parsed.range_end
        times = _stamped_times(parsed, end, _edge(used[-1]), operator, stamps)

    zone = next(filter(None, map(heading_zone, used)), None)
    zones = [heading_zone(name) for name in columns.dates + columns.clocks]
    local_zone = next((zone for zone in zones if zone not in (None, "UTC")), None)
    if columns.dates and (own := getattr(dates.dtype, "tz", None)):
        named = getattr(own, "key", None) or getattr(own, "zone", None)
        local_zone = local_zone if named in (None, "UTC") else named
    if columns.zone and zone is None:
        named_zones = {cell for cell in cells.sample(frame[columns.zone]) if "/" in cell}
        zone = named_zones.pop() if len(named_zones) == 1 else None
        offset = cells.each(frame[columns.zone], parse_offset, float)
        times = replace(times, offset=np.where(np.isnan(times.offset), offset, times.offset))
    if columns.repeated:
        marked = cells.each(
            frame[columns.repeated], lambda c: c.lower() in KNOWLEDGE["cells"]["true"]
        )
        times = replace(times, repeated=times.repeated | marked)
    return replace(table, frame=frame), replace(times, zone=zone, local_zone=local_zone or zone)


def _check_notes(rows: pd.DataFrame, dates: pd.Series) -> None:
    """A row without a date may be a note, a total or the headings again, but not a value."""
    for position, row in enumerate(rows.itertuples(index=False)):
        texts = [cells.text(cell).casefold() for cell in row]
        summary = any(re.match(KNOWLEDGE["headings"]["summary"], text) for text in texts)
        if not summary and any(map(cells.is_number, texts)):
            raise ValueError(
                f"{cells.place(rows, position)}: {cells.text(dates.iloc[position])!r} in "
                f"{dates.name!r} is not a date: correct it, or check {option('date_order')}"
            )


def _check_read(column: pd.Series, parsed: np.ndarray, expected: str) -> None:
    if (unread := np.isnan(parsed)).any():
        cell = cells.text(column.iloc[unread.argmax()])
        where = cells.place(column, unread.argmax())
        raise ValueError(f"{where}: {cell!r} in {column.name!r} is not {expected}")


def _stamped_times(
    parsed: Stamps, end: np.ndarray, edge: str | None, operator: Operator, stamps: str | None
) -> Times:
    clock = np.nan_to_num(parsed.clock)  # a spreadsheet writes midnight as the bare date
    length = (end - clock) % DAY
    length += np.select([length % 60 == 59, length % 300 == 240], [1, 60])  # "00:00 to 00:59"
    length[length == 0] = np.nan
    if np.isfinite(length).any():
        edge = "start"
    elif (clock >= DAY).any() and 0 < clock.min() <= HOUR:
        edge = edge or "end"
    edge = stamps or edge or operator.stamps
    if not edge and operator.stamps_within_hour:
        edge = operator.stamps_within_hour if (clock % HOUR).any() else "start"
    numbering = "hours" if (clock > DAY).any() else None
    return Times(
        parsed.day, clock, parsed.offset, parsed.repeated, length, edge, numbering=numbering
    )


def _numbers(column: pd.Series, expected: str, most: int) -> np.ndarray:
    def number(cell: str) -> float:
        found = _NUMBERED.fullmatch(cell)
        return int(found[1]) if found and int(found[1]) <= most else np.nan

    numbers = cells.each(column, number, float)
    _check_read(column, numbers, expected)
    return numbers


def _numbered_times(
    frame: pd.DataFrame, columns: TimeColumns, dates: Stamps, operator: Operator, stamps: str | None
) -> Times:
    """Times from a date and the number of an hour, of a period in the day, or of both."""
    name = str(columns.hour or columns.period)
    repeated = cells.each(frame[name], lambda cell: cell.lower().endswith(("x", "b", "*")))
    if columns.hour:
        number, length = _numbers(frame[name], "an hour of the day", 25), float(HOUR)
    else:
        number = _numbers(frame[name], "a period of the day", max(_PERIOD_MINUTES))
        fitting = next(m for most, m in _PERIOD_MINUTES.items() if number.max() <= most)
        length = 60.0 * (operator.period_minutes or fitting)
        if not operator.period_minutes and number.max() < DAY / length - 1:
            raise ValueError(
                f"{name!r} stops at {number.max():g}, which does not tell how long a period is: "
                "give at least one whole day"
            )
    from_zero, to_last = number.min() == 0, number.max() >= DAY / length
    edge = stamps or _edge(name) or operator.stamps
    if not edge and not from_zero and not to_last and columns.hour:
        raise ValueError(
            f"the hours in {name!r} may count from 0 or from 1: "
            f"pass {option('stamps')} as 'start' (0 to 23) or 'end' (1 to 24)"
        )
    clock = (number - (edge == "end" if edge else not from_zero)) * length
    if columns.hour and columns.minute:
        clock += 60 * _numbers(frame[columns.minute], "a minute", 60)
        length = np.nan
    elif columns.hour and columns.period:
        part = _numbers(frame[columns.period], "an interval of the hour", 12)
        if part.max() > 0:
            parts = next(
                count for count in (1, 2, 4, 6, 12) if part.max() + (part.min() == 0) <= count
            )
            length = 60.0 * (operator.period_minutes or 60 / parts)
            clock += (part - (part.min() > 0)) * length
    lengths = np.full(len(frame), length)
    numbering = "hours" if columns.hour else "periods"
    offset = np.full(len(frame), np.nan)
    return Times(dates.day, clock, offset, repeated, lengths, "start", numbering=numbering)


def warn_if_stamps_look_like_ends(name: str, times: Times) -> None:
    """Unlabelled stamps are starts, but whole days of starts do not finish on midnight."""
    stamps = np.unique(times.day + times.clock)
    if len(stamps) > 2 and stamps[-1] % DAY == 0 and stamps[0] % DAY == stamps[1] - stamps[0]:
        warn(
            f"the stamps of {name} were taken as interval starts, but run from just after one "
            f"midnight to another, as ends do: pass {option('stamps')} as 'start' or 'end'"
        )
