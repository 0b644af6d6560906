"""What an agent sees and can do, for the whole fleet and for one home."""

from typing import NamedTuple

import numpy as np
from gymnasium import spaces

from storage_envs.compiler.references import by_reference
from storage_envs.contract.model import Feature, squashed
from storage_envs.fleet.dynamics import (
    CHARGE,
    COMMON,
    LOAD_STATE,
    NET_LOAD,
    OWN_FEATURES,
    SKY,
    TIME,
    Market,
)
from storage_envs.fleet.parameters import FleetParameters
from storage_envs.parts.scaling import unsquash


def features_of(model: FleetParameters) -> list[Feature]:
    return _features(model.homes)


def _features(homes: int) -> list[Feature]:
    return [
        Feature("The share of the day that has passed"),
        Feature("The sine and cosine of the time of day", low=-1, size=2),
        Feature("The import and export prices, as shares of the day's highest", size=2),
        Feature("The sky's state, as a share of the last state's number"),
        squashed("The homes' mean load less solar"),
        Feature("Each home's state of charge", size=homes),
        Feature("The state of each home's load, as a share of the last state's number", size=homes),
        squashed("Each home's load less solar", homes),
    ]


def action_space_of(model: FleetParameters) -> spaces.Box:
    return spaces.Box(-1, 1, (model.homes,), np.float32)


def _own_features(observations: np.ndarray) -> np.ndarray:
    """By observation, feature and home."""
    return observations[:, COMMON:].reshape(len(observations), OWN_FEATURES, -1)


def home_views(model: FleetParameters, observations: np.ndarray) -> np.ndarray:
    """What each home sees, by the fleet's observation and the home.

    That is what is common, its own features, and its capacity and power as shares of the largest.
    """
    views = np.empty((len(observations), model.homes, COMMON + OWN_FEATURES + 2), np.float32)
    views[..., :COMMON] = observations[:, None, :COMMON]
    views[..., COMMON:-2] = _own_features(observations).transpose(0, 2, 1)
    views[..., -2] = model.capacities / model.capacities.max()
    views[..., -1] = model.powers / model.powers.max()
    return views


def home_view_space() -> spaces.Box:
    features = [*_features(homes=1), Feature("Its capacity and its power", size=2)]
    limits = [(each.low, each.high) for each in features for _ in range(each.size)]
    return spaces.Box(*np.array(limits, np.float32).T)


@by_reference
class Seen(NamedTuple):
    """A batch of observations in the model's own units. The last three are also by home."""

    steps: np.ndarray
    skies: np.ndarray
    load_states: np.ndarray
    energies: np.ndarray
    net_loads: np.ndarray


def decode(market: Market, observations: np.ndarray) -> Seen:
    def whole(shares: np.ndarray, scale: int, count: int) -> np.ndarray:
        return (shares * scale).round().clip(0, count - 1).astype(np.int64)

    own, skies, states = _own_features(observations), market.solar.shape[2], market.loads.shape[2]
    return Seen(
        steps=whole(observations[:, TIME], market.steps, market.steps),
        skies=whole(observations[:, SKY], skies - 1, skies),
        load_states=whole(own[:, LOAD_STATE], states - 1, states),
        energies=own[:, CHARGE].clip(0, 1) * market.capacities[market.kinds],
        net_loads=unsquash(own[:, NET_LOAD]) * market.load_spread,
    )
