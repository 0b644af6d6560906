"""Fit the chains of five-minute prices and of the two-second signal."""

import contextlib
import warnings

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from storage_envs.contract.parameters import FLAG, Number
from storage_envs.data import DataWarning, local_times, resample_series
from storage_envs.envs.kernels import NEVER_RESET
from storage_envs.envs.scenario import Scenario
from storage_envs.envs.simulator import Simulator
from storage_envs.fitting.clustering import optimal_levels
from storage_envs.fitting.fit import Fit, price_figures
from storage_envs.parts.chains import count_transitions, stationary_distribution
from storage_envs.regd.dynamics import MARKS_AN_HOUR, TICK_HOURS, TICKS_A_MARK, TICKS_AN_HOUR
from storage_envs.regd.model import BasepointModel, RegDModel

_LEVELS = Number(at_least=2, at_most=101, whole=True)
_FEWEST_HOURS = 6
_MOST_SPEED_UP = 30
_NEGLIGIBLE = 2e-3
_SPANS = {"five-minute": TICKS_A_MARK, "hourly": TICKS_AN_HOUR}
_SIMULATED_DAYS = 200


def fit(
    model: type[RegDModel],
    prices: pd.Series,
    signal: pd.Series | None = None,
    *,
    price_levels: int = 7,
    signal_levels: int = 21,
    hourly_prices: bool = False,
) -> Fit:
    """Fit the price chain, and the signal's if one is given.

    price_levels: Prices to cluster into. Spikes get levels of their own.
    signal_levels: Even levels of the signal, from -1 to 1.
    hourly_prices: Fit a price matrix for each hour of the day.
    """
    prices = _resampled("prices", prices, 5)
    known = prices.notna().to_numpy()
    levels, labels = optimal_levels(prices.to_numpy()[known], _LEVELS("price_levels", price_levels))
    states = np.full(len(prices), -1)
    states[known] = labels
    matrix = _counted(states, len(levels))
    parameters: dict[str, ArrayLike] = {
        "price_levels": levels.round(4),
        "price_transitions": matrix,
    }
    if FLAG("hourly_prices", hourly_prices):
        hours = local_times(prices).hour[:-1]
        parameters["price_transitions"] = [
            _counted(states, len(levels), hours == hour, matrix) for hour in range(24)
        ]
    distribution = stationary_distribution("the fitted price chain", matrix - np.eye(len(levels)))
    figures = price_figures("price", prices, levels, distribution)
    notes: tuple[str, ...] = ()
    if signal is not None:
        signal = _resampled("signal", signal, 60 * TICK_HOURS)
        chain, speed_up = _fit_signal(signal, _LEVELS("signal_levels", signal_levels))
        parameters |= chain
        figures |= signal_figures(signal, **chain)
        notes = (f"the signal's chain is the counted one to the power {speed_up}",)

    def draw(figure: Figure) -> None:
        panels = figure.subplots(1, 1 + (signal is not None), squeeze=False)[0]
        panels[0].ecdf(prices.dropna(), complementary=True, label="Data")
        panels[0].ecdf(levels, distribution, complementary=True, label="Model")
        panels[0].set(xlabel="Price ($/MWh)", ylabel="Share of intervals above", yscale="log")
        if signal is not None:
            spans = np.array([1, 5, 15, 30, 75, 150, 450, 900, 1800])
            measured = [_measured_deviation(signal, span) for span in spans]
            panels[1].plot(spans / 30, measured, "o", label="Data")
            panels[1].plot(spans / 30, _chain_deviations(spans, **chain), label="Model")
            panels[1].set(
                xlabel="Span (minutes)", ylabel="Deviation of the mean signal (pu)", xscale="log"
            )
        for panel in panels:
            panel.legend()

    return Fit(parameters, figures, draw, notes)


def _resampled(name: str, series: pd.Series, minutes: float) -> pd.Series:
    given = (series.index[1] - series.index[0]).total_seconds() / 60 if len(series) > 1 else minutes
    if series.count() * given < 60 * _FEWEST_HOURS:
        raise ValueError(f"too little data: {name} must cover {_FEWEST_HOURS} hours")
    return resample_series(series, minutes)


