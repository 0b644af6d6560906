"""Arbitrage policies as maps over time and price."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from baselines.core.drawing import actions_in, heat_maps
from storage_envs.arbitrage.dynamics import STATE
from storage_envs.arbitrage.parameters import ArbitrageModel


def draw_policies(model: ArbitrageModel, policies: dict[str, Any], figure: Figure) -> None:
    market = model.constants()
    steps = np.unique(np.linspace(0, model.steps - 1, 48).astype(int))
    prices = market.price_centre + market.price_spread * np.linspace(-2.5, 2.5, 41)
    states = np.zeros(len(prices) * len(steps), STATE)
    states["step"], states["price"] = (grid.ravel() for grid in np.meshgrid(steps, prices))
    states["time"], states["energy"] = states["step"] * model.step_hours, model.capacity / 2
    states["deviation"] = states["price"] - market.schedule[states["step"], 0]
    maps = {
        label: model.power * actions_in(policy, model, states).clip(-1, 1).reshape(len(prices), -1)
        for label, policy in policies.items()
    }
    across, up = ("Time (h)", steps * model.step_hours), ("Price ($/MWh)", prices)
    heat_maps(figure, maps, across, up, "Power sold when half full (MW)")
