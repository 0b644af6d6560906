"""The threshold policy as bid curves."""

import numpy as np
import pandas as pd

from baselines.arbitrage.optimum import optimise
from baselines.arbitrage.solution import ArbitrageSolution
from baselines.core.market import Study
from storage_envs.arbitrage.parameters import ArbitrageModel
from storage_envs.core.drawing import new_figure


def bid_curves(step: int = 12) -> Study:
    """The optimal bids at one step, by stored energy, without and with losses."""
    figure, rows = new_figure(), []
    for panel, efficiency in zip(figure.subplots(1, 2), (1.0, 0.8), strict=True):
        model = ArbitrageModel(charge_efficiency=efficiency, discharge_efficiency=efficiency)
        solution = ArbitrageSolution(model, optimise(model))
        for energy in (1, 2, 3):
            prices, powers = solution.bid_curve(step, energy)
            edges = np.r_[prices[0] - 5, prices, prices[-1] + 5]
            panel.stairs(powers, edges, baseline=None, label=f"{energy} MWh stored")
            rows.append((efficiency, energy, prices[0], prices[-1]))
        panel.set(
            xlabel="Price ($/MWh)", ylabel="Power sold (MW)", title=f"Efficiencies {efficiency:g}"
        )
        panel.legend()
    columns = ["efficiency", "stored (MWh)", "buy fully below ($/MWh)", "sell fully above ($/MWh)"]
    return Study({"Thresholds": pd.DataFrame(rows, columns=columns)}, {"bid_curves": figure})


STUDIES = {"bid-curves": bid_curves}
