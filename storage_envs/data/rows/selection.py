"""Columns by their headings, and rows by their labels."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from storage_envs.data.cells.numbers import is_number
from storage_envs.data.cells.texts import distinct, is_among, mostly, sample, text
from storage_envs.data.formats.table import Table
from storage_envs.data.messages import listing, net_flow_advice, one_of, option
from storage_envs.data.options import as_list
from storage_envs.data.units import parse_unit
from storage_envs.data.vocabulary import VOCABULARY, matches, means, words


def find_column(table: Table, wanted: object, keyword: str, choices: Sequence[str] = ()) -> str:
    """The heading that is `wanted`, in any letter case and with or without its unit."""
    found = fitting_names(list(table.frame), wanted)
    if len(found) == 1:
        return found[0]
    if found:
        raise ValueError(
            f"{wanted!r} fits several columns of {table.name}: {one_of(keyword, found)}"
        )
    raise ValueError(
        f"{table.name} has no column {wanted!r}: {one_of(keyword, choices or table.frame)}"
    )


def fitting_names(names: list[str], wanted: object) -> list[str]:
    """The names that fit `wanted` most closely."""
    spelled = words(wanted)
    for found in (
        [name for name in names if name == text(wanted)],
        [name for name in names if words(name).replace(" ", "") == spelled.replace(" ", "")],
        [name for name in names if words(re.split(r"[(\[]", name)[0]) == spelled],
        [name for name in names if words(name).startswith(spelled + " ")],
        [name for name in names if name.casefold().endswith(f".{wanted}".casefold())],  # in JSON
    ):
        if found:
            return found
    return []


def by_column(table: Table, where: Mapping[str, object] | None) -> dict[str, object]:
    """`where`, under the table's own headings."""
    return {find_column(table, name, "where"): value for name, value in (where or {}).items()}


def rows_where(table: Table, where: Mapping[str, object]) -> np.ndarray:
    """Which rows have the wanted values and have not been replaced by their publisher."""
    frame = table.frame
    keep = np.ones(len(frame), dtype=bool)
    asked = by_column(table, where)
    for name, value in asked.items():
        keep &= is_among(frame[name], spellings(value))
    for pattern, marks in table.operator.superseded.items():
        for name in frame:
            if matches(name, pattern) and name not in asked:
                keep &= ~is_among(frame[name], marks)
    return keep


def spellings(wanted: object) -> list[str]:
    """One value of `where`, or each of a list of them, as it is compared with cells."""
    return [text(value).casefold() for value in as_list("" if wanted is None else wanted)]


def labels(column: pd.Series) -> list[str]:
    return sorted(set(distinct(column)[1]) - {""})


def key_columns(frame: pd.DataFrame) -> list[str]:
    """The columns whose headings say that they name a node or a product."""
    patterns = VOCABULARY["headings"]["keys"]
    named = [name for pattern in patterns for name in frame if matches(name, pattern)]
    return [name for name in named if not mostly(sample(frame[name]), _is_fraction)]


def _is_fraction(cell: str) -> bool:
    return is_number(cell) and not cell.isdigit()


class SeveralSeries(ValueError):
    """Rows of several series, which the columns `keys` tell apart if any are known to."""

    def __init__(self, problem: str, keys: Sequence[str] = (), remedy: str = "") -> None:
        super().__init__(f"{problem}: {remedy}" if remedy else problem)
        self.problem, self.keys = problem, list(keys)


def may_hold_export(headings: Sequence[str]) -> bool:
    """Whether a choice of columns may be a meter's two directions."""
    kinds = {parse_unit(name).kind for name in headings}
    return any(means(name, "exported") for name in headings) or (
        len(headings) > 1 and kinds == {"load"}
    )


def check_one_series(table: Table, keys: Sequence[str], may_be_load: bool) -> None:
    """Refuse rows that differ in any of `keys`, naming the fewest that tell them apart."""
    groups, count, choices = np.zeros(len(table.frame), dtype=np.int64), 1, {}
    for name in keys:
        codes, texts = distinct(table.frame[name])
        codes = pd.factorize(np.array([cell.casefold() for cell in texts], dtype=object))[0][codes]
        groups, seen = pd.factorize(groups * len(texts) + codes)
        if len(seen) > count and len(found := labels(table.frame[name])) > 1:
            choices[name] = found
        count = len(seen)
    if choices:
        example = {name: found[0] for name, found in choices.items()}
        flags = " ".join(f"--where '{name}={value}'" for name, value in example.items())
        named = "; ".join(f"{name!r} is one of {listing(found)}" for name, found in choices.items())
        remedy = (
            f"pass {option('where')}, as in where={example} or {flags}; "
            "a list, or the flag repeated, joins series that take turns"
        )
        remedy += net_flow_advice("subtract_where") if may_be_load else ""
        raise SeveralSeries(f"{table.name} holds several series ({named})", list(choices), remedy)


def value_columns(table: Table, taken: Sequence[str]) -> list[str]:
    """The columns of numbers that are neither times nor identifiers."""
    frame = table.frame
    if table.stacked and table.stacked in frame and table.stacked not in taken:
        return [table.stacked]  # any other number in a day's row is a fact about that row
    numeric = [
        name
        for name in frame.columns.difference(list(taken), sort=False)
        if mostly(found := sample(frame[name]), is_number)
        # An empty column is still a choice where its heading makes it one.
        or (not found and (parse_unit(name).quantity or means(name, "price")))
    ]
    values = [name for name in numeric if not _is_identifier(frame[name])]
    return values or numeric


def _is_identifier(column: pd.Series) -> bool:
    found = sample(column)
    if not all(cell.isdecimal() for cell in found) or parse_unit(str(column.name)).kind:
        return False
    counts_rows = re.fullmatch(r"column 1|#", str(column.name)) and len(set(found)) == len(found)
    return bool(counts_rows) or means(column.name, "identifier")
