"""Dates and times of day, from the ways in which they are written.

A stamp is cut into its date and its clock, and each different date and clock is parsed once.
That allows mixed spellings, "24:00" and ranges, and is faster than a format for each row.
"""

import datetime
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from storage_envs.data.cells import distinct, place
from storage_envs.data.knowledge import KNOWLEDGE, words
from storage_envs.data.messages import option

HOUR = 3600
DAY = 24 * HOUR
_EPOCH = datetime.date(1970, 1, 1)
_SPREADSHEET_EPOCH = 25569  # 1970 in a spreadsheet's count of days
_ZONE = r"(?:utc|gmt)?[+-]\d\d(?::?\d\d)?|" + "|".join(KNOWLEDGE["stamp_offsets"])
_CLOCK = re.compile(
    r"(\d\d?)(?:[:.h](\d\d)(?:[:.](\d\d(?:[.,]\d+)?))?|(?= ?[ap]))(?: ?([ap])\.? ?m\.?)?"
    rf"(?: ?uhr)?(?: ?\(?({_ZONE})\)?)?( ?[x*])?"
)
_CLOCK_START = re.compile(r"(?<![^ t_,])\d\d?(?::\d\d|[.h]\d\d(?:\.\d\d)?$| ?[ap]\.?m\b)")
# "01:00-02:00" is a range, but "01:00:00-02:00" is a time with its offset.
_RANGE = re.compile(r" (?:-|to|bis) | ?[\u2013\u2014] ?|(?<=[\dz])/(?=\d{4}-)")
_TIGHT_RANGE = re.compile(r"((?:.* )?(\d\d?):\d\d)-((\d\d?):\d\d)")
_HOUR_RANGE = re.compile(r"(\d\d?) ?[-\u2013] ?(\d\d?)")
_COMPACT = re.compile(r"((?:19|20)\d\d[01]\d[0-3]\d)[ t_]?(\d\d):?(\d\d)?:?(\d\d)?(z|[+-][\d:]+)?")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]* |^(?:mo|di|mi|do|fr|sa|so) ")


@dataclass(frozen=True)
class Stamps:
    """A column of stamps as seconds, with NaN for each part that a row does not give."""

    day: np.ndarray  # midnight of the date, from 1970
    clock: np.ndarray  # from midnight
    offset: np.ndarray  # ahead of UTC
    range_end: np.ndarray  # the clock at which a range ends
    repeated: np.ndarray  # marked as the second pass through the hour that repeats in autumn


def split_stamp(cell: str) -> tuple[str, str, str]:
    """The date, the clock, and the clock that ends a range. Each may be empty."""
    cell, end = cell.lower(), ""
    if len(cell) <= 7 and (hours := _HOUR_RANGE.fullmatch(cell)):
        return "", f"{hours[1]}:00", f"{hours[2]}:00"
    if cell[:8].isdigit() and (compact := _COMPACT.fullmatch(cell)):
        day, hour, minute, second, zone = compact.groups("")
        return day, f"{hour}:{minute or '00'}:{second or '00'}{zone}", ""
    found = _CLOCK_START.search(cell)
    if not found:
        return cell, "", ""
    day, clock = cell[: found.start()], cell[found.start() :]
    if len(clock) > 8:
        if dash := _RANGE.search(clock):
            clock, end = clock[: dash.start()], split_stamp(clock[dash.end() :])[1]
        elif (tight := _TIGHT_RANGE.fullmatch(clock)) and not day.endswith("t"):  # noqa: SIM102
            if (int(tight[4]) - int(tight[2])) % 24 <= 1 or not day:
                clock, end = tight[1], tight[3]
    return day, clock, end


def parse_offset(zone: str | None) -> float:
    """Seconds ahead of UTC, from "+01:00" or "CET"."""
    zone = (zone or "").lower()
    if shift := re.fullmatch(r"(?:utc|gmt)?([+-])(\d\d?):?(\d\d)?", zone):
        return int(shift[1] + "1") * (int(shift[2]) * HOUR + int(shift[3] or 0) * 60)
    return KNOWLEDGE["stamp_offsets"].get(zone, np.nan) * HOUR


