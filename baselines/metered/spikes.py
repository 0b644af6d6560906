"""The chain's states that most days never reach, which a small sample of days may lack."""

import numpy as np

from baselines.metered.paths import days_of, level_path
from storage_envs.metered.dynamics import STATE
from storage_envs.metered.model import MeteredModel

_TIMES_OF_DAY = 6
_SHARES_STORED = np.array([0.1, 0.5, 0.9])
_LONG_STAY = 2  # times the mean: about one stay in seven lasts longer


def spike_states(model: MeteredModel) -> tuple[np.ndarray, np.ndarray]:
    """Made-up states, with a row for each such level, and the steps of a long stay at each."""
    site, day = model.site, days_of(model)[0]
    mean_stays = 1 / np.maximum(1 - site.transitions.mean(0).diagonal(), 1 / site.steps)
    stays_a_day = model.state_probabilities.sum(0) / mean_stays
    rare = np.flatnonzero((stays_a_day > 0) & (stays_a_day < 1 / 2))
    steps = np.linspace(0, site.steps, _TIMES_OF_DAY, endpoint=False).astype(int)
    states = np.zeros((len(rare), len(_SHARES_STORED), len(steps)), STATE)
    states["step"], states["energy"] = steps, site.capacity * _SHARES_STORED[:, None]
    states["terminal_price"] = day.terminal_price
    for row, state in zip(states, rare, strict=True):
        row["chain_state"] = state
        row["outcome"] = level_path(site, day, site.levels[state]).outcomes[steps]
        row["deviation"] = row["outcome"] - level_path(site, day, 0.0).outcomes[steps]
    # No stay matters for longer than it takes to fill or empty the battery.
    steps_to_empty = max(site.capacity / (site.power * site.step_hours), 1)
    long_stays = np.minimum(_LONG_STAY * mean_stays[rare], min(steps_to_empty, site.steps))
    return states.reshape(len(rare), len(_SHARES_STORED) * len(steps)), long_stays
