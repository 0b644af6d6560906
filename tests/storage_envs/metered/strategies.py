"""Random valid grid batteries and solar homes."""

import gymnasium as gym
import numpy as np
from hypothesis import strategies as st

from tests.support import hundredths


def curves(low, high):
    return st.lists(hundredths(low, high), min_size=1, max_size=4)


def lists_of_curves(low, high):
    three_slices = st.lists(hundredths(low, high), min_size=3, max_size=3)
    return curves(low, high) | st.lists(three_slices, min_size=2, max_size=2)


@st.composite
def shared_parameters(draw, level_size, price_size):
    capacity, efficiency = draw(hundredths(0.5, 8)), st.just(1) | hundredths(0.6, 1)
    levels = draw(st.lists(hundredths(-level_size, level_size), min_size=1, max_size=4))
    random = np.random.default_rng(draw(st.integers(0, 99)))
    shape = (draw(st.integers(1, 3)), len(levels))
    return {
        "capacity": capacity,
        "power": draw(hundredths(0.1, 2)),
        "steps": draw(st.sampled_from([6, 12, 5, 2])),
        "charge_efficiency": draw(efficiency),
        "discharge_efficiency": draw(efficiency),
        "wear_cost": price_size * draw(hundredths(0, 0.2)),
        "initial_energy": capacity * draw(hundredths(0, 1)),
        "terminal_price": draw(st.none() | hundredths(-price_size / 4, price_size)),
        "deviation_levels": levels,
        "deviation_transitions": random.dirichlet(np.full(len(levels), 2), shape),
    }


@st.composite
def grid_batteries(draw):
    shared = draw(shared_parameters(level_size=120, price_size=50))
    day_ahead = draw(lists_of_curves(-80, 80))
    shared["deviation_growth"] = draw(st.just(0) | hundredths(0, 0.3))
    return gym.make("storage_envs/GridBattery-v0", day_ahead=day_ahead, **shared)


@st.composite
def solar_homes(draw):
    return gym.make(
        "storage_envs/SolarHome-v0",
        net_load_mean=draw(curves(-2, 2)),
        net_load_std=draw(curves(0, 1)),
        import_price=draw(lists_of_curves(-0.2, 0.5)),
        export_price=draw(lists_of_curves(-0.1, 0.4)),
        import_limit=draw(st.none() | curves(0, 2)),
        export_limit=draw(st.none() | curves(0, 2)),
        lost_load_cost=draw(hundredths(0, 3)),
        **draw(shared_parameters(level_size=2, price_size=0.4)),
    )


def markets():
    return grid_batteries() | solar_homes()
