"""Names for the plain data that training and the benchmark pass around and store."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

Json: TypeAlias = float | str | bool | Sequence["Json"] | Mapping[str, "Json"] | None

Parameters: TypeAlias = dict[str, Any]
"""Keywords of `gym.make`."""

Settings: TypeAlias = dict[str, Any]
"""Of an algorithm, as in `settings.toml`."""

Record: TypeAlias = dict[str, Any]
"""The content of a JSON or TOML file, or a part of it."""

Row: TypeAlias = dict[str, Any]
"""One row of a table, by its columns' names."""

Curve: TypeAlias = list[dict[str, float]]
"""A learning curve: the steps and the figures at each checkpoint."""
