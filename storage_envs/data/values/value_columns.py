"""Which columns of a table hold the values, their sum in each row, and its unit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from storage_envs.data.cells.numbers import parse_numbers, unit_marks
from storage_envs.data.cells.texts import sample
from storage_envs.data.formats.table import Table
from storage_envs.data.messages import listing, net_flow_advice, one_of, option, warn
from storage_envs.data.options import Options, as_list
from storage_envs.data.rows import selection
from storage_envs.data.units import Unit, parse_unit
from storage_envs.data.values.quality_flags import without_invalid
from storage_envs.data.vocabulary import matches, means, words


@dataclass(frozen=True)
class Values:
    heading: str
    numbers: np.ndarray  # NaN for a gap
    unit: Unit
    may_be_load: bool
    may_be_energy: bool
    choices: list[str]  # all the columns of numbers
    labels: list[str]  # the columns that are neither times nor read, and may tell rows apart
    joined: list[str]  # those for which `where` lists several values


def read_values(
    table: Table, time_columns: list[str], options: Options, kind: str | None
) -> Values:
    """`kind` is what the caller needs, if it is known."""
    choices = selection.value_columns(table, time_columns)
    if table.operator.no_prices and (kind == "price" or options.column is None):
        raise ValueError(
            f"{table.name} holds no prices: it is {table.operator.name}, and "
            f"{table.operator.no_prices}; for another series {one_of('column', choices)}"
        )
    if options.column is None:
        names = [_only_column(table, choices, kind)]
    else:
        names = _named_columns(table, options.column, choices)
    asked = selection.by_column(table, options.where)
    joined = [name for name, wanted in asked.items() if len(as_list(wanted)) > 1]
    keys = [name for name in selection.key_columns(table.frame) if name not in names + joined]
    is_priced = kind == "price" or any(column_kind(n, parse_unit(n)) == "price" for n in names)
    selection.check_one_series(table, keys, may_be_load=not is_priced)
    unit = _common_unit(table, names, options.unit)

    labels = [name for name in table.frame if name not in time_columns + names]
    flags = [name for name in labels if name not in asked]
    columns = {}
    for name in names:
        numbers = parse_numbers(table.frame, name, options.decimal, table.semicolons)
        columns[name] = without_invalid(table, name, numbers, flags, choices)
    _warn_if_export_is_added(columns)
    terms = np.array(list(columns.values()))
    if options.fill == "zero":  # one column's blank must not wipe out another's value
        terms[np.isnan(terms) & np.isfinite(terms).any(axis=0)] = 0

    heading = " + ".join(names)
    unknown = column_kind(heading, unit) is None and kind in (None, "load")
    may_be_energy = unit.is_energy or (unknown and table.from_file)
    may_be_load = unknown or unit.kind == "load"
    return Values(
        heading, terms.sum(axis=0), unit, may_be_load, may_be_energy, choices, labels, joined
    )


def _common_unit(table: Table, names: list[str], given: str | None) -> Unit:
    units = {_column_unit(table, name) for name in names}
    if given:
        return parse_unit(given).completed_by(Unit(currency=min(u.currency for u in units)))
    if len(units) > 1:
        raise ValueError(
            f"cannot add {listing(names)}, whose units differ: "
            f"change {option('column')}, or pass {option('unit')} if they are the same"
        )
    return units.pop()


def _warn_if_export_is_added(columns: dict[str, np.ndarray]) -> None:
    exports = [name for name in columns if means(name, "exported") and (columns[name] > 0).any()]
    if exports and any(means(name, "imported") for name in columns if name not in exports):
        warn(
            f"{listing(columns)} were added up: for the net flow, "
            f"pass {listing(exports)} as {option('subtract')}"
        )


def _named_columns(table: Table, column: str | Sequence[str], choices: list[str]) -> list[str]:
    names = [selection.find_column(table, name, "column", choices) for name in as_list(column)]
    if not names or len(set(names)) < len(names):
        raise ValueError(f"{option('column')} must name each column once, not {column!r}")
    for name in names:
        if f"{name} (2)" in choices:
            warn(
                f"{table.name} has several columns {name!r}, and the first was read: "
                f"for the next pass {option('column')} as {name + ' (2)'!r}"
            )
    return names


def _only_column(table: Table, choices: list[str], kind: str | None) -> str:
    """The one column of numbers, the operator's main one, or the one that may be of the `kind`."""
    operator = table.operator
    if not choices:
        raise ValueError(
            f"{table.name} has no column of numbers among {listing(table.frame)}: pass "
            f"{option('column')}, and {option('blanks')} for any words that mark its gaps"
        )
    kinds = {name: column_kind(name, _column_unit(table, name)) for name in choices}
    fitting = [name for name in choices if kind is None or kinds[name] in (kind, None)]
    main = [name for name in fitting if matches(name, operator.main_value)]
    for found in (choices, main, fitting):
        if len(found) == 1:
            if found is main and operator.main_note:
                warn(f"in {table.name} {operator.main_note}: pass {option('column')} to choose")
            return found[0]
    problem = "has several value columns" if fitting else f"holds no {kind}s"
    advice = net_flow_advice("subtract") if selection.may_hold_export(fitting) else ""
    raise ValueError(f"{table.name} {problem}: {one_of('column', fitting or choices)}{advice}")


