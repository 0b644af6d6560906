"""Draw each market's picture: the first episode under the optimal policy, at the defaults.

python docs/draw_images.py [ID ...]
"""

import sys
from pathlib import Path

import baselines
from storage_envs.core.drawing import new_figure
from storage_envs.registry import market_of

SHOWN = ["RandomPermission", "RegulationRental", "Arbitrage", "HomeBattery", "RegDBasepoint"]

for name in sys.argv[1:] or SHOWN:
    model, figure = baselines.solve(name).model, new_figure(9, 6)
    model.draw(baselines.rollout("optimal", model), figure)
    figure.savefig(Path(__file__).parent / "images" / f"{market_of(name)}.png", dpi=80)
