"""The optimum with continuous prices and actions, by backward induction.

Prices and load are independent over time, so the mean value at the start of an hour depends only
on the stored energy x and the outage I:

    W[t](x, I) = E[ max over decisions of E[ profit + discount * W[t + 1](x', I') ] ]

The outer mean is over the hour's prices and load, the inner over its regulation calls and the next
outage. The error has three parts:

- W is a piecewise-linear function in x, with points added where it bends. Each hour adds what that
  line misses.
- Every day is alike, so W[t] - W[t + 24] soon stops depending on x. Its least and greatest values
  bound those of all earlier hours, and the induction stops once they nearly meet.
- With regulation, the means are sums over nodes, whose error `refine` estimates.

Without regulation W is concave and the means are exact, so the error is proven.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from baselines.contract.solution import Arrays
from baselines.home.distributions import hours_of_day, outage_transitions, ratios
from baselines.home.means import ClosedForm, Quadrature
from baselines.home.values import ByOutage, Values, later_value
from baselines.numerics.piecewise import BrokenLine, trace, weighted_sum
from baselines.numerics.refinement import Solved, refine
from storage_envs.contract.parameters import refuse
from storage_envs.home.model import HomeModel
from storage_envs.output.progress import progress

MOST_HOURS = 17_568  # two years
# What the piecewise-linear functions may miss, as a share of the optimum's gain over doing nothing.
# These take about a second for a week without regulation, and a few with.
_BUDGET_WITH_REGULATION, _BUDGET_WITHOUT = 2.5e-4, 3e-5
_BUDGETS_IN_ALL = 6  # with the error of the nodes, which costs far more to lower
_EARLY_STOP_SHARE = 0.1  # of a budget, as a further day costs little
_FINENESSES = 2 ** np.arange(-1, 2.1, 0.5)  # each halves an error of the second order
# Coarse nodes can agree by chance, so an induction of less work, which takes milliseconds, is
# always followed by a finer one. After one of more, the next would take ten seconds.
_LEAST_WORK, _MOST_WORK = 3e7, 4e9
_RAREST_OUTAGE = 1e-4  # rarer ones are solved as closely as this, for the policy's sake
_FLOAT32 = 1e-7  # observations and actions are so rounded, which limits any policy


class Induction(NamedTuple):
    values: Values
    error: float  # of the piecewise-linear functions, and of stopping early
    work: float


def _outage_weights(model: HomeModel) -> np.ndarray:
    """By hour, the probabilities that the grid is up and out, times the discount."""
    failing, recovering = model.outage_probability, model.recovery_probability
    hours = np.arange(model.hours)
    memory = np.concatenate([[0.0], np.cumsum((1 - failing - recovering) ** hours[:-1])])
    out = failing * memory
    return np.column_stack([1 - out, out]) * model.discount ** hours[:, None]


def idle_value(model: HomeModel) -> float:
    """Doing nothing loses all the load in an outage, and otherwise what the circuit cannot take."""
    reach = np.array([model.circuit_limit, 0.0])
    lost = np.array([hour.load.excess(reach) for hour in hours_of_day(model)])
    total = np.sum(_outage_weights(model) * lost[np.arange(model.hours) % 24])
    return -model.lost_load_cost * float(total)


def _daily_gain(today: ByOutage, tomorrow: ByOutage) -> tuple[np.ndarray, np.ndarray]:
    """By outage, the middle of the range of W[t] - W[t + 24], and half its width."""
    gains = [weighted_sum(pair, [1, -1]).values for pair in zip(today, tomorrow, strict=True)]
    least, most = np.array([[gain.min(), gain.max()] for gain in gains]).T
    return (most + least) / 2, (most - least) / 2


def _offsets(model: HomeModel, first: int, daily_gain: np.ndarray) -> np.ndarray:
    """What the hours before `first` gain on the day that they repeat."""
    transitions = model.discount * outage_transitions(model)
    offsets = np.zeros((model.hours + 1, 2))
    for hour in reversed(range(first)):
        daily_gain = transitions @ daily_gain
        offsets[hour] = offsets[hour + 24] + daily_gain
    return offsets


def induct(model: HomeModel, fineness: float | None, budget: float) -> Induction:
    """W, with piecewise-linear functions that miss by about `budget` in all. With no fineness, the
    means are those of the closed form."""
    means = ClosedForm(model) if fineness is None else Quadrature(model, fineness)
    usable, weights = model.battery.usable, _outage_weights(model)
    # The grid's two states share the budget, and an outage counts only as often as it happens.
    exposure = np.maximum(weights.sum(0), _RAREST_OUTAGE * weights.sum())
    tolerances = budget * np.array([0.75, 0.25]) / exposure
    nothing = BrokenLine(np.array([0.0, usable]), np.zeros(2))
    lines, misses = [(nothing, nothing)], np.zeros((model.hours, 2))  # the latest hour first
    daily_gain, early_stop, work = np.zeros(2), 0.0, 0.0
    with progress(f"Solving {model.name} with {_in_words(fineness)}", model.hours) as report:
        for hour in reversed(range(model.hours)):
            traced = []
            for state, outage in enumerate((False, True)):
                mean = means.before(hour, outage, later_value(model, lines[-1], outage))
                line, misses[hour, state] = trace(mean, usable, tolerances[state], fineness is None)
                traced.append(line)
            lines.append((traced[0], traced[1]))
            if isinstance(means, Quadrature):
                work += len(traced[0].energies) * means.work_a_point(hour)
            report(model.hours - hour)
            if len(lines) > 24:
                daily_gain, doubt = _daily_gain(lines[-1], lines[-25])
                early_stop = float(weights[hour:0:-24].sum(0) @ doubt)
                if early_stop <= _EARLY_STOP_SHARE * budget:
                    break
    values = Values(hour, lines[::-1], _offsets(model, hour, daily_gain))
    twins = [values.twin(each) for each in range(model.hours)]
    error = early_stop + float(np.sum(weights * misses[twins]))
    return Induction(values, error, work)


def _in_words(fineness: float | None) -> str:
    return "exact means" if fineness is None else f"nodes of fineness {fineness:.2g}"


def error_budget(model: HomeModel, value: float) -> float:
    share = _BUDGET_WITH_REGULATION if model.regulation else _BUDGET_WITHOUT
    return share * abs(value - idle_value(model)) + _rounding(model)


def _rounding(model: HomeModel) -> float:
    prices = model.by_hour("energy_price_mean") + model.by_hour("regulation_price_mean")
    hourly = prices.mean() * min(model.power, model.circuit_limit)
    return _FLOAT32 * (hourly * _outage_weights(model).sum() + abs(idle_value(model)))


def _finenesses(model: HomeModel) -> list[float | None]:
    if not model.regulation:
        return [None]
    distributions = [distribution for hour in hours_of_day(model) for distribution in hour]
    if all(distribution.is_certain for distribution in distributions) and not any(
        ratio.std for ratio in ratios(model)
    ):
        return [1.0]  # one node is then the whole distribution
    return _FINENESSES.tolist()


def solve_home(model: HomeModel) -> Arrays:
    if model.hours > MOST_HOURS:
        work = f"this could be {model.hours / 168:,.0f} times the work of a week"
        refuse("hours", model.hours, f"at most {MOST_HOURS:,} to be solved: {work}")
    finenesses = _finenesses(model)
    last = induct(model, finenesses[0], math.inf)  # only to learn the size of the value

    def solve(fineness: float | None) -> Solved:
        nonlocal last
        budget = error_budget(model, last.values.opening)
        last = induct(model, fineness, budget)
        # Unless a line is concave, a kink near the end of a cell can hide its tolerance again.
        error = last.error + (budget if model.regulation else _rounding(model))
        points = max(len(up.energies) for up, _ in last.values.lines)
        grid = f"{_in_words(fineness)}, up to {points} energies"
        return Solved(grid, 1 / (fineness or 1), last.values.opening, error)

    def affordable() -> Iterator[float | None]:
        for fineness in finenesses:
            yield fineness
            if last.work > _MOST_WORK:
                return

    def enough(value: float) -> float:
        return _BUDGETS_IN_ALL * error_budget(model, value)

    value, error, table, _ = refine(
        solve,
        affordable(),
        order=2,
        proven=len(finenesses) == 1,
        tolerance=lambda value: enough(value) if last.work > _LEAST_WORK else 0.0,
    )
    # The policy has the coarsest nodes from which on the value stayed settled.
    settled = max(np.flatnonzero(table["error"] > enough(value)), default=-1) + 1
    return last.values.as_arrays() | {
        "value": value,
        "error": error,
        "certified": not model.regulation,
        "grids": table,
        "fineness": max(finenesses[min(settled, len(table) - 1)] or 1.0, 1.0),
    }
