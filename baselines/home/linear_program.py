"""The linear program of Xi, Sioshansi and Marano's Appendix B, by which `backcasting` plans.

It relaxes the environment. An hour may both charge and discharge within the power limit, load may
be shed at will, and unserved calls are held only between zero and a line above their true, convex,
amount. Without regulation, and with prices between zero and the cost of lost load, none of these
freedoms gains anything.
"""

from typing import NamedTuple

import numpy as np
import scipy
from scipy import sparse

from storage_envs.home.model import HomeModel

# The variables of an hour. The energy is that at its start.
CHARGE, DISCHARGE, REGULATION, LOST, SHORT_UP, SHORT_DOWN, ENERGY = range(7)
_VARIABLES = 7
_HOURS_A_PROGRAM = 1000  # solved together, to share the overhead of a call


class Plans(NamedTuple):
    values: np.ndarray
    first_hours: np.ndarray  # the variables of each future's first hour


def batches_of(futures: np.ndarray) -> list[np.ndarray]:
    count, hours, _ = futures.shape
    return np.array_split(np.arange(count), min(count, 1 + count * hours // _HOURS_A_PROGRAM))


def plan(model: HomeModel, futures: np.ndarray, energies: np.ndarray) -> Plans:
    """The best schedule for each future, from its energy. Futures are as in `foresight`."""
    count, hours, _ = futures.shape
    price, offered, load, outage, up, down = futures.reshape(count * hours, -1).T
    usable, power, charging, discharging, circuit, lost_load_cost, penalty = model.battery
    on_grid = 1 - outage

    def rows(terms: dict[int, np.ndarray | float]) -> sparse.csr_array:
        """One row an hour, on that hour's variables."""
        entries = np.column_stack([np.broadcast_to(term, load.shape) for term in terms.values()])
        columns = _VARIABLES * np.arange(len(load))[:, None] + list(terms)
        starts = len(terms) * np.arange(len(load) + 1)
        shape = (len(load), _VARIABLES * len(load))
        return sparse.csr_array((entries.ravel(), columns.ravel(), starts), shape, dtype=float)

    scheduled = rows({ENERGY: 1, CHARGE: charging, DISCHARGE: -1 / discharging})
    drift = charging * down - up / discharging
    end = scheduled + rows({REGULATION: drift, SHORT_UP: 1 / discharging, SHORT_DOWN: -charging})
    inflow, capacity = rows({CHARGE: 1, DISCHARGE: -1, LOST: -1}), rows({REGULATION: 1})
    limits = [
        (rows({DISCHARGE: 1 / discharging, ENERGY: -1}), 0),
        (rows({CHARGE: charging, ENERGY: 1}), usable),
        (rows({CHARGE: 1, DISCHARGE: 1, REGULATION: 1}), power),
        (capacity + inflow, circuit * on_grid - load),
        (capacity - inflow, circuit * on_grid + load),
    ]
    if model.regulation:
        # Calls go unserved only as the scheduled energy nears a limit.
        up_slope = np.minimum(up * power / usable, discharging)
        down_slope = np.minimum(down * power / usable, 1 / charging)
        round_trip = rows({SHORT_DOWN: 1, DISCHARGE: 1 - 1 / (charging * discharging)})
        limits += [
            (rows({SHORT_UP: 1, REGULATION: -up}), 0),
            (rows({SHORT_DOWN: 1, REGULATION: -down}), 0),
            (rows({SHORT_UP: 1}) + scheduled * up_slope[:, None], up * power),
            (round_trip - scheduled * down_slope[:, None], down * power - down_slope * usable),
        ]
    constraints = [scipy.optimize.LinearConstraint(matrix, ub=limit) for matrix, limit in limits]
    firsts = hours * np.arange(count)
    followed = np.setdiff1d(np.arange(len(load)), firsts + hours - 1)
    constraints.append(scipy.optimize.LinearConstraint(end[firsts + hours - 1], 0, usable))
    balance = end[followed] - rows({ENERGY: 1})[followed + 1]
    constraints.append(scipy.optimize.LinearConstraint(balance, 0, 0))

    lower, upper, gains = np.zeros((3, len(load), _VARIABLES))
    upper[:, CHARGE], upper[:, DISCHARGE], upper[:, LOST] = power * on_grid, power, load
    upper[:, [REGULATION, SHORT_UP, SHORT_DOWN]] = power * on_grid[:, None] * model.regulation
    upper[:, ENERGY] = usable
    lower[firsts, ENERGY] = upper[firsts, ENERGY] = energies
    price = price * on_grid
    gains[:, CHARGE], gains[:, DISCHARGE], gains[:, LOST] = -price, price, -lost_load_cost
    gains[:, REGULATION] = offered + price * (up - down)
    gains[:, SHORT_UP], gains[:, SHORT_DOWN] = -(1 + penalty) * price, (1 - penalty) * price
    gains *= np.tile(model.discount ** np.arange(hours), count)[:, None]
    # HiGHS's tolerances are absolute, and prices by the kWh are small.
    scale = 1e4 / (np.abs(gains).max() or 1.0)
    bounds = scipy.optimize.Bounds(lower.ravel(), upper.ravel())
    result = scipy.optimize.milp(-scale * gains.ravel(), constraints=constraints, bounds=bounds)
    if not result.success:
        raise RuntimeError(f"HiGHS could not plan the home battery: {result.message}")
    chosen = result.x.reshape(gains.shape)
    return Plans((gains * chosen).reshape(count, -1).sum(axis=1), chosen[firsts])
