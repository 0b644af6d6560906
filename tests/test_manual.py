"""The examples, and the code, links, tables and optima in the docs."""

import importlib.util
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import baselines
import storage_envs
from agents.cli import main
from storage_envs.markets import NAMES

ROOT = Path(__file__).parents[1]
README = ROOT / "README.md"
PAGES = [README, ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
WITH_CODE = [page for page in PAGES if "```python" in page.read_text("utf-8")]
BLOCK = re.compile(r"```(python|sh)\n(.*?)```\n(?:\n```text\n(.*?)```)?", re.DOTALL)
NUMBER = re.compile(r"-?\d[\d,]*\.?\d*")
QUICK_TO_SOLVE = {"Arbitrage", "ArbitrageMarkov", "RandomPermission", "SolarHome"}

every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def as_printed(figure, error=0.0):
    """What rounds to a figure of the docs, give or take an error."""
    decimals = len(figure.partition(".")[2])
    return pytest.approx(float(figure.replace(",", "")), abs=0.51 * 10**-decimals + error)


def assert_same_output(printed, shown):
    """The last digit may differ, as rounding does between machines."""
    assert NUMBER.sub("#", printed).split() == NUMBER.sub("#", shown).split()
    for ours, quoted in zip(NUMBER.findall(printed), NUMBER.findall(shown), strict=True):
        value = float(ours.replace(",", ""))
        assert value == as_printed(quoted, error=1e-3 * abs(value)), printed


@pytest.mark.parametrize("page", WITH_CODE, ids=lambda page: page.name)
def test_code_runs_and_prints_what_the_page_shows(page, capsys):
    names = {}
    for language, code, shown in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif page.name.startswith("tutorial"):  # other pages' commands need real files
            for line in code.replace("\\\n", "").splitlines():
                program, *arguments = shlex.split(line)
                assert (program, main(arguments)) == ("storage-envs", 0)
        printed = capsys.readouterr().out
        if shown:
            assert_same_output(printed, shown)
    assert names


@every_page
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@every_page
def test_no_price_is_taken_for_an_equation(page):
    prose = re.sub(r"```.*?```|`[^`]*`|\$\$.*?\$\$|\\\$", "", page.read_text("utf-8"), flags=re.S)
    assert re.findall(r"\$/[^$\n]*\S\$", prose) == [], r"write a dollar sign as \$"


@every_page
def test_tables_are_those_of_the_declarations(page):
    with_fresh_tables = runpy.run_path(str(ROOT / "docs" / "write_tables.py"))["with_fresh_tables"]
    text = page.read_text("utf-8")
    assert text == with_fresh_tables(text), "run python docs/write_tables.py"


def table_rows(page):
    """Each row of each of a page's tables, by the table's headings."""
    for table in re.findall(r"(?:^\|.*\n)+", page.read_text("utf-8"), re.MULTILINE):
        headings, _, *rows = (
            [*map(str.strip, line.split("|")[1:-1])] for line in table.splitlines()
        )
        yield from (dict(zip(headings, row, strict=False)) for row in rows)


def quoted_optima(name, pages=PAGES):
    return [
        row[column]
        for page in pages
        for row in table_rows(page)
        for column in ("Optimum", "Value")
        if column in row and {f"`{name}`", f"`{name}-v0`"} & set(row.values())
    ]


def test_the_readme_lists_every_id():
    assert [name for name in NAMES if not quoted_optima(name, [README])] == []


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=() if name in QUICK_TO_SOLVE else pytest.mark.slow)
        for name in NAMES
    ],
)
def test_quoted_optima_are_the_solvers(name):
    solution, figures = baselines.solve(name), quoted_optima(name)
    assert figures
    for figure in figures:
        assert solution.value == as_printed(figure, solution.error)


def optimum_row(page):
    """The figures in the row of a study's table that is labelled "Optimum"."""
    (row,) = (row for row in table_rows(ROOT / "docs" / page) if "Optimum" in row.values())
    return dict(list(row.items())[1:])


def test_the_home_studys_optima_are_those_of_its_ids():
    """So the test above checks them."""
    names = ["HomeBatteryArbitrage", "HomeBatteryBackup", "HomeBatteryRegulation", "HomeBattery"]
    listed = [quoted_optima(name, [README])[0] for name in names]
    assert list(optimum_row("home.md").values()) == listed


@pytest.mark.slow
def test_the_stacked_studys_optima():
    values = [*baselines.reproduce("stacked", "table1").tables["Table 1"]["dynamic"]]
    values.append(baselines.solve("RegulationRental").value)
    assert values == [as_printed(figure) for figure in optimum_row("stacked.md").values()]


@pytest.mark.slow
def test_the_regd_studys_optima():
    """The page gives those of four hours, scaled to a day."""
    for price, figure in optimum_row("regd.md").items():
        solution = baselines.solve("RegD", hours=4, regulation_price=float(price))
        assert 6 * solution.value == as_printed(figure, 6 * solution.error)


def test_the_citation_is_of_this_version():
    assert f"\nversion: {storage_envs.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


@pytest.mark.parametrize(
    ("line", "printed"),
    [
        ("demo.py --steps 4096", "PPO "),
        ("true_values.py 900", "900 steps: bias"),
        ("own_policy.py", "of optimal"),
        ("rollout_planning.py 10", "rollouts: .* of optimal"),
        ("behaviour_cloning.py 100", "clone: .* of optimal"),
        ("plain_stable_baselines3.py 4096", "4,096 steps: score"),
        ("shared_network.py 6000", "of optimal"),
        ("hidden_intensity.py 2048", r"perfect recall: (99\.9|100\.0)"),
        ("clients/with_vec_normalize.py 1536", "loaded:"),
        ("clients/with_sb3_contrib.py 1024", "RecurrentPPO:"),
        ("clients/with_own_loop.py 2000", "of optimal"),
        ("price_file_to_backtest.py prices.csv", "perfect_foresight"),
    ],
)
def test_examples_run(line, printed, monkeypatch, capsys):
    hours = pd.date_range("2024-06-01", periods=24 * 20, freq="h", name="time")
    prices = np.random.default_rng(0).lognormal(3.5, 0.4, len(hours))
    pd.Series(prices, hours, name="price ($/MWh)").to_csv("prices.csv")
    monkeypatch.setattr(sys, "argv", line.split())
    runpy.run_path(str(ROOT / "examples" / sys.argv[0]), run_name="__main__")
    assert re.search(printed, capsys.readouterr().out)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("package", "client"), [("torchrl",) * 2, ("tianshou",) * 2, ("rl_zoo3", "rl_zoo")]
)
def test_other_libraries_train_and_are_scored(package, client):
    if importlib.util.find_spec(package) is None:
        pytest.skip(f"{package} is absent: install the 'clients' extra")
    command = [sys.executable, ROOT / "examples" / "clients" / f"with_{client}.py", "4000"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "ScoreWarning" not in done.stderr
    assert float(re.findall(r"(\S+)% ± \S+ of optimal", done.stdout)[-1]) <= 100
