"""The best schedule of a battery whose rewards are known in advance.

A step's reward is a piecewise-linear function of its move, the change in stored energy. So the
value of the energy held before step t,

    V_t(x) = max over moves d with 0 <= x + d <= capacity of (reward_t(d) + V_t+1(x + d)),

is piecewise linear too, and is computed exactly, as a list of its corners. Neither function need
be concave. One move is made in a step, so the battery never charges and discharges at once.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from baselines.numerics.piecewise import (
    ENERGY,
    VALUE,
    add_highest,
    height_before,
    largest_value,
    thin,
)
from storage_envs.compiler.decorators import compiled, inlined
from storage_envs.output.progress import progress

# A corner that is this close to a straight line, as a share of the values, is only rounding.
_ROUNDING = 1e-14
# Compiled code returns after so many corners, which lets Ctrl-C through.
_CORNERS_IN_A_STRETCH = 250_000
# Beyond so many stretches, each is computed again when it is needed, to save memory.
_STRETCHES_KEPT = 40


class Schedule(NamedTuple):
    value: float
    """The sum of the rewards, and the value of the energy that is left."""
    energies: np.ndarray
    """The energy stored before each step, and after the last."""
    rewards: np.ndarray
    """The reward of each step."""


def best_trading_schedule(
    prices: np.ndarray,
    *,
    capacity: float,
    charge_limit: ArrayLike,
    discharge_limit: ArrayLike,
    charge_efficiency: float = 1.0,
    discharge_efficiency: float = 1.0,
    wear_cost: float = 0.0,
    initial_energy: float = 0.0,
    terminal_price: float = 0.0,
    weights: np.ndarray | float = 1.0,
) -> Schedule:
    """The best schedule of a battery that buys and sells at known prices.

    Args:
        prices: The price at each step.
        capacity: The most energy stored.
        charge_limit: The most energy bought in a step, at the meter: one number, or one a step.
        discharge_limit: The most energy sold in a step, likewise.
        charge_efficiency: The share of bought energy that is stored.
        discharge_efficiency: The share of stored energy that is sold.
        wear_cost: The cost of each unit sold.
        initial_energy: The energy stored at the start.
        terminal_price: The value of each unit left at the end. No weight is applied to it.
        weights: What each step's reward is multiplied by, to discount it.

    Returns:
        The schedule, with weighted rewards.

    Example:
        >>> prices = np.array([10.0, 30.0])
        >>> best_trading_schedule(prices, capacity=1, charge_limit=1, discharge_limit=1).value
        20.0
    """
    moves, rewards = np.zeros((2, len(prices), 3))
    moves[:, 0] = -np.minimum(np.divide(discharge_limit, discharge_efficiency), capacity)
    moves[:, 2] = np.minimum(np.multiply(charge_limit, charge_efficiency), capacity)
    rewards[:, 0] = -moves[:, 0] * discharge_efficiency * (prices - wear_cost) * weights
    rewards[:, 2] = -moves[:, 2] / charge_efficiency * prices * weights
    return best_schedule(moves, rewards, capacity, initial_energy, terminal_price)


def best_schedule(
    moves: np.ndarray,
    rewards: np.ndarray,
    capacity: float,
    initial_energy: float,
    terminal_price: float,
) -> Schedule:
    """The best schedule for any piecewise-linear rewards. Among equals it moves the least.

    Args:
        moves: For each step, the moves at which its reward bends, in rising order. The first and
            the last are its limits, one of them is zero, and they may repeat.
        rewards: The reward of each of those moves.
        capacity: The most energy stored.
        initial_energy: The energy stored at the start.
        terminal_price: The value of each unit left at the end.

    Returns:
        The schedule.

    Example:
        >>> moves, rewards = np.array([[-1.0, 0.0, 1.0]]), np.array([[5.0, 0.0, -6.0]])
        >>> best_schedule(moves, rewards, 2, 1, 4).energies
        array([1., 0.])
    """
    terminal_value = np.array([[0.0, 0.0], [capacity, capacity * terminal_price]])
    return best_schedule_towards(moves, rewards, terminal_value, initial_energy)[0]


def best_schedule_towards(
    moves: np.ndarray, rewards: np.ndarray, terminal_value: np.ndarray, initial_energy: float
) -> tuple[Schedule, np.ndarray]:
    """The same for any value of the energy left, and the value of starting with any energy.

    Both of those are corners: rows of an energy and its value, from empty to full.
    """
    moves, rewards = np.ascontiguousarray(moves, float), np.ascontiguousarray(rewards, float)
    if not (np.isfinite(moves).all() and np.isfinite(rewards).all()):
        raise ValueError("a schedule needs finite prices and limits at every step")
    steps = len(moves)
    energies, earned = np.full(steps + 1, float(initial_energy)), np.zeros(steps)
    corners = terminal_value
    stretches: list[tuple[int, int, np.ndarray, tuple[np.ndarray, np.ndarray] | None]] = []
    with progress("Scheduling", 2 * steps) as report:
        end = steps
        while end:
            functions, earlier = _sweep_back(moves[:end], rewards[:end], corners)
            start = end - len(functions[1]) + 1
            kept = functions if start == 0 or len(stretches) < _STRETCHES_KEPT else None
            stretches.append((start, end, corners, kept))
            end, corners = start, earlier
            report(steps - end)
        for start, end, after, kept in reversed(stretches):
            functions = kept or _sweep_back(moves[:end], rewards[:end], after)[0]
            here = slice(start, end)
            _follow(moves[here], rewards[here], *functions, energies[start:], earned[here])
            report(steps + end)
    value = float(earned.sum() + np.interp(energies[-1], *terminal_value.T))
    constant = value - np.interp(initial_energy, *corners.T)  # which the recursion leaves out
    return Schedule(value, energies, earned), corners + np.array([0.0, constant])


@compiled
def first_target(
    moves: np.ndarray, rewards: np.ndarray, capacity: float, energy: float, terminal_price: float
) -> float:
    """The energy after the first step of `best_schedule`, for compiled code that plans often."""
    corners = np.array([[0.0, 0.0], [capacity, capacity * terminal_price]])
    for step in range(len(moves) - 1, 0, -1):
        corners = _value_before(moves[step], rewards[step], corners)
    return _best_move(moves[0], rewards[0], corners, energy)[0]


def _sweep_back(
    moves: np.ndarray, rewards: np.ndarray, corners: np.ndarray
) -> tuple[tuple[np.ndarray, np.ndarray], np.ndarray]:
    """Go back from the last step for one stretch.

    Returns the value after each step, latest first, as all their corners and where each function
    starts among them. Then the value before the earliest of those steps.
    """
    room = min(_CORNERS_IN_A_STRETCH, 100 * len(moves)) + len(corners)
    while True:
        stored, starts = np.empty((room, 2)), np.zeros(min(len(moves), room) + 2, np.int64)
        count = _store_values(moves, rewards, corners, stored, starts)
        if count:
            return (stored, starts[: count + 1]), stored[starts[count] : starts[count + 1]].copy()
        room *= 2


@compiled
def _store_values(
    moves: np.ndarray,
    rewards: np.ndarray,
    corners: np.ndarray,
    stored: np.ndarray,
    starts: np.ndarray,
) -> int:
    """Go back while the corners fit in `stored`, and count the steps.

    It returns no array, as Numba turns Ctrl-C into a SystemError when it hands one over.
    """
    count = 0
    while starts[count] + len(corners) <= len(stored):
        for index in range(len(corners)):
            stored[starts[count] + index, ENERGY] = corners[index, ENERGY]
            stored[starts[count] + index, VALUE] = corners[index, VALUE]
        starts[count + 1] = starts[count] + len(corners)
        if count == len(moves):
            return count
        count += 1
        corners = _value_before(moves[-count], rewards[-count], corners)
    return count - 1


@compiled
def _value_before(moves: np.ndarray, rewards: np.ndarray, after: np.ndarray) -> np.ndarray:
    """One step of the recursion, less a constant.

    A best move is at a breakpoint of the reward, or ends at a corner of the value. The energies
    from which a breakpoint leads just to a corner cut the capacity into intervals. On an interval
    each candidate's value is a line, and the result is the upper envelope of those lines.
    """
    breakpoint_count, capacity = len(moves), after[-1, ENERGY]
    found = np.empty((2 * breakpoint_count * (breakpoint_count * len(after) + 1) + 1, 2))
    lines = np.empty((2 * breakpoint_count, 2))  # each one's values at the two ends of the interval
    # How many corners each breakpoint has led to or beyond.
    passed = np.zeros(breakpoint_count, np.int64)
    left, count = 0.0, 0
    while left < capacity:
        right = capacity
        for kink in range(breakpoint_count):
            while passed[kink] < len(after) and after[passed[kink], ENERGY] - moves[kink] <= left:
                passed[kink] += 1
            if passed[kink] < len(after):
                right = min(right, after[passed[kink], ENERGY] - moves[kink])
        candidates = _candidate_lines(moves, rewards, after, passed, left, right, lines)
        count = add_highest(lines[:candidates], left, right, found, count)
        left = right
    found = found[: count + 1]
    count, when_empty = thin(found, _ROUNDING * largest_value(found)), found[0, VALUE]
    for corner in range(count):
        found[corner, VALUE] -= when_empty
    return found[:count]


@inlined
def _candidate_lines(
    moves: np.ndarray,
    rewards: np.ndarray,
    after: np.ndarray,
    passed: np.ndarray,
    left: float,
    right: float,
    lines: np.ndarray,
) -> int:
    """Write the line of each breakpoint, and of the best corner between each two breakpoints. Count
    them."""
    count = 0
    for kink in range(len(moves)):
        if 0 < passed[kink] < len(after):
            reward, move = rewards[kink], moves[kink]
            lines[count, 0] = reward + height_before(after, passed[kink], left + move)
            lines[count, 1] = reward + height_before(after, passed[kink], right + move)
            count += 1
        if kink and passed[kink - 1] < passed[kink]:
            slope = (rewards[kink] - rewards[kink - 1]) / (moves[kink] - moves[kink - 1])
            best = -np.inf
            for corner in range(passed[kink - 1], passed[kink]):
                beyond_breakpoint = after[corner, ENERGY] - left - moves[kink]
                best = max(best, rewards[kink] + slope * beyond_breakpoint + after[corner, VALUE])
            lines[count, 0], lines[count, 1] = best, best - slope * (right - left)
            count += 1
    return count


@compiled
def _follow(
    moves: np.ndarray,
    rewards: np.ndarray,
    corners: np.ndarray,
    starts: np.ndarray,
    energies: np.ndarray,
    earned: np.ndarray,
) -> None:
    """Fill in the energies after the first, and the rewards, over one stretch."""
    for step in range(len(moves)):
        latest_first = len(moves) - 1 - step
        after = corners[starts[latest_first] : starts[latest_first + 1]]
        energies[step + 1], earned[step] = _best_move(
            moves[step], rewards[step], after, energies[step]
        )


@inlined
def _best_move(
    moves: np.ndarray, rewards: np.ndarray, after: np.ndarray, energy: float
) -> tuple[float, float]:
    """The energy that the best move leads to, and its reward."""
    best, chosen, earned = -np.inf, energy, 0.0
    tie, corner = _ROUNDING * largest_value(after), 0
    for kink in range(len(moves)):
        reached = energy + moves[kink]
        while True:  # through the corners short of this breakpoint, and then that itself
            at_corner = corner < len(after) and after[corner, ENERGY] < reached
            if at_corner:
                target, value = after[corner, ENERGY], after[corner, VALUE]
                corner += 1
                if kink == 0:
                    continue
                slope = (rewards[kink] - rewards[kink - 1]) / (moves[kink] - moves[kink - 1])
                reward = rewards[kink] + slope * (target - reached)
            elif reached >= 0 and corner < len(after):
                target, reward = reached, rewards[kink]
                value = height_before(after, max(corner, 1), reached)
            else:
                break
            margin = -tie if abs(target - energy) < abs(chosen - energy) else tie
            if reward + value > best + margin:
                best, chosen, earned = reward + value, target, reward
            if not at_corner:
                break
    return chosen, earned
