"""The wording that the reader's errors and warnings share."""

import contextlib
import contextvars
import inspect
import re
import warnings
from collections.abc import Iterable, Iterator

_SERIES: contextvars.ContextVar[tuple[str | None, bool]] = contextvars.ContextVar(
    "series", default=(None, False)
)
_CODE_PAGES: contextvars.ContextVar[list[str]] = contextvars.ContextVar("code pages")


class DataWarning(UserWarning):
    """The data were read, but with a gap or under an assumption that you should know of."""


def warn(message: str) -> None:
    """Warn at the line that called into this package."""
    frame, level = inspect.currentframe(), 1
    inside = (f"{__package__}.", "contextlib")  # which wraps `advice_on_encoding` around a call
    while frame and frame.f_globals.get("__name__", "").startswith(inside):
        frame, level = frame.f_back, level + 1
    warnings.warn(_with_series(message), DataWarning, stacklevel=level)


def option(name: str) -> str:
    """An option as Python and the command line spell it."""
    return f"{name}= (--{name.replace('_', '-')})"


@contextlib.contextmanager
def about_series(name: str | None, has_own_flags: bool) -> Iterator[None]:
    """Put a series' name before the errors and warnings on it, where several are read.

    The flags of any but a market's main series begin with that name.
    """
    token = _SERIES.set((name, has_own_flags))
    try:
        yield
    except ValueError as error:
        if name is None:
            raise
        raise ValueError(_with_series(str(error))) from None
    finally:
        _SERIES.reset(token)


def _with_series(message: str) -> str:
    name, has_own_flags = _SERIES.get()
    if name is None:
        return message
    if has_own_flags and (flag := re.search(r"= \(--([a-z-]+)\)", message)):
        message += f". Flags for {name} carry its name: --{name.replace('_', '-')}-{flag[1]}"
    return f"{name}: {message}"


def note_code_page(name: str, encoding: str) -> None:
    """Remember, for `advice_on_encoding`, a file that may have been decoded wrongly."""
    _CODE_PAGES.get([]).append(f"{name} was decoded as {encoding}")


@contextlib.contextmanager
def advice_on_encoding() -> Iterator[None]:
    """A wrong code page can cause a refusal at any stage, so name the option in each of them."""
    noted = _CODE_PAGES.get([])
    token = _CODE_PAGES.set(noted)
    try:
        yield
    except ValueError as error:
        if not noted or option("encoding") in str(error):
            raise
        advice = f"{noted[-1]}: if its text is garbled, pass {option('encoding')}"
        raise ValueError(f"{error}. {advice}") from None
    finally:
        _CODE_PAGES.reset(token)


def listing(choices: Iterable[object], most: int = 20) -> str:
    quoted = [repr(str(choice)) for choice in choices]
    more = f" and {len(quoted) - most:,} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + more


def one_of(name: str, choices: Iterable[object]) -> str:
    return f"pass {option(name)} with one of {listing(choices)}"


def net_flow_advice(keyword: str) -> str:
    """For a choice among a meter's series, of which one may be its export."""
    return f"; for a meter's net flow, give its export as {option(keyword)}"
