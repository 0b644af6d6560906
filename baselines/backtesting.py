"""Run policies over history, where the only yardstick is perfect foresight."""

from __future__ import annotations

import collections
import dataclasses
import functools
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from baselines.contract.policy import PolicyLike
from baselines.playing.carrying import (
    calendar_hours,
    calendar_notes,
    carried_table,
    cycle_of,
    foreseen_cycle,
    scheduled_table,
    warm_up_windows,
)
from baselines.playing.episodes import returns_of, seed_range, table_of
from baselines.playing.player import Player
from baselines.playing.wrapping import wrapping_of
from baselines.registry import baselines_of, missing
from baselines.solving import labelled, perfect_foresight, resolve
from storage_envs.contract.model import Model
from storage_envs.contract.parameters import COUNT, FLAG, refuse
from storage_envs.envs.scenario import EnvLike, Scenario
from storage_envs.envs.simulator import SEED
from storage_envs.output.currency import DOLLAR, label_money
from storage_envs.output.progress import tracked

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Tables = dict[str, pd.DataFrame]
"""Steps, by the label of a policy."""

FORESIGHT = "perfect_foresight"
YARDSTICK = (
    "History has no stochastic optimum, so these are shares of the perfect-foresight result, "
    "which no policy can expect to reach."
)
_HOURS_A_YEAR = 8760
_CLEAR_LEAD = 0.01  # of foresight's gain
_KILOWATTS = {"MWh": 1000, "kWh": 1}  # in the unit of power that goes with a unit of energy


@dataclasses.dataclass(frozen=True)
class Backtest:
    """What `backtest` returns."""

    returns: pd.DataFrame
    """A row for each window, by its local start; a column for each policy and for foresight."""
    summary: pd.DataFrame
    """A row for each policy: its `mean_return` a window, that as a `share` of perfect foresight's,
    and its `gain_share`, the same after taking idle's return from both. With `carry` it also has
    `revenue_per_kw_year`, over idle's, and `cycles_per_day`. A market may add its own. Yearly
    figures are those of a battery that carries its energy, and ends with what it began with."""
    currency: str = DOLLAR
    """Of the history's prices."""
    notes: tuple[str, ...] = ()
    """How the history was treated, such as any hours that were not played, or were played twice."""
    _draw: Callable[[], Figure] | None = dataclasses.field(default=None, repr=False, compare=False)
    bills: pd.DataFrame | None = None
    """For a market with a billing period, a row for each policy and window."""

    def __str__(self) -> str:
        closing = f"{len(self.returns)} windows, prices in {self.currency}. {YARDSTICK}"
        notes = (f"note: {note}" for note in self.notes)
        return "\n".join([self.summary.to_string(), closing, *notes])

    def plot(self) -> Figure:
        """Each policy's cumulative revenue, and a week of the best one's dispatch."""
        if self._draw is None:
            raise ValueError("only a Backtest that backtest() returned can be drawn")
        return self._draw()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_draw": None}  # which holds the user's policies


