"""The examples, and the code and links in the docs."""

import re
import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
WITH_CODE = [page for page in PAGES if "```python" in page.read_text()]


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", WITH_CODE, ids=lambda page: page.name)
def test_python_blocks_run(page):
    blocks = re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL)
    assert blocks
    exec(compile("\n".join(blocks), page.name, "exec"), {})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize(
    ("line", "printed"),
    [
        ("demo.py --steps 4096", "PPO "),
        ("own_policy.py", "of optimal"),
        ("plain_stable_baselines3.py 4096", "4,096 steps: score"),
        ("price_file_to_backtest.py prices.csv", "perfect_foresight"),
    ],
)
def test_examples_run(line, printed, monkeypatch, capsys):
    hours = pd.date_range("2024-06-01", periods=24 * 20, freq="h", name="time")
    prices = np.random.default_rng(0).lognormal(3.5, 0.4, len(hours))
    pd.Series(prices, hours, name="price ($/MWh)").to_csv("prices.csv")
    monkeypatch.setattr(sys, "argv", line.split())
    runpy.run_path(str(ROOT / "examples" / sys.argv[0]), run_name="__main__")
    assert printed in capsys.readouterr().out
