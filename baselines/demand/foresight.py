"""The best return with the net load and the tariffs known in advance.

With tiers alone, a period's value is the highest over the tiers of the best schedule that keeps to
the tier's limit, less its fee. That is a piecewise-linear function in the energy, which the period
before ends in. A price for each kW, or a ratchet, needs a linear program, which takes a hundred
times as long.
"""

from typing import cast

import numpy as np
import pandas as pd

from baselines.contract.policy import Rule
from baselines.demand.linear_program import Foreseen, by_program
from baselines.metered.paths import breakpoints_at
from baselines.numerics.piecewise import upper_envelope
from baselines.numerics.schedule import Schedule, best_schedule_towards
from baselines.playing.episodes import table_of
from storage_envs.demand.model import DemandModel
from storage_envs.demand.tariff import charge_of
from storage_envs.envs.scenario import Scenario
from storage_envs.metered.market import IMPORT_LIMIT
from storage_envs.output.progress import tracked

# A schedule may pass a tier's limit, at a price at which this share of the capacity costs as much
# as all else in the period. That keeps its value finite, and a bound.
_LARGEST_SLIP = 1e-6


def perfect_foresight(scenario: Scenario, seeds: range) -> np.ndarray:
    """For each seed, the best return with the whole period known."""
    model = cast(DemandModel, scenario.model)
    idle, bounds = Rule(model, model.idle_actions), []
    for _, table in tracked(table_of(idle, scenario, seeds).groupby("seed"), "Foresight"):
        # The battery cannot have taken more than its power off an earlier bill's peak.
        ratcheted = table["peak_before"].iloc[0] - model.ratchet * model.power
        table = table.assign(least_peak=table["least_peak"].clip(lower=ratcheted))
        bound = _foreseen(model, table, table["terminal_price"].iloc[-1]).bound
        bounds.append(bound + table["revenue_clock_change"].sum())
    return np.array(bounds)


def carried_foresight(scenario: Scenario, table: pd.DataFrame) -> Schedule:
    """The best schedule over several periods, with no value for the energy left over.

    Its charges are paid as idle's are, with the difference at the step that moves least. A cycle
    that has to cut some moves then cuts no charge with them.
    """
    _, energies, rewards, charges = _foreseen(cast(DemandModel, scenario.model), table, 0.0)
    periods, on_peaks = pd.factorize(table["seed"])[0], table["revenue_peak"].to_numpy(copy=True)
    stillest = pd.Series(np.abs(np.diff(energies))).groupby(periods).idxmin()
    on_peaks[stillest] -= charges + np.bincount(periods, on_peaks)
    rewards = rewards + on_peaks + table["revenue_clock_change"].to_numpy()
    return Schedule(float(rewards.sum()), energies, rewards)


def _foreseen(model: DemandModel, idle: pd.DataFrame, terminal_price: float) -> Foreseen:
    has_tiers_alone = model.peak_tariff.price == 0 and model.ratchet == 0
    return (_by_tier if has_tiers_alone else by_program)(model, idle, terminal_price)


def _by_tier(model: DemandModel, idle: pd.DataFrame, terminal_price: float) -> Foreseen:
    periods = [_breakpoints_by_tier(model, table) for _, table in idle.groupby("seed")]
    fees = np.maximum(model.peak_fees, charge_of(model.peak_tariff, float(model.initial_peak)))
    terminal_values = [np.array([[0.0, 0.0], [model.capacity, model.capacity * terminal_price]])]
    for tiers in reversed(periods[1:]):
        lines = [
            best_schedule_towards(moves, rewards, terminal_values[0], 0.0)[1] - [0.0, fee]
            for (moves, rewards), fee in zip(tiers, fees, strict=True)
        ]
        starts = np.cumsum([0, *map(len, lines)])
        terminal_values.insert(0, upper_envelope(np.concatenate(lines), starts, model.capacity))
    energy, chosen, charges = model.starting_energy, [], []
    for tiers, terminal_value in zip(periods, terminal_values, strict=True):
        schedules = [
            best_schedule_towards(moves, rewards, terminal_value, energy)[0]
            for moves, rewards in tiers
        ]
        best = np.argmax([each.value for each in schedules] - fees)
        chosen.append(schedules[best])
        charges.append(fees[best])
        energy = schedules[best].energies[-1]
    energies = np.concatenate([*(each.energies[:-1] for each in chosen), [energy]])
    earned = np.concatenate([each.rewards for each in chosen])
    bound = earned.sum() - sum(charges) + terminal_price * energy
    return Foreseen(bound, energies, earned, np.array(charges))


def _breakpoints_by_tier(model: DemandModel, idle: pd.DataFrame) -> list[np.ndarray]:
    """For each tier, one period's moves and their rewards."""
    site, steps = model.site, idle["step_of_day"].to_numpy()
    facing = steps, idle[["import_price", "export_price"]].to_numpy(), idle["net_load"].to_numpy()
    free, tiers = np.array(breakpoints_at(site, *facing)), []
    at_stake = np.ptp(free[1], axis=1).sum() + model.peak_fees[-1] + 1
    for ceiling in model.peak_tariff.ceilings:
        profile = site.profile.copy()
        profile[:, IMPORT_LIMIT] = ceiling
        penalty = at_stake / (_LARGEST_SLIP * model.capacity)
        capped = breakpoints_at(site._replace(profile=profile, lost_load_cost=penalty), *facing)
        is_capped = (ceiling < site.profile[steps, IMPORT_LIMIT]) & idle["on_peak"].to_numpy()
        tiers.append(np.where(is_capped[:, None], capped, free))
    return [*tiers, free]
