"""The Bellman equation of Defourny and Moazeni, "Electric Storage with Stacked Services: Control
and Valuation", (9) and Appendix D, written in rates.

V(m, s) is the value between events in background state m with holding s, a pair of stored and
committed blocks. Its residual is

    sum over events of rate * (the best value after the event - V) - discount_rate * V,

which is zero at the optimum V*. For any V, V* - V lies between the least and the greatest
residual, over the discount rate.
"""

from typing import NamedTuple

import numpy as np

from baselines.contract.market import require_memory
from storage_envs.compiler.decorators import compiled, inlined
from storage_envs.compiler.references import by_reference
from storage_envs.stacked.chains import joint_exits
from storage_envs.stacked.dynamics import (
    CHARGE,
    DISCHARGE,
    ENERGY_QUOTE,
    MID_CHARGE,
    REGULATION,
    REGULATION_QUOTE,
    SCHEDULED,
)
from storage_envs.stacked.model import RentalModel


@by_reference
class Holdings(NamedTuple):
    """The feasible holdings, by committed and then stored blocks, and the neighbours of each.

    Where there is no such neighbour, the entry is -1.
    """

    energy: np.ndarray
    committed: np.ndarray
    place: np.ndarray  # of [energy, committed], with a border of -1
    fuller: np.ndarray
    emptier: np.ndarray
    more_committed: np.ndarray
    less_committed: np.ndarray

    @classmethod
    def of(cls, model: RentalModel) -> "Holdings":
        committed, energy = np.indices((model.capacity + 1,) * 2)
        feasible = energy + committed <= model.capacity
        if model.variant == MID_CHARGE:
            feasible &= committed <= energy
        energy, committed = energy[feasible], committed[feasible]
        place = np.full((model.capacity + 2,) * 2, -1)
        place[energy, committed] = np.arange(len(energy))
        moves = ((1, 0), (-1, 0), (0, 1), (0, -1))
        return cls(
            energy, committed, place, *(place[energy + up, committed + more] for up, more in moves)
        )


@by_reference
class Equation(NamedTuple):
    variant: int
    discount_rate: float
    release_rate: float
    holdings: Holdings
    arrival_rates: np.ndarray
    targets: np.ndarray
    jump_rates: np.ndarray
    block_cost: np.ndarray
    block_payoff: np.ndarray
    block_rent: np.ndarray

    @classmethod
    def of(cls, model: RentalModel, arrays: int = 6) -> "Equation":
        """`arrays` is how many of the size of the value function the caller will need."""
        states = model.background_states * (model.capacity + 1) * (model.capacity + 2) // 2
        require_memory(
            f"solving {states:,} states", 8 * arrays * states, "use fewer blocks or prices"
        )
        quotes, (targets, rates) = model.constants().by_state, joint_exits(*model.chains)
        return cls(
            model.variant,
            model.discount_rate,
            model.release_rate,
            Holdings.of(model),
            np.ascontiguousarray(model.arrival_rates),
            np.ascontiguousarray(targets),
            np.ascontiguousarray(rates),
            quotes[:, ENERGY_QUOTE] / model.charge_efficiency,
            quotes[:, ENERGY_QUOTE] * model.discharge_efficiency,
            quotes[:, REGULATION_QUOTE].copy(),
        )


def zero_values(equation: Equation) -> np.ndarray:
    return np.zeros((len(equation.targets), len(equation.holdings.energy)))


def fastest_rate(equation: Equation) -> float:
    """The largest rate at which any state is left, the discount included."""
    leaving = equation.arrival_rates.sum(1) + equation.jump_rates.sum(1)
    releases = equation.release_rate * equation.holdings.committed.max()
    return float(leaving.max() + releases + equation.discount_rate)


@inlined
def _best_along(
    values: np.ndarray, neighbour: np.ndarray, gain: float, rising: bool, best: np.ndarray
) -> None:
    """The best of moving any number of blocks one way, for a gain a block."""
    size = len(values)
    for count in range(size):
        holding = size - 1 - count if rising else count
        best[holding] = values[holding]
        if neighbour[holding] >= 0:
            best[holding] = max(values[holding], best[neighbour[holding]] + gain)


