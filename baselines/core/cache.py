"""Solver results on disk. Whatever goes wrong here costs only the time to solve again."""

import contextlib
import hashlib
import io
import json
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from baselines.core.solution import Arrays, Solver
from storage_envs.core.disk import cache_folder, source_version, write_atomically
from storage_envs.core.model import Model

SECONDS_WORTH_KEEPING = 1.0
_BYTES_KEPT = 4e9


def compute_or_load(model: Model, method: str, solver: Solver) -> Arrays:
    versions = [source_version(solver.compute.__module__), source_version(type(model).__module__)]
    key = json.dumps([model.name, model.parameters, method, versions], sort_keys=True)
    digest = hashlib.sha256(key.encode()).hexdigest()[:32]
    path = cache_folder("solutions") / f"{model.name}-{digest}.npz"
    # The zip's checksums turn any damage into an exception.
    with contextlib.suppress(Exception), path.open("rb") as file:
        stored = dict(np.load(file, allow_pickle=False))
        if stored.pop("key") == digest and stored.pop("count") == len(stored):
            return stored
    started = time.perf_counter()
    with threadpool_limits(1, "blas"):  # on small matrices its threads only fight over busy cores
        arrays = {name: np.asarray(array) for name, array in solver.compute(model).items()}
    if time.perf_counter() - started > SECONDS_WORTH_KEEPING:
        content = io.BytesIO()
        np.savez(content, key=digest, count=len(arrays), **arrays)  # type: ignore[arg-type]
        with contextlib.suppress(OSError):
            write_atomically(path, content.getvalue())
            _drop_oldest(path.parent)
    return arrays


def _drop_oldest(folder: Path) -> None:
    kept = 0
    for path in sorted(folder.glob("*.npz"), key=lambda path: -path.stat().st_mtime):
        kept += path.stat().st_size
        if kept > _BYTES_KEPT:
            path.unlink()
