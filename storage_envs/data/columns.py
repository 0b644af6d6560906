"""The series of many homes, in the unit that a market's model works in.

They come as a column for each home, as rows with an id, or as a file for each home.
"""

import itertools
import re
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from storage_envs.data.cells.texts import each
from storage_envs.data.formats.table import Table
from storage_envs.data.messages import DataWarning, advice_on_encoding, listing, option, warn
from storage_envs.data.model_units import load_series, source_keywords
from storage_envs.data.options import Options, as_list
from storage_envs.data.rows.gathering import Gathered, gather
from storage_envs.data.rows.selection import SeveralSeries, by_column, find_column, value_columns
from storage_envs.data.times.time_columns import find_time_columns
from storage_envs.data.units import parse_unit
from storage_envs.data.values.value_columns import column_kind
from storage_envs.data.vocabulary import means
from storage_envs.data.windows import resample_series

_SUFFIX = re.compile(r"\.\w+(\.gz)?$")
_SAME_SUM = 0.01  # as a share of a total, whose parts were rounded


@advice_on_encoding()
def load_columns(source: object, unit: str) -> pd.DataFrame:
    """As `load_series`, but with a column for each home. A source may also have `split_by`."""
    keywords = source_keywords(source, also_allowed=["split_by"])
    path, split_by = keywords.pop("path"), keywords.pop("split_by", None)
    if isinstance(path, pd.DataFrame):
        keywords = {name: path.attrs.get(name) for name in ("timezone", "unit")} | keywords
    if isinstance(path, pd.Series) and split_by is None:
        return _side_by_side([load_series(keywords | {"path": path}, unit, local=False)])
    options = Options(**keywords)
    # The rows to subtract are picked later, with each home's.
    parted_by = options.subtract_where or {}
    where = {name: value for name, value in (options.where or {}).items() if name not in parted_by}
    tables = gather(path, replace(options, where=where), numbers_may_be_homes=True)
    if split_by is not None:
        return _by_id(Gathered(tables, path), split_by, keywords, unit)
    if options.subtract or options.subtract_where:
        raise ValueError(
            f"{option('subtract')} is for one series, but here each column is its own: for rows "
            f"with an id, pass {option('split_by')} too"
        )
    try:
        return _by_file(Gathered(tables, path), keywords, unit)
    except SeveralSeries as error:
        raise ValueError(
            f"{error.problem}: pass {option('split_by')} with the column of the homes' ids, from "
            f"{listing(error.keys or tables[0].frame)}, and keep one value of any other label with "
            f"{option('where')}"
        ) from None


def _by_id(source: Gathered, split_by: object, keywords: dict, unit: str) -> pd.DataFrame:
    """A home for each value of a column, in the order in which they come."""
    homes: dict[str, list[Table]] = {}
    first = source.tables[0]
    where = by_column(first, keywords.get("where"))
    where.pop(find_column(first, split_by, "split_by"), None)  # which has picked the homes already
    keywords = keywords | {"where": where}
    for table in source.tables:
        heading = find_column(table, split_by, "split_by")
        ids = each(table.frame[heading], str, object)
        if (ids == "").any():
            raise ValueError(f"{heading!r} is blank in some rows of {table.name}, so has no ids")
        for home, rows in table.frame.drop(columns=heading).groupby(ids, sort=False):
            own = replace(table, name=f"{table.name} ({heading} {home})", frame=rows)
            homes.setdefault(home, []).append(own)
    return _side_by_side(
        [
            _loaded(replace(source, tables=tables), keywords, unit).rename(home)
            for home, tables in homes.items()
        ]
    )


def _by_file(source: Gathered, keywords: dict, unit: str) -> pd.DataFrame:
    """Files that cover the same times hold different homes. Others are joined."""
    files: dict[str, list[Table]] = {}
    for table in source.tables:
        for origin, rows in table.frame.groupby(level=0, sort=False):
            files.setdefault(origin, []).append(replace(table, name=origin, frame=rows))
    parts = {name: replace(source, tables=tables) for name, tables in files.items()}
    if len(parts) < 2 or not _are_different_homes(parts, keywords, unit):
        return _by_heading(source, keywords, unit)
    series = []
    for name, part in parts.items():
        table, stem = _by_heading(part, keywords, unit), _SUFFIX.sub("", name)
        for heading, column in table.items():
            series.append(column.rename(stem if table.shape[1] == 1 else f"{stem}: {heading}"))
    return _side_by_side(series)


