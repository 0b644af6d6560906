"""Fit the daily curves and the chain of deviations, for the grid battery and for the solar home."""

import functools
from typing import Any

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

from storage_envs.contract.parameters import NOT_NEGATIVE, Number, OrNone
from storage_envs.data.reviewing import averaging_notes
from storage_envs.data.windows import intervals_a_day
from storage_envs.fitting.fit import Fit
from storage_envs.metered.chain import deviation_scale
from storage_envs.metered.chain_fitting import Chain, Recipe, Size, fit_chain
from storage_envs.metered.comparison import compare_chain, draw_fit
from storage_envs.metered.forecast import by_day, like_day_forecast
from storage_envs.metered.history import require_cover, standardised
from storage_envs.metered.model_selection import choose_size, fit_growth
from storage_envs.metered.parameters import GridParameters, SolarHomeParameters
from storage_envs.metered.review import require_usual_signs
from storage_envs.metered.typical_days import cluster_centres
from storage_envs.parts.daily_curves import resliced

# Chosen on NYISO's prices of 2016 to 2018, and on the Ausgrid home outside the bench's month.
_GRID_RECIPE = Recipe((-6, 5.5), (0.5, 3), unclipped_share=0.98, pooling=200)
_HOME_RECIPE = Recipe((-2.2, 2.2), 12, unclipped_share=0.99, pooling=50)
_GRID_SIZES = (
    Size(7, 1, 1),
    Size(15, 1, 8),
    Size(25, 1, 24),
    Size(11, 3, 1),
    Size(15, 5, 8),
    Size(15, 7, 8),
    Size(14, 9, 8),
)
_FEWEST_DAYS = 3
_MOST_PROBABILITIES = 2_000_000
_STEPS = OrNone(Number(at_least=1, at_most=1440, whole=True))
_BINS = Number(at_least=1, at_most=50, whole=True)
_COUNT = Number(at_least=1, at_most=288, whole=True)


def fit_grid(
    model: type[GridParameters],
    prices: pd.Series,
    day_ahead_prices: pd.Series | None = None,
    *,
    steps: int | None = None,
    curves: int = 8,
    deviation_bins: int | None = None,
    trend_bins: int | None = None,
    matrices: int | None = None,
    deviation_growth: float | None = None,
    forecast_days: int = 7,
) -> Fit:
    """Fit typical day-ahead curves, and the chain that earns most on the last days.

    steps: Steps in a day, to which the prices are averaged. By default the data's, up to 288.
    curves: How many typical day-ahead curves to keep.
    deviation_bins: Bins of the price's deviation from the curve. Chosen by default.
    trend_bins: Bins of the deviation's running mean, or 1 for none. Chosen by default.
    matrices: Transition matrices in a day. Chosen by default.
    deviation_growth: How fast deviations grow with the curve's price. Fitted by default.
    forecast_days: With no day-ahead prices, the curve is the mean of so many like days.
    """
    steps = _STEPS("steps", steps) or min(intervals_a_day(prices), 288)
    curves, forecast_days = _COUNT("curves", curves), _COUNT("forecast_days", forecast_days)
    growth = OrNone(NOT_NEGATIVE)("deviation_growth", deviation_growth)
    sizes = _sizes_to_try(deviation_bins, trend_bins, matrices)
    real, notes = by_day(prices, steps), []
    if day_ahead_prices is None:
        hourly = by_day(prices, min(steps, 24))
        ahead = like_day_forecast(hourly, forecast_days).fillna(hourly.mean())
        notes.append(
            "no day-ahead prices were given, so a day's curve is the mean of the last "
            f"{forecast_days} working days, or weekend days"
        )
    else:
        slices = min(intervals_a_day(day_ahead_prices), steps)
        ahead = _beside("day_ahead_prices", day_ahead_prices, slices, "prices", real)
    parameters = {"steps": steps, "day_ahead": _typical([ahead], curves)[0]}
    by_step = resliced(ahead, steps)
    errors = _enough("prices", real - by_step)
    growth = fit_growth(real.to_numpy(), by_step) if growth is None else growth
    parameters |= {"deviation_growth": growth, "forecast_days": forecast_days}
    deviations, size = errors / deviation_scale(by_step, growth), sizes[0]
    if len(sizes) > 1:
        unfitted = model.create(parameters)
        size, note = choose_size(unfitted, sizes, _GRID_RECIPE, deviations, ahead.to_numpy())
        notes.append(note)
    chain = fit_chain(deviations, size, _GRID_RECIPE)
    fitted = model.create(parameters | chain.parameters)
    return _fit(parameters, fitted, chain, real, deviations, notes)