@inlined
def decide(
    equation: Equation, state: int, values: np.ndarray, scratch: np.ndarray, best: np.ndarray
) -> None:
    """The scheduled market's best rentals and trades in one background state, by holding."""
    holdings, renting, selling = equation.holdings, scratch[0], scratch[1]
    _best_along(values, holdings.more_committed, equation.block_rent[state], True, renting)
    _best_along(renting, holdings.fuller, -equation.block_cost[state], True, best)
    _best_along(renting, holdings.emptier, equation.block_payoff[state], False, selling)
    for holding in range(len(values)):
        best[holding] = max(best[holding], selling[holding])


def on_deciding(equation: Equation, values: np.ndarray) -> np.ndarray:
    """The value just after a price change or a release, which only the scheduled market acts on."""
    if equation.variant != SCHEDULED:
        return values
    best = np.empty_like(values)
    _decide_everywhere(equation, values, best)
    return best


@compiled
def _decide_everywhere(equation: Equation, values: np.ndarray, best: np.ndarray) -> None:
    scratch = np.empty((2, values.shape[1]))
    for state in range(len(values)):
        decide(equation, state, values[state], scratch, best[state])


def residuals(equation: Equation, values: np.ndarray) -> np.ndarray:
    """By background state and holding."""
    out = np.empty_like(values)
    _fill_residuals(equation, values, on_deciding(equation, values), out)
    return out


@compiled
def _fill_residuals(
    equation: Equation, values: np.ndarray, landing: np.ndarray, out: np.ndarray
) -> None:
    inflow, options = np.empty(values.shape[1]), np.empty((4, values.shape[1]))
    for state in range(len(values)):
        jump_rate = price_changes(equation, state, landing, inflow)
        own_residuals(
            equation, state, values[state], landing[state], inflow, jump_rate, options, out[state]
        )


@inlined
def price_changes(equation: Equation, state: int, landing: np.ndarray, inflow: np.ndarray) -> float:
    """Write the sum over price changes of rate * the value after it, and return their rate."""
    for holding in range(len(inflow)):
        inflow[holding] = 0.0
    total_rate = 0.0
    for jump in range(equation.targets.shape[1]):
        rate, there = equation.jump_rates[state, jump], landing[equation.targets[state, jump]]
        if rate == 0:
            break
        total_rate += rate
        for holding in range(len(inflow)):
            inflow[holding] += rate * there[holding]
    return total_rate


@inlined
def _best_at_arrivals(equation: Equation, state: int, own: np.ndarray, options: np.ndarray) -> None:
    """Write the best value after each kind of arrival to its row of `options`."""
    holdings, rent = equation.holdings, equation.block_rent[state]
    _best_along(own, holdings.fuller, -equation.block_cost[state], True, options[CHARGE])
    _best_along(own, holdings.emptier, equation.block_payoff[state], False, options[DISCHARGE])
    renting, ending = options[REGULATION], options[-1]
    if equation.variant == MID_CHARGE:
        _best_along(own, holdings.less_committed, -rent, False, ending)
        _best_along(ending, holdings.more_committed, rent, True, renting)
        return
    for holding in range(len(own)):
        renting[holding] = own[holding]
        if holdings.more_committed[holding] >= 0:
            renting[holding] = max(own[holding], own[holdings.more_committed[holding]] + rent)


@inlined
def own_residuals(
    equation: Equation,
    state: int,
    own: np.ndarray,
    landing: np.ndarray,
    inflow: np.ndarray,
    jump_rate: float,
    options: np.ndarray,
    out: np.ndarray,
) -> None:
    """One background state's residuals, given its `price_changes`.

    Outside the scheduled market, `options` is left with the best value after each arrival.
    """
    holdings = equation.holdings
    for holding in range(len(own)):
        released = landing[holdings.less_committed[holding]] - own[holding]
        out[holding] = equation.release_rate * holdings.committed[holding] * released
        out[holding] += inflow[holding] - (jump_rate + equation.discount_rate) * own[holding]
    if equation.variant == SCHEDULED:
        return
    _best_at_arrivals(equation, state, own, options)
    rates = equation.arrival_rates[state]
    for holding in range(len(own)):
        out[holding] += (
            rates[CHARGE] * (options[CHARGE, holding] - own[holding])
            + rates[DISCHARGE] * (options[DISCHARGE, holding] - own[holding])
            + rates[REGULATION] * (options[REGULATION, holding] - own[holding])
        )
