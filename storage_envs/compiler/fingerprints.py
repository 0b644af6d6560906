"""A description of everything that decides a compiled function's machine code.

It is taken from the live objects, not from source files, so it follows a reload, a patched
constant and a replaced callee. Code from outside the project may reach anything, by ways that
cannot be followed, and so has no fingerprint.
"""

import dis
import functools
import hashlib
import types
from collections.abc import Callable
from typing import Any

import numpy as np
from numba.extending import is_jitted

_PROJECT = ("storage_envs", "baselines")
_VERSIONED = ("builtins", "math", "numpy", "numba")  # their versions are in every checksum
_PLAIN = (bool, int, float, complex, str, bytes, slice, type(None), type(...), np.generic)


class NoFingerprint(Exception):
    """The function depends on something whose changes could go unseen."""


def package_of(thing: Any) -> str:
    name = thing.__name__ if isinstance(thing, types.ModuleType) else thing.__module__
    return str(name).partition(".")[0]


def in_project(thing: Any) -> bool:
    return package_of(thing) in _PROJECT


def fingerprint(function: Any, options: dict[str, Any], of_callee: Callable[[Any], str]) -> str:
    """For a Python function and its compiler options. `of_callee` describes those it calls."""
    if not in_project(function):
        raise NoFingerprint
    scope = function.__globals__
    named = {
        name: scope[name] for name in sorted(_globals_read(function.__code__)) if name in scope
    }
    enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    parts = (function.__code__, function.__defaults__, named, enclosed, options)
    return hashlib.sha256(repr(_describe(parts, of_callee)).encode()).hexdigest()


def describe_types(argument_type: Any) -> Any:
    """Numba's own names of types leave out the fields of a NamedTuple."""
    if hasattr(argument_type, "fields") and hasattr(argument_type, "instance_class"):
        if not in_project(argument_type.instance_class):
            raise NoFingerprint
        return str(argument_type), argument_type.fields, describe_types(argument_type.types)
    members = getattr(argument_type, "types", argument_type)
    if isinstance(members, tuple):
        return [describe_types(each) for each in members]
    return str(argument_type)


@functools.cache
def _globals_read(code: types.CodeType) -> frozenset[str]:
    """The globals that it reads. `co_names` has attributes too, which may share their names."""
    own = {step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL"}
    inner = [_globals_read(each) for each in code.co_consts if isinstance(each, types.CodeType)]
    return frozenset(own.union(*inner))


def _describe(value: Any, of_callee: Callable[[Any], str]) -> Any:
    if is_jitted(value):
        return of_callee(value)
    if isinstance(value, (*_PLAIN, np.dtype)):
        return repr(value)
    if isinstance(value, np.ndarray):
        return repr(value.dtype), value.shape, hashlib.sha256(value.tobytes()).hexdigest()
    if isinstance(value, types.CodeType):
        constants = _describe(value.co_consts, of_callee)
        return value.co_code, value.co_names, value.co_varnames, value.co_freevars, constants
    if isinstance(value, dict):
        return [(key, _describe(each, of_callee)) for key, each in value.items()]
    if isinstance(value, set | frozenset):
        return sorted(repr(_describe(each, of_callee)) for each in value)
    if isinstance(value, tuple | list):
        return getattr(value, "_fields", ()), [_describe(each, of_callee) for each in value]
    if isinstance(value, type) and issubclass(value, tuple) and in_project(value):
        return value.__module__, value.__name__, vars(value).get("_fields")
    is_library_name = hasattr(value, "__name__") and package_of(value) in _VERSIONED
    if is_library_name:
        return package_of(value), value.__name__
    raise NoFingerprint
