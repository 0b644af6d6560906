"""What a release promises, as plain data: its ids' episodes, and its public signatures.

To record a release, run this file with that release first on the path:

    PYTHONPATH=<its checkout> python -P tests/release.py tests/stored/release-<commit>.json
"""

import dataclasses
import hashlib
import importlib
import inspect
import json
import sys
from pathlib import Path

import click
import gymnasium as gym
import numpy as np
import pandas as pd

import storage_envs
from agents.cli import commands

PACKAGES = ["storage_envs", "storage_envs.data", "storage_envs.regd", "baselines", "agents"]
STEPS = 2000  # more than an hour of RegD
KEPT_EVERY = 500


def made_up_prices():
    stamps = pd.date_range("2024-01-01", periods=288 * 62, freq="5min")
    return pd.Series(30 + 20 * np.sin(np.arange(len(stamps)) ** 1.1 / 90), stamps)


def made_up_history(env):
    """One series, or a column of it for each home of a fleet."""
    series = made_up_prices()
    if not (homes := env.unwrapped.model.parameters.get("homes")):
        return series
    return pd.DataFrame({f"home {home}": series / (20 + home) for home in range(homes)})


def trajectory(env):
    """Some of the steps, and sums in which every step counts with a weight of its own."""
    counts, parts = np.arange(1, STEPS + 1), max(env.action_space.shape, default=1)
    # Evenly spread, with no generator to change.
    shares = (counts[:, None] * np.sqrt(2 + np.arange(parts))) % 1
    if isinstance(env.action_space, gym.spaces.Discrete):
        actions = (shares[:, 0] * env.action_space.n).astype(int)
    else:
        actions = (2 * shares - 1).astype(np.float32)
    rows = []
    env.reset(seed=7)
    for action in actions:
        observation, reward, ended, _, info = env.step(action)
        rows.append([reward, ended, info["time"], *observation])
        if ended:
            env.reset()
    table = np.array(rows, float)
    return [*table[::KEPT_EVERY].tolist(), (np.sqrt(counts) @ table).tolist()]


def digest(value):
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:12]


def environment(env_id):
    env = gym.make(env_id)
    seen = env.observation_space
    return {
        "defaults": {name: digest(each) for name, each in env.unwrapped.model.parameters.items()},
        "spaces": [seen.low.tolist(), seen.high.tolist(), repr(env.action_space)],
        "random": trajectory(env),
        "replayed": trajectory(gym.make(env_id, history=made_up_history(env))),
    }


def text_of(default):
    return default.__name__ if inspect.isfunction(default) else repr(default)  # with no address


def arguments(function):
    """Each as [name, kind, default]. A required one has the default None, not 'None'."""
    return [
        [each.name, each.kind.name, None if each.default is each.empty else text_of(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def signatures():
    found = {}
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            member, path = getattr(package, name), f"{package.__name__}.{name}"
            is_warning = inspect.isclass(member) and issubclass(member, Exception)
            found[path] = arguments(member) if callable(member) and not is_warning else []
            if dataclasses.is_dataclass(member) or name == "Solution":
                for method, function in inspect.getmembers(member, inspect.isfunction):
                    if not method.startswith("_"):
                        found[f"{path}.{method}"] = arguments(function)
    return found


def flags(env_ids):
    """The flags of each command. Those of `calibrate` and `backtest` depend on the id."""
    found = {}
    for name, command in commands.commands.items():
        variants = {name: command}
        if isinstance(command, click.Group):
            variants = {f"{name} {each}": command.get_command(None, each) for each in env_ids}
        for label, variant in variants.items():
            options = [each for each in variant.params if isinstance(each, click.Option)]
            found[label] = " ".join(flag for each in options for flag in each.opts)
    return found


if __name__ == "__main__":
    record = {env_id: environment(env_id) for env_id in storage_envs.ENV_IDS}
    record |= {"signatures": signatures(), "flags": flags(storage_envs.ENV_IDS)}
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(each)}" for key, each in record.items())
    Path(sys.argv[1]).write_text(f"{{\n{lines}\n}}\n", "utf-8")
