"""Put finished benchmarks into the leaderboard's tables, and draw the README's picture from those.

    python docs/draw_leaderboard.py [FOLDER ...]

Only the cells that the folders hold are replaced, so a change need run only the rows it touches.
"""

import re
import sys
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from agents.benchmarking.charts import best_of_kind
from agents.benchmarking.describing import PLANNER
from agents.benchmarking.results import Results, read_results
from agents.settings import PLAIN_PPO
from storage_envs.markets import NAMES
from storage_envs.output.drawing import new_figure

PAGE = Path(__file__).parent / "leaderboard.md"
PICTURE = Path(__file__).parent / "images" / "leaderboard.png"
_TABLE = re.compile(r"^\| Environment \|.*\n\|---.*\n(?:\|.*\n)+", re.MULTILINE)
_OFF_POLICY = "Aided SAC or DQN"
_HEADINGS = {PLAIN_PPO: "Plain PPO", "tuned_rule": "Tuned rule", "ppo": "Aided PPO"}
_HEADINGS |= dict.fromkeys(["sac", "dqn"], _OFF_POLICY)
_LANE = 0.2  # between the dots of one row, so that equal scores do not hide each other

Cells = dict[str, dict[str, str]]
"""By environment and heading."""


def cells_of(results: Results) -> Cells:
    found: Cells = {}
    for name, ranking in results.leaderboard.groupby("environment", sort=False):
        cells = found[name] = {}
        for row in ranking[ranking["policy"].isin(_HEADINGS)].itertuples():
            interval = f"{row.low:z.3f}&nbsp;to&nbsp;{row.high:z.3f}"
            cells[_HEADINGS[row.policy]] = f"{row.score:z.3f}<br><small>{interval}</small>"
        for row in best_of_kind(ranking, PLANNER).itertuples():
            cells["Best planner"] = f"`{row.policy}` {row.score:z.3f}"
        runs = results.runs[(results.runs["environment"] == name) & results.runs["trained"]]
        for policy, steps in runs.groupby("policy")["steps"].max().items():
            if policy != PLAIN_PPO:
                heading = "Steps of aided PPO" if policy == "ppo" else "Steps of SAC or DQN"
                cells[heading] = f"{steps / 1e6:g} million"
        if len(runs):
            cells["Longest run (core seconds)"] = f"{runs['seconds'].max():.0f}"
    return found


def _parsed(table: str) -> pd.DataFrame:
    headings, _, *rows = ([*map(str.strip, line.split("|")[1:-1])] for line in table.splitlines())
    parsed = pd.DataFrame(rows, columns=headings)
    return parsed.set_index(parsed.pop("Environment").str.strip("`"))


def with_cells(page: str, cells: Cells) -> str:
    def updated(found: re.Match[str]) -> str:
        old = _parsed(found[0])
        table = pd.DataFrame(cells).T.combine_first(old)[old.columns].fillna("")
        rows = [[f"`{name}`", *table.loc[name]] for name in NAMES if name in table.index]
        lines = [f"| {' | '.join(row)} |\n" for row in [["Environment", *old.columns], *rows]]
        return "".join([lines[0], "|---" * (1 + len(old.columns)) + "|\n", *lines[1:]])

    return _TABLE.sub(updated, page)


def draw(page: str) -> Figure:
    """One panel, with a row for each environment of the page's first table."""
    cells = _parsed(_TABLE.findall(page)[0])
    table = cells.map(lambda cell: float(cell.partition("<")[0] or "nan"))
    series = {
        "Plain PPO": (table["Plain PPO"], "o", "tab:blue"),
        "Tuned rule": (table["Tuned rule"], "s", "dimgrey"),
        "Best aided agent": (table[["Aided PPO", _OFF_POLICY]].max(axis=1), "D", "tab:orange"),
    }
    figure = new_figure(9, 1.3 + 0.3 * len(table))
    axes = figure.subplots()
    for row in range(0, len(table), 2):
        axes.axhspan(row - 0.5, row + 0.5, color="black", alpha=0.05, linewidth=0)
    for lane, (label, (scores, marker, colour)) in enumerate(series.items(), -1):
        heights = pd.RangeIndex(len(table)) + lane * _LANE
        axes.plot(scores.clip(0), heights, marker, color=colour, markersize=6, label=label)
        for score, height in zip(scores[scores < 0], heights[scores < 0], strict=True):
            axes.text(0.015, height, f"{score:z.0%}", color=colour, fontsize=8, va="center")
    axes.axvline(1, color="black", linestyle="--", linewidth=1, label="Optimum")
    axes.set_yticks(range(len(table)), table.index)
    axes.set_ylim(len(table) - 0.5, -0.5)
    axes.set_xlabel("Share of the optimum's gain over doing nothing")
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(axis="x", alpha=0.3)
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    return figure


if __name__ == "__main__":
    text = PAGE.read_text("utf-8")
    for folder in sys.argv[1:]:
        results = read_results(folder, zero="idle")
        text = with_cells(text, cells_of(results))
        print(results.overall.to_string(index=False))
    PAGE.write_text(text, "utf-8")
    draw(text).savefig(PICTURE, dpi=100)
