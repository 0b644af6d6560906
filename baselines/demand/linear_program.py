"""The best schedule for known periods under any demand charge, as a mixed-integer program.

A step's move fills the pieces between the breakpoints of its reward, from the lowest move up. Where
each piece is dearer and imports more than the last, the program fills them in order by itself, and
elsewhere switches make it. Each period has a metered peak, a billed peak that is no lower, and a
switch for each tier.
"""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy
from scipy import sparse

from baselines.contract.warning import ScoreWarning
from baselines.demand.bills import terms_of_bills
from baselines.metered.paths import breakpoints_at
from storage_envs.demand.model import DemandModel
from storage_envs.demand.tariff import ratchet_links
from storage_envs.metered.market import IMPORT_LIMIT

_GAP = 1e-7  # between the best schedule found and the bound, as a share
_SECONDS_FOR_A_PERIOD = 30
_ROUNDING = 1e-9  # in slopes, and in widths as a share of the capacity


class Foreseen(NamedTuple):
    bound: float
    """A return that no policy can beat, which the schedule earns unless time ran out."""
    energies: np.ndarray
    rewards: np.ndarray
    """Of each step, without the peak's charge."""
    charges: np.ndarray
    """Of each period."""


class _Pieces(NamedTuple):
    """The pieces of all the steps, in order. Slopes are for a unit of stored energy."""

    steps: np.ndarray
    widths: np.ndarray
    reward_slopes: np.ndarray
    import_slopes: np.ndarray
    lowest_moves: np.ndarray  # by step, as are that move's reward and import
    lowest_rewards: np.ndarray
    lowest_imports: np.ndarray


def by_program(model: DemandModel, idle: pd.DataFrame, terminal_price: float) -> Foreseen:
    """Over idle's steps, in which each seed is a period."""
    pieces, tariff = _pieces_of(model, idle), model.peak_tariff
    seeds = idle["seed"].unique()
    switched, terms = _needing_switches(pieces), terms_of_bills(idle)
    prices = terms["peak_price"].to_numpy()
    costs = [
        -pieces.reward_slopes,  # of each piece's fill
        np.append(np.zeros(len(idle) - 1), -terminal_price),  # of the energy after each step
        np.zeros(len(seeds)),  # of each metered peak
        prices,  # of each billed peak
        np.tile(tariff.fees, len(seeds)),  # of each tier's switch
        np.zeros(len(switched)),  # of each piece's switch
    ]
    sizes = [len(each) for each in costs]
    most = np.append(pieces.widths, np.repeat([model.capacity, np.inf, np.inf, 1, 1], sizes[1:]))
    found = scipy.optimize.milp(
        np.concatenate(costs),
        constraints=_constraints(model, pieces, idle, switched),
        integrality=np.repeat([0, 0, 0, 0, len(tariff.fees) > 1, 1], sizes),
        bounds=scipy.optimize.Bounds(0, most),
        options={"mip_rel_gap": _GAP, "time_limit": _SECONDS_FOR_A_PERIOD * len(seeds)},
    )
    if found.x is None:
        raise ValueError(f"foresight found no schedule, so use a shorter period: {found.message}")
    least_cost = found.mip_dual_bound or found.fun  # with no switches it has no separate bound
    if not found.success:
        message = f"foresight ran out of time, and may be off by {found.fun - least_cost:.3g}"
        warnings.warn(message, ScoreWarning, stacklevel=2)
    fills, energies, _, peaks, tiers, _ = np.split(found.x, np.cumsum(sizes)[:-1])
    return Foreseen(
        pieces.lowest_rewards.sum() - least_cost,
        np.append(model.starting_energy, energies),
        pieces.lowest_rewards + np.bincount(pieces.steps, pieces.reward_slopes * fills, len(idle)),
        prices * peaks + tiers.reshape(len(seeds), -1) @ tariff.fees,
    )


