"""The contract that every registered environment keeps."""

import copy
import dataclasses
import json
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode

from storage_envs.registry import full_id
from tests.support import (
    SMALL,
    every_environment,
    make,
    make_vec,
    random_actions,
    steps_for_episodes,
)

pytestmark = every_environment


def run(env, actions):
    """Step through autoresets, and return everything that the environment said."""
    said = []
    for action in actions:
        observation, reward, ended, truncated, info = env.step(action)
        said.append((observation.tolist(), reward, ended, truncated, info["time"]))
        if ended:
            said.append(env.reset()[0].tolist())
    return said


def test_passes_the_gymnasium_checker(name):
    check_env(gym.make(full_id(name), render_mode="rgb_array").unwrapped)


def test_observations_stay_in_a_small_box_and_time_runs_forward(name):
    env = make(name)
    space = env.observation_space
    assert space.dtype == np.float32
    assert len(space.shape) == 1
    assert np.abs([space.low, space.high]).max() <= 10
    observation, info = env.reset(seed=1)
    for action in random_actions(env.action_space, (3000,)):
        assert observation in space
        earlier = info["time"]
        observation, reward, ended, truncated, info = env.step(action)
        assert np.isfinite(reward)
        assert truncated is False
        assert info["time"] >= earlier
        if ended:
            assert observation in space
            observation, info = env.reset()


def test_no_state_survives_a_reset(name):
    used, fresh = make(name), make(name)
    actions = random_actions(used.action_space, (steps_for_episodes(name, 2),))
    used.reset(seed=5)
    run(used, actions[::-1][: len(actions) * 3 // 4])
    assert used.reset(seed=3)[0].tolist() == fresh.reset(seed=3)[0].tolist()
    assert used.unwrapped._simulator.states == fresh.unwrapped._simulator.states
    assert run(used, actions) == run(fresh, actions)
    used.reset(seed=4)
    fresh.reset(seed=3)
    assert run(used, actions) != run(fresh, actions)


def test_a_later_episode_does_not_depend_on_how_an_earlier_one_went(name):
    played, abandoned = make(name), make(name)
    actions = random_actions(played.action_space, (50,))
    played.reset(seed=2)
    abandoned.reset(seed=2)
    while not played.step(actions[0])[2]:
        pass
    assert played.reset()[0].tolist() == abandoned.reset()[0].tolist()
    assert run(played, actions) == run(abandoned, actions)


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_native_vector_environment_equals_single_ones_across_autoresets(name, mode):
    native = make_vec(name, 3, autoreset_mode=mode)
    singles = gym.vector.SyncVectorEnv([lambda: make(name)] * 3, autoreset_mode=mode)
    assert native.metadata["autoreset_mode"] == mode
    np.testing.assert_equal(native.reset(seed=7), singles.reset(seed=7))
    resets = 0
    for actions in random_actions(
        native.single_action_space, (steps_for_episodes(name, 2) + 99, 3)
    ):
        ours, theirs = native.step(actions), singles.step(actions)
        assert all(np.array_equal(*pair) for pair in zip(ours[:4], theirs[:4], strict=True))
        if ours[2].any():
            np.testing.assert_equal(
                *(list(info.pop("final_obs", [])) for *_, info in (ours, theirs))
            )
            np.testing.assert_equal(ours[4], theirs[4])
        resets += ours[2].sum()
    assert resets >= 3


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_copies_made_mid_episode_go_on_alike_and_apart(name, duplicate):
    env, many = make(name), make_vec(name, 2)
    actions = random_actions(env.action_space, (60, 2))
    env.reset(seed=0)
    many.reset(seed=0)
    run(env, actions[:2, 0])
    many.step(actions[0])
    twin, many_twin = duplicate(env), duplicate(many)
    assert run(env, actions[:, 0]) == run(twin, actions[:, 0])
    np.testing.assert_equal(many.step(actions[1]), many_twin.step(actions[1]))


def test_bad_actions_raise_and_change_nothing(name):
    env, untouched, many = make(name).unwrapped, make(name), make_vec(name, 2)
    good = random_actions(env.action_space, (5,))
    for each in (env, untouched, many):
        each.reset(seed=0)
    bad = [good[0] * np.nan, np.zeros(7), np.zeros((1, *good[0].shape)), "charge", None]
    if isinstance(env.action_space, gym.spaces.Discrete):
        bad += [-1, env.action_space.n, 0.5]
    for action in bad:
        with pytest.raises(ValueError, match="action"):
            env.step(action)
    assert run(env, good) == run(untouched, good)
    before = many._simulator.states.copy()
    with pytest.raises(ValueError, match="environment 1"):
        many.step(np.array([good[0], good[0] * np.nan]))
    assert (many._simulator.states == before).all()


def test_stepping_before_a_reset_or_after_the_end_raises(name):
    env = make(name).unwrapped
    action = random_actions(env.action_space, (1,))
    with pytest.raises(ResetNeeded):
        env.step(action[0])
    with pytest.raises(ResetNeeded):
        make_vec(name, 1).step(action)
    env.reset(seed=0)
    while not env.step(action[0])[2]:
        pass
    with pytest.raises(ResetNeeded, match="ended"):
        env.step(action[0])


def test_parameters_are_frozen_documented_and_plain_json(name):
    env = make(name)
    model = env.unwrapped.model
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.capacity = 1
    assert all(field.metadata["meaning"] for field in dataclasses.fields(model))
    plain = json.loads(json.dumps(model.parameters))
    arrays = {key: np.array(each) if type(each) is list else each for key, each in plain.items()}
    for parameters in (plain, arrays):
        assert gym.make(full_id(name), **parameters).unwrapped.model == model
    assert gym.make(EnvSpec.from_json(env.spec.to_json())).unwrapped.model == model


@pytest.mark.parametrize("bad", [np.nan, np.inf, "four", [1, np.nan], {}])
def test_every_parameter_refuses_nonsense_by_name(name, bad):
    for field in dataclasses.fields(make(name).unwrapped.model):
        with pytest.raises(ValueError, match=rf"{field.name}.* is .*must be"):
            gym.make(full_id(name), **SMALL[name] | {field.name: bad})


def test_a_misspelt_parameter_gets_a_suggestion(name):
    with pytest.raises(ValueError, match="'capacty': did you mean 'capacity'"):
        make(name, capacty=3)


def test_frames_show_the_episode(name):
    env = make(name, render_mode="rgb_array")
    env.reset(seed=0)
    blank = env.render()
    for action in random_actions(env.action_space, (3,)):
        if env.step(action)[2]:
            break
    frame = env.render()
    assert frame.dtype == np.uint8
    assert frame.shape == blank.shape == (480, 640, 3)
    assert (frame != blank).any()
