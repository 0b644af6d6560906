"""Numba compilation, with a disk cache that is never stale and never fatal.

Numba's own cache misses edits to a function's callees, cannot hold closures over compiled
functions, and raises on a damaged file. Here each entry is one checksummed file, and any
failure to read or write it only means compiling again.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import caching, compiler, serialize

from storage_envs.core.disk import cache_folder, source_version, write_atomically

Compiled = Callable[..., Any]

_CHECKSUM_BYTES = hashlib.sha256().digest_size


@functools.cache
def _announce(package: str) -> None:
    print(f"storage-envs: compiling {package}; later runs load it from the cache", file=sys.stderr)


class _CodeCache(caching.NullCache):
    def __init__(self, function: Compiled, owner: str) -> None:
        self._owner = owner
        self._name = f"{owner}.{function.__qualname__}"
        self._version = source_version(owner) + source_version(function.__module__)

    def _path(self, signature: Any, codegen: Any) -> Path:
        # The version is in the content, not the name, so that new code replaces the old.
        target = (self._name, signature, codegen.magic_tuple(), sys.prefix)
        chosen = os.environ.get("NUMBA_CACHE_DIR")
        folder = Path(chosen) / "storage-envs" if chosen else cache_folder("compiled")
        return folder / hashlib.sha256(repr(target).encode()).hexdigest()[:32]

    def _checksum(self, code: bytes) -> bytes:
        versions = (self._version, numba.__version__, np.__version__, sys.version)
        return hashlib.sha256(repr(versions).encode() + code).digest()

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        with contextlib.suppress(Exception):
            content = self._path(signature, context.codegen()).read_bytes()
            checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
            if checksum == self._checksum(code):
                return compiler.CompileResult._rebuild(context, *pickle.loads(code))
        if ".core" not in self._owner:
            _announce(".".join(self._owner.split(".")[:2]))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:  # such code holds this process's addresses
            return
        with contextlib.suppress(Exception):
            code = serialize.dumps(result._reduce())
            write_atomically(self._path(signature, result.codegen), self._checksum(code) + code)


def compiled(function: Compiled | None = None, *, owner: str = "", **options: Any) -> Any:
    """`numba.njit`, cached on disk. `owner` names the module whose functions a closure calls."""
    if function is None:
        return functools.partial(compiled, owner=owner, **options)
    dispatcher = numba.njit(error_model="numpy", **options)(function)
    dispatcher._cache = _CodeCache(function, owner or function.__module__)
    return dispatcher


def inlined(function: Compiled) -> Any:
    """Compile a piece of a hot loop. It may not allocate, and so counts no references."""
    return compiled(function, _nrt=False, forceinline=True)
