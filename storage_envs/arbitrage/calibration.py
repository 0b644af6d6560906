"""Fit the mean price and its shocks, by local time of day."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from storage_envs.arbitrage.parameters import ArbitrageModel, MarkovModel
from storage_envs.core.fitting import Fit
from storage_envs.core.parameters import FLAG, Number, refuse
from storage_envs.data import local_times, resample_series

_FEWEST_DAYS = 3
_SHOCKS = 200


def fit(
    model: type[ArbitrageModel],
    prices: pd.Series,
    *,
    step_minutes: int = 60,
    empirical: bool = False,
) -> Fit:
    """Fit a day of prices.

    step_minutes: Length of a step, which must divide a day (min).
    empirical: Draw shocks from the data's own law, not the normal one.
    """
    if 1440 % Number(at_least=1, whole=True)("step_minutes", step_minutes):
        refuse("step_minutes", step_minutes, "a divisor of 1440")
    steps = int(1440 // step_minutes)
    prices = resample_series(prices, step_minutes)
    clock = local_times(prices)
    slots = np.asarray((clock.hour * 60 + clock.minute) // step_minutes)
    by_slot = prices.groupby(slots)
    if by_slot.count().reindex(range(steps), fill_value=0).min() < _FEWEST_DAYS:
        raise ValueError(f"too little data: each time of day needs {_FEWEST_DAYS} prices")
    deviations = prices - by_slot.transform("mean")
    parameters: dict[str, Any] = {"steps": steps, "step_hours": step_minutes / 60}
    earlier = deviations.shift()
    correlation = (deviations * earlier).sum() / max((deviations**2).sum(), 1e-300)
    persistence, residuals = 0.0, deviations
    if issubclass(model, MarkovModel):
        persistence = parameters["persistence"] = min(round(correlation, 4), 0.9999)
        residuals = deviations - persistence * earlier
    means = by_slot.mean().to_numpy()
    stds = residuals.groupby(slots).std(ddof=0).fillna(0).to_numpy()
    parameters |= {"price_mean": means.round(4), "price_std": stds.round(4)}
    if FLAG("empirical", empirical):
        # Means of equally likely slices keep the weight of the spikes, which quantiles lose.
        ordered = np.sort((residuals / np.maximum(stds[slots], 1e-9)).dropna())
        slices = np.repeat(ordered, _SHOCKS).reshape(_SHOCKS, -1)
        parameters["shocks"] = slices.mean(axis=1).round(4)
    variances = stds**2 * np.var(parameters.get("shocks", [-1, 1]))
    for step in range(1, steps):
        variances[step] += persistence**2 * variances[step - 1]

    def draw(figure: Figure) -> None:
        level, spread = figure.subplots(1, 2)
        hours = np.arange(steps) * step_minutes / 60
        level.fill_between(
            hours, by_slot.quantile(0.1), by_slot.quantile(0.9), alpha=0.25, label="Data, 10 to 90%"
        )
        level.plot(hours, means, color="C1", label="Model mean")
        level.set(xlabel="Local hour", ylabel="Price ($/MWh)")
        spread.plot(hours, by_slot.std(ddof=0), label="Data")
        spread.plot(hours, np.sqrt(variances), "--", label="Model")
        spread.set(xlabel="Local hour", ylabel="Standard deviation ($/MWh)")
        level.legend()
        spread.legend()

    figures = {
        "mean price ($/MWh)": (prices.mean(), means.mean()),
        "standard deviation ($/MWh)": (prices.std(ddof=0), np.sqrt(means.var() + variances.mean())),
        "autocorrelation of the deviation": (correlation, persistence),
    }
    blanks = int(prices.isna().sum())
    return Fit(
        parameters, figures, draw, (f"{blanks} blank steps were left out",) if blanks else ()
    )
