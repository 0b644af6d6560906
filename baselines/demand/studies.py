"""The demand charge's studies, and the case that EPRI validates DER-VET with."""

from typing import Any

import pandas as pd

from baselines.backtesting import FORESIGHT, backtest
from baselines.contract.market import Study, study_file
from baselines.demand.trondheim import trondheim
from storage_envs.contract.parameters import require_known
from storage_envs.data import read_series

_FILE = "clean/dervet_site_hourly_2017.csv.gz"
_COLUMNS = {"load": "load_kw", "prices": "price_usd_per_kwh"}
_CASE: dict[str, Any] = {
    "steps": 24,
    "capacity": 11_958,
    "power": 1_993,
    "charge_efficiency": 0.91,
    "discharge_efficiency": 1,
    "wear_cost": 0,
    "peak_price": 7.016,
}
_PUBLISHED = {"the bill with no battery": 4_889_067.13, "what foresight saves": 373_480.03}


def dervet(parameters: dict[str, Any] | None = None) -> Study:
    """The first validation case of EPRI's DER-VET: a site's bill for 2017. It needs the data.

    Its one parameter is `file`, with the columns `load_kw` and `price_usd_per_kwh`. By default that
    is looked for in the folder that `STORAGE_ENVS_DATA` names.
    """
    given = parameters or {}
    require_known("parameter of the study", given, ["file"])
    year = pd.DataFrame({"published": _PUBLISHED}).rename_axis("figure")
    tables = {"The year 2017 ($)": year}
    if (file := study_file(given, _FILE)) is None:
        note = (
            "Ours were not computed, as EPRI's data do not come with the package: "
            "pass --set file=FILE, with the columns load_kw and price_usd_per_kwh."
        )
        return Study(tables, notes=(note,))
    history = {name: read_series(file, column=column) for name, column in _COLUMNS.items()}
    result = backtest("DemandChargeBusiness", [], carry=True, history=history, **_CASE)
    foresight = result.summary.loc[FORESIGHT]
    year["ours"] = [foresight["yearly_bill_without_battery"], foresight["yearly_saving"]]
    return Study(tables, {"dervet": result.plot()})


STUDIES = {"trondheim": trondheim, "dervet": dervet}
