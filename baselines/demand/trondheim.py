"""The Trondheim home of Pérez-Piñeiro, Skogestad and Boyd, "Home Battery Dispatch under a Tiered
Peak Power Tariff"."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from baselines.contract.market import Study, study_file
from baselines.demand.foresight import carried_foresight
from baselines.demand.heuristics import PeakShaving
from baselines.demand.linear_program import power_drawn
from baselines.demand.optimum import solve_roughly
from baselines.demand.solution import DemandSolution
from baselines.playing.carrying import carried_table
from baselines.playing.episodes import table_of
from baselines.playing.player import player_of
from storage_envs.contract.parameters import Number, require_known
from storage_envs.data import read_series
from storage_envs.demand.calibration import fit
from storage_envs.demand.model import DemandModel
from storage_envs.demand.tariff import charge_of
from storage_envs.envs.scenario import Scenario
from storage_envs.output.drawing import new_figure
from storage_envs.output.progress import tracked

History = dict[str, pd.Series]

_FILE = "clean/trondheim_home_hourly_2020-2022.csv.gz"
_COLUMNS = {"load": "load_kw", "prices": "price_nok_per_kwh"}
_TEST_YEAR = 2022
_PUBLISHED = {
    "no battery": 25_051.67,
    "shaving to 5 kW": 23_745.45,
    "best controller": 21_563.45,
    "perfect foresight": 21_203.53,
}
_PEAKS_BILLED = 3
_DECIMALS_OF_A_LIMIT = 4  # foresight uses all of the room that a limit leaves for rounding
_HALF_A_YEAR = pd.Timedelta(days=180)
# The method, which paid least in 2021 of the twelve that were tried. Its chain is the default one.
_SEASON_DAYS = 30  # of load, on either side of the middle of the month, in each earlier year
_RECENT = pd.Timedelta(weeks=4)  # of prices
_CELLS = 120


def trondheim(parameters: dict[str, Any] | None = None) -> Study:
    """A year of a home in Trondheim, against a published controller. It needs the data.

    Its parameters are the `year`, and the `file` with the columns `load_kw` and
    `price_nok_per_kwh`. By default that is looked for in the folder that `STORAGE_ENVS_DATA` names.
    """
    given = parameters or {}
    require_known("parameter of the study", given, ["file", "year"])
    year = Number(at_least=2021, at_most=2022, whole=True)("year", given.get("year", _TEST_YEAR))
    title, bills = (
        f"The bill of {year} (NOK)",
        pd.DataFrame(index=pd.Index(_PUBLISHED, name="method")),
    )
    if year == _TEST_YEAR:
        bills["published"] = _PUBLISHED
    if (file := study_file(given, _FILE)) is None:
        note = (
            "Ours were not computed, as the home's data do not come with the package: "
            "pass --set file=FILE, with the columns load_kw and price_nok_per_kwh."
        )
        return Study({title: bills}, notes=(note,))
    history = {name: read_series(file, column=column) for name, column in _COLUMNS.items()}
    hours = _play_all(history, year)
    months = {method: _monthly(table) for method, table in hours.items()}
    bills["ours, by their rule"] = {method: each["bill"].sum() for method, each in months.items()}
    bills["ours, by the highest peak"] = {
        method: each["bill by the highest peak"].sum() for method, each in months.items()
    }
    bills["of ours, to refill"] = {method: _refill(table) for method, table in hours.items()}
    notes = (
        "They bill the mean of a month's three highest daily peaks. Our model bills the highest, "
        "which is never less, so each schedule is billed both ways. Our foresight is the best for "
        "the highest peak.",
        "Their battery loses 0.002% of its energy an hour, which ours does not.",
        "The battery starts with 20 kWh. What it lacks of that at the end is added to our bills, "
        "at the last day's mean price.",
    )
    ours = months["best controller"]
    tables = {title: bills, "Our controller, month by month": ours}
    return Study(tables, {"trondheim": _draw_imports(hours)}, notes)


def _play_all(history: History, year: int) -> dict[str, pd.DataFrame]:
    """Each method's hours, by their time."""
    scenario = Scenario.create(DemandModel, history, (f"{year}-01-01", f"{year + 1}-01-01"))
    idle, shaving = (
        carried_table(player_of(policy, scenario), range(12))
        for policy in (lambda _: [0.0], PeakShaving(DemandModel(), threshold=5))
    )
    energies = carried_foresight(scenario, idle).energies
    imported = (idle["net_load"] + power_drawn(DemandModel(), np.diff(energies))).clip(lower=0)
    imported = imported.round(_DECIMALS_OF_A_LIMIT)
    foreseen = idle.assign(energy_imported=imported, energy_after=energies[1:])
    tables = idle, shaving, _controlled(history, year), foreseen
    hours = history["load"][str(year)].index
    return {method: table.set_axis(hours) for method, table in zip(_PUBLISHED, tables, strict=True)}


