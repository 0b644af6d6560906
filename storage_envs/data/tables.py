"""From a file or a pandas object to a table with one heading a column and one interval a row."""

import csv
import datetime
import io
import itertools
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from storage_envs.data import files
from storage_envs.data.cells import decimal_marks, is_number, text
from storage_envs.data.dates import is_clock, is_count, is_date
from storage_envs.data.knowledge import means
from storage_envs.data.messages import listing, option
from storage_envs.data.units import parse_unit

_HEAD_LINES = 120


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


class NoTableError(ValueError):
    """A text or a sheet with no dated rows, such as the notes beside the data."""


def read_tables(
    source: object, encoding: str | None, sheet: str | int | None, decimal: str | None
) -> Iterator[Table]:
    if isinstance(source, pd.Series | pd.DataFrame):
        yield _from_pandas(source)
        return
    for name, content in files.unpack(files.find_files(source)):
        if files.is_workbook(content):
            yield from _from_workbook(name, content, sheet)
            continue
        try:
            yield _from_text(name, files.as_utf8(name, content, encoding), decimal)
        except NoTableError:
            if not re.search(r"(?i)/(.*\.txt|readme.*|licen[cs]e.*)$", name) or len(content) > 1e5:
                raise


def _table(name: str, frame: pd.DataFrame, headings: list[str]) -> pd.DataFrame:
    seen: Counter[str] = Counter()
    names = []
    for position, heading in enumerate(headings, 1):
        heading = " ".join(heading.split()) or f"column {position}"
        seen[heading.casefold()] += 1
        count = seen[heading.casefold()]
        names.append(heading if count == 1 else f"{heading} ({count})")
    frame = pd.concat({name: frame.set_axis(names, axis=1)}).dropna(how="all")
    unused = [n for n, h in zip(names, headings, strict=False) if not h and frame[n].isna().all()]
    return frame.drop(columns=unused)


def _from_pandas(data: pd.Series | pd.DataFrame) -> Table:
    name = f"the {type(data).__name__}"
    if isinstance(data, pd.Series):
        data = data.to_frame("value" if data.name is None else data.name)
    if isinstance(data.index, pd.PeriodIndex):
        data = data.to_timestamp()
    numbered = data.index.name is None and pd.api.types.is_integer_dtype(data.index)
    if data.index.nlevels == 1 and data.index.name is None:
        data = data.rename_axis("time")
    frame = data.reset_index(drop=numbered, allow_duplicates=True)
    frame.index += 1
    headings = [text(heading) for heading in frame.columns]
    return Table(name, _table(name, frame, headings), from_file=False)


def _from_text(name: str, content: bytes, decimal: str | None) -> Table:
    lines = [line.decode() for line in itertools.islice(io.BytesIO(content), _HEAD_LINES)]
    splits = {delimiter: _split(lines, delimiter) for delimiter in "\t;|,"}
    data_rows = {delimiter: _data_rows(rows) for delimiter, rows in splits.items()}
    delimiter = max(splits, key=lambda delimiter: len(data_rows[delimiter]))
    rows = splits[delimiter]
    headings, first, title = _find_headings(name, rows, data_rows[delimiter])
    width = max(map(len, [headings, *rows[first:]])) + 1
    # Columns that plainly have decimal points are left to pandas, to save time and memory.
    columns = itertools.zip_longest(*(rows[i] for i in data_rows[delimiter]), fillvalue="")
    plain = {
        position
        for position, cells in enumerate(columns)
        if decimal != "," and set(decimal_marks(cells)) == {"."}
    }
    stream = io.BytesIO(content)
    for _ in range(first):
        stream.readline()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            frame = pd.read_csv(
                stream,
                sep=delimiter,
                names=range(width),
                dtype={position: object for position in range(width) if position not in plain},
                keep_default_na=False,
                na_values=[""],
                skip_blank_lines=False,
                skipinitialspace=True,
            )
    except pd.errors.ParserError as error:
        cause = re.sub(r"(line|row) (\d+)", lambda n: f"line {int(n[2]) + first}", str(error))
        raise ValueError(
            f"{name} is not a regular table: {cause.split(': ')[-1].strip()}"
        ) from None
    frame.index += first + 1
    beyond = frame.iloc[:, len(headings) :].dropna(how="all")
    for line, *cells in beyond.itertuples():
        if any(is_number(text(cell)) for cell in cells):
            raise ValueError(
                f"{name}, line {line} has more fields than the {len(headings)} headings: "
                f"put quotes around cells that contain {delimiter!r}"
            )
    frame = _table(name, frame.iloc[:, : len(headings)], headings)
    return Table(name, frame, title, semicolons=delimiter == ";")


