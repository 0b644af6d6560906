"""The parts that tuned rules build their trades from. Each works on a batch."""

import numpy as np

from storage_envs.contract.model import Constants

_FLATTEST = 1e-9  # a slope of zero is a plain threshold


def bid_curve(
    shares: np.ndarray, premiums: np.ndarray, margins: np.ndarray, slopes: np.ndarray
) -> np.ndarray:
    """The share of its capacity that a battery wants stored, given the share that it has.

    The premium is the price less the value of energy in a half-full battery. That worth falls by
    the slope from empty to full, and the battery trades as far as it gains the margin.
    """
    slopes = np.maximum(slopes, _FLATTEST)
    fill_to, empty_to = 0.5 - (premiums + margins) / slopes, 0.5 - (premiums - margins) / slopes
    return np.minimum(np.maximum(shares, fill_to), empty_to).clip(0, 1)


def mean_ahead(cycle: np.ndarray, steps: np.ndarray, reach: np.ndarray | float) -> np.ndarray:
    """The mean of a repeating list over the `reach` entries after each step, and at least one."""
    totals = np.append(0.0, cycle.cumsum())

    def total_before(entries: np.ndarray) -> np.ndarray:
        laps, places = np.divmod(entries, len(cycle))
        return laps * totals[-1] + totals[places]

    counts = np.maximum(np.round(reach), 1).astype(int)
    return (total_before(steps + 1 + counts) - total_before(steps + 1)) / counts


def sold_to_store(battery: Constants, changes: np.ndarray) -> np.ndarray:
    """The energy sold at the meter, negative if bought, that changes the store by so much."""
    factors = np.where(changes > 0, 1 / battery.charge_efficiency, battery.discharge_efficiency)
    return -changes * factors