def _controlled(history: History, year: int) -> pd.DataFrame:
    """The optimal policy's hours, fitted anew each month on what was known before it."""
    energy, tables = DemandModel().starting_energy, []
    for month in tracked(pd.period_range(f"{year}-01", periods=12, freq="M"), "Months"):
        fitted = _fitted_before(history, month) | {"days": month.days_in_month}
        period = month.start_time, (month + 1).start_time
        scenario = Scenario.create(DemandModel, history, period, initial_energy=energy, **fitted)
        model = DemandModel(**fitted)
        policy = DemandSolution(model, solve_roughly(model, _CELLS)).with_carry()
        tables.append(table_of(policy, scenario, range(1)))
        energy = tables[-1]["energy_after"].iloc[-1]
    return pd.concat(tables)


def _fitted_before(history: History, month: pd.Period) -> dict[str, Any]:
    load, prices = (each[each.index < month.start_time] for each in history.values())
    middle = month.start_time.day_of_year + month.days_in_month / 2
    days_away = (load.index.day_of_year - middle + 365 / 2) % 365 - 365 / 2
    is_recent = load.index >= month.start_time - _RECENT
    in_season = (abs(days_away) <= _SEASON_DAYS) & (load.index < month.start_time - _HALF_A_YEAR)
    of_the_load = fit(DemandModel, load.where(in_season)).parameters
    of_the_prices = fit(DemandModel, load[is_recent], prices=prices[is_recent]).parameters
    return of_the_load | {"import_price": of_the_prices["import_price"]}


def _refill(hours: pd.DataFrame) -> float:
    """What it costs to end with the energy of the start."""
    model = DemandModel()
    lacking = max(model.starting_energy - hours["energy_after"].iloc[-1], 0)
    return lacking / model.charge_efficiency * hours["import_price"].iloc[-24:].mean()


def _monthly(hours: pd.DataFrame) -> pd.DataFrame:
    model, imported = DemandModel(), hours["energy_imported"]
    costs = imported * hours["import_price"]
    costs.iloc[-1] += _refill(hours)
    daily_peaks = imported.resample("D").max()
    by_month = daily_peaks.groupby(daily_peaks.index.strftime("%Y-%m").rename("month"))
    peaks = {
        "mean of three peaks": by_month.agg(lambda days: days.nlargest(_PEAKS_BILLED).mean()),
        "highest peak": by_month.max(),
    }
    energy = costs.resample("MS").sum().to_numpy()
    bills = (
        energy + each.map(lambda peak: charge_of(model.peak_tariff, peak))
        for each in peaks.values()
    )
    return pd.DataFrame(peaks | dict(zip(["bill", "bill by the highest peak"], bills, strict=True)))


def _draw_imports(hours: dict[str, pd.DataFrame]) -> Figure:
    figure = new_figure()
    axes = figure.subplots()
    for method, label in (("no battery", "No battery"), ("best controller", "Our controller")):
        axes.plot(hours[method]["energy_imported"].resample("D").max(), label=label)
    axes.set(xlabel="Date", ylabel="The day's highest import (kW)", ylim=(0, None))
    figure.legend(loc="outside upper center", ncols=2)
    return figure
