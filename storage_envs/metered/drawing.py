"""The picture of an episode."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from storage_envs.metered.parameters import GridParameters, MeteredParameters, SolarHomeParameters
from storage_envs.output.drawing import episode_panels, legend_above_data

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def _draw_steps(axes: Axes, model: MeteredParameters, lines: dict[str, pd.Series]) -> None:
    for label, values in lines.items():
        edges = np.arange(len(values) + 1) * model.step_hours
        axes.stairs(values, edges, baseline=None, label=label)
    legend_above_data(axes)


def _draw_energy(axes: Axes, model: MeteredParameters, table: pd.DataFrame) -> None:
    energies = [*table["energy_before"][:1], *table["energy_after"]]
    axes.plot(np.arange(len(energies)) * model.step_hours, energies)
    axes.set(
        xlim=(0, max(model.duration, len(table) * model.step_hours)),
        ylim=(-0.05 * model.capacity, 1.05 * model.capacity),
    )


def draw_grid_episode(model: GridParameters, table: pd.DataFrame, figure: Figure) -> None:
    price, energy = episode_panels(figure, table, ["Price ($/MWh)", "Stored (MWh)"])
    _draw_steps(price, model, {"Price": table["price"], "Day-ahead": table["day_ahead_price"]})
    _draw_energy(energy, model, table)


def draw_home_episode(model: SolarHomeParameters, table: pd.DataFrame, figure: Figure) -> None:
    labels = ["Price ($/kWh)", "Power (kW)", "Stored (kWh)"]
    price, power, energy = episode_panels(figure, table, labels)
    _draw_steps(price, model, {"Import": table["import_price"], "Export": table["export_price"]})
    from_grid = (table["energy_imported"] - table["energy_exported"]) / model.step_hours
    powers = {"Net load": table["net_load"], "From the grid": from_grid}
    _draw_steps(power, model, powers | ({"Peak": table["peak"]} if "peak" in table else {}))
    _draw_energy(energy, model, table)