def _are_different_homes(files: dict[str, Gathered], keywords: dict, unit: str) -> bool:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)  # as they are read again
            tables = {name: _by_heading(file, keywords, unit) for name, file in files.items()}
    except ValueError:
        return False  # a file may make sense only when joined to the others
    pairs = {
        names: _disagree_at_the_same_times(*(tables[name] for name in names))
        for names in itertools.combinations(tables, 2)
    }
    if all(pairs.values()) or not any(pairs.values()):
        return all(pairs.values())
    apart = next(names for names, disagree in pairs.items() if disagree)
    alike = next(names for names, disagree in pairs.items() if not disagree)
    raise ValueError(
        f"{' and '.join(apart)} cover the same times, so are different homes, but "
        f"{' and '.join(alike)} are copies or follow one another: join each home's files into "
        f"one, or give rows with an id and {option('split_by')}"
    )


def _disagree_at_the_same_times(one: pd.DataFrame, other: pd.DataFrame) -> bool:
    """Two downloads of one meter may overlap too, but then have the same values."""
    if (one.index.tz is None) != (other.index.tz is None):
        return False
    start, end = max(one.index[0], other.index[0]), min(one.index[-1], other.index[-1])
    shortest = min(table.index[-1] - table.index[0] for table in (one, other))
    if end - start <= shortest / 2:
        return False
    ours, theirs = one[start:end], other[start:end]
    if ours.shape != theirs.shape or not ours.columns.equals(theirs.columns):
        return True
    return bool((np.abs(ours.to_numpy() - theirs.to_numpy()) > 0).any())


def _by_heading(source: Gathered, keywords: dict, unit: str) -> pd.DataFrame:
    """A home for each column that is asked for, or else for each that may be one."""
    options, tables = Options(**keywords), source.tables
    choices = [_series_in(table, options) for table in tables]
    wanted = as_list(options.column) or _likely_homes(choices[0])
    names = [find_column(tables[0], name, "column", choices[0]) for name in wanted]
    if not names or len(set(names)) < len(names):
        raise ValueError(f"{option('column')} must name one or more columns of numbers, each once")
    series = []
    for name in names:
        # The files are read once, and the later stages see none of the other series.
        narrowed = [
            _without(table, set(headings) - {name})
            for table, headings in zip(tables, choices, strict=True)
        ]
        series.append(_loaded(replace(source, tables=narrowed), keywords | {"column": name}, unit))
    homes = _side_by_side(series)
    if options.column is None:
        _warn_of_doubts(tables[0], homes, left_out=[n for n in choices[0] if n not in names])
    return homes


def _series_in(table: Table, options: Options) -> list[str]:
    table, time_columns = find_time_columns(table, options)
    keys = by_column(table, options.where)
    return value_columns(table, [*time_columns.names, *keys])


def _likely_homes(headings: list[str]) -> list[str]:
    """Without those whose headings say that they are something else."""
    kinds = {name: column_kind(name, parse_unit(name)) for name in headings}
    loads = [name for name in headings if kinds[name] == "load"]
    loads = loads or [name for name in headings if kinds[name] is None]
    return [name for name in loads if not means(name, "not_a_home")] or loads or headings


def _warn_of_doubts(table: Table, homes: pd.DataFrame, left_out: list[str]) -> None:
    name = table.name
    if left_out:
        warn(
            f"in {name}, the homes were taken to be {listing(homes)}, with {listing(left_out)} "
            f"left out: to choose others, pass {option('column')}"
        )
    known = homes.dropna()
    total, varies = known.sum(axis=1), known.nunique() > 1
    for home, values in known.items():
        if table.from_file and not varies[home] and varies.any() and values.any():
            doubt = "never changes"
        elif homes.shape[1] > 2 and varies[home] and np.allclose(2 * values, total, _SAME_SUM):
            doubt = "is the total of the others"
        else:
            continue
        warn(
            f"in {name}, {home!r} was taken for a home, but {doubt}: "
            f"to leave it out, name the homes with {option('column')}"
        )


def _loaded(source: Gathered, keywords: dict, unit: str) -> pd.Series:
    return load_series(keywords | {"path": source}, unit, local=False)


def _without(table: Table, headings: set[str]) -> Table:
    return replace(table, frame=table.frame.loc[:, ~table.frame.columns.isin(headings)])


def _side_by_side(series: list[pd.Series]) -> pd.DataFrame:
    """On the longest step that divides all of theirs. A power holds through its interval."""
    if len({each.index.tz is None for each in series}) > 1:
        raise ValueError(
            f"some homes' stamps state a zone and some do not: pass {option('timezone')}"
        )
    step = pd.Timedelta(np.gcd.reduce([each.index.freq.nanos for each in series]))
    columns = [
        each if each.index.freq == step else resample_series(each, step / pd.Timedelta(minutes=1))
        for each in series
    ]
    table = pd.concat(columns, axis=1, sort=True).asfreq(step)
    table.attrs = series[0].attrs
    return table
