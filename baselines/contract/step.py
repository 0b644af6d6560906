"""The record of a step, from which a solution works out regret and control variates."""

from typing import NamedTuple

import numpy as np


class Step(NamedTuple):
    """One step of the bare environment, in each episode that is still running."""

    episodes: np.ndarray
    """The indices of those episodes."""
    before: np.ndarray
    """Their states before the step, with the fields of the market's `state_type`."""
    observations: np.ndarray
    actions: np.ndarray
    after: np.ndarray
    """Their states after it, in which `reward` is the step's."""
