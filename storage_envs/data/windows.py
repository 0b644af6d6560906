"""Periods, coarser or finer intervals, and daily windows of a series, all by the local clock."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from storage_envs.data.limits import INTERVAL_LIMIT
from storage_envs.data.messages import option, warn

LONGEST_FILLED_GAP = 3  # intervals
_HOUR = pd.Timedelta(hours=1)


def local_times(series: pd.Series) -> pd.DatetimeIndex:
    """The naive local clock time at which each interval starts."""
    return _to_local(series.index, series)


def _zone(series: pd.Series) -> object:
    return series.index.tz and (series.attrs.get("timezone") or series.index.tz)


def _to_local(index: pd.DatetimeIndex, series: pd.Series) -> pd.DatetimeIndex:
    return index if index.tz is None else index.tz_convert(_zone(series)).tz_localize(None)


def from_local(clock: pd.DatetimeIndex, series: pd.Series) -> pd.DatetimeIndex:
    """A repeated time is its first pass, and a skipped time is the moment of the change."""
    if series.index.tz is None:
        return clock
    first_pass = np.ones(len(clock), dtype=bool)
    placed = clock.tz_localize(_zone(series), ambiguous=first_pass, nonexistent="shift_forward")
    return placed.tz_convert(series.index.tz)


def on_one_clock(series: Mapping[str, pd.Series]) -> dict[str, pd.Series]:
    """The series on the clock of the first that has a local zone, so that they pair by instant.

    One with no zone is taken to show that clock. One from another period keeps its own, as it has
    no instant to pair, and can give only its pattern by time of day. One in UTC has none to keep.
    """
    leader = next((each for each in series.values() if _has_local_zone(each)), None)
    if leader is None:
        return dict(series)
    return {name: _on_clock_of(leader, each) for name, each in series.items()}


def _has_local_zone(series: pd.Series) -> bool:
    return series.index.tz is not None and series.attrs.get("timezone") is not None


def _on_clock_of(leader: pd.Series, series: pd.Series) -> pd.Series:
    ends = series.index[[0, -1]]
    first, last = from_local(ends, leader) if ends.tz is None else ends
    has_own_clock = ends.tz is None or _has_local_zone(series)
    if has_own_clock and (first > leader.index[-1] or last < leader.index[0]):
        return series
    attrs = series.attrs | {"timezone": _zone(leader)}
    if ends.tz is None:
        step = pd.Timedelta(math.gcd(_step(series).value, _HOUR.value))  # fits a clock change
        instants = pd.date_range(first, last + _step(series), freq=step, inclusive="left")
        shown = series.reindex(_to_local(instants, leader), method="ffill")
        series, attrs["zone_is_assumed"] = shown.set_axis(instants), True
    moved = series.copy()
    moved.attrs = attrs
    return moved


def assumed_zones(series: Mapping[str, pd.Series]) -> list[str]:
    """A note for each series that `on_one_clock` gave a zone."""
    return [
        f"{name} states no zone, and was taken to be on the clock of {_zone(each)}: "
        f"if it is not, give its {option('timezone')}"
        for name, each in series.items()
        if each.attrs.get("zone_is_assumed")
    ]


def clock_shifts(starts: pd.DatetimeIndex, series: pd.Series, hours: np.ndarray) -> np.ndarray:
    """By window and so many `hours` into it, how far a change has put the clock ahead, in hours."""
    elapsed = pd.to_timedelta(np.tile(hours, len(starts)), "h")
    shown = _to_local(from_local(starts, series).repeat(len(hours)) + elapsed, series)
    return np.reshape((shown - starts.repeat(len(hours)) - elapsed) / _HOUR, (len(starts), -1))


def _coverage(series: pd.Series) -> str:
    first, last = _to_local(series.index[[0, -1]], series)
    return f"the data cover {first} to {last}"


def select_period(series: pd.Series, start: object = None, end: object = None) -> pd.Series:
    """The intervals that start from local `start` up to, but not including, local `end`."""

    def position(name: str, bound: object) -> int | None:
        if bound is None:
            return None
        try:
            stamp = pd.NaT if isinstance(bound, int | float) else pd.Timestamp(bound)
        except (ValueError, TypeError):
            stamp = pd.NaT
        if stamp is pd.NaT:
            raise ValueError(f"{name} must be a date or time such as '2024-08-01', not {bound!r}")
        if stamp.tz is None or series.index.tz is None:
            stamp = from_local(pd.DatetimeIndex([stamp.tz_localize(None)]), series)[0]
        return int((series.index < stamp).sum())

    selected = series.iloc[position("start", start) : position("end", end)]
    if selected.empty:
        raise ValueError(
            f"no data from {start or 'the start'} to {end or 'the end'}: {_coverage(series)}"
        )
    return selected


def _step(series: pd.Series) -> pd.Timedelta:
    index = series.index
    if isinstance(index.freq, pd.offsets.Tick | pd.offsets.Day):
        return pd.Timedelta(index.freq.nanos)
    spacings = (index[1:] - index[:-1]).unique()
    if len(spacings) != 1:
        raise ValueError("the series is not on a regular index: pass it through read_series")
    return spacings[0]


def intervals_a_day(series: pd.Series) -> int:
    if len(series) < 2:
        return 1
    return max(round(pd.Timedelta(days=1) / (series.index[1] - series.index[0])), 1)


def _duration(name: str, value: float, milliseconds: int) -> pd.Timedelta:
    if not (math.isfinite(value) and round(value * milliseconds) > 0):
        raise ValueError(f"{name} must be a positive number, not {value!r}")
    return pd.Timedelta(round(value * milliseconds), "ms")


def _means(series: pd.Series, starts: np.ndarray, length: int) -> np.ndarray:
    """The mean over `length` nanoseconds from each start, weighted by time and skipping gaps."""
    step = _step(series).value
    elapsed = starts - series.index[0].value
    piece = math.gcd(step, length, int(np.gcd.reduce(elapsed, axis=None)))
    padded = np.r_[np.nan, series.to_numpy(dtype=float), np.nan]
    means = np.empty(elapsed.size)
    batch = max(1, 2_000_000 * piece // length)
    for first in range(0, elapsed.size, batch):
        moments = elapsed.ravel()[first : first + batch, None] + np.arange(0, length, piece)
        values = padded.take(moments // step + 1, mode="clip")
        with np.errstate(invalid="ignore"):
            means[first : first + batch] = np.nansum(values, 1) / np.isfinite(values).sum(1)
    return means.reshape(starts.shape)


def _check_size(intervals: float) -> None:
    if intervals > INTERVAL_LIMIT:
        raise ValueError(
            f"{intervals:,.0f} intervals are over the limit of {INTERVAL_LIMIT:,}: "
            "choose a shorter period or longer intervals"
        )


def resample_series(series: pd.Series, minutes: float) -> pd.Series:
    """Means over coarser intervals aligned to the local clock, or repeats over finer ones.

    An interval is NaN only where all of it is missing. Intervals of several hours follow the
    clock through its changes, so one of them is then an hour shorter or longer.
    """
    length = _duration("minutes", minutes, 60_000)
    first, end = series.index[0], series.index[-1] + _step(series)
    _check_size((end - first) / length)
    clock = _to_local(series.index[:1], series)[0]
    origin = first - (clock - clock.normalize()) % length
    index = pd.date_range(origin, periods=-((origin - end) // length), freq=length, unit="ns")
    local = _to_local(index, series)
    day = pd.Timedelta(days=1)
    if day % length or not ((local - local.normalize()) % length).to_numpy().any():
        resampled = pd.Series(_means(series, index.asi8, length.value), index)
    else:
        fine = resample_series(series, math.gcd(length.value, 1800 * 10**9) / 60e9)
        resampled = fine.groupby(from_local(local_times(fine).floor(length), series)).mean()
    resampled.name, resampled.attrs = series.name, dict(series.attrs)
    return resampled


def cut_windows(
    series: pd.Series, *, start_hour: float, hours: float, minutes: float, every_days: int = 1
) -> tuple[pd.DatetimeIndex, np.ndarray]:
    """The naive local starts and the (windows, steps) values of the complete windows.

    A window begins at local `start_hour` every `every_days` days, and runs for `hours` of elapsed
    time in intervals of `minutes`. A gap of up to three intervals takes the previous value. A
    window with a longer gap is left out, with a warning.
    """
    length, span = _duration("minutes", minutes, 60_000), _duration("hours", hours, 3_600_000)
    if not 0 <= start_hour < 24:
        raise ValueError(f"start_hour must be from 0 to below 24, not {start_hour!r}")
    if every_days < 1 or every_days % 1:
        raise ValueError(f"every_days must be a whole number from 1, not {every_days!r}")
    steps = math.ceil(span / length - 1e-6)
    days = pd.date_range(*_to_local(series.index[[0, -1]], series).normalize(), unit="ns")
    starts = from_local(days + pd.Timedelta(round(start_hour * 3_600_000), "ms"), series)
    end = series.index[-1] + _step(series)
    inside = (starts + length > series.index[0]) & (starts + (steps - 1) * length < end)
    starts = starts[inside][:: int(every_days)]
    wanted = f"window of {hours:g} hours from local hour {start_hour:g}"
    if starts.empty:
        raise ValueError(f"no {wanted} fits: {_coverage(series)}")
    _check_size(len(starts) * steps)
    # The intervals before a window supply the previous value for a gap at its start.
    moments = starts.asi8[:, None] + np.arange(-LONGEST_FILLED_GAP, steps) * length.value
    means = pd.DataFrame(_means(series, moments, length.value).T)
    values = means.ffill(limit=LONGEST_FILLED_GAP).to_numpy().T[:, LONGEST_FILLED_GAP:]
    complete = np.isfinite(values).all(axis=1)
    cause = f"a gap of more than {LONGEST_FILLED_GAP} intervals, or one with no value before it"
    if not complete.any():
        raise ValueError(f"every {wanted} has {cause}: {_coverage(series)}")
    if not complete.all():
        warn(f"{(~complete).sum()} of {len(starts)} windows were left out for {cause}")
    return _to_local(starts[complete], series), np.ascontiguousarray(values[complete])


def hours_between(starts: pd.DatetimeIndex, series: pd.Series) -> np.ndarray:
    """The hours that pass from each local time to the next, by the series' own clock."""
    return np.diff(from_local(starts, series).as_unit("ns").asi8) / 3.6e12
