"""`plain_ppo` is the library's PPO and nothing more, and aided agents are named as such."""

import runpy
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import agents
from agents.benchmarking.planning import Request, plan_jobs
from agents.benchmarking.results import brief
from agents.cli import main
from agents.settings import AIDS, settings_for
from storage_envs.envs.scenario import scenario_of
from storage_envs.markets import NAMES
from tests.support import make

ROOT = Path(__file__).parents[2]
BRIEF = {"num_envs": 4, "n_steps": 32, "batch_size": 64}


@pytest.mark.parametrize("name", ["SolarHome", "RegulationRental"])
def test_it_learns_the_weights_of_a_script_that_knows_only_gymnasium(name):
    agent = agents.train(make(name), "plain_ppo", 384, seed=5, settings=BRIEF)
    settings = agent.record["settings"]
    env = VecNormalize(DummyVecEnv([lambda: make(name)] * BRIEF["num_envs"]))
    theirs = PPO(
        "MlpPolicy",
        env,
        learning_rate=lambda left: settings["learning_rate"] * left,
        seed=5,
        **{
            key: settings[key]
            for key in ("n_steps", "batch_size", "n_epochs", "gamma", "gae_lambda")
        },
    )
    env.seed(2**41 + 5 * 2**24)
    theirs.learn(384)
    torch.testing.assert_close(agent.algorithm.policy.state_dict(), theirs.policy.state_dict())
    np.testing.assert_allclose(agent.algorithm.env.obs_rms.mean, env.obs_rms.mean)


def test_every_id_has_the_same_settings_and_none_is_an_aid():
    first, *others = (settings_for(scenario_of(name).model, "plain_ppo", {}) for name in NAMES)
    assert all(each == first for each in others)
    assert first["steps"] == 1_000_000
    assert first.keys().isdisjoint(AIDS)
    with pytest.raises(ValueError, match="energy_worth is 30, but must be left out for plain_ppo"):
        agents.train("Arbitrage", "plain_ppo", settings={"energy_worth": 30})


@pytest.mark.parametrize(
    ("settings", "expected"),
    [({}, ["plain_ppo", "ppo", "sac"]), ({"energy_worth": 30}, ["ppo", "sac"])],
)
def test_a_benchmark_has_it_first_unless_an_aid_is_set(settings, expected):
    request = Request(["Arbitrage"], None, {}, 1, None, None, {}, settings, {}, "idle", False)
    assert [job.algorithm for job in plan_jobs(request)] == [None, *expected]


def test_the_tracks_are_named_wherever_scores_appear(tmp_path, capsys):
    """The folder, with its run of `ppo`, is from a release that had no tracks."""
    shutil.copytree(ROOT / "tests/stored/benchmark-3872f4f", tmp_path, dirs_exist_ok=True)
    brief = {"steps": 128, "episodes": 20, "seeds": 1, "settings": BRIEF, "out": tmp_path}
    results = agents.benchmark("Arbitrage", "plain_ppo", **brief)
    assert results.overall[["policy", "track"]].to_numpy().tolist() == [
        ["plain_ppo", "plain"],
        ["ppo", "open"],
    ]
    board = results.leaderboard.set_index("policy")
    assert board.loc["plain_ppo", "best_rule"] == "tuned_rule"
    assert board.loc["tuned_rule", "gap_closed"] == 0
    page = agents.report(tmp_path).read_text("utf-8")
    assert page.count("<td>plain_ppo</td>") == page.count("<td>ppo (aided)</td>") == 2
    assert page.rindex("<td>plain_ppo</td>") < page.index("<td>optimal</td>")

    for run in results.runs.query("trained").itertuples():
        capsys.readouterr()
        assert main(["score", str(tmp_path / run.folder / "run"), "idle", "--episodes", "20"]) == 0
        assert ("(aided)" in capsys.readouterr().out) == (run.policy == "ppo")

    drawing = runpy.run_path(str(ROOT / "docs" / "draw_leaderboard.py"))
    published = drawing["PAGE"].read_text("utf-8")
    page = drawing["with_cells"](published, drawing["cells_of"](results))
    changed = set(page.splitlines()) - set(published.splitlines())
    assert [line.split("|")[1].strip() for line in changed] == ["`Arbitrage`"] * 2
    assert f"| `Arbitrage` | {board.loc['plain_ppo', 'score']:z.3f}<br>" in page
    (axes,) = drawing["draw"](page).axes
    dots = {line.get_label(): line.get_xdata() for line in axes.lines}
    row = [label.get_text() for label in axes.get_yticklabels()].index("Arbitrage")
    assert dots["Tuned rule"][row] == round(board.loc["tuned_rule", "score"], 3)
    assert dots["Plain PPO"][row] == round(max(board.loc["plain_ppo", "score"], 0), 3)


def test_a_gap_far_below_the_rule_is_not_shown_as_a_number():
    table = pd.DataFrame({"gap_closed": [0.5, -0.9, -79.6927]})
    assert brief(table)["gap_closed"].tolist() == [0.5, -0.9, "below -1"]
