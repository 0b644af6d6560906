"""A RegD market as the solvers see it, and the grids of energy and score that they solve it on.

Losses of score are counted in ticks: two seconds at the largest error lose one.
"""

from typing import NamedTuple

import numpy as np

from storage_envs.compiler.decorators import inlined
from storage_envs.compiler.references import by_reference
from storage_envs.regd.dynamics import (
    TICKS_AN_HOUR,
    Market,
    error_of,
    following,
    stored_by,
)
from storage_envs.regd.model import RegDModel

FOLLOW, _HOLD = 0, 1
SCORE_ROUNDING = 1e-3
"""Ticks of score that a float32 observation cannot be trusted to tell apart."""


@by_reference
class Problem(NamedTuple):
    market: Market
    free_response: bool
    signal_transitions: np.ndarray
    price_transitions: np.ndarray
    signal_distribution: np.ndarray
    price_distribution: np.ndarray

    @classmethod
    def of(cls, model: RegDModel) -> "Problem":
        signal_transitions, signal_distribution = model.signal_chain
        price_transitions, price_distribution = model.price_chain
        return cls(
            market=model.constants(),
            free_response=model.inner_steps == 1,
            signal_transitions=signal_transitions[0],
            price_transitions=price_transitions,
            signal_distribution=signal_distribution,
            price_distribution=price_distribution,
        )


class Grid(NamedTuple):
    """Evenly spaced energies, each with a row of scores.

    The first score stands for an hour that has lost its credit, and the last for a perfect one.
    With no score cells the credit is linear: each tick pays for its own error.
    """

    energy_cells: int
    score_cells: int = 0
    allowance: float = 0.0
    """The ticks of loss from the last score to the first."""
    powers: int = 1
    """How many evenly spaced net powers each side of rest a free response may choose from."""

    @property
    def points(self) -> int:
        return (self.energy_cells + 1) * (self.score_cells + 1)


@inlined
def candidate_count(free_response: bool, powers: int) -> int:
    return 3 + 2 * powers if free_response else 1


@inlined
def candidate(market: Market, index: int, basepoint: float, signal: float, powers: int) -> float:
    """The net powers that are weighed: following, the basepoint, and `powers` each side of rest.

    A tick's money and error are linear between these, and so is the value unless a cell is finer
    than a move. So one power a side, the limit, is enough for a coarser grid.
    """
    if index == FOLLOW:
        net = following(market, basepoint, signal)
    elif index == _HOLD:
        net = basepoint
    else:
        net = (index - 2 - powers) / powers * market.power
    return min(max(net, -market.power), market.power)


def _moves_and_errors(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """The energy stored and the error, by basepoint, signal and each response that is weighed."""
    market = problem.market
    indices = range(candidate_count(problem.free_response, 1))
    moves, errors = [], []
    for basepoint in market.basepoints:
        for signal in market.signal_levels:
            nets = [candidate(market, index, basepoint, signal, 1) for index in indices]
            for net in [*nets, 0.0]:  # a battery at its limit rests
                moves.append(stored_by(market, net))
                errors.append(error_of(market, basepoint, signal, net))
    shape = (len(market.basepoints), len(market.signal_levels), -1)
    return np.reshape(moves, shape), np.reshape(errors, shape)


def capacity_in_moves(problem: Problem) -> float:
    """How many of the largest moves of a tick the battery holds."""
    largest = np.abs(_moves_and_errors(problem)[0]).max()
    if largest == 0:
        return 4.0  # the energy never changes, so any grid will do
    return float(problem.market.capacity / largest) + 1e-6


def typical_move(problem: Problem) -> float:
    """The size of a move that follows the signal, weighted by size, as a share of the largest.

    It is that of the basepoint where it is least.
    """
    moves = np.abs(_moves_and_errors(problem)[0])
    followed = moves[..., FOLLOW]
    means, mean_squares = (
        followed @ problem.signal_distribution,
        followed**2 @ problem.signal_distribution,
    )
    moving = means > 0
    if not moving.any():
        return 0.0
    return float((mean_squares[moving] / means[moving]).min() / moves.max())


def hourly_signal_std(problem: Problem) -> float:
    """The standard deviation of an hour's sum of signals, once the first is known."""
    levels, transitions = problem.market.signal_levels, problem.signal_transitions
    means, variances = np.zeros((2, len(levels)))
    for _ in range(TICKS_AN_HOUR):
        later_means = transitions @ means
        variances = transitions @ (variances + means**2) - later_means**2
        means = levels + later_means
    return max(float(problem.signal_distribution @ variances), 0.0) ** 0.5


def _are_whole(numbers: np.ndarray) -> bool:
    return bool(np.abs(numbers - np.round(numbers)).max() < 1e-7)


def energy_is_on_lattice(problem: Problem) -> bool:
    """Whether an episode only ever visits whole numbers of the largest move."""
    market = problem.market
    energies = np.append(_moves_and_errors(problem)[0], market.initial_energy)
    return _are_whole(energies / market.capacity * int(capacity_in_moves(problem)))


def score_is_on_lattice(problem: Problem) -> bool:
    """Whether, besides, each tick loses a whole tick of score or none."""
    return energy_is_on_lattice(problem) and _are_whole(_moves_and_errors(problem)[1])


def allowance_of(problem: Problem) -> float:
    """The least loss, in ticks, that forfeits an hour's credit."""
    floor = problem.market.score_floor
    allowance = (1 - floor) * TICKS_AN_HOUR + SCORE_ROUNDING
    if not score_is_on_lattice(problem):
        return allowance
    if problem.free_response:
        return int(allowance) + 1.0
    # A score can land on the floor itself, and then the environment's own rounding decides.
    score, lost = 1.0, 0
    while score >= floor:
        score, lost = score - 1 / TICKS_AN_HOUR, lost + 1
    return float(lost)