def backtest(
    env: EnvLike,
    /,
    policies: Mapping[str, PolicyLike] | Iterable[str] | None = None,
    *,
    repeats: int = 1,
    seed: int = 0,
    carry: bool = False,
    **parameters: Any,
) -> Backtest:
    """Run policies over every window of a history, beside perfect foresight and `idle`.

    Args:
        env: An environment made with `history=`, with any wrappers, or an id.
        policies: Policies by label, or baselines' names. By default, all the quick baselines.
        repeats: How often each window is played, with new draws of what the data lack.
        seed: The seed of those draws.
        carry: Play the windows in order, each from the energy that the last one left. Returns are
            then cash less wear, and foresight is one program over the whole period.
        **parameters: Keywords of `gym.make`, such as `history`.

    Returns:
        The returns in each window, and a summary of each policy.

    Example:
        >>> hours = pd.date_range("2024-01-01", periods=48, freq="h")
        >>> prices = pd.Series([20.0] * 12 + [50.0] * 24 + [20.0] * 12, hours)
        >>> result = backtest("Arbitrage", ["optimal"], history=prices, carry=True)
        >>> float(result.returns["perfect_foresight"].sum())
        120.0
    """
    wrapping = wrapping_of(env, **parameters)
    scenario = wrapping.scenario
    if scenario.windows is None:
        refuse("history", None, "the data to replay: a file, a Series or a dict of them")
    windows = len(scenario.windows.starts)
    episodes = windows * COUNT("repeats", repeats)
    seeds = seed_range(SEED("seed", seed) * episodes, episodes)  # starts at the first window
    given = labelled(policies, scenario)
    if FORESIGHT in given or given.setdefault("idle", "idle") != "idle":
        refuse("policies", list(given), f"labelled otherwise than 'idle' and {FORESIGHT!r}")
    if FLAG("carry", carry) and baselines_of(scenario.model).carried_foresight is None:
        raise ValueError(f"{scenario.model.name} cannot carry energy between windows: drop carry")
    if baselines_of(scenario.model).perfect_foresight is None:
        raise missing(scenario.model, "perfect-foresight bound")
    players = {label: resolve(policy, wrapping, seed) for label, policy in given.items()}
    outcome = (_carried if carry else _apart)(players, scenario, seeds)
    returns = pd.DataFrame(
        {label: column.reshape(-1, windows).mean(0) for label, column in outcome.returns.items()},
        index=scenario.windows.starts.rename("start"),
    )
    summary = _shares(returns).join(pd.DataFrame.from_dict(outcome.figures, orient="index"))
    draw = functools.partial(_draw, returns, outcome.steps, players, scenario, seeds[:windows])
    notes = (*scenario.notes, *calendar_notes(scenario, carry), *_poor_fit_notes(summary, given))
    bills = _bills(scenario.model, outcome.steps, returns.index)
    return Backtest(returns, summary, scenario.currency, notes, draw, bills)


@dataclasses.dataclass
class _Outcome:
    """By label."""

    returns: dict[str, np.ndarray]
    figures: dict[str, dict[str, float]] = dataclasses.field(default_factory=dict)
    steps: Tables = dataclasses.field(default_factory=dict)


def _apart(players: dict[str, Player], scenario: Scenario, seeds: range) -> _Outcome:
    known = baselines_of(scenario.model)
    bounds = perfect_foresight(scenario, episodes=len(seeds), seed=seeds.start)
    outcome = _Outcome({FORESIGHT: bounds})
    for label, player in tracked(players.items(), "Backtesting"):
        if known.backtest_columns is None and known.window_bills is None:
            outcome.returns[label] = returns_of(player, scenario, seeds)
            continue
        table = outcome.steps[label] = table_of(player, scenario, seeds)
        outcome.returns[label] = _by_episode(table)
        if known.backtest_columns and known.carried_foresight is None:
            outcome.figures[label] = known.backtest_columns(scenario.model, table)
    if known.backtest_columns and known.carried_foresight:
        # Windows that each start with free energy say nothing of a real battery's bills.
        outcome.figures = _market_figures(
            scenario.model, _played_round(players, scenario, seeds)[1]
        )
    return outcome


def _carried(players: dict[str, Player], scenario: Scenario, seeds: range) -> _Outcome:
    tables, cycles = _played_round(players, scenario, seeds)
    outcome = _Outcome({label: _by_episode(table) for label, table in tables.items()}, steps=tables)
    hours = len(seeds) * calendar_hours(scenario).mean()
    model, own_figures = scenario.model, _market_figures(scenario.model, cycles)
    for label, table in tables.items():
        gain = cycles[label]["reward"].sum() - cycles["idle"]["reward"].sum()
        outcome.figures[label] = _battery_figures(model, table, gain, hours) | own_figures[label]
    return outcome


def _played_round(
    players: dict[str, Player], scenario: Scenario, seeds: range
) -> tuple[Tables, Tables]:
    """With energy carried: the steps from the first window to the last, and those of a cycle."""
    foresight = baselines_of(scenario.model).carried_foresight
    assert scenario.windows is not None and foresight is not None
    windows = len(scenario.windows.starts)
    passes, cycles = collections.defaultdict(list), collections.defaultdict(list)
    for first in seeds[::windows]:
        round_again = range(first, first + windows + warm_up_windows(scenario))
        played = {
            label: carried_table(player, round_again)
            for label, player in tracked(players.items(), "Backtesting")
        }
        idle = played["idle"]
        once = idle["seed"] < first + windows
        passes[FORESIGHT].append(scheduled_table(idle[once], foresight(scenario, idle[once])))
        cycles[FORESIGHT].append(foreseen_cycle(foresight, idle, scenario))
        for label, table in played.items():
            passes[label].append(table[once])
            cycles[label].append(cycle_of(table, idle, scenario))
    return _joined(passes), _joined(cycles)


