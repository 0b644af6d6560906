"""What an agent sees, and what it can do."""

from __future__ import annotations

import numpy as np
from gymnasium import spaces

from storage_envs.contract.model import Feature, squashed
from storage_envs.metered.constants import OUTLOOK_HOURS
from storage_envs.metered.parameters import GridParameters, MeteredParameters, SolarHomeParameters

_SHARED = [
    Feature("State of charge: stored energy over `capacity`"),
    Feature("The share of the day that has passed"),
    Feature("A warning of midnight: the eighth power of that share"),
    Feature("The sine and cosine of the time of day", low=-1, size=2),
    Feature("The chain's state, as a share of the last state's number"),
    squashed(f"The mean level expected from that state over the next {OUTLOOK_HOURS} hours"),
]
_FROM_NOW = "less that mean, from the present slice on and round through midnight"


def grid_features(model: GridParameters) -> list[Feature]:
    return [
        *_SHARED,
        squashed("The price less the mean of the day's curve"),
        squashed("The price less the curve"),
        squashed("The mean of the day's curve"),
        squashed("The terminal price less that mean"),
        squashed(f"The day's curve {_FROM_NOW}", model.daily_curves.shape[-1]),
    ]


def home_features(model: SolarHomeParameters) -> list[Feature]:
    return [
        *_SHARED,
        squashed("The net load"),
        squashed("The net load less `net_load_mean`"),
        squashed("The day's mean import price"),
        squashed("The terminal price less that mean"),
        squashed(f"The import price {_FROM_NOW}", model.steps),
        squashed("The export price, likewise", model.steps),
    ]


def action_space_of(model: MeteredParameters) -> spaces.Box:
    return spaces.Box(-1, 1, (1,), np.float32)
