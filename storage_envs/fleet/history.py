"""Real load and solar, with a column for each home, as episodes."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from storage_envs.contract.model import Windows
from storage_envs.contract.parameters import refuse
from storage_envs.data import cut_windows
from storage_envs.data.messages import listing, option, warn
from storage_envs.fleet.parameters import FleetParameters

# The first light tells the season and not the sky.
_SUN_TO_JUDGE_BY = 0.05  # of a mean day's solar energy


class Days(NamedTuple):
    """The days that every column has. Values are by day, step and home."""

    starts: pd.DatetimeIndex
    load: np.ndarray
    solar: np.ndarray


def cut_history(
    model: FleetParameters, load: pd.DataFrame, solar: pd.DataFrame | None = None
) -> Windows:
    """A day from each local midnight. A chain's state is that of the level nearest to the data."""
    if load.shape[1] != model.homes:
        allowed = f"{load.shape[1]}, as load has so many columns, one for each home"
        refuse("homes", model.homes, f"{allowed}: set it, or choose them with {option('column')}")
    days, kinds = whole_days(load, solar, model.steps), model.kinds
    means, stds, solar_means = (
        curves[kinds.of_home].T for curves in (kinds.load_means, kinds.load_stds, kinds.solar_means)
    )
    load_states = _nearest(standardised(days.load, means, stds), model.load_levels)
    sunshine = clearness(days.solar, solar_means).ravel()
    # Until it can be judged, the sky is that of the last day.
    seen = pd.Series(_nearest(sunshine, model.sky_levels)).where(np.isfinite(sunshine))
    skies = seen.ffill().fillna(model.sky_chain.distribution.argmax()).to_numpy()
    columns = [skies.reshape(-1, model.steps, 1), load_states, days.load - days.solar]
    return Windows(days.starts, np.concatenate(columns, axis=2).reshape(len(days.starts), -1))


def standardised(load: np.ndarray, means: np.ndarray, stds: np.ndarray) -> np.ndarray:
    """The load as levels of a chain, which are zero where it is taken as certain."""
    return (load - means) / np.where(stds > 0, stds, np.inf)


def clearness(solar: np.ndarray, means: np.ndarray) -> np.ndarray:
    """By day and step, the fleet's solar energy so far over its mean. It is NaN until sunrise."""
    expected = means.sum(-1).cumsum()
    judged = expected > _SUN_TO_JUDGE_BY * expected[-1]
    return solar.sum(-1).cumsum(-1) / np.where(judged, expected, np.nan)


def _nearest(values: np.ndarray, levels: tuple[float, ...]) -> np.ndarray:
    order = np.argsort(levels)
    rising = np.array(levels)[order]
    return order[np.searchsorted((rising[:-1] + rising[1:]) / 2, values)]


def whole_days(load: pd.DataFrame, solar: pd.DataFrame | None, steps: int) -> Days:
    if solar is not None and solar.sum().sum() < 0:
        raise ValueError("solar is mostly negative: change its sign, to what the panels produce")
    tables = [load] if solar is None else [load, _paired(solar, load)]
    columns = [_days_of(table[name], steps) for table in tables for name in table]
    shared = columns[0].index
    for days in columns:
        shared = shared.intersection(days.index)
    if shared.empty:
        raise ValueError("the columns of load and solar have no whole day in common")
    if left_out := max(map(len, columns[: load.shape[1]])) - len(shared):
        warn(f"{left_out} days of load were left out, as another column lacks part of them")
    values = np.stack([days.loc[shared] for days in columns], axis=-1)
    if solar is None:
        return Days(shared, values, np.zeros_like(values))
    return Days(shared, *np.split(values, 2, axis=-1))


def _days_of(column: pd.Series, steps: int) -> pd.DataFrame:
    starts, values = cut_windows(column, start_hour=0, hours=24, minutes=1440 / steps)
    return pd.DataFrame(values, starts)


def _paired(solar: pd.DataFrame, load: pd.DataFrame) -> pd.DataFrame:
    """Each home's solar: by its name if the two share names, or else by its place."""
    lacking = [name for name in load if name not in solar]
    if not lacking:
        return solar[load.columns]
    if len(lacking) < load.shape[1]:
        raise ValueError(
            f"solar has no column for {listing(lacking)}, though it has load's other homes: "
            "give a home without panels a column of zeros"
        )
    if solar.shape[1] != load.shape[1]:
        allowed = f"{load.shape[1]}, one for each home of load, unless they have load's names"
        refuse("the number of columns in solar", solar.shape[1], allowed)
    return solar
