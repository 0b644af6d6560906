"""What to tell someone who fits or replays their own homes."""

import warnings

import numpy as np
import pandas as pd

from storage_envs.contract.parameters import Unchosen
from storage_envs.data.messages import DataWarning, listing, warn
from storage_envs.data.reviewing import averaging_notes, default_notes
from storage_envs.fleet.history import Days, whole_days
from storage_envs.fleet.parameters import FleetParameters


def notes_on_homes(load: pd.DataFrame, steps: int) -> list[str]:
    found = "1 home was" if load.shape[1] == 1 else f"{load.shape[1]:,} homes were"
    return [f"{found} found in load: {listing(load.columns)}", *averaging_notes(load, steps)]


def review_history(
    model: FleetParameters, load: pd.DataFrame, solar: pd.DataFrame | None = None
) -> list[str]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # which cutting the windows has given
        days = whole_days(load, solar, model.steps)
    return [*notes_on_homes(load, model.steps), *_review_defaults(model, days)]


def _review_defaults(model: FleetParameters, days: Days) -> list[str]:
    """Warn of a default limit that the homes pass by themselves, and note the other defaults."""
    flows = (days.load - days.solar).mean(-1)  # per home
    highest = {"feeder_import_limit": flows.max(), "feeder_export_limit": -flows.min()}
    costs = {
        "feeder_import_limit": "import beyond it pays overload_cost",
        "feeder_export_limit": "export beyond it is not paid",
    }
    unchosen = [name for name in highest if isinstance(getattr(model, name), Unchosen)]
    for name in unchosen:
        if highest[name] > getattr(model, name):
            warn(
                f"the homes' flow reaches {highest[name]:.3g} kW a home, but {name} is left at its "
                f"default of {getattr(model, name):g}, and {costs[name]}: set it, to None for no "
                "limit"
            )
    exports = np.any(days.load < days.solar)
    return default_notes(model, ["import_price", *["export_price"] * bool(exports), *unchosen])
