"""Declare a model's parameters, and check the values that users give them."""

import dataclasses
import difflib
import math
import numbers
import reprlib
from collections.abc import Iterable
from typing import Any, ClassVar, NoReturn, Protocol, Self

import numpy as np

# Beyond this, products of parameters overflow the float32 observations.
_LARGEST = 1e12
_MOST_SHOWN = 8  # numbers of a list


def refuse(name: str, value: Any, allowed: str) -> NoReturn:
    """Raise the error for a bad parameter: its name, its value and what is allowed."""
    shown = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    raise ValueError(f"{name} is {reprlib.repr(shown)}, but must be {allowed}")


def _unknown(kind: str, name: Any, known: Iterable[str]) -> str:
    choices = list(known)
    nearest = difflib.get_close_matches(str(name), choices, n=1)
    hint = f"did you mean {nearest[0]!r}? " if nearest else ""
    offer = f"choose from {', '.join(choices)}" if choices else "there are none"
    return f"unknown {kind} {name!r}: {hint}{offer}"


def refuse_unknown(kind: str, name: Any, known: Iterable[str]) -> NoReturn:
    """Raise the error for a misspelt name, with the nearest one and all the choices."""
    raise ValueError(_unknown(kind, name, known))


def require_known(kind: str, names: Iterable[Any], known: Iterable[str]) -> None:
    """Refuse the first of the names that is not known."""
    choices = list(known)
    for name in names:
        if name not in choices:
            refuse_unknown(kind, name, choices)


class UnknownKeyword(ValueError, TypeError):
    """Also Python's own error and words, by which TorchRL learns which keywords are taken."""

    def __init__(self, message: str) -> None:
        # Gymnasium raises a TypeError again with every keyword appended, whole price series too.
        super().__init__(message.partition(" was raised from the environment creator")[0])


class Check(Protocol):
    def __call__(self, name: str, value: Any) -> Any:
        """Return the value in a plain, hashable form, or refuse it."""


@dataclasses.dataclass(frozen=True)
class Number:
    """The check of a parameter that is a finite number within limits.

    Args:
        at_least: A lower limit that is allowed.
        above: A lower limit that is not.
        at_most: An upper limit that is allowed.
        below: An upper limit that is not.
        whole: Whether it must be a whole number, which is then kept as an `int`.

    Example:
        >>> Number(above=0)("capacity", -1)
        Traceback (most recent call last):
        ValueError: capacity is -1, but must be a finite number above 0
    """

    at_least: float = -math.inf
    above: float = -math.inf
    at_most: float = math.inf
    below: float = math.inf
    whole: bool = False

    def limits(self) -> str:
        named = {
            "at least": self.at_least,
            "above": self.above,
            "at most": self.at_most,
            "below": self.below,
        }
        parts = [f" {words} {limit:g}" for words, limit in named.items() if math.isfinite(limit)]
        return " and".join(parts)

    def admits(self, values: Any) -> bool:
        inside = (values >= self.at_least) & (values > self.above)
        inside &= (values <= self.at_most) & (values < self.below)
        return bool(np.all(inside) and not (self.whole and np.any(values % 1)))

    def __call__(self, name: str, value: Any) -> Any:
        if isinstance(value, np.ndarray) and value.ndim == 0:
            value = value.item()
        if isinstance(value, bool) or not isinstance(value, numbers.Real) or not self.admits(value):
            refuse(name, value, f"a {'whole' if self.whole else 'finite'} number{self.limits()}")
        if not self.whole and abs(float(value)) > _LARGEST:
            refuse(name, value, f"at most {_LARGEST:g} in size")
        return int(value) if self.whole else float(value)  # type: ignore[call-overload]


@dataclasses.dataclass(frozen=True)
class Numbers:
    """The check of a parameter that is a number, list or matrix, kept as a float or nested tuples.

    Args:
        each: The check of every entry.
        dimensions: The allowed shapes: 0 for a number, 1 for a list and 2 for a matrix.
        length: The length of a list, if it is fixed.

    Example:
        >>> Numbers(dimensions=(1,))("prices", [20, 60])
        (20.0, 60.0)
    """

    each: Number = Number()
    dimensions: tuple[int, ...] = (0, 1)
    length: int | None = None

    def __call__(self, name: str, value: Any) -> Any:
        shapes = ["a number", f"a list of {self.length or 'one or more'} numbers"]
        shapes += ["a matrix", "a list of matrices"]
        allowed = " or ".join(shapes[dimension] for dimension in self.dimensions)
        try:
            array = np.asarray(value)
        except ValueError:
            refuse(name, value, f"{allowed}, with rows of equal length")
        wrong_length = array.ndim > 0 and self.length not in (None, len(array))
        if array.dtype.kind not in "iuf" or array.ndim not in self.dimensions:
            refuse(name, value, allowed)
        if array.size == 0 or wrong_length:
            refuse(name, value, allowed)
        if not self.each.admits(array) or np.abs(array).max() > _LARGEST:
            for index, entry in np.ndenumerate(array):
                self.each(name + "".join(f"[{position}]" for position in index), entry)
        return _frozen(array.astype(np.float64).tolist())