def fit_home(
    model: type[SolarHomeParameters],
    load: pd.Series,
    solar: pd.Series | None = None,
    prices: pd.Series | None = None,
    export_prices: pd.Series | None = None,
    *,
    steps: int | None = None,
    curves: int = 8,
    deviation_bins: int = 9,
    trend_bins: int = 1,
    matrices: int = 4,
) -> Fit:
    """Fit the net load by time of day, and any tariffs. Without solar, load is the net flow.

    steps: Steps in a day, to which the series are averaged. By default the data's, up to 48.
    curves: How many typical days of the tariffs to keep.
    deviation_bins: Bins of the standardised net load.
    trend_bins: Bins of its running mean, or 1 for none.
    matrices: Transition matrices in a day.
    """
    given = [series for series in (load, solar, prices, export_prices) if series is not None]
    steps = _STEPS("steps", steps) or min(max(map(intervals_a_day, given)), 48)
    curves = _COUNT("curves", curves)
    size = _sizes_to_try(deviation_bins, trend_bins, matrices)[0]
    net_load = net_load_by_day(load, solar, steps)
    means = net_load.mean().to_numpy().round(6)
    # A few weeks give a rough variance, so each step borrows from its neighbours.
    variances = gaussian_filter1d(net_load.var(ddof=0), steps / 48, mode="wrap")
    stds = np.sqrt(variances).round(6)
    parameters = {"steps": steps, "net_load_mean": means, "net_load_std": stds}
    parameters |= typical_tariffs(net_load, prices, export_prices, curves)
    deviations = standardised(net_load, means, stds).to_numpy()
    chain = fit_chain(deviations, size, _HOME_RECIPE)
    notes = [] if solar is not None else ["no solar was given, so load was taken as the net flow"]
    notes += averaging_notes(load, steps)
    fitted = model.create(parameters | chain.parameters)
    return _fit(parameters, fitted, chain, net_load, deviations, notes)


def net_load_by_day(load: pd.Series, solar: pd.Series | None, steps: int) -> pd.DataFrame:
    """By date and step. Too few days of either series are refused."""
    require_usual_signs(load, solar)
    net_load = by_day(load, steps)
    _enough("load", net_load)
    if solar is not None:
        net_load -= _beside("solar", solar, steps, "load", net_load)
        _enough("solar beside the load", net_load)
    return net_load


def typical_tariffs(
    net_load: pd.DataFrame, prices: pd.Series | None, export_prices: pd.Series | None, count: int
) -> dict[str, np.ndarray]:
    """As parameters, up to `count` equally likely curves of each tariff that is given."""
    steps, tariffs = net_load.shape[1], {}
    if prices is not None:
        tariffs["import_price"] = _beside("prices", prices, steps, "load", net_load)
    if export_prices is not None:
        tariffs["export_price"] = _beside("export_prices", export_prices, steps, "load", net_load)
    curves = _typical(list(tariffs.values()), count) if tariffs else []
    return dict(zip(tariffs, curves, strict=True))


def _fit(
    parameters: dict[str, Any],
    fitted: GridParameters | SolarHomeParameters,
    chain: Chain,
    outcomes: pd.DataFrame,
    deviations: np.ndarray,
    notes: list[str],
) -> Fit:
    if blanks := int(np.isnan(deviations).sum()):
        notes.append(f"{blanks:,} steps with no data were left out")
    return Fit(
        parameters | chain.parameters,
        compare_chain(fitted, outcomes.to_numpy(), deviations),
        functools.partial(draw_fit, fitted, outcomes.to_numpy(), deviations),
        tuple(notes),
    )


def _beside(
    name: str, series: pd.Series, slices: int, main_name: str, main: pd.DataFrame
) -> pd.DataFrame:
    """Another series on the dates of the main one."""
    mostly_known = main.index[main.count(axis=1) >= main.count(axis=1).max() / 2]
    require_cover(name, series, main_name, mostly_known)
    return by_day(series, slices).reindex(main.index)


def _enough(name: str, table: pd.DataFrame) -> np.ndarray:
    counts = table.count()
    if counts.min() < _FEWEST_DAYS:
        raise ValueError(
            f"too little data: each time of day needs {name} on {_FEWEST_DAYS} days, "
            f"and hour {counts.idxmin() * 24 / len(counts):g} has {counts.min()}"
        )
    return table.to_numpy()


def _typical(tables: list[pd.DataFrame], count: int) -> list[np.ndarray]:
    """Equally likely curves for each table, from the same clusters of whole days."""
    whole_days = pd.concat(tables, axis=1).dropna().to_numpy()
    if not len(whole_days):
        raise ValueError("too little data: no day has a price for each of its intervals")
    centres = cluster_centres(whole_days, count).round(6)
    return np.split(centres[0] if len(centres) == 1 else centres, len(tables), axis=-1)


def _sizes_to_try(
    deviation_bins: int | None, trend_bins: int | None, matrices: int | None
) -> list[Size]:
    """The usual sizes, smallest first, with the parts that the user gave put in."""
    given = {
        "deviation_bins": OrNone(_BINS)("deviation_bins", deviation_bins),
        "trend_bins": OrNone(_BINS)("trend_bins", trend_bins),
        "matrices": OrNone(_COUNT)("matrices", matrices),
    }
    fixed = {name: count for name, count in given.items() if count is not None}
    sizes = list(dict.fromkeys(size._replace(**fixed) for size in _GRID_SIZES))
    probabilities = max(
        (size.deviation_bins * size.trend_bins) ** 2 * size.matrices for size in sizes
    )
    if probabilities > _MOST_PROBABILITIES:
        raise ValueError(
            f"a chain of that size has {probabilities:,} transition probabilities, "
            "and the limit is "
            f"{_MOST_PROBABILITIES:,}: lower deviation_bins, trend_bins or matrices"
        )
    return sizes
