"""The parameters of the two environments, their checks, and what follows from them."""

import abc
import dataclasses
import functools
import math
from typing import Any, ClassVar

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
from storage_envs.metered.chain import Bins, neighbours_of, starting_distribution
from storage_envs.metered.market import Site
from storage_envs.metered.terminal_prices import (
    grid_terminal_prices,
    home_terminal_prices,
)
from storage_envs.parts import battery
from storage_envs.parts.daily_curves import advanced, resliced

Curve = float | tuple[float, ...]
Curves = Curve | tuple[tuple[float, ...], ...]

_GRID = fitted_defaults("storage_envs.metered", "defaults_grid.json")
_HOME = fitted_defaults("storage_envs.metered", "defaults_home.json")
_ROW_ROUNDING = 1e-6
_STEPS = Number(at_least=1, at_most=86_400, whole=True)
_LIST = Numbers(dimensions=(1,))
_CURVES = Numbers(dimensions=(0, 1, 2))
_MATRICES = Numbers(PROBABILITY, dimensions=(2, 3))
_LIMIT = OrNone(Numbers(NOT_NEGATIVE))
_TRANSITIONS = "Probabilities of the next step's state: a matrix, or one for each slice of the day"
_NIGHT, _DAY, _PEAK = 0.10, 0.20, 0.50
_TIME_OF_USE = [_NIGHT] * 7 + [_DAY] * 8 + [_PEAK] * 6 + [_DAY] + [_NIGHT] * 2


