"""Every kind of policy, in every kind of environment, gets the return of its user's own loop."""

import copy
import threading

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
import torch
from gymnasium import wrappers

import baselines
from baselines.playing import episodes
from baselines.playing.player import player_of

ID, STEPS, EPISODES, SEED = "storage_envs/Arbitrage-v0", 6, 5, 10
HOURS = pd.date_range("2024-03-01", periods=24 * EPISODES, freq="h")
PRICES = pd.Series(np.random.default_rng(0).normal(40, 25, len(HOURS)), HOURS)


class Repeat(gym.Wrapper):
    def step(self, action):
        total = 0.0
        for _ in range(4):
            observation, reward, ended, cut, info = self.env.step(action)
            total += reward
            if ended:
                break
        return observation, total, ended, cut, info


class Returns(gym.Wrapper):
    """Adds up the bare rewards for the plain loop."""

    total = 0.0

    def step(self, action):
        outcome = self.env.step(action)
        self.total += outcome[1]
        return outcome


class ShowsReward(gym.Wrapper):
    def step(self, action):
        observation, reward, *rest = self.env.step(action)
        return observation + np.float32(reward), reward, *rest


class Hundredths(gym.RewardWrapper):
    def reward(self, reward):
        return reward / 100


def warmed(env):
    env.reset(seed=99)
    for _ in range(STEPS - 1):
        env.step(np.array([-0.5], np.float32))
    return env


def frozen(env):
    env.update_running_mean = False
    return env


def half(env):
    space = gym.spaces.Box(-8, 8, (4,))
    return wrappers.TransformObservation(env, lambda observation: observation[::2], space)


WRAPPERS = {
    "bare": lambda env: env,
    "watched": lambda env: wrappers.TimeLimit(wrappers.RecordEpisodeStatistics(env), 24),
    "rescaled": lambda env: wrappers.RescaleAction(env, np.float32(0), np.float32(1)),
    "discrete": lambda env: wrappers.DiscretizeAction(env, 5),
    "stacked": lambda env: wrappers.FrameStackObservation(env, 3),
    "normalising": lambda env: warmed(wrappers.NormalizeObservation(env)),
    "normalised": lambda env: frozen(warmed(wrappers.NormalizeObservation(env))),
    "transformed": half,
    "repeated": Repeat,
    "sticky": lambda env: wrappers.StickyAction(env, 0.4),
    "scaled": lambda env: wrappers.TransformReward(env, lambda reward: reward / 100),
    "rewards shown": lambda env: Hundredths(ShowsReward(Hundredths(env))),
    "several": lambda env: wrappers.NormalizeReward(Repeat(WRAPPERS["discrete"](half(env)))),
}
if not hasattr(wrappers, "DiscretizeAction"):  # it is new in Gymnasium 1.2.1
    del WRAPPERS["discrete"], WRAPPERS["several"]


class Brain:
    """Turns observations and a number that is remembered into actions of any space."""

    def __init__(self, env):
        self.space, self.shape = env.action_space, env.observation_space.shape
        self.weights = np.random.default_rng(1).normal(size=int(np.prod(self.shape)))

    def signal(self, observation):
        batch = np.shape(observation)[: -len(self.shape)]
        return np.reshape(observation, (*batch, -1)) @ self.weights

    def action(self, signal):
        share = (np.sin(7 * signal) + 1) / 2
        if isinstance(self.space, gym.spaces.Discrete):
            return (share * self.space.n).astype(int).clip(max=self.space.n - 1)
        low, high = self.space.low, self.space.high
        return (low + share[..., None] * (high - low)).astype(np.float32)

    def reflex(self, observation):
        return self.action(self.signal(observation))


class Batched(Brain):
    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        assert deterministic
        return self.reflex(observation), None


class BatchOnly(Brain):
    def predict(self, observation):
        assert np.ndim(observation) == len(self.shape) + 1
        return self.reflex(observation), None


class MixesRows(Brain):
    """Takes a batch without complaint, and gets it wrong."""

    def predict(self, observation):
        return self.reflex(observation - np.mean(observation)), None


class ReturnsState(Brain):
    def predict(self, observation, state=None):
        total = float(self.signal(observation)) + (state or 0)
        return self.action(np.float64(total)), total


