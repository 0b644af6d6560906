"""Markets, presets and solvers from outside the package."""

import copy
import dataclasses
import inspect
import os
import pickle
import pydoc
import re
import shutil
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env

import agents
import baselines
import storage_envs
from storage_envs import Feature, Number, inlined, parameter, registry
from storage_envs.arbitrage.dynamics import DYNAMICS, advance
from storage_envs.arbitrage.model import ArbitrageModel
from tests.support import every_environment

pytestmark = pytest.mark.usefixtures("own_registries")

CHECKOUT = Path(__file__).parents[1]
frozen = dataclasses.dataclass(frozen=True, kw_only=True)


def draw_price(market, state):
    state.price = market.top * storage_envs.uniform(state)


def sell_or_wait(market, state, action):
    reward = state.price * action[0]
    state.time += 1
    state.done = action[0] == 1 or state.time == 2
    state.price = market.top * storage_envs.uniform(state)
    return reward


def show_price(market, state, out):
    out[0], out[1] = state.price / market.top, state.time / 2


@frozen
class Offer(storage_envs.Model):
    """Sell one block at the first of two uniform prices, or wait for the second."""

    top: float = parameter(8, Number(above=0), "The highest price ($/MWh)")
    dynamics = storage_envs.Dynamics(
        storage_envs.state_type(price=float), draw_price, sell_or_wait, show_price
    )
    duration = 2

    def features(self):
        return [Feature("The price, over `top`"), Feature("Half the offers refused")]

    def action_space(self):
        return gym.spaces.Discrete(2)


class OfferSolution(baselines.Solution):
    """Take the first price if it is above the mean of the second: E max(U, 1/2) is 5/8."""

    def __init__(self, model):
        super().__init__(model, {"value": 5 / 8 * model.top})

    def act(self, observations):
        return (observations[:, 0] > 0.5) | (observations[:, 1] > 0)


@inlined
def advance_with_wear(market, state, action):
    return advance(market, state, action) - 5 * max(state.sold, 0.0)


@frozen
class Worn(ArbitrageModel):
    dynamics = DYNAMICS._replace(advance=advance_with_wear)


@frozen
class Dearer(ArbitrageModel):
    def constants(self, *history):
        return super().constants(*history)._replace(discharge_efficiency=0.5)


@frozen
class Larger(ArbitrageModel):
    """Only a default and a text differ."""

    capacity: float = parameter(8, Number(above=0), "Most energy stored (MWh)")


def test_dynamics_alone_give_environments_training_and_rollouts(tmp_path):
    storage_envs.register("lab/Offer-v0", Offer)
    env = gym.make("lab/Offer-v0", top=4, render_mode="rgb_array")
    check_env(env.unwrapped)
    observations, _ = gym.make_vec("lab/Offer-v0", 3, top=4).reset(seed=5)
    np.testing.assert_array_equal(observations[2], env.reset(seed=7)[0])
    agents.train(env, steps=256, settings={"checkpoints": 1}, out=tmp_path)
    table = baselines.rollout(agents.load(tmp_path), env, episodes=5)
    np.testing.assert_array_equal(table["revenue_total"], table["reward"])
    assert baselines.policy_names(env) == ("constant", "random", "idle")
    for ask, missing in [
        (lambda: baselines.score("idle", env), "Offer has no solver: give it one with baselines"),
        (lambda: baselines.perfect_foresight(env), "no perfect-foresight bound"),
        (lambda: baselines.plot_policies({"a": "idle"}, env), "no picture"),
        (lambda: storage_envs.calibrate("Offer"), "cannot be fitted"),
        (lambda: gym.make("lab/Offer-v0", history="prices.csv"), "cannot read history"),
    ]:
        with pytest.raises(ValueError, match=missing):
            ask()


def test_a_value_and_a_policy_give_a_score_by_the_plain_mean():
    storage_envs.register("lab/Offer-v0", Offer)
    baselines.register("lab/Offer-v0", baselines.MarketBaselines({"known": OfferSolution}))
    scores = baselines.compare(["optimal", "constant"], "lab/Offer-v0", episodes=20_000)
    for result, truth in zip(scores.values(), [1, 4 / 5], strict=True):
        assert result.mean_return == result.plain_return
        assert result.score == pytest.approx(truth, abs=3 * result.score_error)
        assert result.regret_by_event == result.regret_by_hour == {}
    with pytest.raises(ValueError, match="defines no regrets"):
        baselines.solve("Offer").regret([0.5, 0], 1)


