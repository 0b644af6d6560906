"""Fit an environment's parameters to data, and keep them in a file."""

from __future__ import annotations

import dataclasses
import inspect
import json
import os
import pkgutil
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from storage_envs.contract.parameters import require_known
from storage_envs.envs.scenario import load_history
from storage_envs.fitting.fit import Fit
from storage_envs.output.currency import DOLLAR, ByLabel, in_currency, label_money
from storage_envs.output.disk import read_versioned, versioned_json, write_atomically
from storage_envs.registry import full_id, model_class

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1


@dataclasses.dataclass(frozen=True)
class Calibration:
    """Fitted parameters, for `gym.make(calibration.id, **calibration.parameters)`."""

    id: str
    parameters: dict[str, Any]
    figures: dict[str, dict[str, float]]
    """Each statistic of the fit, as the `data` and the `model` have it."""
    notes: tuple[str, ...]
    _draw: Callable[[Figure], None] = dataclasses.field(repr=False, compare=False)
    currency: str = DOLLAR
    """Of the fitted prices: a code such as "EUR", or "$" for US dollars or if none is stated."""

    def plot(self) -> Figure:
        """The fit against the data."""
        from storage_envs.output.drawing import new_figure

        figure = new_figure()
        self._draw(figure)
        return label_money(figure, self.currency)

    def to_json(self) -> str:
        content = {name: getattr(self, name) for name in ("id", "parameters", "figures", "notes")}
        if self.currency != DOLLAR:
            content["currency"] = self.currency
        return versioned_json(FORMAT_VERSION, content).decode()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the file that `load_config` and `--config` read."""
        write_atomically(Path(path), self.to_json().encode())


def fit_function(env_id: str) -> Callable[..., Fit]:
    model = model_class(env_id)
    if model.calibration is None:
        raise ValueError(f"{model.name} names no calibration function, so it cannot be fitted")
    return pkgutil.resolve_name(model.calibration)


def fit_options(env_id: str) -> dict[str, Any]:
    """The market's own options of `calibrate`, with their defaults."""
    arguments = inspect.signature(fit_function(env_id)).parameters.values()
    return {each.name: each.default for each in arguments if each.kind is each.KEYWORD_ONLY}


def calibrate(env_id: str, /, *, period: Any = None, **data_and_options: Any) -> Calibration:
    """Fit an environment's parameters to data.

    Args:
        env_id: The environment.
        period: A pair of local dates, the second excluded, to fit on part of the data.
        **data_and_options: Each series, such as `prices`, as a file, a Series, a DataFrame or a
            dict of `read_series` keywords. Other keywords are the market's own options.

    Returns:
        The fitted parameters, with figures that compare the model with the data.

    Example:
        >>> import pandas as pd
        >>> hours = pd.date_range("2024-01-01", periods=24 * 14, freq="h")
        >>> fit = calibrate("Arbitrage", prices=pd.Series(30.0 + hours.hour, hours))
        >>> fit.parameters["price_mean"][:3]
        [30.0, 31.0, 32.0]
    """
    from storage_envs.data.reviewing import closing_zeros, currency_of
    from storage_envs.data.windows import assumed_zones

    model = model_class(env_id)
    known = [*model.series_units, *fit_options(env_id)]
    require_known(f"{model.name} series or option", data_and_options, known)
    sources = {
        name: given for name, given in data_and_options.items() if name in model.series_units
    }
    options = {name: given for name, given in data_and_options.items() if name not in sources}
    series, _ = load_history(model, sources, period)
    fit = fit_function(env_id)(model, **series, **options)
    figures = ByLabel()
    figures.currency = currency = currency_of(series)
    for label, (measured, modelled) in fit.figures.items():
        figures[in_currency(label, currency)] = {"data": float(measured), "model": float(modelled)}
    checked = model.create(fit.parameters).parameters
    return Calibration(
        id=full_id(env_id),
        parameters=json.loads(json.dumps({name: checked[name] for name in fit.parameters})),
        figures=figures,
        notes=(*fit.notes, *closing_zeros(series), *assumed_zones(series)),
        _draw=fit.draw,
        currency=currency,
    )


def load_config(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The `gym.make` keywords in a saved calibration, or in a plain JSON object of them.

    Args:
        path: The file. A run's `run.json` serves too.

    Returns:
        The keywords.

    Example:
        >>> _ = Path("battery.json").write_text('{"capacity": 8}', "utf-8")
        >>> load_config("battery.json")
        {'capacity': 8}
    """
    return read_config(path)[1]


def read_currency(path: str | os.PathLike[str] | None) -> str:
    """The currency of a saved calibration, if there is one and it states it."""
    return (
        str(read_versioned(Path(path), FORMAT_VERSION).get("currency", DOLLAR)) if path else DOLLAR
    )


def read_config(path: str | os.PathLike[str]) -> tuple[str | None, dict[str, Any]]:
    """The id that a file was fitted for, if it names one, and its parameters."""
    content = read_versioned(Path(path), FORMAT_VERSION)
    if "format_version" not in content:
        return None, content
    if not isinstance(content.get("parameters"), dict):
        raise ValueError(f"{path} has no 'parameters' object")
    return content.get("id"), content["parameters"]
