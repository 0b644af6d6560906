"""Series pair by instant in every market, and a tariff follows the local clock."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import baselines
from storage_envs import calibrate
from storage_envs.registry import full_id, model_class

HOME = "storage_envs/SolarHome-v0"
SEVERAL_SERIES = {
    "SolarHome": {"steps": 24},
    "GridBattery": {"steps": 24},
    "HomeBattery": {"hours": 24},
    "RegulationRental": {"episode_hours": 24},
    "RegD": {"hours": 1},
}


def noise(start, days, zone, seed=0):
    first = pd.Timestamp(start, tz=zone)
    hours = pd.date_range(first, first + pd.DateOffset(days=days), freq="h", inclusive="left")
    return pd.Series(np.random.default_rng(seed).uniform(0.1, 1, len(hours)), hours)


@pytest.mark.parametrize("name", SEVERAL_SERIES)
def test_the_zone_in_which_a_series_is_written_changes_nothing(name):
    main, *others = model_class(name).series_units
    days = 1 if name == "RegD" else 8
    local = {
        each: noise("2024-03-25", days, "Europe/Helsinki", seed)
        for seed, each in enumerate([main, *others])
    }
    mixed = {each: series.tz_convert("America/New_York") for each, series in local.items()}
    mixed[main] = local[main]
    period = ("2024-03-25", None)
    ours, theirs = (
        gym.make(full_id(name), history=history, period=period, **SEVERAL_SERIES[name]).unwrapped
        for history in (local, mixed)
    )
    assert ours.scenario.difference_from(theirs.scenario) == ""
    if name != "RegD":  # whose signal is fitted with no regard to the time of day
        assert calibrate(name, **local).parameters == calibrate(name, **mixed).parameters


def test_a_fit_says_on_which_clock_it_put_a_series_with_no_zone():
    prices, load = noise("2024-06-01", 8, "Europe/Oslo"), noise("2024-06-01", 8, None)
    note = calibrate("SolarHome", load=load, prices=prices).notes[-1]
    assert note.startswith("load states no zone, and was taken to be on the clock of Europe/Oslo")


def test_a_series_of_another_year_keeps_its_own_clock():
    prices, load = noise("2020-06-01", 8, "America/New_York"), noise("2024-06-01", 8, "Asia/Tokyo")
    fitted = calibrate("HomeBattery", prices=prices, load=load).parameters
    assert fitted["demand_mean"] == pytest.approx(load.groupby(load.index.hour).mean(), rel=1e-3)


@pytest.mark.parametrize("day", ["2024-03-30", "2024-10-26"])
@pytest.mark.parametrize("form", ["curve", "curves", "series with no zone"])
@pytest.mark.filterwarnings("ignore:import_price is a list")
def test_a_tariff_follows_the_clock_through_a_change(day, form):
    load, curve = noise(day, 3, "Europe/Berlin"), 0.1 + np.arange(24) / 100
    hours = pd.date_range(day, periods=72, freq="h")
    given = {"history": load, "import_price": curve if form == "curve" else [curve, curve]}
    if form == "series with no zone":
        given = {"history": {"load": load, "prices": pd.Series(curve[hours.hour], hours)}}
    result = baselines.backtest(HOME, [], carry=True, **given)
    played = load.drop(load.index[48]) if len(load) > 72 else load  # as a note says
    assert result.returns["idle"].sum() == pytest.approx(-played @ curve[played.index.hour])
    assert ("prices states no zone" in str(result)) == (form == "series with no zone")


def test_a_curve_of_limits_is_said_not_to_follow_the_clock():
    load = noise("2024-03-30", 3, "Europe/Berlin")
    notes = baselines.backtest(HOME, [], history=load, import_limit=[3, 5]).notes
    assert any("import_limit follows the hours since midnight" in note for note in notes)
