"""A benchmark's results as one HTML page, with its pictures inside it."""

import base64
import html
import io
import math
import os
import string
from importlib import resources
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from agents.aliases import Row
from agents.benchmarking import charts
from agents.benchmarking.describing import AGENT, OPTIMUM, PLANNER, RULE
from agents.benchmarking.folder import EPISODE_PICTURE, POLICY_PICTURE
from agents.benchmarking.planning import assignments
from agents.benchmarking.results import (
    FAR_BEHIND,
    LEAST_GAP_SHOWN,
    Results,
    plain_first,
    read_results,
)
from agents.settings import title_of
from storage_envs.output.disk import write_atomically

_KINDS = (OPTIMUM, AGENT, PLANNER, RULE)
_DASH = "\N{EN DASH}"


def report(
    folder: str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    zero: str | None = None,
) -> Path:
    """Write a benchmark's results, finished or not, as one self-contained HTML page.

    Args:
        folder: The benchmark's folder.
        out: The page. By default it is `report.html` in the folder.
        zero: The baseline that scores 0. By default, the one that the benchmark was run with.

    Returns:
        The path of the page.

    Example:
        >>> import tempfile
        >>> from agents import benchmark
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = benchmark("Arbitrage", [], out=folder, episodes=20)
        ...     report(folder).name
        'report.html'
    """
    folder = Path(folder)
    results = read_results(folder, zero)
    if results.runs.empty:
        raise ValueError(f"no job in {folder} has finished yet")
    names = list(dict.fromkeys(results.runs["environment"]))
    colours = charts.agent_colours(results.runs)
    sections = [part for name in names for part in _section(name, results, folder, colours)]
    template = resources.files(__package__).joinpath("page.html").read_text("utf-8")
    text = string.Template(template).substitute(
        notices="\n".join(_notices(results)),
        links=" · ".join(f'<a href="#{name}">{name}</a>' for name in map(html.escape, names)),
        leaderboard="\n".join(_leaderboard(results, colours)),
        zero=html.escape(" or ".join(results.leaderboard["zero"].unique())),
        provenance="\n".join(_provenance(results)),
        sections="\n".join(sections),
    )
    page = folder / "report.html" if out is None else Path(out)
    write_atomically(page, text.encode())
    return page


def _notices(results: Results) -> list[str]:
    notices = []
    if any(command["quick"] for command in results.commands):
        notices.append(
            "This folder holds a --quick run, which has a fraction of the tuned training steps "
            "and few test episodes. Its scores show that things work, and rank nothing."
        )
    if results.failures:
        notices.append(f"Unfinished jobs: {len(results.failures)}. They are listed below.")
    return [_paragraph(notice, "notice") for notice in notices]


def _leaderboard(results: Results, colours: dict[str, str]) -> list[str]:
    scores = charts.scores_chart(results.leaderboard, colours)
    parts = [_picture(scores, "Regret and gap closed, by environment")]
    if len(results.overall):
        rows = [
            {
                "Agent": title_of(row.policy, row.track),
                "Score across environments": _estimate(row.score, row.low, row.high),
                "Environments": row.environments,
            }
            for row in results.overall.itertuples()
        ]
        parts.append(_table(rows))
    return parts


def _provenance(results: Results) -> list[str]:
    if results.commands:
        started = [{"Started": row["date"], "Command": row["command"]} for row in results.commands]
        parts = [_table(started)]
    else:
        parts = [_paragraph("This folder's format does not record the date, command or versions.")]
    versions = (
        ", ".join(f"{library} {version}" for library, version in each.items())
        for each in results.runs["versions"]
    )
    parts += [_paragraph(f"Versions: {each}.") for each in dict.fromkeys(versions) if each]
    if results.failures:
        unfinished = [{"Job": job, "Reason": why} for job, why in results.failures.items()]
        parts += ["<h2>Unfinished jobs</h2>", _table(unfinished)]
    return parts


def _section(name: str, results: Results, folder: Path, colours: dict[str, str]) -> list[str]:
    runs = results.runs[results.runs["environment"] == name]
    ranking = results.leaderboard[results.leaderboard["environment"] == name]
    first = runs.iloc[0]
    changes = ", ".join(assignments(first["parameters"])) or "the default parameters"
    by_kind = ranking.sort_values("kind", key=lambda kinds: kinds.map(_KINDS.index), kind="stable")
    doubts = dict.fromkeys(
        f"Warning for {run.policy if run.trained else 'the baselines'}: {warning}."
        for run in runs.itertuples()
        for warning in run.warnings
    )
    parts = [
        f'<h2 id="{html.escape(name)}">{html.escape(name)}</h2>',
        _paragraph(
            f"{first['about']['task']} With {changes}, the optimum is {first['optimal_value']:.6g} "
            f"and idle earns {first['idle_value']:.6g} ({first['about']['reward_unit']} an "
            f"episode). There are {first['episodes']:,} test episodes."
        ),
        *(_paragraph(doubt, "notice") for doubt in doubts),
        _table([_ranking_row(row, runs) for _, row in plain_first(by_kind).iterrows()]),
    ]
    varied = results.varied[results.varied["environment"] == name]
    if len(varied):
        caption = "Agents carried over to other markets, beside baselines made for each"
        parts.append(_picture(charts.varied_chart(varied, colours), caption))
    return parts + _pictures(runs, ranking, folder, colours)


