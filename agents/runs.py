"""A run's folder: a JSON record, arrays of weights and statistics, and the learning curve.

Nothing in it is a pickle, so loading a run from a stranger executes none of their code.
"""

import csv
import io
import json
import os
import random
import zipfile
from pathlib import Path

import numpy as np
import torch

from agents import run_folder
from agents.agent import Agent, Arrays, build, restore, snapshot
from agents.aliases import Curve, Record
from agents.run_folder import CURVE, NORMALISATION, RECORD, WEIGHTS, holds_run, path_of
from storage_envs.envs.scenario import Scenario
from storage_envs.output.disk import read_versioned, versioned_json

FORMAT_VERSION = 1


def plain(record: Record) -> Record:
    """As it will be when loaded again."""
    return json.loads(versioned_json(FORMAT_VERSION, record))


def save(agent: Agent, out: str | os.PathLike[str], overwrite: bool) -> None:
    weights, statistics = snapshot(agent.algorithm)
    contents = {
        WEIGHTS: _as_npz(weights),
        NORMALISATION: _as_npz(statistics),
        CURVE: _as_csv(agent.curve),
        RECORD: versioned_json(FORMAT_VERSION, agent.record),
    }
    run_folder.write(out, contents, overwrite)


def _as_npz(arrays: Arrays) -> bytes:
    content = io.BytesIO()
    np.savez(content, **arrays)  # type: ignore[arg-type]
    return content.getvalue()


def _as_csv(curve: Curve) -> bytes:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(curve[0]) if curve else ["steps"])
    writer.writeheader()
    writer.writerows(curve)
    return text.getvalue().encode()


def load(path: str | os.PathLike[str]) -> Agent:
    """Load a run. It holds no pickle, so none of its author's code is executed.

    Args:
        path: The folder that `train` saved it in.

    Returns:
        The agent, which takes the same actions as it did then.

    Example:
        >>> import tempfile
        >>> from agents import train
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = train("Arbitrage", steps=1, seed=7, out=folder, settings={"checkpoints": 0})
        ...     load(folder).record["seed"]
        7
    """
    folder = Path(path)
    if not holds_run(folder):
        reason = f"it has no {RECORD}" if folder.is_dir() else "there is no such folder"
        raise FileNotFoundError(f"{folder} is not a run: {reason}")
    record = read_versioned(path_of(folder, RECORD), FORMAT_VERSION)
    generators = random.getstate(), np.random.get_state(), torch.get_rng_state()  # noqa: NPY002
    try:
        scenario = Scenario.create(record["id"], **record["parameters"])
        settings = record["settings"] | {"device": "cpu"}
        algorithm = build(scenario, record["algorithm"], settings, record["seed"])
        weights = _read_arrays(path_of(folder, WEIGHTS))
        restore(algorithm, weights, _read_arrays(path_of(folder, NORMALISATION)))
        with path_of(folder, CURVE).open(encoding="utf-8", newline="") as file:
            curve = [{key: float(row[key]) for key in row} for row in csv.DictReader(file)]
    except (KeyError, TypeError, ValueError, RuntimeError, EOFError, zipfile.BadZipFile) as error:
        raise ValueError(f"the run in {folder} is damaged: {error!r}") from error
    finally:  # building an algorithm seeds the caller's global generators
        random.setstate(generators[0])
        np.random.set_state(generators[1])  # noqa: NPY002
        torch.set_rng_state(generators[2])
    return Agent(algorithm, record, curve)


def _read_arrays(path: Path) -> Arrays:
    with path.open("rb") as file:
        return dict(np.load(file, allow_pickle=False))
