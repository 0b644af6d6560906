"""A benchmark's results as one HTML page, with its pictures inside it."""

import base64
import html
import io
import os
import reprlib
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from agents.benchmarking import charts
from agents.benchmarking.results import Results, read_results
from storage_envs.core.disk import write_atomically

_HEAD = """<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>storage-envs benchmark</title>
<style>
body { font: 15px/1.5 system-ui, sans-serif; color: #222; max-width: 1000px; margin: 2em auto;
       padding: 0 1em; overflow-wrap: anywhere }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: 0.2em 0.9em; text-align: left; border-bottom: 1px solid #ddd }
h2 { margin-top: 2em; border-bottom: 2px solid #222 }
figure { margin: 1.5em 0 } figcaption { font-weight: 600 } img { max-width: 100% }
</style>
<h1>storage-envs benchmark</h1>
<p>A score is 0 for doing nothing and 1 for the optimum. With several training seeds it is their
interquartile mean, and <i>low</i> to <i>high</i> is a 95% bootstrap interval over them. Otherwise
the interval is that of the test episodes, which all policies share.</p>
"""


def report(folder: str | os.PathLike[str], out: str | os.PathLike[str] | None = None) -> Path:
    """Write the page for a benchmark's folder, finished or not, and return its path."""
    folder = Path(folder)
    results = read_results(folder)
    if results.runs.empty:
        raise ValueError(f"no job in {folder} has finished yet")
    names = list(dict.fromkeys(results.runs["environment"]))
    links = (f'<a href="#{html.escape(name)}">{html.escape(name)}</a>' for name in names)
    parts = [_HEAD, f"<nav>{' · '.join(links)}</nav>", "<h2>Leaderboard</h2>"]
    colours = charts.agent_colours(results.runs)
    scores = charts.scores_chart(results.leaderboard, colours)
    parts.append(_picture(scores, "Scores by environment"))
    if len(results.overall):
        parts.append(_table(results.overall))
    if results.failures:
        unfinished = pd.DataFrame(results.failures.items(), columns=["job", "reason"])
        parts += ["<h2>Unfinished jobs</h2>", _table(unfinished)]
    for name in names:
        parts += _section(name, results, folder, colours)
    page = folder / "report.html" if out is None else Path(out)
    write_atomically(page, "\n".join([*parts, "</html>\n"]).encode())
    return page


def _section(name: str, results: Results, folder: Path, colours: dict[str, str]) -> list[str]:
    runs = results.runs[results.runs["environment"] == name]
    ranking = results.leaderboard[results.leaderboard["environment"] == name]
    first = runs.iloc[0]
    changes = ", ".join(
        f"{key}={reprlib.repr(value)}" for key, value in first["parameters"].items()
    )
    changes = html.escape(changes or "default parameters")
    parts = [
        f'<h2 id="{html.escape(name)}">{html.escape(name)}</h2>',
        f"<p>Optimum {first['optimal_value']:.6g}, idle {first['idle_value']:.6g}, "
        f"{int(first['episodes'])} test episodes, {changes}.</p>",
        _table(ranking.drop(columns="environment").replace({"seeds": {0: ""}})),
    ]
    trained = runs[runs["trained"]]
    if any(trained["curve"]):
        curves = charts.learning_chart(trained, colours)
        parts.append(_picture(curves, "Learning curves on validation episodes, one for each seed"))
    is_best_heuristic = runs["policy"].isin(charts.best_heuristics(ranking)["policy"])
    regrets = charts.regret_chart(runs[runs["trained"] | is_best_heuristic], colours)
    parts.append(_picture(regrets, "Where agents and the best heuristic lose"))
    drawn = (
        runs[runs["seed"] == 0]
        .drop_duplicates("folder")
        .sort_values("trained", ascending=False, kind="stable")
    )
    for run in drawn[drawn["trained"]].itertuples() if len(trained) else drawn.itertuples():
        policy = (folder / run.folder / "policy.png").read_bytes()
        parts.append(_picture(policy, f"The policy of {run.policy}"))
    for run in drawn.itertuples():
        episode = (folder / run.folder / "episode.png").read_bytes()
        parts.append(_picture(episode, f"The first test episode under {run.policy}"))
    return parts


def _table(frame: pd.DataFrame) -> str:
    return frame.to_html(index=False, border=0, na_rep="undefined", float_format="{:.4f}".format)


def _picture(picture: Figure | bytes, caption: str) -> str:
    if isinstance(picture, Figure):
        buffer = io.BytesIO()
        picture.savefig(buffer, format="png")
        picture = buffer.getvalue()
    text, source = html.escape(caption), base64.b64encode(picture).decode()
    image = f'<img alt="{text}" src="data:image/png;base64,{source}">'
    return f"<figure><figcaption>{text}</figcaption>{image}</figure>"