def _ranking_row(row: pd.Series, runs: pd.DataFrame) -> dict[str, str]:
    own = runs[runs["policy"] == row.policy]
    if row.kind == AGENT:
        meaning = _budget(own)
    else:
        meaning = own["about"].iloc[0]["baselines"].get(row.policy, ("", ""))[1]
    gap = _estimate(row.gap_closed, row.gap_low, row.gap_high, digits=2)
    return {
        "Policy": title_of(row.policy, row.track),
        "Kind": _unbroken(row.kind),
        "Score": _estimate(row.score, row.low, row.high),
        "Gap closed": _unbroken(FAR_BEHIND) if row.gap_closed < LEAST_GAP_SHOWN else gap,
        "What it is": meaning,
    }


def _budget(runs: pd.DataFrame) -> str:
    first = runs.iloc[0]
    seeds = "1 seed" if len(runs) == 1 else f"{len(runs)} seeds"
    steps = "" if pd.isna(first["steps"]) else f" with a budget of {first['steps']:,.0f} steps"
    # A quick run has a notice of its own.
    settings = {name: value for name, value in first["overrides"].items() if name != "quick"}
    changes = f" With {', '.join(assignments(settings))}." if settings else ""
    return f"{seeds}{steps}, trained in at most {runs['seconds'].max():.0f} core seconds.{changes}"


def _pictures(
    runs: pd.DataFrame, ranking: pd.DataFrame, folder: Path, colours: dict[str, str]
) -> list[str]:
    parts, trained = [], runs[runs["trained"]]
    if any(trained["curve"]):
        curves = charts.learning_chart(trained, colours)
        parts.append(_picture(curves, "Learning curves on validation episodes, one for each seed"))
    rivals = pd.concat([charts.best_of_kind(ranking, kind) for kind in (RULE, PLANNER)])
    compared = runs[runs["trained"] | runs["policy"].isin(rivals["policy"])]
    if any(compared["regret_by_event"]):
        caption = "Where the agents and the best baselines lose"
        parts.append(_picture(charts.regret_chart(compared, colours), caption))
    drawn = runs[runs["seed"] == 0].drop_duplicates("folder")
    mapped = drawn[drawn["trained"]] if len(trained) else drawn
    for run in mapped.itertuples():
        caption = f"The policy of {title_of(run.policy, run.track)}"
        parts += _stored(folder / run.folder / POLICY_PICTURE, caption)
    played = runs[runs["episode"].notna()]
    if len(played):
        caption = "The first test episode, over the optimum's"
        parts.append(_picture(charts.episode_chart(played, colours), caption))
    for run in drawn.itertuples():
        caption = f"The first test episode under {run.policy}"
        parts += _stored(folder / run.folder / EPISODE_PICTURE, caption)
    return parts


def _estimate(value: float, low: float, high: float, digits: int = 4) -> str:
    if math.isnan(value):
        return _DASH
    return _unbroken(f"{value:z.{digits}f} ({low:z.{digits}f} to {high:z.{digits}f})")


def _unbroken(text: str) -> str:
    return text.replace(" ", "\N{NO-BREAK SPACE}")


def _paragraph(text: str, style: str = "plain") -> str:
    return f'<p class="{style}">{html.escape(text)}</p>'


def _table(rows: list[Row]) -> str:
    return f'<div class="table">{pd.DataFrame(rows).to_html(index=False, border=0)}</div>'


def _stored(path: Path, caption: str) -> list[str]:
    """A job's own picture, if it drew one."""
    return [_picture(path.read_bytes(), caption)] if path.is_file() else []


def _picture(picture: Figure | bytes, caption: str) -> str:
    if isinstance(picture, Figure):
        buffer = io.BytesIO()
        picture.savefig(buffer, format="png")
        picture = buffer.getvalue()
    text, source = html.escape(caption), base64.b64encode(picture).decode()
    image = f'<img alt="{text}" src="data:image/png;base64,{source}">'
    return f"<figure><figcaption>{text}</figcaption>{image}</figure>"
