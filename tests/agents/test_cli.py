import json
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import storage_envs
from agents.cli import commands, main


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line):
        status = main(line.split())
        printed = capsys.readouterr()
        assert status == 0, printed.err
        return json.loads(printed.out) if "--json" in line else printed.out

    return run


def test_list(command):
    assert [row["id"] for row in command("list --json")] == list(storage_envs.ENV_IDS)
    assert "Energy stored at the start (MWh)" in command("list RandomPermission")
    assert {"parameter", "value", "meaning"} == set(command("list RandomPermission --json")[0])


@pytest.mark.parametrize("name", storage_envs.ENV_IDS)
def test_list_shows_the_observation_and_the_action(command, name):
    model, printed = gym.make(name).unwrapped.model, " ".join(command(f"list {name}").split())
    for text in (*(feature.meaning for feature in model.features()), model.action_meaning):
        assert " ".join(text.split()[:6]) in printed.partition(" Observation ")[2]


def test_help_gives_each_commands_whole_summary(command):
    printed = " ".join(command("--help").split())
    for name, each in commands.commands.items():
        assert f"{name} {each.help.splitlines()[0]}" in printed
        assert each.short_help.endswith(".")


def test_solve_takes_set_over_config(command, tmp_path):
    (tmp_path / "market.json").write_text('{"prices": [10], "utility": "linear"}', "utf-8")
    solved = command("solve RandomPermission --config market.json --set prices=40 --json")
    assert solved["value"] == pytest.approx(160)
    assert "48.2545" in command("solve storage_envs/RandomPermission-v0 --set prices=40,40")


def test_from_a_price_file_to_a_trained_agent_and_its_backtest(command, tmp_path):
    times = pd.date_range("2024-05-13", periods=6 * 24, freq="h", name="time")
    north = pd.DataFrame({"node": "north", "price ($/MWh)": 30.0 + 40 * (times.hour > 18)}, times)
    pd.concat([north, north.assign(node="south").replace(70.0, np.float64(90))]).to_csv(
        "prices.csv"
    )
    source = "--prices prices.csv --where node=north"
    fit = f"calibrate RandomPermission {source} --threshold 50 --end 2024-05-17 --set capacity=2"
    assert "permissions a day" in command(f"{fit} -o market.json --plot fit.png")
    fitted = storage_envs.load_config("market.json")
    assert (fitted["rate"], fitted["capacity"], fitted["prices"][-1]) == (0.25, 2, 70)
    optimum = command("solve --config market.json --json")["value"]
    trained = command("train --config market.json --steps 4096 --setting checkpoints=1 -o a --json")
    scores = command("score a --plot policy.png --json")
    assert scores["a"]["optimal_value"] == optimum
    assert scores["a"]["score"] == trained["score"]
    assert list(scores) == [
        "a",
        "optimal",
        "tuned_rule",
        "even_split",
        "all_at_once",
        "constant",
        "random",
        "idle",
    ]
    assert "Where idle loses" in command("score RandomPermission idle --config market.json")
    assert list(command("score --config market.json idle random --json")) == ["idle", "random"]
    tested = command(f"backtest --config market.json {source} --start 2024-05-17 --agent a --json")
    assert len(tested["windows"]) == 2
    assert {row["policy"]: row["share"] for row in tested["summary"]}["a"] > 0
    assert {"fit.png", "policy.png"} <= {path.name for path in tmp_path.iterdir()}


def test_an_agent_in_another_market_gets_a_note(command, capsys):
    command("train RandomPermission --set rate=1 --steps 1 --episodes 0 -o a")
    line = "score RandomPermission a --episodes 5"
    assert main(line.split()) == 0
    assert "a was trained with other rate; --config a" in capsys.readouterr().err
    assert main(f"{line} --config a/run.json".split()) == 0
    assert "note" not in capsys.readouterr().err


def test_reproduce_prints_tables_and_saves_plots(command, tmp_path):
    assert "value is concave in energy" in command("reproduce permission figure2 --set rate=1")
    assert (tmp_path / "figures" / "value-and-policy.png").stat().st_size > 10_000
    assert {"market": "permission", "study": "contracts"}.items() <= command("reproduce --json")[
        2
    ].items()


@pytest.mark.parametrize("name", storage_envs.ENV_IDS)
def test_calibrate_explains_each_markets_options(command, name):
    assert "--timezone" in command(f"calibrate {name} --help")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("solve", "name an environment"),
        ("solve RandomPermision", "did you mean 'RandomPermission'"),
        ("solve RandomPermission --set capacity=big", "capacity is 'big'"),
        ("solve RandomPermission --set capacity", "NAME=VALUE"),
        ("solve RandomPermission --config absent.json", "absent.json: No such file"),
        ("solve RandomPermission --bogus", "--bogus"),
        ("solve Arbitrage capacity=3", "write --set capacity=3"),
        ("solve Arbitrage --capacity 3", "write --set capacity=3"),
        ("train Arbitrage --wear-cost=-3", "write --set wear_cost=-3"),
        ("score Arbitrage idle capacity=3", "write --set capacity=3"),
        ("score Arbitrage --episods", "Did you mean"),
        ("benchmark Arbitrage capacity=3", "write --set capacity=3"),
        ("backtest Arbitrage --prices a=b.csv capacity=3", "write --set capacity=3"),
        ("score RandomPermission best", "unknown RandomPermission baseline 'best'"),
        ("score runs/absent", "is not a run: there is no such folder"),
        ("score Arbitrage mine.py", "as mine:FUNCTION"),
        ("score Arbitrage ppo", "must be trained first"),
        ("solve Arbitrage --set capacity 3", "'capacity' must be written NAME=VALUE"),
        ("train Arbitrage ppo", "see storage-envs train --help"),
        ("train Arbitrage --gamma 0.9", "--setting gamma=0.9"),
        ("score RandomPermission absent:policy", "cannot import 'absent:policy'"),
        ("train RandomPermission --algorithm dqn", "'ppo' or 'sac'"),
        ("train RandomPermission --episodes 1", "episodes is 1"),
        ("score RandomPermission operator:add", "must be called with one observation"),
        ("benchmark RandomPermission --algorithm dqn", "suits the actions of RandomPermission"),
        ("backtest --prices prices.csv Arbitrage", "name the environment first"),
        ("calibrate RandomPermission", "--prices"),
        ("calibrate RandomPermission --prices absent.csv", "absent.csv"),
        ("backtest RandomPermission", "--prices"),
        ("reproduce permission figure9", "unknown permission study"),
        ("report absent", "holds no benchmark"),
    ],
)
def test_a_mistake_gets_one_line(line, cause, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(line.split()) != 0
    (message,) = [each for each in capsys.readouterr().err.splitlines() if "compiling" not in each]
    assert cause in message


def test_without_torch_scoring_works_and_training_names_the_extra(tmp_path):
    code = """
import sys
sys.modules["torch"] = sys.modules["stable_baselines3"] = None
from agents.cli import main
assert main("score RandomPermission --episodes 5".split()) == 0
sys.exit(main("train RandomPermission".split()))
"""
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, cwd=tmp_path
    )
    assert done.returncode == 1
    assert "even_split" in done.stdout
    assert "pip install 'storage-envs[agents]'" in done.stderr.splitlines()[-1]


@pytest.mark.parametrize("slip", ["ppo", "capacity=3", "--set capacity"])
@pytest.mark.parametrize("flag", ["-h", "--help"])
def test_help_is_shown_after_a_slip(slip, flag, capsys):
    assert main(f"train Arbitrage {slip} {flag}".split()) == 0
    assert capsys.readouterr().out.startswith("Usage: storage-envs train")
