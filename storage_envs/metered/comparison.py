"""A fitted model beside its data, as figures and as a picture."""

import math

import numpy as np
from matplotlib.figure import Figure

from storage_envs.metered.chain import deviation_scale
from storage_envs.metered.market import NET_LOAD_MEAN, NET_LOAD_STD
from storage_envs.metered.parameters import MeteredParameters
from storage_envs.parts.daily_curves import resliced

_LONGEST_LAG = 6  # hours


def compare_chain(
    model: MeteredParameters, outcomes: np.ndarray, deviations: np.ndarray
) -> dict[str, tuple[float, float]]:
    """Each statistic as the data and as the model have it."""
    name, unit = _outcome_name(model)
    is_in_money = model.site.chain_moves_price and not model.site.deviation_growth
    deviation_unit = unit if is_in_money else "standardised"
    _, variance = _level_moments(model)
    figures = {
        f"mean {name} ({unit})": (np.nanmean(outcomes), _mean_outcomes(model).mean()),
        f"std of the deviation ({deviation_unit})": (np.nanstd(deviations), math.sqrt(variance)),
    }
    lags = {"a step": 1, "two hours": max(round(2 / model.step_hours), 1)}
    for words, lag in lags.items():
        pair = _data_correlation(deviations, lag), _model_correlations(model, lag)[-1]
        figures[f"correlation of deviations {words} apart"] = pair
    return figures


def draw_fit(
    model: MeteredParameters, outcomes: np.ndarray, deviations: np.ndarray, figure: Figure
) -> None:
    """The daily pattern, and how long a deviation lasts."""
    name, unit = _outcome_name(model)
    daily, memory = figure.subplots(1, 2)
    edges = np.linspace(0, 24, model.steps + 1)
    low, high = np.nanquantile(outcomes, [0.1, 0.9], axis=0)
    daily.stairs(high, edges, baseline=low, fill=True, alpha=0.25, label="Data, 10 to 90%")
    daily.stairs(np.nanmean(outcomes, 0), edges, baseline=None, color="C0", label="Data's mean")
    daily.stairs(_mean_outcomes(model), edges, baseline=None, color="C1", label="Model's mean")
    daily.set(xlabel="Local hour", ylabel=f"{name.capitalize()} ({unit})")
    lags = np.arange(1, math.ceil(_LONGEST_LAG / model.step_hours) + 1)
    measured = [_data_correlation(deviations, lag) for lag in lags.tolist()]
    memory.plot(lags * model.step_hours, measured, ".", label="Data")
    memory.plot(lags * model.step_hours, _model_correlations(model, len(lags)), label="Model")
    memory.set(xlabel="Hours apart", ylabel="Correlation of deviations")
    daily.legend()
    memory.legend()


def _outcome_name(model: MeteredParameters) -> tuple[str, str]:
    return ("price", "$/MWh") if model.site.chain_moves_price else ("net load", "kW")


def _level_moments(model: MeteredParameters) -> tuple[float, float]:
    probabilities, levels = model.state_probabilities.mean(0), model.site.levels
    mean = probabilities @ levels
    return mean, probabilities @ (levels - mean) ** 2


def _mean_outcomes(model: MeteredParameters) -> np.ndarray:
    site = model.site
    mean_levels = model.state_probabilities @ site.levels
    if site.chain_moves_price:
        curves = resliced(model.daily_curves[:, 0], model.steps)
        return (curves + deviation_scale(curves, site.deviation_growth) * mean_levels).mean(0)
    return site.profile[:, NET_LOAD_MEAN] + site.profile[:, NET_LOAD_STD] * mean_levels


def _data_correlation(deviations: np.ndarray, lag: int) -> float:
    centred = deviations.ravel() - np.nanmean(deviations)
    products = centred[lag:] * centred[:-lag]
    covariance = np.nansum(products) / max(np.isfinite(products).sum(), 1)
    return covariance / (np.nanvar(deviations) or 1.0)


def _model_correlations(model: MeteredParameters, longest_lag: int) -> list[float]:
    """At each lag from one step, over all times of day."""
    mean, variance = _level_moments(model)
    centred = model.site.levels - mean
    weighted, correlations = model.state_probabilities * centred, []
    for _ in range(longest_lag):
        moved = [row @ model.matrix_at(step) for step, row in enumerate(weighted)]
        weighted = np.roll(moved, 1, axis=0)
        correlations.append(float(np.mean(weighted @ centred)) / (variance or 1.0))
    return correlations
