"""A model, with the history that it replays if it has one."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from functools import partial
from typing import Any, Protocol, TypeAlias, Union

import numpy as np

from storage_envs.contract.model import History, Model, Windows
from storage_envs.contract.parameters import refuse, require_known
from storage_envs.output.currency import DOLLAR
from storage_envs.registry import model_class


class Steppable(Protocol):
    """An environment of Gymnasium's or of Stable-Baselines3's, single or vector."""

    def reset(self) -> Any: ...

    def step(self, action: Any, /) -> Any: ...


class HasScenario(Protocol):
    """What is known of an environment and its wrappers."""

    @property
    def scenario(self) -> Scenario: ...


EnvLike: TypeAlias = Union[str, Model, type[Model], "Scenario", Steppable, HasScenario]
"""An id, a model or its class, a scenario, or any library's environment with any wrappers."""


@dataclasses.dataclass(frozen=True, eq=False)
class Scenario:
    model: Model
    windows: Windows | None = None
    currency: str = DOLLAR
    """Of the history's prices."""
    hours_to_next: np.ndarray = dataclasses.field(default_factory=lambda: np.zeros(0))
    """From the start of each window to that of the next, which a change of the clocks moves."""
    notes: tuple[str, ...] = ()
    """How the history was treated, for a backtest to report."""

    def __deepcopy__(self, memo: dict[int, object]) -> Scenario:
        return self  # as it is frozen

    @classmethod
    def create(
        cls,
        environment: str | type[Model],
        /,
        history: Any = None,
        period: Any = None,
        **parameters: Any,
    ) -> Scenario:
        """From an id or a model class, and the keywords of `gym.make`."""
        chosen = model_class(environment) if isinstance(environment, str) else environment
        model = chosen.create(parameters)
        if history is None:
            model.review()
        return cls(model).replaying(history, period)

    def replaying(self, history: Any, period: Any) -> Scenario:
        if history is None:
            if period is not None:
                refuse("period", period, "given together with history")
            return self
        from storage_envs.data.reviewing import currency_of
        from storage_envs.data.windows import assumed_zones, hours_between

        series, with_past = load_history(type(self.model), history, period)
        windows = self.model.windows_with_past(series, with_past)
        main = series[next(iter(self.model.series_units))]
        hours_to_next = hours_between(windows.starts, main)
        notes = (*assumed_zones(series), *self.model.review(**series))
        return Scenario(self.model, windows, currency_of(series), hours_to_next, notes)

    def difference_from(self, other: Scenario) -> str:
        """In words, or empty if the two give the same episodes."""
        if type(self.model) is not type(other.model):
            return f"their ids ({self.model.name} and {other.model.name})"
        ours, theirs = self.model.parameters, other.model.parameters
        if changed := [name for name in ours if ours[name] != theirs[name]]:
            return ", ".join(changed)
        if self.windows is None or other.windows is None:
            return "" if self.windows is other.windows else "history"
        same = np.array_equal(self.windows.values, other.windows.values, equal_nan=True)
        return "" if same else "history"

    def constants(self) -> tuple[Any, ...]:
        if self.windows is None:
            return self.model.constants()
        return self.model.constants(self.windows.values.astype(float, order="C"))


def load_history(model: type[Model], history: Any, period: Any) -> tuple[History, History]:
    """Read a model's series in its own units, and on one clock: those of the period, and the
    same with all that came before it.

    `history` is a source for the main series, or a dict from series names to sources.
    `period` is (start, end) for all of them, or a dict from series names to such pairs.
    """
    from storage_envs.data import load_columns, load_series, select_period
    from storage_envs.data.messages import about_series
    from storage_envs.data.model_units import require_local_clock
    from storage_envs.data.windows import on_one_clock

    if not model.series_units:
        raise ValueError(f"{model.name} declares no series_units, so it cannot read history")
    main = next(iter(model.series_units))
    sources = history if isinstance(history, Mapping) and "path" not in history else {main: history}
    periods = period if isinstance(period, Mapping) else dict.fromkeys(sources, period)
    require_known(f"{model.name} series", [*sources, *periods], model.series_units)
    load = load_columns if model.series_have_columns else partial(load_series, local=False)
    series, dates = {}, {}

    def about(name: str) -> AbstractContextManager[None]:
        return about_series(name if len(sources) > 1 else None, has_own_flags=name != main)

    for name in (name for name in model.series_units if name in sources):
        dates[name] = periods.get(name) or (None, None)
        if not isinstance(dates[name], list | tuple) or len(dates[name]) != 2:
            allowed = "a pair (start, end) of dates, either of which may be None"
            refuse("period", dates[name], allowed)
        with about(name):
            series[name] = load(sources[name], model.series_units[name])
    if main not in series and (stand_in := model.stand_in_series) in series:
        series, dates[main] = {main: series[stand_in]} | series, dates[stand_in]
    if main not in series:
        enough = filter(None, (main, model.stand_in_series))
        named = " or ".join(f"{name!r} (--{name.replace('_', '-')})" for name in enough)
        raise ValueError(f"{model.name} needs the series {named}")
    in_period, with_past = {}, {}
    for name, each in on_one_clock(series).items():
        with about(name):
            require_local_clock(repr(getattr(each, "name", name)), each)
            in_period[name] = select_period(each, *dates[name])
        with_past[name] = select_period(each, None, dates[name][1])
    return in_period, with_past


def scenario_of(env: EnvLike, /, **parameters: Any) -> Scenario:
    """The scenario of an id, a model or any kind of environment, with parameters replaced."""
    if isinstance(env, str) or (isinstance(env, type) and issubclass(env, Model)):
        return Scenario.create(env, **parameters)
    if isinstance(env, Model):
        env = Scenario(env)
    scenario = env if isinstance(env, Scenario) else _find_scenario(env)
    history, period = parameters.pop("history", None), parameters.pop("period", None)
    if parameters:
        if scenario.windows is not None and history is None:
            raise ValueError("to change the parameters of a replay, pass its history again")
        changed = scenario.model.parameters | parameters
        return Scenario.create(type(scenario.model), history, period, **changed)
    return scenario.replaying(history, period)


def _only(members: Sequence[Scenario]) -> Scenario:
    first = members[0]
    for index, member in enumerate(members):
        if difference := first.difference_from(member):
            raise ValueError(
                f"members 0 and {index} of the vector environment differ in {difference}, so "
                "there is no one answer for it: pass one member, or an environment made like it"
            )
    return first


def _require_own_step(env: EnvLike) -> None:
    """A subclass's own dynamics would be in neither the solver nor the episodes that we play."""
    for method in ("reset", "step"):
        module = getattr(getattr(env, method, None), "__module__", "storage_envs") or ""
        if not module.startswith(("storage_envs", "agents", "stable_baselines3")):
            raise ValueError(
                f"{type(env).__name__} replaces {method}(), which its model knows nothing of: use "
                "a wrapper, or register a Model with other dynamics"
            )


def _find_scenario(env: EnvLike) -> Scenario:
    inner: EnvLike = getattr(env, "unwrapped", env)
    if hasattr(inner, "scenario"):
        _require_own_step(inner)
        return inner.scenario
    for ask_workers in ("get_attr", "call"):  # the generic vector environments of both libraries
        if hasattr(inner, ask_workers):
            return _only(getattr(inner, ask_workers)("scenario"))
    raise ValueError(f"env is {env!r}, but must be a storage-envs environment or its id")
