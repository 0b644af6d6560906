"""Numba compilation, with a disk cache that is never stale and never fatal.

Numba's own cache misses edits to a function's callees, cannot hold closures over compiled
functions, and raises on a damaged file. Here each entry is one checksummed file, and any
failure to read or write it only means compiling again. Only the project's own code is kept.
"""

import functools
import hashlib
import os
import sys
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted

from storage_envs.compiler.fingerprints import (
    NoFingerprint,
    describe_types,
    fingerprint,
    in_project,
    package_of,
)
from storage_envs.compiler.numba_internals import (
    call_through_twin,
    entry_compiler,
    keep_code_in,
    trim_overheads,
    without_reference_counts,
)
from storage_envs.output.disk import cache_folder, write_atomically

Compiled = Callable[..., Any]

INTERPRETED = bool(numba.config.DISABLE_JIT)  # type: ignore[attr-defined]
"""Whether `NUMBA_DISABLE_JIT=1` leaves all code as Python, for a debugger."""

_CHECKSUM_BYTES = hashlib.sha256().digest_size
# They are compiled as part of a market, which is announced itself.
_SHARED_PACKAGES = (
    "storage_envs.envs",
    "storage_envs.fitting",
    "storage_envs.parts",
    "baselines.numerics",
)


@functools.cache
def _announce(package: str) -> None:
    print(f"storage-envs: compiling {package}; later runs load it from the cache", file=sys.stderr)


@functools.cache
def _own_version() -> str:
    """Of this package, which shapes the machine code as Numba does."""
    sources = sorted(Path(__file__).parent.glob("*.py"))
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()


class _CodeFiles:
    """The cache's files for one function."""

    def __init__(self, function: Compiled, options: dict[str, Any]) -> None:
        self._function, self._options = function, options
        self._compiled_as: set[str] = set()

    def current_fingerprint(self, known: dict[Any, str]) -> str:
        """`known` holds those found so far in one walk over the callees."""
        if self not in known:
            known[self] = "recursive"
            of_callee = functools.partial(_callee_fingerprint, known=known)
            known[self] = fingerprint(self._function, self._options, of_callee)
        if self._compiled_as - {known[self]}:  # callers would link to its earlier machine code
            raise NoFingerprint
        return known[self]

    def note_compiling(self) -> bool:
        """Remember what the function is as it is compiled, and say whether that is known."""
        try:
            self._compiled_as.add(self.current_fingerprint({}))
        except NoFingerprint:
            self._compiled_as.add("unknown")
            return False
        return True

    def load(self, argument_types: Any, processor: Any) -> bytes | None:
        if not self.note_compiling():
            return None
        path = self._path(argument_types, processor)
        content = path.read_bytes() if path.is_file() else b""
        checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if checksum == self._checksum(code):
            return code
        package = ".".join(self._function.__module__.split(".")[:2])
        if package not in _SHARED_PACKAGES:
            _announce(package)
        return None

    def save(self, argument_types: Any, processor: Any, code: bytes) -> None:
        write_atomically(self._path(argument_types, processor), self._checksum(code) + code)

    def _path(self, argument_types: Any, processor: Any) -> Path:
        # The fingerprint is in the content, not the name, so that new code replaces the old.
        name = self._function.__module__, self._function.__qualname__
        target = (name, describe_types(argument_types), processor, sys.prefix)
        chosen = os.environ.get("NUMBA_CACHE_DIR")
        folder = Path(chosen) / "storage-envs" if chosen else cache_folder("compiled")
        return folder / hashlib.sha256(repr(target).encode()).hexdigest()[:32]

    def _checksum(self, code: bytes) -> bytes:
        switches = [os.environ.get(f"NUMBA_{name}") for name in ("BOUNDSCHECK", "OPT", "DEBUGINFO")]
        versions = (numba.__version__, np.__version__, sys.version, _own_version())
        context = repr((self.current_fingerprint({}), versions, switches))
        return hashlib.sha256(context.encode() + code).digest()


_FILES: weakref.WeakKeyDictionary[Compiled, _CodeFiles] = weakref.WeakKeyDictionary()


def _callee_fingerprint(callee: Compiled, known: dict[Any, str]) -> str:
    if callee not in _FILES:
        raise NoFingerprint
    return _FILES[callee].current_fingerprint(known)


def compiled(function: Compiled | None = None, **options: Any) -> Any:
    """`numba.njit`, cached on disk."""
    if function is None:
        return functools.partial(compiled, **options)
    if INTERPRETED:  # machine code wraps integers and divides by zero in silence
        return np.errstate(all="ignore")(function)
    if package_of(function) != "baselines":
        # Numba would take the arithmetic of whichever caller is compiled first, such as a solver.
        options = {"fastmath": False} | options
    numba_options: dict[str, Any] = options | {"error_model": "numpy"}
    if in_project(function):
        # The project passes no function as a value, which is all that the C wrapper is for.
        numba_options |= {"no_cfunc_wrapper": True, "pipeline_class": entry_compiler}
    dispatcher = numba.njit(**numba_options)(function)
    trim_overheads(dispatcher)
    if in_project(function):
        files = _FILES[dispatcher] = _CodeFiles(function, options)
        keep_code_in(files, dispatcher)
        call_through_twin(dispatcher, numba_options, before_compiling=files.note_compiling)
    return dispatcher


def inlined(function: Compiled) -> Any:
    """Compile a function of a market's dynamics, or one that they call, with Numba.

    It may use numbers, `math` and the arrays that it is given, but may not create arrays. With the
    environment variable `NUMBA_DISABLE_JIT=1` it stays Python, and a debugger can step through it.

    Args:
        function: The function to compile. One that is already compiled is left as it is.

    Returns:
        The compiled function, which Python can call too.

    Example:
        >>> @inlined
        ... def revenue(price, energy):
        ...     return price * energy
        >>> revenue(40.0, 0.5)
        20.0
    """
    if INTERPRETED or is_jitted(function):
        return function
    return compiled(function, forceinline=True, **without_reference_counts())


def entry_point(kernel: Any, *arguments: Any) -> Compiled:
    """The kernel's machine code for these argument types, callable without Numba's type dispatch,
    which would take longer than a step. It must only be given arguments of the same types."""
    if INTERPRETED:
        return kernel
    return kernel.compile(tuple(numba.typeof(argument) for argument in arguments))
