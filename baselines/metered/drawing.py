"""Policies as maps over the time of day and the chain's level."""

import numpy as np
from matplotlib.figure import Figure

from baselines.contract.policy import PolicyLike
from baselines.metered.paths import days_of, level_path
from baselines.playing.made_up_states import actions_in
from baselines.plots.heat_maps import heat_maps
from storage_envs.metered.dynamics import STATE
from storage_envs.metered.model import MeteredModel

_LEVELS = 40
_MOST_STEPS = 96


def draw_policies(model: MeteredModel, policies: dict[str, PolicyLike], figure: Figure) -> None:
    """What a half-full battery asks for on the model's middle day."""
    site, days = model.site, days_of(model)
    middle = len(days) // 2
    probabilities = model.state_probabilities.mean(0)
    spread = np.sqrt(probabilities @ site.levels**2) or 1.0
    levels = spread * np.linspace(-1.5, 2.5, _LEVELS)
    steps = np.arange(0, model.steps, 1 + (model.steps - 1) // _MOST_STEPS)
    states = np.zeros((len(levels), len(steps)), STATE)
    states["step"], states["energy"] = steps, model.capacity / 2
    states["day"] = middle
    # The likeliest state that is near each level.
    nearness = np.log(probabilities + 1e-9) - 20 * np.abs(levels[:, None] - site.levels) / spread
    states["chain_state"] = nearness.argmax(1)[:, None]
    states["outcome"] = [level_path(site, days[middle], level).outcomes[steps] for level in levels]
    states["deviation"] = states["outcome"] - level_path(site, days[middle], 0.0).outcomes[steps]
    maps = {
        label: model.power
        * actions_in(policy, model, states.ravel()).clip(-1, 1).reshape(states.shape)
        for label, policy in policies.items()
    }
    level, unit = "Standardised net load", "kW"
    if site.chain_moves_price:
        level, unit = "Price less the curve ($/MWh)", "MW"
    across = ("Time (h)", (steps + 0.5) * model.step_hours)
    heat_maps(figure, maps, across, (level, levels), f"Discharge when half full ({unit})")