@pytest.mark.parametrize("name", ["control_variate", "luck"])
def test_a_control_variate_is_used_under_either_name(name):
    def in_each_step(self, step):
        return getattr(super(Reducing, self), name)(step) + 1e-4

    def at_reset(self, states, observations):
        return np.full(len(states), 1e-3)

    members = {name: in_each_step, f"opening_{name}": at_reset}
    Reducing = type("Reducing", (OfferSolution,), members)
    storage_envs.register("lab/Offer-v0", Offer)
    baselines.register("Offer", baselines.MarketBaselines({"known": Reducing}))
    result = baselines.score(lambda observation: 1, "Offer", episodes=50)  # ends at the first step
    assert result.plain_return - result.mean_return == pytest.approx(1.1e-3)
    assert Reducing.luck is Reducing.control_variate is in_each_step


def test_a_value_that_a_policy_beats_is_reported():
    class TooLow(OfferSolution):
        def __init__(self, model):
            super().__init__(model)
            self.value *= 0.9

    storage_envs.register("lab/Offer-v0", Offer)
    baselines.register("Offer", baselines.MarketBaselines({"wrong": TooLow}))
    with pytest.warns(baselines.ScoreWarning, match="is above the optimum"):
        baselines.score("optimal", "Offer", episodes=5000)


@pytest.mark.parametrize("variant", [Worn, Dearer])
def test_a_solver_does_not_serve_other_dynamics(variant):
    storage_envs.register("lab/Variant-v0", variant)
    for env in (variant(), gym.make("lab/Variant-v0")):
        with pytest.raises(ValueError, match="no solver, as its class changes the model"):
            baselines.solve(env)
        assert "rolling_horizon" not in baselines.policy_names(env)
    stock = baselines.solve("Arbitrage")
    returns = [baselines.rollout(stock, env)["reward"].sum() for env in ("Variant", "Arbitrage")]
    assert returns[0] < returns[1]


def test_an_id_that_is_registered_again_loses_its_solver():
    storage_envs.register("lab/Offer-v0", Offer)
    baselines.register("Offer", baselines.MarketBaselines({"known": OfferSolution}))
    storage_envs.register("lab/Offer-v0", Worn)
    with pytest.raises(ValueError, match="no solver"):
        baselines.solve("lab/Offer-v0")


def test_a_subclass_of_the_environment_with_its_own_step_is_refused():
    class Taxed(type(gym.make("storage_envs/Arbitrage-v0").unwrapped)):
        def step(self, action):
            observation, reward, *rest = super().step(action)
            return observation, reward / 2, *rest

    with pytest.raises(ValueError, match=r"Taxed replaces step\(\)"):
        baselines.solve(Taxed())


def test_presets_need_no_code_and_keep_their_solvers():
    storage_envs.register("lab/Large-v0", "Arbitrage", defaults={"capacity": 8}, task="A big one.")
    storage_envs.register("lab/Short-v0", "lab/Large-v0", defaults={"steps": np.int64(12)})
    env = gym.make("lab/Short-v0", power=2)
    truth = baselines.solve("Arbitrage", capacity=8, steps=12, power=2).value
    assert baselines.solve(env).value == baselines.solve(Larger(steps=12, power=2)).value == truth
    assert inspect.signature(type(env.unwrapped)).parameters["capacity"].default == 8
    assert env.unwrapped.__doc__.startswith("A big one.")
    assert gym.make("storage_envs/Arbitrage-v0").unwrapped.model.capacity == 4
    env.reset(seed=1)
    for twin in (pickle.loads(pickle.dumps(env)), copy.deepcopy(env)):
        assert type(twin.unwrapped) is type(env.unwrapped)
        assert twin.unwrapped.model == env.unwrapped.model
    assert gym.make(EnvSpec.from_json(env.spec.to_json())).unwrapped.model == env.unwrapped.model


