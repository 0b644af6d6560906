"""The wording that the reader's errors and warnings share."""

import inspect
import warnings
from collections.abc import Iterable


class DataWarning(UserWarning):
    """The data were read, but with a gap or under an assumption that you should know of."""


def warn(message: str) -> None:
    """Warn at the line that called into this package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DataWarning, stacklevel=level)


def option(name: str) -> str:
    """An option as Python and the command line spell it."""
    return f"{name}= (--{name.replace('_', '-')})"


def listing(choices: Iterable[object], most: int = 20) -> str:
    quoted = [repr(str(choice)) for choice in choices]
    more = f" and {len(quoted) - most:,} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + more


def check_choice(name: str, value: object, allowed: tuple[str, ...]) -> None:
    if value is not None and value not in allowed:
        raise ValueError(f"{option(name)} must be one of {listing(allowed)}, not {value!r}")
