"""Random valid permission markets."""

import gymnasium as gym
from hypothesis import strategies as st

from tests.support import hundredths

NAMES = ("RandomPermission", "RandomPermissionNotice", "RandomPermissionHawkes")


@st.composite
def markets(draw):
    name, capacity = draw(st.sampled_from(NAMES)), draw(hundredths(0.5, 8))
    least = draw(st.just(0) | hundredths(0.1, 1)) * capacity
    parameters = {
        "capacity": capacity,
        "horizon": draw(hundredths(0.5, 4)),
        "rate": draw(st.lists(hundredths(0, 2), min_size=1, max_size=3)),
        "prices": draw(st.lists(hundredths(-20, 90), min_size=1, max_size=4)),
        "utility": draw(st.sampled_from(["log", "linear", "power"])),
        "exponent": draw(hundredths(0.3, 1)),
        "terminal_price": draw(st.just(0) | hundredths(0, 20)),
        "min_discharge": least,
        "max_discharge": draw(st.none() | hundredths(0.1, 3).map(lambda more: least + more)),
    }
    if name == NAMES[2]:
        decay = draw(hundredths(0.5, 4))
        parameters |= {"decay": decay, "excitation": decay * draw(hundredths(0, 0.7))}
    return gym.make(f"storage_envs/{name}-v0", **parameters)
