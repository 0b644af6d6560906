"""Fit the mean price by time of day, and the distribution of the deviations from it."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from storage_envs.arbitrage.parameters import ArbitrageParameters, MarkovParameters
from storage_envs.contract.parameters import Number, refuse
from storage_envs.data import local_times, resample_series
from storage_envs.fitting.fit import Fit, draw_daily_range

_FEWEST_DAYS = 3


def fit(
    model: type[ArbitrageParameters],
    prices: pd.Series,
    *,
    step_hours: float = 1.0,
    shock_levels: int = 0,
) -> Fit:
    """Fit a day of steps from local midnight. Negative prices need no special treatment.

    step_hours: Length of a step, to which the prices are averaged. It must divide the day.
    shock_levels: Keep the data's spikes, in so many equally likely shocks. With 0 they are normal.
    """
    slots = round(24 / Number(at_least=1 / 60, at_most=24)("step_hours", step_hours))
    if abs(slots * step_hours - 24) > 0.02:
        refuse("step_hours", step_hours, "a whole fraction of 24 hours")
    shock_levels = Number(at_least=0, whole=True)("shock_levels", shock_levels)
    series = resample_series(prices, 1440 / slots)
    times = local_times(series)
    slot = np.round((times - times.normalize()) / pd.Timedelta(days=1) * slots).astype(int)
    by_slot = series.groupby(slot)
    deviations = series - by_slot.transform("mean")
    earlier = deviations.shift()
    paired = earlier.notna() & deviations.notna()
    days = paired.groupby(slot).sum().reindex(range(slots), fill_value=0)
    if days.min() < _FEWEST_DAYS:
        raise ValueError(
            f"too little data: each time of day needs {_FEWEST_DAYS} prices that follow another, "
            f"and hour {days.idxmin() * 24 / slots:g} has {days.min()}"
        )
    slope = float((earlier * deviations).sum() / max((earlier[paired] ** 2).sum(), 1e-300))
    parameters = {"step_hours": 24 / slots, "steps": slots, "price_mean": by_slot.mean().round(4)}
    persistence, innovations = 0.0, deviations
    if issubclass(model, MarkovParameters):
        persistence = parameters["persistence"] = round(min(max(slope, -1), 1), 6)
        innovations = deviations - persistence * earlier
    spreads = np.sqrt((innovations**2).groupby(slot).mean()).to_numpy()
    parameters["price_std"] = spreads.round(4)
    shocks = np.sort((innovations / np.where(spreads > 0, spreads, 1)[slot]).dropna())
    levels = np.array([-1.0, 1.0])
    if shock_levels:
        levels = np.array(
            [part.mean() for part in np.array_split(shocks, min(shock_levels, len(shocks)))]
        )
        levels = parameters["shocks"] = (levels - levels.mean()).round(4)
    variance = np.mean(spreads**2) * levels.var() / max(1 - persistence**2, 1e-12)
    figures = {
        "mean price ($/MWh)": (series.mean(), by_slot.mean().mean()),
        "deviation from the daily pattern ($/MWh)": (deviations.std(ddof=0), np.sqrt(variance)),
        "correlation of successive deviations": (slope, persistence),
        "skewness of the shocks": (
            pd.Series(shocks).skew(),
            np.mean(levels**3) / max(levels.std() ** 3, 1e-300),
        ),
    }

    def draw(figure: Figure) -> None:
        from scipy.special import ndtri

        daily, tails = figure.subplots(1, 2)
        edges = np.linspace(0, 24, slots + 1)
        draw_daily_range(daily, by_slot, edges)
        daily.stairs(by_slot.mean(), edges, baseline=None, color="C1", label="Model's mean")
        daily.set(xlabel="Local hour", ylabel="Price ($/MWh)")
        shares = (np.arange(len(shocks)) + 0.5) / len(shocks)
        modelled = levels[(shares * len(levels)).astype(int)] if shock_levels else ndtri(shares)
        tails.plot(ndtri(shares), shocks, ".", label="Data")
        tails.plot(ndtri(shares), modelled, label="Model")
        tails.set(xlabel="Normal quantile (deviations)", ylabel="Shock (deviations)")
        daily.legend()
        tails.legend()

    blanks = int(series.isna().sum())
    notes = (f"{blanks} steps with no price were left out",) if blanks else ()
    return Fit(parameters, figures, draw, notes)
