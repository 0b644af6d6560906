"""The home and rental solutions answer each row alike, whatever else is in the batch."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import baselines
from baselines.contract.step import Step
from baselines.playing.episodes import play
from storage_envs.envs.scenario import scenario_of
from tests.support import make

pytestmark = pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("HomeBattery", {"hours": 5, "outage_probability": 0.2}),
        ("HomeBatteryBackup", {"hours": 100}),  # long enough for days to repeat
        ("RegulationRental", {}),
        ("RegulationMidCharge", {"episode_hours": 4}),
        ("RegulationScheduled", {"episode_hours": 4}),
    ],
)


def steps_of(env):
    return list(play(baselines.policy("random", env), scenario_of(env), range(6)))


def answers(solution, step):
    actions = solution.predict(step.observations)[0].reshape(len(step.episodes), -1)
    return np.column_stack([actions, *solution.assess(step)])


def test_mixed_steps_and_single_episodes(name, parameters):
    env = make(name, **parameters)
    solution, steps = baselines.solve(env), steps_of(env)
    in_step = np.vstack([answers(solution, step) for step in steps])
    fields = [np.concatenate(field) for field in zip(*steps, strict=True)]
    shuffled = np.random.default_rng(0).permutation(len(in_step))
    assert np.ptp(in_step[:, -1]) > 0
    for rows in (shuffled, *shuffled[:10, None]):
        mixed = answers(solution, Step(*(field[rows] for field in fields)))
        np.testing.assert_allclose(mixed, in_step[rows], atol=1e-12)


def test_predict_from_two_threads(name, parameters, monkeypatch):
    monkeypatch.setattr("baselines.home.solution._MOST_KEPT", 2)  # so that they evict each other
    env = make(name, **parameters)
    solution, batches = baselines.solve(env), [step.observations for step in steps_of(env)]
    with ThreadPoolExecutor(2) as threads:
        together = list(threads.map(solution.predict, 3 * batches))
    for batch, (actions, _) in zip(3 * batches, together, strict=True):
        np.testing.assert_array_equal(actions, solution.predict(batch)[0])
