"""The files of businesses and of many homes."""

import re
import zipfile

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import baselines
from agents.cli import main
from storage_envs import calibrate
from storage_envs.data import DataWarning, load_columns, load_series, read_series

TIMES = pd.date_range("2025-02-03", periods=48 * 4, freq="30min", name="time")
HOMES = pd.DataFrame(
    np.random.default_rng(0).uniform(0.2, 1.5, (len(TIMES), 3)).round(3), TIMES, ["7", "12", "3"]
)
NO_LIMITS = {"feeder_import_limit": None, "feeder_export_limit": None}


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(frame, name="file.csv", **keywords):
    frame.to_csv(name, **keywords)
    return name


def assert_homes(source, names=HOMES.columns, expected=HOMES):
    found = load_columns(source, "kW")
    assert list(found) == list(names)
    np.testing.assert_allclose(found, expected)
    assert found.index.equals(expected.index)


def with_units(headings):
    cells = {"energy": 25.0, "power": 100.0, "kWh": "KWH", "kW": "KW"}
    columns = [pd.Series(cells[kind], TIMES, name=name) for name, kind in headings]
    return saved(pd.concat(columns, axis=1))


@pytest.mark.parametrize(
    "headings",
    [
        [
            ("Usage", "energy"),
            ("Usage Unit", "kWh"),
            ("Peak Demand", "power"),
            ("Demand Unit", "kW"),
        ],
        [("Usage", "energy"), ("Peak Demand", "power"), ("demand_uom", "kW"), ("usage_uom", "kWh")],
        [("Usage", "energy"), ("Unit", "kWh"), ("Peak Demand", "power"), ("Unit", "kW")],
        [("UOM", "kWh"), ("Usage", "energy"), ("UOM", "kW"), ("Peak Demand", "power")],
        [("Usage", "energy"), ("A", "kWh"), ("Peak Demand", "power"), ("B", "kW")],
    ],
)
def test_a_value_takes_its_own_column_of_units(headings):
    path = with_units(headings)
    loads = (load_series({"path": path, "column": name}, "kW") for name in ("Usage", "Peak Demand"))
    assert [set(load) for load in loads] == [{50}, {100}]


@pytest.mark.parametrize(
    "headings",
    [
        [("Usage", "energy"), ("Peak Demand", "power"), ("Unit", "kWh"), ("Unit", "kW")],
        [("Usage", "energy"), ("Usage Unit", "kWh"), ("Peak Demand", "power")],
    ],
)
def test_a_unit_that_may_be_anothers_is_asked_for(headings):
    source = {"path": with_units(headings), "column": "Peak Demand"}
    with pytest.raises(ValueError, match="unit="):
        load_series(source, "kW")
    assert set(load_series(source | {"unit": "kW"}, "kW")) == {100}


@pytest.mark.parametrize("order", ["time", "meter"])
def test_rows_with_an_id(order):
    rows = HOMES.reset_index().melt("time", var_name="meter", value_name="load (kW)")
    path = saved(rows.sort_values("time", kind="stable") if order == "time" else rows, index=False)
    assert_homes({"path": path, "split_by": "meter"})
    assert_homes({"path": rows, "split_by": "meter"})
    chosen = {"path": path, "split_by": "meter", "where": {"meter": [7, 3]}}
    assert_homes(chosen, ["7", "3"], HOMES[["7", "3"]])
    with pytest.raises(ValueError, match=r"split_by=.*'meter'"):
        calibrate("HomeFleet", load=path)
    with pytest.raises(ValueError, match=r"split_by=.* is for the homes of a fleet.*where="):
        calibrate("SolarHome", load={"path": path, "split_by": "meter"})
    assert main(["calibrate", "HomeFleet", "--load", path, "--split-by", "meter"]) == 0


