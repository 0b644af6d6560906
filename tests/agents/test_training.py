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
from agents.pairing import PairedBuffer
from agents.settings import algorithms_for
from agents.training_env import Aids, TrainingVecEnv
from storage_envs.envs.scenario import Scenario
from tests.support import every_environment, make

ID = "storage_envs/RandomPermission-v0"
BRIEF = {"num_envs": 8, "checkpoints": 1, "validation_episodes": 2, "batch_size": 32}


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
            BRIEF
            | {"checkpoints": 0}
            | ({"n_steps": 32} if "ppo" in algorithm else {"learning_starts": 200})
        )
        trained = agents.train(env, algorithm, 256, 3, tmp_path / algorithm, settings=settings)
        with monkeypatch.context() as patch:
            for module, function in ((pickle, "load"), (pickle, "loads"), (pickle, "Unpickler")):
                patch.delattr(module, function)
            loaded = agents.load(tmp_path / algorithm)
        np.testing.assert_equal(loaded.predict(observations), trained.predict(observations))
        assert loaded.predict(observations[0])[0] in env.action_space
        assert loaded.record == trained.record


def training_env(name, num_envs=8, **aids):
    env = TrainingVecEnv(Scenario.create(name), num_envs, Aids(**aids))
    env.seed(0)
    return env, env.reset()


def test_copies_meet_the_same_prices_whatever_they_do():
    env, _ = training_env("Arbitrage", copies=4, stagger=True)
    for _ in range(60):  # over two ends of an episode
        env.step(np.linspace(-1, 1, 8)[:, None])
    prices = env._simulator.states["price"].reshape(2, 4)
    assert (prices == prices[:, :1]).all()
    assert prices[0, 0] != prices[1, 0]


def test_copies_that_fall_out_of_step_are_brought_back():
    env, _ = training_env("RegulationScheduled", copies=4)
    for _ in range(20):
        env.step(np.arange(8) % 6)  # only a rented block's release is a step
    assert len(set(env._simulator.states["time"])) > 2
    env.between_rollouts()
    assert len(set(env._simulator.states["time"])) == 2


def test_the_worth_of_energy_changes_every_return_by_the_same_amount():
    returns = []
    for worth in (0, 30):
        env, _ = training_env("SolarHome", energy_worth=worth)
        generator = np.random.default_rng(0)
        rewards = [env.step(generator.uniform(-1, 1, (8, 1)))[1] for _ in range(env.model.steps)]
        returns.append(np.sum(rewards, axis=0, dtype=float))
    assert returns[1] - returns[0] == pytest.approx(-30 * env.model.starting_energy, abs=1e-3)


def test_paired_batches_hold_whole_groups_less_their_means():
    space = gym.spaces.Box(-1, 1, (1,))
    buffer = PairedBuffer(3, space, space, "cpu", n_envs=4, copies=2)
    buffer.observations[..., 0] = np.arange(12).reshape(3, 4)
    buffer.advantages[:] = buffer.returns[:] = np.arange(12).reshape(3, 4) ** 2
    batches = list(buffer.get(4))
    numbers = np.concatenate([batch.observations[:, 0] for batch in batches])
    assert sorted(numbers) == list(range(12))
    partners = numbers.astype(int) ^ 1
    for field in ("advantages", "returns"):
        given = np.concatenate([getattr(batch, field) for batch in batches])
        assert given == pytest.approx((numbers**2 - partners**2) / 2)


def test_an_agent_with_action_levels_acts_in_the_environments_own_space(tmp_path):
    settings = BRIEF | {"action_levels": [[-1, 0.5]], "countdown": 1, "copies": 3}
    trained = agents.train(ID, "ppo", 256, out=tmp_path / "run", settings=settings)
    table = baselines.rollout(agents.load(tmp_path / "run"), ID)
    pd.testing.assert_frame_equal(table, baselines.rollout(trained, ID))
    explored, _ = trained.predict(np.zeros((50, 5)), deterministic=False)
    assert set(explored[:, 0]) == {-1, 0.5}


def test_a_run_records_what_made_it_and_a_seed_repeats_it(run):
    record = json.loads((run / "run.json").read_text("utf-8"))
    assert (record["format_version"], record["id"], record["seed"]) == (1, ID, 0)
    assert record["parameters"]["capacity"] == 4
    assert record["settings"]["num_envs"] == 8
    assert record["versions"]["gymnasium"] == gym.__version__
    again, other = (agents.train(ID, "ppo", 256, seed, settings=BRIEF) for seed in (0, 1))
    assert agents.load(run).curve == again.curve != other.curve


def test_an_agent_prints_short_and_is_a_small_table_in_a_notebook(run):
    agent = agents.load(run)
    assert (
        repr(agent) == f"Agent(id='{ID}', algorithm='ppo', steps={agent.record['steps']}, seed=0)"
    )
    agent.curve *= 100
    assert "<th>score</th>" in agent._repr_html_()
    assert agent._repr_html_().count("<tr") < 15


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
    (run / "notes.txt").write_text("mine", "utf-8")
    agents.train(ID, "ppo", 256, 1, run, settings=BRIEF, overwrite=True)
    assert agents.load(run).record["seed"] == 1
    assert (run / "notes.txt").read_text("utf-8") == "mine"


def test_a_run_with_a_pickle_or_a_later_format_is_refused(run):
    np.savez(run / "weights.npz", log_std=np.array([{"an": "object"}]))
    with pytest.raises(ValueError, match=r"damaged.*allow_pickle"):
        agents.load(run)
    (run / "run.json").write_text('{"format_version": 2}', "utf-8")
    with pytest.raises(ValueError, match="format version 2"):
        agents.load(run)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        (
            {"algorithm": "dqn"},
            "must be 'plain_ppo' or 'ppo' or 'sac' for the actions of RandomPermission",
        ),
        ({"algorithm": "a2c"}, "unknown algorithm 'a2c'"),
        ({"algorithm": "sac", "settings": {"copies": 4}}, "only ppo uses it"),
        ({"settings": {"action_levels": [[0], [1]]}}, "a list for each part"),
        ({"settings": {"action_levels": [[2]]}}, "at least -1 and at most 1"),
        ({"settings": {"countdown": 5}}, "countdown is 5"),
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


def test_a_rollout_starts_from_the_observations_after_the_random_steps(monkeypatch):
    """They are handed over through a private member of Stable-Baselines3."""
    shown, between_rollouts = [], TrainingVecEnv.between_rollouts

    def recorded(self):
        shown.append(between_rollouts(self).copy())
        return shown[-1]

    monkeypatch.setattr(TrainingVecEnv, "between_rollouts", recorded)
    settings = {"random_steps": 3, "normalise_observations": False, "checkpoints": 0}
    agent = agents.train("Arbitrage", "ppo", steps=1, seed=0, settings=settings)
    first_in_rollout = agent.algorithm.rollout_buffer.observations[0]
    np.testing.assert_array_equal(first_in_rollout, shown[-1])
