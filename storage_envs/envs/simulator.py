"""A batch of environment states, and the calls into compiled code that move them."""

import copy
import functools
import secrets
from typing import Any, NoReturn

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from storage_envs.compiler.decorators import Compiled, entry_point
from storage_envs.contract.model import Model
from storage_envs.contract.parameters import Number, refuse
from storage_envs.envs.kernels import ALL_LEGAL, NEVER_RESET, RESET_ONLY, Batch, Outcome, kernels_of
from storage_envs.envs.scenario import Scenario

SEED = Number(at_least=0, whole=True)
BATCH_SIZE = Number(at_least=1, at_most=10_000_000, whole=True)


def _checked_seed(seed: object) -> int:
    """As an int64 can hold it. A plain number skips the check, which would outlast a fork."""
    return (seed if type(seed) is int and seed >= 0 else SEED("seed", seed)) % 2**62


def _count_choices(name: str, space: spaces.Space) -> int:
    """The number of discrete actions, or 0 for continuous ones."""
    if isinstance(space, spaces.Discrete) and space.start == 0:
        return int(space.n)
    is_list = isinstance(space, spaces.Box) and len(space.shape) == 1
    if not (is_list and space == spaces.Box(-1, 1, space.shape, np.float32)):
        refuse(f"{name}'s action space", str(space), "Discrete(n) or Box(-1, 1, (n,), float32)")
    return 0


