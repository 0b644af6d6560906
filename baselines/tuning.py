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
from baselines.candidates import MOST_ENTRIES, SEARCH_SEED, mean_returns, ranked, search_seeds
from baselines.contract.policy import Policy
from baselines.contract.solution import Arrays
from storage_envs.contract.model import Model
from storage_envs.output.progress import tracked

Numbers: TypeAlias = Mapping[str, np.ndarray]
"""By name, a rule's numbers for each row of a batch of observations."""

_ROUNDS, _CANDIDATES, _BEST_KEPT = 14, 32, 8  # enough for about eight numbers to settle
_FIRST_STD = 0.2  # as a share of each range
_STD_KEPT = 0.3  # from one round to the next, so that one lucky round does not end the search
_MOST_DECISIONS = 2000  # a longer episode is judged by its beginning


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
    seeds = search_seeds(episodes * _CANDIDATES // 2, skipped=_ROUNDS * episodes)
    idle = returns_of_rule(_Idle(rule), np.zeros((1, 0)), seeds)
    return idle[0] > returns_of_rule(rule, numbers[None], seeds)[0]


def _episodes_a_round(rule: TunedRule) -> int:
    affordable = int(MOST_ENTRIES / (_CANDIDATES * rule.model.observation_space().shape[0]))
    return max(min(rule.episodes_a_round, affordable), 1)


def _search(rule: TunedRule) -> np.ndarray:
    low, mean, high = np.array(list(rule.ranges().values()), float).T
    std = _FIRST_STD * (high - low)
    episodes = _episodes_a_round(rule)
    generator = np.random.default_rng(SEARCH_SEED)
    for played in tracked(range(0, _ROUNDS * episodes, episodes), "Tuning the rule"):
        # In opposite pairs, which cancel where a number makes no difference.
        draws = generator.standard_normal((_CANDIDATES // 2, len(mean)))
        paired = np.hstack([draws, -draws]).reshape(-1, len(mean))
        candidates = (mean + std * paired).clip(low, high)
        returns = returns_of_rule(rule, candidates, search_seeds(episodes, skipped=played))
        best = ranked(candidates, returns)[:_BEST_KEPT]
        # About the old mean, so that the spread stays wide while the mean is still moving.
        std = _STD_KEPT * std + (1 - _STD_KEPT) * np.sqrt(np.mean((best - mean) ** 2, axis=0))
        mean = best.mean(0)
    return mean


def returns_of_rule(rule: TunedRule, candidates: np.ndarray, seeds: range) -> np.ndarray:
    """For each row of numbers, the rule's mean return on the episodes of these seeds."""
    names = list(rule.ranges())

    def decide(observations: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return rule.decide(observations, dict(zip(names, rows.T, strict=True)))

    return mean_returns(rule.model, decide, candidates, seeds, rule.steps_held, _MOST_DECISIONS)
