"""A table: one heading a column, and each row's origin and line."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

import pandas as pd

from storage_envs.data.cells.numbers import is_number
from storage_envs.data.cells.texts import text
from storage_envs.data.messages import option
from storage_envs.data.vocabulary import Operator


@dataclass(frozen=True)
class Table:
    """Cells under their headings, indexed by origin and line."""

    name: str
    frame: pd.DataFrame
    title: str = ""  # the lines above the headings
    semicolons: bool = False
    from_file: bool = True
    sheet: str | None = None
    layout: str | None = None  # how the file was laid out, if not as a row an interval
    stacked: str | None = None  # the heading of the values, if each row of the file was a day
    operator: Operator = field(default_factory=Operator)  # who published it, once that is known


class NoTableError(ValueError):
    """A text or a sheet with no dated rows, such as the notes beside the data."""


def headed(name: str, frame: pd.DataFrame, headings: list[str]) -> pd.DataFrame:
    """The filled rows of `frame` under distinct names, indexed by `name` and their own index."""
    for line, *cells in frame.iloc[:, len(headings) :].dropna(how="all").itertuples():
        if any(is_number(text(cell)) for cell in cells):
            raise ValueError(
                f"{name}, line {line} has more fields than the {len(headings)} headings: pass "
                f"{option('header_line')} if the headings are on another line, or as 0 if there "
                "are none, or put quotes around cells that contain the separator"
            )
    frame = frame.iloc[:, : len(headings)]
    names = [" ".join(heading.split()) or f"column {i}" for i, heading in enumerate(headings, 1)]
    names = with_repeats_numbered(names, map(str.casefold, names))
    frame = pd.concat({name: frame.set_axis(names, axis=1)}).dropna(how="all")
    unused = [n for n, h in zip(names, headings, strict=False) if not h and frame[n].isna().all()]
    return frame.drop(columns=unused)


def with_repeats_numbered(names: Iterable[str], keys: Iterable[object]) -> list[str]:
    """The names, with "(2)" and so on after those whose key came before."""
    seen: Counter[object] = Counter()
    numbered = []
    for name, key in zip(names, keys, strict=True):
        seen[key] += 1
        numbered.append(name if seen[key] == 1 else f"{name} ({seen[key]})")
    return numbered


def from_pandas(name: str, data: pd.Series | pd.DataFrame) -> Table:
    if isinstance(data, pd.Series):
        data = data.to_frame("value" if data.name is None else data.name)
    if isinstance(data.index, pd.PeriodIndex):
        data = data.to_timestamp()
    numbered = data.index.name is None and pd.api.types.is_integer_dtype(data.index)
    if data.index.nlevels == 1 and data.index.name is None:
        data = data.rename_axis("time")
    frame = data.reset_index(drop=numbered, allow_duplicates=True)
    frame.index = pd.RangeIndex(1, len(frame) + 1)
    headings = [text(heading) for heading in frame.columns]
    return Table(name, headed(name, frame, headings), from_file=False)
