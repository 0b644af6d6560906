"""Arbitrage policies as maps over time and price."""

import numpy as np
from matplotlib.figure import Figure

from baselines.contract.policy import PolicyLike
from baselines.playing.made_up_states import actions_in
from baselines.plots.heat_maps import heat_maps
from storage_envs.arbitrage.dynamics import STATE
from storage_envs.arbitrage.model import ArbitrageModel


def draw_policies(model: ArbitrageModel, policies: dict[str, PolicyLike], figure: Figure) -> None:
    """What a half-full battery asks for, over the first day."""
    market = model.constants()
    steps = np.arange(min(model.steps, max(round(24 / model.step_hours), 1)))
    prices = market.price_centre + market.price_spread * np.linspace(-2, 2.5, 60)
    states = np.zeros((len(prices), len(steps)), STATE)
    states["step"], states["phase"] = steps, steps % len(market.means)
    states["energy"], states["price"] = model.capacity / 2, prices[:, None]
    states["deviation"] = states["price"] - market.means[states["phase"]]
    maps = {}
    for label, policy in policies.items():
        actions = actions_in(policy, model, states.ravel()).clip(-1, 1).reshape(states.shape)
        maps[label] = actions * np.where(actions < 0, *model.power_limits)
    across, up = ("Time (h)", (steps + 0.5) * model.step_hours), ("Price ($/MWh)", prices)
    heat_maps(figure, maps, across, up, "Discharge when half full (MW)")
