"""The default rental model, solved by us and by QuantEcon's modified policy iteration.

QuantEcon (`pip install quantecon`) needs one discount factor and a decision in every state. So the
model is uniformised at its fastest rate, and its states are doubled up with the event at hand:
none, or one of the three that ask for a decision. Both are timed once compiled, to an error of
1e-7 of the value or better, and building QuantEcon's matrices is not counted.
"""

import time

import numpy as np
from quantecon.markov import DiscreteDP
from scipy import sparse

from baselines.stacked.bellman import Equation, fastest_rate
from baselines.stacked.optimum import iterate_values
from storage_envs.stacked.dynamics import CHARGE, DISCHARGE, REGULATION, STOP, blocks_after
from storage_envs.stacked.parameters import RentalModel


def as_discrete(model: RentalModel) -> tuple[DiscreteDP, sparse.csr_array]:
    """The problem, and the matrix that takes its values to those between events."""
    equation, market = Equation.of(model), model.constants()
    holdings, states = equation.holdings, model.background_states
    count, rate = len(holdings.stored), fastest_rate(equation) - model.discount_rate
    sources = np.repeat(np.arange(states), equation.targets.shape[1])
    jumps = sparse.csr_array((equation.jump_rates.ravel(), (sources, equation.targets.ravel())))
    ends = np.arange(count), holdings.less_committed.clip(0)
    releases = sparse.csr_array((equation.release_rate * holdings.committed, ends), (count, count))
    moves = sparse.kronsum(releases, jumps, format="csr")
    arrivals = np.repeat(equation.arrival_rates, count, axis=0)
    staying = sparse.diags_array((rate - moves.sum(1) - arrivals.sum(1)).clip(0))
    waiting = sparse.hstack([moves + staying, *map(sparse.diags_array, arrivals.T)], "csr") / rate
    firsts, pairs = np.arange(states) * count, []
    for block, event in enumerate((STOP, CHARGE, DISCHARGE, REGULATION)):
        for holding, held in enumerate(zip(holdings.stored, holdings.committed, strict=True)):
            outcomes = {blocks_after(market, *held, event, each) for each in range(count)}
            for action, (stored, committed) in enumerate(outcomes):
                price = equation.block_cost if stored > held[0] else equation.block_payoff
                reward = (held[0] - stored) * price + (committed - held[1]) * equation.block_rent
                state = block * states * count + firsts + holding
                pairs.append(
                    (state, 0 * state + action, reward, firsts + holdings.place[stored, committed])
                )
    state, action, reward, after = map(np.concatenate, zip(*pairs, strict=True))
    order, discount = np.lexsort((action, state)), rate / (rate + model.discount_rate)
    transitions = sparse.csr_matrix(waiting[after[order]])
    return DiscreteDP(
        reward[order], transitions, discount, state[order], action[order]
    ), discount * waiting


def compare(model: RentalModel) -> str:
    started = time.perf_counter()
    ours = iterate_values(model)
    our_seconds = time.perf_counter() - started
    problem, to_waiting = as_discrete(model)
    started = time.perf_counter()
    # Its epsilon is twice the error of the values that it returns.
    theirs = problem.solve("mpi", epsilon=2e-7 * ours["value"], max_iter=10**6)
    their_seconds = time.perf_counter() - started
    value = model.stationary @ (to_waiting @ theirs.v).reshape(model.background_states, -1)[:, 0]
    return (
        f"storage-envs: {ours['value']:.6f} ± {ours['error']:.0e} in {our_seconds:.2f} s\n"
        f"QuantEcon:    {value:.6f} in {their_seconds:.2f} s\n"
        f"We are {their_seconds / our_seconds:.1f} times as fast"
    )


if __name__ == "__main__":
    compare(RentalModel(capacity=1, energy_prices=[20, 50], energy_generator=[[-1, 1], [1, -1]]))
    print(compare(RentalModel()))
