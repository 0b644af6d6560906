import json
import pickle

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv, VecNormalize

import agents
import baselines
from agents.settings import algorithms_for
from tests.support import every_environment, make

ID = "storage_envs/RandomPermission-v0"
BRIEF = {"num_envs": 8, "checkpoints": 1, "validation_episodes": 2, "batch_size": 64}


@pytest.fixture
def run(tmp_path):
    agents.train(ID, "ppo", 256, out=tmp_path / "run", settings=BRIEF)
    return tmp_path / "run"


def test_ppo_learns_the_permission_market():
    agent = agents.train(ID, "ppo", steps=150_000, settings={"checkpoints": 3})
    result = baselines.score(agent, ID, episodes=300)
    assert result.interval[0] > 0.97
    assert [point["steps"] // 50_000 for point in agent.curve] == [1, 2, 3]


@every_environment
def test_every_algorithm_trains_and_loads_with_the_same_actions(name, tmp_path, monkeypatch):
    env = make(name)
    observations = np.array([env.reset(seed=seed)[0] for seed in range(50)])
    for algorithm in algorithms_for(env.unwrapped.model):
        settings = (
            BRIEF | {"checkpoints": 0} | ({} if algorithm == "ppo" else {"learning_starts": 200})
        )
        trained = agents.train(env, algorithm, 256, 3, tmp_path / algorithm, settings=settings)
        with monkeypatch.context() as patch:
            for module, function in ((pickle, "load"), (pickle, "loads"), (pickle, "Unpickler")):
                patch.delattr(module, function)
            loaded = agents.load(tmp_path / algorithm)
        np.testing.assert_equal(loaded.predict(observations), trained.predict(observations))
        assert loaded.predict(observations[0])[0] in env.action_space
        assert loaded.record == trained.record


def test_a_run_records_what_made_it_and_a_seed_repeats_it(run):
    record = json.loads((run / "run.json").read_text())
    assert (record["format_version"], record["id"], record["seed"]) == (1, ID, 0)
    assert record["parameters"]["capacity"] == 4
    assert record["settings"]["num_envs"] == 8
    assert record["versions"]["gymnasium"] == gym.__version__
    again, other = (agents.train(ID, "ppo", 256, seed, settings=BRIEF) for seed in (0, 1))
    assert agents.load(run).curve == again.curve != other.curve


def test_the_optimum_has_no_say_in_what_is_learnt(monkeypatch):
    settings, observation = BRIEF | {"checkpoints": 3}, gym.make(ID).reset(seed=0)[0]
    scored = agents.train(ID, "ppo", 1000, settings=settings)
    monkeypatch.delattr(baselines, "score")
    blind = agents.train(ID, "ppo", 1000, settings=settings | {"score_checkpoints": False})
    assert blind.predict(observation) == scored.predict(observation)


def test_nothing_is_overwritten_unasked(run, tmp_path):
    weights = (run / "weights.npz").read_bytes()
    with pytest.raises(FileExistsError, match="already holds a run"):
        agents.train(ID, "ppo", 256, 1, run, settings=BRIEF)
    with pytest.raises(FileExistsError, match="is not a run"):
        agents.train(ID, "ppo", 256, 1, tmp_path, settings=BRIEF, overwrite=True)
    assert (run / "weights.npz").read_bytes() == weights
    (run / "notes.txt").write_text("mine")
    agents.train(ID, "ppo", 256, 1, run, settings=BRIEF, overwrite=True)
    assert agents.load(run).record["seed"] == 1
    assert (run / "notes.txt").read_text() == "mine"


def test_a_run_with_a_pickle_or_a_later_format_is_refused(run):
    np.savez(run / "weights.npz", log_std=np.array([{"an": "object"}]))
    with pytest.raises(ValueError, match=r"damaged.*allow_pickle"):
        agents.load(run)
    (run / "run.json").write_text('{"format_version": 2}')
    with pytest.raises(ValueError, match="format version 2"):
        agents.load(run)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"algorithm": "dqn"}, "must be 'ppo' or 'sac' for the actions of RandomPermission"),
        ({"algorithm": "a2c"}, "unknown algorithm 'a2c'"),
        ({"steps": 0}, "steps is 0"),
        ({"settings": {"gamma": 99}}, "gamma is 99"),
        ({"settings": {"lerning_rate": 1}}, "did you mean 'learning_rate'"),
        ({"settings": {"batch_size": 1}}, "ppo refused the settings"),
    ],
)
def test_mistakes_are_named(keywords, message):
    with pytest.raises(ValueError, match=message):
        agents.train(ID, **keywords)


@pytest.mark.parametrize(
    ("env_id", "message"),
    [
        ("Arbitrage", "trained on RandomPermission, not on Arbitrage"),
        ("RandomPermissionNotice", r"shape \(5,\) .* but this RandomPermissionNotice has \(6,\)"),
    ],
)
def test_an_agent_is_refused_where_it_cannot_act(run, env_id, message):
    with pytest.raises(ValueError, match=message):
        baselines.rollout(agents.load(run), env_id)


def test_training_on_history_has_a_curve_of_plain_returns():
    prices = pd.Series(np.arange(96.0), pd.date_range("2024-05-01", periods=96, freq="h"))
    agent = agents.train(ID, "ppo", 256, settings=BRIEF, history=prices)
    assert agent.record["history"]["windows"] == 4
    assert list(agent.curve[0]) == ["steps", "plain_return"]


def test_the_callback_follows_a_users_own_script_in_worker_processes():
    workers = make_vec_env(f"storage_envs:{ID}", 1, seed=0, vec_env_cls=SubprocVecEnv)
    env, callback = VecNormalize(workers), agents.ScoreCallback(every=64, episodes=20, seed=0)
    model = PPO("MlpPolicy", env, n_steps=64, n_epochs=1, device="cpu").learn(128, callback)
    env.close()
    by_hand = baselines.score(
        lambda observation: model.predict(env.normalize_obs(observation), deterministic=True),
        ID,
        20,
    )
    assert [point["steps"] for point in callback.curve] == [64, 128]
    assert callback.curve[-1]["score"] == pytest.approx(by_hand.score, abs=1e-5)
