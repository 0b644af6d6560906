"""What the single and the vector environments share."""

import contextlib
import dataclasses
import enum
import functools
import os
import warnings
from collections.abc import Callable, Iterable
from typing import Any, ClassVar

import numpy as np
from gymnasium.envs.registration import EnvSpec

from storage_envs.contract.describing import documented_subclass
from storage_envs.contract.model import Model
from storage_envs.envs.scenario import Scenario
from storage_envs.envs.simulator import Simulator
from storage_envs.registry import find, is_registered


def masks_function(simulator: Simulator) -> Callable[[], np.ndarray]:
    """Raises AttributeError for continuous actions, so that `hasattr` tells the truth."""
    if not simulator.choices:
        simulator.model.action_masks(simulator.states)

    def action_masks() -> np.ndarray:
        simulator.require_start()
        return simulator.model.action_masks(simulator.states)

    return action_masks


class CommonEnv:
    """Comes before Gymnasium's class among the bases."""

    env_id: ClassVar[str | None] = None
    """The id of a class that was derived for one."""
    scenario: Scenario
    model: Model
    """The frozen parameters."""

    _simulator: Simulator
    _spec: EnvSpec | None = None
    _generator_is_new = True

    def __getstate__(self) -> dict[str, Any]:
        """All but the compiled step, which is bound to this object's arrays."""
        return {name: value for name, value in vars(self).items() if name != "_step"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if self._simulator.states.dtype != self.model.dynamics.state_type:
            self._simulator.migrate(self.scenario)

    def __reduce__(self) -> tuple[Any, ...]:
        # No module holds an id's class, so a pickle says how to derive it again.
        state = self.__getstate__()
        if "env_id" in vars(type(self)):
            return _blank, (type(self).__base__, self.model, self.env_id), state
        return object.__new__, (type(self),), state

    @property
    def spec(self) -> EnvSpec | None:
        """How the environment was made, with arrays as lists so that `to_json` works."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._spec = spec and dataclasses.replace(spec, kwargs=_plain(spec.kwargs))

    @property
    def np_random(self) -> np.random.Generator:
        """Assign a generator, and the rest of the episode is drawn afresh. The next `reset` without
        a seed takes its seed from it."""
        return super().np_random  # type: ignore[misc]

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        self._np_random, self._np_random_seed, self._generator_is_new = generator, -1, True
        if self._simulator.started:
            self._simulator.redraw_futures(_spawned_seed(generator))

    def _seed_for_reset(self, seed: Any) -> Any:
        """The seed that was given, or one from a new generator, or None to go on as before."""
        if seed is None and self._generator_is_new:
            seed = int(self.np_random.integers(2**62))
        self._generator_is_new = False
        return seed


def _spawned_seed(generator: np.random.Generator) -> int:
    """Another at each call, yet with no draw from the generator, which is left for `reset`."""
    with contextlib.suppress(TypeError):  # one that was not seeded as usual cannot spawn
        generator = generator.spawn(1)[0]
    return int(generator.integers(2**62))


def warn_of_ignored(options: dict[str, Any] | None, known: Iterable[str] = ()) -> None:
    if ignored := sorted(map(str, (options or {}).keys() - set(known))):
        warnings.warn(
            f"reset() ignores the options {', '.join(ignored)}: parameters are fixed when the "
            "environment is made, so give them to gymnasium.make",
            stacklevel=3,
        )


def _plain(value: Any) -> Any:
    """As JSON can hold it, but for a pandas object, whose time stamps it cannot."""
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple | range):
        return (tuple if isinstance(value, tuple) else list)(map(_plain, value))
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.value if isinstance(value, enum.Enum) else value


@functools.cache
def _class_for(base: type, model: type[Model], env_id: str) -> Any:
    return documented_subclass(base, model, env_id, base.__name__.removeprefix("Storage"))


def _blank(base: type, model: Model, env_id: str) -> Any:
    return object.__new__(_class_for(base, type(model), env_id))


def class_of_id(base: type, env_id: str) -> Any:
    """For a module's `__getattr__`, so that an id's entry point is a string, as JSON needs."""
    if not is_registered(env_id):
        raise AttributeError(f"{base.__module__} has no {env_id!r}, which is no registered id")
    return _class_for(base, find(env_id).model, env_id)