def _frozen(nested: Any) -> Any:
    if not isinstance(nested, list) or not nested:
        return nested
    return tuple(map(_frozen, nested)) if isinstance(nested[0], list) else tuple(nested)


@dataclasses.dataclass(frozen=True)
class OneOf:
    """The check of a parameter that is one of a few names, or of True and False.

    Args:
        choices: The allowed values.

    Example:
        >>> OneOf(("log", "linear"))("utility", "log")
        'log'
    """

    choices: tuple[Any, ...]

    def __call__(self, name: str, value: Any) -> Any:
        plain = value.item() if isinstance(value, np.generic) else value
        if not any(type(plain) is type(choice) and plain == choice for choice in self.choices):
            refuse(name, value, " or ".join(map(repr, self.choices)))
        return plain


@dataclasses.dataclass(frozen=True)
class OrNone:
    """The check of a parameter that may be None.

    Args:
        check: The check of any other value.

    Example:
        >>> OrNone(Number())("limit", None) is None
        True
    """

    check: Check

    def __call__(self, name: str, value: Any) -> Any:
        return None if value is None else self.check(name, value)


POSITIVE = Number(above=0)
NOT_NEGATIVE = Number(at_least=0)
PROBABILITY = Number(at_least=0, at_most=1)
EFFICIENCY = Number(above=0, at_most=1)
COUNT = Number(at_least=1, whole=True)
FLAG = OneOf((True, False))


class Unchosen(float):
    """A default that can be told from the same number given on purpose."""


class UnchosenList(tuple):
    """The same for a list."""


def keeping_unchosen(check: Check) -> Check:
    return lambda name, value: (
        value if isinstance(value, Unchosen | UnchosenList) else check(name, value)
    )


def abridged(value: Any) -> str:
    """As Python writes it, but only the size of a long list or of a large matrix."""
    entries = np.array(value, object)
    if entries.size <= _MOST_SHOWN:
        return repr(value)
    return f"<{' by '.join(map(str, entries.shape))} numbers>"


class _LongDefault(tuple):
    """Keeps a fitted matrix from filling a signature."""

    def __repr__(self) -> str:
        return abridged(tuple(self))


def parameter(default: Any, check: Check, meaning: str) -> Any:
    """Declare a field of a `Model`, which becomes a keyword of `gym.make`.

    Args:
        default: Its value where the user gives none.
        check: A `Number`, `Numbers`, `OneOf` or `OrNone`, or any function of the name and a value
            that returns the value in a hashable form, or raises `ValueError`.
        meaning: What it is, with its unit in brackets, for `help` and `storage-envs list`.

    Returns:
        The dataclass field.

    Example:
        >>> parameter(4, Number(above=0), "Most energy stored (MWh)").default
        4
    """
    default = _frozen(default.tolist() if isinstance(default, np.ndarray) else default)
    if isinstance(default, tuple) and np.array(default, object).size > _MOST_SHOWN:
        default = _LongDefault(default)
    return dataclasses.field(default=default, metadata={"check": check, "meaning": meaning})


@dataclasses.dataclass(frozen=True, kw_only=True)
class Parameters:
    """Fields that were declared with `parameter`, checked and frozen."""

    name: ClassVar[str]
    """The environment's name in messages and tables. A subclass does not inherit it."""

    def __init_subclass__(cls) -> None:
        cls.name = vars(cls).get("name", cls.__name__)

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            if "check" not in field.metadata:
                raise ValueError(f"declare {self.name}'s {field.name} with storage_envs.parameter")
            checked = field.metadata["check"](field.name, getattr(self, field.name))
            object.__setattr__(self, field.name, checked)

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        return self  # as it is frozen, copies of an environment can share it

    @classmethod
    def create(cls, parameters: dict[str, Any]) -> Self:
        """From keywords of `gym.make`, with a clear error for one that is misspelt."""
        known = [field.name for field in dataclasses.fields(cls)]
        for name in parameters:
            if name not in known:
                message = _unknown(f"{cls.name} parameter", name, known)
                raise UnknownKeyword(f"{message} (got an unexpected keyword argument {name!r})")
        return cls(**parameters)

    @property
    def parameters(self) -> dict[str, Any]:
        """The keywords of `gym.make` that give this model, ready for JSON."""
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
