"""Fit the grid battery's deviation growth, and choose the size of its chain on held-out days."""

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar

from storage_envs.metered.chain import binned_states, deviation_scale, neighbours_of
from storage_envs.metered.chain_fitting import Recipe, Size, fit_chain
from storage_envs.metered.market import Day
from storage_envs.metered.parameters import GridParameters
from storage_envs.metered.trial import earnings
from storage_envs.output.progress import tracked
from storage_envs.parts.daily_curves import resliced

_FEWEST_DAYS_TO_CHOOSE = 12
_LONGEST_TRIAL = 365
_MOST_BLANK = 0.1  # the share of a day's prices that a trial may fill in
# Times one over the mean price. By then deviations are all but proportional to the price.
_MOST_GROWTH = 20
_LEAST_GAIN = 0.005  # in the log-likelihood of a step, for a growth to be kept


def fit_growth(prices: np.ndarray, curves: np.ndarray) -> float:
    """The maximum-likelihood `deviation_growth`, if deviations have a Laplace distribution.

    Under a normal one, a few spikes would decide it.
    """
    known = np.isfinite(prices - curves)
    sizes, curves = np.abs(prices - curves)[known], curves[known]
    if not sizes.any() or curves.max() <= 0:
        return 0.0

    def negative_log_likelihood(growth: float) -> float:
        scales = deviation_scale(curves, growth)
        return np.log(scales).mean() + np.log(np.mean(sizes / scales))

    most = _MOST_GROWTH / curves.clip(0).mean()
    best = minimize_scalar(negative_log_likelihood, bounds=(0, most), options={"xatol": most / 1e5})
    return float(f"{best.x:.2g}") if negative_log_likelihood(0) - best.fun > _LEAST_GAIN else 0.0


def choose_size(
    model: GridParameters,
    sizes: list[Size],
    recipe: Recipe,
    deviations: np.ndarray,
    ahead: np.ndarray,
) -> tuple[Size, str]:
    """The size that earns most on the last third of the days, when fitted on those before."""
    usable = np.flatnonzero(np.isnan(deviations).mean(1) <= _MOST_BLANK)
    tried = usable[len(usable) - min(len(usable) // 3, _LONGEST_TRIAL) :]
    if not np.nan_to_num(deviations).any():
        return sizes[0], "the price never leaves its curve, so the chain has one state"
    if len(usable) < _FEWEST_DAYS_TO_CHOOSE:
        return sizes[0], f"there are too few whole days to choose a size, so it is {sizes[0]}"
    curves = _filled(ahead[tried])[:, None]
    days = list(map(Day, curves, model.terminal_prices(curves)))
    filled = deviations.copy()
    filled[tried] = _filled(deviations[tried])
    by_step = resliced(curves[:, 0], model.steps)
    prices = by_step + deviation_scale(by_step, model.deviation_growth) * filled[tried]
    earned = {}
    for size in tracked(sizes, "Choosing the chain's size"):
        chain = fit_chain(deviations[: tried[0]], size, recipe)
        states = binned_states(filled, np.ones(len(filled), bool), chain.bins)
        site = model.site._replace(levels=chain.levels, transitions=chain.transitions)
        neighbours = neighbours_of(chain.levels, chain.bins)
        earned[size] = earnings(site, neighbours, days, prices, states[tried])
    best = max(earned, key=earned.__getitem__)
    results = "; ".join(f"{total:,.0f} with {size}" for size, total in earned.items())
    return best, (
        f"the chain has {best}, with which the default battery earned most on the last "
        f"{len(tried)} days, when fitted on those before: {results}"
    )


def _filled(days: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(pd.DataFrame(days).ffill(axis=1).bfill(axis=1))
