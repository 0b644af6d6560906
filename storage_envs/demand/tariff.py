"""What a period's highest import costs."""

from typing import NamedTuple

import numpy as np

from storage_envs.compiler.decorators import inlined
from storage_envs.compiler.references import by_reference

RATCHET_BILLS = 11


@by_reference
class PeakTariff(NamedTuple):
    price: float
    ceilings: np.ndarray  # the highest peak of each tier but the last, with room for rounding
    fees: np.ndarray


@inlined
def tier_of(tariff: PeakTariff, peak: float) -> int:
    tier = 0
    while tier < len(tariff.ceilings) and peak > tariff.ceilings[tier]:
        tier += 1
    return tier


@inlined
def charge_of(tariff: PeakTariff, peak: float) -> float:
    return tariff.price * peak + tariff.fees[tier_of(tariff, peak)]


def ratchet_links(numbers: np.ndarray) -> np.ndarray:
    """For each pair of bills, whether the second is among the 11 before the first."""
    months_later = numbers[:, None] - numbers
    return (months_later >= 1) & (months_later <= RATCHET_BILLS)


def ratcheted_peaks(ratchet: float, numbers: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """For each of some numbered bills, the least peak that the others' peaks have it pay for."""
    return ratchet * (ratchet_links(numbers) * peaks).max(1, initial=0)
