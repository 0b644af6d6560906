"""What a fitted chain's optimal policy would have earned on days that it was not fitted to."""

import numpy as np

from storage_envs.compiler.decorators import compiled
from storage_envs.metered.induction import back_up, best_action, final_values, interpolate_row
from storage_envs.metered.market import Day, Site
from storage_envs.metered.settlement import cut_power, move_of, reward_of, terms_at

_CELLS = 27  # coarse, as it only ranks chains


def earnings(
    site: Site, neighbours: np.ndarray, days: list[Day], outcomes: np.ndarray, states: np.ndarray
) -> float:
    """Cash less wear over some days in order, starting half full and carrying the energy."""
    values = np.empty((site.steps + 1, len(site.levels), _CELLS + 1))
    total, energy = 0.0, site.capacity / 2
    for day, day_outcomes, day_states in zip(days, outcomes, states, strict=True):
        values[-1] = final_values(site, day, _CELLS)
        for step in range(site.steps - 1, 0, -1):
            values[step] = back_up(site, day, step, values[step + 1])
        real_day = day_outcomes, day_states, energy
        earned, energy = _play(site, neighbours, day.curves, values, *real_day)
        total += earned
    return total


@compiled
def _play(
    site: Site,
    neighbours: np.ndarray,
    curves: np.ndarray,
    values: np.ndarray,
    outcomes: np.ndarray,
    states: np.ndarray,
    energy: float,
) -> tuple[float, float]:
    earned, probabilities = 0.0, np.empty(len(site.levels))
    for step in range(site.steps):
        terms = terms_at(site, curves, step, outcomes[step])
        interpolate_row(site, neighbours, curves, step, states[step], outcomes[step], probabilities)
        action = best_action(site, terms, probabilities, values[step + 1], energy)
        power = cut_power(site, terms, energy, action)
        earned += reward_of(site, terms, power)
        energy = min(max(energy + move_of(site, power), 0.0), site.capacity)
    return earned, energy
