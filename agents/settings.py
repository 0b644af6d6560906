"""The tuned settings of each algorithm, which are data in `settings.toml`."""

import json
import tomllib
from importlib import resources

from gymnasium import spaces

from agents.aliases import Settings
from storage_envs.contract.model import Model
from storage_envs.contract.parameters import refuse, refuse_unknown
from storage_envs.registry import lineage

PLAIN_PPO = "plain_ppo"
ALGORITHMS = (PLAIN_PPO, "ppo", "sac", "dqn")
PLAIN, OPEN = "plain", "open"
"""The leaderboard's tracks."""
AIDS = (
    *("copies", "random_steps", "energy_worth", "action_levels", "action_repeat", "stagger"),
    *("countdown", "start_action", "anneal_entropy", "training_parameters"),
)
"""The settings that reach past the Gymnasium interface, or into the library's algorithm."""


def track_of(algorithm: str | None) -> str:
    """It is empty for a baseline, and for a user's agent, of which nothing is known."""
    if algorithm not in ALGORITHMS:
        return ""
    return PLAIN if algorithm == PLAIN_PPO else OPEN


def title_of(label: str, track: str) -> str:
    """The name to show beside a score."""
    return f"{label} (aided)" if track == OPEN else label


def missing_extra(extra: str, needed_by: str) -> ImportError:
    return ImportError(
        f"{needed_by} needs the '{extra}' extra: pip install 'storage-envs[{extra}]'"
    )


def algorithms_for(model: Model) -> tuple[str, ...]:
    is_discrete = isinstance(model.action_space(), spaces.Discrete)
    return PLAIN_PPO, "ppo", "dqn" if is_discrete else "sac"


def settings_for(model: Model, algorithm: str, overrides: Settings) -> Settings:
    """The algorithm's settings, under its market's, under the environment's, under the user's."""
    if algorithm not in ALGORITHMS:
        refuse_unknown("algorithm", algorithm, ALGORITHMS)
    if algorithm not in algorithms_for(model):
        allowed = " or ".join(map(repr, algorithms_for(model)))
        refuse("algorithm", algorithm, f"{allowed} for the actions of {model.name}")
    for aid in AIDS:
        if algorithm == PLAIN_PPO and aid in overrides:
            refuse(aid, overrides[aid], f"left out for {PLAIN_PPO}, which has no aids: use 'ppo'")
    settings = _tuned_settings(model, algorithm)
    try:
        return json.loads(json.dumps(settings | overrides))
    except TypeError:
        refuse("settings", overrides, "plain JSON values, so that a run can record them")


def _tuned_settings(model: Model, algorithm: str) -> Settings:
    tables = tomllib.loads(resources.files("agents").joinpath("settings.toml").read_text("utf-8"))
    if algorithm == PLAIN_PPO:
        return tables[PLAIN_PPO]
    settings: Settings = {}
    for scope in ("default", *lineage(model)):
        own = tables.get(scope, {}).get("all", {}) | tables.get(scope, {}).get(algorithm, {})
        if "extends" in own:
            settings |= tables[own.pop("extends")][algorithm]
        settings |= own
    return settings