class Simulator:
    """What the single environment, the vector environments and scoring all run on."""

    def __init__(self, scenario: Scenario, size: int) -> None:
        self.model = scenario.model
        self.size = size
        self.market = scenario.constants()
        self._windows = 0 if scenario.windows is None else len(scenario.windows.starts)
        self.states = np.zeros(size, self.model.dynamics.state_type)
        self.started = False
        self.action_space = self.model.action_space()
        self.observation_space = self.model.observation_space()
        self.action_shape: tuple[int, ...] = self.action_space.shape or ()
        self.choices = _count_choices(self.model.name, self.action_space)
        self._actions = np.zeros((size, *(self.action_shape or (1,))))
        self.final_observations = np.zeros((size, *self.observation_space.shape), np.float32)
        self.final_times = np.zeros(size)
        self.seed(int(np.random.default_rng().integers(2**62)))

    def __getstate__(self) -> dict[str, Any]:
        """Without the compiled code and its arguments, which are found again."""
        kept = {name: value for name, value in vars(self).items() if not callable(value)}
        kept.pop("_batch", None)
        return kept

    def __deepcopy__(self, memo: dict[int, Any]) -> "Simulator":
        memo[id(self.market)] = self.market  # which is large, and never changes
        copied = memo[id(self)] = object.__new__(Simulator)
        vars(copied).update(copy.deepcopy(self.__getstate__(), memo))
        return copied

    def forked(self, size: int, seed: int | None) -> "Simulator":
        """So many copies of the first state, each with a future that is drawn afresh."""
        self.require_start()
        if self._windows:
            raise ValueError(
                "a replay has only its real future, which a fork must not see: fork an environment "
                "that is made without history"
            )
        first_seed = secrets.randbits(62) if seed is None else _checked_seed(seed)
        fork = object.__new__(Simulator)
        # The compiled code is slow to look up, so it is found once for all the forks.
        vars(fork).update(vars(self), _run=self._run, _branch_many=self._branch_many)
        vars(fork).pop("_batch", None)
        fork.size = size
        fork.states = self.states[:1].repeat(size)
        fork._actions = np.zeros((size, self._actions.shape[1]))
        fork.final_observations = np.zeros((size, self.final_observations.shape[1]), np.float32)
        fork.final_times = np.zeros(size)
        self._branch_many(self.market, fork.states, first_seed)
        return fork

    def redraw_futures(self, first_seed: int) -> None:
        """Give the running episodes new futures. Those after them keep their seeds."""
        identities = self.states[["seed", "episode"]].copy()
        self._branch_many(self.market, self.states, first_seed)
        self.states[["seed", "episode"]] = identities

    def migrate(self, scenario: Scenario) -> None:
        """Go on from a pickle of an earlier release. The fields that its states lack are zero."""
        earlier, self.states = self.states, np.zeros(self.size, self.model.dynamics.state_type)
        for name in earlier.dtype.names or ():
            self.states[name] = earlier[name]
        self.market = scenario.constants()

    def seed(self, seeds: Any) -> None:
        """Seed each environment: from a list, where None leaves it as it is, or as `seeds + i`."""
        if np.ndim(seeds) == 0:
            first = np.uint64(SEED("seed", seeds) % 2**64)
            self.states["seed"] = first + np.arange(self.size, dtype=np.uint64)
            self.states["episode"] = -1
            return
        listed = list(seeds)
        if len(listed) != self.size:
            refuse("seed", seeds, f"one number or a list of {self.size}")
        for state, seed in zip(self.states, listed, strict=True):
            if seed is not None:
                state["seed"], state["episode"] = SEED("seed", seed) % 2**64, -1

    def reset(self, chosen: np.ndarray | None = None) -> np.ndarray:
        """Start the next episode of every environment, or the chosen ones; return observations."""
        if chosen is not None:
            self.require_start()
        outcome = self._blank_outcome()
        outcome.ended[:] = True if chosen is None else chosen
        self._run(self.market, self._batch, RESET_ONLY, 0, outcome)
        self.started = True
        return outcome.observations

    def observe(self) -> np.ndarray:
        """What an agent sees in the present states."""
        return self.reset(np.zeros(self.size, bool))

    def step(self, actions: Any, mode: int, repeats: int = 1) -> Outcome:
        """Take each action `repeats` times, or until its episode ends, and sum the rewards."""
        self.require_start()
        given = self.as_numbers(actions, (self.size, *self.action_shape))
        self._actions[...] = given.reshape(self._actions.shape)
        outcome = self._blank_outcome()
        refused = self._run(self.market, self._batch, mode, repeats, outcome)[0]
        if refused != ALL_LEGAL:
            self.refuse_action(given[refused], f"the action of environment {refused}")
        return outcome

    def single_step(self, action: np.ndarray, observation: np.ndarray) -> Compiled:
        """For a simulator of one, a call that reads the one array and fills the other."""
        outcome = Outcome(observation[None], np.empty(1), np.empty(1, bool), np.empty(1))
        batch = self._batch._replace(actions=action[None])
        return functools.partial(self._run, self.market, batch, NEVER_RESET, 1, outcome)

    def require_start(self) -> None:
        if not self.started:
            raise ResetNeeded("call reset() before using the environment")

    def as_numbers(self, actions: Any, shape: tuple[int, ...]) -> np.ndarray:
        given = np.asarray(actions)
        if given.dtype.kind not in "iufb":
            refuse("the action", actions, "numeric")
        if given.shape != shape:
            refuse("the shape of the action", given.shape, str(shape))
        return given

    def refuse_action(self, action: Any, name: str) -> NoReturn:
        whole = f"a whole number from 0 to {self.choices - 1}"
        refuse(name, action, whole if self.choices else "free of NaN")

    def _blank_outcome(self) -> Outcome:
        size, observations = self.size, np.empty_like(self.final_observations)
        return Outcome(observations, np.empty(size), np.empty(size, bool), np.empty(size))

    @functools.cached_property
    def _batch(self) -> Batch:
        finals = self.final_observations, self.final_times
        return Batch(self.states, self._actions, *finals, self.choices, self._windows)

    @functools.cached_property
    def _run(self) -> Compiled:
        given = self.market, self._batch, NEVER_RESET, 1, self._blank_outcome()
        return entry_point(kernels_of(self.model.dynamics).run, *given)

    @functools.cached_property
    def _branch_many(self) -> Compiled:
        return entry_point(kernels_of(self.model.dynamics).branch_many, self.market, self.states, 0)


def resumed(scenario: Scenario, states: np.ndarray) -> Simulator:
    """A simulator that goes on from copies of these states."""
    simulator = Simulator(scenario, len(states))
    simulator.states[:], simulator.started = states, True
    return simulator


def observations_of(model: Model, states: np.ndarray) -> np.ndarray:
    """What an agent would see in each of some states."""
    return resumed(Scenario(model), states).observe()
