"""A business's observations, which also hold the forecast of its load."""

import numpy as np

from baselines.demand.decoding import Decoder
from storage_envs.demand.business.constants import forecast_spreads, observed_forecasts
from storage_envs.demand.business.model import BusinessModel
from storage_envs.demand.business.parameters import FORECAST_ROWS
from storage_envs.demand.dynamics import CALENDAR_SIZE
from storage_envs.parts.daily_curves import SATURDAY
from storage_envs.parts.scaling import unsquash


class BusinessDecoder(Decoder):
    def __init__(self, model: BusinessModel) -> None:
        super().__init__(model)
        self._spreads, self._steps = forecast_spreads(model), model.steps
        self._own = observed_forecasts(model, model.forecasts)

    def forecast_keys(
        self, calendar: np.ndarray, weekdays: np.ndarray, steps: np.ndarray
    ) -> list[bytes]:
        from_now = calendar[:, CALENDAR_SIZE:].reshape(-1, FORECAST_ROWS, self._steps)
        keys = [b""] * len(calendar)
        for step in np.unique(steps):
            rows = np.flatnonzero(steps == step)
            from_midnight = np.roll(from_now[rows].astype(np.float32), step, axis=-1)
            own = self._own[(weekdays[rows] >= SATURDAY).astype(int)]
            for place in np.flatnonzero((from_midnight != own).any(axis=(1, 2))):
                keys[rows[place]] = from_midnight[place].tobytes()
        return keys

    def load_curves(self, key: bytes) -> np.ndarray | None:
        if not key:
            return None
        return unsquash(np.frombuffer(key, np.float32)).reshape(FORECAST_ROWS, -1) * self._spreads
