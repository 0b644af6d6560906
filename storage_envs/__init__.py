"""Gymnasium environments for batteries in electricity markets. Importing registers them."""

import importlib as _importlib
from typing import Any as _Any

from storage_envs import registry as _registry
from storage_envs.calibration import Calibration, calibrate, load_config

__all__ = ["ENV_IDS", "Calibration", "calibrate", "load_config"]
__version__ = "0.1.0"

ENV_IDS = tuple(_registry.full_id(name) for name in _registry.NAMES)

_registry.register_all()


def __getattr__(name: str) -> _Any:
    if name == "data":  # imported on demand, as it loads pandas
        return _importlib.import_module("storage_envs.data")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
