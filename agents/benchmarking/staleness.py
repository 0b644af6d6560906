"""Digests of what a job's result depends on, so that no upgrade or edit leaves a stale one."""

import hashlib
import importlib.metadata
import inspect
import sys
from collections.abc import Iterable
from pathlib import Path
from types import ModuleType

import numpy as np

import baselines
import storage_envs
from agents.benchmarking.jobs import digest, import_module, import_object
from baselines.contract.policy import random_policy
from baselines.registry import baselines_of
from storage_envs.compiler.fingerprints import in_project
from storage_envs.contract.model import Model
from storage_envs.envs.kernels import RESET_SAME_STEP
from storage_envs.envs.scenario import Scenario
from storage_envs.envs.simulator import Simulator
from storage_envs.registry import full_id

_PROBES, _PROBED_STEPS = 32, 400
_TRAINER = ("agent", "countdown", "pairing", "training", "training_env", "vec_env")


def environment_digest(model: Model) -> str:
    """Of its id, all its parameters, its compiled functions' files, and some seeded play."""
    simulator, policy = Simulator(Scenario(model), _PROBES), random_policy(model, 0)
    simulator.seed(0)
    observations, played = simulator.reset(), hashlib.sha256()
    for _ in range(_PROBED_STEPS):
        observations, rewards, *_ = simulator.step(policy.act(observations), RESET_SAME_STEP)
        played.update(observations.tobytes() + rewards.astype(np.float32).tobytes())
    functions = model.dynamics.begin, model.dynamics.advance, model.dynamics.observe
    dynamics = _files_digest(_files_of(sys.modules[each.__module__] for each in functions))
    return digest([full_id(model), model.parameters, dynamics, played.hexdigest()])


def trainer_digest() -> str:
    """Of our training code, and the version of the library under it."""
    try:
        version = importlib.metadata.version("stable-baselines3")
    except importlib.metadata.PackageNotFoundError:  # only a cluster's workers may have it
        version = None
    files = [Path(__file__).parents[1] / f"{module}.py" for module in _TRAINER]
    return digest([version, _files_digest(files)])


def code_digest(model: Model) -> str:
    """Of both packages, and of the files that define a market from outside them."""
    folders = [Path(str(package.__file__)).parent for package in (storage_envs, baselines)]
    known = baselines_of(model)
    parts = [*type(model).__mro__, *known.solvers.values(), known.heuristics]
    outside = _files_of(inspect.getmodule(part) for part in parts if _is_users(part))
    return _files_digest(
        [*(path for each in folders for path in sorted(each.rglob("*.py"))), *outside]
    )


def _is_users(part: object) -> bool:
    is_standard = getattr(part, "__module__", "builtins") in sys.stdlib_module_names
    return not is_standard and not in_project(part)


def source_digest(path: str) -> str | None:
    """Of the files behind `module:name`. None if they are not here, as when only a cluster's
    workers have them."""
    try:
        found = import_object(path)
    except ValueError:
        return None
    return _files_digest(
        _files_of([import_module(path.partition(":")[0]), inspect.getmodule(found)])
    )


def _files_of(modules: Iterable[ModuleType | None]) -> list[Path]:
    names = dict.fromkeys(getattr(module, "__file__", None) for module in modules)
    return [Path(name) for name in names if name]


def _files_digest(paths: Iterable[Path]) -> str:
    contents = [path.read_bytes() for path in paths if path.is_file()]
    return hashlib.sha256(b"".join(contents)).hexdigest()[:16]
