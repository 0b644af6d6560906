"""The forecast's standardised error as a chain: a Gaussian first-order autoregression.

A month's peak falls on its worst day, which is often several standard deviations above the
forecast. Eight weeks of data hold few such days, so the chain has a set form and is not counted.
"""

import numpy as np
from scipy import optimize, special

from storage_envs.parts.chains import stationary_distribution

# docs/real-data.md says on which loads these were chosen.
_LOWEST, _HIGHEST = -3, 6  # standard deviations; a low load never sets a peak
_EVEN_UP_TO = 2  # beyond which the levels thin out
_LAG_HOURS = 4  # at which persistence is fitted, as noise hides it at one step
# Of an hour. The large errors that set peaks last longer than the usual ones that a fit sees.
_LEAST_PERSISTENCE, _MOST_PERSISTENCE = 0.88, 0.98
_QUANTILES = 1000


def hourly_persistence(errors: np.ndarray) -> float:
    """The share of an error that is left an hour later. Errors are by day and step."""
    steps = errors.shape[1]
    lag, path = max(round(_LAG_HOURS * steps / 24), 1), errors.ravel()
    products = path[lag:] * path[:-lag]
    covariance = np.nansum(products) / max(np.isfinite(products).sum(), 1)
    correlation = max(covariance / (np.nanmean(path**2) or 1.0), 0.0)
    fitted = correlation ** (steps / 24 / lag)
    return float(np.clip(fitted, _LEAST_PERSISTENCE, _MOST_PERSISTENCE))


def error_chain(persistence: float, states: int) -> tuple[np.ndarray, np.ndarray]:
    """The levels and the transitions, for this persistence a step and a variance of 1."""
    low, high = np.arcsinh(np.array([_LOWEST, _HIGHEST]) / _EVEN_UP_TO)
    levels = _EVEN_UP_TO * np.sinh(np.linspace(low, high, states))
    shocks = special.ndtri((np.arange(_QUANTILES) + 0.5) / _QUANTILES)

    def transitions(scale: float) -> np.ndarray:
        # Each outcome is shared between the two levels around it, which keeps its mean.
        reached = persistence * levels[:, None] + scale * shocks
        return np.array([np.interp(reached, levels, one).mean(1) for one in np.eye(states)]).T

    def excess_variance(scale: float) -> float:
        distribution = stationary_distribution("the chain", transitions(scale) - np.eye(states))
        return distribution @ levels**2 - 1

    # That sharing adds variance of its own, so the shocks' scale is solved for.
    return levels, transitions(optimize.brentq(excess_variance, 1e-3, 2))
