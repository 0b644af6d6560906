"""The parameters of the two RegD environments."""

from __future__ import annotations

import dataclasses
import functools

import numpy as np

from storage_envs.contract.parameters import (
    FLAG,
    NOT_NEGATIVE,
    POSITIVE,
    PROBABILITY,
    Number,
    Numbers,
    Parameters,
    parameter,
    refuse,
)
from storage_envs.fitting.fit import fitted_defaults
from storage_envs.parts import battery
from storage_envs.parts.chains import Matrix, stationary_distribution
from storage_envs.regd.dynamics import MARKS_AN_HOUR, TICK_HOURS

_FITTED = fitted_defaults("storage_envs.regd")
# With more hours, a float32 observation would no longer tell the steps apart.
_HOURS = Number(at_least=1, at_most=2000, whole=True)
_LIST = Numbers(dimensions=(1,))


@dataclasses.dataclass(frozen=True, kw_only=True)
class RegDParameters(Parameters):
    capacity: float = battery.capacity(0.5)
    power: float = battery.power(1)
    regulation_capacity: float = parameter(1, POSITIVE, "Power that a full signal asks for (MW)")
    regulation_price: float | tuple[float, ...] = parameter(
        20,
        Numbers(NOT_NEGATIVE),
        "Credit for a perfect hour ($/MW): a number, or one for each hour",
    )
    charge_efficiency: float = battery.charge_efficiency(0.9)
    discharge_efficiency: float = battery.discharge_efficiency(0.9)
    score_floor: float = parameter(0.4, PROBABILITY, "An hour that scores less earns no credit")
    hours: int = parameter(24, _HOURS, "Length of an episode (h)")
    initial_energy: float | None = battery.initial_energy(None)
    basepoints: tuple[float, ...] = parameter(
        (-1, -0.5, 0, 0.5, 1), _LIST, "Allowed basepoints, rising; positive charges (MW)"
    )
    signal_levels: tuple[float, ...] = parameter(
        _FITTED["signal_levels"],
        Numbers(Number(at_least=-1, at_most=1), (1,)),
        "Signal values, rising, as shares of regulation_capacity; positive asks for discharge",
    )
    signal_transitions: Matrix = parameter(
        _FITTED["signal_transitions"],
        Numbers(PROBABILITY, (2,)),
        "Probabilities between them, every two seconds",
    )
    price_levels: tuple[float, ...] = parameter(
        _FITTED["price_levels"], _LIST, "Energy prices, rising ($/MWh)"
    )
    price_transitions: Matrix | tuple[Matrix, ...] = parameter(
        _FITTED["price_transitions"],
        Numbers(PROBABILITY, (2, 3)),
        "Probabilities between them, every five minutes: a matrix, or one for each hour",
    )
    credit_each_step: bool = parameter(
        False, FLAG, "Pay the credit step by step, and square up at the hour"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        battery.starting_energy(self)
        if self.capacity < 4 * self.power * TICK_HOURS:
            refuse("capacity", self.capacity, "at least eight seconds at full power")
        for name in ("basepoints", "signal_levels", "price_levels"):
            if (np.diff(getattr(self, name)) <= 0).any():
                refuse(name, getattr(self, name), "strictly rising")
        hourly = f"one value for all hours, or one for each of {self.hours} hours or of a day's 24"
        if np.size(self.regulation_price) not in (1, 24, self.hours):
            refuse("regulation_price", self.regulation_price, hourly)
        if len(self.price_chain[0]) not in (1, 24, self.hours):
            refuse("price_transitions", self.price_transitions, hourly.replace("value", "matrix"))
        _ = self.signal_chain

    def _chain(self, kind: str) -> tuple[np.ndarray, np.ndarray]:
        name, size = f"{kind}_transitions", len(getattr(self, f"{kind}_levels"))
        matrices = np.array(getattr(self, name), ndmin=3)
        if matrices.shape[1:] != (size, size):
            refuse(
                f"the shape of {name}",
                matrices.shape[1:],
                f"{size} by {size}, to match {kind}_levels",
            )
        sums = matrices.sum(2, keepdims=True)
        wrong_sums = np.argwhere(np.abs(sums - 1) > 1e-6)
        if len(wrong_sums):
            table, row, _ = wrong_sums[0]
            refuse(f"the sum of row {row} of {name}", sums[table, row, 0], "1")
        matrices /= sums
        cycle = functools.reduce(
            np.matmul, [np.linalg.matrix_power(each, MARKS_AN_HOUR) for each in matrices]
        )
        repeating = matrices[0] if len(matrices) == 1 else cycle
        return matrices, stationary_distribution(name, repeating - np.eye(size))

    @functools.cached_property
    def signal_chain(self) -> tuple[np.ndarray, np.ndarray]:
        """A stack of one transition matrix, and the stationary distribution."""
        return self._chain("signal")

    @functools.cached_property
    def price_chain(self) -> tuple[np.ndarray, np.ndarray]:
        """The hours' transition matrices, and the stationary distribution of a whole cycle of
        them."""
        return self._chain("price")

    @property
    def duration(self) -> float:
        return self.hours