@pytest.mark.parametrize("headings", [TIMES[:48].strftime("%H:%M"), range(1, 49)])
def test_rows_that_are_days(headings):
    days = [
        [home, 2150, 1.5, channel, f"{date:%Y-%m-%d}", *(share * values / 2)]
        for home in HOMES
        for date, values in HOMES[home].groupby(TIMES.normalize())
        for channel, share in (("GC", 1), ("GG", 0.25))
    ]
    columns = ["Customer", "Postcode", "Panels", "Channel", "date", *headings]
    source = {"path": saved(pd.DataFrame(days, columns=columns), index=False), "unit": "kWh"}
    loads = source | {"where": {"Channel": "GC"}}
    assert_homes(loads | {"split_by": "Customer"})
    net = loads | {"split_by": "Customer", "subtract_where": {"Channel": "GG"}}
    assert_homes(net, expected=0.75 * HOMES)
    assert_homes(source | {"where": {"Channel": "GC", "Customer": 3}}, ["value"], HOMES[["3"]])
    with pytest.raises(ValueError, match=r"split_by=.*'Customer'"):
        load_columns(loads, "kW")


def test_a_file_for_each_home(tmp_path):
    paths = [saved(HOMES[home].rename("load (kW)"), f"{home}.csv") for home in HOMES]
    assert_homes(paths)
    with zipfile.ZipFile("all.zip", "w") as archive:
        for path in paths:
            archive.write(path)
    assert_homes("all.zip", [f"all.zip/{home}" for home in sorted(HOMES)], HOMES[sorted(HOMES)])
    for home in HOMES:
        (tmp_path / home).mkdir()
        saved(HOMES[home].rename(f"home {home} (kW)"), f"{home}/load.csv")
    assert load_columns([f"{home}/load.csv" for home in HOMES], "kW").shape == HOMES.shape
    hourly = saved(HOMES["3"][::2].rename("load (kW)"), "hourly.csv")
    np.testing.assert_allclose(
        load_columns([paths[0], hourly], "kW")["hourly"], HOMES["3"][::2].repeat(2)
    )


@pytest.mark.parametrize("overlap", [0, 90])
def test_files_that_follow_one_another_are_joined(overlap):
    homes = HOMES.add_suffix(" (kW)")
    paths = [saved(homes[: 96 + overlap], "a.csv"), saved(homes[96:], "b.csv")]
    assert_homes(paths, homes.columns)
    with pytest.raises(ValueError, match="join each home's files"):
        load_columns([*paths, saved(2 * homes[:96], "c.csv")], "kW")


@pytest.mark.parametrize(
    "other", [{"Total (kW)": HOMES.sum(axis=1)}, {"Postcode": 2150}, {"price ($/kWh)": 0.3}]
)
def test_a_column_that_says_it_is_no_home_is_left_out_with_a_warning(other):
    homes = HOMES.add_suffix(" (kW)")
    with pytest.warns(DataWarning, match=re.escape(f"{next(iter(other))!r} left out")):
        assert_homes(saved(homes.assign(**other)), homes.columns)


@pytest.mark.parametrize(("values", "doubt"), [(HOMES.sum(axis=1), "total"), (2150, "never")])
def test_a_column_that_behaves_like_no_home_gets_a_warning(values, doubt):
    with pytest.warns(DataWarning, match=f"'x' was taken for a home, but .*{doubt}"):
        load_columns({"path": saved(HOMES.assign(x=values)), "unit": "kW"}, "kW")


def test_the_notes_name_the_homes_their_averaging_and_the_default_tariff():
    fit = calibrate("HomeFleet", load=HOMES)
    result = baselines.backtest("HomeFleet", [], history=HOMES, **fit.parameters | NO_LIMITS)
    for notes in (fit.notes, result.notes):
        assert notes[0] == "3 homes were found in load: '7', '12', '3'"
        assert "overloads" in notes[1] and "steps=48" in notes[1]
    assert "default import_price" in result.notes[2]


@pytest.mark.parametrize(("way", "solar"), [("import", 0), ("export", 6)])
def test_a_default_limit_that_changes_the_bill_gets_a_warning(way, solar):
    history = {"load": 3 * HOMES, "solar": solar * HOMES}
    with pytest.warns(DataWarning, match=f"feeder_{way}_limit is left at its default"):
        gym.make("storage_envs/HomeFleet-v0", homes=3, history=history)
    gym.make("storage_envs/HomeFleet-v0", homes=3, history=history, **{f"feeder_{way}_limit": 1})


