"""Wide layouts, with a column for each day or each hour, turned into a row for each interval."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from storage_envs.data.cells import mostly, sample
from storage_envs.data.dates import DAY, is_clock, is_date, parse_stamps
from storage_envs.data.knowledge import words
from storage_envs.data.tables import Table

_HOUR_HEADING = re.compile(r"(he|hb|h|hr|hour|hour ending|hour beginning)? ?(\d\d?x?)")
_TITLE_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?[/.]\d\d?[/.]\d{4}")


def lengthen(table: Table) -> Table:
    """The table with a row an interval, and with its date if only the title gives one."""
    frame = table.frame
    if days := [name for name in frame if is_date(name)]:
        table = _from_day_columns(table, days)
    elif len(clocks := [name for name in frame if is_clock(name)]) >= 23:
        labels = [*clocks[:-1], "24:00" if re.fullmatch("0?0:00(:00)?", clocks[-1]) else clocks[-1]]
        table = replace(table, frame=_stack(frame, clocks, "time of day", labels))
    else:
        hours = {name: hour for name in frame if (hour := _HOUR_HEADING.fullmatch(words(name)))}
        if len(hours) >= 23:
            prefix = next(iter(hours.values()))[1]
            heading = {"he": "hour ending", "h": "hour", None: "period"}.get(prefix, prefix)
            labels = [hour[2] for hour in hours.values()]
            table = replace(table, frame=_stack(frame, list(hours), heading, labels))
    dates = set(_TITLE_DATE.findall(table.title))
    frame = table.frame
    if len(dates) == 1 and "hour ending" in frame:  # noqa: SIM102
        if not any(mostly(sample(frame[name], 20), is_date) for name in frame):
            table = replace(table, frame=frame.assign(date=dates.pop()))
    return table


def _stack(frame: pd.DataFrame, wide: list[str], heading: str, labels: list[str]) -> pd.DataFrame:
    """The `wide` columns of each row one below another, with their labels under `heading`."""
    rows = np.repeat(np.arange(len(frame)), len(wide))
    stacked = frame.drop(columns=wide).iloc[rows]
    taken = {words(name) for name in stacked}
    return stacked.assign(
        **{
            heading: np.tile(np.array(labels, dtype=object), len(frame)),
            "values" if "value" in taken else "value": frame[wide].to_numpy().ravel(),
        }
    )


def _from_day_columns(table: Table, days: list[str]) -> Table:
    frame = table.frame
    name = next((name for name in frame if mostly(sample(frame[name]), is_clock)), None)
    if name is None:
        return replace(table, frame=_stack(frame, days, "date", days))
    clock = parse_stamps(frame[name]).clock
    frame, clock = frame[[name, *days]][np.isfinite(clock)], clock[np.isfinite(clock)]
    if len(clock) > 2 and clock[-1] == 0 and clock[-2] > clock[-3]:
        # A closing midnight ends its column's day. The next column may open with the same instant.
        if clock[0] == 0:
            frame = frame.iloc[:-1]
        else:
            frame = frame.assign(**{name: [*frame[name].iloc[:-1], "24:00"]})
    stacked = _stack(frame, days, "date", days)
    by_day = np.arange(len(stacked)).reshape(len(frame), -1).T.ravel()
    seconds = np.median(np.diff(clock) % DAY) if len(clock) > 1 else 0
    layout = f"a column a day, a row every {seconds:g} s"
    return replace(table, frame=stacked.iloc[by_day], layout=layout)
