"""A business's real bills, with each day's forecast as it stood at that midnight."""

import numpy as np
import pandas as pd

from storage_envs.contract.model import History, Windows
from storage_envs.demand.business.forecast import daily_forecasts, expected_loads
from storage_envs.demand.business.parameters import MEAN, STD, BusinessParameters
from storage_envs.demand.history import bill_windows, billed_days, rows_of_bill
from storage_envs.metered.forecast import is_weekend
from storage_envs.metered.history import home_table


def business_windows(model: BusinessParameters, series: History, with_past: History) -> Windows:
    """The demand charge's windows, each followed by the forecasts of its days."""
    billing, days = billed_days(model, series)
    places = billing.places
    dates = pd.DatetimeIndex(places.groupby("row")["date"].first())
    loads, expected = expected_loads(with_past, model.steps, model.forecast_days)
    forecasts = daily_forecasts(loads, expected, model.forecast_days)[
        loads.index.get_indexer(dates)
    ]
    own = model.forecasts[is_weekend(dates).astype(int)]  # for the first days, which have no past
    forecasts = np.where(np.isnan(forecasts), own, forecasts)
    follows = np.ones(len(dates), bool)
    table = home_table(model, days, follows, (forecasts[:, MEAN], forecasts[:, STD]))
    starts, values = bill_windows(model, billing, table, with_past)
    bills = (places[places["bill"] == number] for number in billing.playable)
    return Windows(starts, np.hstack([values, [rows_of_bill(forecasts, b).ravel() for b in bills]]))
