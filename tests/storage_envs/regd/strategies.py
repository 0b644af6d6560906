"""Random valid RegD markets."""

import gymnasium as gym
import numpy as np
from hypothesis import strategies as st

from tests.support import hundredths


@st.composite
def markets(draw):
    name, parameters = draw(st.sampled_from(["RegD", "RegDBasepoint"])), {}
    for kind, low, high in (("signal", -1, 1), ("price", -30, 150)):
        levels = sorted(draw(st.sets(hundredths(low, high), min_size=1, max_size=3)))
        cells = len(levels) ** 2
        weights = draw(st.lists(hundredths(0.05, 1), min_size=cells, max_size=cells))
        matrix = np.reshape(weights, (len(levels), -1)) + draw(st.integers(0, 20)) * np.eye(
            len(levels)
        )
        parameters[f"{kind}_levels"] = levels
        parameters[f"{kind}_transitions"] = matrix / matrix.sum(1, keepdims=True)
    capacity = draw(hundredths(0.05, 0.6))
    return gym.make(
        f"storage_envs/{name}-v0",
        hours=1,
        capacity=capacity,
        initial_energy=capacity * draw(hundredths(0, 1)),
        power=draw(hundredths(0.5, 2)),
        regulation_capacity=draw(hundredths(0.5, 2)),
        regulation_price=draw(hundredths(0, 60)),
        charge_efficiency=draw(hundredths(0.6, 1)),
        discharge_efficiency=draw(hundredths(0.6, 1)),
        score_floor=draw(hundredths(0, 0.9)),
        basepoints=sorted(draw(st.sets(hundredths(-1, 1), min_size=1, max_size=3))),
        credit_each_step=draw(st.booleans()),
        **parameters,
    )
