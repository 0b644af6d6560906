"""What a backtest means to the one who pays a demand charge."""

import numpy as np
import pandas as pd

from baselines.metered.bills import without_battery, yearly_columns
from storage_envs.demand.model import DemandModel
from storage_envs.demand.tariff import ratcheted_peaks

_BILLED = [
    *("revenue_import", "revenue_export", "revenue_lost_load"),
    *("revenue_peak", "revenue_clock_change"),
]


def backtest_columns(model: DemandModel, table: pd.DataFrame) -> dict[str, float]:
    return yearly_columns(model, table, monthly_bills(model, table)["bill_without_battery"].sum())


def terms_of_bills(table: pd.DataFrame) -> pd.DataFrame:
    """By seed."""
    return table.groupby("seed")[["bill_number", "peak_price", "least_peak"]].first()


def monthly_bills(model: DemandModel, table: pd.DataFrame) -> pd.DataFrame:
    """By seed. A bill has no wear in it, and no value for the energy left."""
    months, terms, tariff = table.groupby("seed"), terms_of_bills(table), model.peak_tariff
    imported, costs = without_battery(model, table, table["step_of_day"])
    costs -= table["revenue_clock_change"]
    peaks = (imported * table["on_peak"]).groupby(table["seed"]).max()
    ratcheted = ratcheted_peaks(model.ratchet, terms["bill_number"].to_numpy(), peaks.to_numpy())
    billed = np.maximum(peaks, np.maximum(terms["least_peak"], ratcheted))
    charges = terms["peak_price"] * billed + tariff.fees[np.searchsorted(tariff.ceilings, billed)]
    columns = {
        "peak": months["metered_peak"].max(),
        "bill": -months[_BILLED].sum().sum(axis=1),
        "peak_without_battery": peaks,
        "bill_without_battery": costs.groupby(table["seed"]).sum() + charges,
    }
    if model.ratchet or model.initial_peak:
        columns |= {"billed_peak": months["peak"].max(), "billed_peak_without_battery": billed}
    return pd.DataFrame(columns)
