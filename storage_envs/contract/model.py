"""What a market must define, for the shared environments to run it."""

from __future__ import annotations

import abc
import collections
import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol, TypeAlias

import numpy as np
from gymnasium import spaces

from storage_envs.compiler.decorators import INTERPRETED
from storage_envs.contract.parameters import Parameters
from storage_envs.output.drawing import episode_panels

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

SQUASH_LIMIT = 8.0
"""The bound of an observation's entry that stands for an unbounded quantity, such as a price."""


class State(Protocol):
    """One record of a market's `state_type`, whose fields compiled code reads as attributes."""

    def __getattr__(self, field: str) -> Any: ...

    def __setattr__(self, field: str, value: Any) -> None: ...


class Constants(Protocol):
    """A NamedTuple of numbers and arrays, such as `Model.constants` returns."""

    def __getattribute__(self, field: str, /) -> Any: ...


History: TypeAlias = "Mapping[str, pd.Series]"
"""Real series, by their names in `Model.series_units`."""

_SHARED_STATE = {
    "seed": np.uint64,
    "stream": np.uint64,
    "episode": np.int64,  # episodes finished or abandoned since seeding
    "window": np.int64,  # the row of history being replayed, or -1
    "step": np.int64,  # decisions made in this episode
    "time": np.float64,  # hours
    "reward": np.float64,  # of the last step
    "done": np.bool_,
}


def state_type(**fields: Any) -> np.dtype:
    """The record that holds one environment's state.

    Every state has `step`, the number of decisions made so far, and `window`, the row of history
    being replayed or -1. It also has `time`, in hours, and `done`, both of which `advance` sets.

    Args:
        **fields: The NumPy type of each of the market's own fields.

    Returns:
        The type to give to `Dynamics`.

    Example:
        >>> state_type(energy=float, price=float).names[-3:]
        ('done', 'energy', 'price')
    """
    if taken := sorted(fields.keys() & _SHARED_STATE.keys()):
        raise ValueError(f"every state already has the field {taken[0]!r}: leave it out")
    plain = np.dtype(list((_SHARED_STATE | fields).items()), align=True)
    # Only `np.record` lets Python read fields as attributes, as compiled code does.
    return np.dtype((np.record, plain)) if INTERPRETED else plain


class Dynamics(NamedTuple):
    """A market's state and functions, whose first argument is the result of `Model.constants`.

    No random draw may depend on an action, so that a seed fixes the market for every policy.
    """

    state_type: np.dtype
    """From `state_type`."""
    begin: Callable[..., None]
    """(market, state): set every field of the market's own, and run to the first decision."""
    advance: Callable[..., float]
    """(market, state, action): act, run to the next decision or set `done`; return the reward.
    The action is an array of floats, also where it is one whole number."""
    observe: Callable[..., None]
    """(market, state, out): write the observation."""
    redraw: Callable[..., None] | None = None
    """(market, state): resample any future values that the state holds and `observe` hides. A
    market that samples ahead needs it, or a fork would leak those values to a planner."""


class Feature(NamedTuple):
    """An entry of the observation, or `size` entries in a row, with its limits."""

    meaning: str
    low: float = 0.0
    high: float = 1.0
    size: int = 1


def squashed(meaning: str, size: int = 1) -> Feature:
    """The feature of a quantity that `squash` has put within its limits."""
    return Feature(f"{meaning}, scaled and squashed", -SQUASH_LIMIT, SQUASH_LIMIT, size)


class Windows(NamedTuple):
    """History cut into episodes, as `Model.windows` returns it."""

    starts: pd.DatetimeIndex
    """When each episode starts."""
    values: np.ndarray
    """A row for each, which the dynamics read as `market.history[state.window]`."""


NO_HISTORY = np.zeros((0, 0))