class ReturnsCount(Brain):
    def predict(self, observation, hidden=None):
        return self.action(self.signal(observation) + (hidden or 0)), (hidden or 0) + 1


class ReturnsBatchState(Brain):
    def predict(self, observation, state=None, episode_start=None):
        total = self.signal(observation) + (0 if state is None else state)
        return self.action(total), total


class Remembers(Brain):
    last = 0.0

    def __call__(self, observation):
        earlier, self.last = self.last, self.signal(observation)
        return self.action(self.last - earlier)


class PredictRemembers(Remembers):
    """Its memory would also fit a batch."""

    predict = Remembers.__call__


class Counts(Brain):
    calls = 0

    def predict(self, observation):
        self.calls += 1
        return self.action(self.signal(observation) + self.calls)


class Draws(Brain):
    def predict(self, observation):
        noise = np.random.normal(size=np.shape(self.signal(observation)))  # noqa: NPY002
        return self.action(self.signal(observation) + noise)


class Locked(Batched):
    """It cannot be copied."""

    def __init__(self, env):
        super().__init__(env)
        self.lock = threading.Lock()


class Network(torch.nn.Module):
    def __init__(self, env):
        super().__init__()
        torch.manual_seed(0)
        self.axes = len(env.observation_space.shape)
        outputs = getattr(env.action_space, "n", 1)
        self.layer = torch.nn.Linear(int(np.prod(env.observation_space.shape)), outputs)

    def forward(self, observation):
        return torch.sin(5 * self.layer(observation.flatten(-self.axes)))


def tensor_function(env):
    network = Network(env)
    return lambda observation: network(torch.as_tensor(observation, dtype=torch.float32))


POLICIES = {
    kind.__name__: kind
    for kind in (
        *(Batched, BatchOnly, MixesRows, ReturnsState, ReturnsCount, ReturnsBatchState),
        *(Remembers, PredictRemembers, Counts, Draws, Locked, Network, tensor_function),
    )
} | {"function": lambda env: Brain(env).reflex}
SAFE_IN_BATCHES = (Batched, BatchOnly, ReturnsCount, ReturnsBatchState, Network)


def ask(policy, observation, state, space):
    """As the author of each kind of policy would call it."""
    if isinstance(policy, Batched):
        return policy.predict(observation, deterministic=True)
    if isinstance(policy, BatchOnly):
        return policy.predict(observation[None])[0][0], None
    if isinstance(policy, ReturnsState | ReturnsCount | ReturnsBatchState):
        return policy.predict(observation, state)
    if isinstance(policy, Network):
        observation = torch.as_tensor(observation, dtype=torch.float32)
    answer = getattr(policy, "predict", policy)(observation)
    if isinstance(answer, torch.Tensor):
        answer = answer.detach().numpy()
        return answer.argmax() if isinstance(space, gym.spaces.Discrete) else answer, None
    return answer if isinstance(answer, tuple) else (answer, None)


def own_loop(kind, wrapper, seed, **keywords):
    counter = Returns(gym.make(ID, steps=STEPS, **keywords))
    env, returns = WRAPPERS[wrapper](counter), []
    policy = POLICIES[kind](env)
    for episode in range(EPISODES):
        (observation, _), state, ended = env.reset(seed=seed + episode), None, False
        counter.total = 0.0
        while not ended:
            action, state = ask(policy, observation, state, env.action_space)
            observation, _, ended, _, _ = env.step(action)
        returns.append(counter.total)
    return np.array(returns)


def by_score(policy, env):
    return baselines.score(policy, env, EPISODES, SEED).plain_return


def by_compare(policy, env):
    policies = {"first": "optimal", "mine": policy}
    return baselines.compare(policies, env, EPISODES, SEED)["mine"].plain_return


def by_rollout(policy, env):
    table = baselines.rollout(policy, env, episodes=EPISODES, seed=SEED)
    return table.groupby("seed")["reward"].sum().to_numpy()