def parse_clock(clock: str) -> tuple[float, float, bool]:
    """Seconds from midnight (NaN if it is no clock), the offset, and the repeated hour's mark."""
    if found := _CLOCK.fullmatch(" ".join(clock.split())):
        hour, minute = int(found[1]), int(found[2] or 0)
        second = float((found[3] or "0").replace(",", "."))
        if hour <= (12 if found[4] else 25) and minute < 60 and second < 60:
            if found[4]:
                hour = hour % 12 + 12 * (found[4] == "p")
            return hour * HOUR + minute * 60 + second, parse_offset(found[5]), bool(found[6])
    return np.nan, np.nan, False


@lru_cache(maxsize=4096)
def _date_fields(day: str) -> tuple[tuple[int, int, int], str | None] | None:
    """A date's three numbers, and their order where the spelling settles it."""
    day = re.sub(r"(?<=\d)(?:st|nd|rd|th|t$)|\b(?:of|at|de)\b|[年月日]", " ", day)
    day = _WEEKDAY.sub("", words(day))
    if compact := re.fullmatch(r"((?:19|20)\d\d)([01]\d)([0-3]\d)", day):
        day = " ".join(compact.groups())
    parts = re.findall(r"\d+|[^\d ]+", day)
    if len(parts) != 3:
        return None
    order = "ymd" if len(parts[0]) == 4 and parts[0].isdigit() else None
    for position, part in enumerate(parts[:2]):
        for month, names in enumerate(KNOWLEDGE["cells"]["months"], 1):
            if part.startswith(tuple(names)):
                parts[position], order = str(month), order or ("mdy", "dmy")[position]
    if not all(part.isdecimal() for part in parts):
        return None
    year, *others = parts if order == "ymd" else parts[::-1]
    if len(year) not in (2, 4) or max(map(len, others)) > 2:
        return None
    return (int(parts[0]), int(parts[1]), int(parts[2])), order


def is_date(cell: str) -> bool:
    """Whether a cell starts with a date."""
    day = split_stamp(cell)[0]
    return not re.fullmatch(r"[-+(]?[^.,]*,\d{3}\.\d+\)?|[\d .']*,\d+.?.?", day) and (
        _date_fields(day) is not None
    )


def is_clock(cell: str) -> bool:
    """Whether a cell is a time of day, or a range of them, without a date."""
    day, clock, _ = split_stamp(cell)
    return not day and not re.fullmatch(r"[\d.]+", clock) and not np.isnan(parse_clock(clock)[0])


def is_count(cell: str) -> bool:
    """Whether a cell may be a spreadsheet's count of days, or Unix time."""
    return bool(re.fullmatch(r"[3-6]\d{4}([.,]\d+)?|[12]\d{9}(\d{3})?(\.\d+)?", cell))


def _midnight(day: str, order: str) -> float:
    if fields := _date_fields(day):
        date = dict(zip(fields[1] or order, fields[0], strict=True))
        year = date["y"] if date["y"] >= 100 else 1970 + (date["y"] - 70) % 100
        try:
            if 1900 < year < 2200:
                return (datetime.date(year, date["m"], date["d"]) - _EPOCH).days * DAY
        except ValueError:
            pass
    return np.nan


