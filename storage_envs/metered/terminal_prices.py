"""The value of energy at midnight, from the day's curves."""

import math

import numpy as np

from storage_envs.metered.market import Site

_NIGHT_HOURS = 6


def _night(curves: np.ndarray) -> np.ndarray:
    return curves[..., : math.ceil(curves.shape[-1] * _NIGHT_HOURS / 24)]


def _cost(prices: np.ndarray, site: Site) -> np.ndarray:
    """What it costs to store a unit."""
    return prices / site.charge_efficiency


def _yield(prices: np.ndarray, site: Site) -> np.ndarray:
    """What a stored unit earns, or saves."""
    return (prices - site.wear_cost) * site.discharge_efficiency


def grid_terminal_prices(curves: np.ndarray, site: Site) -> np.ndarray:
    """For each day-ahead curve, a value at which the night's mean price is not worth trading at."""
    night_price = _night(curves).mean(-1)
    return (_cost(night_price, site) + _yield(night_price, site)) / 2


def home_terminal_prices(imports: np.ndarray, exports: np.ndarray, site: Site) -> np.ndarray:
    """For each pair of tariff curves, a value at which the battery neither hoards nor dumps.

    It is midway between what a stored unit saves at the night's lowest price, and what it costs
    to replace: from the grid at that price where that pays at the day's peak, else from the sun.
    """
    night_price = _night(imports).min(-1)
    from_grid, saving = _cost(night_price, site), _yield(night_price, site)
    from_sun = np.minimum(_cost(exports.min(-1).clip(0), site), saving)
    peak_yield = _yield(np.maximum(imports, exports).max(-1), site)
    return (saving + np.where(peak_yield > from_grid, from_grid, from_sun)) / 2
