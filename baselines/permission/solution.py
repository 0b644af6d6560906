"""The optimal policy, regret and control variates, from a table of the value between permissions.

The table is interpolated by cubics in time and excess intensity, and linearly in energy. For any
such function W, the value at a permission taken as W - (dW/dt) / hazard has W as its mean
exactly, so the control variate built on it is unbiased however coarse the table is.
"""

import math
import warnings

import numpy as np

from baselines.contract.solution import Arrays, Solution
from baselines.contract.step import Step
from baselines.contract.warning import ScoreWarning
from baselines.permission.arrivals import Notice, cubic_weights, restored_arrivals
from baselines.playing.player import Player
from storage_envs.compiler.decorators import compiled, inlined
from storage_envs.parts.scaling import unsquash
from storage_envs.parts.searching import count_up_to
from storage_envs.permission.dynamics import (
    ENERGY,
    LINEAR,
    LOG,
    OUTLOOK,
    PERMITTED,
    POISSON,
    PRICE,
    TIME,
    Market,
    discharge_of,
    utility_of,
)
from storage_envs.permission.model import PermissionModel


class PermissionSolution(Solution):
    model: PermissionModel

    def __init__(self, model: PermissionModel, arrays: Arrays) -> None:
        super().__init__(model, arrays)
        self._market = model.constants()
        self._edges, self._levels = arrays["panel_edges"], arrays["levels"]
        self._table = np.ascontiguousarray(arrays["table"])
        layers = self._table.shape[1]
        self._arrivals = restored_arrivals(model, float(arrays["highest_excess"]), layers)

    def value_at(self, time: object, energy: object, outlook: object = 0) -> np.ndarray:
        """The best expected reward from a time (h) with some energy (MWh), between permissions.

        `outlook` is the number of permissions to come under notice, or the intensity above the
        base rate under self-excitation. Arguments broadcast.
        """
        arrays = np.broadcast_arrays(*(np.asarray(each, float) for each in (time, energy, outlook)))
        return self._waiting(*(each.ravel() for each in arrays))[0].reshape(arrays[0].shape)

    def _stencil(self, times: np.ndarray, outlooks: np.ndarray) -> tuple[tuple, np.ndarray]:
        """Where in the table each value draws on, with weights; and the weights of its change."""
        panels = np.clip(np.searchsorted(self._edges, times) - 1, 0, len(self._edges) - 2)
        step = (self._edges[panels + 1] - self._edges[panels]) / 3
        in_time, slopes = cubic_weights(np.clip((times - self._edges[panels]) / step, 0, 3))
        layers, in_layer, drifts = self._arrivals.locate(np.maximum(outlooks, 0))
        weights = in_time[:, :, None] * in_layer[:, None]
        changes = (slopes / step[:, None])[:, :, None] * in_layer[:, None]
        changes += in_time[:, :, None] * drifts[:, None]
        return (3 * panels, layers, weights), changes

    def _waiting(
        self, times: np.ndarray, energies: np.ndarray, outlooks: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """W, and how fast it changes while no permission comes."""
        (rows, layers, weights), changes = self._stencil(times, outlooks)
        place = (self._table, self._levels, np.array(energies), rows, layers)
        return _interpolate(*place, weights), _interpolate(*place, changes)

    def _decide(self, observations: np.ndarray, actions: np.ndarray) -> tuple[np.ndarray, ...]:
        """The best actions, the regret of the given ones, and the states' values."""
        market = self._market
        outlooks = np.zeros(len(observations))
        if market.arrivals != POISSON:
            outlooks = unsquash(observations[:, OUTLOOK]) * market.outlook_scale
        stencil, _ = self._stencil(observations[:, TIME] * market.horizon, outlooks)
        energies = observations[:, ENERGY].clip(0, 1) * market.capacity
        prices = market.price_centre + market.price_spread * unsquash(observations[:, PRICE])
        given = (energies, prices, np.array(actions, float))
        amounts, regrets, values = _choose(
            market, self.model.min_discharge, self._table, self._levels, *stencil, *given
        )
        permitted = observations[:, PERMITTED] > 0.5
        shares = permitted * amounts / np.maximum(energies, 1e-300)
        return 2 * shares - 1, permitted * regrets, values

    def act(self, observations: np.ndarray) -> np.ndarray:
        return self._decide(observations, np.zeros(len(observations)))[0]

    def state_values(self, observations: np.ndarray) -> np.ndarray:
        at_permission = self._decide(observations, np.zeros(len(observations)))[2]
        # Only a day with no permission at all asks for a decision without one.
        is_permitted = observations[:, PERMITTED] > 0.5
        if self.idle_value() and (~is_permitted & ~self.model.is_final(observations)).any():
            warnings.warn(
                "a full battery at the horizon was valued as the start of a day with no "
                "permission, which looks the same: if the episode has terminated, its value is 0",
                ScoreWarning,
                stacklevel=3,
            )
        return np.where(is_permitted, at_permission, self.idle_value())

    def regrets(self, observations: np.ndarray, actions: np.ndarray) -> np.ndarray:
        return self._decide(observations, actions[:, 0])[1]

    def idle_value(self) -> float:
        market = self._market
        return utility_of(market.utility, market.exponent, market.terminal_price * market.capacity)

    def _rare_event_sizes(self, player: Player) -> tuple[float, float]:
        """Where few episodes hold a permission, all the gain over doing nothing lies in those."""
        probability = -math.expm1(-self._market.expected_by[-1])
        size = (self.value - self.idle_value()) / probability if 0 < probability < 0.25 else 0.0
        return size, size

    def _on_arrival(self, states: np.ndarray) -> np.ndarray:
        """The value of the states that waiting led to, each a permission or the horizon."""
        market, times, permitted = self._market, states["time"], states["permitted"]
        rates = np.atleast_1d(self.model.rate)
        hazards = rates[
            np.minimum((times / market.horizon * len(rates)).astype(int), len(rates) - 1)
        ]
        if isinstance(self._arrivals, Notice):
            outlooks = 1.0 * states["to_come"] + permitted
            hazards = hazards * outlooks / np.maximum(self._arrivals.expected_after(times), 1e-300)
        else:
            outlooks = np.maximum(states["excess"] - market.excitation, 0)
            hazards = hazards + outlooks
        values, changes = self._waiting(times, states["energy"], outlooks)
        return values - np.divide(changes, hazards, where=permitted & (hazards > 0), out=0 * values)

    def opening_control_variate(self, states: np.ndarray, observations: np.ndarray) -> np.ndarray:
        mean = self._arrivals.opening_weights() @ self._table[0, :, -1]
        return self._on_arrival(states) - mean

    def assess(self, step: Step) -> tuple[np.ndarray, np.ndarray]:
        before, after = step.before, step.after
        outlooks = before["to_come"] + before["excess"]
        mean, _ = self._waiting(before["time"], after["energy"], outlooks)
        regrets = self.regrets(step.observations.astype(float), step.actions)
        return regrets, self._on_arrival(after) - mean


@inlined
def _between_levels(levels: np.ndarray, energy: float) -> tuple[int, float]:
    """The level above an energy, and how far the energy is towards it from the one below."""
    above = min(max(count_up_to(levels, energy), 1), len(levels) - 1)
    return above, (energy - levels[above - 1]) / (levels[above] - levels[above - 1])


@inlined
def _value_of(energy: float, levels: np.ndarray, values: np.ndarray) -> float:
    """As `np.interp`, which takes a second to compile."""
    above, part = _between_levels(levels, energy)
    return values[above - 1] + part * (values[above] - values[above - 1])


@inlined
def _blend(table: np.ndarray, row: int, layer: int, weights: np.ndarray, level: int) -> float:
    total = 0.0
    for later in range(weights.shape[0]):
        for higher in range(weights.shape[1]):
            total += weights[later, higher] * table[row + later, layer + higher, level]
    return total


@compiled
def _interpolate(
    table: np.ndarray,
    levels: np.ndarray,
    energies: np.ndarray,
    rows: np.ndarray,
    layers: np.ndarray,
    weights: np.ndarray,
) -> np.ndarray:
    values = np.empty(len(energies))
    for index, energy in enumerate(energies):
        above, part = _between_levels(levels, energy)
        low = _blend(table, rows[index], layers[index], weights[index], above - 1)
        high = _blend(table, rows[index], layers[index], weights[index], above)
        values[index] = low + part * (high - low)
    return values


@inlined
def amount_at_slope(market: Market, price: float, slope: float) -> float:
    """The discharge beyond which the reward grows more slowly than `slope`."""
    if price <= 0 or market.utility == LINEAR or (market.utility != LOG and market.exponent == 1):
        return np.inf if price > slope else 0.0
    if slope <= 0:
        return np.inf
    if market.utility == LOG:
        return 1 / slope - 1 / price
    return (slope / (market.exponent * price)) ** (1 / (market.exponent - 1)) / price


@compiled
def _choose(
    market: Market,
    min_discharge: float,
    table: np.ndarray,
    levels: np.ndarray,
    rows: np.ndarray,
    layers: np.ndarray,
    weights: np.ndarray,
    energies: np.ndarray,
    prices: np.ndarray,
    actions: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each best discharge, each action's regret and each state's value.

    W need not be concave: on each of its linear pieces the best discharge has a closed form, and
    every piece within reach is tried.
    """
    amounts, regrets = np.zeros(len(energies)), np.zeros(len(energies))
    state_values = np.empty(len(energies))
    values = np.empty(len(levels))
    for index, energy in enumerate(energies):
        price = prices[index]
        count = min(count_up_to(levels, energy) + 1, len(levels))
        values[:count] = 0.0
        for later in range(weights.shape[1]):
            for higher in range(weights.shape[2]):
                weight = weights[index, later, higher]
                source = table[rows[index] + later, layers[index] + higher]
                for level in range(count):
                    values[level] += weight * source[level]
        best = _value_of(energy, levels, values)
        least = min(min_discharge, energy) if energy >= market.least else np.inf
        rising = True  # whether keeping more energy has been paying, so that a peak lies ahead
        for piece in range(count - 1):
            smallest = max(energy - levels[piece + 1], least)
            largest = min(energy - levels[piece], market.most)
            if smallest > largest:
                continue
            slope = (values[piece + 1] - values[piece]) / (levels[piece + 1] - levels[piece])
            amount = min(max(amount_at_slope(market, price, slope), smallest), largest)
            past_peak = amount == largest and not rising
            rising = amount == smallest and amount > least
            if rising or past_peak:
                continue
            total = values[piece] + slope * (energy - amount - levels[piece])
            total += utility_of(market.utility, market.exponent, price * amount)
            if total > best:
                best, amounts[index] = total, amount
        taken = discharge_of(market, energy, actions[index])
        total = _value_of(energy - taken, levels, values)
        regrets[index] = best - total - utility_of(market.utility, market.exponent, price * taken)
        state_values[index] = best
    return amounts, regrets, state_values
