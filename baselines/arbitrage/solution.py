"""The optimal policy, its bid curve, regret and luck, from the table of values."""

import numpy as np

from baselines.arbitrage.optimum import options
from baselines.arbitrage.shocks import node_weights, tail_sums
from baselines.core.episodes import Step
from baselines.core.solution import Arrays, Solution
from storage_envs.arbitrage.dynamics import DEVIATION, ENERGY, TIME, Market, energy_after, sold_for
from storage_envs.arbitrage.parameters import ArbitrageModel
from storage_envs.core.compiling import compiled
from storage_envs.core.parameters import Number
from storage_envs.core.scaling import unsquash


def situations(market: Market, observations: np.ndarray) -> tuple[np.ndarray, ...]:
    """The step, the stored energy and the price deviation that each observation shows."""
    steps = np.rint(observations[:, TIME] * market.steps).clip(0, market.steps - 1).astype(int)
    energies = observations[:, ENERGY].clip(0, 1) * market.capacity
    return steps, energies, unsquash(observations[:, DEVIATION]) * market.price_spread


class ArbitrageSolution(Solution):
    model: ArbitrageModel

    def __init__(self, model: ArbitrageModel, arrays: Arrays) -> None:
        super().__init__(model, arrays)
        self._market = market = model.constants()
        self._grid = (np.ascontiguousarray(arrays["table"]), arrays["levels"], arrays["nodes"])
        knots = np.sinh(np.linspace(-2.2, 2.2, 15))
        if len(market.shocks):
            knots = np.unique(np.quantile(market.shocks, np.linspace(0, 1, 15)))
        self._knots = knots
        self._chances = node_weights(
            knots, np.zeros(1), 1.0, market.shocks, tail_sums(market.shocks)
        )[0]

    def bid_curve(self, step: int, energy: float) -> tuple[np.ndarray, np.ndarray]:
        """Rising price thresholds ($/MWh), and the best power (MW, positive to sell) below the
        first, between each two and above the last. Prices are searched to 50 times their spread."""
        market = self._market
        step = Number(at_least=0, below=market.steps, whole=True)("step", step)
        energy = Number(at_least=0, at_most=market.capacity)("energy", energy)

        def powers(deviations: np.ndarray) -> np.ndarray:
            count = len(deviations)
            return (
                self.model.power
                * self._decide(np.full(count, step), np.full(count, energy), deviations)[0]
            )

        deviations = market.price_spread * np.sinh(np.linspace(-1, 1, 4001) * np.arcsinh(50))
        offered = powers(deviations)
        jumps = np.flatnonzero(np.abs(np.diff(offered)) > 1e-9 * self.model.power)
        low, high = deviations[jumps], deviations[jumps + 1]
        for _ in range(40):
            middle = (low + high) / 2
            below = powers(middle) == offered[jumps]
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return market.schedule[step, 0] + high, offered[np.r_[0, jumps + 1]]

    def _decide(
        self,
        steps: np.ndarray,
        energies: np.ndarray,
        deviations: np.ndarray,
        actions: np.ndarray | None = None,
    ) -> np.ndarray:
        """Rows of best actions, values and the regrets of `actions`, discounted to time zero."""
        given = np.zeros(len(steps)) if actions is None else np.array(actions, float)
        return _choose(
            self._market,
            *self._grid,
            np.array(steps),
            np.array(energies),
            np.array(deviations),
            given,
        )

    def _act(self, observations: np.ndarray) -> np.ndarray:
        steps, energies, deviations = situations(self._market, observations)
        return self._decide(steps, energies, deviations)[0]

    def _regrets(self, observations: np.ndarray, actions: np.ndarray) -> np.ndarray:
        steps, energies, deviations = situations(self._market, observations)
        return self._decide(steps, energies, deviations, actions[:, 0])[2]

    def _idle_value(self) -> float:
        model = self.model
        return model.discount**model.steps * model.terminal_price * model.initial_energy

    def _luck(self, states: np.ndarray, centres: np.ndarray) -> np.ndarray:
        """The value, taken as linear in the shock between knots, less its exact mean."""
        market, luck = self._market, np.zeros(len(states))
        steps = np.rint(states["time"] / market.step_hours).clip(0, market.steps - 1).astype(int)
        stds = market.schedule[steps, 1]
        shocks = (states["deviation"] - centres) / np.maximum(stds, 1e-100)
        for knot, chance, hat in zip(
            self._knots, self._chances, np.eye(len(self._knots)), strict=True
        ):
            values = self._decide(steps, states["energy"], centres + stds * knot)[1]
            luck += values * (np.interp(shocks, self._knots, hat) - chance)
        return np.where(states["done"] | (stds == 0), 0.0, luck)

    def _opening_luck(self, states: np.ndarray, observations: np.ndarray) -> np.ndarray:
        return self._luck(states, np.zeros(len(states)))

    def _assess(self, step: Step) -> tuple[np.ndarray, np.ndarray]:
        regrets = self._regrets(step.observations.astype(float), step.actions)
        return regrets, self._luck(step.after, self._market.persistence * step.before["deviation"])


@compiled
def _choose(
    market: Market,
    table: np.ndarray,
    levels: np.ndarray,
    nodes: np.ndarray,
    steps: np.ndarray,
    energies: np.ndarray,
    deviations: np.ndarray,
    actions: np.ndarray,
) -> np.ndarray:
    results = np.empty((3, len(steps)))
    for index, step in enumerate(steps):
        energy, deviation = energies[index], deviations[index]
        above = min(np.searchsorted(nodes, deviation), len(nodes) - 1)
        worths = table[step, :, above].copy()
        if above:
            part = (nodes[above] - deviation) / (nodes[above] - nodes[above - 1])
            worths += part * (table[step, :, above - 1] - worths)
        price = market.schedule[step, 0] + deviation
        targets, sold = options(market, levels, energy)
        totals = price * sold + np.interp(targets, levels, worths)
        best = np.argmax(totals)
        reached = energy_after(market, energy, actions[index])
        taken = price * sold_for(market, energy - reached) + np.interp(reached, levels, worths)
        weight = market.discount**step
        results[0, index] = min(max(sold[best] / market.most, -1.0), 1.0)
        results[1, index] = weight * totals[best]
        results[2, index] = weight * (totals[best] - taken)
    return results
