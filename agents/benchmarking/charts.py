"""The report's charts of scores, learning and regret."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from storage_envs.core.drawing import new_figure
from storage_envs.registry import model_class


def _legend(axes: Axes, handles: dict[str, Any]) -> None:
    """Labels are users' text: none is read as mathematics, or hidden for a leading underscore."""
    legend = axes.legend(handles.values(), ["."] * len(handles))
    for text, label in zip(legend.get_texts(), handles, strict=True):
        text.set(text=label, parse_math=False)


def _unit(runs: pd.DataFrame) -> str:
    return f"{model_class(runs['environment'].iloc[0]).reward_unit} an episode"


def scores_chart(leaderboard: pd.DataFrame) -> Figure:
    """Each agent's score and interval, and the best heuristic's, on every environment."""
    names = list(dict.fromkeys(leaderboard["environment"]))
    rules = leaderboard[(leaderboard["seeds"] == 0) & (leaderboard["policy"] != "optimal")]
    groups = dict(list(leaderboard[leaderboard["seeds"] > 0].groupby("policy", sort=False)))
    groups["best heuristic"] = rules.drop_duplicates("environment")
    figure = new_figure(10, 1.6 + 0.36 * len(names))
    axes = figure.subplots()
    handles: dict[str, Any] = {"optimum": axes.axvline(1, color="black", linestyle="--")}
    floor = -0.1
    for rank, (label, group) in enumerate(groups.items()):
        rows = group["environment"].map(names.index) + 0.6 * ((rank + 0.5) / len(groups) - 0.5)
        style: dict[str, Any] = {"marker": "o"}
        if label == "best heuristic":
            style = {"color": "grey", "marker": "s"}
        (dots,) = axes.plot(group["score"].clip(lower=floor), rows, linestyle="", **style)
        axes.hlines(
            rows, group["low"].clip(lower=floor), group["high"].clip(lower=floor), dots.get_color()
        )
        handles[str(label)] = dots
    axes.set_yticks(range(len(names)), names)
    axes.set(
        xlabel=f"Score (0 is idle, 1 is optimal; lower scores are drawn at {floor})",
        ylim=(len(names) - 0.5, -0.5),
        xlim=(floor - 0.02, 1.03),
    )
    axes.grid(alpha=0.3)
    _legend(axes, handles)
    axes.get_legend().set(loc="upper left", bbox_to_anchor=(1.01, 1))  # type: ignore[union-attr]
    return figure


def learning_chart(runs: pd.DataFrame) -> Figure:
    """Each training run's return on the validation episodes, against the optimum."""
    figure = new_figure(10, 3.6)
    axes = figure.subplots()
    optimum, idle = runs["optimal_value"].iloc[0], runs["idle_value"].iloc[0]
    handles = {
        "optimum": axes.axhline(optimum, color="black", linestyle="--"),
        "idle": axes.axhline(idle, color="grey", linestyle=":"),
    }
    for rank, (label, group) in enumerate(runs.groupby("policy", sort=False)):
        for curve in (pd.DataFrame(points) for points in group["curve"] if points):
            returns = curve.get("mean_return", curve["plain_return"])
            (handles[str(label)],) = axes.plot(
                curve["steps"] / 1e6, returns, ".-", color=f"C{rank}"
            )
    axes.set(xlabel="Training steps (millions)", ylabel=f"Validation return ({_unit(runs)})")
    axes.set_xlim(left=0)
    _legend(axes, handles)
    return figure


def regret_chart(runs: pd.DataFrame) -> Figure:
    """Where each policy loses, as means over its seeds."""
    figure = new_figure(10, 3.6)
    by_hour, by_event = figure.subplots(1, 2, width_ratios=[3, 2])
    groups, handles = runs.groupby("policy", sort=False), {}
    for rank, (label, group) in enumerate(groups):
        hourly = pd.DataFrame(list(group["regret_by_hour"])).fillna(0).mean()
        (handles[str(label)],) = by_hour.plot(hourly.index.astype(int), hourly, ".-")
        events = pd.DataFrame(list(group["regret_by_event"])).mean()
        places = np.arange(len(events))
        by_event.barh(places + 0.8 * ((rank + 0.5) / len(groups) - 0.5), events, 0.8 / len(groups))
        by_event.set_yticks(places, events.index)
    by_hour.set(xlabel="Hour of the episode, modulo 24 (h)", ylabel=f"Regret ({_unit(runs)})")
    by_event.set(xlabel=f"Regret ({_unit(runs)})", ylabel="Kind of event")
    _legend(by_hour, handles)
    return figure
