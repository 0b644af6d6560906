"""The fleet's parameters, their checks, and what follows from them."""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np

from storage_envs.contract.parameters import (
    COUNT,
    NOT_NEGATIVE,
    POSITIVE,
    PROBABILITY,
    Number,
    Numbers,
    OrNone,
    Parameters,
    Unchosen,
    keeping_unchosen,
    parameter,
    refuse,
)
from storage_envs.fitting.fit import fitted_defaults
from storage_envs.fleet.dynamics import MOST_HOMES
from storage_envs.parts import battery
from storage_envs.parts.chains import Matrix, stationary_distribution
from storage_envs.parts.daily_curves import resliced

Curve = float | tuple[float, ...]
Curves = Curve | tuple[tuple[float, ...], ...]

STEPS = Number(at_least=1, at_most=1440, whole=True)  # of a minute or more

_FITTED = fitted_defaults("storage_envs.fleet")
_FITTED_HOMES = _FITTED["homes"]
# As long as the lists of curves, so that a fleet of any size has no more kinds of home.
_CAPACITIES = np.resize([6.4, 10, 5, 13.5], _FITTED_HOMES)
_POWERS = np.resize([3, 5, 2.5, 5], _FITTED_HOMES)
_TIME_OF_USE = [0.10] * 4 + [0.25] * 12 + [0.45] * 5 + [0.25] * 3
_ROUNDING = 1e-6
_CURVES = Numbers(NOT_NEGATIVE, dimensions=(0, 1, 2))
_MATRIX = Numbers(PROBABILITY, dimensions=(2,))
_LIMIT = keeping_unchosen(OrNone(NOT_NEGATIVE))
_FOR_HOMES = "a daily curve, or a list of them that repeats round the homes (kW)"


class Kinds(NamedTuple):
    """The homes that differ in their batteries or their curves. Curves are by kind and step."""

    of_home: np.ndarray
    counts: np.ndarray
    capacities: np.ndarray
    powers: np.ndarray
    load_means: np.ndarray
    load_stds: np.ndarray
    solar_means: np.ndarray


class Chain(NamedTuple):
    transitions: np.ndarray
    distribution: np.ndarray
    """The stationary one, which holds at every step."""


