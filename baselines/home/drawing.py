"""Home-battery policies as maps over the hour of day and stored energy."""

import numpy as np
from matplotlib.figure import Figure

from baselines.home.decoding import typical_states
from baselines.playing.made_up_states import actions_in
from baselines.playing.player import Playable
from baselines.plots.heat_maps import heat_maps
from storage_envs.home.dynamics import decision_of
from storage_envs.home.model import HomeModel


def draw_policies(model: HomeModel, policies: dict[str, Playable], figure: Figure) -> None:
    """On a day in the middle of the episode, with prices and load at their means."""
    market, hours = model.constants(), np.arange(min(model.hours, 24))
    energies = np.linspace(0, market.battery.usable, 21)
    states = typical_states(model, hours + 24 * (model.hours // 48), energies[:, None])
    maps = {}
    for label, policy in policies.items():
        actions = actions_in(policy, model, states).astype(float).clip(-1, 1)
        decisions = [
            decision_of(market, state["energy"], state["load"], False, action)
            for state, action in zip(states, actions, strict=True)
        ]
        maps[label] = np.reshape(decisions, (len(energies), len(hours), 2))
    axes = ("Time of day (h)", hours + 0.5), ("Stored energy (kWh)", model.min_energy + energies)
    colours = ["Net discharge (kWh)"]
    if model.regulation:
        colours.append("Regulation (kW)")
        figure.set_figheight(1.6 * figure.get_figheight())
    for part, row in enumerate(figure.subfigures(len(colours), squeeze=False)[:, 0]):
        heat_maps(
            row, {label: both[..., part] for label, both in maps.items()}, *axes, colours[part]
        )
        if part > 0:  # the top row names the columns
            for panel in row.axes:
                panel.set_title("")
