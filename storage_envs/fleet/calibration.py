"""Fit each home's daily curves, one chain for all the homes' loads, and one for the sky."""

import functools

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from storage_envs.contract.parameters import Number
from storage_envs.data.messages import listing
from storage_envs.fitting.clustering import optimal_levels
from storage_envs.fitting.fit import Fit
from storage_envs.fleet.constants import constants_of
from storage_envs.fleet.history import Days, clearness, standardised, whole_days
from storage_envs.fleet.parameters import STEPS, FleetParameters
from storage_envs.fleet.review import notes_on_homes

_STATES = Number(at_least=1, at_most=50, whole=True)
_FEWEST_DAYS = 3
_DECIMALS = 4
_NO_LOAD = 1e-3  # kW, which is less than any lived-in home draws
_MOST_WITHOUT_LOAD = 0.1  # the share of a home's steps


def fit(
    model: type[FleetParameters],
    load: pd.DataFrame,
    solar: pd.DataFrame | None = None,
    *,
    steps: int = 24,
    load_states: int = 5,
    sky_states: int = 4,
) -> Fit:
    """Fit a fleet with a home for each column. Without solar, the homes have no panels.

    steps: Steps in a day, to which the series are averaged.
    load_states: States of the chain of each home's load.
    sky_states: States of the sky.
    """
    steps = STEPS("steps", steps)
    load_states, sky_states = _STATES("load_states", load_states), _STATES("sky_states", sky_states)
    days = whole_days(load, solar, steps)
    if len(days.starts) < _FEWEST_DAYS:
        raise ValueError(
            f"too little data: a fit needs {_FEWEST_DAYS} whole days that every column has, "
            f"and there are {len(days.starts)}"
        )
    means, stds, solar_means = (
        curves.clip(0).round(_DECIMALS)
        for curves in (days.load.mean(0), days.load.std(0), days.solar.mean(0))
    )
    by_home = standardised(days.load, means, stds).transpose(2, 0, 1)
    load_levels, load_transitions = _fit_chain(by_home, load_states)
    # A sky fitted step by step would forget within hours, where real weather lasts the day.
    by_day = clearness(days.solar, solar_means)[:, -1].clip(0)
    sky_levels, sky_transitions = _fit_chain(by_day.repeat(steps), sky_states)
    parameters = {
        "homes": load.shape[1],
        "steps": steps,
        "load_mean": means.T,
        "load_std": stds.T,
        "solar_mean": solar_means.T,
        "load_levels": load_levels,
        "load_transitions": load_transitions,
        "sky_levels": sky_levels,
        "sky_transitions": sky_transitions,
    }
    fitted = model.create(parameters)
    draw = functools.partial(_draw, fitted, days)
    notes = (*notes_on_homes(load, steps), *_notes(days, load.columns))
    return Fit(parameters, _figures(fitted, days), draw, notes)


def _fit_chain(values: np.ndarray, states: int) -> tuple[np.ndarray, np.ndarray]:
    """The levels with the least squared error, and the probabilities of the moves between them.

    The values are taken in order, over any gaps and round to the first. Each state is then left as
    often as it is entered, so the stationary distribution is the data's own.
    """
    path = values[np.isfinite(values)]
    if not path.size:  # a sky over no panels
        return np.ones(1), np.ones((1, 1))
    levels, labels = optimal_levels(path.round(_DECIMALS), states)
    counts = np.zeros((len(levels), len(levels)))
    np.add.at(counts, (labels, np.roll(labels, -1)), 1)
    return levels.round(_DECIMALS), (counts / counts.sum(1, keepdims=True)).round(2 * _DECIMALS)


def _moments(model: FleetParameters) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """By step, the mean and the variance of the fleet's load, and then those of its solar."""
    market, counts = constants_of(model), model.kinds.counts
    load_distribution, sky_distribution = (
        model.load_chain.distribution,
        model.sky_chain.distribution,
    )
    home_means = market.loads @ load_distribution
    home_variances = (market.loads - home_means[..., None]) ** 2 @ load_distribution
    solar = counts @ market.solar
    solar_mean = solar @ sky_distribution
    solar_variance = (solar - solar_mean[:, None]) ** 2 @ sky_distribution
    return home_means @ counts, home_variances @ counts, solar_mean, solar_variance


def _figures(model: FleetParameters, days: Days) -> dict[str, tuple[float, float]]:
    load_mean, load_variance, solar_mean, solar_variance = _moments(model)
    load, solar = days.load.sum(2), days.solar.sum(2)
    return {
        "mean load of the fleet (kW)": (load.mean(), load_mean.mean()),
        "mean solar of the fleet (kW)": (solar.mean(), solar_mean.mean()),
        "deviation of a home's load from its curve (kW)": (
            np.sqrt(days.load.var(0).mean()),
            np.sqrt(load_variance.mean() / model.homes),
        ),
        "deviation of the fleet's load from its curve (kW)": (
            np.sqrt(load.var(0).mean()),
            np.sqrt(load_variance.mean()),
        ),
        "deviation of the fleet's solar from its curve (kW)": (
            np.sqrt(solar.var(0).mean()),
            np.sqrt(solar_variance.mean()),
        ),
    }


def _notes(days: Days, names: pd.Index) -> tuple[str, ...]:
    doubtful = (days.load < _NO_LOAD).mean((0, 1)) > _MOST_WITHOUT_LOAD
    if not doubtful.any():
        return ()
    return (
        f"the load of {listing(names[doubtful])} is zero or less in over "
        f"{_MOST_WITHOUT_LOAD:.0%} of the steps, as that of a faulty meter or a net one is: "
        "the model's load is before solar, and is never negative",
    )


def _draw(model: FleetParameters, days: Days, figure: Figure) -> None:
    load_mean, load_variance, solar_mean, solar_variance = _moments(model)
    edges = np.linspace(0, 24, model.steps + 1)
    panels = {
        "The fleet's load (kW)": (days.load.sum(2), load_mean, np.sqrt(load_variance)),
        "The fleet's solar (kW)": (days.solar.sum(2), solar_mean, np.sqrt(solar_variance)),
    }
    for axes, (label, (real, mean, std)) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        low, high = real.mean(0) - real.std(0), real.mean(0) + real.std(0)
        axes.stairs(high, edges, baseline=low, fill=True, alpha=0.25, label="Data")
        axes.stairs(mean + std, edges, baseline=mean - std, color="C1", label="Model")
        axes.set(xlabel="Local hour", ylabel=label)
        axes.legend(title="Mean ± deviation")
