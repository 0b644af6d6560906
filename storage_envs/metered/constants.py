"""The tables that the dynamics read, worked out from the parameters and any history."""

from __future__ import annotations

import math

import numpy as np

from storage_envs.contract.model import NO_HISTORY
from storage_envs.metered.chain import deviation_scale
from storage_envs.metered.market import (
    CLOCK_SHIFT,
    NET_LOAD_MEAN,
    NET_LOAD_STD,
    REAL_COLUMNS,
    REAL_IMPORT_PRICE,
    Market,
    Scales,
)
from storage_envs.metered.parameters import MeteredParameters
from storage_envs.parts.scaling import squash_array

OUTLOOK_HOURS = 2


def constants_of(model: MeteredParameters, history: np.ndarray = NO_HISTORY) -> Market:
    days, days_to_draw = _days_to_play(model, history)
    scales, mean_prices = scales_of(model), days[:, 0].mean(-1)
    shown = squash_array(days - mean_prices[:, None, None], scales.price_spread)
    return Market(
        site=model.site,
        scales=scales,
        initial_energy=model.starting_energy,
        days_to_draw=days_to_draw,
        days=np.ascontiguousarray(days),
        mean_prices=mean_prices,
        terminal_prices=model.terminal_prices(days),
        day_features=np.tile(shown, 2).astype(np.float32, order="C"),
        clock_features=_clock_features(model.steps),
        state_features=_state_features(model),
        cumulative_probabilities=_cumulative_probabilities(model),
        history=history,
    )


def scales_of(model: MeteredParameters) -> Scales:
    """They come from the model alone, so that an agent sees history as it saw the model."""
    days, site = model.daily_curves, model.site
    centre, variance = float(days[:, 0].mean()), float(days.var())
    level_variance = float(model.first_state_probabilities @ site.levels**2)
    if site.chain_moves_price:
        variance += level_variance * np.mean(deviation_scale(days, site.deviation_growth) ** 2)
    price_spread = max(math.sqrt(variance), 0.1 * abs(centre)) or 1.0
    if site.chain_moves_price:
        return Scales(centre, price_spread, price_spread)
    means, stds = site.profile[:, NET_LOAD_MEAN], site.profile[:, NET_LOAD_STD]
    return Scales(
        centre, price_spread, math.sqrt(np.mean(means**2 + stds**2 * level_variance)) or 1.0
    )


def _days_to_play(model: MeteredParameters, history: np.ndarray) -> tuple[np.ndarray, int]:
    """The days of every window in turn, and how many each has. The model supplies absent curves."""
    _, curves, slices = model.daily_curves.shape
    steps = history.reshape(len(history), model.steps, REAL_COLUMNS)
    by_slice = steps[:, :: model.steps // slices].transpose(0, 2, 1)
    real = by_slice[:, None, REAL_IMPORT_PRICE : REAL_IMPORT_PRICE + curves]
    shifts = by_slice[:, None, [CLOCK_SHIFT]]
    if np.isnan(real).all() and not shifts.any():
        return model.daily_curves, len(model.daily_curves)
    if not np.isnan(real).any():
        return real[:, 0], 1
    modelled = model.daily_curves
    for shift in np.unique(shifts):
        modelled = np.where(shifts == shift, model.curves_on_clock(shift), modelled)
    mixed = np.where(np.isnan(real), modelled, real)
    return mixed.reshape(-1, curves, slices), len(model.daily_curves)


def _clock_features(steps: int) -> np.ndarray:
    shares = np.arange(steps + 1) / steps
    angles = 2 * np.pi * shares
    return np.column_stack([shares, shares**8, np.sin(angles), np.cos(angles)]).astype(np.float32)


def _state_features(model: MeteredParameters) -> np.ndarray:
    """Each state's number, and the mean level that it leads to over the next hours."""
    levels, matrix = model.site.levels, model.transitions.mean(0)
    ahead = [levels]
    for _ in range(math.ceil(OUTLOOK_HOURS / model.step_hours)):
        ahead.append(matrix @ ahead[-1])
    outlook = np.mean(ahead[1:], axis=0)
    spread = math.sqrt(model.first_state_probabilities @ outlook**2) or 1.0
    numbers = np.arange(len(levels)) / max(len(levels) - 1, 1)
    return np.column_stack([numbers, squash_array(outlook, spread)]).astype(np.float32)


def _cumulative_probabilities(model: MeteredParameters) -> np.ndarray:
    first = np.broadcast_to(model.first_state_probabilities, model.transitions[:1].shape)
    sums = np.concatenate([model.transitions, first]).cumsum(-1)
    return sums / sums[..., -1:]  # exactly 1 from the last possible state on
