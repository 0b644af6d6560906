"""What a market must define, for the shared environments to run it."""

from __future__ import annotations

import abc
import dataclasses
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np
from gymnasium import spaces

from storage_envs.core.parameters import refuse_unknown

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_SHARED_STATE = [
    ("seed", np.uint64),
    ("stream", np.uint64),
    ("episode", np.int64),  # episodes finished or abandoned since seeding
    ("window", np.int64),  # the row of history being replayed, or -1
    ("step", np.int64),  # decisions made in this episode
    ("time", np.float64),  # hours
    ("reward", np.float64),  # of the last step
    ("done", np.bool_),
]


def state_type(**fields: Any) -> np.dtype:
    """The record that holds one environment's state: the shared fields, then a market's own."""
    return np.dtype(_SHARED_STATE + list(fields.items()), align=True)


class Dynamics(NamedTuple):
    """A market's compiled functions. `market` is the result of `Model.constants`."""

    state_type: np.dtype
    begin: Callable[..., None]
    """(market, state): set every field of the market's own, and run to the first decision."""
    advance: Callable[..., float]
    """(market, state, action): act, run to the next decision or set `done`; return the reward."""
    observe: Callable[..., None]
    """(market, state, out): write the observation."""


class Windows(NamedTuple):
    """History cut into episodes: when each starts, and one row of values for each."""

    starts: pd.DatetimeIndex
    values: np.ndarray


NO_HISTORY = np.zeros((0, 0))


@dataclasses.dataclass(frozen=True, kw_only=True)
class Model(abc.ABC):
    """The parameters of one environment. Subclasses declare them with `parameter`."""

    name: ClassVar[str]
    dynamics: ClassVar[Dynamics]
    event_names: ClassVar[tuple[str, ...]]
    series_units: ClassVar[dict[str, str]]
    """The data that it can be fitted to and can replay, the main one first, with their units."""
    reward_unit: ClassVar[str] = "$"
    inner_steps: ClassVar[int] = 1
    """Steps of the dynamics in one step of the environment."""

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            checked = field.metadata["check"](field.name, getattr(self, field.name))
            object.__setattr__(self, field.name, checked)

    @classmethod
    def create(cls, parameters: dict[str, Any]) -> Model:
        known = [field.name for field in dataclasses.fields(cls)]
        for name in parameters:
            if name not in known:
                refuse_unknown(f"{cls.name} parameter", name, known)
        return cls(**parameters)

    @property
    def parameters(self) -> dict[str, Any]:
        """The keywords of `gym.make` that give this model, ready for JSON."""
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    @property
    @abc.abstractmethod
    def duration(self) -> float:
        """The mean length of an episode, in hours."""

    @abc.abstractmethod
    def observation_space(self) -> spaces.Box: ...

    @abc.abstractmethod
    def action_space(self) -> spaces.Box | spaces.Discrete: ...

    @abc.abstractmethod
    def idle_actions(self, observations: np.ndarray) -> np.ndarray:
        """The action that does nothing, for each of a batch of observations."""

    @abc.abstractmethod
    def constants(self, history: np.ndarray = NO_HISTORY) -> tuple[Any, ...]:
        """The numbers and arrays that the dynamics read, as a NamedTuple with a `history` field."""

    @abc.abstractmethod
    def events(self, states: np.ndarray) -> np.ndarray:
        """For each state, the index in `event_names` of the decision that it asks for."""

    @abc.abstractmethod
    def ledger(self, before: np.ndarray, after: np.ndarray) -> dict[str, np.ndarray]:
        """Columns in physical units for a batch of steps. Those named `revenue_*` sum to the
        reward, and `energy_before` and `energy_after` hold the stored energy."""

    @abc.abstractmethod
    def windows(self, **series: pd.Series) -> Windows:
        """Cut history into episodes. The main series is always given; others may be absent."""

    @abc.abstractmethod
    def draw(self, table: pd.DataFrame, figure: Figure) -> None:
        """Draw an episode from its table, which has no rows just after a reset."""

    def action_masks(self, states: np.ndarray) -> np.ndarray:
        """For each state, which discrete actions the battery can carry out uncut."""
        raise ValueError(f"{self.name} has continuous actions, so it has no action masks")
