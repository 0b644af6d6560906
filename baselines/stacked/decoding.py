"""What an observation says, in whole blocks, background states and prices."""

from typing import NamedTuple

import numpy as np

from storage_envs.compiler.references import by_reference
from storage_envs.parts.scaling import unsquash
from storage_envs.stacked.dynamics import (
    COMMITTED,
    ELAPSED,
    ENERGY,
    ENERGY_PRICE,
    ENERGY_QUOTE,
    ENERGY_STATE,
    EVENT_FLAGS,
    PRICE_CHANGE,
    REGULATION_PRICE,
    REGULATION_QUOTE,
    REGULATION_STATE,
    RENTAL,
    SCHEDULED,
    SEEN_ENERGY_PRICE,
    SEEN_REGULATION_PRICE,
    STOP,
    Market,
)


@by_reference
class Decoded(NamedTuple):
    energy: np.ndarray
    committed: np.ndarray
    event: np.ndarray
    background: np.ndarray
    energy_quote: np.ndarray
    regulation_quote: np.ndarray
    elapsed: np.ndarray  # as a share of the window


def read(market: Market, observations: np.ndarray) -> Decoded:
    def whole(position: int, count: int, highest: int) -> np.ndarray:
        return (observations[:, position] * count).round().clip(0, highest).astype(np.int64)

    energy = whole(ENERGY, market.capacity, market.capacity)
    committed = np.minimum(
        whole(COMMITTED, market.capacity, market.capacity), market.capacity - energy
    )
    background = whole(ENERGY_STATE, market.energy_states, market.energy_states - 1)
    background += market.energy_states * whole(
        REGULATION_STATE, market.regulation_states, market.regulation_states - 1
    )
    known = market.by_state[background]
    energy_quote = known[:, ENERGY_QUOTE].copy()
    regulation_quote = known[:, REGULATION_QUOTE].copy()

    def off_level(seen: int, level: int, centre: float, spread: float) -> np.ndarray:
        """How far a replayed price is from its state's. Float32 rounding counts as nothing."""
        standardised = unsquash(observations[:, seen])
        excess = centre + spread * standardised - known[:, level]
        rounding = 1e-6 * spread * (1 + standardised**2)
        return np.where(np.abs(excess) > rounding, excess, 0.0)

    event = np.full(len(observations), PRICE_CHANGE)
    if market.variant != SCHEDULED:
        flags = observations[:, EVENT_FLAGS:]
        event = np.where(flags.max(1) > 0.5, flags.argmax(1), STOP)
        energy_quote += off_level(
            SEEN_ENERGY_PRICE, ENERGY_PRICE, market.energy_centre, market.energy_spread
        )
    if market.variant == RENTAL:
        scale = market.regulation_centre, market.regulation_spread
        regulation_quote += market.rental_hours * off_level(
            SEEN_REGULATION_PRICE, REGULATION_PRICE, *scale
        )
    elapsed = observations[:, ELAPSED].clip(0, 1)
    return Decoded(energy, committed, event, background, energy_quote, regulation_quote, elapsed)
