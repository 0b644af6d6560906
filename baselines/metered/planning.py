"""The first move of the best plan for rewards that are taken as certain.

Where every reward is concave, so is the value of energy, and one number says all that is needed of
it: the energy up to which a unit is worth more than a given price. That number at one step follows
from the same number at the next, so planning is a short loop. Other rewards take the general
recursion.
"""

import numpy as np

from baselines.metered.paths import fill_breakpoints, most_breakpoints
from baselines.numerics.schedule import first_target
from storage_envs.compiler.decorators import compiled, inlined
from storage_envs.metered.market import Site
from storage_envs.metered.settlement import move_of, outcome_at, power_of, terms_at

# Prices this close, as a share, are equal: observations are float32.
_TIE = 1e-6


@compiled
def plan_actions(
    site: Site,
    curves: np.ndarray,
    terminal_price: float,
    step: int,
    levels_ahead: np.ndarray,
    states: np.ndarray,
    outcomes: np.ndarray,
    energies: np.ndarray,
    rows: np.ndarray,
    actions: np.ndarray,
) -> None:
    """Plan for each row on the levels expected from its state, by how many steps ahead they are.

    The present step has its real outcome. Past midnight, the day's curves repeat.
    """
    moves, rewards = np.empty((2, levels_ahead.shape[1], most_breakpoints(site)))
    costs = np.empty((len(moves), most_breakpoints(site) - 1))
    planned_for, concave_ahead = -1, True
    for index in np.argsort(states):
        terms = terms_at(site, curves, step, outcomes[index])
        fill_breakpoints(site, terms, moves[0], rewards[0])
        if states[index] != planned_for:
            planned_for = states[index]
            for ahead in range(1, len(moves)):
                then = (step + ahead) % site.steps
                expected = outcome_at(site, curves, then, levels_ahead[planned_for, ahead])
                fill_breakpoints(
                    site, terms_at(site, curves, then, expected), moves[ahead], rewards[ahead]
                )
            concave_ahead = _find_costs(moves[1:], rewards[1:], costs[1:])
        energy = energies[index]
        if concave_ahead and _find_costs(moves[:1], rewards[:1], costs[:1]):
            least = _first_move(moves, costs, site.capacity, energy, terminal_price, _TIE)
            most = _first_move(moves, costs, site.capacity, energy, terminal_price, -_TIE)
            move = min(max(move_of(site, terms.net_load), least), most)  # the least grid flow
        else:
            move = first_target(moves, rewards, site.capacity, energy, terminal_price) - energy
        actions[rows[index]] = power_of(site, move) / site.power


@inlined
def _find_costs(moves: np.ndarray, rewards: np.ndarray, costs: np.ndarray) -> bool:
    """Write what a unit more costs on each piece of each reward. Say if they never fall."""
    concave = True
    for step in range(len(moves)):
        for piece in range(costs.shape[1]):
            width = moves[step, piece + 1] - moves[step, piece]
            lost = rewards[step, piece] - rewards[step, piece + 1]
            costs[step, piece] = lost / width if width > 0 else np.inf
            if piece and costs[step, piece] < costs[step, piece - 1] - _TIE * abs(lost / width):
                concave = False
    return concave


@inlined
def _first_move(
    moves: np.ndarray,
    costs: np.ndarray,
    capacity: float,
    energy: float,
    terminal_price: float,
    margin: float,
) -> float:
    """The best first move, if a unit must be worth a share `margin` more than it costs."""
    move = moves[0, 0]
    for piece in range(costs.shape[1]):
        low, high = moves[0, piece], moves[0, piece + 1]
        if high > low:
            price = costs[0, piece] + margin * (abs(costs[0, piece]) + abs(terminal_price) + _TIE)
            wanted = _target(moves, costs, capacity, terminal_price, price) - energy
            move += min(max(wanted, low), high) - low
    return move


@inlined
def _target(
    moves: np.ndarray, costs: np.ndarray, capacity: float, terminal_price: float, price: float
) -> float:
    """The energy after the first step up to which a unit is worth more than a price."""
    target = capacity if terminal_price > price else 0.0
    for step in range(len(moves) - 1, 0, -1):
        kink = 0
        while kink < costs.shape[1] and costs[step, kink] < price:
            kink += 1
        target = min(max(target - moves[step, kink], 0.0), capacity)
    return target
