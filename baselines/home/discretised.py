"""Algorithm 1 of Xi, Sioshansi and Marano: a coarse dynamic program, then a continuous decision.

The program is that of their section 5.4. Their hourly mixed-integer program has two free
variables, so its objective is maximised here by the same search as the optimum's.
"""

import numpy as np

from baselines.cache import solution_of
from baselines.contract.solution import Arrays, Solver
from baselines.home.calls import Calls, bracketed_calls
from baselines.home.distributions import Nodes, hours_of_day, outage_transitions, ratios
from baselines.home.optimum import solve_home
from baselines.home.solution import HomeSolution
from baselines.home.trades import net_to_reach
from baselines.home.values import Values
from baselines.numerics.piecewise import BrokenLine, height_on_grid
from storage_envs.compiler.decorators import compiled
from storage_envs.home.model import HomeModel
from storage_envs.home.settlement import (
    Battery,
    lost_load,
    most_regulation,
    net_limits,
    paid_energy,
    settle,
)

_POINTS = 21
_CALL_BRACKETS = 5
_MOST_OFFERS = 32  # beyond which the offers tried are more than 1 kW apart


class DiscretisedSolution(HomeSolution):
    """`value` is that of the coarse program, and `error` covers its distance from the optimum."""

    def _calls_at(self, fineness: float) -> Calls:
        return bracketed_calls(self.model, _CALL_BRACKETS, fineness)


def discretise(model: HomeModel) -> Arrays:
    optimum = solution_of(model, "quadrature", Solver(solve_home, HomeSolution))
    transitions = model.discount * outage_transitions(model)
    calls = [ratio.bracket_medians(_CALL_BRACKETS) for ratio in ratios(model)]
    offers = np.zeros(1)
    if model.regulation:
        offers = np.arange(0.0, model.power + 1e-9, max(1.0, model.power / _MOST_OFFERS))
    brackets = [
        (load.bracket_medians(3), price.bracket_medians(5), offered.bracket_medians(4))
        for price, offered, load in hours_of_day(model)
    ]
    table = np.zeros((model.hours + 1, 2, _POINTS))
    for hour in reversed(range(model.hours)):
        for outage, later in enumerate(transitions @ table[hour + 1]):
            given = (model.battery, later, bool(outage), offers, *brackets[hour % 24], *calls)
            table[hour, outage] = _back_up(*given)
    energies = np.linspace(0, model.battery.usable, _POINTS)
    lines = [(BrokenLine(energies, up), BrokenLine(energies, out)) for up, out in table]
    values = Values(0, lines, np.zeros((model.hours + 1, 2)))
    return values.as_arrays() | {
        "value": values.opening,
        "error": abs(values.opening - optimum.value) + optimum.error,
        "certified": False,
        "fineness": 0.5,
    }


@compiled
def _back_up(
    battery: Battery,
    later: np.ndarray,
    outage: bool,
    offers: np.ndarray,
    loads: Nodes,
    prices: Nodes,
    regulation_prices: Nodes,
    up: Nodes,
    down: Nodes,
) -> np.ndarray:
    """One hour's mean values, over Algorithm 3's actions. All brackets are equally likely."""
    energies = np.linspace(0, battery.usable, len(later))
    shape = (len(energies), len(loads.values), len(prices.values), len(regulation_prices.values))
    best, probability = np.full(shape, -np.inf), 1 / (len(up.values) * len(down.values))
    for point, node, target in np.ndindex((shape[0], shape[1], shape[0])):
        energy, load = energies[point], loads.values[node]
        net = net_to_reach(battery, energy, energies[target])
        lowest, highest = net_limits(battery, energy, load, outage)
        if outage:  # a step larger than the load serves all of it
            net = min(net, load)
        if not lowest - 1e-9 <= net <= highest + 1e-9:
            continue
        for regulation in offers:
            if regulation > most_regulation(battery, net, load, outage) + 1e-9:
                break
            sold = 0.0 if outage else net
            rest = -battery.lost_load_cost * lost_load(battery, net, load, outage)
            for rise in up.values:
                for fall in down.values:
                    calls = rise * regulation, fall * regulation
                    end, short_up, short_down = settle(battery, energy, net, *calls)
                    sold += probability * paid_energy(
                        battery, calls[0], calls[1], short_up, short_down
                    )
                    rest += probability * height_on_grid(later, end / battery.usable)
            for row, price in enumerate(prices.values):
                for column, offered in enumerate(regulation_prices.values):
                    action_value = price * sold + offered * regulation + rest
                    best[point, node, row, column] = max(
                        best[point, node, row, column], action_value
                    )
    return np.array([best[point].mean() for point in range(len(energies))])
