"""Windows of history played in order, each from the energy that the last one left.

Yearly revenue must not include selling the initial charge. So it is measured over a cycle: every
window once, ending with the energy that it began with. The history wraps around, and the cycle
begins after a warm-up, which removes the effect of the initial energy.
"""

import dataclasses
import itertools
import math
from collections.abc import Callable

import numpy as np
import pandas as pd

from baselines.numerics.schedule import Schedule
from baselines.playing.episodes import table_of
from baselines.playing.player import Player
from storage_envs.envs.scenario import Scenario

_ROUNDING_HOURS = 1e-6
_WARM_UP_HOURS = 7 * 24  # in which a battery that is of any use has been full or empty


def warm_up_windows(scenario: Scenario) -> int:
    """How many windows come before a cycle."""
    return math.ceil(_WARM_UP_HOURS / calendar_hours(scenario).mean())


def calendar_hours(scenario: Scenario) -> np.ndarray:
    """The hours that each window stands for. Windows start on whole days, so the battery may have
    to rest after each."""
    assert scenario.windows is not None
    duration = scenario.model.duration
    rest = 24 * math.ceil((duration - _ROUNDING_HOURS) / 24) - duration
    hours = scenario.model.window_hours(scenario.windows) + rest
    return np.minimum(hours, np.append(scenario.hours_to_next, np.inf))


def carried_table(player: Player, seeds: range) -> pd.DataFrame:
    """The windows in order and round again, with `reward` as cash less wear: no discount, and no
    terminal value.

    A window is left where the next begins, so the hour that a 23-hour day lacks counts once.
    """
    scenario = player.wrapping.scenario
    hours_kept = np.resize(np.append(scenario.hours_to_next, np.inf), len(seeds)) - _ROUNDING_HOURS
    table = table_of(player, scenario, seeds, carry_at=hours_kept)
    table = table[table["time"] < hours_kept[table["seed"] - seeds.start]].reset_index(drop=True)
    table = table.drop(columns="revenue_leftover", errors="ignore")
    revenues = table.filter(like="revenue_").columns
    if "discount" in table:
        table[revenues] = table[revenues].div(table.pop("discount"), axis=0)
    return table.assign(reward=table[revenues].sum(axis=1))


def scheduled_table(idle: pd.DataFrame, schedule: Schedule) -> pd.DataFrame:
    """Idle's steps, with a schedule's energies and rewards."""
    before, after = schedule.energies[:-1], schedule.energies[1:]
    return idle.assign(energy_before=before, energy_after=after, reward=schedule.rewards)


def cycle_of(table: pd.DataFrame, idle: pd.DataFrame, scenario: Scenario) -> pd.DataFrame:
    """The steps after the warm-up, with rewards that a battery could earn over and over.

    If the final energy differs from the initial, repeating the cycle would hit a limit of the
    battery. So each step's gain over idle is scaled by the share of its move that stays feasible.
    """
    in_cycle = table["seed"] >= table["seed"].iloc[0] + warm_up_windows(scenario)
    cycle, at_rest = table[in_cycle], idle[in_cycle]
    moves = (cycle["energy_after"] - cycle["energy_before"]).to_numpy()
    shares = _repeatable_shares(moves, scenario.model.parameters["capacity"])
    gains = cycle["reward"] - at_rest["reward"]
    shared = scenario.model.revenue_of_all_discharges
    if shared is None:
        return cycle.assign(reward=at_rest["reward"] + shares * gains)
    shared_gains, discharged = cycle[shared] - at_rest[shared], (-moves).clip(0)
    repeated = (
        shares @ discharged / discharged.sum() if shared_gains.sum() > 0 and discharged.any() else 1
    )
    return cycle.assign(
        reward=at_rest["reward"] + shares * (gains - shared_gains) + repeated * shared_gains
    )


def _repeatable_shares(moves: np.ndarray, capacity: float) -> np.ndarray:
    """How much of each move is made, once repeating them all has settled into a cycle."""

    def energies_from(start: float) -> list[float]:
        def moved(energy: float, move: float) -> float:
            return min(max(energy + move, 0.0), capacity)

        return list(itertools.accumulate(moves.tolist(), moved, initial=start))

    # Moves that drain the battery settle where one pass from empty ends, and others from full.
    settled = energies_from(0.0 if moves.sum() < 0 else capacity)[-1]
    made = np.diff(energies_from(settled))
    return np.divide(made, moves, out=np.ones_like(moves), where=moves != 0).clip(0, 1)


def foreseen_cycle(
    foresight: Callable[[Scenario, pd.DataFrame], Schedule], idle: pd.DataFrame, scenario: Scenario
) -> pd.DataFrame:
    """The cycle under perfect foresight, from empty. Its horizon is extended by a warm-up, so that
    it does not drain the battery at the end."""
    assert scenario.windows is not None
    windows, last = len(scenario.windows.starts), idle["seed"].iloc[-1]
    by_seed = dict(list(idle.groupby("seed")))
    beyond = [
        by_seed[last + 1 - windows + ahead % windows].assign(seed=last + 1 + ahead)
        for ahead in range(warm_up_windows(scenario))
    ]
    extended = pd.concat([idle, *beyond], ignore_index=True)
    model = scenario.model
    if "initial_energy" in model.parameters:
        model = model.create(model.parameters | {"initial_energy": 0})
    schedule = foresight(dataclasses.replace(scenario, model=model), extended)
    return cycle_of(scheduled_table(extended, schedule)[: len(idle)], idle, scenario)


def calendar_notes(scenario: Scenario, carry: bool) -> list[str]:
    """Where the windows do not cover the history's hours once each."""
    assert scenario.windows is not None
    starts, hours = scenario.windows.starts[:-1], scenario.model.window_hours(scenario.windows)[:-1]
    between = scenario.hours_to_next - hours
    is_clock_change = (
        (np.abs(between) > _ROUNDING_HOURS) & (np.abs(between) <= 1) & (hours % 24 == 0)
    )
    long_days, short_days = (
        ", ".join(starts[is_clock_change & (sign * between > 0)].strftime("%Y-%m-%d"))
        for sign in (1, -1)
    )
    notes = []
    if long_days:
        notes.append(f"the extra hour of a 25-hour day is not played, in the window of {long_days}")
    if short_days and not carry:
        notes.append(f"a 23-hour day takes an hour from the next, in the window of {short_days}")
    skipped = between[~is_clock_change].clip(0).sum()
    if carry and skipped > _ROUNDING_HOURS:
        notes.append(f"the battery rests through {skipped:g} hours that lie in no window")
    return notes