def _pieces_of(model: DemandModel, idle: pd.DataFrame) -> _Pieces:
    steps_of_day, net_load = idle["step_of_day"].to_numpy(), idle["net_load"].to_numpy()
    prices = idle[["import_price", "export_price"]].to_numpy()
    moves, rewards = breakpoints_at(model.site, steps_of_day, prices, net_load)
    limits = model.site.profile[steps_of_day, IMPORT_LIMIT]
    imports = (net_load[:, None] + power_drawn(model, moves)).clip(0, limits[:, None])
    real = np.diff(moves) > _ROUNDING * model.capacity
    widths = np.diff(moves)[real]
    slopes = np.diff(rewards)[real] / widths, np.diff(imports)[real] / widths
    return _Pieces(real.nonzero()[0], widths, *slopes, moves[:, 0], rewards[:, 0], imports[:, 0])


def power_drawn(model: DemandModel, moves: np.ndarray) -> np.ndarray:
    """By the battery, for these changes in its energy."""
    drawn = np.where(moves > 0, moves / model.charge_efficiency, moves * model.discharge_efficiency)
    return drawn / model.step_hours


def _needing_switches(pieces: _Pieces) -> np.ndarray:
    """The pieces that must be full before the next is used, as that would not follow by itself."""
    steps, has_next = pieces.steps[:-1], np.diff(pieces.steps) == 0
    next_pays_more = np.diff(pieces.reward_slopes) > _ROUNDING
    next_imports_less = np.diff(pieces.import_slopes) < -_ROUNDING
    out_of_order = steps[has_next & (next_pays_more | next_imports_less)]
    return np.flatnonzero(has_next & np.isin(steps, out_of_order))


def _constraints(
    model: DemandModel, pieces: _Pieces, idle: pd.DataFrame, switched: np.ndarray
) -> "scipy.optimize.LinearConstraint":
    periods, terms = pd.factorize(idle["seed"])[0], terms_of_bills(idle)
    steps, count, least_peaks = len(periods), len(pieces.steps), terms["least_peak"].to_numpy()
    moved = _picking(pieces.steps, steps).T
    imported = _picking(pieces.steps, steps, pieces.import_slopes).T
    change = sparse.eye_array(steps) - sparse.eye_array(steps, k=-1)
    moves = pieces.lowest_moves + model.starting_energy * (np.arange(steps) == 0)
    highest = max(*least_peaks, (pieces.lowest_imports + imported @ pieces.widths).max())
    ceilings = np.append(model.peak_tariff.ceilings, np.inf).clip(max=highest)
    peak, own_peak = sparse.eye_array(len(terms)), _picking(periods, len(terms))
    room_below_peak = np.where(idle["on_peak"], -pieces.lowest_imports, np.inf)
    # A history that is played round again has the same bill twice, and only the earlier counts.
    links = np.tril(ratchet_links(terms["bill_number"].to_numpy()))
    later, earlier = (_picking(each, len(terms)) for each in links.nonzero())
    ceiling, tiers = (sparse.kron(peak, [row]) for row in (ceilings, np.ones(len(ceilings))))
    this, following = (_picking(switched + ahead, count) for ahead in (0, 1))
    this_width, following_width = (
        _picking(np.arange(len(switched)), len(switched), pieces.widths[switched + ahead])
        for ahead in (0, 1)
    )
    # Blocks in the order of the costs, and then the lower and the upper limit.
    rows = [
        ([-moved, change, None, None, None, None], moves, moves),
        ([imported, None, -own_peak, None, None, None], -np.inf, room_below_peak),
        ([None, None, -peak, peak, None, None], 0, np.inf),
        ([None, None, None, peak, None, None], least_peaks, np.inf),
        ([None, None, -model.ratchet * earlier, later, None, None], 0, np.inf),
        ([None, None, None, peak, -ceiling, None], -np.inf, 0),
        ([None, None, None, None, tiers, None], 1, 1),
        ([this, None, None, None, None, -this_width], 0, np.inf),
        ([following, None, None, None, None, -following_width], -np.inf, 0),
    ]
    blocks, lower, upper = zip(*rows, strict=True)
    heights = [next(block.shape[0] for block in row if block is not None) for row in blocks]
    limits = (np.concatenate(list(map(np.broadcast_to, side, heights))) for side in (lower, upper))
    return scipy.optimize.LinearConstraint(sparse.block_array(blocks), *limits)


def _picking(columns: np.ndarray, count: int, weights: np.ndarray | float = 1) -> sparse.csr_array:
    """A row for each of some columns, with its weight there."""
    rows = np.arange(len(columns))
    return sparse.csr_array((weights * np.ones(len(rows)), (rows, columns)), (len(rows), count))
