"""Fitting and replaying tables with a column for each home."""

import json

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import baselines
import storage_envs
from agents.cli import main
from storage_envs.data import DataWarning
from tests.storage_envs.fleet.strategies import FLEET, TWO_HOMES

NAMES = ["north", "south"]

pytestmark = pytest.mark.filterwarnings("ignore:the homes' flow reaches")


def made_up(days=6, names=NAMES, seed=0):
    hours = pd.date_range("2024-05-01", periods=24 * days, freq="h", name="time")
    random, shape = np.random.default_rng(seed), (len(hours), len(names))
    sun = np.sin((hours.hour.to_numpy() - 6) / 12 * np.pi).clip(0)[:, None]
    tables = {"load": random.uniform(0.2, 3, shape), "solar": sun * random.uniform(0, 4, shape)}
    return {name: pd.DataFrame(each.round(3), hours, names) for name, each in tables.items()}


def replayed(history, homes=2, days=6):
    env = gym.make(FLEET, history=history, homes=homes)
    return baselines.rollout("idle", env, episodes=days).filter(regex=r"home_\d+_net_load")


def test_a_replay_has_each_homes_own_data_and_pairs_solar_by_name_or_place():
    data = made_up()
    expected = data["load"] - data["solar"]
    wider = data["solar"].assign(west=9.0)[["west", "south", "north"]]
    for solar in (data["solar"], wider, data["solar"].set_axis(["pv1", "pv2"], axis=1)):
        np.testing.assert_allclose(replayed(data | {"solar": solar}), expected, atol=1e-12)
    np.testing.assert_allclose(replayed(data["load"].reset_index()), data["load"])
    np.testing.assert_allclose(replayed(data["load"]["south"], homes=1), data["load"][["south"]])


def test_numbered_homes_are_not_taken_for_hours():
    load = made_up(names=range(1, 25))["load"]
    assert storage_envs.calibrate(FLEET, load=load).parameters["homes"] == 24


def test_solar_in_another_zone_is_paired_by_instant():
    data = {name: each.tz_localize("Europe/Oslo") for name, each in made_up().items()}
    moved = data | {"solar": data["solar"].tz_convert("Asia/Tokyo")}
    np.testing.assert_allclose(replayed(moved), data["load"] - data["solar"], atol=1e-12)


def test_nothing_that_is_observed_depends_on_later_data():
    data, other = made_up(), made_up(seed=1)
    for hours_known in (24 + 3, 24 + 10):
        changed = {
            name: pd.concat([each[:hours_known], other[name][hours_known:]])
            for name, each in data.items()
        }
        seen = []
        for history in (data, changed):
            env = gym.make(FLEET, history=history, homes=2)
            seen.append([env.reset(seed=1)[0], *(env.step([0, 0])[0] for _ in range(23))])
        same = (np.array(seen[0]) == seen[1]).all(1)
        assert same.tolist() == [hour < hours_known - 24 for hour in range(24)]


def test_a_fit_recovers_the_fleet_that_made_the_data():
    lasting = [[0.99, 0.01], [0.01, 0.99]]
    truth = TWO_HOMES | {"load_transitions": [[0.8, 0.2], [0.2, 0.8]], "sky_transitions": lasting}
    table = baselines.rollout("idle", gym.make(FLEET, **truth), episodes=400)
    sky = np.array(truth["sky_levels"])[table["sky"].to_numpy(), None]
    solar = sky * np.tile(np.repeat(truth["solar_mean"], 6, axis=1), 400).T
    load = table.filter(regex=r"home_\d_net_load").to_numpy() + solar
    hours = pd.date_range("2023-01-01", periods=len(table), freq="h")
    data = {"load": pd.DataFrame(load + 0.5, hours), "solar": pd.DataFrame(solar, hours)}
    fit = storage_envs.calibrate(FLEET, **data, load_states=2, sky_states=2)
    truth["load_mean"] = np.add(truth["load_mean"], 0.5)
    for name in ("load_mean", "solar_mean"):
        np.testing.assert_allclose(fit.parameters[name], np.repeat(truth[name], 6, 1), atol=0.15)
    np.testing.assert_allclose(fit.parameters["load_std"], 0.5, atol=0.01)
    for name in ("load_levels", "load_transitions", "sky_levels", "sky_transitions"):
        np.testing.assert_allclose(fit.parameters[name], truth[name], atol=0.06)
    assert all(
        each["model"] == pytest.approx(each["data"], rel=0.1) for each in fit.figures.values()
    )
    assert len(fit.plot().axes) == 2


def test_homes_without_panels_and_a_dead_meter_are_fitted_and_noted():
    fit = storage_envs.calibrate(FLEET, load=made_up()["load"].assign(south=0.0))
    assert (fit.parameters["sky_levels"], np.max(fit.parameters["solar_mean"])) == ([1], 0)
    assert "the load of 'south' is zero" in fit.notes[-1]


def test_a_day_that_one_home_lacks_is_left_out():
    data = made_up()
    data["solar"].loc["2024-05-03 06:00":"2024-05-03 18:00", "south"] = np.nan
    with pytest.warns(DataWarning) as caught:
        starts = gym.make(
            FLEET, history=data, homes=2, feeder_export_limit=None, feeder_import_limit=None
        ).unwrapped.scenario.windows.starts
    assert starts.day.tolist() == [1, 2, 4, 5, 6]
    assert "1 days of load were left out" in str(caught[-1].message)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: {"load": data["load"].assign(west=1.0)}, "homes is 2, but must be 3"),
        (lambda data: {"solar": data["solar"][["north"]]}, "solar has no column for 'south'"),
        (lambda data: {"solar": data["solar"].sum(axis=1)}, "columns in solar is 1, but must be 2"),
        (lambda data: {"solar": -data["solar"]}, "change its sign"),
        (lambda data: {"solar": data["solar"].shift(30, "D")}, "no whole day in common"),
        (lambda data: {"load": {"path": data["load"], "column": ["north"] * 2}}, "each once"),
        (lambda data: {"load": {"path": data["load"], "column": "east"}}, "no column 'east'"),
    ],
)
def test_columns_that_do_not_fit_are_refused(change, message):
    data = made_up()
    with pytest.raises(ValueError, match=message):
        gym.make(FLEET, history=data | change(data), homes=2)


def test_the_command_line_fits_and_backtests_chosen_columns(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    data = made_up(names=["a (Wh)", "b (Wh)", "c (Wh)"])
    for name, table in data.items():
        (1000 * table).to_csv(f"{name}.csv")
    files = "--load load.csv --solar solar.csv --column c --column a"
    assert main(f"calibrate HomeFleet {files} --end 2024-05-05 -o fit.json".split()) == 0
    fitted = storage_envs.load_config("fit.json")
    assert np.mean(fitted["load_mean"], 1) == pytest.approx(
        data["load"][:96].mean().iloc[[2, 0]], abs=1e-4
    )
    capsys.readouterr()
    assert main(f"backtest --config fit.json {files} --start 2024-05-05 --json".split()) == 0
    result = json.loads(capsys.readouterr().out)
    shares = {row["policy"]: row["gain_share"] for row in result["summary"]}
    assert len(result["windows"]) == 2
    assert 0 < shares["optimal"] < shares["perfect_foresight"] == 1