def column_kind(name: str, unit: Unit) -> str | None:
    return unit.kind or ("price" if means(name, "price") else None)


def _column_unit(table: Table, name: str) -> Unit:
    """The unit from the heading, the cells, a column of units, the title or the operator."""
    frame, operator = table.frame, table.operator
    unit = parse_unit(name)
    usual = parse_unit(operator.unit or "") if matches(name, operator.values) else Unit()
    if usual.kind and usual.kind != unit.kind:
        unit = Unit()  # CAISO heads its prices "MW"
    unit = _completed(unit, table, name, sorted(unit_marks(frame[name])), "")
    others = _without_the_units_of_others(table, name)
    for other in (other for other in others if means(other, "unit")):
        unit = _completed(unit, table, name, selection.labels(frame[other]), other)
    in_title = [said for said in set(map(parse_unit, table.title.split("\n"))) if said.quantity]
    if len(in_title) == 1 and column_kind(name, unit) in (None, in_title[0].kind):
        unit = unit.completed_by(in_title[0])
    if unit.currency == "USD" and usual.currency in ("AUD", "CAD"):
        unit = Unit(unit.quantity, usual.currency, unit.cents)  # "$" is the operator's dollar
    unit = unit.completed_by(usual)
    for other in others:
        if not unit.quantity and _mentions_units(frame[other], column_kind(name, unit)):
            unit = _completed(unit, table, name, selection.labels(frame[other]), other)
    return unit


def _without_the_units_of_others(table: Table, name: str) -> list[str]:
    """The other columns, less those that give the unit of another value, or that may.

    A column of units belongs to the value that its heading names. Several that name none belong to
    their neighbours, if all stand after their values or all before.
    """
    frame, headings = table.frame, list(table.frame)
    of_units = [
        other
        for other in headings
        if other != name
        and words(other) != "currency"
        and (means(other, "unit") or _mentions_units(frame[other], None))
    ]
    if not of_units:
        return [other for other in headings if other != name]
    values = [name, *(each for each in selection.value_columns(table, of_units) if each != name)]
    owners = {other: _values_named_by(other, values) for other in of_units}
    unnamed = [other for other in of_units if not owners[other]]
    differ = len({parse_unit(" ".join(sample(frame[other], 1)[:1])) for other in unnamed}) > 1
    padded = ["", *headings, ""]
    sides = [[padded[padded.index(other) + side] for other in unnamed] for side in (-1, 1)]
    beside = [side for side in sides if set(side) <= set(values)]
    for place, other in enumerate(unnamed):
        if not differ or len(values) == 1:
            owners[other] = values
        elif len(beside) == 1:
            owners[other] = [beside[0][place]]
    return [other for other in headings if other != name and name in owners.get(other, [name])]


def _values_named_by(heading: str, values: list[str]) -> list[str]:
    """As "Demand Unit" names "Peak Demand". The most words in common win."""
    stem = {word for word in words(heading).split() if not word.isdigit()}
    common = {value: len(stem & set(words(value).split())) for value in values}
    return [value for value in values if 0 < common[value] == max(common.values())]


def _mentions_units(column: pd.Series, kind: str | None) -> bool:
    """Whether a column of text says what is measured, as "Active import (kW)" does."""

    def mentions_one(cell: str) -> bool:
        names_a_size = re.search(r"(?i)\d ?[kmg]?w", cell)  # of a plant or a contract
        bare_letter = re.search(r"(?i)\bw$", cell)  # as likely to be a zone
        unit = parse_unit(cell)
        return (
            bool(unit.quantity) and kind in (None, unit.kind) and not (names_a_size or bare_letter)
        )

    found = set(sample(column, 50))
    return bool(found) and all(map(mentions_one, found))


def _completed(unit: Unit, table: Table, name: str, written: list[str], column: str) -> Unit:
    """`unit` with the one that is `written` in another `column`, or else in the cells of `name`."""
    found = {parse_unit(mark) for mark in written} - {Unit()}
    if len(found) > 1:
        example = next(mark for mark in written if parse_unit(mark) != Unit())
        hint = f", as in --where '{column}={example}'" if column else ""
        raise ValueError(
            f"{name!r} in {table.name} mixes the units {listing(written)}: "
            f"pick the rows of one with {option('where')}{hint}"
        )
    return unit.completed_by(found.pop()) if found else unit
