"""Gymnasium environments for batteries in electricity markets. Importing registers them."""

import importlib as _importlib
from typing import TYPE_CHECKING as _TYPE_CHECKING
from typing import Any as _Any

from storage_envs.contract.parameters import Number, Numbers, OneOf, OrNone, parameter
from storage_envs.markets import ENV_IDS
from storage_envs.multi_agent import parallel_env
from storage_envs.registry import register

if _TYPE_CHECKING:
    from storage_envs.calibration import Calibration, calibrate, load_config
    from storage_envs.compiler.decorators import inlined
    from storage_envs.contract.model import Dynamics, Feature, Model, Windows, state_type
    from storage_envs.fitting.fit import Fit
    from storage_envs.parts.streams import exponential, normal, uniform

__all__ = [
    "ENV_IDS",
    "Calibration",
    "Dynamics",
    "Feature",
    "Fit",
    "Model",
    "Number",
    "Numbers",
    "OneOf",
    "OrNone",
    "Windows",
    "calibrate",
    "exponential",
    "inlined",
    "load_config",
    "normal",
    "parallel_env",
    "parameter",
    "register",
    "state_type",
    "uniform",
]
__version__ = "0.4.0"

# Imported on first use, as they load Numba.
_MODULES = {
    "calibration": ("Calibration", "calibrate", "load_config"),
    "compiler.decorators": ("inlined",),
    "fitting.fit": ("Fit",),
    "contract.model": ("Dynamics", "Feature", "Model", "Windows", "state_type"),
    "parts.streams": ("exponential", "normal", "uniform"),
}


def __getattr__(name: str) -> _Any:
    if name == "data":  # which loads pandas
        return _importlib.import_module("storage_envs.data")
    for module, names in _MODULES.items():
        if name in names:
            return getattr(_importlib.import_module(f"storage_envs.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__", "data"]