def _joined(parts: Mapping[str, list[pd.DataFrame]]) -> Tables:
    return {label: pd.concat(tables) for label, tables in parts.items()}


def _market_figures(model: Model, cycles: Tables) -> dict[str, dict[str, float]]:
    columns = baselines_of(model).backtest_columns
    figures = {label: columns(model, table) if columns else {} for label, table in cycles.items()}
    # Foresight's steps have its own rewards, but idle's flows.
    yearly = (name for name in figures[FORESIGHT] if name.startswith("yearly_"))
    return figures | {FORESIGHT: {name: figures[FORESIGHT][name] for name in yearly}}


def _battery_figures(
    model: Model, table: pd.DataFrame, gain: float, hours: float
) -> dict[str, float]:
    capacity, power = model.parameters["capacity"], model.parameters["power"]
    kilowatts = power * _KILOWATTS[model.energy_unit]
    discharged = (table["energy_before"] - table["energy_after"]).clip(lower=0).sum()
    return {
        "revenue_per_kw_year": gain / kilowatts * _HOURS_A_YEAR / hours,
        "cycles_per_day": discharged / capacity * 24 / hours,
    }


def _bills(model: Model, steps: Tables, starts: pd.Index) -> pd.DataFrame | None:
    """As means over the repeats."""
    bills_of = baselines_of(model).window_bills
    if bills_of is None:
        return None
    by_seed = {
        label: bills_of(model, table) for label, table in steps.items() if label != FORESIGHT
    }
    by_start = {
        label: bills.groupby(starts[bills.index % len(starts)]).mean()
        for label, bills in by_seed.items()
    }
    return pd.concat(by_start, names=["policy"])


def _by_episode(table: pd.DataFrame) -> np.ndarray:
    return table.groupby("seed")["reward"].sum().to_numpy()


def _shares(returns: pd.DataFrame) -> pd.DataFrame:
    means = returns.mean()
    gains = means - means["idle"]
    columns = {
        "mean_return": means,
        "share": means / (means[FORESIGHT] if means[FORESIGHT] > 0 else np.nan),
        "gain_share": gains / (gains[FORESIGHT] if gains[FORESIGHT] > 0 else np.nan),
    }
    return pd.DataFrame(columns).rename_axis("policy")


def _poor_fit_notes(summary: pd.DataFrame, given: Mapping[str, PolicyLike]) -> list[str]:
    """Where another baseline clearly beats the policy that is optimal in the model."""
    labels = {name: label for label, name in given.items() if isinstance(name, str)}
    shares = {name: summary["gain_share"][label] for name, label in labels.items()}
    best = max(shares, key=shares.__getitem__)
    if "optimal" not in shares or not shares[best] - shares["optimal"] > _CLEAR_LEAD:
        return []
    return [
        f"{best} beats optimal, with {shares[best]:.1%} of foresight's gain against "
        f"{shares['optimal']:.1%}, so the model fits these data poorly: calibrate it on data like "
        f"them, or value the battery by {best}"
    ]


def _draw(
    returns: pd.DataFrame,
    steps: Tables,
    players: dict[str, Player],
    scenario: Scenario,
    seeds: range,
) -> Figure:
    from baselines.plots.dispatch import draw_backtest

    if not steps:  # they are not kept where they may be millions
        best = returns.drop(columns=FORESIGHT).sum().idxmax()
        steps = {label: table_of(players[label], scenario, seeds) for label in (best, "idle")}
    dated = {}
    for label, table in steps.items():
        first_pass = table[table["seed"] < seeds.stop]
        starts = returns.index[first_pass["seed"] - seeds.start]
        times = starts + pd.to_timedelta(first_pass["time"].to_numpy(), "h")
        # Windows that overlap are drawn up to where the next begins.
        following = np.append(scenario.hours_to_next, np.inf)[first_pass["seed"] - seeds.start]
        dated[label] = first_pass.assign(at=times)[first_pass["time"] < following]
    model = scenario.model
    figure = draw_backtest(returns, dated, model.reward_unit, model.energy_unit)
    return label_money(figure, scenario.currency)