def test_a_new_version_leaves_the_old_one_and_its_names_alone(tmp_path):
    storage_envs.register("lab/Offer-v0", Offer)
    with pytest.warns(DeprecationWarning, match="out of date"):
        storage_envs.register("lab/Offer-v1", Worn)
        assert isinstance(gym.make("lab/Offer-v0").unwrapped.model, Offer)
    storage_envs.register("lab/Arbitrage-v0", Offer)
    assert [registry.full_id(name) for name in ("Offer", "Offer-v1", "Arbitrage")] == [
        "lab/Offer-v0",
        "lab/Offer-v1",
        "storage_envs/Arbitrage-v0",
    ]
    agents.train("Offer-v1", steps=64, settings={"checkpoints": 0}, out=tmp_path)
    assert agents.load(tmp_path).record["id"] == "lab/Offer-v1"


class Undecorated(Offer):
    fee: float = parameter(1, Number(), "A fee ($)")


@frozen
class Unfinished(storage_envs.Model):
    duration = 1


@pytest.mark.parametrize(
    ("arguments", "keywords", "message"),
    [
        (("lab/Offer", Offer), {}, "a name with a version"),
        (("storage_envs/Arbitrage-v0", Offer), {}, "is taken"),
        (("CartPole-v1", Offer), {}, "is taken"),
        (("lab/A-v0", Offer()), {}, "a subclass of storage_envs.Model"),
        (("lab/A-v0", "Arbitrge"), {}, "did you mean 'Arbitrage'"),
        (("lab/A-v0", "Arbitrage"), {"defaults": {"capacty": 1}}, "did you mean 'capacity'"),
        (("lab/A-v0", "Arbitrage"), {"defaults": {"initial_energy": 9}}, "at most capacity"),
        (("lab/A-v0", Undecorated), {}, "must be decorated with"),
        (("lab/A-v0", Unfinished), {}, "must define dynamics, action_space, features"),
    ],
)
def test_mistakes_are_named_and_register_nothing(arguments, keywords, message):
    before = dict(gym.registry)
    with pytest.raises(ValueError, match=message):
        storage_envs.register(*arguments, **keywords)
    assert gym.registry == before


@every_environment
def test_each_id_says_what_it_is_and_takes(name):
    env = gym.make(registry.full_id(name)).unwrapped
    text, signature = pydoc.render_doc(env), inspect.signature(type(env))
    for heading in ("Observation:", "Action:", "Reward:", "Ending:", "Parameters:"):
        assert heading in text
    assert env.model.action_meaning and env.model.reward_meaning and env.model.ending
    defaults = {key: each.default for key, each in signature.parameters.items()}
    assert set(defaults) == {*env.model.parameters, "render_mode", "history", "period"}
    assert type(env)(**defaults).model == env.model
    assert all(f"{key} = " in text for key in env.model.parameters)
    assert "<factory>" not in str(inspect.signature(type(env.model)))
    assert len(str(signature)) < 2000


def test_the_example_trains_and_scores_from_outside_the_checkout(tmp_path):
    example = CHECKOUT / "examples" / "own_market.py"
    assert not re.search(
        r"(from|import) (storage_envs|baselines|agents)\.", example.read_text("utf-8")
    )
    shutil.copy(example, tmp_path)

    def run(*arguments):
        environment = os.environ | {"PYTHONPATH": str(CHECKOUT)}
        command = [sys.executable, *arguments]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        assert "warning" not in done.stderr.lower()
        return done.stdout

    scores = {
        label: float(share) for label, share in re.findall(r"(\w+): (\S+)%", run(example.name))
    }
    assert scores["optimal"] == 100
    assert scores["constant"] < scores["ppo"] <= 100
    command_line = "import sys, agents.cli; sys.exit(agents.cli.main(sys.argv[1:]))"
    assert "constant" in run("-Pc", command_line, "score", "own_market:examples/GridAlertLarge-v0")


def test_a_stored_file_cannot_have_a_module_imported(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("stranger.py").write_text("raise SystemExit", "utf-8")
    agents.train("Arbitrage", steps=64, settings={"checkpoints": 0}, out="run")
    record = Path("run/run.json")
    record.write_bytes(record.read_bytes().replace(b'"storage_envs/', b'"stranger:storage_envs/'))
    assert agents.load("run").record["id"] == "storage_envs/Arbitrage-v0"
