"""Random valid stacked-services markets."""

import gymnasium as gym
import numpy as np
from hypothesis import strategies as st

from tests.support import hundredths

NAMES = ("RegulationRental", "RegulationMidCharge", "RegulationScheduled")


@st.composite
def markets(draw):
    name, parameters, states = draw(st.sampled_from(NAMES)), {}, 1

    def numbers(low, high, count):
        return draw(st.lists(hundredths(low, high), min_size=count, max_size=count))

    for service, lowest in (("energy", -30), ("regulation", 0)):
        size = draw(st.integers(1, 3))
        rates = np.reshape(numbers(0.1, 1, size * size), (size, size))
        parameters[f"{service}_generator"] = rates - np.diag(rates.sum(1))
        parameters[f"{service}_prices"] = numbers(lowest, 80, size)
        states *= size
    for rate in ("charge_permission_rate", "discharge_permission_rate", "request_rate"):
        parameters[rate] = numbers(0, 2, draw(st.sampled_from([1, states])))
    return gym.make(
        f"storage_envs/{name}-v0",
        capacity=draw(st.integers(1, 4)),
        charge_efficiency=draw(hundredths(0.6, 1)),
        discharge_efficiency=draw(hundredths(0.6, 1)),
        service_hours=draw(hundredths(0.5, 5)),
        discount_rate=draw(hundredths(0.1, 0.5)),
        episode_hours=draw(st.none() | hundredths(1, 10)),
        **parameters,
    )
