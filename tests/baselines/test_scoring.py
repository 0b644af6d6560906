import concurrent.futures
import math

import gymnasium as gym
import numpy as np
import pytest

import baselines
from baselines import cache, scoring
from baselines.numerics.refinement import shown
from baselines.registry import baselines_of

ID = "storage_envs/RandomPermission-v0"


@pytest.fixture(scope="module")
def env():
    return gym.make(ID, horizon=4, prices=[20, 60])


def third(observation):
    assert observation.shape == (5,)
    return [-1 / 3]


class OneAtATime:
    def predict(self, observation):
        return np.array(third(observation)), None


class Batched:
    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        assert deterministic
        return np.full((len(observation), 1), -1 / 3), None


class Counting:
    """Discharges everything at the second permission, which takes memory."""

    def predict(self, observation, state=None, episode_start=None):
        seen = np.where(episode_start, 1, 1 + (0 if state is None else state))
        return np.where(seen == 2, 1.0, -1.0)[:, None], seen


def test_every_form_of_policy_gets_the_score_of_a_plain_loop(env):
    returns = []
    for seed in range(7, 57):
        env.reset(seed=seed)
        returns.append(0.0)
        while not (outcome := env.step([-1 / 3]))[2]:
            returns[-1] += outcome[1]
        returns[-1] += outcome[1]
    for policy in (third, OneAtATime(), Batched(), lambda _: -1 / 3):
        result = baselines.score(policy, env, episodes=50, seed=7)
        assert result.plain_return == pytest.approx(np.mean(returns))
        assert result.plain_standard_error == pytest.approx(np.std(returns, ddof=1) / 50**0.5)


def test_a_policy_with_memory_keeps_it_for_each_episode(env):
    table = baselines.rollout(Counting(), env, episodes=30)
    np.testing.assert_array_equal(table["discharged"], 4 * (table["step"] == 1))


def test_intervals_cover_the_truth_as_often_as_they_claim():
    """Discharging all at once, for one price, earns its reward if any permission comes."""
    env = gym.make(ID, prices=40, horizon=2)
    truth = np.log1p(160) * -np.expm1(-2 * 1.5585) / baselines.solve(env).value
    results = [baselines.score("all_at_once", env, 150, seed) for seed in range(0, 90_000, 150)]
    covered = np.mean([low <= truth <= high for low, high in (each.interval for each in results)])
    assert covered == pytest.approx(0.95, abs=0.025)


def test_the_control_variate_has_mean_zero_even_from_a_poor_solution(env, monkeypatch):
    truth = baselines.score("even_split", env, episodes=20_000)
    poor = baselines.solve(env, method="euler")
    assert poor.value - truth.optimal_value > 20 * truth.standard_error
    monkeypatch.setattr(scoring, "solve", lambda _: poor)
    result = baselines.score("even_split", env, episodes=20_000)
    assert result.mean_return == pytest.approx(truth.mean_return, abs=3.5 * result.standard_error)
    assert truth.standard_error < truth.plain_standard_error / 10


def test_a_solver_for_another_market_is_found_out(env, monkeypatch):
    other = baselines.solve(env, rate=1.8)
    monkeypatch.setattr(scoring, "solve", lambda _: other)
    with pytest.warns(baselines.ScoreWarning, match="environment and the solver disagree"):
        baselines.score("even_split", env, episodes=3000)


def test_the_score_is_undefined_where_idle_is_optimal():
    with pytest.warns(baselines.ScoreWarning, match="undefined"):
        result = baselines.score("all_at_once", gym.make(ID, prices=-5), episodes=10)
    assert math.isnan(result.score)
    assert result.regret == pytest.approx(20)
    assert "undefined" in str(result)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("optimum", ID), "did you mean 'optimal'"),
        ((3, ID), "policy is 3"),
        ((Counting, ID), "policy is 'Counting', but must be called with one observation"),
        ((lambda env, seed: None, ID), "or a function that makes policies"),
        (("idle", "RandomPermision"), "did you mean 'RandomPermission'"),
        (("idle", gym.make("CartPole-v1")), "must be a storage-envs environment"),
        (("idle", ID, 1), "episodes is 1"),
        ((lambda _: [np.nan], ID), "free of NaN"),
        ((lambda _: [0, 0, 0], ID), "shape of the policy's action"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        baselines.score(*arguments)


def test_the_observation_may_be_called_state():
    class AllAtOnce:
        def predict(self, state):
            return [1.0]

    assert baselines.score(AllAtOnce(), ID, 20) == baselines.score("all_at_once", ID, 20)


@pytest.mark.parametrize("policies", [Counting(), [Counting(), "optimal"]])
def test_policies_without_labels_are_refused(policies):
    with pytest.raises(ValueError, match="or a dict such as"):
        baselines.compare(policies, ID)


def test_the_solution_cache_costs_at_worst_time(env, tmp_path, monkeypatch):
    model, real = env.unwrapped.model, baselines_of(env.unwrapped.model).solvers["runge-kutta"]
    arrays, calls = real.compute(model), []

    def compute(_):
        calls.append(1)
        return arrays

    compute.__module__ = real.compute.__module__  # only the project's own solvers are cached

    def solves(model=model):
        before = len(calls)
        loaded = cache.compute_or_load(model, "counted", compute)
        np.testing.assert_equal(loaded, arrays)
        return len(calls) - before

    monkeypatch.setenv("STORAGE_ENVS_CACHE", str(tmp_path))
    assert (solves(), solves()) == (1, 1)  # too quick to be worth keeping
    monkeypatch.setattr(cache, "SECONDS_WORTH_KEEPING", -1)
    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: solves(), range(12)))
    assert solves() == 0
    (entry,) = (tmp_path / "solutions").iterdir()
    good = entry.read_bytes()
    for damaged in (b"", good[:-40], good[:9000] + b"flipped!" + good[9008:]):
        entry.write_bytes(damaged)
        assert (solves(), solves()) == (1, 0)
    assert solves(model.create({"capacity": 5})) == 1
    monkeypatch.setattr(cache, "source_version", lambda: "a later solver")
    assert solves() == 1
    monkeypatch.setenv("STORAGE_ENVS_CACHE", str(entry / "unwritable"))
    assert (solves(), solves()) == (1, 1)


def test_a_notebook_shows_a_picture_and_a_small_table(env):
    assert baselines.plot_policies({"Best": "optimal"}, env)._repr_png_().startswith(b"\x89PNG")
    result = baselines.score("even_split", env, 20)
    assert repr(result) == f"<Score: {result}>"
    assert result._repr_html_().count("<tr>") == 6


def test_a_picture_of_policies_takes_names_and_asks_for_a_label_for_anything_else():
    assert baselines.plot_policies(["optimal"], "Arbitrage").axes[0].get_title() == "optimal"
    with pytest.raises(ValueError, match="a dict such as"):
        baselines.plot_policies(lambda observation: [0.0], "Arbitrage")


def test_a_solution_shows_its_grids_and_no_digit_beyond_its_error():
    solution = baselines.solve("ArbitrageMarkov", steps=3)
    assert solution.grids.iloc[-1][["value", "error"]].tolist() == [solution.value, solution.error]
    assert shown(140.10757, 0.0081) == "140.1076 ± 0.0081"