def _parse_days(
    days: list[str], order: str | None, usual_order: str | None, where: Callable[[int], str]
) -> np.ndarray:
    if order:
        return np.array([_midnight(day, order) for day in days])
    read = {order: np.array([_midnight(day, order) for day in days]) for order in ("dmy", "mdy")}
    day_first, month_first = (np.isfinite(midnights) for midnights in read.values())
    if (day_first != month_first).any():
        return read["dmy" if day_first.sum() >= month_first.sum() else "mdy"]
    differ = np.flatnonzero(day_first & (read["dmy"] != read["mdy"]))
    if not differ.size:
        return read["dmy"]
    if re.match(r"\d+\.", days[differ[0]]):
        usual_order = "dmy"
    # A spreadsheet may have swapped the usual order, which scatters the days over the year.
    spans = {order: np.ptp(midnights[day_first]) for order, midnights in read.items()}
    if usual_order and spans[usual_order] == min(spans.values()):
        return read[usual_order]
    raise ValueError(
        f"{where(differ[0])}: {days[differ[0]].strip()!r} may have the day or the month first: "
        f"pass {option('date_order')} as 'dmy' or 'mdy'"
    )


def _split_all(cells: list[str]) -> tuple[list[str], list[str], np.ndarray]:
    """The different dates and clocks, and each cell's date, clock and end as positions in them."""
    days: dict[str, int] = {}
    clocks = {"": 0}
    parts: list[int] = []
    cut = 0
    for cell in map(str.lower, cells):
        # Most cells are a date and a clock seen before, which needs no pattern matching.
        start, _, end = cell.partition(" - ")
        found = days.get(start[:cut]), clocks.get(start[cut:]), clocks.get(end[cut:])
        if None in found or (end and not (found[1] and end[:cut] in days)):
            day, clock, end = split_stamp(cell)
            cut = len(day)
            found = (
                days.setdefault(day, len(days)),
                clocks.setdefault(clock, len(clocks)),
                clocks.setdefault(end, len(clocks)),
            )
        parts.extend(found)  # type: ignore[arg-type]
    return list(days), list(clocks), np.array(parts, dtype=np.int32).reshape(-1, 3)


def parse_stamps(
    column: pd.Series, date_order: str | None = None, usual_order: str | None = None
) -> Stamps:
    """Parse dates, clocks or both. A cell that is neither gives NaN."""
    blank = np.full(len(column), np.nan)
    if pd.api.types.is_datetime64_any_dtype(column):
        stamps = pd.DatetimeIndex(column)
        local = _seconds(stamps.tz_localize(None))
        offset = (local - _seconds(stamps.tz_convert(None))).round() if stamps.tz else blank
        return Stamps(local // DAY * DAY, local % DAY, offset, blank, blank == 0)
    codes, cells = distinct(column)
    if 2 * sum(is_count(c) and not _COMPACT.fullmatch(c) for c in cells[:50]) > len(cells[:50]):
        counts = np.array([float(c.replace(",", ".")) if is_count(c) else np.nan for c in cells])
        counts = np.where(counts > 1e11, counts / 1000, counts)[codes]
        unix = counts > 1e6
        local = np.where(unix, counts, ((counts - _SPREADSHEET_EPOCH) * DAY).round())
        return Stamps(local // DAY * DAY, local % DAY, np.where(unix, 0, blank), blank, blank == 0)

    days, clocks, parts = _split_all(cells)
    day_of, clock_of, end_of = parts[codes].T
    midnight = _parse_days(
        days, date_order, usual_order, lambda day: place(column, np.argmax(day_of == day))
    )[day_of]
    clock, offset, repeated = np.array([parse_clock(clock) for clock in clocks]).T
    unreadable = np.isnan(clock) & np.array([bool(clock) for clock in clocks])
    midnight = np.where(unreadable[clock_of], np.nan, midnight)
    return Stamps(
        midnight, clock[clock_of], offset[clock_of], clock[end_of], repeated[clock_of] > 0
    )


def _seconds(stamps: pd.DatetimeIndex) -> np.ndarray:
    return np.array((stamps.as_unit("us") - pd.Timestamp(0).as_unit("us")).total_seconds())


def as_index(seconds: np.ndarray) -> pd.DatetimeIndex:
    """Seconds from 1970 as naive stamps, to the millisecond."""
    return pd.DatetimeIndex((seconds * 1000).round().astype("int64").astype("datetime64[ms]"))
