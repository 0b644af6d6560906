"""The optimal policy, its bid curve, regret and control variates, from the value after each
step."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from baselines.arbitrage.bounds import idle_value
from baselines.arbitrage.shocks import interpolation, node_weights, spread_nodes, tail_sums
from baselines.arbitrage.trades import best_trades, step_weights, trade_values
from baselines.contract.solution import Arrays, Solution
from baselines.contract.step import Step
from storage_envs.arbitrage.dynamics import DEVIATION, ENERGY, TIME, Market
from storage_envs.arbitrage.model import ArbitrageModel
from storage_envs.contract.parameters import Number
from storage_envs.parts.scaling import unsquash

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


def read(market: Market, observations: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each observation's step, stored energy and price deviation."""
    steps = (observations[:, TIME] * market.steps).round().clip(0, market.steps - 1)
    deviations = unsquash(observations[:, DEVIATION]) * market.price_spread
    return steps.astype(np.int64), observations[:, ENERGY].clip(0, 1) * market.capacity, deviations


class ArbitrageSolution(Solution):
    model: ArbitrageModel

    def __init__(self, model: ArbitrageModel, arrays: Arrays) -> None:
        super().__init__(model, arrays)
        self._market = market = model.constants()
        self._weights = step_weights(market, model.steps)
        self._nodes = arrays["nodes"]
        self._table = np.ascontiguousarray(arrays["table"]).reshape(-1, arrays["table"].shape[-1])
        # The control variate takes the value to be linear in the shock between these, so its mean
        # is exact.
        self._shocks = spread_nodes(np.abs(market.shocks).max(initial=4), 1.5, 12)
        self._probabilities = node_weights(
            market.shocks, tail_sums(market.shocks), np.zeros(1), 1.0, self._shocks, True
        )[0]

    def bid_curve(self, step: int = 0) -> pd.DataFrame:
        """For each slice of stored energy, the prices at which it is worth filling and emptying.

        Where prices persist, these are the fixed points of Theorem 1. Where losses and negative
        prices make the value non-concave they need not fall with energy, and are only a guide.
        """
        market, nodes = self._market, self._nodes
        step = Number(at_least=0, below=market.steps, whole=True)("step", step)
        values = self._table[step * len(nodes) : (step + 1) * len(nodes)]
        levels = np.linspace(0, market.capacity, values.shape[1])
        marginal = np.diff(values) / np.diff(levels)
        prices = market.means[step % len(market.means)] + nodes

        def threshold(marginal_value: np.ndarray) -> np.ndarray:
            if len(nodes) == 1:
                return marginal_value[0]
            gaps = np.maximum.accumulate(prices[:, None] - marginal_value).T
            return np.array([np.interp(0, gap, prices, -np.inf, np.inf) for gap in gaps])

        import pandas as pd

        return pd.DataFrame(
            {
                "from_energy": levels[:-1],
                "to_energy": levels[1:],
                "buy_below": threshold(marginal * market.charge_efficiency),
                "sell_above": threshold(marginal / market.discharge_efficiency + market.wear_cost),
            }
        )

    def plot_bid_curve(self, step: int = 0) -> Figure:
        from storage_envs.output.drawing import new_figure

        curve, figure = self.bid_curve(step).replace([-np.inf, np.inf], np.nan), new_figure(7)
        axes, edges = figure.subplots(), [*curve["from_energy"], self.model.capacity]
        axes.stairs(curve["sell_above"], edges, baseline=None, linewidth=3, label="Sell above")
        axes.stairs(curve["buy_below"], edges, baseline=None, label="Buy below")
        axes.set(xlabel="Stored energy (MWh)", ylabel="Price ($/MWh)", title=f"Step {step}")
        axes.legend()
        return figure

    def _facing(self, steps: np.ndarray, energies: np.ndarray, deviations: np.ndarray) -> tuple:
        market = self._market
        pieces, parts = interpolation(self._nodes, deviations)
        prices = market.means[steps % len(market.means)] + deviations
        return market, self._table, steps * len(self._nodes) + pieces, parts, energies, prices

    def act(self, observations: np.ndarray) -> np.ndarray:
        return best_trades(*self._facing(*read(self._market, observations)))[0]

    def state_values(self, observations: np.ndarray) -> np.ndarray:
        steps, energies, deviations = read(self._market, observations)
        return best_trades(*self._facing(steps, energies, deviations))[1] * self._weights[steps]

    def regrets(self, observations: np.ndarray, actions: np.ndarray) -> np.ndarray:
        steps, energies, deviations = read(self._market, observations)
        facing = self._facing(steps, energies, deviations)
        taken = trade_values(*facing, np.array(actions[:, 0], float))
        return (best_trades(*facing)[1] - taken) * self._weights[steps]

    def idle_value(self) -> float:
        return idle_value(self._market)

    def _price_control_variate(self, states: np.ndarray, earlier: np.ndarray) -> np.ndarray:
        market, count = self._market, len(self._shocks)
        steps = np.minimum(states["step"], market.steps - 1)
        scales = market.stds[steps % len(market.stds)]
        carried = market.persistence * earlier
        deviations = (carried[:, None] + scales[:, None] * self._shocks).ravel()
        facing = self._facing(steps.repeat(count), states["energy"].repeat(count), deviations)
        values = best_trades(*facing)[1].reshape(-1, count)
        shocks = (states["deviation"] - carried) / np.where(scales > 0, scales, np.inf)
        (pieces, parts), rows = interpolation(self._shocks, shocks), np.arange(len(states))
        met = values[rows, pieces] + parts * (values[rows, pieces + 1] - values[rows, pieces])
        return (met - values @ self._probabilities) * states["weight"] * ~states["done"]

    def opening_control_variate(self, states: np.ndarray, observations: np.ndarray) -> np.ndarray:
        return self._price_control_variate(states, np.zeros(len(states)))

    def assess(self, step: Step) -> tuple[np.ndarray, np.ndarray]:
        regrets = self.regrets(step.observations.astype(float), step.actions)
        return regrets, self._price_control_variate(step.after, step.before["deviation"])
