"""Random valid homes and businesses under a demand charge."""

import gymnasium as gym
import numpy as np
from hypothesis import strategies as st

from tests.storage_envs.metered.strategies import solar_homes
from tests.support import hundredths


@st.composite
def markets(draw):
    limits = sorted(draw(st.sets(hundredths(0, 3), max_size=2)))
    rises = [draw(hundredths(0, 3)) for _ in range(len(limits) + 1)]
    name, days, home = "DemandCharge", [1, 2], draw(solar_homes()).unwrapped.model.parameters
    if draw(st.booleans()):
        name, days = "DemandChargeBusiness", [1, 6]
        home["net_load_mean"] = [home["net_load_mean"], np.negative(home["net_load_mean"])]
        home["import_price"] = np.array(home["import_price"], ndmin=2)[0]
    return gym.make(
        f"storage_envs/{name}-v0",
        days=draw(st.sampled_from(days)),
        peak_hours=draw(st.sampled_from([1, [0, 1], [1, 0, 1]])),
        peak_on_weekends=draw(st.booleans()),
        initial_peak=draw(st.just(0) | hundredths(0, 3)),
        prices_known_at=draw(st.sampled_from([13, None, 0])),
        peak_price=draw(st.just(0) | hundredths(0, 3)),
        peak_limits=limits,
        peak_fees=np.cumsum(rises),
        **home,
    )
