"""Continuous-time Markov chains of prices, and the background that two of them make."""

import contextlib
from typing import Any, NamedTuple

import numpy as np

from storage_envs.core.parameters import refuse


class Chain(NamedTuple):
    generator: np.ndarray
    stationary: np.ndarray

    @classmethod
    def checked(cls, name: str, rows: Any, **prices: Any) -> "Chain":
        """`prices` are the parameters that must have an entry for each state."""
        generator = np.array(rows)
        for prices_name, levels in prices.items():
            if generator.shape != (len(levels),) * 2:
                size = f"{len(levels)} by {len(levels)}, to match {prices_name}"
                refuse(f"the shape of {name}", generator.shape, size)
        rates = generator - np.diag(generator.diagonal())
        for row, column in np.argwhere(rates < 0):
            refuse(f"{name}[{row}][{column}]", rates[row, column], "a rate of at least 0")
        sums = generator.sum(1)
        for row in np.flatnonzero(np.abs(sums) > 1e-6 * rates.sum(1)):
            refuse(f"the sum of row {row} of {name}", sums[row], "zero")
        generator = rates - np.diag(rates.sum(1))
        balance = np.vstack([np.ones(len(rates)), generator.T[1:]])
        with contextlib.suppress(np.linalg.LinAlgError):
            law = np.linalg.solve(balance, np.eye(1, len(rates))[0]).clip(0)
            if _jumps_to(rates > 0, law.argmax()).min() >= 0:
                return cls(generator, law / law.sum())
        raise ValueError(
            f"{name} has no single stationary law, as it has two groups of states that are never "
            "left: some state must be reachable from all the others"
        )

    def hours(self) -> np.ndarray | None:
        """Each state's hour of day, if every jump moves on one hour. The first state has hour 0."""
        links = self.generator > 0
        jumps = _jumps_to(links, self.stationary.argmax())
        hours = (jumps[0] - jumps) % 24
        sources, targets = links.nonzero()
        return (
            hours if len(sources) and ((hours[sources] + 1) % 24 == hours[targets]).all() else None
        )

    def discounted(self, prices: np.ndarray, rate: float) -> np.ndarray:
        """From each state, the expected integral of future prices, discounted at this rate."""
        return np.linalg.solve(rate * np.eye(len(prices)) - self.generator, prices)

    def after(self, prices: np.ndarray, hours: float) -> np.ndarray:
        """From each state, the expected price so many hours later."""
        from scipy.linalg import expm

        return expm(self.generator * hours) @ prices

    def exits(self) -> tuple[np.ndarray, np.ndarray]:
        """Each state's targets and rates, the likeliest first, padded with rates of zero."""
        rates = self.generator.clip(0)
        targets = np.argsort(-rates, axis=1, kind="stable")[:, : (rates > 0).sum(1).max()]
        return targets, np.take_along_axis(rates, targets, 1)


def _jumps_to(links: np.ndarray, goal: Any) -> np.ndarray:
    """The fewest jumps from each state to the goal, or -1."""
    jumps, count = np.where(np.arange(len(links)) == goal, 0, -1), 0
    while (found := links[:, jumps == count].any(1) & (jumps < 0)).any():
        count += 1
        jumps[found] = count
    return jumps


def joint_exits(energy: Chain, regulation: Chain) -> tuple[np.ndarray, np.ndarray]:
    """The exits of two independent chains, whose states i and j are state j * len(energy) + i."""
    size = len(energy.stationary)
    second, first = np.divmod(np.arange(size * len(regulation.stationary)), size)
    (energy_to, energy_rates), (other_to, other_rates) = energy.exits(), regulation.exits()
    targets = np.hstack(
        [second[:, None] * size + energy_to[first], other_to[second] * size + first[:, None]]
    )
    rates = np.hstack([energy_rates[first], other_rates[second]])
    order = np.argsort(-rates, axis=1, kind="stable")
    return np.take_along_axis(targets, order, 1), np.take_along_axis(rates, order, 1)
