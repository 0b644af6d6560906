"""What the registry-wide tests share."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import strategies as st

from storage_envs.markets import NAMES
from storage_envs.registry import full_id

# Short episodes and small models, so that every check can afford to run on every environment.
_RENTAL = {
    "capacity": 3,
    "discount_rate": 0.1,
    "energy_prices": [25, 70],
    "energy_generator": [[-0.1659, 0.1659], [0.3095, -0.3095]],
    "regulation_prices": [8, 20, 60],
    "regulation_generator": [[-0.2, 0.15, 0.05], [0.3, -0.4, 0.1], [0.2, 0.4, -0.6]],
}
_OUTAGES = {"hours": 24, "outage_probability": 0.05}
_SPIKES = {
    "steps": 12,
    "capacity": 2.3,
    "deviation_levels": [-70, 0, 90],
    "deviation_transitions": [[0.5, 0.5, 0], [0.1, 0.8, 0.1], [0, 0.6, 0.4]],
}
_TWO_DAYS = {
    "days": 2,
    "steps": 6,
    "import_price": [[0.3, 0.6, 0.4], [0.9, 0.5, 1.2]],
    "peak_limits": [3, 5],
    "peak_fees": [5, 12, 25],
}
SMALL = {
    "RandomPermission": {"horizon": 4, "terminal_price": 2},
    "RandomPermissionNotice": {"horizon": 4, "rate": [3, 0, 0.5]},
    "RandomPermissionHawkes": {"horizon": 4, "rate": [1, 0.5]},
    "RandomPermissionHard": {"horizon": 4},
    "RegulationRental": _RENTAL,
    "RegulationMidCharge": _RENTAL,
    "RegulationScheduled": _RENTAL,
    "RegulationRentalHard": _RENTAL | {"energy_prices": [-10, 90]},
    "Arbitrage": {},
    "ArbitrageMarkov": {},
    "HomeBatteryArbitrage": {"hours": 24},
    "HomeBatteryBackup": _OUTAGES,
    "HomeBatteryRegulation": _OUTAGES,
    "HomeBattery": _OUTAGES,
    "HomeBatteryHard": {"hours": 8, "outage_probability": 0.05},
    "RegD": {"hours": 1},
    "RegDBasepoint": {"hours": 1},
    "GridBattery": _SPIKES,
    "SolarHome": {"steps": 12},
    "DemandCharge": _TWO_DAYS,
    "DemandChargeBusiness": {
        "days": 2,
        "steps": 6,
        "capacity": 8,
        "power": 2,
        "net_load_mean": [[2, 6, 4], [2, 3, 3]],
        "net_load_std": 1,
        "deviation_levels": [-1, 0, 2],
        "deviation_transitions": [[0.8, 0.2, 0], [0.15, 0.75, 0.1], [0, 0.4, 0.6]],
        "peak_price": 3,
    },
    "HomeFleet": {"homes": 3, "steps": 6},
    "HomeFleetLarge": {"homes": 8, "steps": 4},
}

every_environment = pytest.mark.parametrize("name", NAMES)


def hundredths(low, high):
    return st.integers(round(100 * low), round(100 * high)).map(lambda number: number / 100)


def nudged(parameters, generator):
    """Round numbers, each moved by a few millionths or up to a thousandth."""
    return {
        name: value * (1 + generator.choice([-1, 1]) * 10 ** generator.uniform(-6, -3))
        for name, value in parameters.items()
    }


def make(name, **parameters):
    return gym.make(full_id(name), **SMALL[name] | parameters)


def make_vec(name, count, **parameters):
    return gym.make_vec(full_id(name), count, **SMALL[name] | parameters)


def random_actions(space, shape, seed=0):
    generator = np.random.default_rng(seed)
    if isinstance(space, gym.spaces.Discrete):
        return generator.integers(space.n, size=shape)
    return generator.uniform(-1, 1, (*shape, *space.shape)).astype(np.float32)


def steps_for_episodes(name, episodes):
    """How many steps a few of this environment's small episodes take."""
    env, steps = make(name), 0
    env.reset(seed=0)
    action = random_actions(env.action_space, (1,))[0]
    while episodes:
        steps += 1
        if env.step(action)[2]:
            episodes -= 1
            env.reset()
    return steps