@dataclasses.dataclass(frozen=True, kw_only=True)
class FleetParameters(Parameters):
    homes: int = parameter(16, COUNT, "Homes on the feeder")
    steps: int = parameter(24, STEPS, "Equal steps in the day")
    capacity: Curve = parameter(
        _CAPACITIES, Numbers(POSITIVE), "Most energy stored (kWh); a list repeats round the homes"
    )
    power: Curve = parameter(
        _POWERS, Numbers(POSITIVE), "Most power of charging or discharging (kW); a list repeats"
    )
    charge_efficiency: float = battery.charge_efficiency(0.95)
    discharge_efficiency: float = battery.discharge_efficiency(0.95)
    wear_cost: float = battery.wear_cost(0.02, "$/kWh")
    initial_share: float = parameter(0.25, PROBABILITY, "Share of each capacity stored at first")
    terminal_price: float = parameter(0.12, Number(), "Value of the energy left ($/kWh)")
    load_mean: Curves = parameter(_FITTED["load_mean"], _CURVES, f"Mean load: {_FOR_HOMES}")
    load_std: Curves = parameter(
        _FITTED["load_std"], _CURVES, f"What scales the load's levels: {_FOR_HOMES}"
    )
    solar_mean: Curves = parameter(_FITTED["solar_mean"], _CURVES, f"Mean solar: {_FOR_HOMES}")
    load_levels: tuple[float, ...] = parameter(
        _FITTED["load_levels"],
        Numbers(dimensions=(1,)),
        "The standardised load in each state of a home's own chain",
    )
    load_transitions: Matrix = parameter(
        _FITTED["load_transitions"], _MATRIX, "Probabilities of a home's next state"
    )
    sky_levels: tuple[float, ...] = parameter(
        _FITTED["sky_levels"],
        Numbers(NOT_NEGATIVE, dimensions=(1,)),
        "Solar as a multiple of its mean, in each state of the sky",
    )
    sky_transitions: Matrix = parameter(
        _FITTED["sky_transitions"], _MATRIX, "Probabilities of the sky's next state"
    )
    import_price: Curve = parameter(
        _TIME_OF_USE, Numbers(NOT_NEGATIVE), "A number or a daily curve ($/kWh)"
    )
    export_price: Curve = parameter(
        0.08, Numbers(NOT_NEGATIVE), "Likewise, and never above `import_price` ($/kWh)"
    )
    feeder_import_limit: float | None = parameter(
        Unchosen(2), _LIMIT, "The feeder's import limit, per home (kW); None is no limit"
    )
    feeder_export_limit: float | None = parameter(
        Unchosen(1), _LIMIT, "The most export that is paid for, per home (kW); None is no limit"
    )
    overload_cost: float = parameter(
        1, NOT_NEGATIVE, "Further cost of import beyond the feeder's limit ($/kWh)"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.homes > MOST_HOMES:
            refuse("homes", self.homes, f"at most {MOST_HOMES:,}: this fleet is too large")
        self._check_tariffs()
        _ = self.load_chain, self.sky_chain  # which refuse matrices that do not fit

    def _check_tariffs(self) -> None:
        imports, exports = (resliced(each, self.steps) for each in self._tariffs)
        above = np.flatnonzero(exports > imports * (1 + 1e-12))  # means of slices are rounded
        if above.size:
            step = above[0]
            allowed = f"at most import_price, which is then {imports[step]:g}"
            refuse(f"export_price at hour {step * self.step_hours:g}", exports[step], allowed)

    @property
    def _tariffs(self) -> tuple[Curve, Curve]:
        return self.import_price, self.export_price

    @property
    def duration(self) -> float:
        return 24.0

    @property
    def step_hours(self) -> float:
        return 24 / self.steps

    @functools.cached_property
    def import_prices(self) -> np.ndarray:
        return resliced(self.import_price, self.steps)

    @functools.cached_property
    def export_prices(self) -> np.ndarray:
        return np.minimum(resliced(self.export_price, self.steps), self.import_prices)

    @property
    def feeder_limits(self) -> tuple[float, float]:
        """Of the whole fleet's import and export, in kW. They may be infinite."""
        imports, exports = (
            np.inf if limit is None else self.homes * limit
            for limit in (self.feeder_import_limit, self.feeder_export_limit)
        )
        return imports, exports

    @functools.cached_property
    def load_chain(self) -> Chain:
        return _checked_chain("load", self.load_transitions, len(self.load_levels))

    @functools.cached_property
    def sky_chain(self) -> Chain:
        return _checked_chain("sky", self.sky_transitions, len(self.sky_levels))

    @functools.cached_property
    def capacities(self) -> np.ndarray:
        """Of each home."""
        return np.resize(self.capacity, self.homes)

    @functools.cached_property
    def powers(self) -> np.ndarray:
        """Of each home."""
        return np.resize(self.power, self.homes)

    @functools.cached_property
    def kinds(self) -> Kinds:
        curves = [
            np.resize(resliced(np.array(each, ndmin=2), self.steps), (self.homes, self.steps))
            for each in (self.load_mean, self.load_std, self.solar_mean)
        ]
        traits = [self.capacities, self.powers, *curves]
        _, firsts, of_home, counts = np.unique(
            np.column_stack(traits),
            axis=0,
            return_index=True,
            return_inverse=True,
            return_counts=True,
        )
        return Kinds(of_home.ravel(), counts, *(trait[firsts] for trait in traits))


def _checked_chain(name: str, probabilities: Matrix, states: int) -> Chain:
    matrix = np.array(probabilities)
    if matrix.shape != (states, states):
        allowed = f"{states} by {states}, as {name}_levels has {states} entries"
        refuse(f"the size of {name}_transitions", matrix.shape, allowed)
    sums = matrix.sum(1)
    worst = np.abs(sums - 1).argmax()
    if abs(sums[worst] - 1) > _ROUNDING:
        refuse(f"the sum of the row {name}_transitions[{worst}]", sums[worst], "1")
    matrix /= sums[:, None]
    return Chain(matrix, stationary_distribution(f"{name}_transitions", matrix - np.eye(states)))
