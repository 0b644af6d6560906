"""The best return when the whole future is known, under the environment's own rules.

The value of the stored energy is then a piecewise-linear function, which `known_hour` carries back
exactly. One net energy is chosen an hour, so no plan charges and discharges at once. A line with
many corners is replaced by a simpler one just above it, which keeps the result a bound and limits
an hour's work.
"""

import collections
from collections.abc import Iterator
from typing import cast

import numpy as np

from baselines.contract.market import require_memory
from baselines.contract.policy import Rule
from baselines.home.calls import known_calls
from baselines.home.decisions import appraise, choose
from baselines.home.known_hour import MOST_CORNERS, KnownHour, value_before
from baselines.home.outlook import Outlook, outlook_of
from baselines.numerics.piecewise import ENERGY, VALUE, BrokenLine
from baselines.playing.episodes import play
from storage_envs.envs.scenario import Scenario
from storage_envs.home.model import HomeModel
from storage_envs.home.settlement import most_regulation, net_limits, settle
from storage_envs.output.progress import tracked

# The columns of a future, which has a row an hour. They are the fields of `KnownHour`.
PRICE, REGULATION_PRICE, LOAD, OUTAGE, UP_RATIO, DOWN_RATIO = range(6)
_TOLERANCE = 2e-5  # of what an hour can earn
_FIRST_DECISIONS = 101  # along each axis, in the two-stage search


def futures_of(scenario: Scenario, seeds: range) -> np.ndarray:
    """What each seed draws, by episode, hour and column."""
    model = cast(HomeModel, scenario.model)
    size = 48 * model.hours * len(seeds)
    require_memory("perfect foresight", size, "use fewer episodes or hours")
    futures = np.empty((len(seeds), model.hours, 6))
    for hour, step in enumerate(play(Rule(model, model.idle_actions), scenario, seeds)):
        known = [step.before[name] for name in ("price", "regulation_price", "load", "outage")]
        futures[:, hour] = np.column_stack(
            [*known, step.after["up_ratio"], step.after["down_ratio"]]
        )
    return futures


def _values_backward(model: HomeModel, future: np.ndarray) -> Iterator[BrokenLine]:
    """The value at the end, and then at the start of each hour, in the money of that hour."""
    battery = model.battery
    traded = min(battery.power, battery.circuit_limit, battery.usable)
    mean_price = np.abs(future[:, [PRICE, REGULATION_PRICE]]).sum() / max(len(future), 1)
    tolerance = _TOLERANCE * traded * mean_price
    corners, room = np.array([[0.0, 0.0], [battery.usable, 0.0]]), np.empty((MOST_CORNERS, 2))
    yield BrokenLine(*corners.T)
    discounting = np.array([1.0, model.discount])
    for row in future[::-1].tolist():
        later = corners * discounting
        count = value_before(battery, KnownHour(*row), model.regulation, later, tolerance, room)
        corners = room[:count].copy()
        yield BrokenLine(corners[:, ENERGY], corners[:, VALUE])


def _opening_value(model: HomeModel, future: np.ndarray) -> BrokenLine:
    (line,) = collections.deque(_values_backward(model, future), maxlen=1)
    return line


def perfect_foresight(scenario: Scenario, seeds: range) -> np.ndarray:
    model = cast(HomeModel, scenario.model)
    futures = tracked(futures_of(scenario, seeds), "Perfect foresight")
    return np.array([_opening_value(model, future).values[0] for future in futures])


def _outlook(model: HomeModel, hour: KnownHour, later: BrokenLine) -> Outlook:
    discounted = BrokenLine(later.energies, model.discount * later.values)
    calls = known_calls(hour.up_ratio, hour.down_ratio)
    return outlook_of(model, calls, discounted, bool(hour.outage))


def _case(hour: KnownHour, energy: float) -> np.ndarray:
    prices = (0.0, 0.0) if hour.outage else (hour.price, hour.regulation_price)
    return np.array([[energy, hour.load, *prices]])


def best_actions(model: HomeModel, future: np.ndarray) -> np.ndarray:
    """The plan that goes with the bound: an action for each hour of one future."""
    laters = list(_values_backward(model, future))[-2::-1]
    decisions, energy = np.empty((len(future), 2)), 0.0
    for index, (row, later) in enumerate(zip(future, laters, strict=True)):
        hour = KnownHour(*row)
        decisions[index] = choose(_outlook(model, hour, later), _case(hour, energy))[0][0]
        net, regulation = decisions[index]
        calls = hour.up_ratio * regulation, hour.down_ratio * regulation
        energy, _, _ = settle(model.battery, energy, net, *calls)
    return model.actions_for(decisions[:, 0], decisions[:, 1])


def two_stage_bound(model: HomeModel, seeds: range) -> float:
    """The estimate of Xi, Sioshansi and Marano's Appendix C, whose mean is an upper bound.

    One first decision serves all the seeds' futures, which are known from then on. All open with
    the first seed's prices and load. That decision is the best of a fine grid and of each future's
    own choice.
    """
    futures, battery = futures_of(Scenario(model), seeds), model.battery
    futures[:, 0, :UP_RATIO] = futures[0, 0, :UP_RATIO]
    outlooks = [
        _outlook(model, KnownHour(*future[0]), _opening_value(model, future[1:]))
        for future in futures
    ]
    case, load = _case(KnownHour(*futures[0, 0]), 0.0), futures[0, 0, LOAD]
    own_choices = [choose(outlook, case)[0] for outlook in outlooks]
    lowest, highest = net_limits(battery, 0.0, load, False)
    grid = [
        (net, share * most_regulation(battery, net, load, False))
        for net in np.linspace(lowest, highest, _FIRST_DECISIONS)
        for share in np.linspace(0, 1, _FIRST_DECISIONS if model.regulation else 1)
    ]
    decisions = np.vstack([*own_choices, grid])
    cases = case.repeat(len(decisions), axis=0)
    return float(np.mean([appraise(each, cases, decisions) for each in outlooks], axis=0).max())
