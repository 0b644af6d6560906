"""Results on standard output, as tables or as JSON."""

import json
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import click

from agents.aliases import Row

if TYPE_CHECKING:  # these are slow to import, and --help needs none
    import pandas as pd
    from matplotlib.figure import Figure

    from baselines import Score


def _plain(value: object) -> object:
    """Strict JSON has no NaN, so an undefined figure is null."""
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(content: object) -> None:
    click.echo(json.dumps(_plain(content), indent=2, default=str))


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "-" if math.isnan(value) else f"{value:.6g}"
    return str(value)


def print_table(rows: Iterable[Row], title: str = "") -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    listed = list(rows)
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for name, first in listed[0].items() if listed else ():
        justify: Literal["left", "right"] = "right" if isinstance(first, int | float) else "left"
        table.add_column(Text(str(name)), justify=justify, overflow="fold")
    for row in listed:
        table.add_row(*(Text(_cell(value)) for value in row.values()))
    console = Console()
    if not console.is_terminal:
        console.width = 200
    if title:
        click.echo(title)
    console.print(table)


def frame_rows(frame: "pd.DataFrame") -> list[Row]:
    """A DataFrame's rows, with its index unless that only counts them."""
    counted = frame.index.names == [None] and frame.index.dtype.kind == "i"
    return (frame if counted else frame.reset_index()).to_dict("records")


def score_rows(scores: Mapping[str, "Score"]) -> list[Row]:
    rows = []
    for label, result in scores.items():
        defined = not math.isnan(result.score)
        low, high = result.interval
        rows.append(
            {
                "policy": label,
                "score": f"{result.score:.4f}" if defined else "undefined",
                "95% interval": f"{low:.4f} to {high:.4f}" if defined else "-",
                "return": f"{result.mean_return:.6g} ± {result.standard_error:.2g}",
                "plain return": f"{result.plain_return:.5g} ± {result.plain_standard_error:.2g}",
            }
        )
    return rows


def save_figure(figure: "Figure", path: str) -> None:
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path)
    click.echo(f"saved {path}", err=True)
