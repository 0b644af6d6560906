"""Continuous-time Markov chains of prices, and the background that two of them make."""

from collections.abc import Sized
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from storage_envs.contract.parameters import refuse
from storage_envs.parts.chains import jumps_to, stationary_distribution


class Chain(NamedTuple):
    generator: np.ndarray
    stationary: np.ndarray

    @classmethod
    def checked(cls, name: str, rows: ArrayLike, **prices: Sized) -> "Chain":
        """`prices` are the parameters that must have an entry for each state."""
        generator = np.array(rows)
        for prices_name, levels in prices.items():
            if generator.shape != (len(levels),) * 2:
                size = f"{len(levels)} by {len(levels)}, to match {prices_name}"
                refuse(f"the shape of {name}", generator.shape, size)
        rates = generator - np.diag(generator.diagonal())
        if (rates < 0).any():
            row, column = np.argwhere(rates < 0)[0]
            refuse(f"{name}[{row}][{column}]", rates[row, column], "a rate of at least 0")
        sums = generator.sum(1)
        unbalanced = np.abs(sums) > 1e-6 * rates.sum(1)
        if unbalanced.any():
            row = unbalanced.argmax()
            refuse(f"the sum of row {row} of {name}", sums[row], "zero")
        generator = rates - np.diag(rates.sum(1))
        return cls(generator, stationary_distribution(name, generator))

    def hours(self) -> np.ndarray | None:
        """Each state's hour of day, if every jump moves on one hour. The first state has hour 0."""
        links = self.generator > 0
        jumps = jumps_to(links, int(self.stationary.argmax()))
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
