"""What to tell someone who fits a market to loaded series, or replays them."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from storage_envs.contract.parameters import Parameters
from storage_envs.data.messages import warn
from storage_envs.data.units import parse_unit
from storage_envs.data.windows import intervals_a_day, local_times

_LONG_RUN = pd.Timedelta(hours=6)


def currency_of(series: Mapping[str, pd.Series]) -> str:
    """The code of the first currency that the series state, or "$" for USD or for none."""
    units = {name: parse_unit(each.attrs.get("unit") or "") for name, each in series.items()}
    stated = {name: unit.currency for name, unit in units.items() if unit.currency}
    if len(set(stated.values())) > 1:
        each = " and ".join(f"{name} in {code}" for name, code in stated.items())
        warn(f"the data have {each}, which are added as they stand: convert one of them")
    first = next(iter(stated.values()), "USD")
    return "$" if first == "USD" else first


def closing_zeros(series: Mapping[str, pd.Series]) -> tuple[str, ...]:
    """A note for each price series that ends in hours of exact zeros."""
    notes = []
    for name, prices in series.items():
        if parse_unit(prices.attrs.get("unit") or "").kind != "price":
            continue
        priced = np.flatnonzero(prices.fillna(0))
        start = priced[-1] + 1 if priced.size else 0
        zeros = prices.iloc[start:].dropna()
        if len(zeros) > 1 and len(zeros) * (prices.index[1] - prices.index[0]) >= _LONG_RUN:
            notes.append(
                f"{name}: the last {len(zeros):,} values are exactly zero and were fitted as "
                "prices. Some portals write zeros for the future: to leave them out, end the "
                f"period there (--end '{local_times(zeros)[0]:%Y-%m-%d %H:%M}')"
            )
    return tuple(notes)


def averaging_notes(load: pd.Series, steps: int) -> list[str]:
    readings = intervals_a_day(load)
    if readings <= steps:
        return []
    return [
        f"load was averaged from {1440 / readings:g} to {1440 / steps:g} minutes, which nets "
        "imports against exports and flattens peaks and overloads, so a bill can come out too low: "
        f"steps={readings} avoids that"
    ]


def default_notes(model: Parameters, names: Iterable[str]) -> list[str]:
    """A note on those of a tariff's parameters that are at their defaults."""
    unset = [name for name in names if getattr(model, name) == getattr(type(model), name)]
    if not unset:
        return []
    return [f"the bills use this id's default {' and '.join(unset)}: set your own if they differ"]
