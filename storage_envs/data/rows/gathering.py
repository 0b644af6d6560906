"""The wanted rows of all the files, sheets and blocks, as one table for each set of headings."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import pandas as pd

from storage_envs.data.cells.texts import blanked
from storage_envs.data.formats.files import find_files, read_tables
from storage_envs.data.formats.table import Table, from_pandas
from storage_envs.data.limits import Allowance
from storage_envs.data.messages import listing, net_flow_advice, one_of, option, warn
from storage_envs.data.options import Options, as_list
from storage_envs.data.rows import selection
from storage_envs.data.rows.wide_layouts import lengthen
from storage_envs.data.units import parse_unit
from storage_envs.data.vocabulary import recognise


@dataclass(frozen=True)
class Gathered:
    """A source whose tables are at hand, so that reading many of its columns opens it once."""

    tables: list[Table]
    source: object


def gather(source: object, options: Options, numbers_may_be_homes: bool = False) -> list[Table]:
    """Each set of headings' rows. Columns that are headed 1 to 24 are hours, or may be homes."""
    if isinstance(source, Gathered):
        return _rows_among(source.tables, options.where or {})
    groups: dict[tuple[object, ...], list[Table]] = {}
    sheets: dict[str, dict[str, object]] = {}
    where = options.where or {}
    offered: dict[str, set[str]] = {name: set() for name in where}
    for blocks in _long_tables(source, options, numbers_may_be_homes):
        tables = _wanted_blocks(blocks, options)
        _check_sheets(tables[0], sheets)
        for table in tables:
            table = replace(table, operator=recognise(table.frame, table.layout, table.title))
            for name in where:
                found = selection.find_column(table, name, "where")
                offered[name].update(selection.labels(table.frame[found]))
            keep = selection.rows_where(table, where)
            if keep.any():
                key = _headings(table), table.layout, parse_unit(table.title)
                kept = table if keep.all() else replace(table, frame=table.frame[keep])
                groups.setdefault(key, []).append(kept)
    _check_where(where, offered, bool(groups))
    return [_concatenate(group, as_list(options.blanks)) for group in groups.values()]


def _rows_among(tables: list[Table], where: Mapping[str, object]) -> list[Table]:
    if not where:
        return tables
    kept = [replace(each, frame=each.frame[selection.rows_where(each, where)]) for each in tables]
    if not any(len(each.frame) for each in kept):
        raise ValueError(f"no row of {tables[0].name} has {dict(where)}: check {option('where')}")
    return [each for each in kept if len(each.frame)]


def _long_tables(
    source: object, options: Options, numbers_may_be_homes: bool
) -> Iterator[list[Table]]:
    """The tables of each file or sheet, with a row for each interval."""
    if isinstance(source, pd.Series | pd.DataFrame):
        allowance = Allowance()
        files = iter([[from_pandas(f"the {type(source).__name__}", source)]])
    else:
        paths = find_files(source)
        allowance = Allowance(sum(path.stat().st_size for path in paths))
        files = read_tables(paths, options, allowance)
    for tables in files:
        if skipped := as_list(options.skip_lines):
            tables = _without_lines(tables, skipped)
        yield [lengthen(table, allowance, numbers_may_be_homes) for table in tables]


def _without_lines(tables: list[Table], skipped: list[int]) -> list[Table]:
    """A file's tables less some lines. Those below zero count its filled rows from the end."""
    lines = [table.frame.index.get_level_values(1) for table in tables]
    filled = sorted(set().union(*lines))
    skipped = [filled[line] if -len(filled) <= line < 0 else line for line in skipped]
    return [
        replace(table, frame=table.frame[~own.isin(skipped)])
        for table, own in zip(tables, lines, strict=True)
    ]


def _headings(table: Table) -> tuple[str, ...]:
    return tuple(name.casefold() for name in table.frame)


def _wanted_blocks(tables: list[Table], options: Options) -> list[Table]:
    """Of a file's blocks under different headings, those with the columns that are asked for."""
    if len(set(map(_headings, tables))) == 1:
        return tables
    for name, wanted in (options.where or {}).items():
        having = [table for table in tables if selection.fitting_names(list(table.frame), name)]
        matching = [t for t in having if selection.rows_where(t, {name: wanted}).any()]
        tables = matching or having or tables
    values = [selection.value_columns(table, []) for table in tables]
    choices = list(dict.fromkeys(name for names in values for name in names))
    if options.column is None and all(names == choices for names in values):
        return tables
    found = [selection.fitting_names(choices, name) for name in as_list(options.column)]
    chosen = [t for t in tables if all(len(names) == 1 and names[0] in t.frame for names in found)]
    if not found or not chosen:
        raise ValueError(
            f"{tables[0].name} has blocks under different headings: {one_of('column', choices)}"
            + (net_flow_advice("subtract") if selection.may_hold_export(choices) else "")
        )
    return chosen


def _check_sheets(table: Table, seen: dict[str, dict[str, object]]) -> None:
    """Note a sheet's headings in `seen`, and refuse a workbook whose sheets differ in them."""
    if table.sheet:
        sheets = seen.setdefault(table.name, {})
        sheets[table.sheet] = tuple(name for name in _headings(table) if name != "block")
        if len(set(sheets.values())) > 1:
            raise ValueError(
                f"{table.name} has sheets of different layouts: "
                f"pass {option('sheet')}, such as {listing(sheets)}"
            )


def _check_where(where: Mapping[str, object], offered: dict[str, set[str]], any_row: bool) -> None:
    if not any_row and not where:
        raise ValueError("the data have no rows")
    if not any_row:
        choices = "; ".join(f"{n!r} is one of {listing(sorted(v))}" for n, v in offered.items())
        raise ValueError(f"no row has {dict(where)}: in {option('where')}, {choices}")
    for name, wanted in where.items():
        absent = set(selection.spellings(wanted)) - {"", *selection.spellings(offered[name])}
        if absent:
            warn(
                f"no row has {listing(sorted(absent))} in {name!r}: "
                f"{option('where')} can take {listing(sorted(offered[name]))}"
            )


def _concatenate(tables: list[Table], blanks: list[object]) -> Table:
    first, last = tables[0], tables[-1]
    frame = first.frame
    if len(tables) > 1:
        frame = pd.concat([table.frame.set_axis(frame.columns, axis=1) for table in tables])
    name = first.name if first.name == last.name else f"{first.name} to {last.name}"
    return replace(first, name=name, frame=blanked(frame, blanks) if blanks else frame)
