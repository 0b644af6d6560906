"""A day's outcomes, and the rewards that the battery's moves would have along them."""

from typing import NamedTuple, cast

import numpy as np

from storage_envs.compiler.decorators import compiled, inlined
from storage_envs.envs.kernels import NEVER_RESET
from storage_envs.envs.scenario import Scenario
from storage_envs.envs.simulator import Simulator
from storage_envs.metered.market import Day, Market, Site
from storage_envs.metered.parameters import MeteredParameters
from storage_envs.metered.settlement import (
    MOST_BREAKPOINTS,
    Terms,
    find_breakpoints,
    outcome_at,
    terms_at,
)
from storage_envs.parts.daily_curves import resliced


class Path(NamedTuple):
    """A day with its price, or its net load, at every step."""

    day: Day
    outcomes: np.ndarray


def days_of(model: MeteredParameters) -> list[Day]:
    """The model's equally likely days."""
    curves = np.ascontiguousarray(model.daily_curves)
    return list(map(Day, curves, model.terminal_prices(curves)))


def played_paths(scenario: Scenario, seeds: range) -> list[Path]:
    """What the first episode under each seed brings, whatever the battery does."""
    simulator = Simulator(scenario, len(seeds))
    simulator.seed(seeds.start)
    simulator.reset()
    states, market = simulator.states, cast(Market, simulator.market)
    outcomes, idle = np.empty((len(seeds), market.site.steps)), np.zeros((len(seeds), 1))
    for step in range(market.site.steps):
        outcomes[:, step] = states["outcome"]
        simulator.step(idle, NEVER_RESET)
    days = map(Day, market.days[states["day"]], states["terminal_price"])
    return list(map(Path, days, outcomes))


def level_path(site: Site, day: Day, level: float) -> Path:
    """The day on which the deviation stays at one level."""
    outcomes = np.empty(site.steps)
    _fill_outcomes(site, day.curves, level, outcomes)
    return Path(day, outcomes)


def breakpoints_along(site: Site, path: Path) -> tuple[np.ndarray, np.ndarray]:
    """Each step's moves and their rewards, as `best_schedule` takes them."""
    prices = resliced(path.day.curves, site.steps).T
    return breakpoints_at(site, np.arange(site.steps), prices, path.outcomes)


def breakpoints_at(
    site: Site, steps: np.ndarray, prices: np.ndarray, outcomes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The same for any run of steps, given each one's place in its day and its curves' prices."""
    moves, rewards = np.empty((2, len(steps), most_breakpoints(site)))
    flat_curves = np.array(prices[..., None], order="C")
    _fill_breakpoints(site, np.array(steps), flat_curves, np.array(outcomes), moves, rewards)
    return moves, rewards


@inlined
def most_breakpoints(site: Site) -> int:
    """With no load and no limits, a reward bends only at zero and at the two ends."""
    return 3 if site.chain_moves_price else MOST_BREAKPOINTS


@inlined
def fill_breakpoints(site: Site, terms: Terms, moves: np.ndarray, rewards: np.ndarray) -> None:
    """Write a step's breakpoints, with the last repeated to fill the row."""
    for spare in range(find_breakpoints(site, terms, moves, rewards), len(moves)):
        moves[spare], rewards[spare] = moves[spare - 1], rewards[spare - 1]


@compiled
def _fill_outcomes(site: Site, curves: np.ndarray, level: float, outcomes: np.ndarray) -> None:
    for step in range(site.steps):
        outcomes[step] = outcome_at(site, curves, step, level)


@compiled
def _fill_breakpoints(
    site: Site,
    steps: np.ndarray,
    curves: np.ndarray,
    outcomes: np.ndarray,
    moves: np.ndarray,
    rewards: np.ndarray,
) -> None:
    for row, step in enumerate(steps):
        fill_breakpoints(
            site, terms_at(site, curves[row], step, outcomes[row]), moves[row], rewards[row]
        )
