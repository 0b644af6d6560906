"""What to tell a battery's owner: input that is likely a slip, and what replay leaves out."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np

from storage_envs.contract.parameters import Unchosen
from storage_envs.metered.parameters import GridParameters, SolarHomeParameters

if TYPE_CHECKING:
    import pandas as pd

TARIFF_SERIES = {"import_price": "prices", "export_price": "export_prices"}
# For a kWh. A tariff in dollars, euros or crowns is seldom above it, and one in cents seldom below.
_HIGHEST_USUAL_PRICE = 5


def review_grid(model: GridParameters, **series: pd.Series) -> list[str]:
    """The notes on what a history's prices were taken to be."""
    if not series:
        return []
    if "day_ahead_prices" not in series:
        return [
            "each price was taken as unknown until its time: an auction's prices are known before "
            "the day starts, so give those as day_ahead_prices (--day-ahead-prices) alone"
        ]
    if series["prices"].equals(series["day_ahead_prices"]) and any(model.deviation_levels):
        return [
            "the battery traded at the day-ahead prices, but the model expects real-time prices "
            "to deviate from them: calibrate it on day_ahead_prices (--day-ahead-prices) alone"
        ]
    return []


def review_home(model: SolarHomeParameters, **series: pd.Series) -> list[str]:
    """Warn of slips in the tariffs, and return the notes on any history."""
    warn_of(tariff_slips(model, series))
    if not series:
        return []
    return [*home_notes(model, series), *_limit_notes(model, series["load"])]


def home_notes(model: SolarHomeParameters, series: Mapping[str, pd.Series]) -> list[str]:
    """On the averaging of a history, and on any default tariff that it is billed at."""
    from storage_envs.data.reviewing import averaging_notes, default_notes  # which loads pandas

    billed = [name for name, given in TARIFF_SERIES.items() if given not in series]
    if "export_price" in billed and "solar" not in series and series["load"].min() >= 0:
        billed.remove("export_price")
    return [*averaging_notes(series["load"], model.steps), *default_notes(model, billed)]


def warn_of(slips: Iterable[str]) -> None:
    for slip in slips:
        from storage_envs.data.messages import warn  # which loads pandas

        warn(slip)


def tariff_slips(model: SolarHomeParameters, series: Mapping[str, pd.Series]) -> Iterator[str]:
    prices = {}
    for name, series_name in TARIFF_SERIES.items():
        given = series.get(series_name)
        prices[name] = np.array(getattr(model, name) if given is None else given.dropna(), ndmin=2)
        typical = np.median(prices[name])
        if typical > _HIGHEST_USUAL_PRICE and isinstance(model.lost_load_cost, Unchosen):
            yield (
                f"{name if given is None else series_name} is typically {typical:g} a kWh, which "
                "looks like cents, or a price per MWh: give it in whole units of money a kWh. If "
                "it is right in your currency, set lost_load_cost and wear_cost in that too"
            )
        if series and len(prices[name]) > 1:
            yield (
                f"{name} is a list of {len(prices[name])} curves, and each real date draws one at "
                "random: for a tariff that follows the calendar, such as weekdays and weekends, "
                f"give the series {series_name!r} in history"
            )
    may_export = model.export_limit is None or np.any(model.export_limit)
    is_default = isinstance(model.export_price, Unchosen) and "export_prices" not in series
    if may_export and is_default and prices["import_price"].min() < prices["export_price"].max():
        yield (
            f"export_price is left at its default of {model.export_price:g}, above import prices "
            f"as low as {prices['import_price'].min():g}, so the battery is paid to buy and "
            "resell: set export_price, to 0 if export is not paid"
        )


def require_usual_signs(load: pd.Series, solar: pd.Series | None) -> None:
    """Some meters count what is produced, or what is bought, as negative."""
    if solar is not None and solar.sum() < 0:
        how_often = "mostly negative" if solar.max() > 0 else "never positive"
        raise ValueError(
            f"solar is {how_often}, and would be added to the load: "
            "change its sign, so that it is what the panels produce"
        )
    if load.max() <= 0 and load.min() < 0:
        warn_of(["load is never positive, so the home only exports: if it buys, change the sign"])


def _limit_notes(model: SolarHomeParameters, load: pd.Series) -> list[str]:
    from storage_envs.data.windows import local_times

    offsets = local_times(load) - load.index.tz_localize(None)
    return [
        f"{name} follows the hours since midnight, so it is an hour off on a day when clocks change"
        for name in ("import_limit", "export_limit")
        if np.ptp(getattr(model, name) or 0) and offsets.nunique() > 1
    ]
