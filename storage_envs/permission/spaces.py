"""What an agent sees, and what it can do."""

import numpy as np
from gymnasium import spaces

from storage_envs.contract.model import SQUASH_LIMIT, Feature, squashed
from storage_envs.permission.dynamics import HAWKES, NOTICE
from storage_envs.permission.parameters import PermissionParameters

_OUTLOOKS = {
    NOTICE: "Permissions still to come, over the episode's mean number",
    HAWKES: "The intensity above `rate`, over a typical excess",
}


def features_of(model: PermissionParameters) -> list[Feature]:
    features = [
        Feature("State of charge: stored energy over `capacity`"),
        Feature("Time, as a share of `horizon`"),
        squashed("The price less the mean of `prices`"),
        Feature("1 / (1 + the number of permissions still expected after this one)"),
        Feature("1 at a permission, and 0 at the horizon"),
    ]
    if model.arrivals in _OUTLOOKS:
        features.append(Feature(f"{_OUTLOOKS[model.arrivals]}, squashed", high=SQUASH_LIMIT))
    return features


def action_space_of(model: PermissionParameters) -> spaces.Box:
    return spaces.Box(-1, 1, (1,), np.float32)


def idle_actions_of(model: PermissionParameters, observations: np.ndarray) -> np.ndarray:
    return np.full((len(observations), 1), -1, np.float32)
