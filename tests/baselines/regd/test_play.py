"""The solution's answers do not depend on the order, the batch or the thread that asks."""

import concurrent.futures
import copy
import itertools
import pickle

import numpy as np
import pytest

import baselines
from baselines.contract.step import Step
from baselines.playing.episodes import play
from baselines.regd.optimum import solve_linear_credit
from baselines.regd.solution import RegDSolution
from storage_envs.envs.scenario import scenario_of
from tests.baselines.regd.markets import SMALL

MARKET = SMALL | {"hours": 6, "capacity": 0.01, "score_floor": 0.2, "basepoints": [-0.5, 0, 0.5]}


@pytest.fixture(scope="module", params=["RegD", "RegDBasepoint"])
def case(request):
    """A solver's arrays, steps from all over some episodes, and the answers in the order played."""
    scenario = scenario_of(request.param, **MARKET)
    with pytest.MonkeyPatch.context() as patch:  # coarse grids will do
        patch.setattr("baselines.regd.effort._MOST_UPDATES_AN_HOUR", 1e7)
        arrays = solve_linear_credit(scenario.model)
    solution = RegDSolution(scenario.model, arrays)
    every = 149 if request.param == "RegD" else 1
    played = play(baselines.policy("recentre", scenario), scenario, range(3))
    steps = list(itertools.islice(played, 0, None, every))
    answers = np.concatenate([answers_to(solution, step) for step in steps])
    return solution, Step(*map(np.concatenate, zip(*steps, strict=True))), answers


def answers_to(solution, step):
    return np.column_stack([solution.predict(step.observations)[0], *solution.assess(step)])


def rows_of(step, rows):
    return Step(*(part[rows] for part in step))


def cramped(solution):
    """A copy with room for only four intervals' values, so that it must keep dropping some."""
    solution = copy.deepcopy(solution)
    solution._intervals._key_in_slot = np.full(4, -1)
    return solution


def test_a_batch_may_mix_steps(case):
    solution, steps, answers = case
    order = np.random.default_rng(0).permutation(len(answers))
    for each in (pickle.loads(pickle.dumps(solution)), cramped(solution)):
        np.testing.assert_array_equal(answers_to(each, rows_of(steps, order)), answers[order])


def test_threads_get_the_serial_answers(case):
    solution, steps, answers = case
    solution, order = cramped(solution), np.random.default_rng(1).permutation(len(answers))[:120]
    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        given = list(pool.map(lambda row: answers_to(solution, rows_of(steps, [row])), order))
    np.testing.assert_array_equal(np.concatenate(given), answers[order])


def test_episodes_played_in_turn_solve_no_interval_twice(case, monkeypatch):
    solution, steps, answers = case
    solution, filled = copy.deepcopy(solution), []
    fill = solution._intervals._fill
    monkeypatch.setattr(
        solution._intervals, "_fill", lambda key, slot: (filled.append(key), fill(key, slot))
    )
    for row in np.argsort(steps.episodes, kind="stable"):
        np.testing.assert_array_equal(answers_to(solution, rows_of(steps, [row]))[0], answers[row])
    assert 0 < len(filled) == len(set(filled))
