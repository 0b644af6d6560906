"""Write the market pages' tables of parameters and observations from the models' declarations.

    python docs/write_tables.py

A table stands between `<!-- parameters of NAME -->` and `<!-- end -->`, and likewise for
`observation`. NAME is a market, for all its ids, or else one id.
"""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from storage_envs.contract.describing import observation_rows, parameter_rows
from storage_envs.markets import MARKETS
from storage_envs.registry import model_class

TABLE = re.compile(r"(<!-- parameters of (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
OBSERVATION = re.compile(r"(<!-- observation of (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
_LONGEST_DEFAULT = 32  # characters
_HEADINGS = ("Name", "Default", "Meaning")
Row = tuple[str, str, str]


def table_rows(names: tuple[str, ...]) -> list[Row]:
    defaults: dict[str, dict[str, object]] = {}  # by parameter, and then by id
    meanings: dict[str, str] = {}
    for name in names:
        model = model_class(name)()
        for parameter, _, meaning in parameter_rows(type(model)):
            defaults.setdefault(parameter, {})[name] = getattr(model, parameter)
            meanings.setdefault(parameter, meaning)
    rows = []
    for parameter, by_id in defaults.items():
        usual, exceptions = _usual_and_exceptions(by_id)
        meaning = f"{meanings[parameter]}.{_scope(list(by_id), names)}{exceptions}"
        rows.append((f"`{parameter}`", usual, meaning))
    return rows


def _usual_and_exceptions(by_id: dict[str, object]) -> tuple[str, str]:
    """The default that most ids have, and a sentence for each other one."""
    sharing: dict[object, list[str]] = {}
    for name, default in by_id.items():
        sharing.setdefault(default, []).append(name)
    usual, *others = sorted(sharing, key=lambda default: -len(sharing[default]))
    sentences = [
        f" {_listed(sharing[other])} {'has' if len(sharing[other]) == 1 else 'have'} "
        f"{'other values' if _shown(other) == _shown(usual) else _shown(other)}."
        for other in others
    ]
    return _shown(usual), "".join(sentences)


def _shown(default: object) -> str:
    if isinstance(default, float):
        return f"{default:.6g}"
    if isinstance(default, str):
        return f'`"{default}"`'
    if not isinstance(default, tuple):
        return str(default)
    in_full = ", ".join(map(_shown, default))
    if np.ndim(default) == 1 and len(in_full) <= _LONGEST_DEFAULT:
        return f"[{in_full}]"
    return f"{' by '.join(map(str, np.shape(default)))} numbers"


def _scope(having: list[str], names: tuple[str, ...]) -> str:
    lacking = [name for name in names if name not in having]
    if not lacking:
        return ""
    if len(lacking) < len(having):
        return f" Not in {_listed(lacking)}."
    return f" Only in {_listed(having)}."


def _listed(names: list[str]) -> str:
    *first, last = (f"`{name}`" for name in names)
    return f"{', '.join(first)} and {last}" if first else last


def _table(headings: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> str:
    def line(cells: Iterable[str]) -> str:
        return f"| {' | '.join(map(_escaped, cells))} |\n"

    return line(headings) + "|---" * len(headings) + "|\n" + "".join(map(line, rows))


def _escaped(cell: str) -> str:
    return re.sub(r"([$|*])", r"\\\1", cell)


def _observation_tables(found: re.Match[str]) -> str:
    """One table for each group of a market's ids that observe the same at their defaults."""
    opening, name, closing = found.groups()
    sharing: dict[tuple[Row, ...], list[str]] = {}
    for each in MARKETS.get(name, (name,)):
        sharing.setdefault(tuple(observation_rows(model_class(each)())), []).append(each)
    tables = [
        _table(("Index", "Range", f"Meaning in {_listed(names)}"), rows)
        for rows, names in sharing.items()
    ]
    return "\n".join([opening, *tables, closing])


def with_fresh_tables(text: str) -> str:
    shown: set[Row] = set()  # a page's later table leaves out what an earlier one says

    def fresh(found: re.Match[str]) -> str:
        opening, name, closing = found.groups()
        rows = [row for row in table_rows(MARKETS.get(name, (name,))) if row not in shown]
        shown.update(rows)
        return f"{opening}\n{_table(_HEADINGS, rows)}\n{closing}"

    return OBSERVATION.sub(_observation_tables, TABLE.sub(fresh, text))


if __name__ == "__main__":
    for page in Path(__file__).parent.glob("*.md"):
        page.write_text(with_fresh_tables(page.read_text("utf-8")), "utf-8")
