"""The best return with every load and the sky known, as one linear program for the fleet.

A battery's power is split into four parts, by what each does at its home's meter. The program may
charge and discharge at once, but never gains by it: the net move alone draws and wears no more.
"""

import numpy as np
import scipy
from scipy import sparse

from baselines.contract.policy import Rule
from baselines.playing.episodes import play
from storage_envs.envs.scenario import Scenario
from storage_envs.fleet.model import FleetModel
from storage_envs.output.progress import tracked

_MOST_SECONDS = 600  # for an episode, as HiGHS does not heed Ctrl-C


def perfect_foresight(scenario: Scenario, seeds: range) -> np.ndarray:
    model = scenario.model
    assert isinstance(model, FleetModel)
    net_loads = np.empty((len(seeds), model.steps, model.homes))
    for step in play(Rule(model, model.idle_actions), scenario, seeds):
        net_loads[step.episodes, step.before["step"]] = step.before["net_loads"][:, : model.homes]
    program = _Program(model)
    return np.array([program.best_return(day) for day in tracked(net_loads, "Foresight")])


class _Program:
    """Its variables are energies. By step and home, they are what is stored from the surplus and
    from the grid, what is given to the load and to the grid, and what is then kept. By step, they
    are the overload and the unpaid export."""

    def __init__(self, model: FleetModel) -> None:
        self._model, steps, homes = model, model.steps, model.homes
        buying, selling = model.import_prices.repeat(homes), model.export_prices.repeat(homes)
        leftover = np.repeat(np.arange(steps) == steps - 1, homes) * model.terminal_price
        by_home = [selling, buying, model.wear_cost - buying, model.wear_cost - selling, -leftover]
        by_step = [np.full(steps, model.overload_cost), model.export_prices]
        self._costs = np.concatenate(by_home + by_step)

        each = sparse.eye_array(steps * homes)
        stored, taken = -model.charge_efficiency * each, each / model.discharge_efficiency
        change = each - sparse.eye_array(steps * homes, k=-homes)
        feeder = sparse.csr_array((steps * homes, 2 * steps))
        self._balance = sparse.hstack([stored, stored, taken, taken, change, feeder], "csr")
        self._opening = np.zeros(steps * homes)
        self._opening[:homes] = model.initial_share * model.capacities

        total = sparse.kron(sparse.eye_array(steps), np.ones((1, homes)))
        flow = sparse.hstack([total, total, -total, -total, sparse.csr_array(total.shape)])
        excess = sparse.hstack([sparse.vstack([flow, -flow]), -sparse.eye_array(2 * steps)], "csr")
        self._is_limited = np.isfinite(model.feeder_limits).repeat(steps)
        self._excess = excess[self._is_limited]

    def best_return(self, net_loads: np.ndarray) -> float:
        """For one episode's net loads, by step and home."""
        model = self._model
        needs, most = net_loads * model.step_hours, model.powers * model.step_hours
        surplus, shortfall = (-needs).clip(0, most), needs.clip(0, most)
        capacities = np.tile(model.capacities, model.steps)
        by_home = [surplus, most - surplus, shortfall, most - shortfall, capacities]
        highest = np.concatenate([*map(np.ravel, by_home), np.full(2 * model.steps, np.inf)])
        import_limit, export_limit = np.multiply(model.feeder_limits, model.step_hours)
        headroom = np.concatenate([import_limit - needs.sum(1), export_limit + needs.sum(1)])
        result = scipy.optimize.linprog(
            self._costs,
            self._excess,
            headroom[self._is_limited],
            self._balance,
            self._opening,
            np.column_stack([np.zeros_like(highest), highest]),
            options={"time_limit": _MOST_SECONDS},
        )
        if not result.success:
            raise ValueError(f"perfect foresight of {model.homes:,} homes failed: {result.message}")
        idle_bills = model.import_prices @ needs.clip(0) + model.export_prices @ needs.clip(None, 0)
        return -result.fun - idle_bills.sum()
