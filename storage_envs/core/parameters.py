"""Declare a model's parameters, and check the values that users give them."""

import dataclasses
import difflib
import math
import numbers
import reprlib
from collections.abc import Iterable
from typing import Any, NoReturn, Protocol

import numpy as np

# Beyond this, products of parameters overflow the float32 observations.
_LARGEST = 1e12


def refuse(name: str, value: Any, allowed: str) -> NoReturn:
    """Raise the error for a bad parameter: its name, its value and what is allowed."""
    shown = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    raise ValueError(f"{name} is {reprlib.repr(shown)}, but must be {allowed}")


def refuse_unknown(kind: str, name: Any, known: Iterable[str]) -> NoReturn:
    """Raise the error for a misspelt name, with the nearest one and all the choices."""
    choices = list(known)
    nearest = difflib.get_close_matches(str(name), choices, n=1)
    hint = f"did you mean {nearest[0]!r}? " if nearest else ""
    raise ValueError(f"unknown {kind} {name!r}: {hint}choose from {', '.join(choices)}")


class Check(Protocol):
    def __call__(self, name: str, value: Any) -> Any:
        """Return the value in a plain, hashable form, or refuse it."""


@dataclasses.dataclass(frozen=True)
class Number:
    """A finite number within limits."""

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
    """A number, list or matrix, as `dimensions` allows, kept as a float or nested tuples."""

    each: Number = dataclasses.field(default_factory=Number)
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
    if not isinstance(nested, list):
        return nested
    return tuple(map(_frozen, nested)) if isinstance(nested[0], list) else tuple(nested)


@dataclasses.dataclass(frozen=True)
class OneOf:
    """One of a few names, or of True and False."""

    choices: tuple[Any, ...]

    def __call__(self, name: str, value: Any) -> Any:
        plain = value.item() if isinstance(value, np.generic) else value
        if not any(type(plain) is type(choice) and plain == choice for choice in self.choices):
            refuse(name, value, " or ".join(map(repr, self.choices)))
        return plain


@dataclasses.dataclass(frozen=True)
class OrNone:
    """None, or a value that passes another check."""

    check: Check

    def __call__(self, name: str, value: Any) -> Any:
        return None if value is None else self.check(name, value)


POSITIVE = Number(above=0)
NOT_NEGATIVE = Number(at_least=0)
PROBABILITY = Number(at_least=0, at_most=1)
EFFICIENCY = Number(above=0, at_most=1)
COUNT = Number(at_least=1, whole=True)
FLAG = OneOf((True, False))


def parameter(default: Any, check: Check, meaning: str) -> Any:
    """A dataclass field with its check, and its meaning and unit for `storage-envs list`."""
    return dataclasses.field(
        default_factory=lambda: default, metadata={"check": check, "meaning": meaning}
    )
