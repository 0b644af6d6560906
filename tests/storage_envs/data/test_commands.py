"""What the command line and the markets make of a file: options, currencies and notes."""

import json
import pickle
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

import baselines
import storage_envs
from agents.cli import main
from storage_envs.data import DataWarning


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line, *more, status=0):
        assert main([*line.split(), *more]) == status, capsys.readouterr().err
        printed = capsys.readouterr()
        return printed.err if status else printed.out

    return run


def prices(unit="EUR/MWh", start="2024-05-13", hours=96):
    times = pd.date_range(start, periods=hours, freq="h", tz="Europe/Oslo", name="time")
    return pd.Series(np.random.default_rng(0).uniform(20, 90, hours).round(2), times, name=unit)


def labels(figure):
    return " ".join(text.get_text() for text in figure.findobj(Text))


def test_reading_options_are_flags(command):
    series = prices()
    lines = [
        f"{time:%d%m~%H}~{'day' if 7 <= time.hour < 22 else 'night'}~{price}"
        for time, price in series.items()
    ]
    Path("odd.txt").write_text("\n".join([*lines, "1605~23~day~tbd", "1605~23~peak~999"]), "utf-8")
    printed = command(
        "calibrate Arbitrage --prices odd.txt --json --separator ~ --header-line 0 --year 2024 "
        "--unit GBP/MWh --blanks tbd --readings interval --prices-interval-minutes 60",
        *("--time-columns", "column 1", "--time-columns", "column 2", "--time-format", "%d%m %H"),
        *("--where", "column 3=day", "--where", "column 3=night"),
    )
    mean = json.loads(printed)["figures"]["mean price (GBP/MWh)"]["data"]
    assert mean == pytest.approx(series.mean())


def test_flags_that_change_the_values(command):
    series = prices(start="2023-05-13")
    rows = [pd.DataFrame({"way": way, "EUR/MWh": k * series}) for way, k in (("a", 3), ("b", 1))]
    Path("ways.csv").write_text(pd.concat(rows).to_csv() + ",a,7\n", "utf-8")
    pd.DataFrame({"a EUR/MWh": 3 * series, "b EUR/MWh": series}).to_csv("columns.csv")
    for source in (
        "ways.csv --where way=a --subtract-where way=b --skip-lines -1",
        "columns.csv --column a --subtract b",
    ):
        printed = command(
            f"calibrate Arbitrage --json --prices {source} --scale 0.5 --clip -1 60 --fill zero "
            "--move-to-year 2024 --start 2024-05-13"
        )
        mean = json.loads(printed)["figures"]["mean price (EUR/MWh)"]["data"]
        assert mean == pytest.approx(series.clip(upper=60).mean())


@pytest.mark.filterwarnings("ignore::storage_envs.data.DataWarning")
def test_solar_of_another_year_that_is_blank_at_night():
    load, sun = prices("kW", hours=168), prices("kW", "2022-05-13", 168)
    solar = {"path": sun.where((sun.index.hour + 4) % 24 > 9)}
    for advice, mended in (
        ("move_to_year=", {"move_to_year": 2024}),
        ("needs solar", {"fill": "zero"}),
    ):
        with pytest.raises(ValueError, match=advice):
            storage_envs.calibrate("SolarHome", load=load, solar=solar)
        solar |= mended
    fit = storage_envs.calibrate("SolarHome", load=load, solar=solar)
    net = load.to_numpy() - solar["path"].fillna(0).to_numpy()
    assert fit.parameters["net_load_mean"] == pytest.approx(net.reshape(7, 24).mean(0), abs=1e-6)


def test_advice_on_a_second_series_names_its_own_flag(command):
    series = prices(hours=24 * 9)
    series.to_csv("prices.csv")
    pd.DataFrame({"up EUR/MWh": series, "down EUR/MWh": series}).to_csv("reserve.csv")
    line = "calibrate RegulationRental --prices prices.csv --regulation-prices reserve.csv"
    flag = command(line, status=1).split()[-1]
    assert "regulation price (EUR/MWh)" in command(line, flag, "up")


@pytest.mark.parametrize(("unit", "money"), [("EUR/MWh", "EUR"), ("$/MWh", "$"), ("price", "$")])
def test_a_calibration_is_in_the_datas_currency(unit, money):
    fit = storage_envs.calibrate("Arbitrage", prices=prices(unit))
    assert f"mean price ({money}/MWh)" in fit.figures
    for figures in (fit.figures, pickle.loads(pickle.dumps(fit.figures))):
        assert figures["mean price ($/MWh)"]["data"] == pytest.approx(prices().mean())
    assert f"Price ({money}/MWh)" in labels(fit.plot())
    assert ("$" in fit.to_json() + labels(fit.plot())) == (money == "$")


