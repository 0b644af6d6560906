"""What an agent sees, and what it can do."""

import numpy as np
from gymnasium import spaces

from storage_envs.arbitrage.parameters import ArbitrageParameters
from storage_envs.contract.model import Feature, squashed


def features_of(model: ArbitrageParameters) -> list[Feature]:
    return [
        Feature("State of charge: stored energy over `capacity`"),
        Feature("The share of the steps that have been taken"),
        Feature("A warning of the end: 0 until the last 24 hours, then rising steeply to 1"),
        Feature("The sine and cosine of the place in the `price_mean` list", low=-1, size=2),
        squashed("The price less the mean of all prices"),
        squashed("The price's deviation from this step's mean"),
        squashed("The price less the mean price over the time that a full charge takes"),
    ]


def action_space_of(model: ArbitrageParameters) -> spaces.Box:
    return spaces.Box(-1, 1, (1,), np.float32)