@pytest.mark.parametrize("unit", ["kW", "kWh"])
def test_drifting_stamps_that_lower_a_peak_get_a_warning(unit):
    times = pd.date_range("2025-02-01", periods=200, freq="15min").to_series()
    times.iloc[100:104] += pd.Timedelta(minutes=3)
    load = pd.Series(100.0, pd.DatetimeIndex(times, name="time"), name=f"load ({unit})")
    assert read_series(saved(load)).max() >= 100
    load.iloc[101] = 200
    with pytest.warns(DataWarning, match="lowers its peak from 200 to 180"):
        read_series(saved(load))


@pytest.mark.parametrize("in_utc", ["load", "prices"])
def test_a_series_in_utc_is_paired_by_instant_with_one_that_has_a_zone(in_utc):
    local = TIMES.tz_localize("Europe/Helsinki")
    series = {"load": HOMES["7"].set_axis(local), "prices": HOMES["3"].set_axis(local)}
    heading = {"load": "load (kW)", "prices": "EUR/kWh"}[in_utc]
    file = saved(series[in_utc].tz_convert("UTC").rename(heading))
    env = gym.make("storage_envs/SolarHome-v0", history=series | {in_utc: file}, export_price=0)
    table = baselines.rollout("idle", env, episodes=4)
    np.testing.assert_allclose(table[["load", "import_price"]], HOMES[["7", "3"]])
    naive = {"load": HOMES["7"], "prices": HOMES["3"], in_utc: file}
    with pytest.raises(ValueError, match=f"^{in_utc}: the stamps .* UTC.*timezone="):
        calibrate("SolarHome", **naive)


@pytest.mark.parametrize(("heading", "kilowatts"), [("Load (k W)", 1), ("load_m_w", 1000)])
def test_a_prefix_that_is_parted_from_its_watt_still_counts(heading, kilowatts):
    assert set(load_series(saved(pd.Series(1.0, TIMES, name=heading)), "kW")) == {kilowatts}


def test_messages_name_the_option_that_the_file_needs():
    meter = pd.DataFrame({"Import (kWh)": HOMES["7"], "Export (kWh)": HOMES["3"]})
    with pytest.raises(ValueError, match=r"column=.*subtract= "):
        load_series(saved(meter), "kW")
    rows = meter.set_axis(["E1", "B1"], axis=1).reset_index().melt("time", var_name="suffix")
    with pytest.raises(ValueError, match=r"where=.*subtract_where= "):
        load_series({"path": saved(rows, index=False), "unit": "kWh"}, "kW")
    spring = pd.date_range("2025-03-29", periods=71, freq="h", tz="Europe/Oslo").tz_localize(None)
    with pytest.warns(DataWarning, match="clocks went forward then, pass timezone="):
        read_series(saved(pd.Series(1.0, spring, name="load (kW)")))


GC = {"unit": "kWh", "where": {"Consumption Category": "GC"}}


@pytest.mark.filterwarnings("ignore:.*'Total .* left out")
@pytest.mark.parametrize(
    ("files", "options", "means"),
    [
        ("homes_long.csv", {"split_by": "LCLid"}, [0.5986, 1.0025, 1.3960]),
        (
            "homes_long_numeric_id.csv",
            {"split_by": "dataid", "column": "grid", "unit": "kW"},
            [0.6020, 1.0968, 1.6008],
        ),
        ("homes_day_rows.csv", GC | {"where": GC["where"] | {"Customer": 1}}, [0.247]),
        ("homes_day_rows.csv", GC | {"split_by": "Customer"}, [0.247, 0.447, 0.647]),
        ("one_[AB].csv", {}, [0.9174, 1.3175]),
    ],
)
def test_sample_files_of_homes(market_data, files, options, means):
    homes = load_columns({"path": market_data / "awkward" / "sites" / files} | options, "kW")
    assert list(homes.mean()) == pytest.approx(means, abs=1e-4)


def test_a_sample_file_with_two_units(market_data):
    source = {"path": market_data / "awkward/sites/two_unit_columns.csv", "column": "Peak Demand"}
    tariff = {"peak_price": 10, "import_price": 0.1, "steps": 96}
    bills = baselines.backtest("DemandChargeBusiness", [], history=source, **tariff).bills
    assert list(bills.iloc[0][["peak", "bill"]]) == pytest.approx([200, 8722.50])
