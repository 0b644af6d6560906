"""RegD policies as maps over stored energy and price."""

import numpy as np
from matplotlib.figure import Figure

from baselines.playing.made_up_states import actions_in
from baselines.playing.player import Playable
from baselines.plots.heat_maps import heat_maps
from storage_envs.regd.dynamics import STATE, TICKS_AN_HOUR, nearest
from storage_envs.regd.model import RegDModel


def draw_policies(model: RegDModel, policies: dict[str, Playable], figure: Figure) -> None:
    """The basepoint chosen at the start of the middle hour, with the signal near zero."""
    market, energies = model.constants(), np.linspace(0, model.capacity, 41)
    states = np.zeros((len(market.price_levels), len(energies)), STATE)
    states["tick"], states["score"] = model.hours // 2 * TICKS_AN_HOUR, 1
    states["energy"], states["price"] = energies, market.price_levels[:, None]
    states["signal"] = market.signal_levels[nearest(market.signal_levels, 0.0)]
    states["basepoint"] = nearest(market.basepoints, 0.0)
    maps = {}
    for label, policy in policies.items():
        chosen = actions_in(policy, model, states.ravel())
        if model.inner_steps == 1:
            wanted = chosen[:, :1] * market.basepoint_scale
            chosen = np.abs(wanted - market.basepoints).argmin(1)
        maps[label] = market.basepoints[chosen.astype(int)].reshape(states.shape)
    levels = np.arange(len(states))
    heat_maps(
        figure,
        maps,
        ("Stored energy (MWh)", energies),
        ("Price ($/MWh)", levels),
        "Basepoint, charging (MW)",
    )
    figure.axes[0].set_yticks(levels, [f"{price:.0f}" for price in market.price_levels])