@dataclasses.dataclass(frozen=True, kw_only=True)
class MeteredParameters(Parameters, abc.ABC):
    """What both environments have. Each declares the fields whose default or unit is its own."""

    fitted: ClassVar[dict[str, Any]]
    """The calibration that the defaults come from."""

    capacity: float
    power: float
    steps: int
    charge_efficiency: float
    discharge_efficiency: float
    wear_cost: float
    initial_energy: float | None
    terminal_price: float | None
    deviation_levels: tuple[float, ...]
    deviation_transitions: tuple[tuple, ...]
    deviation_edges: tuple[float, ...] | None = parameter(
        None, OrNone(_LIST), "In replay, the edges between bins of the deviation"
    )
    trend_edges: tuple[float, ...] | None = parameter(
        None, OrNone(_LIST), "In replay, the edges between bins of the deviation's running mean"
    )
    trend_half_life: float | tuple[float, ...] = parameter(
        2, Numbers(POSITIVE), "Half-life of that running mean, or several to average (h)"
    )
    trend_clip: float | None = parameter(
        None, OrNone(POSITIVE), "Size at which deviations are clipped for that running mean"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        battery.starting_energy(self)
        self._check_chain()
        self._check_bins()

    def _check_chain(self) -> None:
        given, states = np.array(self.deviation_transitions), len(self.deviation_levels)
        if given.shape[-2:] != (states, states):
            allowed = f"{states} by {states}, as deviation_levels has {states} entries"
            refuse("the size of deviation_transitions", given.shape[-2:], allowed)
        sums = given.sum(-1)
        if np.abs(sums - 1).max() > _ROW_ROUNDING:
            worst = np.unravel_index(np.abs(sums - 1).argmax(), sums.shape)
            row = "".join(f"[{position}]" for position in worst)
            refuse(f"the sum of the row deviation_transitions{row}", sums[worst], "1")
        _ = self.first_state_probabilities  # refuses a chain with no single stationary distribution

    def _check_bins(self) -> None:
        for name in ("deviation_edges", "trend_edges"):
            if np.any(np.diff(getattr(self, name) or ()) <= 0):
                refuse(name, getattr(self, name), "rising")
        if self.trend_edges and not self.deviation_edges:
            refuse("trend_edges", self.trend_edges, "given together with deviation_edges")
        if self.bins and self.bins.states != len(self.deviation_levels):
            raise ValueError(
                f"deviation_edges and trend_edges make {self.bins.states} states, but "
                f"deviation_levels has {len(self.deviation_levels)}: "
                "with levels of your own, set both to None"
            )

    @property
    def duration(self) -> float:
        return 24.0

    @property
    def step_hours(self) -> float:
        return 24 / self.steps

    @property
    def starting_energy(self) -> float:
        return battery.starting_energy(self)

    @property
    def bins(self) -> Bins | None:
        """How replay finds the chain's state, or None to take the nearest level.

        The default chain keeps the bins that it was fitted with.
        """
        given = self.parameters
        has_default_chain = self.deviation_levels == tuple(self.fitted["deviation_levels"])
        if has_default_chain and self.deviation_edges is None:
            given = self.fitted
        if given["deviation_edges"] is None:
            return None
        return Bins(
            tuple(given["deviation_edges"]),
            tuple(given["trend_edges"] or ()),
            tuple(np.ravel(given["trend_half_life"])),
            given["trend_clip"] or math.inf,
        )

    @functools.cached_property
    def transitions(self) -> np.ndarray:
        """A matrix for each slice of the day, with rows that sum to one."""
        matrices = np.array(self.deviation_transitions, ndmin=3)
        return matrices / matrices.sum(-1, keepdims=True)

    @functools.cached_property
    def first_state_probabilities(self) -> np.ndarray:
        return starting_distribution(self.transitions, self.steps)

    @functools.cached_property
    def neighbours(self) -> np.ndarray:
        """For each state, the states with the next lower and the next higher level."""
        return neighbours_of(np.array(self.deviation_levels), self.bins)

    def matrix_at(self, step: int) -> np.ndarray:
        """The probabilities of going from each state at a step to each at the next."""
        return self.transitions[step * len(self.transitions) // self.steps]

    @functools.cached_property
    def state_probabilities(self) -> np.ndarray:
        """The distribution of the chain's state at each step."""
        distributions = [self.first_state_probabilities]
        for step in range(self.steps - 1):
            distributions.append(distributions[-1] @ self.matrix_at(step))
        return np.array(distributions)

    def _site(self, profile: np.ndarray, lost_load_cost: float, chain_moves_price: bool) -> Site:
        return Site(
            capacity=self.capacity,
            power=self.power,
            charge_efficiency=self.charge_efficiency,
            discharge_efficiency=self.discharge_efficiency,
            wear_cost=self.wear_cost,
            lost_load_cost=lost_load_cost,
            steps=self.steps,
            step_hours=self.step_hours,
            chain_moves_price=chain_moves_price,
            profile=profile,
            levels=np.array(self.deviation_levels),
            transitions=self.transitions,
        )

    @property
    @abc.abstractmethod
    def site(self) -> Site: ...

    @property
    @abc.abstractmethod
    def daily_curves(self) -> np.ndarray:
        """The equally likely days, by day, curve and slice."""

    def curves_on_clock(self, shift: float) -> np.ndarray:
        """The same once a change has put the clock so many hours ahead. A tariff follows it."""
        return self.daily_curves

    def terminal_prices(self, days: np.ndarray) -> np.ndarray:
        """The value of the energy left at the end of each of some days."""
        if self.terminal_price is None:
            return self._default_terminal_prices(days)
        return np.full(len(days), self.terminal_price)

    @abc.abstractmethod
    def _default_terminal_prices(self, days: np.ndarray) -> np.ndarray: ...


@dataclasses.dataclass(frozen=True, kw_only=True)
class GridParameters(MeteredParameters):
    """A battery that trades at a day-ahead curve plus a deviation."""

    fitted: ClassVar[dict[str, Any]] = _GRID

    capacity: float = battery.capacity(1)
    power: float = battery.power(0.5)
    steps: int = parameter(288, _STEPS, "Equal steps in the day")
    charge_efficiency: float = battery.charge_efficiency(0.9)
    discharge_efficiency: float = battery.discharge_efficiency(0.9)
    wear_cost: float = battery.wear_cost(10)
    initial_energy: float | None = battery.initial_energy(None)
    terminal_price: float | None = parameter(
        None, OrNone(Number()), "Value of the energy left ($/MWh); None sets it from the curve"
    )
    deviation_levels: tuple[float, ...] = parameter(
        _GRID["deviation_levels"], _LIST, "Each state's deviation, before it grows ($/MWh)"
    )
    deviation_transitions: tuple[tuple, ...] = parameter(
        _GRID["deviation_transitions"], _MATRICES, _TRANSITIONS
    )
    day_ahead: Curves = parameter(
        _GRID["day_ahead"], _CURVES, "A daily curve of prices, or equally likely ones ($/MWh)"
    )
    deviation_growth: float = parameter(
        0, NOT_NEGATIVE, "Share by which deviations grow for each $/MWh of the curve above 0"
    )
    forecast_days: int | None = parameter(
        None,
        OrNone(COUNT),
        "In replay with no day-ahead prices, the curve is the mean of so many like days",
    )

    @functools.cached_property
    def site(self) -> Site:
        site = self._site(np.zeros((0, 4)), lost_load_cost=0.0, chain_moves_price=True)
        return site._replace(deviation_growth=self.deviation_growth)

    @functools.cached_property
    def daily_curves(self) -> np.ndarray:
        curves = np.array(self.day_ahead, ndmin=2)
        # Hourly at least, so that a real curve fits in the observation.
        slices = math.lcm(curves.shape[1], math.gcd(24, self.steps))
        return resliced(curves, self.steps if self.steps % slices else slices)[:, None]

    def _default_terminal_prices(self, days: np.ndarray) -> np.ndarray:
        return grid_terminal_prices(days[:, 0], self.site)


@dataclasses.dataclass(frozen=True, kw_only=True)
class SolarHomeParameters(MeteredParameters):
    """A battery in a home whose net load is a daily curve plus a deviation."""

    fitted: ClassVar[dict[str, Any]] = _HOME

    capacity: float = battery.capacity(7, "kWh")
    power: float = battery.power(3.5, "kW")
    steps: int = parameter(48, _STEPS, "Equal steps in the day")
    charge_efficiency: float = battery.charge_efficiency(0.95)
    discharge_efficiency: float = battery.discharge_efficiency(0.95)
    wear_cost: float = battery.wear_cost(0.02, "$/kWh")
    initial_energy: float | None = battery.initial_energy(None, "kWh")
    terminal_price: float | None = parameter(
        None, OrNone(Number()), "Value of the energy left ($/kWh); None sets it from the tariffs"
    )
    deviation_levels: tuple[float, ...] = parameter(
        _HOME["deviation_levels"], _LIST, "The standardised net load in each state"
    )
    deviation_transitions: tuple[tuple, ...] = parameter(
        _HOME["deviation_transitions"], _MATRICES, _TRANSITIONS
    )
    net_load_mean: Curve = parameter(
        _HOME["net_load_mean"], Numbers(), "Daily curve of load less solar (kW)"
    )
    net_load_std: Curve = parameter(
        _HOME["net_load_std"], Numbers(NOT_NEGATIVE), "Daily curve that scales the levels (kW)"
    )
    import_price: Curves = parameter(
        _TIME_OF_USE, _CURVES, "A number, a daily curve or equally likely ones ($/kWh)"
    )
    export_price: Curves = parameter(
        Unchosen(0.08),
        keeping_unchosen(_CURVES),
        "Likewise; two lists of curves are drawn in pairs ($/kWh)",
    )
    import_limit: Curve | None = parameter(
        None, _LIMIT, "Most power bought: a number or a daily curve (kW); None is no limit"
    )
    export_limit: Curve | None = parameter(
        None, _LIMIT, "Most power sold: a number or a daily curve (kW); None is no limit"
    )
    lost_load_cost: float = parameter(
        Unchosen(10), keeping_unchosen(NOT_NEGATIVE), "Cost of load that is not met ($/kWh)"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        imports, exports = (len(np.array(each, ndmin=2)) for each in self._tariffs)
        if min(imports, exports) > 1 and imports != exports:
            allowed = f"1, or {imports} to pair with those of import_price"
            refuse("the number of curves in export_price", exports, allowed)

    @property
    def _tariffs(self) -> tuple[Curves, Curves]:
        return self.import_price, self.export_price

    @property
    def _load_curves(self) -> tuple[Any, Any]:
        return self.net_load_mean, self.net_load_std

    @functools.cached_property
    def site(self) -> Site:
        limits = (self.import_limit, self.export_limit)
        curves = [*self._load_curves, *(math.inf if limit is None else limit for limit in limits)]
        profile = np.column_stack([resliced(curve, self.steps) for curve in curves])
        return self._site(profile, float(self.lost_load_cost), chain_moves_price=False)

    @functools.cached_property
    def daily_curves(self) -> np.ndarray:
        return self.curves_on_clock(0)

    def curves_on_clock(self, shift: float) -> np.ndarray:
        curves = (advanced(np.array(each, ndmin=2), shift) for each in self._tariffs)
        tariffs = [resliced(each, self.steps) for each in curves]
        return np.stack(np.broadcast_arrays(*tariffs), axis=1)

    def _default_terminal_prices(self, days: np.ndarray) -> np.ndarray:
        return home_terminal_prices(days[:, 0], days[:, 1], self.site)
