"""An upper bound on the fleet's optimum, by Lagrangian relaxation of the feeder's limits.

Only the cost of exceeding a limit ties the homes together. For any Lagrange multiplier from minus
the export price to `overload_cost`, that cost is at least

    multiplier * flow - offset,  offset = max(multiplier * import limit, -multiplier * export limit)

With this in place of the cost, each home can be solved by itself, and sees the multiplier as an
extra price of energy. The homes' optima plus the expected offsets are the dual function, which no
policy can beat. It is convex, and its subgradient is each limit less the expected flow. There is
one multiplier for each step and state of the sky.
"""

import numpy as np

from baselines.fleet.homes import Homes
from storage_envs.compiler.decorators import inlined
from storage_envs.fleet.model import FleetModel
from storage_envs.output.progress import tracked

# These set how tight the bound is, and never whether it holds. At the defaults, four times the
# cells and the rounds lower it by less than 0.01% of the gain over idle.
_CELLS, _ROUNDS = 24, 120
_FIRST_STEP, _LAST_STEP = 0.4, 3e-4  # as shares of a price, so that any size is soon reached
_MOMENTUM, _SPREAD_MEMORY = 0.7, 0.9  # short memories, as the rounds are few


def best_multipliers(model: FleetModel) -> np.ndarray:
    """Minimise the dual function by projected subgradient steps, sized by Kingma and Ba's Adam.

    Import and export each have a multiplier of at least 0, and the result is their difference.
    Quasi-Newton methods stall, as the function has kinks at its minimum.
    """
    homes = Homes(model, _CELLS)
    limits, highest = _limits(model)[:, None, None], _highest_multipliers(model)
    allowed_flows = limits * model.sky_chain.distribution * model.step_hours
    usual_price = max(model.import_prices.mean(), abs(model.terminal_price), model.wear_cost)
    usual_price = usual_price or model.overload_cost
    multipliers, first_moment, second_moment = np.zeros((3, 2, model.steps, len(model.sky_levels)))
    shares = np.geomspace(_FIRST_STEP, _LAST_STEP, _ROUNDS)
    for rounds, share in enumerate(tracked(shares, "Bounding the fleet's optimum"), start=1):
        flows = _expected_flows(homes, multipliers[0] - multipliers[1])
        excess = np.stack([flows, -flows]) - allowed_flows
        if not multipliers.any() and not (excess * highest > 0).any():
            break  # no limit binds on average, so multipliers of 0 are the best
        first_moment += (1 - _MOMENTUM) * (excess - first_moment)
        second_moment += (1 - _SPREAD_MEMORY) * (excess**2 - second_moment)
        size = np.sqrt(second_moment / (1 - _SPREAD_MEMORY**rounds))
        direction = first_moment / np.where(size > 0, size, 1.0)
        multipliers = (multipliers + share * (usual_price + multipliers) * direction).clip(
            0, highest
        )
    return multipliers[0] - multipliers[1]


def dual_offsets(model: FleetModel, prices: np.ndarray) -> np.ndarray:
    """By step and sky."""
    import_limit, export_limit = _limits(model)
    return np.maximum(prices * import_limit, -prices * export_limit) * model.step_hours


def _limits(model: FleetModel) -> np.ndarray:
    """A direction with no limit has a multiplier of 0, and so no offset."""
    return np.nan_to_num(model.feeder_limits, posinf=0.0)


def _highest_multipliers(model: FleetModel) -> np.ndarray:
    highest = np.stack([np.full(model.steps, model.overload_cost), model.export_prices])
    return (highest * np.isfinite(model.feeder_limits)[:, None])[..., None]


def _expected_flows(homes: Homes, prices: np.ndarray) -> np.ndarray:
    """The feeder's energy if each home does its best at the prices, times the probability of the
    sky."""
    model, market, counts = homes.model, homes.market, homes.model.kinds.counts
    loads = market.loads @ model.load_chain.distribution @ counts
    flows = (
        (loads[:, None] - counts @ market.solar) * model.sky_chain.distribution * model.step_hours
    )
    distances = np.abs(np.arange(homes.cells + 1) - model.initial_share * homes.cells)
    numbers = counts[:, None, None] * homes.distribution[:, None] * (1 - distances).clip(0)
    for step, moves in enumerate([stage.moves for stage in homes.stages(prices)][::-1]):
        bought = np.maximum(moves / model.charge_efficiency, moves * model.discharge_efficiency)
        flows[step] += (numbers * bought).sum(0).reshape(len(model.sky_levels), -1).sum(1)
        moved = np.zeros(homes.shape)
        _move(market.capacities, numbers, moves, moved)
        numbers = homes.transitions.T @ moved
    return flows


@inlined
def _move(capacities: np.ndarray, numbers: np.ndarray, moves: np.ndarray, out: np.ndarray) -> None:
    """The expected numbers of homes after their moves, each split between the nearest energies."""
    kinds, states, points = numbers.shape
    for kind in range(kinds):
        cells_a_unit = (points - 1) / capacities[kind]
        for state in range(states):
            for point in range(points):
                place = point + moves[kind, state, point] * cells_a_unit
                cell = min(int(place), points - 2)
                out[kind, state, cell] += numbers[kind, state, point] * (cell + 1 - place)
                out[kind, state, cell + 1] += numbers[kind, state, point] * (place - cell)
