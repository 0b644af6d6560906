"""Rules of a few numbers, and the search for those numbers on episodes of the model.

The search is the cross-entropy method. Each round draws candidates around the last round's best,
and plays them all on the same new episodes. SciPy's optimisers want one fixed sample, and would
fit its few price spikes.
"""

import abc
import functools
from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import numpy as np

from baselines.cache import compute_or_load
from baselines.constant import SEARCH_SEED
from baselines.contract.policy import Policy
from baselines.contract.solution import Arrays
from storage_envs.contract.model import Model
from storage_envs.envs.kernels import NEVER_RESET
from storage_envs.envs.scenario import Scenario
from storage_envs.envs.simulator import Simulator
from storage_envs.output.progress import tracked

Numbers: TypeAlias = Mapping[str, np.ndarray]
"""By name, a rule's numbers for each row of a batch of observations."""

_ROUNDS, _CANDIDATES, _BEST_KEPT = 14, 32, 8  # enough for about eight numbers to settle
_FIRST_STD = 0.2  # as a share of each range
_STD_KEPT = 0.3  # from one round to the next, so that one lucky round does not end the search
_MOST_DECISIONS = 2000  # a longer episode is judged by its beginning
_MOST_ENTRIES = 2e6  # in the observations of a batch, which bounds memory and the time of a step


class Range(NamedTuple):
    """Where one of a rule's numbers is looked for, and the first guess."""

    low: float
    guess: float
    high: float


class TunedRule(Policy):
    """A rule whose `numbers` are searched for at its first use. It needs `ranges` and `decide`."""

    episodes_a_round: int = 64
    """Fewer in a market whose episodes are long, so that the search takes a few seconds."""

    @abc.abstractmethod
    def ranges(self) -> dict[str, Range]:
        """By the name of each number."""

    @abc.abstractmethod
    def decide(self, observations: np.ndarray, numbers: Numbers) -> np.ndarray:
        """The actions for a batch of observations, each row under its own numbers."""

    @property
    def steps_held(self) -> int:
        """For how many steps the search holds a decision, in a market with too many to ask."""
        return 1

    @functools.cached_property
    def numbers(self) -> dict[str, float]:
        return dict(zip(self.ranges(), _tuned(type(self), self.model).numbers, strict=True))

    @functools.cached_property
    def does_nothing(self) -> bool:
        """Whether it stays idle, as even its best numbers earned less than that."""
        return _tuned(type(self), self.model).does_nothing

    def act(self, observations: np.ndarray) -> np.ndarray:
        if self.does_nothing:
            return self.model.idle_actions(observations)
        rows = len(observations)
        numbers = {name: np.full(rows, value) for name, value in self.numbers.items()}
        return self.decide(observations, numbers)

    def __repr__(self) -> str:
        numbers = ", ".join(f"{name}={value:.3g}" for name, value in self.numbers.items())
        return f"tuned_rule({numbers}){', which does nothing' if self.does_nothing else ''}"


class _Tuned(NamedTuple):
    numbers: list[float]
    does_nothing: bool


class _Idle(TunedRule):
    """Played as another rule is, so that both are judged on the same steps."""

    def __init__(self, rule: TunedRule) -> None:
        super().__init__(rule.model)
        self._rule = rule

    @property
    def steps_held(self) -> int:
        return self._rule.steps_held

    def ranges(self) -> dict[str, Range]:
        return {}

    def decide(self, observations: np.ndarray, numbers: Numbers) -> np.ndarray:
        return self.model.idle_actions(observations)


@functools.lru_cache(maxsize=32)
def _tuned(kind: type[TunedRule], model: Model) -> _Tuned:
    def compute(model: Model) -> Arrays:
        rule = kind(model)
        numbers = _search(rule)
        return {"numbers": numbers, "does_nothing": _idle_earns_more(rule, numbers)}

    found = compute_or_load(model, kind.__name__, compute)
    return _Tuned(found["numbers"].tolist(), bool(found["does_nothing"]))


def _idle_earns_more(rule: TunedRule, numbers: np.ndarray) -> bool:
    """On new episodes, of which there are as many as a round plays."""
    episodes = _episodes_a_round(rule)
    first_seed = SEARCH_SEED + _ROUNDS * episodes
    seeds = range(first_seed, first_seed + episodes * _CANDIDATES // 2)
    idle = mean_returns(_Idle(rule), np.zeros((1, 0)), seeds)
    return idle[0] > mean_returns(rule, numbers[None], seeds)[0]


def _episodes_a_round(rule: TunedRule) -> int:
    affordable = int(_MOST_ENTRIES / (_CANDIDATES * rule.model.observation_space().shape[0]))
    return max(min(rule.episodes_a_round, affordable), 1)


def _search(rule: TunedRule) -> np.ndarray:
    low, mean, high = np.array(list(rule.ranges().values()), float).T
    std = _FIRST_STD * (high - low)
    episodes = _episodes_a_round(rule)
    generator = np.random.default_rng(SEARCH_SEED)
    first_seeds = range(SEARCH_SEED, SEARCH_SEED + _ROUNDS * episodes, episodes)
    for first_seed in tracked(first_seeds, "Tuning the rule"):
        # In opposite pairs, which cancel where a number makes no difference.
        draws = generator.standard_normal((_CANDIDATES // 2, len(mean)))
        candidates = (mean + std * np.hstack([draws, -draws]).reshape(-1, len(mean))).clip(
            low, high
        )
        returns = mean_returns(rule, candidates, range(first_seed, first_seed + episodes))
        best = candidates[np.argsort(-returns, kind="stable")[:_BEST_KEPT]]
        # About the old mean, so that the spread stays wide while the mean is still moving.
        std = _STD_KEPT * std + (1 - _STD_KEPT) * np.sqrt(np.mean((best - mean) ** 2, axis=0))
        mean = best.mean(0)
    return mean


def mean_returns(rule: TunedRule, candidates: np.ndarray, seeds: range) -> np.ndarray:
    """For each row of numbers, the rule's mean return on the episodes of these seeds."""
    scenario, names = Scenario(rule.model), list(rule.ranges())
    simulator = Simulator(scenario, len(seeds))
    simulator.seed(seeds.start)
    observations = np.tile(simulator.reset(), (len(candidates), 1))
    simulator = _resumed(scenario, np.tile(simulator.states, len(candidates)))
    players = np.arange(len(candidates)).repeat(len(seeds))
    numbers = dict(zip(names, candidates.T[:, players], strict=True))
    totals = np.zeros(len(candidates))
    for _ in range(_MOST_DECISIONS):
        actions = rule.decide(observations, numbers).reshape(-1, *simulator.action_shape)
        outcome = simulator.step(actions, NEVER_RESET, rule.steps_held)
        totals += np.bincount(players, outcome.rewards, len(candidates))
        observations, running = outcome.observations, ~simulator.states["done"]
        if not running.any():
            break
        if running.mean() < 0.5:  # episodes of random length leave a long tail of few
            simulator = _resumed(scenario, simulator.states[running])
            observations, players = observations[running], players[running]
            numbers = {name: values[running] for name, values in numbers.items()}
    return totals / len(seeds)


def _resumed(scenario: Scenario, states: np.ndarray) -> Simulator:
    simulator = Simulator(scenario, len(states))
    simulator.states[:], simulator.started = states, True
    return simulator
