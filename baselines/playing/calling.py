"""Call whatever a user brings as a policy, the way that their own loop would."""

import contextlib
import inspect
import math
import sys
from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeAlias

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from baselines.contract.policy import PolicyLike
from storage_envs.contract.parameters import refuse


class Array(Protocol):
    """NumPy's array or number, or PyTorch's tensor."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, index: Any, /) -> Any: ...


Observation: TypeAlias = Array | dict[str, "Observation"] | tuple["Observation", ...]
"""In whatever space the wrappers give."""
Action: TypeAlias = Array | dict[str, "Action"] | tuple["Action", ...]
View = Callable[[Observation], Observation]
"""Turns each batch of observations of some episodes, in order, into what the policy sees."""

_OFFERED = ("deterministic", "state", "episode_start", "action_masks")
_LIBRARIES = ("stable_baselines3.", "sb3_contrib.")


def takes_batches(policy: Any) -> bool:
    """By its own `batched = True`, or as a model whose prediction is all Stable-Baselines3's.

    No trial could tell, as a policy may keep a count or draw once a call. What an object only
    forwards to another is not its own.
    """
    if inspect.getattr_static(policy, "batched", None) is not None:
        return policy.batched is True
    network = inspect.getattr_static(policy, "policy", policy)
    methods = (policy, "predict"), (network, "predict"), (network, "_predict")
    return all(_is_the_librarys(*each) for each in methods)


def _is_the_librarys(owner: object, method: str) -> bool:
    if method in getattr(owner, "__dict__", ()):
        return False
    defining = (kind for kind in type(owner).__mro__ if method in vars(kind))
    return next(defining, object).__module__.startswith(_LIBRARIES)


def is_module(thing: object) -> bool:
    torch = sys.modules.get("torch")  # whoever has a module has imported it
    return torch is not None and isinstance(thing, torch.nn.Module)


def is_tensor(thing: object) -> bool:
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(thing, torch.Tensor)


def each_part(function: Callable[[Any], Array], value: Observation) -> Observation:
    """Apply a function to an observation, or to each part of one from a Dict or Tuple space."""
    if isinstance(value, dict):
        return {key: each_part(function, part) for key, part in value.items()}
    if isinstance(value, tuple):
        return tuple(each_part(function, part) for part in value)
    return function(value)


def _as_batch(observation: Observation) -> Observation:
    return each_part(
        lambda part: part[None] if is_tensor(part) else np.asarray(part)[None], observation
    )


def _as_tensor(part: Array) -> Array:
    tensor = sys.modules["torch"].as_tensor(part)
    return tensor.float() if tensor.is_floating_point() else tensor


class Caller:
    """One policy in one set of episodes, with the memory that it returns."""

    def __init__(
        self,
        policy: PolicyLike,
        action_space: spaces.Space,
        views: Sequence[Callable[[], View]] = (),
    ) -> None:
        self._function: Any = getattr(policy, "predict", policy)
        if not callable(self._function):
            refuse("policy", policy, "a baseline's name, a function, or an object with predict()")
        self._keywords, self._memory_name = _arguments_of(
            self._function, hasattr(policy, "predict")
        )
        if not _takes_one_observation(self._function, self._keywords):
            allowed = "called with one observation: not a class, or a function that makes policies"
            refuse("policy", getattr(policy, "__qualname__", policy), allowed)
        self._space, self._view_makers = action_space, views
        self._is_module = is_module(self._function)
        self._manner: tuple[bool, bool] | None = None
        self.forget()

    @property
    def wants_masks(self) -> bool:
        return "action_masks" in self._keywords

    @property
    def remembers(self) -> bool:
        """Whether it keeps something for each row, and so must be shown the same rows again."""
        return self._memory is not None or bool(self._views)

    def masks_in(self, env: gym.Env) -> Callable[[], np.ndarray | None]:
        """A function that gives the present masks, if the policy wants them and there are any."""
        if self.wants_masks and env.has_wrapper_attr("action_masks"):
            return env.get_wrapper_attr("action_masks")
        return lambda: None

    def forget(self) -> None:
        """Begin new episodes."""
        self._memory, self._is_first = None, True
        self._views = [make() for make in self._view_makers]

    def actions(self, observations: np.ndarray, masks: np.ndarray | None = None) -> np.ndarray:
        """For a batch of observations."""
        for view in self._views:
            observations = np.asarray(view(observations))
        rows = len(observations)
        answer = self._call(observations.copy(), rows, masks, self._is_module)
        return np.asarray(self._accept(answer, (rows,)))

    def action(self, observation: Observation, mask: np.ndarray | None = None) -> Action:
        """For one observation."""
        for view in self._views:
            observation = each_part(lambda part: part[0], view(_as_batch(observation)))
        if self._manner is not None:
            return self._ask_one(observation, mask, *self._manner)
        # The first call finds out whether it wants a batch of one, and whether it wants tensors.
        tensors = [self._is_module, not self._is_module] if "torch" in sys.modules else [False]
        errors = []
        for manner in [
            (as_batch, as_tensor) for as_tensor in tensors for as_batch in (False, True)
        ]:
            try:
                action = self._ask_one(observation, mask, *manner)
            except Exception as error:
                errors.append(error)
            else:
                self._manner = manner
                return action
        raise _explained(errors[0], self._function)

    def _ask_one(
        self, observation: Observation, mask: np.ndarray | None, as_batch: bool, as_tensor: bool
    ) -> Action:
        if as_batch:
            observation, mask = _as_batch(observation), None if mask is None else np.array([mask])
        return self._accept(self._call(observation, 1, mask, as_tensor), ())

    def _call(
        self, observations: Observation, rows: int, masks: np.ndarray | None, as_tensor: bool
    ) -> Any:
        """Whatever the policy returns."""
        keywords: dict[str, Any] = {}
        if self._keywords:
            starts = np.full(rows, self._is_first)
            offered = {"deterministic": True, "episode_start": starts, "action_masks": masks}
            keywords = {name: offered.get(name) for name in self._keywords}
        if self._memory_name and self._memory is not None:
            keywords[self._memory_name] = self._memory
        if not as_tensor:
            return self._function(observations, **keywords)
        with sys.modules["torch"].no_grad():
            return self._function(each_part(_as_tensor, observations), **keywords)

    def _accept(self, answer: Any, batch: tuple[int, ...]) -> Action:
        action, memory = answer if self._has_memory(answer) else (answer, None)
        action = self._shaped(action, batch)
        self._memory, self._is_first = memory, False
        return action

    def _has_memory(self, answer: object) -> bool:
        """Whether an answer is an action and a state, and not an action of two parts."""
        if not (isinstance(answer, tuple) and len(answer) == 2):
            return False
        if isinstance(self._space, spaces.Tuple):
            return isinstance(answer[0], tuple)
        is_number = np.isscalar(answer[0]) or getattr(answer[0], "ndim", None) == 0
        return not (is_number and self._space.shape == (2,))

    def _shaped(self, action: Any, batch: tuple[int, ...]) -> Action:
        space = self._space
        from_network = not isinstance(action, np.ndarray | list) and is_tensor(action)
        if space.shape is None:  # a wrapper's Dict or Tuple
            return action
        array = np.asarray(action.detach().cpu() if from_network else action)
        shape = (*batch, *space.shape)
        if array.shape == shape:
            return array[()]
        is_choice = isinstance(space, spaces.Discrete) and space.n > 1
        if from_network and is_choice and array.shape[-1:] == (getattr(space, "n", 0),):
            array = array.argmax(-1) if array.ndim > len(batch) else array  # a score for each
        if array.size != math.prod(shape) or array.shape[: len(batch)] != batch:
            refuse("the shape of the policy's action", array.shape, str(shape))
        return array.reshape(shape)[()]


def _explained(error: Exception, function: Callable[..., Any]) -> Exception:
    """Networks of these libraries take a dict of tensors, and fail obscurely on an array."""
    libraries = {kind.__module__.partition(".")[0] for kind in type(function).__mro__}
    if not libraries & {"ray", "skrl"}:
        return error
    explained = ValueError(
        f"a bare {type(function).__name__} cannot be called with an observation: wrap it in a "
        "function from one observation to its action"
    )
    explained.__cause__ = error
    return explained


def _arguments_of(function: Any, is_predict: bool) -> tuple[list[str], str | None]:
    """Which of Stable-Baselines3's keywords it is given, and the one that takes its memory."""
    try:
        signature = inspect.signature(function.forward if is_module(function) else function)
    except ValueError:  # a built-in with no signature
        return [], None
    parameters = list(signature.parameters.values())
    takes_any = is_predict and any(each.kind is each.VAR_KEYWORD for each in parameters)
    # The first parameter takes the observation, even if it is called `state`.
    named = {each.name for each in parameters[1:]}
    if takes_any:
        named |= set(_OFFERED) - {"action_masks", parameters[0].name}
    offered = _OFFERED if is_predict else ("state", "action_masks")
    keywords = [name for name in offered if name in named]
    if "state" in named:
        return keywords, "state"
    optional = [each.name for each in parameters[1:2] if each.default is None]
    return keywords, next((name for name in optional if name not in _OFFERED), None)


def _takes_one_observation(function: Callable[..., Any], keywords: list[str]) -> bool:
    with contextlib.suppress(ValueError):  # a built-in with no signature
        try:
            inspect.signature(function, follow_wrapped=False).bind(None, **dict.fromkeys(keywords))
        except TypeError:
            return False
    return True
