"""The paper's linear program (13) on HiGHS. With one block and no requests it is (15).

It minimises the sum of the values, subject to the Bellman equation with each maximum replaced by
a variable that is at least every choice.
"""

import numpy as np
import scipy
from scipy import sparse

from baselines.contract.solution import Arrays
from baselines.stacked.bellman import Equation, zero_values
from baselines.stacked.optimum import certify
from storage_envs.stacked.dynamics import (
    CHARGE,
    DISCHARGE,
    PRICE_CHANGE,
    REGULATION,
    SCHEDULED,
    blocks_after,
)
from storage_envs.stacked.model import RentalModel

_MOST_STATES = 10_000


def solve_linear_program(model: RentalModel) -> Arrays:
    equation = Equation.of(model)
    shape, holdings = zero_values(equation).shape, equation.holdings
    size = shape[0] * shape[1]
    if size > _MOST_STATES:
        raise ValueError(
            f"method 'lp' is for up to {_MOST_STATES:,} states, and this model has {size:,}"
        )
    events = [PRICE_CHANGE] if model.variant == SCHEDULED else [CHARGE, DISCHARGE, REGULATION]
    sources = np.repeat(np.arange(shape[0]), equation.targets.shape[1])
    jumps = sparse.csr_array(
        (equation.jump_rates.ravel(), (sources, equation.targets.ravel())), (shape[0],) * 2
    )
    release_rates = equation.release_rate * holdings.committed
    ends = (np.arange(shape[1]), holdings.less_committed.clip(0))
    releases = sparse.csr_array((release_rates, ends), (shape[1],) * 2)
    moves = sparse.kronsum(releases, jumps, format="csr")
    arrivals = np.repeat(equation.arrival_rates, shape[1], axis=0)
    leaving = sparse.diags_array(moves.sum(1) + arrivals.sum(1) + model.discount_rate)
    if model.variant == SCHEDULED:
        balance = sparse.hstack([leaving, -moves])
    else:
        balance = sparse.hstack(
            [leaving - moves, *(sparse.diags_array(-rate) for rate in arrivals.T)]
        )
    choices, rewards = _choices(model, equation, events)
    found = scipy.optimize.linprog(
        np.arange(balance.shape[1]) < size, choices, -rewards, balance, np.zeros(size), (None, None)
    )
    if not found.success:
        raise ValueError(f"HiGHS could not solve this model: {found.message}")
    return certify(model, equation, found.x[:size].reshape(shape))


def _choices(
    model: RentalModel, equation: Equation, events: list[int]
) -> tuple[sparse.coo_array, np.ndarray]:
    """Rows of `value after the choice - the event's best value`, and each choice's reward."""
    market, holdings = model.constants(), equation.holdings
    states, count = zero_values(equation).shape
    firsts, bests, afters, rewards = np.arange(states) * count, [], [], []
    for block, event in enumerate(events, 1):
        for holding, held in enumerate(zip(holdings.energy, holdings.committed, strict=True)):
            actions = range(model.action_space().n)
            for energy, committed in {blocks_after(market, *held, event, each) for each in actions}:
                price = equation.block_cost if energy > held[0] else equation.block_payoff
                rewards.append(
                    (held[0] - energy) * price + (committed - held[1]) * equation.block_rent
                )
                bests.append(block * states * count + firsts + holding)
                afters.append(firsts + holdings.place[energy, committed])
    rows = np.arange(states * len(rewards))
    entries = np.repeat([1.0, -1.0], len(rows)), (np.tile(rows, 2), np.concatenate(afters + bests))
    return sparse.coo_array(entries), np.concatenate(rewards)
