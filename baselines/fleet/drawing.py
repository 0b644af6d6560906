"""Fleet policies as maps over time and the batteries' charge."""

import numpy as np
from matplotlib.figure import Figure

from baselines.contract.policy import PolicyLike
from baselines.playing.made_up_states import actions_in
from baselines.plots.heat_maps import heat_maps
from storage_envs.fleet.model import FleetModel


def draw_policies(model: FleetModel, policies: dict[str, PolicyLike], figure: Figure) -> None:
    """What the batteries give together if all are equally full, at the likeliest sky and loads."""
    market, homes = model.constants(), model.homes
    steps, shares = np.arange(model.steps), np.linspace(0, 1, 21)
    sky, load_state = model.sky_chain.distribution.argmax(), model.load_chain.distribution.argmax()
    energies = shares[:, None, None] * model.capacities
    states = np.zeros((len(shares), len(steps)), model.dynamics.state_type)
    states["step"], states["sky"], states["load_states"] = steps, sky, load_state
    states["energies"][..., :homes] = energies
    net_loads = market.loads[..., load_state] - market.solar[..., sky]
    states["net_loads"][..., :homes] = net_loads[:, market.kinds]
    most_out = energies * model.discharge_efficiency / model.step_hours
    most_in = (model.capacities - energies) / model.charge_efficiency / model.step_hours
    maps = {}
    for label, policy in policies.items():
        actions = actions_in(policy, model, states.ravel()).clip(-1, 1).reshape(*states.shape, -1)
        maps[label] = (actions * model.powers).clip(-most_in, most_out).sum(-1)
    across, up = ("Time (h)", (steps + 0.5) * model.step_hours), ("Charge (%)", 100 * shares)
    heat_maps(figure, maps, across, up, "The fleet's discharge (kW)")
