"""What a caller can tell the reader."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from storage_envs.data.messages import check_choice, option
from storage_envs.data.units import parse_unit


@dataclass(frozen=True)
class Options:
    """The keywords of `read_series`."""

    column: str | Sequence[str] | None = None
    where: Mapping[str, object] | None = None
    timezone: str | None = None
    unit: str | None = None
    stamps: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    fill: str | None = None

    def __post_init__(self) -> None:
        check_choice("stamps", self.stamps, ("start", "end"))
        check_choice("date_order", self.date_order, ("dmy", "mdy", "ymd"))
        check_choice("decimal", self.decimal, (".", ","))
        check_choice("fill", self.fill, ("previous", "interpolate"))
        if self.where is not None and not isinstance(self.where, Mapping):
            raise ValueError(
                f"{option('where')} must map columns to values, as in {{'Name': 'N.Y.C.'}}, "
                f"not {self.where!r}"
            )
        if self.unit is not None and not parse_unit(str(self.unit)).quantity:
            raise ValueError(
                f"{option('unit')} must be like 'USD/MWh', 'EUR/kWh', 'cents/kWh', 'kW', 'MW', "
                f"'kWh' or 'pu', not {self.unit!r}"
            )
