"""The table of docs/real-data.md: each model, fitted on the past, and backtested on what followed.

    python benchmarks/real_data.py DATA [WORD ...]

Words keep the rows whose id or data set has one of them.
"""

import sys
import time
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

import baselines
import storage_envs
from baselines.backtesting import FORESIGHT
from storage_envs.data import DataWarning, read_series

TWO_HOURS = {
    "capacity": 2,
    "power": 1,
    "charge_efficiency": 0.85**0.5,
    "discharge_efficiency": 0.85**0.5,
}
FAULTY_METERS = [f"home{number:02}_kwh" for number in (7, 12, 14, 15)]


class Case(NamedTuple):
    """The model is fitted from the first date to the second, and tested up to the third."""

    env_id: str
    label: str
    history: dict[str, Any]
    dates: tuple[str | None, str, str | None]
    parameters: dict[str, Any]


def grid_cases(data: Path) -> list[Case]:
    def source(file: str, **reading: str) -> dict[str, Any]:
        return {"path": data / file} | reading

    def case(label: str, dates: tuple, battery: dict = TWO_HOURS, **history: Any) -> Case:
        return Case("GridBattery", label, history, dates, battery)

    def new_york(zone: str) -> dict[str, Any]:
        return {
            "prices": source(f"clean/nyiso_rt_lbmp_5min_{zone}_2016-2019.csv.gz"),
            "day_ahead_prices": source(f"clean/nyiso_da_lbmp_hourly_{zone}_2016-2019.csv.gz"),
        }

    central, eastern = {"timezone": "America/Chicago"}, {"timezone": "America/New_York"}
    houston = source("clean/ercot_rt_spp_15min_houston_2022-2025.csv.gz", **central)
    hubs = source("clean/ercot_da_spp_hourly_hubs_2022-2025.csv.gz", **central)
    both = {"prices": houston, "day_ahead_prices": hubs | {"column": "hb_houston"}}
    texas = source("clean/ercot_rtcb_5min_hubavg_2025-12_2026-04.csv.gz", **central)
    poland = source("raw/entsoe_day_ahead_pl_2022.csv")
    germany = source("raw/smard_de_day_ahead_2024_head.csv", column="Deutschland/Luxemburg")
    in_2019 = None, "2019-01-01", None
    in_2024, in_2025 = (None, "2024-01-01", "2025-01-01"), ("2023-01-01", "2025-01-01", None)
    return [
        case("N.Y.C., 2019", in_2019, {}, **new_york("nyc")),
        case("North, 2019", in_2019, {}, **new_york("north")),
        case("Houston, 2024", in_2024, **both),
        case("Houston, 2025", in_2025, **both),
        case("Houston, 2025, with no day-ahead file", in_2025, prices=houston),
        case(
            "Texas's hub average, from February 2026",
            (None, "2026-02-01", None),
            prices=texas | {"column": "rt_lmp_hubavg"},
            day_ahead_prices=texas | {"column": "da_spp_hubavg"},
        ),
        case(
            "PJM, from July 2016, with no day-ahead file",
            (None, "2016-07-01", None),
            prices=source("clean/pjm_rt_lmp_hourly_rto_2016.csv", **eastern),
        ),
        case("Poland, from July 2022, as `prices`", (None, "2022-07-01", None), prices=poland),
        case("Germany, from July 2024, as `prices`", (None, "2024-07-01", None), prices=germany),
        case("Poland, as an auction", (None, "2022-07-01", None), day_ahead_prices=poland),
        case("Germany, as an auction", (None, "2024-07-01", None), day_ahead_prices=germany),
    ]


def home_cases(data: Path) -> list[Case]:
    sydney = data / "clean" / "ausgrid_solar_home_30min_2011-2012.csv.gz"
    meter = {name: {"path": sydney, "column": f"{name}_kw"} for name in ("load", "solar")}
    trondheim = data / "clean" / "trondheim_home_hourly_2020-2022.csv.gz"
    priced = {
        "load": {"path": trondheim, "column": "load_kw"},
        "prices": {"path": trondheim, "column": "price_nok_per_kwh"},
    }
    fontana = {}
    for name in ("load", "solar"):
        path = data / "clean" / f"homes_{name}_hourly_fontana_2016-2017.csv.gz"
        table = pd.read_csv(path, index_col=0, parse_dates=True)
        fontana[name] = table.drop(columns=FAULTY_METERS)
    first_home = {name: table.iloc[:, 0] for name, table in fontana.items()}
    from_february = None, "2017-02-01", None
    return [
        Case("SolarHome", "Sydney, from January 2012", meter, (None, "2012-01-01", None), {}),
        Case(
            "SolarHome", "Fontana's first home, from February 2017", first_home, from_february, {}
        ),
        Case("HomeFleet", "Fontana's 13 homes, from February 2017", fontana, from_february, {}),
        Case("DemandCharge", "Trondheim, 2022", priced, (None, "2022-01-01", None), {}),
    ]


def business_cases(data: Path) -> list[Case]:
    """Hourly means from March to November, after a fit on January and February."""

    def case(label: str, file: str, column: str) -> Case:
        load = read_series(data / "clean" / file, column=column).resample("h").mean()
        year, power = load.index[0].year, 0.15 * load.max()
        dates = None, f"{year}-03-01", f"{year}-12-01"
        battery = {"power": power, "capacity": 2 * power}
        return Case("DemandChargeBusiness", f"{label}, {year}", {"load": load}, dates, battery)

    return [
        case("Offices", "businesses_load_30min_2012.csv.gz", "offices_kw"),
        case("Schools", "businesses_load_30min_2012.csv.gz", "schools_kw"),
        case("DER-VET's site", "dervet_site_hourly_2017.csv.gz", "load_kw"),
    ]


def row_of(case: Case) -> str:
    start, split, end = case.dates
    fit = storage_envs.calibrate(case.env_id, period=(start, split), **case.history)
    result = baselines.backtest(
        case.env_id,
        carry=case.env_id != "HomeFleet",  # which cannot
        history=case.history,
        period=(split, end),
        **fit.parameters | case.parameters,
    )
    shares = result.summary["gain_share"]
    others = shares.drop([FORESIGHT, "optimal"])
    totals = result.returns.sum()
    gain = totals[FORESIGHT] - totals["idle"]
    cells = [f"`{case.env_id}`", case.label, f"{gain:,.0f}", f"{shares['optimal']:.3f}"]
    return f"| {' | '.join(cells)} | {others.max():.3f}, `{others.idxmax()}` |"


def main(folder: str, *words: str) -> None:
    warnings.simplefilter("ignore", DataWarning)  # of the files' gaps
    print("| Id | Tested on | Foresight's gain | `optimal` | Best other baseline |")
    print("|---|---|---|---|---|")
    data = Path(folder)
    for case in (*grid_cases(data), *home_cases(data), *business_cases(data)):
        if not words or any(word in f"{case.env_id} {case.label}" for word in words):
            started = time.process_time()
            print(row_of(case), flush=True)
            print(f"{time.process_time() - started:.0f} seconds", file=sys.stderr)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main(*sys.argv[1:])
