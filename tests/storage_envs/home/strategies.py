"""Random valid home batteries, and one with nothing left to chance."""

import gymnasium as gym
from hypothesis import strategies as st

CERTAIN = {
    "energy_price_mean": 0.04,
    "regulation_price_mean": 0.02,
    "demand_mean": 1,
    "up_ratio_mean": 0.2,
    "down_ratio_mean": 0.25,
    "outage_probability": 0,
    "ev_load": 0,
} | {
    f"{name}_std": 0
    for name in ("energy_price", "regulation_price", "demand", "up_ratio", "down_ratio")
}


def markets(most_hours=3):
    return st.builds(
        gym.make,
        st.just("storage_envs/HomeBattery-v0"),
        capacity=st.floats(4, 15),
        min_energy=st.floats(0, 3),
        power=st.floats(3, 12),
        charge_efficiency=st.floats(0.6, 1),
        discharge_efficiency=st.floats(0.6, 1),
        circuit_limit=st.floats(2, 12),
        lost_load_cost=st.floats(0, 5),
        regulation=st.booleans(),
        regulation_penalty=st.floats(0, 2),
        outage_probability=st.floats(0, 0.5),
        recovery_probability=st.floats(0, 1),
        hours=st.integers(1, most_hours),
        discount=st.floats(0.8, 1),
        energy_price_std=st.floats(0, 0.03),
        demand_std=st.floats(0, 2),
        up_ratio_mean=st.floats(0, 1),
        down_ratio_mean=st.floats(0, 1),
        down_ratio_std=st.floats(0, 0.5),
    )
