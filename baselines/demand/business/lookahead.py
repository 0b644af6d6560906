"""The values of a real day, by backward induction over the next few days of its own forecast.

The model's values are those of its own two curves, which a real season may be far from. So each
real day is solved at its midnight, with the days ahead expected to be like the recent ones.
"""

import numpy as np

from baselines.demand.decoding import Moment
from baselines.demand.grids import levels_at, net_loads_of
from baselines.demand.induction import Levels, sweep
from baselines.demand.values import RecentArrays
from storage_envs.demand.business.model import BusinessModel
from storage_envs.demand.business.parameters import MEAN, OTHER_MEAN, OTHER_STD, STD
from storage_envs.demand.parameters import DayType
from storage_envs.metered.induction import final_values
from storage_envs.metered.market import Day
from storage_envs.parts.daily_curves import SATURDAY

_DAYS_AHEAD = 2  # with today: more earned no more on the loads that the model was chosen on
_DAYS_OF_THE_NEXT_BILL = 2
_LEVELS, _CELLS = 64, 48
_LEVELS_THIN_OUT = 1.5  # as this power, towards the rare high peaks
_BYTES_KEPT = 3e8


class Lookahead:
    """If it `carries`, the energy left at the end of a bill goes on into the next."""

    def __init__(self, model: BusinessModel, carries: bool) -> None:
        self._model, self._carries = model, carries
        self._remembered = RecentArrays(_BYTES_KEPT)

    def after(self, moment: Moment) -> tuple[Levels, np.ndarray]:
        """The levels of the peak, and U after the moment's step by state, level and energy."""
        tariffs = moment.today, moment.tomorrow or moment.today
        known = self.forecast(moment), *(day.curves for day in tariffs)
        key = *(each.tobytes() for each in known), moment.weekday, moment.peak_price
        peaks = self._remembered(key, lambda: self._peaks(moment))
        levels = levels_at(self._model, peaks, moment.peak_price)
        days_left = min(moment.days_left, _DAYS_AHEAD)
        values = self._remembered((key, days_left), lambda: self._solved(moment, tariffs, levels))
        return levels, values[moment.step + 1]

    def forecast(self, moment: Moment) -> np.ndarray:
        if moment.load_curves is None:
            return self._model.forecasts[int(moment.weekday >= SATURDAY)]
        return moment.load_curves

    def _day_type(self, moment: Moment, days_ahead: int) -> DayType:
        forecast, weekday = self.forecast(moment), (moment.weekday + days_ahead) % 7
        is_like_today = (weekday >= SATURDAY) == (moment.weekday >= SATURDAY)
        curves = forecast[[MEAN, STD] if is_like_today else [OTHER_MEAN, OTHER_STD]]
        return DayType(self._model.site_with(*curves), self._model.week[weekday].on_peak)

    def _peaks(self, moment: Moment) -> np.ndarray:
        """From the lowest that the battery could hold today's load to, up to the highest load."""
        today, *later = (self._day_type(moment, ahead) for ahead in range(_DAYS_AHEAD))
        highest = max(net_loads_of(day.site).max() for day in (today, *later))
        loads = net_loads_of(today.site)[today.on_peak]
        lowest = max(loads.min(axis=1).max(initial=0) - self._model.power, self._model.initial_peak)
        width = max(highest - lowest, 2 * self._model.power)
        return np.append(0, lowest + width * np.linspace(0, 1, _LEVELS) ** _LEVELS_THIN_OUT)

    def _solved(self, moment: Moment, tariffs: tuple[Day, Day], levels: Levels) -> np.ndarray:
        """U before each of today's steps, and after the last."""
        model = self._model
        values = np.empty((model.steps + 1, len(model.site.levels), len(levels.peaks), _CELLS + 1))

        def solve_bill(days_ahead: range, energy_values: np.ndarray) -> None:
            values[0] = energy_values[:, None] - levels.charges[:, None]
            for ahead in reversed(days_ahead):
                values[-1] = values[0]
                curves = tariffs[min(ahead, 1)].curves
                sweep(*self._day_type(moment, ahead), levels, curves, 0, values)

        days = min(moment.days_left + 1, _DAYS_AHEAD)
        energy_values = final_values(model.site, tariffs[1], _CELLS)
        if self._carries and moment.days_left < _DAYS_AHEAD:
            solve_bill(range(days, days + _DAYS_OF_THE_NEXT_BILL), energy_values)
            energy_values = values[0, :, 0].copy()  # as it starts at the lowest peak
        solve_bill(range(days), energy_values)
        return values
