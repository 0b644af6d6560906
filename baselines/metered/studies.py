"""Pierre Haessig's solar home control bench, on customer 12 of Ausgrid's solar home data."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from baselines.backtesting import FORESIGHT, Backtest, backtest
from baselines.contract.market import Study, study_file
from storage_envs import calibrate
from storage_envs.contract.parameters import require_known
from storage_envs.data import read_series
from storage_envs.output.drawing import new_figure
from storage_envs.output.progress import tracked

BENCH: dict[str, Any] = {
    "capacity": 8,
    "power": 16,  # the whole capacity in a step, which is no limit
    "charge_efficiency": 1,
    "discharge_efficiency": 1,
    "wear_cost": 0,
    "initial_energy": 4,
    "import_price": [0.1, 0.2, 0.2, 0.2],
    "import_limit": 3,
    "export_price": 0,
    "export_limit": 0,
}
_FILE = "clean/ausgrid_solar_home_30min_2011-2012.csv.gz"
_START, _END = pd.Timestamp("2011-11-29"), pd.Timestamp("2011-12-29")
_FITTED_ON = pd.Timedelta(days=60)  # chosen on the other months
_POLICIES = ["self_consumption", "optimal", "rolling_horizon"]
# The bench's costs a day, each with our policy of the same kind.
_PUBLISHED = {
    "perfect foresight": (FORESIGHT, 0.353734),
    "self-consumption": ("self_consumption", 0.563307),
    "stochastic dynamic programming": ("optimal", 0.5233),
    "model predictive control, its best": ("rolling_horizon", 0.5086),
}


def bench(parameters: dict[str, Any] | None = None) -> Study:
    """The solar home control bench's 30 days, and every month of its year. It needs the data.

    Its one parameter is `file`, with the columns `load_kw` and `solar_kw`. By default that is
    looked for in the folder that `STORAGE_ENVS_DATA` names.
    """
    given = parameters or {}
    require_known("parameter of the bench", given, ["file"])
    costs = pd.DataFrame(_PUBLISHED, index=["our policy", "published"]).T.rename_axis("method")
    if (file := study_file(given, _FILE)) is None:
        note = (
            "Ours were not computed, as Ausgrid's data do not come with the package: "
            "pass --set file=FILE, with the columns load_kw and solar_kw."
        )
        return Study({"Cost a day on the bench": costs}, notes=(note,))
    history = {name: read_series(file, column=f"{name}_kw") for name in ("load", "solar")}
    result = _fit_and_play(history, _START, _END)
    costs["ours"] = -result.summary["mean_return"][costs["our policy"]].to_numpy()
    months = _by_month(history)
    note = (
        f"Each period is played with energy carried, from 4 kWh, after a fit on up to "
        f"{_FITTED_ON.days} days before it. The first month has no earlier data."
    )
    return Study(
        {"Cost a day on the bench": costs, "Cost a day, month by month": months},
        {"bench": result.plot(), "bench_months": _draw_months(months)},
        (note,),
    )


def _fit_and_play(history: dict[str, Any], start: pd.Timestamp, end: pd.Timestamp) -> Backtest:
    fitted = calibrate("SolarHome", period=(start - _FITTED_ON, start), **history)
    parameters = fitted.parameters | BENCH
    return backtest(
        "SolarHome", _POLICIES, carry=True, history=history, period=(start, end), **parameters
    )


def _by_month(history: dict[str, pd.Series]) -> pd.DataFrame:
    first, last = history["load"].index[[0, -1]].tz_localize(None)
    months, days = pd.period_range(first, last, freq="M"), {}
    for month in tracked(months[1:], "Months"):
        result = _fit_and_play(history, month.start_time, (month + 1).start_time)
        days[str(month)] = -result.returns
    days["all"] = pd.concat(days.values())
    means = pd.DataFrame({label: costs.mean() for label, costs in days.items()}).T
    return means.rename(columns={"idle": "no battery"}).rename_axis("month")


def _draw_months(months: pd.DataFrame) -> Figure:
    figure = new_figure()
    axes = figure.subplots()
    for label, costs in months.drop(index="all").items():
        axes.plot(costs.index, costs, marker="o", label=label)
    axes.set(xlabel="Month", ylabel="Cost a day", ylim=(0, None))
    axes.legend(ncols=3)
    return figure


STUDIES = {"bench": bench}