@functools.cache
def _constants_type(*names: str) -> Any:
    return collections.namedtuple("Market", names)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Model(Parameters, abc.ABC):
    """A market: a frozen dataclass whose fields, declared with `parameter`, go to `gym.make`.

    A subclass needs `dynamics`, `duration`, `features` and `action_space`. Its docstring states the
    task. `examples/own_market.py` is a whole one.
    """

    dynamics: ClassVar[Dynamics]
    action_meaning: ClassVar[str] = ""
    """This and the next two are sections of the environment's docstring."""
    reward_meaning: ClassVar[str] = ""
    ending: ClassVar[str] = ""
    event_names: ClassVar[tuple[str, ...]] = ("decision",)
    """The kinds of decision, by which regret is broken down."""
    series_units: ClassVar[dict[str, str]] = {}
    """The data that it can be fitted to and can replay, the main one first, with their units."""
    stand_in_series: ClassVar[str | None] = None
    """The key of `series_units` to fall back on when the main series is not given."""
    series_have_columns: ClassVar[bool] = False
    """Whether each of those is a DataFrame of several, such as one for each home."""
    calibration: ClassVar[str | None] = None
    """Where the function `fit(model class, **series, **options) -> Fit` is, written as
    `"module:name"`."""
    reward_unit: ClassVar[str] = "$"
    energy_unit: ClassVar[str] = "MWh"
    time_feature: ClassVar[int | None] = None
    """Where the observation has the share of the episode that has passed, if it has that."""
    inner_steps: ClassVar[int] = 1
    """Steps of the dynamics in one step of the environment."""

    @property
    @abc.abstractmethod
    def duration(self) -> float:
        """The mean length of an episode, in hours."""

    @abc.abstractmethod
    def features(self) -> Sequence[Feature]:
        """The entries of the observation, in the order that `observe` writes them."""

    @abc.abstractmethod
    def action_space(self) -> spaces.Box | spaces.Discrete:
        """`Discrete(n)`, or `Box(-1, 1, (n,), np.float32)`."""

    def observation_space(self) -> spaces.Box:
        """The space that `features` declares."""
        limits = [(each.low, each.high) for each in self.features() for _ in range(each.size)]
        low, high = np.array(limits, np.float32).T
        return spaces.Box(low, high)

    def is_final(self, observations: np.ndarray) -> np.ndarray:
        """For each of a batch of observations, whether it shows that its episode has ended."""
        if self.time_feature is None:
            return np.zeros(len(observations), bool)
        return observations[:, self.time_feature] >= 1

    def idle_actions(self, observations: np.ndarray) -> np.ndarray:
        """The action that does nothing, for each of a batch of observations. By default it is 0."""
        space = self._kept_action_space
        return np.zeros((len(observations), *(space.shape or ())), space.dtype)

    @functools.cached_property
    def _kept_action_space(self) -> spaces.Box | spaces.Discrete:
        return self.action_space()  # which takes longer to build than many steps

    def constants(self, history: np.ndarray = NO_HISTORY) -> tuple[Any, ...]:
        """What the dynamics read, as a NamedTuple. By default it holds `history` and the
        parameters, with lists as arrays."""
        values = self.parameters | {"history": history}
        return _constants_type(*values)(
            *(np.array(each) if isinstance(each, tuple) else each for each in values.values())
        )

    def events(self, states: np.ndarray) -> np.ndarray:
        """For each state, the index in `event_names` of the decision that it asks for."""
        return np.zeros(len(states), int)

    def ledger(self, before: np.ndarray, after: np.ndarray) -> dict[str, np.ndarray]:
        """The columns of `rollout` for a batch of steps, from the states on either side of each.

        Those named `revenue_*` sum to the reward. By default they are the state's own numbers.
        """
        columns: dict[str, np.ndarray] = {}
        for name in before.dtype.names or ():
            if name not in _SHARED_STATE and before[name].ndim == 1:
                columns |= {f"{name}_before": before[name], f"{name}_after": after[name]}
        return columns | {"revenue_total": after["reward"]}

    def windows(self, **series: pd.Series) -> Windows:
        """Cut history into episodes. The main series is always given; others may be absent."""
        raise ValueError(f"{self.name} defines no windows(), so it cannot replay history")

    def windows_with_past(self, series: History, with_past: History) -> Windows:
        """`windows`, for a market that forecasts from earlier days. `with_past` has the same
        series from the start of the data, and not only from the start of the period."""
        return self.windows(**series)

    revenue_of_all_discharges: ClassVar[str | None] = None
    """The `revenue_*` column, if any, that depends on all discharges jointly, not on one step's."""

    @property
    def links_windows(self) -> bool:
        """Whether a window depends on how earlier ones were played, through `carry_over`."""
        return False

    def carry_over(
        self, windows: Windows, ended: Mapping[int, np.void], states: np.ndarray
    ) -> None:
        """Change the states that a reset gave, knowing how the windows played so far ended."""
        raise NotImplementedError

    def window_hours(self, windows: Windows) -> np.ndarray:
        """How long each window lasts, for a market in which that is not always `duration`."""
        return np.full(len(windows.starts), float(self.duration))

    def review(self, **series: pd.Series) -> Sequence[str]:
        """Warn of likely slips in the parameters, or in the history if there is one. Return any
        notes for a backtest of it."""
        return ()

    def draw(self, table: pd.DataFrame, figure: Figure) -> None:
        """Draw an episode from its table, which has no rows just after a reset."""
        columns = [name for name in table if name.endswith("_before")]
        labels = [name.removesuffix("_before") for name in columns]
        panels = episode_panels(figure, table, labels, self.reward_unit)
        for panel, column in zip(panels, columns, strict=True):
            panel.step(table["time"], table[column], where="post")

    def action_masks(self, states: np.ndarray) -> np.ndarray:
        """For each state, which discrete actions are feasible without clipping."""
        space = self.action_space()
        if not isinstance(space, spaces.Discrete):
            raise NoActionMasks(f"{self.name} has continuous actions, so it has no action masks")
        return np.ones((len(states), space.n), bool)


class NoActionMasks(AttributeError, ValueError):
    """An AttributeError too, as libraries ask with `hasattr` whether there are masks."""
