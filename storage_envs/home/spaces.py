"""What an agent sees, and what it can do."""

import numpy as np
from gymnasium import spaces

from storage_envs.contract.model import Feature, squashed
from storage_envs.home.parameters import HomeParameters


def features_of(model: HomeParameters) -> list[Feature]:
    features = [
        Feature("State of charge, from 0 at `min_energy` to 1 at `capacity`"),
        Feature("The shares of the episode, and of its last 24 hours, that have passed", size=2),
        Feature("The sine and cosine of the hour of day", low=-1, size=2),
        squashed("The energy price and the load with the car, each less its daily mean", size=2),
        Feature("The first action that would just serve the load beyond the circuit, or 0"),
        Feature("1 in an outage"),
    ]
    if model.regulation:
        features.append(squashed("The regulation price less its daily mean"))
        features.append(Feature("The last hour's up and down ratios", size=2))
    return features


def action_space_of(model: HomeParameters) -> spaces.Box:
    return spaces.Box(-1, 1, (2 if model.regulation else 1,), np.float32)


def idle_actions_of(model: HomeParameters, observations: np.ndarray) -> np.ndarray:
    return model.actions_for(np.zeros(len(observations)), 0.0).astype(np.float32)
