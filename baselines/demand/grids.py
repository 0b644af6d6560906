"""The levels of the peak and the cells of energy to solve on, and what solving on them takes."""

import itertools
from collections.abc import Iterator

import numpy as np

from baselines.demand.induction import Levels
from baselines.metered.paths import breakpoints_along, days_of, level_path
from storage_envs.demand.model import DemandModel
from storage_envs.demand.tariff import charge_of
from storage_envs.metered.market import IMPORT_LIMIT, NET_LOAD_MEAN, NET_LOAD_STD, Site
from storage_envs.metered.settlement import power_of

# As a share of the highest import: how far from the likely peak the levels begin to thin out.
_CLOSE_TO_THE_PEAK = 0.05


def net_loads(model: DemandModel) -> np.ndarray:
    """By type of day, step of the day and state of the chain."""
    return np.array([net_loads_of(day.site) for day in model.day_types])


def net_loads_of(site: Site) -> np.ndarray:
    return site.profile[:, [NET_LOAD_MEAN]] + site.profile[:, [NET_LOAD_STD]] * site.levels


def highest_import(model: DemandModel) -> float:
    charging = min(model.power, -power_of(model.site, model.capacity))
    imports = np.minimum(net_loads(model).max(-1) + charging, model.site.profile[:, IMPORT_LIMIT])
    return max(float(imports.max()), model.initial_peak)


def levels_at(
    model: DemandModel, peaks: np.ndarray | tuple[float, ...] = (), price: float | None = None
) -> Levels:
    """These peaks, the tiers' limits, and one above them all, from the initial peak up. Of those
    that cost the same, only the highest is of use. The `price` replaces the model's."""
    tariff = model.peak_tariff if price is None else model.peak_tariff._replace(price=price)
    top = max([highest_import(model), *(2 * tariff.ceilings[-1:])])
    every = np.unique(np.maximum([*peaks, *model.peak_limits, top], model.initial_peak))
    charges = np.array([charge_of(tariff, peak) for peak in every])
    kept = np.append(np.diff(charges) > 0, True)
    return Levels(tariff, every[kept], charges[kept])


def known_kinks(model: DemandModel) -> np.ndarray:
    """Peaks at which the value bends: the imports with an empty battery, and at full power."""
    loads = net_loads(model)
    return np.unique(np.clip([loads, loads - model.power], 0, highest_import(model)))


def peaks_around(model: DemandModel, likely: float, count: int) -> np.ndarray:
    """From the initial peak to the highest import, closest together near the likely peak, and with
    the known kinks if they are few."""
    highest = highest_import(model)
    near = _CLOSE_TO_THE_PEAK * highest or 1.0
    low, high = np.arcsinh(np.array([model.initial_peak - likely, highest - likely]) / near)
    inner = likely + near * np.sinh(np.linspace(low, high, count)[1:-1])
    kinks = known_kinks(model)
    return np.array([0.0, *inner, highest, *(kinks if len(kinks) < count else ())])


def breakpoint_shares(model: DemandModel) -> Iterator[np.ndarray]:
    """As shares of the capacity: the initial energy, and the moves at which a reward bends or a
    tier's limit is reached."""
    yield np.array([model.starting_energy / model.capacity])
    for limit, day_type in itertools.product((*model.peak_limits, np.inf), model.day_types):
        profile = day_type.site.profile.copy()
        profile[:, IMPORT_LIMIT] = profile[:, IMPORT_LIMIT].clip(max=limit)
        site = model.site._replace(profile=profile)
        for day in days_of(model):
            for level in np.unique(site.levels):
                moves, _ = breakpoints_along(site, level_path(site, day, level))
                yield moves.ravel() / model.capacity


def rows_of_a_day(model: DemandModel) -> int:
    """How many rows of values a day has for each level: by tariffs known, step and state."""
    curves, morning = len(model.daily_curves), model.announcement_step
    steps = curves * (morning + 1) + curves**2 * (model.steps - morning + 1)
    return steps * len(model.deviation_levels)


def rows_of_the_midnights(model: DemandModel) -> int:
    return model.days * len(model.daily_curves) * len(model.deviation_levels)


def work_of_a_point(model: DemandModel) -> float:
    """In updates of one value. The mean over 25 states costs as much again."""
    return model.days * rows_of_a_day(model) * (1 + len(model.deviation_levels) / 25)