def by_backtest(policy, env):
    result = baselines.backtest(env, {"mine": policy}, seed=SEED // EPISODES)
    return result.returns["mine"].to_numpy()


@pytest.mark.parametrize("wrapper", WRAPPERS)
@pytest.mark.parametrize("kind", POLICIES)
def test_every_entry_point_gives_the_return_of_the_plain_loop(kind, wrapper):
    for entry in (by_score, by_compare, by_rollout, by_backtest):
        keywords = {"history": PRICES} if entry is by_backtest else {}
        np.random.seed(3)  # noqa: NPY002
        truth = own_loop(kind, wrapper, SEED, **keywords)
        env = WRAPPERS[wrapper](gym.make(ID, steps=STEPS, **keywords))
        np.random.seed(3)  # noqa: NPY002
        found = entry(POLICIES[kind](env), env)
        assert np.any(truth != 0)
        assert found == pytest.approx(truth if np.ndim(found) else truth.mean(), abs=1e-3), entry


@pytest.mark.parametrize("kind", POLICIES)
def test_no_policy_gets_batches_unasked(kind):
    env = gym.make(ID, steps=STEPS)
    assert not player_of(POLICIES[kind](env), env).takes_batches


@pytest.mark.parametrize("kind", SAFE_IN_BATCHES)
def test_a_policy_that_asks_for_batches_gets_them_and_the_same_returns(kind):
    env = Hundredths(WRAPPERS["watched"](gym.make(ID, steps=STEPS)))
    policy = kind(env)
    policy.batched = True
    assert player_of(policy, env).takes_batches
    assert by_rollout(policy, env) == pytest.approx(own_loop(kind.__name__, "bare", SEED), abs=1e-3)


class Forwards:
    """Passes on every attribute of a baseline, `batched` too, but keeps a count of discharges."""

    def __init__(self, inner):
        self.inner, self.discharges = inner, 0

    def __getattr__(self, name):
        return getattr(self.inner, name)

    def predict(self, observation, **keywords):
        action, _ = self.inner.predict(observation)
        self.discharges += int(np.sum(action > 0))
        return action * (self.discharges <= 40), None


class Explores(Forwards):
    """One draw a call would give a whole batch the same luck."""

    def __init__(self, inner):
        self.inner, self.generator = inner, np.random.default_rng(0)

    def predict(self, observation, **keywords):
        action, _ = self.inner.predict(observation)
        return -action if self.generator.random() < 0.01 else action, None


@pytest.mark.parametrize("kind", [Forwards, Explores])
def test_habits_that_no_short_trial_would_show_get_the_return_of_the_plain_loop(kind):
    env, solution = gym.make(ID), baselines.solve(ID)
    policy, total = kind(solution), 0.0
    for seed in range(30):
        (observation, _), ended = env.reset(seed=seed), False
        while not ended:
            observation, reward, ended, _, _ = env.step(policy.predict(observation)[0])
            total += reward
    assert baselines.score(kind(solution), env, 30).plain_return == pytest.approx(total / 30)
    assert total / 30 < baselines.score(solution, env, 30).plain_return - 0.1


def test_a_long_run_says_once_how_to_speed_it_up(monkeypatch, capsys):
    episodes._advise_batches.cache_clear()
    by_score(lambda _: [0.0], ID)
    assert "batched" not in capsys.readouterr().err
    monkeypatch.setattr(episodes, "_SECONDS_BEFORE_ADVICE", -1)
    by_score(lambda _: [0.0], ID), by_rollout(lambda _: [0.0], ID)
    assert capsys.readouterr().err.count("policy.batched = True") == 1


class Logs(gym.Wrapper):
    seeds = ()

    def reset(self, *, seed=None, options=None):
        type(self).seeds += (seed,)
        return self.env.reset(seed=seed)


@pytest.mark.parametrize("outer", ["bare", "rescaled"])
def test_minaris_collector_is_stepped_over_and_an_unknown_recorder_is_not(outer):
    collector = type("DataCollector", (Logs,), {"__module__": "minari.data_collector", "seeds": ()})
    unknown = type("DataCollector", (Logs,), {"seeds": ()})
    for kind in (collector, unknown):
        env = WRAPPERS[outer](kind(gym.make(ID)))
        by_compare(lambda _: [0.5], env)
        baselines.plot_policies({"mine": lambda _: [0.5]}, env)
    assert collector.seeds == ()
    assert SEED in unknown.seeds


def test_a_bare_network_of_another_library_is_told_to_be_wrapped():
    model = type("Model", (torch.nn.Module,), {"__module__": "skrl.models.torch.base"})
    actor = type("Actor", (model,), {"forward": lambda self, inputs: inputs["states"]})
    with pytest.raises(ValueError, match="wrap it in a function"):
        baselines.score(actor(), ID)


def test_a_function_may_declare_that_it_takes_batches():
    sizes = []

    def policy(observations):
        sizes.append(len(observations))
        return observations[:, 5:6]

    policy.batched = True
    baselines.score(policy, ID, episodes=50)
    assert sizes == [50] * 24


def test_regret_and_variance_reduction_stay_exact_under_wrappers():
    solution = baselines.solve(ID)
    env = wrappers.TransformReward(WRAPPERS["rescaled"](gym.make(ID)), lambda reward: 0)
    env = wrappers.FrameStackObservation(env, 2)
    mine = baselines.score(lambda frames: (solution.predict(frames[-1])[0] + 1) / 2, env, 40)
    named = baselines.score("optimal", env, 40)
    assert named == baselines.score("optimal", ID, 40)
    assert mine.mean_return == pytest.approx(named.mean_return)
    assert sum(mine.regret_by_hour.values()) == pytest.approx(0, abs=1e-3)
    with pytest.warns(baselines.ScoreWarning, match="give it by its name"):
        baselines.score(solution, WRAPPERS["rescaled"](gym.make(ID)), 2)


@pytest.mark.parametrize("wrapper", ["watched", "normalising", "stacked", "sticky"])
def test_the_environment_is_left_as_it_was_even_by_a_policy_that_fails(wrapper):
    env = warmed(WRAPPERS[wrapper](gym.make(ID)))
    twin = copy.deepcopy(env)
    baselines.score(Remembers(env), env, episodes=3)
    baselines.plot_policies({"mine": Remembers(env)}, env)
    with pytest.raises(ZeroDivisionError):
        baselines.score(lambda observation: 1 / 0, env)
    for action in np.linspace(-1, 1, 9, dtype=np.float32)[:, None]:
        np.testing.assert_equal(env.step(action)[:4], twin.step(action)[:4])
    np.testing.assert_equal(env.reset()[0], twin.reset()[0])


def test_a_policy_may_ask_the_environment_that_it_is_scored_on():
    env = gym.make("storage_envs/RegulationRental-v0", discount_rate=0.2)

    def greediest(_):
        return np.flatnonzero(env.get_wrapper_attr("action_masks")())[-1]

    returns = []
    for seed in range(5):
        _, ended = env.reset(seed=seed), False
        while not ended:
            _, reward, ended, _, _ = env.step(greediest(None))
            returns.append(reward)
    np.testing.assert_allclose(baselines.rollout(greediest, env, episodes=5)["reward"], returns)


def mapped(policy, env):
    return baselines.plot_policies({"a": policy}, env).axes[0].collections[0].get_array()


def test_pictures_show_what_reaches_the_bare_environment():
    solution, truth = baselines.solve(ID), mapped("optimal", ID)
    env = wrappers.FrameStackObservation(WRAPPERS["rescaled"](gym.make(ID)), 2)
    found = mapped(lambda frames: (solution.predict(frames[-1])[0] + 1) / 2, env)
    np.testing.assert_allclose(found, truth, atol=1e-6)
    remembers = Remembers(gym.make(ID))
    np.testing.assert_allclose(mapped(remembers, ID), mapped(remembers.reflex, ID))
    assert remembers.last == 0


class StopsWhenTired(gym.Wrapper):
    def step(self, action):
        observation, reward, ended, cut, info = self.env.step(action)
        return observation, reward, ended or info["time"] > 20, cut, info


class Reseeds(gym.Wrapper):
    def reset(self, *, seed=None, options=None):
        return self.env.reset(seed=42)


@pytest.mark.parametrize("policy", ["optimal", lambda _: [0.5]], ids=["named", "own"])
@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gym.make(ID, max_episode_steps=23), "time limit of 23 steps ends episodes early"),
        (lambda: gym.make_vec(ID, 2, max_episode_steps=10), "ends episodes early"),
        (lambda: gym.make_vec(ID, 2, "sync", max_episode_steps=10), "ends episodes early"),
        (lambda: wrappers.TimeLimit(Repeat(gym.make(ID)), 5), "ends episodes early"),
        (lambda: StopsWhenTired(gym.make(ID)), "StopsWhenTired ends episodes early"),
        (lambda: Reseeds(gym.make(ID)), "must pass the seed on"),
    ],
)
def test_wrappers_that_change_the_episodes_are_refused(policy, make, message):
    for entry in (by_score, by_rollout):
        with pytest.raises(ValueError, match=message):
            entry(policy, make())


