"""The values at any step of any day of a period, within a budget of memory.

Only those of the midnights are kept. A day is solved again from its end when it is asked for: its
afternoon, in which tomorrow's tariffs are known, for that pair of days, and its morning for the
mean over all the afternoons that may follow.
"""

from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterable
from typing import NamedTuple

import numpy as np

from baselines.demand.induction import Levels, sweep
from baselines.metered.paths import days_of
from storage_envs.demand.model import DemandModel
from storage_envs.metered.induction import final_values
from storage_envs.metered.market import Day

# Real tariffs are much like yesterday's, where the model draws each day's afresh. So beyond those
# that are known, the last is repeated for so many days before the model takes over.
_DAYS_ALIKE = 2  # which paid least in Trondheim in 2021, of 1, 2, 3 and 5


class Grid(NamedTuple):
    levels: Levels
    cells: int


class RecentArrays:
    """A cache that keeps the arrays used last, up to a budget of bytes, and at least one."""

    def __init__(self, budget: float) -> None:
        self._budget = budget
        self._kept: OrderedDict[Hashable, np.ndarray] = OrderedDict()

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_kept": OrderedDict()}

    def __call__(self, key: Hashable, compute: Callable[[], np.ndarray]) -> np.ndarray:
        if key in self._kept:
            self._kept.move_to_end(key)
            return self._kept[key]
        values = self._kept[key] = compute()
        held = sum(each.nbytes for each in self._kept.values())
        while held > self._budget and len(self._kept) > 1:
            held -= self._kept.popitem(last=False)[1].nbytes
        return values


class PeriodValues:
    """U by step, state, level of the peak and point of energy.

    Args:
        model: The model.
        grid: Where the values are held.
        budget: The bytes of days to keep. The latest is kept in any case.
        midnights: Any that are solved already, by the days left after the one that they begin.
        next_period: If energy is carried, the values that it is carried into.
    """

    def __init__(
        self,
        model: DemandModel,
        grid: Grid,
        budget: float,
        midnights: Iterable[np.ndarray] = (),
        next_period: "PeriodValues | None" = None,
    ) -> None:
        self.model, self.grid = model, grid
        self.midnights, self._next_period = list(midnights), next_period
        self._days = days_of(model)
        self._numbers = {day.curves.tobytes(): number for number, day in enumerate(self._days)}
        self._remembered = RecentArrays(budget)

    def is_own(self, day: Day) -> bool:
        """Whether a day's tariffs are among the model's."""
        return day.curves.tobytes() in self._numbers

    def at_midnight(self, days_left: int) -> np.ndarray:
        """For each of the model's days, the values as it begins, with so many days after it."""
        while len(self.midnights) <= days_left:
            left = len(self.midnights)
            self.midnights.append(
                np.array([self.morning(day, left)[0].copy() for day in self._days])
            )
        return self.midnights[days_left]

    def morning(self, today: Day, days_left: int) -> np.ndarray:
        """From midnight, for as long as tomorrow's tariffs are not known."""
        key = today.curves.tobytes()

        def solved() -> np.ndarray:
            if days_left == 0 or not self.is_own(today):
                end = self._after_days_alike(today, days_left, _DAYS_ALIKE)
                return self._swept(today, days_left, 0, self.model.steps, end)
            ends = [self.afternoon(today, each, days_left)[0].copy() for each in self._days]
            end = np.mean(ends, axis=0)
            return self._swept(today, days_left, 0, self.model.announcement_step, end)

        return self._remembered((key, days_left), solved)

    def afternoon(self, today: Day, tomorrow: Day, days_left: int) -> np.ndarray:
        """From the step at which tomorrow's tariffs are announced, to the end of the day."""
        key = tomorrow.curves.tobytes()

        def solved() -> np.ndarray:
            if key in self._numbers:
                end = self.at_midnight(days_left - 1)[self._numbers[key]]
            else:
                end = self.morning(tomorrow, days_left - 1)[0]
            first_step = self.model.announcement_step
            return self._swept(today, days_left, first_step, self.model.steps, end)

        return self._remembered((today.curves.tobytes(), key, days_left), solved)

    def _after_days_alike(self, day: Day, days_left: int, alike: int) -> np.ndarray:
        """The values at the end of a day, if it comes so many times more."""
        if days_left == 0:
            return self._at_the_end(day)
        if alike == 0:
            return self.at_midnight(days_left - 1).mean(0)
        end = self._after_days_alike(day, days_left - 1, alike - 1)
        return self._swept(day, days_left - 1, 0, self.model.steps, end)[0]

    def _at_the_end(self, last_day: Day) -> np.ndarray:
        if self._next_period is None:
            terminal_values = final_values(self.model.site, last_day, self.grid.cells)
        else:
            following = self._next_period._after_days_alike(last_day, self.model.days, _DAYS_ALIKE)
            terminal_values = following[:, 0]  # as it starts at the lowest peak
        return terminal_values[:, None] - self.grid.levels.charges[:, None]

    def _swept(
        self, day: Day, days_left: int, first_step: int, last_step: int, end: np.ndarray
    ) -> np.ndarray:
        values = np.empty((last_step - first_step + 1, *end.shape))
        values[-1] = end
        day_type = self.model.week[self.model.weekday_with(days_left)]
        sweep(*day_type, self.grid.levels, day.curves, first_step, values)
        return values
