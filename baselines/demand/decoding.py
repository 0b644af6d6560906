"""Observations in physical units, grouped by all that decides which values apply."""

import collections
from typing import NamedTuple

import numpy as np

from baselines.demand.grids import net_loads_of
from baselines.demand.induction import Facing
from baselines.metered import decoding as home_decoding
from storage_envs.demand.dynamics import (
    ANNOUNCED,
    DAYS_TO_COME,
    ON_PEAK,
    PEAK,
    PEAK_PRICE,
    TIERS_PAID,
    TOMORROW,
    WEEKDAY,
    demand_size,
    home_size,
)
from storage_envs.demand.model import DemandModel
from storage_envs.metered.constants import scales_of
from storage_envs.metered.dynamics import MEAN_PRICE, TIME
from storage_envs.metered.market import Day
from storage_envs.parts.scaling import unsquash

_SAME_LOAD = 1e-6  # as a share: one of the model's net loads, but for float32


class Moment(NamedTuple):
    """Some rows of a batch, which are at the same step and know the same tariffs."""

    rows: np.ndarray
    today: Day
    tomorrow: Day | None
    days_left: int
    step: int
    facing: Facing
    paid: np.ndarray
    """Of the peak's charge, which is nothing before the first step."""
    weekday: int
    on_peak: bool
    peak_price: float
    load_curves: np.ndarray | None
    """A business's forecast of its load, unless that is the model's own."""


class Decoder:
    """Undoes `observe`. The model's own tariffs and net loads are read without loss."""

    def __init__(self, model: DemandModel) -> None:
        self._model, self._home = model, home_decoding.Decoder(model.as_home())
        self._spread = scales_of(model).outcome_spread
        self._net_loads = np.array([net_loads_of(day.site) for day in model.week])
        self._floors = np.array([0, *model.peak_limits])
        self._limits = np.array([*model.peak_limits, np.inf])

    def read(self, observations: np.ndarray) -> list[Moment]:
        model = self._model
        ends = [home_size(model.steps), demand_size(model.steps)]
        home, own, calendar = np.split(observations, ends, axis=1)
        todays, (steps, states, loads, energies) = self._home.decode(home)
        weekdays, prices = self._calendar(calendar)
        modelled = self._net_loads[weekdays, steps, states]
        is_modelled = np.abs(loads - modelled) <= _SAME_LOAD * (np.abs(modelled) + self._spread)
        peaks, charges, paid = self._peaks(own, prices)
        facing = Facing(states, np.where(is_modelled, modelled, loads), energies, peaks, charges)
        days_left = np.rint(own[:, DAYS_TO_COME].clip(0, 1) * model.most_days).astype(int)
        forecasts = self.forecast_keys(calendar, weekdays, steps)
        numbers = (each.tolist() for each in (days_left, steps, weekdays, prices))
        members = collections.defaultdict(list)
        for row, group in enumerate(
            zip(todays, self._tomorrows(own), forecasts, *numbers, strict=True)
        ):
            members[group].append(row)
        moments = []
        for (today, tomorrow, forecast, left, step, weekday, price), listed in members.items():
            rows = np.array(listed)
            is_known = tomorrow and left > 0 and step >= model.announcement_step
            days = self._home.day(today), self._home.day(tomorrow) if is_known else None
            part = Facing(*(each[rows] for each in facing))
            terms = weekday, bool(model.week[weekday].on_peak[step]), price
            curves = self.load_curves(forecast)
            moments.append(Moment(rows, *days, left, step, part, paid[rows], *terms, curves))
        return moments

    def forecast_keys(
        self, calendar: np.ndarray, weekdays: np.ndarray, steps: np.ndarray
    ) -> list[bytes]:
        """For each row, what names its forecast of the load. The model's own has no name."""
        return [b""] * len(calendar)

    def load_curves(self, key: bytes) -> np.ndarray | None:
        return None

    def _calendar(self, calendar: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each row's weekday, and its bill's price of the peak."""
        prices = self._model.peak_prices
        if not self._model.observes_calendar:
            return np.zeros(len(calendar), int), np.full(len(calendar), prices[0])
        weekdays = np.rint(calendar[:, WEEKDAY].clip(0, 1) * 6).astype(int)
        nearest = np.abs(calendar[:, [PEAK_PRICE]] * prices.max() - prices).argmin(1)
        return weekdays, prices[nearest]

    def _peaks(
        self, own: np.ndarray, prices: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A tier that is paid is observed too, so rounding cannot move a peak across a limit."""
        tariff, peaks = self._model.peak_tariff, unsquash(own[:, PEAK]) * self._spread
        tiers_paid = np.rint(own[:, TIERS_PAID].clip(0, 1) * len(tariff.fees)).astype(int)
        tiers = np.where(tiers_paid > 0, tiers_paid - 1, np.searchsorted(tariff.ceilings, peaks))
        peaks = peaks.clip(self._floors[tiers], self._limits[tiers])
        charges = prices * peaks + tariff.fees[tiers]
        return peaks, charges, np.where(tiers_paid > 0, charges, 0.0)

    def _tomorrows(self, own: np.ndarray) -> list[bytes]:
        """Each as the key that it will have as today, or empty where it is not known."""
        at_midnight = np.column_stack([np.zeros((len(own), MEAN_PRICE)), own[:, TOMORROW:]])
        keys, _ = self._home.decode(at_midnight)
        return [
            key if known > 0.5 else b"" for key, known in zip(keys, own[:, ANNOUNCED], strict=True)
        ]


def is_on_peak(model: DemandModel, observations: np.ndarray) -> np.ndarray:
    """For each row, whether its step's import counts towards the peak."""
    if model.observes_calendar:
        return observations[:, demand_size(model.steps) + ON_PEAK] > 0.5
    steps = np.rint(observations[:, TIME] * model.steps).astype(int)
    return model.week[0].on_peak[steps % model.steps]
