"""The environments inside Gymnasium's own machinery."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from gymnasium.error import ResetNeeded

import storage_envs

ID = "storage_envs/RandomPermission-v0"
ACTIONS = np.full((2, 1), -0.8, np.float32)


def test_worker_processes_give_the_native_episodes():
    workers = gym.make_vec(f"storage_envs:{ID}", 2, "async", {"context": "spawn"})
    native = gym.make_vec(ID, 2)
    np.testing.assert_equal(workers.reset(seed=3), native.reset(seed=3))
    for _ in range(70):
        np.testing.assert_equal(workers.step(ACTIONS), native.step(ACTIONS))
    workers.close()


def test_common_wrappers():
    env = wrappers.RecordEpisodeStatistics(gym.make(ID))
    env = wrappers.FrameStackObservation(wrappers.NormalizeObservation(wrappers.ClipAction(env)), 2)
    many = wrappers.vector.RecordEpisodeStatistics(gym.make_vec(ID, 2))
    many = wrappers.vector.NormalizeObservation(many)
    env.reset(seed=0)
    many.reset(seed=0)
    total, ended = 0.0, False
    while not ended:
        _, reward, ended, _, info = env.step(ACTIONS[0])
        many_info = many.step(ACTIONS)[4]
        total += reward
    assert info["episode"]["r"] == many_info["episode"]["r"][0] == pytest.approx(total)


def test_without_autoreset_only_the_masked_environments_restart():
    many = gym.make_vec(ID, 2, autoreset_mode="Disabled")
    many.reset(seed=[5, 9])
    ended = np.zeros(2, bool)
    while not ended.any():
        before, _, ended, _, _ = many.step(ACTIONS)
    with pytest.raises(ResetNeeded):
        many.step(ACTIONS)
    after, _ = many.reset(seed=20, options={"reset_mask": ended})
    np.testing.assert_array_equal(after[~ended], before[~ended])
    np.testing.assert_array_equal(after[ended][0], gym.make(ID).reset(seed=20 + ended.argmax())[0])


def test_unseeded_environments_differ_and_bad_seeds_are_named():
    assert gym.make(ID).reset()[1] != gym.make(ID).reset()[1]
    with pytest.raises(ValueError, match="seed is -1"):
        gym.make(ID).reset(seed=-1)


def test_a_vector_environment_renders_a_frame_each():
    many = gym.make_vec(ID, 2, render_mode="rgb_array")
    many.reset(seed=0)
    many.step(ACTIONS)
    first, second = many.render()
    assert first.shape == second.shape
    assert (first != second).any()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("{capacity: 3}", "not a JSON file"),
        ("[3]", "must hold a JSON object"),
        ('{"format_version": 2, "parameters": {}}', "format version 2.*upgrade"),
    ],
)
def test_bad_config_files(tmp_path, content, message):
    (tmp_path / "market.json").write_text(content)
    with pytest.raises(ValueError, match=message):
        storage_envs.load_config(tmp_path / "market.json")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_config_may_be_plain_parameters_in_any_unicode(tmp_path, encoding):
    (tmp_path / "market.json").write_text('{"capacity": 3}', encoding)
    assert storage_envs.load_config(tmp_path / "market.json") == {"capacity": 3}
