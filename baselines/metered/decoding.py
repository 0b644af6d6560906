"""Observations in physical units, grouped by their day and step."""

import collections
from typing import NamedTuple

import numpy as np

from baselines.metered.paths import days_of
from storage_envs.compiler.decorators import compiled, inlined
from storage_envs.envs.simulator import observations_of
from storage_envs.metered.constants import scales_of
from storage_envs.metered.dynamics import (
    CHAIN_STATE,
    CURVES,
    ENERGY,
    MEAN_PRICE,
    OUTCOME,
    STATE,
    TERMINAL_PRICE,
    TIME,
)
from storage_envs.metered.market import Day, Scales, Site
from storage_envs.metered.model import MeteredModel
from storage_envs.metered.settlement import slice_at
from storage_envs.parts.scaling import unsquash, unsquash_number


class Decoded(NamedTuple):
    """Some rows of a batch, which are all at one step of one day."""

    rows: np.ndarray
    key: bytes
    """The day as observed, which names it."""
    day: Day
    step: int
    states: np.ndarray
    outcomes: np.ndarray
    energies: np.ndarray


class Decoder:
    """Undoes `observe`. A day of the model is known by its look, and so is read without loss."""

    def __init__(self, model: MeteredModel) -> None:
        self._model, self._scales = model, scales_of(model)
        _, self._curves, self._slices = model.daily_curves.shape
        days = days_of(model)
        openings = np.zeros(len(days), STATE)
        openings["day"] = np.arange(len(days))
        keys, _ = self.decode(observations_of(model, openings).astype(float))
        self.own_days = dict(zip(keys, days, strict=True))
        self._last_real: tuple[bytes, Day] | None = None

    def read(self, observations: np.ndarray) -> list[Decoded]:
        """A group for each day and step in a batch."""
        keys, (steps, states, outcomes, energies) = self.decode(observations)
        members = collections.defaultdict(list)
        for row, group in enumerate(zip(keys, steps.tolist(), strict=True)):
            members[group].append(row)
        groups = []
        for (key, step), listed in members.items():
            rows = np.array(listed)
            facing = states[rows], outcomes[rows], energies[rows]
            groups.append(Decoded(rows, key, self.day(key), step, *facing))
        return groups

    def decode(self, observations: np.ndarray) -> tuple[list[bytes], tuple[np.ndarray, ...]]:
        """Each row's day as a key, and its step, state, outcome and energy."""
        count, width = len(observations), observations.shape[1] - MEAN_PRICE
        days = np.empty((count, width), np.float32)
        read = (
            np.empty(count, np.int64),
            np.empty(count, np.int64),
            np.empty(count),
            np.empty(count),
        )
        _decode(
            self._model.site,
            self._scales,
            self._slices,
            np.ascontiguousarray(observations),
            days,
            *read,
        )
        return [day.tobytes() for day in days], read

    def day(self, key: bytes) -> Day:
        if key in self.own_days:
            return self.own_days[key]
        last = self._last_real
        if last is None or last[0] != key:
            offsets = unsquash(np.frombuffer(key, np.float32)) * self._scales.price_spread
            mean_price = self._scales.price_centre + offsets[0]
            curves = (mean_price + offsets[2:]).reshape(self._curves, self._slices)
            last = self._last_real = key, Day(curves, mean_price + offsets[1])
        return last[1]


@compiled
def _decode(
    site: Site,
    scales: Scales,
    slices: int,
    observations: np.ndarray,
    days: np.ndarray,
    steps: np.ndarray,
    states: np.ndarray,
    outcomes: np.ndarray,
    energies: np.ndarray,
) -> None:
    """Each of `days` is the observation from MEAN_PRICE on, with its curves from midnight."""
    for row, seen in enumerate(observations):
        step = round(_share(seen[TIME]) * site.steps)
        steps[row] = min(step, site.steps - 1)  # the last observation asks for nothing
        states[row] = round(_share(seen[CHAIN_STATE]) * (len(site.levels) - 1))
        energies[row] = _share(seen[ENERGY]) * site.capacity
        outcomes[row] = unsquash_number(seen[OUTCOME]) * scales.outcome_spread
        if site.chain_moves_price:
            outcomes[row] += (
                scales.price_centre + unsquash_number(seen[MEAN_PRICE]) * scales.price_spread
            )
        days[row, 0], days[row, 1] = seen[MEAN_PRICE], seen[TERMINAL_PRICE]
        present = slice_at(step, site.steps, slices)
        for start in range(CURVES, len(seen), slices):
            for ahead in range(slices):
                days[row, start - MEAN_PRICE + (present + ahead) % slices] = seen[start + ahead]


@inlined
def _share(observed: float) -> float:
    return min(max(observed, 0.0), 1.0)
