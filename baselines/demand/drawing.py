"""Policies as maps over the time of day and the stored energy."""

import numpy as np
from matplotlib.figure import Figure

from baselines.contract.policy import PolicyLike
from baselines.demand.grids import net_loads
from baselines.playing.made_up_states import actions_in
from baselines.plots.heat_maps import heat_maps
from storage_envs.demand.model import DemandModel
from storage_envs.demand.tariff import tier_of
from storage_envs.metered.market import NET_LOAD_MEAN

_ENERGIES = 41
_MOST_STEPS = 96


def draw_policies(model: DemandModel, policies: dict[str, PolicyLike], figure: Figure) -> None:
    """What is asked for on a middling day halfway through the period, with the peak so far at the
    top of the mean net load."""
    energies = np.linspace(0, model.capacity, _ENERGIES)
    steps = np.arange(0, model.steps, 1 + (model.steps - 1) // _MOST_STEPS)
    means, usual_state = model.site.profile[:, NET_LOAD_MEAN], np.abs(model.site.levels).argmin()
    peak = max(means.max(), 0.0)
    states = np.zeros((len(energies), len(steps)), model.dynamics.state_type)
    states["step_of_day"], states["days_left"] = steps, model.days // 2
    states["off_peak"] = ~model.week[0].on_peak[steps]
    states["day"] = states["tomorrow"] = len(model.daily_curves) // 2
    states["energy"], states["chain_state"] = energies[:, None], usual_state
    states["outcome"] = net_loads(model)[0, steps, usual_state]
    states["deviation"] = states["outcome"] - means[steps]
    states["peak"], states["tiers_paid"] = peak, tier_of(model.peak_tariff, peak) + 1
    maps = {
        label: model.power
        * actions_in(policy, model, states.ravel()).clip(-1, 1).reshape(states.shape)
        for label, policy in policies.items()
    }
    across = ("Time (h)", (steps + 0.5) * model.step_hours)
    heat_maps(
        figure, maps, across, ("Stored (kWh)", energies), f"Discharge (kW), peak at {peak:.1f}"
    )