def test_the_currency_follows_a_saved_calibration(command):
    prices("NOK/MWh").to_csv("prices.csv")
    assert "(NOK/MWh)" in command("calibrate Arbitrage --prices prices.csv -o fit.json")
    assert "(NOK/MWh)" in command("list --config fit.json")
    assert "prices in NOK" in command("backtest --config fit.json --prices prices.csv")


def test_replays_are_drawn_in_the_datas_currency(monkeypatch):
    drawn, draw = [], FigureCanvasAgg.draw
    monkeypatch.setattr(FigureCanvasAgg, "draw", lambda c: (drawn.append(c.figure), draw(c)))
    env = gym.make("storage_envs/Arbitrage-v0", history=prices(), render_mode="rgb_array")
    env.reset(seed=0)
    env.render()
    pictures = baselines.plot_policies({"Idle": "idle"}, env), baselines.backtest(env, []).plot()
    for figure in (drawn[0], *pictures):
        assert "EUR" in labels(figure)
        assert "$" not in labels(figure)


def test_the_trainers_vector_environment_draws_history():
    pytest.importorskip("stable_baselines3", reason="the extra `agents` is not installed")
    import agents

    envs = agents.make_vec_env("Arbitrage", 1, history=prices(), render_mode="rgb_array")
    envs.reset()
    assert np.ptp(envs.get_images()[0]) > 0


def test_two_currencies_are_reported():
    history = {
        "prices": prices(hours=24 * 9),
        "regulation_prices": prices("GBP/MWh", hours=24 * 9),
    }
    with pytest.warns(DataWarning, match="in EUR and regulation_prices in GBP"):
        storage_envs.calibrate("RegulationRental", **history)


@pytest.mark.parametrize(
    ("zeros", "noted"), [(slice(84, None), 1), (slice(93, None), 0), (slice(9, 50), 0)]
)
def test_zeros_for_the_future_get_a_note(zeros, noted):
    series = prices()
    series.iloc[zeros] = 0
    notes = [n for n in storage_envs.calibrate("Arbitrage", prices=series).notes if "zero" in n]
    assert len(notes) == noted
    if noted:
        assert "last 12 values" in notes[0]
        cut = storage_envs.calibrate(
            "Arbitrage", prices=series, period=(None, notes[0].split("'")[1])
        )
        assert cut.figures["mean price (EUR/MWh)"]["data"] == pytest.approx(series.iloc[:84].mean())


@pytest.mark.parametrize(
    ("start", "note"),
    [("2024-10-26", "not played"), ("2024-03-30", "from the next"), ("2024-05-13", "")],
)
def test_a_backtest_notes_days_that_are_not_24_hours(command, start, note):
    prices(start=start).to_csv("prices.csv")
    printed = command("backtest Arbitrage --prices prices.csv --timezone Europe/Oslo")
    assert note in printed and "unknown until its time" in printed
    assert printed.count("note:") == 1 + bool(note)


@pytest.mark.parametrize("depth", [30, 900, 100_000])
def test_json_that_is_nested_too_deeply(command, depth):
    nested = "[" * depth + "]" * depth
    Path("deep.json").write_text(f'{{"price_mean": {nested}}}', "utf-8")
    for arguments in ("--config deep.json", f"--set price_mean={nested}"):
        error = command(f"solve Arbitrage {arguments}", status=1)
        assert "nested too deeply" in error
        assert error.count("\n") == 1


def test_an_auctions_file_alone_is_fitted_and_backtested_with_chosen_baselines(command):
    pd.DataFrame({"NO1": prices(), "NO2": 2 * prices()}).to_csv("zones.csv")
    file = "--day-ahead-prices zones.csv --column NO2 --unit EUR/MWh --timezone Europe/Oslo"
    command(f"calibrate GridBattery {file} -o fit.json")
    printed = command(f"backtest --config fit.json {file} --baseline optimal,yesterday --json")
    shares = {row["policy"]: row["gain_share"] for row in json.loads(printed)["summary"]}
    assert list(shares) == ["perfect_foresight", "optimal", "yesterday", "idle"]
    assert shares["optimal"] == pytest.approx(1, abs=1e-3)
    assert "--day-ahead-prices" in command("calibrate GridBattery", status=1)
    assert "'optimal'?" in command(f"backtest GridBattery {file} --baseline optimum", status=1)
