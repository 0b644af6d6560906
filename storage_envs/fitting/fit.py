"""What a market's calibration returns and compares, and where its defaults are kept."""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Callable
from importlib import resources
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclasses.dataclass(frozen=True)
class Fit:
    """What a market's `calibration` function returns to `calibrate`."""

    parameters: dict[str, Any]
    """Keywords of `gym.make`."""
    figures: dict[str, tuple[float, float]]
    """Named statistics, with units: each as measured on the data, then as the model has it."""
    draw: Callable[[Figure], None]
    """Draws the fit against the data."""
    notes: tuple[str, ...] = ()
    """How awkward data were treated."""


def price_figures(
    name: str, prices: pd.Series, levels: np.ndarray, distribution: np.ndarray
) -> dict[str, tuple[float, float]]:
    """The mean and deviation of some prices, beside those of a chain's levels under its
    distribution."""
    deviation = np.sqrt(distribution @ (levels - distribution @ levels) ** 2)
    return {
        f"mean {name} ($/MWh)": (prices.mean(), distribution @ levels),
        f"deviation of the {name} ($/MWh)": (prices.std(ddof=0), deviation),
    }


def draw_daily_range(panel: Axes, by_time: pd.api.typing.SeriesGroupBy, edges: np.ndarray) -> None:
    low, high = by_time.quantile(0.1), by_time.quantile(0.9)
    panel.stairs(high, edges, baseline=low, fill=True, alpha=0.25, label="Data, 10 to 90%")


def fitted_defaults(package: str, file: str = "defaults.json") -> dict[str, Any]:
    """The parameters in a calibration file that ships with a market."""
    return json.loads(resources.files(package).joinpath(file).read_bytes())["parameters"]
