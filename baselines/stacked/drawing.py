"""Stacked-services policies as maps over the two prices."""

import numpy as np
from matplotlib.figure import Figure

from baselines.contract.policy import PolicyLike
from baselines.playing.made_up_states import actions_in
from baselines.plots.heat_maps import heat_maps
from storage_envs.stacked.dynamics import (
    CHARGE,
    ENERGY_PRICE,
    PRICE_CHANGE,
    REGULATION_PRICE,
    SCHEDULED,
    blocks_after,
)
from storage_envs.stacked.model import RentalModel


def draw_policies(model: RentalModel, policies: dict[str, PolicyLike], figure: Figure) -> None:
    """What an empty battery buys when it may, averaged over the states that share two prices."""
    market = model.constants()
    states = np.zeros(model.background_states, model.dynamics.state_type)
    event = PRICE_CHANGE if model.variant == SCHEDULED else CHARGE
    states["background"], states["event"] = np.arange(len(states)), event
    states["energy_price"] = market.by_state[:, ENERGY_PRICE]
    states["regulation_price"] = market.by_state[:, REGULATION_PRICE]
    energy, columns = np.unique(states["energy_price"], return_inverse=True)
    regulation, rows = np.unique(states["regulation_price"], return_inverse=True)
    maps, weights = {}, model.stationary + 1e-12
    for label, policy in policies.items():
        actions = actions_in(policy, model, states)
        bought = [blocks_after(market, 0, 0, event, int(action))[0] for action in actions]
        totals = np.zeros((2, len(regulation), len(energy)))
        np.add.at(totals[0], (rows, columns), weights * bought)
        np.add.at(totals[1], (rows, columns), weights)
        maps[label] = totals[0] / np.maximum(totals[1], 1e-300)
    across = "Energy price ($/MWh)", np.arange(len(energy))
    up = "Regulation price ($/MWh)", np.arange(len(regulation))
    heat_maps(figure, maps, across, up, "Blocks that an empty battery buys (MWh)")
    for panel in figure.axes[: len(maps)]:  # levels are drawn evenly, as prices have long tails
        for axis, levels in ((panel.xaxis, energy), (panel.yaxis, regulation)):
            ticks = np.arange(0, len(levels), 1 + len(levels) // 8)
            axis.set_ticks(ticks, [f"{level:.0f}" for level in levels[ticks]])
