"""Wide layouts, with a column for each day or each hour, turned into a row for each interval."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from storage_envs.data.cells.dates import (
    DAY,
    is_clock,
    is_count,
    is_date,
    parse_clock,
    parse_stamps,
    split_stamp,
)
from storage_envs.data.cells.texts import mostly, sample, text
from storage_envs.data.formats.table import Table, headed
from storage_envs.data.limits import Allowance
from storage_envs.data.vocabulary import VOCABULARY, means, words

_HOUR_HEADING = re.compile(
    r"(he|hb|h|hr|hour|hour ending|hour beginning|hora|ora|stunde|period)? ?(\d{1,3}x?)"
    r" ?(?:h|[^ -~]+)?"  # or a word for "hour" in another script
)
_QUARTER_HEADING = re.compile(r"(?i)h(\d\d?) ?q([1-4])")
_WITHIN_DAY = ("period", "time of day")
_TITLE_DATE = re.compile(r"(\D{0,25})(\d{4}-\d\d-\d\d|\d\d?[/.]\d\d?[/.]\d{4})")


def lengthen(table: Table, allowance: Allowance, numbers_may_be_homes: bool = False) -> Table:
    """The table with a row an interval, and with its date if only the title gives one."""
    frame = table.frame
    numbered = _numbered_columns(frame)
    if numbered and numbers_may_be_homes and not _has_a_day_in_each_row(frame, numbered[1]):
        numbered = None
    if days := [name for name in frame if is_date(name)]:
        _claim_stack(table, len(days), allowance)
        table = _from_day_columns(table, days)
    elif wide := _clock_columns(frame) or numbered:
        heading, labels = wide
        _claim_stack(table, len(labels), allowance)
        totals = [name for name in frame if means(name, "summary")]
        others = frame.columns.difference([*labels, *totals])
        if list(others) == ["column 1"] and not mostly(sample(frame["column 1"]), is_date):
            frame = _transposed(table, heading, labels)
        else:
            frame = _stack(frame.drop(columns=totals), list(labels), heading, list(labels.values()))
            table = replace(table, stacked=frame.columns[-1])
        table = replace(table, frame=frame)
    return _with_title_date(table)


def _has_a_day_in_each_row(frame: pd.DataFrame, wide: dict[str, str]) -> bool:
    """Whether the other columns give a date, and no time of day."""
    # The first rows too, as evenly spread ones may all be at midnight.
    others = {
        name: sample(frame[name].iloc[:50]) + sample(frame[name])
        for name in frame
        if name not in wide
    }
    clocks = (split_stamp(cell)[1] for cells in others.values() for cell in cells)
    has_clock = any(clock and parse_clock(clock)[0] > 0 for clock in clocks)
    counts_time = any(
        (means(name, "hour") or means(name, "period")) and not mostly(cells, is_date)
        for name, cells in others.items()
    )
    has_date = any(mostly(cells, is_date) for cells in others.values())
    return has_date and not (has_clock or counts_time)


def _claim_stack(table: Table, wide: int, allowance: Allowance) -> None:
    """Each cell of the `wide` columns becomes a row, with a label and a copy of the others."""
    rows, columns = table.frame.shape
    allowance.claim_cells(table.name, rows * wide * (columns - wide + 2))


def _clock_columns(frame: pd.DataFrame) -> tuple[str, dict[str, str]] | None:
    """A heading for the clocks that head the columns, and each column's clock."""
    clocks = {name: name for name in frame if is_clock(name)}
    if len(clocks) < 23:
        return None
    last = list(clocks)[-1]
    if re.fullmatch("0?0:00(:00)?", last):
        clocks[last] = "24:00"
    return "time of day", clocks


def _numbered_columns(frame: pd.DataFrame) -> tuple[str, dict[str, str]] | None:
    """A heading for the hours or periods that head the columns, and each column's number."""
    quarters = {name: found for name in frame if (found := _QUARTER_HEADING.fullmatch(name))}
    if len(quarters) >= 23:
        return "period", {name: str(4 * int(q[1]) - 4 + int(q[2])) for name, q in quarters.items()}
    hours = {name: found for name in frame if (found := _HOUR_HEADING.fullmatch(words(name)))}
    if len(hours) < 23:
        return None
    prefix = next(iter(hours.values()))[1]
    heading = {"he": "hour ending", "h": "hour", None: "period"}.get(prefix, prefix)
    return heading, {name: hour[2] for name, hour in hours.items()}


def _transposed(table: Table, heading: str, labels: dict[str, str]) -> pd.DataFrame:
    """One day whose rows open with their own headings, with those rows as columns."""
    rows = table.frame.dropna(subset=list(labels), how="all")
    columns = pd.DataFrame([list(labels.values()), *rows[list(labels)].to_numpy()]).T
    columns.index = pd.RangeIndex(2, len(columns) + 2, name="column")
    filled = columns.iloc[:, 1:].notna().any(axis=1)[::-1].cummax()[::-1]
    return headed(table.name, columns[filled], [heading, *map(text, rows["column 1"])])


def _with_title_date(table: Table) -> Table:
    """The table with the one date in its title that is not the day of issue, if it has none."""
    found = _TITLE_DATE.findall(table.title)
    dates = {date for label, date in found if not means(label, "bookkeeping")}
    frame = table.frame
    if len(dates) != 1 or not any(means(name, "hour") or name in _WITHIN_DAY for name in frame):
        return table
    for name in frame:
        cells = sample(frame[name], 20)
        is_day = words(name) in VOCABULARY["calendar"]["day"]
        if is_day or mostly(cells, is_date) or (means(name, "time") and mostly(cells, is_count)):
            return table
    return replace(table, frame=frame.assign(date=dates.pop()))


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
