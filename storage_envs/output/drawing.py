"""Figures that need no display, and the layout that every market's episode picture has."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LEGEND_ROOM = 0.45  # above the data, as a share of their range


def new_figure(width: float = 10, height: float = 4) -> Figure:
    from storage_envs.output.figure import ShownFigure

    return ShownFigure(figsize=(width, height), dpi=100, layout="constrained")


def legend_above_data(axes: Axes, fontsize: str = "medium") -> None:
    """One row of a legend, in room that is made for it at the top of the panel."""
    low, high = axes.get_ylim()
    axes.set_ylim(low, high + _LEGEND_ROOM * (high - low))
    labels = axes.get_legend_handles_labels()[1]
    axes.legend(loc="upper left", ncols=len(labels), fontsize=fontsize)


def episode_panels(
    figure: Figure, table: pd.DataFrame, labels: list[str], reward_unit: str = "$"
) -> list[Axes]:
    """Empty labelled panels over one time axis, above a last panel with the return so far."""
    *panels, last = figure.subplots(len(labels) + 1, sharex=True, squeeze=False)[:, 0]
    for panel, label in zip(panels, labels, strict=True):
        panel.set_ylabel(label)
    last.step(table["time"], np.cumsum(table["reward"]), where="post", color="black")
    last.set(xlabel="Time (h)", ylabel=f"Return ({reward_unit})")
    figure.align_ylabels()
    return panels