def members(*makers):
    return gym.vector.SyncVectorEnv(makers)


def vector_normalised():
    env = wrappers.vector.NormalizeObservation(gym.make_vec(ID, 3, steps=STEPS))
    env.reset(seed=0)
    env.step(np.zeros((3, 1)))
    return env


def test_vector_environments_are_played_through_their_wrappers():
    truth = own_loop("function", "rescaled", SEED)
    inside = gym.make_vec(ID, 2, "sync", wrappers=[WRAPPERS["rescaled"]], steps=STEPS)
    native = gym.make_vec(ID, 3, steps=STEPS)
    outside = wrappers.vector.RescaleAction(native, np.float32(0), np.float32(1))
    for env in (inside, wrappers.vector.RecordEpisodeStatistics(outside)):
        assert by_rollout(Brain(inside.envs[0]).reflex, env) == pytest.approx(truth, abs=1e-3)
    env, brain = vector_normalised(), Brain(gym.make(ID))
    mean, variance = env.obs_rms.mean.copy(), env.obs_rms.var.copy()

    def scaling_itself(observation):
        return brain.reflex((observation - mean) / np.sqrt(variance + env.epsilon))

    assert by_rollout(brain.reflex, env) == pytest.approx(
        by_rollout(scaling_itself, native), abs=0.01
    )
    np.testing.assert_array_equal(env.obs_rms.mean, mean)
    assert env.update_running_mean


