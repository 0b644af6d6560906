"""What an agent sees, and what it can do."""

import numpy as np
from gymnasium import spaces

from storage_envs.contract.model import SQUASH_LIMIT, Feature, squashed
from storage_envs.regd.parameters import RegDParameters


def features_of(model: RegDParameters) -> list[Feature]:
    return [
        Feature("State of charge: stored energy over `capacity`"),
        Feature("The hour's score, if no more is lost"),
        Feature("The signal, which asks for discharge when positive", low=-1),
        squashed("The energy price less its mean"),
        Feature("The basepoint in force, over the largest allowed", low=-1),
        Feature("The regulation price, on the energy price's scale, squashed", high=SQUASH_LIMIT),
        Feature("The shares of the episode, the hour and the five minutes that are past", size=3),
    ]


def response_space(model: RegDParameters) -> spaces.Box | spaces.Discrete:
    return spaces.Box(-1, 1, (2,), np.float32)


def basepoint_space(model: RegDParameters) -> spaces.Discrete:
    return spaces.Discrete(len(model.basepoints))


def idle_basepoints(model: RegDParameters, observations: np.ndarray) -> np.ndarray:
    return np.full(len(observations), np.abs(model.basepoints).argmin())
