"""The report's charts of scores, learning and regret."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from storage_envs.core.drawing import new_figure
from storage_envs.registry import model_class

_HEURISTIC_COLOUR = "grey"
_LOWEST_SCORE_SHOWN = -0.1


def agent_colours(runs: pd.DataFrame) -> dict[str, str]:
    """A colour for each trained agent, to keep from chart to chart."""
    labels = runs["policy"][runs["trained"]].unique()
    return {label: f"C{rank}" for rank, label in enumerate(labels)}


def best_heuristics(leaderboard: pd.DataFrame) -> pd.DataFrame:
    untrained = leaderboard[(leaderboard["seeds"] == 0) & (leaderboard["policy"] != "optimal")]
    return untrained.drop_duplicates("environment")


def _legend(axes: Axes, handles: dict[str, Any], **placing: Any) -> None:
    """Labels are users' text: none is read as mathematics, or hidden for a leading underscore."""
    legend = axes.legend(handles.values(), ["."] * len(handles), **placing)
    for text, label in zip(legend.get_texts(), handles, strict=True):
        text.set(text=label, parse_math=False)


def _unit(runs: pd.DataFrame) -> str:
    return f"{model_class(runs['environment'].iloc[0]).reward_unit} an episode"


def scores_chart(leaderboard: pd.DataFrame, colours: dict[str, str]) -> Figure:
    """Each agent's score and interval, and the best heuristic's, on every environment."""
    names = list(dict.fromkeys(leaderboard["environment"]))
    groups = {label: leaderboard[leaderboard["policy"] == label] for label in colours}
    groups["best heuristic"] = best_heuristics(leaderboard)
    # The axis spans the agents, whose differences a poor heuristic would squeeze out of sight.
    spanned = leaderboard[leaderboard["seeds"] > 0] if colours else groups["best heuristic"]
    lowest = np.fmin(spanned["low"].min() - 0.02, 0.9)
    floor = math.floor(10 * max(lowest, _LOWEST_SCORE_SHOWN)) / 10
    figure = new_figure(10, 1.6 + 0.36 * len(names))
    axes = figure.subplots()
    handles: dict[str, Any] = {"optimum": axes.axvline(1, color="black", linestyle="--")}
    for rank, (label, group) in enumerate(groups.items()):
        rows = group["environment"].map(names.index) + 0.6 * ((rank + 0.5) / len(groups) - 0.5)
        colour, shown = colours.get(label, _HEURISTIC_COLOUR), group["score"] >= floor
        marker = "o" if label in colours else "s"
        (handles[label],) = axes.plot(group["score"][shown], rows[shown], marker, color=colour)
        axes.plot(np.full((~shown).sum(), floor), rows[~shown], "<", color=colour)
        axes.hlines(rows, group["low"].clip(lower=floor), group["high"].clip(lower=floor), colour)
    for row in range(0, len(names), 2):
        axes.axhspan(row - 0.5, row + 0.5, color="black", alpha=0.05, linewidth=0)
    margin = 0.02 * (1 - floor)
    axes.set_yticks(range(len(names)), names)
    axes.set(
        xlabel="Score (0 is idle and 1 is optimal; an arrow is off the scale)",
        ylim=(len(names) - 0.5, -0.5),
        xlim=(floor - margin, 1 + margin),
    )
    axes.grid(axis="x", alpha=0.3)
    _legend(axes, handles, loc="upper left", bbox_to_anchor=(1.01, 1))
    return figure


def learning_chart(runs: pd.DataFrame, colours: dict[str, str]) -> Figure:
    """Each training run's return on the validation episodes, against the optimum."""
    figure = new_figure(10, 3.8)
    axes = figure.subplots()
    optimum, idle = runs["optimal_value"].iloc[0], runs["idle_value"].iloc[0]
    handles = {"optimum": axes.axhline(optimum, color="black", linestyle="--")}
    for run in runs.itertuples():
        if run.curve:
            curve = pd.DataFrame(run.curve)
            returns = curve.get("mean_return", curve["plain_return"])
            (handles[run.policy],) = axes.plot(
                curve["steps"] / 1e6, returns, ".-", color=colours[run.policy]
            )
    axes.set(xlabel="Training steps (millions)", ylabel=f"Return ({_unit(runs)})")
    axes.set_xlim(left=0)
    if runs["score"].notna().all():
        span = optimum - idle
        scale: Any = (lambda value: (value - idle) / span, lambda score: idle + score * span)
        axes.secondary_yaxis("right", functions=scale).set_ylabel("Score")
    _legend(axes, handles)
    return figure


def regret_chart(runs: pd.DataFrame, colours: dict[str, str]) -> Figure:
    """Where each policy loses, as means over its seeds."""
    figure = new_figure(10, 3.6)
    by_hour, by_event = figure.subplots(1, 2, width_ratios=[3, 2])
    groups, handles = runs.groupby("policy", sort=False), {}
    for rank, (label, group) in enumerate(groups):
        colour = colours.get(label, _HEURISTIC_COLOUR)
        hourly = pd.DataFrame(list(group["regret_by_hour"])).fillna(0).mean()
        (handles[label],) = by_hour.plot(hourly.index.astype(int), hourly, ".-", color=colour)
        events = pd.DataFrame(list(group["regret_by_event"])).mean()
        places, height = np.arange(len(events)), 0.8 / len(groups)
        by_event.barh(places - 0.4 + (rank + 0.5) * height, events, height, color=colour)
        by_event.set_yticks(places, events.index)
    by_hour.set_ylim(bottom=min(by_hour.get_ylim()[0], 0))
    by_hour.set(xlabel="Hour of the episode, modulo 24 (h)", ylabel=f"Regret ({_unit(runs)})")
    by_event.set(xlabel=f"Regret ({_unit(runs)})", ylabel="Kind of event")
    _legend(by_hour, handles)
    return figure
