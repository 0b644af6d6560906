"""The values at any step of any day, solved when first asked for, within a budget of memory."""

import math
from collections import OrderedDict
from collections.abc import Callable

import numpy as np

from storage_envs.metered.induction import back_up
from storage_envs.metered.market import Day, Site


class _DayValues:
    """One day's values at some of its steps. Any other step is solved from the next one kept.

    This is checkpointing, which trades time for memory. A backward sweep stores at most
    `checkpoints` evenly spaced steps. Playing a day forwards thus takes log(steps) /
    log(checkpoints) sweeps, and holds that many sets of checkpoints.
    """

    def __init__(self, site: Site, day: Day, at_midnight: np.ndarray) -> None:
        self._site, self._day = site, day
        self._kept = {site.steps: at_midnight}
        self.step_bytes = at_midnight.nbytes

    @property
    def bytes(self) -> int:
        return self.step_bytes * len(self._kept)

    def at(self, step: int, checkpoints: int) -> np.ndarray:
        kept = self._kept
        if step in kept:
            return kept[step]
        later = min(each for each in list(kept) if each > step)
        stride = 1
        while stride * checkpoints < later - step:
            stride *= checkpoints
        values = kept[later]
        thinned = checkpoints < self._site.steps
        kept = {each: kept[each] for each in list(kept) if each >= step - 1 or not thinned}
        for earlier in reversed(range(step, later)):
            values = back_up(self._site, self._day, earlier, values)
            if (earlier - step) % stride == 0:
                kept[earlier] = values
        self._kept = kept
        return values


class ValueStore:
    """Keeps the days used last. The more are in play at once, the less it keeps of each."""

    def __init__(self, site: Site, at_midnight: Callable[[Day], np.ndarray], budget: float) -> None:
        self._site, self._at_midnight, self._budget = site, at_midnight, budget
        self._days: OrderedDict[bytes, _DayValues] = OrderedDict()

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_days": OrderedDict()}

    def values(self, key: bytes, day: Day, step: int, days_in_play: int) -> np.ndarray:
        """V before a step of the day that `key` names, by state and point of the grid."""
        found = self._days.pop(key, None)
        fresh = found is None
        self._days[key] = found = found or _DayValues(self._site, day, self._at_midnight(day))
        values = found.at(step, self._checkpoints(self._budget / days_in_play / found.step_bytes))
        if fresh:
            self._drop_oldest(days_in_play)
        return values

    def _checkpoints(self, steps_kept: float) -> int:
        """The most checkpoints a sweep that fit in the memory for so many steps, and at least 2."""
        steps, depth, checkpoints = self._site.steps, 1, self._site.steps + 1
        while checkpoints > 2 and depth * (checkpoints - 1) > steps_kept:
            depth += 1
            checkpoints = math.ceil(steps ** (1 / depth))
        return checkpoints

    def _drop_oldest(self, days_in_play: int) -> None:
        # A batch asks for each of its days once a step, so those in play are the latest.
        held = sum(each.bytes for each in list(self._days.values()))
        while held > self._budget and len(self._days) > days_in_play:
            held -= self._days.popitem(last=False)[1].bytes
