"""Fit a business's curves for working days and weekends, and the chain of its forecast's error."""

import functools

import numpy as np
import pandas as pd

from storage_envs.contract.parameters import COUNT, Number, OrNone
from storage_envs.data.reviewing import averaging_notes
from storage_envs.data.windows import intervals_a_day
from storage_envs.demand.business.error_chain import error_chain, hourly_persistence
from storage_envs.demand.business.forecast import daily_forecasts, error_sizes, expected_loads
from storage_envs.demand.business.parameters import STD, BusinessParameters
from storage_envs.fitting.fit import Fit
from storage_envs.metered.calibration import net_load_by_day, typical_tariffs
from storage_envs.metered.chain_fitting import rounded_matrices
from storage_envs.metered.comparison import compare_chain, draw_fit
from storage_envs.metered.forecast import is_weekend
from storage_envs.metered.history import require_cover, standardised

_QUARTER_HOURS = 96
_FIRST_WEEK = 7  # days, whose forecasts have too few like days to go by
_STEPS = OrNone(Number(at_least=1, at_most=1440, whole=True))
_STATES = Number(at_least=7, at_most=50, whole=True)


def fit(
    model: type[BusinessParameters],
    load: pd.Series,
    solar: pd.Series | None = None,
    prices: pd.Series | None = None,
    export_prices: pd.Series | None = None,
    load_forecast: pd.Series | None = None,
    *,
    steps: int | None = None,
    curves: int = 1,
    forecast_days: int = 5,
    states: int = 17,
) -> Fit:
    """Fit the net load of working days and of weekends, its forecast's error, and any tariffs.

    steps: Steps in a day, to which the series are averaged. By default the data's, up to 96.
    curves: How many typical days of the tariffs to keep. Solving takes the square of this.
    forecast_days: A day's expected load is the mean of so many like days.
    states: Levels of the forecast's error.
    """
    steps = _STEPS("steps", steps) or min(intervals_a_day(load), _QUARTER_HOURS)
    forecast_days, states = COUNT("forecast_days", forecast_days), _STATES("states", states)
    dates = net_load_by_day(load, solar, steps).index  # which checks both series
    if load_forecast is not None:
        require_cover("load_forecast", load_forecast, "load", dates[1:-1])
    given = {"load": load, "solar": solar, "load_forecast": load_forecast}
    series = {name: each for name, each in given.items() if each is not None}
    loads, expected = expected_loads(series, steps, forecast_days)
    recent_stds = daily_forecasts(loads, expected, forecast_days)[:, STD]
    errors = standardised(loads, expected.to_numpy(), recent_stds).where(np.isfinite(recent_stds))
    misses = (loads - expected).iloc[min(_FIRST_WEEK, len(loads) // 2) :]
    persistence = hourly_persistence(misses.to_numpy())
    levels, transitions = error_chain(persistence ** (24 / steps), states)
    means = _means_by_type_of_day(loads)
    parameters = {
        "steps": steps,
        "net_load_mean": means.round(6),
        "net_load_std": error_sizes(means, _means_by_type_of_day(misses**2)).round(6),
        "deviation_levels": levels.round(6),
        "deviation_transitions": rounded_matrices(transitions),
        "deviation_edges": None,
        "forecast_days": forecast_days,
    }
    parameters |= typical_tariffs(loads, prices, export_prices, COUNT("curves", curves))
    fitted, weekend = model.create(parameters), is_weekend(loads.index)
    compared = fitted, loads.to_numpy()[~weekend], errors.to_numpy()
    notes = [
        f"the forecast's error fades by a factor of {persistence:.3f} an hour",
        "the mean net load is that of working days",
        *averaging_notes(load, steps),
    ]
    return Fit(
        parameters, compare_chain(*compared), functools.partial(draw_fit, *compared), tuple(notes)
    )


def _means_by_type_of_day(days: pd.DataFrame) -> np.ndarray:
    """Of working days and of weekends. A type that the data lack takes the mean of all days."""
    weekend = is_weekend(days.index)
    return np.array([days[chosen].mean().fillna(days.mean()) for chosen in (~weekend, weekend)])
