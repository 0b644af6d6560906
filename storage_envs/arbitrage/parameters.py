"""The parameters of the arbitrage environments."""

from __future__ import annotations

import dataclasses
import math
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from gymnasium import spaces

from storage_envs.arbitrage.dynamics import DYNAMICS, Market
from storage_envs.core.fitting import fitted_defaults
from storage_envs.core.model import NO_HISTORY, Dynamics, Model, Windows
from storage_envs.core.parameters import (
    EFFICIENCY,
    NOT_NEGATIVE,
    POSITIVE,
    Number,
    Numbers,
    OrNone,
    parameter,
    refuse,
)
from storage_envs.core.scaling import SQUASH_LIMIT

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_FITTED = fitted_defaults("storage_envs.arbitrage")
_FITTED_MARKOV = fitted_defaults("storage_envs.arbitrage", "defaults_markov.json")
# Up to this, a float32 share of the episode still gives the step exactly.
_STEPS = Number(at_least=1, at_most=4e6, whole=True)
_STD = "Size of the price shock, or a list that repeats ($/MWh)"


@dataclasses.dataclass(frozen=True, kw_only=True)
class ArbitrageModel(Model):
    """Buy and sell at prices that are independent from step to step."""

    name: ClassVar[str] = "Arbitrage"
    dynamics: ClassVar[Dynamics] = DYNAMICS
    event_names: ClassVar[tuple[str, ...]] = ("trade",)
    series_units: ClassVar[dict[str, str]] = {"prices": "/MWh"}

    capacity: float = parameter(4.0, POSITIVE, "Most energy stored (MWh)")
    power: float = parameter(1.0, POSITIVE, "Most power at the meter, either way (MW)")
    steps: int = parameter(24, _STEPS, "Steps in an episode")
    step_hours: float = parameter(1.0, POSITIVE, "Length of a step (h)")
    charge_efficiency: float = parameter(1.0, EFFICIENCY, "Share of bought energy that is stored")
    discharge_efficiency: float = parameter(1.0, EFFICIENCY, "Share of drawn energy that is sold")
    initial_energy: float = parameter(0.0, NOT_NEGATIVE, "Energy stored at the start (MWh)")
    terminal_price: float = parameter(0.0, Number(), "Worth of energy left at the end ($/MWh)")
    discount: float = parameter(1.0, EFFICIENCY, "Discount factor a step")
    price_mean: float | tuple[float, ...] = parameter(
        _FITTED["price_mean"], Numbers(), "Mean price, or a list that repeats ($/MWh)"
    )
    price_std: float | tuple[float, ...] = parameter(
        _FITTED["price_std"], Numbers(NOT_NEGATIVE), _STD
    )
    shocks: tuple[float, ...] | None = parameter(
        None,
        OrNone(Numbers(dimensions=(1,))),
        "Equally likely shocks; None for the standard normal",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.initial_energy > self.capacity:
            refuse(
                "initial_energy", self.initial_energy, f"at most capacity, here {self.capacity:g}"
            )

    @property
    def duration(self) -> float:
        return self.steps * self.step_hours

    def observation_space(self) -> spaces.Box:
        low = np.array([0, 0, -SQUASH_LIMIT, -SQUASH_LIMIT, -1, -1], np.float32)
        return spaces.Box(low, np.maximum(-low, 1))

    def action_space(self) -> spaces.Box:
        return spaces.Box(-1, 1, (1,), np.float32)

    def idle_actions(self, observations: np.ndarray) -> np.ndarray:
        return np.zeros((len(observations), 1))

    def constants(self, history: np.ndarray = NO_HISTORY) -> Market:
        means, stds = (
            np.resize(each, self.steps + 1) for each in (self.price_mean, self.price_std)
        )
        angles = 2 * np.pi / 24 * self.step_hours * np.arange(self.steps + 1)
        return Market(
            capacity=self.capacity,
            most=self.power * self.step_hours,
            charge_efficiency=self.charge_efficiency,
            discharge_efficiency=self.discharge_efficiency,
            initial_energy=self.initial_energy,
            terminal_price=self.terminal_price,
            discount=self.discount,
            persistence=getattr(self, "persistence", 0.0),
            step_hours=self.step_hours,
            steps=self.steps,
            price_centre=float(means[:-1].mean()),
            price_spread=max(
                math.sqrt(means[:-1].var() + np.mean(stds[:-1] ** 2)),
                1e-3 * float(np.abs(means).max()),
                1e-9,
            ),
            schedule=np.column_stack([means, stds, np.sin(angles), np.cos(angles)]),
            shocks=np.sort(np.array(self.shocks or (), float)),
            history=history,
        )

    def events(self, states: np.ndarray) -> np.ndarray:
        return np.zeros(len(states), int)

    def ledger(self, before: np.ndarray, after: np.ndarray) -> dict[str, np.ndarray]:
        return {
            "price": before["price"],
            "energy_before": before["energy"],
            "sold": after["sold"],
            "energy_after": after["energy"],
            "discount_factor": before["weight"],
            "revenue_energy": after["reward"] - after["leftover"],
            "revenue_leftover": after["leftover"],
        }

    def windows(self, **series: pd.Series) -> Windows:
        from storage_envs.data import cut_windows

        days, minutes = math.ceil(self.duration / 24 - 1e-9), 60 * self.step_hours
        return Windows(
            *cut_windows(
                series["prices"],
                start_hour=0,
                hours=self.duration,
                minutes=minutes,
                every_days=max(days, 1),
            )
        )

    def draw(self, table: pd.DataFrame, figure: Figure) -> None:
        from storage_envs.arbitrage.drawing import draw_episode

        draw_episode(self, table, figure)


@dataclasses.dataclass(frozen=True, kw_only=True)
class MarkovModel(ArbitrageModel):
    """Buy and sell at prices whose deviation from the mean persists."""

    name: ClassVar[str] = "ArbitrageMarkov"

    price_std: float | tuple[float, ...] = parameter(
        _FITTED_MARKOV["price_std"], Numbers(NOT_NEGATIVE), _STD
    )
    persistence: float = parameter(
        _FITTED_MARKOV["persistence"], Number(above=-1, below=1), "Share of a deviation kept a step"
    )
