"""A series in the unit that a market's model works in."""

from collections.abc import Mapping, Sequence
from dataclasses import fields

import pandas as pd

from storage_envs.data.messages import advice_on_encoding, listing, option, warn
from storage_envs.data.options import Options
from storage_envs.data.reader import read
from storage_envs.data.rows.gathering import Gathered
from storage_envs.data.times.zones import ASK_FOR_ZONE
from storage_envs.data.units import Unit
from storage_envs.data.values.value_columns import column_kind
from storage_envs.data.vocabulary import means

_MODEL_UNITS = ("/MWh", "/kWh", "kW", "pu")
_WATTS = {"W": 1.0, "kW": 1e3, "MW": 1e6, "GW": 1e9}
_SIGNAL_ROUNDING = 1e-3
_SIGNAL_OVERSHOOT = 0.05  # any more is likelier to be another unit than a controller's overshoot


@advice_on_encoding()
def load_series(source: object, unit: str, *, local: bool = True) -> pd.Series:
    """Read `source` and convert it to `unit`: "/MWh", "/kWh", "kW" or "pu".

    `source` is what `read_series` takes, or a dict of its keywords. Prices keep their currency.
    With `local`, data whose local clock is unknown are refused.
    """
    if unit not in _MODEL_UNITS:
        raise ValueError(f"a model's unit is one of {listing(_MODEL_UNITS)}, not {unit!r}")
    keywords = source_keywords(source)
    path, wanted = keywords.pop("path"), Unit(unit)
    series, found = read(path, Options(**keywords), wanted.kind)
    name = str(series.name)
    kind = column_kind(name, found)
    not_price = kind is None and wanted.kind == "price" and means(name, "not_price")
    if kind not in (None, wanted.kind) or not_price:
        stated = f" in {found.label}" if found.label else ""
        raise ValueError(
            f"{name!r}{stated} is not a {wanted.kind}: pass another {option('column')}, "
            f"or {option('unit')} if it is one"
        )
    if local:
        require_local_clock(repr(name), series)
    if found.quantity is None:
        original = path.source if isinstance(path, Gathered) else path
        if not isinstance(original, pd.Series | pd.DataFrame):
            _report_missing_unit(name, unit, found.cents)
        found = Unit(unit, found.currency, found.cents)
    converted = _as_signal(series) if unit == "pu" else series * _factor(found, unit, series)
    converted.attrs = series.attrs | {"unit": Unit(unit, found.currency).label}
    return converted


def require_local_clock(name: str, series: pd.Series) -> None:
    if series.index.tz is not None and series.attrs["timezone"] is None:
        raise ValueError(
            f"the stamps of {name} are in UTC, but the model needs local time: {ASK_FOR_ZONE}"
        )


def source_keywords(source: object, also_allowed: Sequence[str] = ()) -> dict:
    """The keywords of `read_series` that a source stands for."""
    keywords: dict = dict(source) if isinstance(source, Mapping) else {"path": source}
    allowed = ["path", *(field.name for field in fields(Options)), *also_allowed]
    if "split_by" in keywords and "split_by" not in allowed:
        raise ValueError(
            f"{option('split_by')} is for the homes of a fleet: for one series, pick its rows "
            f"with {option('where')}"
        )
    if "path" not in keywords or not set(keywords) <= set(allowed):
        raise ValueError(
            f"a source needs 'path' and may have {listing(allowed[1:])}, "
            f"but this one has {listing(keywords) or 'nothing'}"
        )
    return keywords


def _as_signal(series: pd.Series) -> pd.Series:
    peak = series.abs().max()
    problem = f"{series.name!r} reaches {peak:g}, but a signal lies in [-1, 1]"
    if peak > 1 + _SIGNAL_OVERSHOOT:
        raise ValueError(
            f"{problem}: pass {option('scale')}, {option('clip')} or another {option('column')}"
        )
    if peak > 1 + _SIGNAL_ROUNDING:
        warn(
            f"{problem}, so {(series.abs() > 1).sum():,} values were clipped: "
            f"to shrink it all instead, pass {option('scale')} as {1 / peak:.4f}"
        )
    return series.clip(-1, 1)


def _report_missing_unit(name: str, unit: str, cents: bool) -> None:
    if unit == "/MWh" and not cents:
        warn(f"{name!r} states no unit and was taken per MWh: pass {option('unit')} to say which")
    elif unit != "pu":
        examples = (
            "'kW', 'kWh', 'W' or 'Wh'" if unit == "kW" else "'USD/MWh', 'EUR/kWh' or 'cents/kWh'"
        )
        raise ValueError(f"{name!r} states no unit: pass {option('unit')}, such as {examples}")


def _factor(found: Unit, unit: str, series: pd.Series) -> float:
    ratio = _WATTS[str(found.quantity).strip("/h")] / _WATTS[unit.strip("/h")]
    if found.kind == "price":
        return 1 / (ratio * (100 if found.cents else 1))
    hours = pd.Timedelta(series.index.freq) / pd.Timedelta(hours=1)
    return ratio / hours if found.is_energy else ratio
