"""Real prices, load and solar as episodes."""

import numpy as np
import pandas as pd

from storage_envs.contract.model import Windows
from storage_envs.data import cut_windows, local_times
from storage_envs.data.messages import option, warn
from storage_envs.data.windows import clock_shifts, hours_between
from storage_envs.metered.chain import binned_states, deviation_scale, nearest_states
from storage_envs.metered.forecast import by_day, like_day_forecast
from storage_envs.metered.market import (
    CLOCK_SHIFT,
    NET_LOAD_MEAN,
    NET_LOAD_STD,
    REAL_COLUMNS,
    REAL_EXPORT_PRICE,
    REAL_IMPORT_PRICE,
    REAL_LOAD,
    REAL_OUTCOME,
    REAL_STATE,
)
from storage_envs.metered.parameters import GridParameters, MeteredParameters, SolarHomeParameters
from storage_envs.metered.review import require_usual_signs
from storage_envs.parts.daily_curves import resliced


def grid_windows(
    model: GridParameters,
    prices_with_past: pd.Series,
    prices: pd.Series,
    day_ahead_prices: pd.Series | None = None,
) -> Windows:
    """A day from each local midnight."""
    slices = model.daily_curves.shape[-1]
    days = _shared_days(
        {"prices": (prices, model.steps), "day_ahead_prices": (day_ahead_prices, slices)}
    )
    real = days["prices"]
    if day_ahead_prices is None:
        curves = resliced(_forecast_curves(model, prices_with_past, real.index), model.steps)
    else:
        curves = resliced(days["day_ahead_prices"], model.steps)
    levels = (real - curves) / deviation_scale(curves, model.deviation_growth)
    columns = {REAL_OUTCOME: real, REAL_IMPORT_PRICE: curves, REAL_LOAD: 0.0}
    table = _table(model, levels, _follows(real.index, prices), columns)
    return _windows(model, table, real.index, prices)


def _forecast_curves(
    model: GridParameters, prices: pd.Series, starts: pd.DatetimeIndex
) -> np.ndarray:
    """What stands in for day-ahead prices. A day with no past takes the model's mean curve."""
    pattern = model.daily_curves[:, 0].mean(0)
    if model.forecast_days is None:
        if len(model.daily_curves) > 1:
            warn(
                f"no {option('day_ahead_prices')} were given, so the curve of every day is the "
                "model's mean daily pattern: set forecast_days=7 to forecast it from recent days"
            )
        return pattern
    forecast = like_day_forecast(by_day(prices, len(pattern)), model.forecast_days)
    return forecast.reindex(starts.normalize()).fillna(pd.Series(pattern)).to_numpy()


def home_windows(
    model: SolarHomeParameters,
    load: pd.Series,
    solar: pd.Series | None = None,
    prices: pd.Series | None = None,
    export_prices: pd.Series | None = None,
) -> Windows:
    """A day from each local midnight. Without `solar`, `load` is the net flow at the meter."""
    require_usual_signs(load, solar)
    given = {"load": load, "solar": solar, "prices": prices, "export_prices": export_prices}
    days = _shared_days({name: (series, model.steps) for name, series in given.items()})
    starts = days["load"].index
    return _windows(model, home_table(model, days, _follows(starts, load)), starts, load)


def home_table(
    model: SolarHomeParameters,
    days: dict[str, pd.DataFrame],
    follows: np.ndarray,
    forecast: tuple[np.ndarray, np.ndarray] | None = None,
) -> np.ndarray:
    """History by day, step and column, from each series by day and step.

    A `forecast` has each day's own mean and standard deviation, in place of the model's.
    """
    net_load = days["load"] - days.get("solar", 0.0)
    means, stds = forecast or model.site.profile[:, [NET_LOAD_MEAN, NET_LOAD_STD]].T
    columns = {
        REAL_OUTCOME: net_load,
        REAL_LOAD: days["load"].clip(lower=0),
        REAL_IMPORT_PRICE: days.get("prices", np.nan),
        REAL_EXPORT_PRICE: days.get("export_prices", np.nan),
    }
    return _table(model, standardised(net_load, means, stds), follows, columns)


def standardised(net_load: pd.DataFrame, means: np.ndarray, stds: np.ndarray) -> pd.DataFrame:
    """The net load as levels of the chain, which are zero where it is taken as certain."""
    return (net_load - means) / np.where(stds > 0, stds, np.inf)


def require_cover(name: str, series: pd.Series, main_name: str, dates: pd.DatetimeIndex) -> None:
    """Refuse a series that starts after the first of the main series' dates, or ends too soon."""
    first, last = local_times(series)[[0, -1]].normalize()
    if first > dates[0] or last < dates[-1]:
        raise ValueError(
            f"{name} cover {first:%Y-%m-%d} to {last:%Y-%m-%d}, but must cover the period of "
            f"{main_name}, {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}: "
            "give more of them or a shorter period, or pass "
            f"move_to_year= (--{name.replace('_', '-')}-move-to-year)"
        )


def _shared_days(given: dict[str, tuple[pd.Series | None, int]]) -> dict[str, pd.DataFrame]:
    """Each series that is there, in so many slices a day, on the days that all of them have."""
    days: dict[str, pd.DataFrame] = {}
    main = next(iter(given))
    for name, (series, slices) in given.items():
        if series is None:
            continue
        if name != main:
            require_cover(name, series, main, days[main].index)
        starts, values = cut_windows(series, start_hour=0, hours=24, minutes=1440 / slices)
        days[name] = pd.DataFrame(values, starts)
    shared = days[main].index
    for table in days.values():
        shared = shared.intersection(table.index)
    if shared.empty:
        raise ValueError(f"{' and '.join(days)} have no whole day in common")
    if left_out := len(days[main]) - len(shared):
        warn(f"{left_out} days of {main} were left out, as another series lacks part of them")
    return {name: table.loc[shared] for name, table in days.items()}


def _table(
    model: MeteredParameters,
    deviations: pd.DataFrame,
    follows: np.ndarray,
    columns: dict[int, object],
) -> np.ndarray:
    table = np.full((*deviations.shape, REAL_COLUMNS), np.nan)
    for column, values in (columns | {CLOCK_SHIFT: 0.0}).items():
        table[..., column] = values
    if model.bins:
        table[..., REAL_STATE] = binned_states(deviations.to_numpy(), follows, model.bins)
    else:
        chain = model.site.levels, model.transitions
        table[..., REAL_STATE] = nearest_states(deviations.to_numpy(), *chain)
    return table


def _windows(
    model: MeteredParameters, table: np.ndarray, starts: pd.DatetimeIndex, main: pd.Series
) -> Windows:
    middles = (np.arange(model.steps) + 0.5) * model.step_hours
    table[..., CLOCK_SHIFT] = clock_shifts(starts, main, middles)
    return Windows(starts, table.reshape(len(table), -1))


def _follows(starts: pd.DatetimeIndex, series: pd.Series) -> np.ndarray:
    """Whether each day comes just after the last. One that a short day's window ran into does
    not, as that window holds its future."""
    hours = hours_between(starts, series)
    return np.append(False, (hours >= 24) & (hours < 36))