def _counted(
    states: np.ndarray, size: int, chosen: np.ndarray | bool = True, usual: np.ndarray | None = None
) -> np.ndarray:
    """Transition shares, with -1 for a gap. Each row also counts one `usual` transition, by
    default to the levels' own shares, so that none is empty and every level is left."""
    follows = (states[:-1] >= 0) & (states[1:] >= 0) & chosen
    if usual is None:
        usual = np.bincount(states[states >= 0], minlength=size) / (states >= 0).sum()
    counts = count_transitions(states, follows, size) + usual
    return counts / counts.sum(1, keepdims=True)


def _fit_signal(signal: pd.Series, count: int) -> tuple[dict[str, np.ndarray], int]:
    """The real signal moves smoothly and turns back. A chain of its counted steps wanders
    instead, and carries too much energy, so it is sped up until its means vary as the real ones."""
    levels = np.linspace(-1, 1, count).round(6)
    states = ((signal + 1) / 2 * (count - 1)).round().fillna(-1).to_numpy(int)
    counted, spans = _counted(states, count), np.array(list(_SPANS.values()))
    measured = np.array([_measured_deviation(signal, span) for span in spans])
    powers = [np.linalg.matrix_power(counted, power) for power in range(1, _MOST_SPEED_UP + 1)]
    misfits = [
        np.linalg.norm(np.log((_chain_deviations(spans, levels, each) + 1e-9) / (measured + 1e-9)))
        for each in powers
    ]
    matrix = powers[np.argmin(misfits)]
    # Rare long jumps go, as solving time grows with the number of transitions.
    far = np.abs(np.subtract.outer(range(count), range(count))) > 1
    matrix = np.where(far & (matrix < _NEGLIGIBLE), 0, matrix)
    chain = {"signal_levels": levels, "signal_transitions": matrix / matrix.sum(1, keepdims=True)}
    return chain, int(np.argmin(misfits)) + 1


def _measured_deviation(signal: pd.Series, span: int) -> float:
    whole = signal.to_numpy()[: len(signal) // span * span]
    return float(np.nanstd(whole.reshape(-1, span).mean(1)))


def _chain_deviations(
    spans: np.ndarray, signal_levels: ArrayLike, signal_transitions: ArrayLike
) -> np.ndarray:
    """The deviation of the signal's mean over each span of ticks."""
    matrix = np.array(signal_transitions)
    distribution = stationary_distribution("the fitted signal chain", matrix - np.eye(len(matrix)))
    ahead = centred = np.array(signal_levels) - distribution @ signal_levels
    covariances = np.empty(spans.max())
    for lag in range(len(covariances)):
        covariances[lag], ahead = (distribution * centred) @ ahead, matrix @ ahead
    variances = [
        (2 * covariances[:span] @ np.arange(span, 0, -1) - span * covariances[0]) / span**2
        for span in spans
    ]
    return np.sqrt(np.maximum(variances, 0))


def signal_figures(signal: pd.Series, **chain: ArrayLike) -> dict[str, tuple[float, float]]:
    """A signal's energy and pure-regulation score, on the data and then under a chain."""
    modelled = _chain_deviations(np.array(list(_SPANS.values())), **chain)
    figures = {
        f"deviation of the signal's {name} means": (_measured_deviation(signal, span), each)
        for (name, span), each in zip(_SPANS.items(), modelled, strict=True)
    }
    free = pd.Series(0.0, signal.index)
    free.attrs = signal.attrs
    for hours in (24, 23):  # a file may stop just short of midnight
        scoring = {
            "regulation_price": 1,
            "score_floor": 0,
            "price_levels": [0],
            "price_transitions": [[1]],
        }
        model = BasepointModel.create({"hours": hours} | scoring | chain)
        with (
            contextlib.suppress(ValueError),
            warnings.catch_warnings(action="ignore", category=DataWarning),
        ):
            windows = model.windows(prices=free, signal=signal)
            real = _pure_score(Scenario(model, windows), len(windows.starts))
            return figures | {
                "pure-regulation score": (real, _pure_score(Scenario(model), _SIMULATED_DAYS))
            }
    return figures


def _pure_score(scenario: Scenario, episodes: int) -> float:
    simulator = Simulator(scenario, episodes)
    simulator.seed(0)
    actions, hours = scenario.model.idle_actions(simulator.reset()), int(scenario.model.duration)
    rewards = [simulator.step(actions, NEVER_RESET).rewards for _ in range(hours * MARKS_AN_HOUR)]
    return float(np.sum(rewards) / episodes / hours)
