"""Fit the two price chains, as in Appendix E of Defourny and Moazeni, "Electric Storage with
Stacked Services: Control and Valuation"."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from storage_envs.contract.parameters import Number
from storage_envs.data import local_times, resample_series
from storage_envs.fitting.clustering import optimal_levels
from storage_envs.fitting.fit import Fit, price_figures
from storage_envs.parts.chains import count_transitions
from storage_envs.stacked.chains import Chain
from storage_envs.stacked.parameters import RentalParameters

_FEWEST_HOURS = 48
_LEVELS = Number(at_least=1, at_most=100, whole=True)


def fit(
    model: type[RentalParameters],
    prices: pd.Series,
    regulation_prices: pd.Series | None = None,
    *,
    energy_levels: int = 20,
    regulation_levels: int = 12,
) -> Fit:
    """Fit chains to hourly means of the prices.

    energy_levels: Energy prices to cluster into. A state is a level at an hour of the day.
    regulation_levels: Regulation prices to cluster into.
    """
    given = {"energy": (prices, _LEVELS("energy_levels", energy_levels))}
    if regulation_prices is not None:
        given["regulation"] = regulation_prices, _LEVELS("regulation_levels", regulation_levels)
    parameters: dict[str, np.ndarray] = {}
    figures: dict[str, tuple[float, float]] = {}
    notes, distributions = [], {}
    for name, (series, count) in given.items():
        hourly = resample_series(series, 60)
        if hourly.count() < _FEWEST_HOURS:
            raise ValueError(
                f"too little data: {hourly.count()} hours of {name} prices, "
                f"and a chain needs {_FEWEST_HOURS}"
            )
        fit_chain = _daily_chain if name == "energy" else _plain_chain
        levels, rates, dead_ends = fit_chain(hourly, count)
        generator = rates - np.diag(rates.sum(1))
        distribution = Chain.checked(f"the fitted {name} chain", generator).stationary
        parameters |= {f"{name}_prices": levels.round(4), f"{name}_generator": generator}
        figures |= price_figures(f"{name} price", hourly, levels, distribution)
        distributions[name] = hourly.dropna(), levels, distribution
        if dead_ends:
            notes.append(
                f"{dead_ends} of {len(levels)} {name} states were never seen to be left, "
                "and were given exits"
            )

    def draw(figure: Figure) -> None:
        panels = figure.subplots(1, len(distributions), squeeze=False)[0]
        for axes, (name, (observed, levels, distribution)) in zip(
            panels, distributions.items(), strict=True
        ):
            axes.ecdf(observed, label="Data")
            axes.ecdf(levels, distribution, label="Model")
            axes.set(xlabel=f"{name.title()} price ($/MWh)", ylabel="Share of hours at or below")
            axes.legend(loc="lower right")

    return Fit(parameters, figures, draw, tuple(notes))


def _daily_chain(hourly: pd.Series, count: int) -> tuple[np.ndarray, np.ndarray, int]:
    """Each jump, at rate 1, moves on an hour. A dead end leads to the next hour's usual levels."""
    known = np.flatnonzero(hourly.notna())
    hours = local_times(hourly).hour.to_numpy()[known]
    for hour in sorted(set(range(24)) - set(hours)):
        raise ValueError(f"too little data: no energy price falls in the hour from {hour}:00")
    levels, labels = optimal_levels(hourly.to_numpy()[known], count)
    pairs, states, visits = np.unique(
        hours * count + labels, return_inverse=True, return_counts=True
    )
    state_hours, state_labels = np.divmod(pairs, count)
    follows = (np.diff(known) == 1) & (np.diff(hours) % 24 == 1)
    counts = count_transitions(states, follows, len(pairs))
    dead_ends = np.flatnonzero(counts.sum(1) == 0)
    for state in dead_ends:
        counts[state] = visits * (state_hours == (state_hours[state] + 1) % 24)
    return levels[state_labels], counts / counts.sum(1, keepdims=True), len(dead_ends)


def _plain_chain(hourly: pd.Series, count: int) -> tuple[np.ndarray, np.ndarray, int]:
    """Rates are jumps over hours spent. A dead end is left once, for the usual levels."""
    known = np.flatnonzero(hourly.notna())
    levels, states = optimal_levels(hourly.to_numpy()[known], count)
    counts, visits = (
        count_transitions(states, np.diff(known) == 1, len(levels)),
        np.bincount(states),
    )
    hours_spent = np.maximum(counts.sum(1, keepdims=True), 1)
    np.fill_diagonal(counts, 0)
    dead_ends = np.flatnonzero((counts.sum(1) == 0) & (len(levels) > 1))
    for state in dead_ends:
        others = visits * (np.arange(len(levels)) != state)
        counts[state] = others / others.sum()
    return levels, counts / hours_spent, len(dead_ends)
