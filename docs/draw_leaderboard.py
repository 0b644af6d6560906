"""Draw the README's picture from a finished benchmark.

python docs/draw_leaderboard.py runs/benchmark
"""

import sys
from pathlib import Path

from agents.benchmarking.charts import agent_colours, scores_chart
from agents.benchmarking.results import read_results

results = read_results(sys.argv[1])
figure = scores_chart(results.leaderboard, agent_colours(results.runs))
figure.savefig(Path(__file__).parent / "images" / "leaderboard.png", dpi=80)
