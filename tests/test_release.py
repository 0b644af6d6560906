"""Programs written against a release keep working. `release.py` recorded the figures."""

import json
import pickle
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

from storage_envs import load_config
from tests import release

STORED = Path(__file__).parent / "stored"
RELEASES = {path.stem: json.loads(path.read_bytes()) for path in sorted(STORED.glob("release-*"))}
IDS = sorted({key for each in RELEASES.values() for key in each if key.startswith("storage_envs/")})
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.mark.filterwarnings("ignore::storage_envs.data.DataWarning")  # on the made-up prices
@pytest.mark.parametrize("env_id", IDS)
def test_released_ids_keep_their_defaults_spaces_and_episodes(env_id):
    now = release.environment(env_id)
    for then in (each[env_id] for each in RELEASES.values() if env_id in each):
        assert then["defaults"].items() <= now["defaults"].items()
        assert now["spaces"] == then["spaces"]
        for kind in ("random", "replayed"):
            # Other processors round exp and log differently, which can move a float32 by one place.
            np.testing.assert_allclose(now[kind], then[kind], rtol=2e-7, atol=1e-7)


@pytest.mark.parametrize("released", RELEASES)
def test_released_calls_still_bind(released):
    now = release.signatures()
    for name, old in RELEASES[released]["signatures"].items():
        positional = [each for each in old if each[1] in POSITIONAL]
        assert now[name][: len(positional)] == positional, name
        assert [each for each in old if each not in now[name]] == [], name
        added = [each for each in now[name] if each not in old]
        assert all(default is not None or "VAR" in kind for _, kind, default in added), name


@pytest.mark.parametrize("released", RELEASES)
def test_released_flags_remain(released):
    now = release.flags(IDS)
    for command, old in RELEASES[released]["flags"].items():
        assert set(old.split()) <= set(now[command].split()), command


@pytest.mark.filterwarnings("ignore::storage_envs.data.DataWarning")
@pytest.mark.parametrize("name", ["GridBattery", "DemandCharge"])
def test_a_stored_calibration_replays_as_it_did(name):
    hourly = release.made_up_prices().resample("h").mean()
    history = hourly if name == "GridBattery" else hourly / 10
    fitted = load_config(STORED / f"calibration-c9065d8-{name}.json")
    now = release.trajectory(gym.make(f"storage_envs/{name}-v0", history=history, **fitted))
    then = json.loads((STORED / "replays-c9065d8.json").read_bytes())[name]
    np.testing.assert_allclose(now, then, rtol=2e-7, atol=1e-7)


@pytest.mark.parametrize("file", sorted(path.name for path in STORED.glob("environment-*")))
def test_an_environment_pickled_by_a_release_plays_on(file):
    theirs = pickle.loads((STORED / file).read_bytes())
    ours = gym.make(theirs.spec)
    ours.reset(seed=1), ours.step([-1.0])
    for action in ([1.0], [-1.0]):
        np.testing.assert_equal(theirs.step(action), ours.step(action))


def test_a_spec_saved_by_the_release_still_makes_its_environment():
    spec = EnvSpec(
        "storage_envs/Arbitrage-v0",
        entry_point="storage_envs.core.env:StorageEnv",
        vector_entry_point="storage_envs.core.vector:StorageVectorEnv",
        kwargs={"environment": "Arbitrage", "capacity": 2},
    )
    model = gym.make(spec.id, capacity=2).unwrapped.model
    assert gym.make(spec).unwrapped.model == gym.make_vec(spec, 2).model == model
