"""A model, with the history that it replays if it has one."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from storage_envs.core.model import NO_HISTORY, Model, Windows
from storage_envs.core.parameters import refuse, refuse_unknown
from storage_envs.registry import model_class

if TYPE_CHECKING:
    import pandas as pd


@dataclasses.dataclass(frozen=True, eq=False)
class Scenario:
    model: Model
    windows: Windows | None = None

    @classmethod
    def create(
        cls, name: str, /, history: Any = None, period: Any = None, **parameters: Any
    ) -> Scenario:
        """From an id and the keywords of `gym.make`."""
        return cls(model_class(name).create(parameters)).replaying(history, period)

    def replaying(self, history: Any, period: Any) -> Scenario:
        if history is None:
            if period is not None:
                refuse("period", period, "given together with history")
            return self
        series = load_history(type(self.model), history, period)
        return Scenario(self.model, self.model.windows(**series))

    def constants(self) -> tuple[Any, ...]:
        if self.windows is None:
            return self.model.constants(NO_HISTORY)
        return self.model.constants(self.windows.values.astype(float, order="C"))


def load_history(model: type[Model], history: Any, period: Any) -> dict[str, pd.Series]:
    """Read a model's series in its own units.

    `history` is a source for the main series, or a dict from series names to sources.
    `period` is (start, end) for all of them, or a dict from series names to such pairs.
    """
    from storage_envs.data import load_series, select_period

    main = next(iter(model.series_units))
    sources = history if isinstance(history, Mapping) and "path" not in history else {main: history}
    periods = period if isinstance(period, Mapping) else dict.fromkeys(sources, period)
    for name in [*sources, *periods]:
        if name not in model.series_units:
            refuse_unknown(f"{model.name} series", name, model.series_units)
    series = {}
    for name, source in sources.items():
        dates = periods.get(name) or (None, None)
        if not isinstance(dates, list | tuple) or len(dates) != 2:
            refuse("period", dates, "a pair (start, end) of dates, either of which may be None")
        series[name] = select_period(load_series(source, model.series_units[name]), *dates)
    if main not in series:
        raise ValueError(f"{model.name} needs the series {main!r} (--{main.replace('_', '-')})")
    return series


def scenario_of(env: Any, /, **parameters: Any) -> Scenario:
    """The scenario of an id, a model or any kind of environment, with parameters replaced."""
    if isinstance(env, str):
        return Scenario.create(env, **parameters)
    if isinstance(env, Model):
        env = Scenario(env)
    scenario = env if isinstance(env, Scenario) else _find_scenario(env)
    history, period = parameters.pop("history", None), parameters.pop("period", None)
    if parameters:
        if scenario.windows is not None and history is None:
            raise ValueError("to change the parameters of a replay, pass its history again")
        scenario = Scenario(scenario.model.create(scenario.model.parameters | parameters))
    return scenario.replaying(history, period)


def _find_scenario(env: Any) -> Scenario:
    inner = getattr(env, "unwrapped", env)
    if hasattr(inner, "scenario"):
        return inner.scenario
    for ask_workers in ("get_attr", "call"):  # the generic vector environments of both libraries
        if hasattr(inner, ask_workers):
            return getattr(inner, ask_workers)("scenario")[0]
    raise ValueError(f"env is {env!r}, but must be a storage-envs environment or its id")