def _split(lines: list[str], delimiter: str) -> list[list[str]]:
    """A row for each line: a record that spans lines is followed by empty rows."""
    rows: list[list[str]] = []
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            rows.append([text(cell) for cell in row])
            rows.extend([] for _ in range(reader.line_num - len(rows)))
    except csv.Error:
        pass
    return rows


def _from_workbook(name: str, content: bytes, sheet: str | int | None) -> Iterator[Table]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles
            with pd.ExcelFile(io.BytesIO(content), engine="openpyxl") as book:
                names = [str(title) for title in book.sheet_names]
                chosen = [n for n in names if sheet is None or n.lower() == str(sheet).lower()]
                if not chosen and str(sheet).isdecimal():
                    chosen = names[int(str(sheet)) :][:1]
                frames = {n: pd.read_excel(book, n, header=None, dtype=object) for n in chosen}
    except Exception as error:  # openpyxl has no common class for a damaged workbook
        raise ValueError(f"{name} is not a readable xlsx file: {error!r}") from None
    if not frames:
        raise ValueError(
            f"{name} has no sheet {sheet!r}: pass {option('sheet')} from {listing(names)}"
        )
    found = False
    for title, frame in frames.items():
        frame = frame.map(_spreadsheet_cell)
        rows = [[text(cell) for cell in row] for row in frame.head(_HEAD_LINES).to_numpy()]
        if data_rows := _data_rows(rows):
            found, origin = True, f"{name}[{title}]"
            headings, first, above = _find_headings(origin, rows, data_rows)
            frame.index += 1
            body = _table(origin, frame.iloc[first:].infer_objects(), headings)
            yield Table(name, body, above, sheet=title)
    if not found:
        raise NoTableError(f"{name} has no sheet with rows of a date or time and a number")


def _spreadsheet_cell(cell: object) -> object:
    """Times as text, which keeps a time of day apart from a date."""
    if isinstance(cell, datetime.datetime) and cell.year <= 1900:
        cell = cell - datetime.datetime(1899, 12, 31)  # 24:00 is stored as day 1
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return str(cell) if isinstance(cell, datetime.date | datetime.time) else cell


def _kind(cell: str) -> str:
    if is_date(cell) or is_clock(cell):
        return "stamp"
    return "number" if is_number(cell) else "text" if cell else ""


def _data_rows(rows: list[list[str]]) -> list[int]:
    """The rows that hold a stamp and a number, or several numbers, as most such rows do."""
    shapes, blank = {}, {}
    for position, row in enumerate(rows):
        kinds = [_kind(cell) for cell in row[:40]] if len(row) > 1 else []
        numbers = kinds.count("number")
        if numbers and "stamp" in kinds:
            shapes[position] = kinds.index("stamp")
        elif numbers > 3 or (numbers > 1 and any(map(is_count, row))):
            shapes[position] = -1
        elif "stamp" in kinds:
            blank[position] = kinds.index("stamp")
    if not shapes and len(blank) > 2:
        shapes = blank  # the file opens with a long gap
    usual = Counter(reversed(shapes.values())).most_common(1)
    return [position for position, shape in shapes.items() if shape == usual[0][0]]


def _find_headings(
    name: str, rows: list[list[str]], data_rows: list[int]
) -> tuple[list[str], int, str]:
    """The headings, the position of the first row below them, and the title above them."""
    if not data_rows:
        start = next((" ".join(row) for row in rows if any(row)), None)
        if start is None:
            raise NoTableError(f"{name} is empty")
        raise NoTableError(
            f"{name} has no rows of a date or time and a number, separated by commas, semicolons "
            f"or tabs, in its first {_HEAD_LINES} lines; it starts {start[:60]!r}"
        )
    example = rows[data_rows[0]]
    kinds = [_kind(cell) for cell in example]

    def fitness(position: int) -> tuple[int, bool]:
        row = rows[position]
        if any(_kind(cell) == kind == "stamp" for cell, kind in zip(row, kinds, strict=False)):
            return 0, False
        named = sum(cell not in ("", below) for cell, below in zip(row, example, strict=False))
        return named if len(row) > 1 else 0, any(means(cell, "time") for cell in row)

    # The first of equals, since a row of types or units may follow the headings.
    best = max(range(data_rows[0]), key=fitness, default=None)
    if best is None or not fitness(best)[0]:
        dated = (i for i, row in enumerate(rows) if len(row) > 1 and _kind(row[0]) == kinds[0])
        best, first, headings = -1, min(data_rows[0], next(dated)), [""] * len(example)
    else:
        first, headings = best + 1, list(rows[best])
        while first < data_rows[0] and not any(
            _kind(c) in ("stamp", "number") for c in rows[first]
        ):
            for position, cell in enumerate(rows[first][: len(headings)]):
                if parse_unit(cell).quantity:
                    headings[position] += f" {cell}"
            first += 1
    above = rows[: first if best < 0 else best]
    return headings, first, "\n".join(" ".join(filter(None, row)) for row in above)