def test_vector_environments_with_no_one_answer_are_refused():
    capacities = members(lambda: gym.make(ID, capacity=1), lambda: gym.make(ID, capacity=8))
    with pytest.raises(ValueError, match=r"members 0 and 1 .* differ in capacity"):
        baselines.solve(capacities)
    mixed = members(lambda: gym.make(ID), lambda: Repeat(gym.make(ID)))
    with pytest.raises(ValueError, match="differ in wrappers: pass one Gymnasium environment"):
        by_score(lambda _: [0.0], mixed)

    class Mine(gym.vector.VectorWrapper):
        pass

    with pytest.raises(ValueError, match="the vector wrapper Mine cannot be played through"):
        by_score(lambda _: [0.0], Mine(gym.make_vec(ID, 2)))


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_members_in_other_processes_are_played_only_if_they_are_bare():
    policy = Brain(gym.make(ID)).reflex
    bare = gym.make_vec(ID, 2, "async", wrappers=[wrappers.RecordEpisodeStatistics])
    wrapped = gym.make_vec(ID, 2, "async", wrappers=[half])
    try:
        assert by_score(policy, bare) == by_score(policy, ID)
        assert by_score("optimal", wrapped) == by_score("optimal", ID)
        with pytest.raises(ValueError, match="TransformObservation is in another process"):
            by_score(policy, wrapped)
    finally:
        bare.close()
        wrapped.close()


def test_a_wrapper_that_forwards_a_policys_hooks_plays_as_the_policy_does():
    class Forwarding:
        batched = True

        def __init__(self, inner):
            self.inner = inner

        def __getattr__(self, name):
            return getattr(vars(self).get("inner"), name)

    env = gym.make("storage_envs/GridBattery-v0", steps=24)
    policies = "yesterday", Forwarding(baselines.policy("yesterday", env))
    own, forwarded = (baselines.rollout(each, env, episodes=3)["reward"] for each in policies)
    assert own.abs().sum() > 0 and forwarded.tolist() == own.tolist()
