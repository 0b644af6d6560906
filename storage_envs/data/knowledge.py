"""Look-ups in `knowledge.toml`: what headings mean, and what each operator leaves unsaid."""

import re
import tomllib
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from importlib.resources import files

KNOWLEDGE = tomllib.loads(files(__package__).joinpath("knowledge.toml").read_text("utf-8"))


@dataclass(frozen=True)
class Operator:
    """Defaults for one publisher's files. The caller's options come before them."""

    name: str = ""
    headings: list[str] = field(default_factory=list)
    layout: str | None = None
    timezone: str | None = None
    fixed_clock: bool = False  # stamps are in `timezone` wherever the customer is
    date_order: str | None = None
    stamps: str | None = None
    stamps_within_hour: str | None = None  # `stamps`, for rows less than an hour apart
    period_minutes: int | None = None  # the length of a numbered interval
    unit: str | None = None  # of the columns that `values` matches
    values: str | None = None
    main_value: str | None = None  # the total, where the other prices are its parts
    superseded: dict[str, list[str]] = field(default_factory=dict)  # marks of replaced rows
    no_prices: str | None = None  # where to find them instead


OPERATORS = [Operator(**entry) for entry in KNOWLEDGE["operators"]]


def words(heading: object) -> str:
    """A heading as lower-case words without accents: "GMTIntervalEnd" is "gmt interval end"."""
    text = unicodedata.normalize("NFKD", str(heading))
    text = "".join(letter for letter in text if not unicodedata.combining(letter))
    text = re.sub(r"(?i)[kmg]wh?r?(?![a-z])", lambda unit: unit[0].capitalize(), text)
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", text)
    return " ".join(re.findall(r"[^\W_]+", text.casefold()))


def means(heading: object, meaning: str) -> bool:
    return re.search(KNOWLEDGE["headings"][meaning], words(heading)) is not None


def matches(heading: object, pattern: str | None) -> bool:
    return pattern is not None and re.fullmatch(pattern, words(heading)) is not None


def heading_zone(heading: str) -> str | None:
    """The clock that a time column's heading names."""
    if shift := re.search(r"(?i)(?:utc|gmt) ?([+-])0?(\d\d?)(?::?00)?(?![\d:])", heading):
        hours = int(shift[1] + shift[2])
        return f"Etc/GMT{-hours:+d}" if hours else "UTC"
    found = re.sub(r"^(gmt|utc)|(gmt|utc)$", r" \g<0> ", words(heading)).split()
    return next((zone for word, zone in KNOWLEDGE["heading_zones"].items() if word in found), None)


def recognise(headings: Iterable[str], layout: str | None) -> Operator:
    headings = list(headings)
    for operator in OPERATORS:
        if operator.layout:
            if operator.layout == layout:
                return operator
        elif all(any(matches(h, pattern) for h in headings) for pattern in operator.headings):
            return operator
    return Operator()
