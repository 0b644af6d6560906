import numpy as np
import pandas as pd
import pytest

from storage_envs.data import DataWarning, load_series, read_series


@pytest.fixture
def quarters(write):
    return lambda heading, zone="": write(
        [f"time,{heading}", f"2024-01-01 00:00{zone},2", f"2024-01-01 00:15{zone},2"]
    )


@pytest.mark.parametrize(
    ("heading", "unit", "value", "label"),
    [
        ("lmp_usd_per_mwh", "/kWh", 0.002, "USD/kWh"),
        ("Price (€/kWh)", "/MWh", 2000, "EUR/MWh"),
        ("Price (cents/kWh)", "/kWh", 0.02, "/kWh"),
        ("Rate p/kWh", "/MWh", 20, "GBP/MWh"),
        ("home01_kwh", "kW", 8, "kW"),
        ("Energy [Wh]", "kW", 0.008, "kW"),
        ("Energy MWh", "kW", 8000, "kW"),
        ("Load (MW)", "kW", 2000, "kW"),
        ("P [W]", "kW", 0.002, "kW"),
    ],
)
def test_conversion_happens_once(quarters, heading, unit, value, label):
    path = quarters(heading)
    loaded = load_series(path, unit)
    for series in (loaded, load_series(loaded, unit), load_series(read_series(path), unit)):
        assert list(series) == pytest.approx([value] * 2)
        assert series.attrs["unit"] == label


@pytest.mark.parametrize(
    ("heading", "unit", "message"),
    [
        ("Load (MW)", "/MWh", "not a price"),
        ("mileage", "/MWh", "not a price"),
        ("price", "kW", "not a load"),
        ("price", "/kWh", "--unit"),
        ("load", "kW", "--unit"),
        ("signal", "pu", r"\[-1, 1\]"),
    ],
)
def test_wrong_or_unknown_units_are_refused(quarters, heading, unit, message):
    with pytest.raises(ValueError, match=message):
        load_series(quarters(heading), unit)


def test_a_price_with_no_unit(quarters):
    path = quarters("price")
    with pytest.warns(DataWarning, match="--unit"):
        assert list(load_series(path, "/MWh")) == [2, 2]
    assert list(load_series({"path": path, "unit": "USD/MWh"}, "/kWh")) == [0.002] * 2


def test_pandas_objects_are_in_the_models_unit_and_zone():
    index = pd.date_range("2024-01-01", periods=3, freq="h", tz="Europe/Oslo")
    source = pd.Series(np.arange(3), index)
    for data in (source, source.rename("price").reset_index()):
        series = load_series(data, "/kWh")
        assert series.to_dict() == source.to_dict()
        assert series.attrs["timezone"] == "Europe/Oslo"
    assert source.attrs == {}


def test_utc_needs_a_local_zone(quarters):
    path = quarters("USD/MWh", "Z")
    with pytest.raises(ValueError, match="--timezone"):
        load_series(path, "/MWh")
    assert load_series(path, "/MWh", local=False).attrs["timezone"] is None
    assert load_series({"path": path, "timezone": "Asia/Tokyo"}, "/MWh").index[0].hour == 0


def test_unknown_keywords_are_named(quarters):
    with pytest.raises(ValueError, match="'colum'"):
        load_series({"path": quarters("price"), "colum": "price"}, "/MWh")
