"""The tables that the dynamics read: the demand charge's, and each day's forecast."""

from typing import NamedTuple

import numpy as np

from storage_envs.compiler.references import by_reference
from storage_envs.contract.model import NO_HISTORY
from storage_envs.demand import constants as demand_constants
from storage_envs.demand.business.parameters import FORECAST_ROWS, BusinessParameters
from storage_envs.metered.constants import scales_of
from storage_envs.parts.scaling import squash_array

OWN_FORECASTS = 2
_ERRORS_SMALLER = 10  # than the load, roughly


@by_reference
class Market(NamedTuple):
    demand: demand_constants.Market
    forecasts: np.ndarray  # the model's own two, and then one for each row of history
    forecast_features: np.ndarray  # as observed, each twice over to be read from any step


def constants_of(model: BusinessParameters, history: np.ndarray = NO_HISTORY) -> Market:
    real = demand_constants.parted(model, history).rest.reshape(-1, FORECAST_ROWS, model.steps)
    forecasts = np.concatenate([model.forecasts, real])
    shown = np.tile(observed_forecasts(model, forecasts), 2)
    return Market(demand_constants.constants_of(model, history), forecasts, shown)


def forecast_spreads(model: BusinessParameters) -> np.ndarray:
    """What each row of a forecast is divided by, as a column."""
    return scales_of(model).outcome_spread / np.array([[1], [_ERRORS_SMALLER]] * 2)


def observed_forecasts(model: BusinessParameters, forecasts: np.ndarray) -> np.ndarray:
    return squash_array(forecasts, forecast_spreads(model)).astype(np.float32)
