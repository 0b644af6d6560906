"""The home under a demand charge."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from storage_envs.contract.model import Feature, History, Model, Windows, squashed
from storage_envs.contract.parameters import Unchosen, UnchosenList
from storage_envs.demand.constants import (
    PEAK_WITHOUT_BATTERY,
    ROW,
    constants_of,
    opening_peaks,
    parted,
)
from storage_envs.demand.dynamics import DYNAMICS
from storage_envs.demand.parameters import DemandParameters
from storage_envs.metered.drawing import draw_home_episode
from storage_envs.metered.dynamics import TIME
from storage_envs.metered.ledger import Columns, home_events, home_ledger
from storage_envs.metered.market import NET_LOAD_MEAN, NET_LOAD_STD
from storage_envs.metered.model import SolarHomeModel
from storage_envs.metered.review import home_notes, tariff_slips, warn_of
from storage_envs.metered.spaces import action_space_of, home_features

if TYPE_CHECKING:
    import pandas as pd


@dataclasses.dataclass(frozen=True, kw_only=True)
class DemandModel(DemandParameters, Model):
    """Cut a home's bill for a month, of which a part is a charge on its highest import."""

    name = "DemandCharge"
    action_meaning = SolarHomeModel.action_meaning
    reward_meaning = """It is the pay for export, less the costs of import, lost load and wear, and
        less any rise in the peak's charge. The first step pays the lowest tier's fee, and the last
        adds the terminal price times the energy left."""
    ending = "An episode is `days` days of `steps` steps each, from midnight."
    energy_unit = SolarHomeModel.energy_unit
    event_names = SolarHomeModel.event_names
    series_units: ClassVar[dict[str, str]] = SolarHomeModel.series_units
    calibration = "storage_envs.demand.calibration:fit"

    dynamics = DYNAMICS
    constants = constants_of
    time_feature = TIME
    action_space = action_space_of
    events = home_events
    draw = draw_home_episode

    def as_home(self, weekday: int = 0) -> SolarHomeModel:
        """One of its days, with no demand charge."""
        names = (field.name for field in dataclasses.fields(SolarHomeModel))
        means, stds = self.week[weekday].site.profile[:, [NET_LOAD_MEAN, NET_LOAD_STD]].T
        loads = {"net_load_mean": means, "net_load_std": stds}
        return SolarHomeModel.create({name: getattr(self, name) for name in names} | loads)

    def features(self) -> list[Feature]:
        calendar = [
            Feature("The day of the week, from 0 for Monday to 1 for Sunday"),
            Feature("Whether this step's import counts towards the peak"),
            Feature("This bill's `peak_price`, as a share of the highest month's"),
        ]
        return [
            *home_features(self),
            Feature("The days left after today, as a share of `days`, or of 31 if that is more"),
            squashed("The peak that is billed so far"),
            Feature("The share of the tiers that have been paid for"),
            Feature("Whether tomorrow's tariffs are known. Until then, all that follows is 0"),
            squashed("Tomorrow's mean import price"),
            squashed("Tomorrow's terminal price less that mean"),
            squashed("Tomorrow's import price less that mean, from midnight", self.steps),
            squashed("Tomorrow's export price, likewise", self.steps),
            *(calendar if self.observes_calendar else ()),
        ]

    def ledger(self, before: np.ndarray, after: np.ndarray) -> Columns:
        """The solar home's, with the `peak` that is billed after each step, in kW, what was paid
        for it, and the terms of the bill."""
        own = {
            "step_of_day": before["step_of_day"],
            "bill_number": before["bill_number"],
            "on_peak": ~before["off_peak"],
            "peak_price": self.peak_prices[before["month"]],
            "least_peak": before["least_peak"],
            "metered_peak": after["metered_peak"],
            "peak_before": before["peak"],
            "peak": after["peak"],
            "revenue_peak": before["charge_paid"] - after["charge_paid"],
            "revenue_clock_change": after["clock_change_cash"],
        }
        return home_ledger(self, before, after) | own

    def windows(self, **series: pd.Series) -> Windows:
        return self.windows_with_past(series, series)

    def windows_with_past(self, series: History, with_past: History) -> Windows:
        from storage_envs.demand.history import month_windows  # which loads pandas

        return month_windows(self, series, with_past)

    def window_hours(self, windows: Windows) -> np.ndarray:
        bills = parted(self, windows.values)
        steps = (bills.calendars[..., ROW] >= 0).sum(1)
        return steps * 24 / self.steps + bills.extra_hours.sum(1)

    revenue_of_all_discharges = "revenue_peak"

    @property
    def links_windows(self) -> bool:
        return self.ratchet > 0

    def carry_over(
        self, windows: Windows, ended: Mapping[int, np.void], states: np.ndarray
    ) -> None:
        """The ratchet follows the peaks that were played. Other bills count with no battery."""
        terms = parted(self, windows.values).terms
        peaks = terms[:, PEAK_WITHOUT_BATTERY].copy()
        peaks[list(ended)] = [state["metered_peak"] for state in ended.values()]
        states["peak"] = opening_peaks(self, terms, peaks)[states["window"]]

    def review(self, **series: pd.Series) -> list[str]:
        warn_of([*tariff_slips(self, series), *self._unchosen_defaults(series)])
        if not series:
            return []
        from storage_envs.data.reviewing import default_notes  # which loads pandas
        from storage_envs.demand.billing import billing_of, notes_on_days_left_out

        left_out = notes_on_days_left_out(self, billing_of(self, series))
        return [*home_notes(self, series), *default_notes(self, self._peak_terms), *left_out]

    @property
    def _peak_terms(self) -> list[str]:
        """The parameters by which a peak costs anything."""
        return [name for name in ("peak_price", "peak_fees") if np.any(getattr(self, name))]

    def _unchosen_defaults(self, series: History) -> Iterator[str]:
        """Those of the Trondheim home that are likely to change another's bill."""
        if isinstance(self.import_limit, Unchosen):
            means, stds = np.max(self.net_load_mean), np.max(self.net_load_std)
            highest = series["load"].max() if series else means + stds * max(self.deviation_levels)
            if highest > self.import_limit:
                yield (
                    f"the load reaches {highest:.3g} kW, but import_limit is left at its default "
                    f"of {self.import_limit:g}, beyond which load is lost: set it, to None for no "
                    "limit"
                )
        if isinstance(self.peak_fees, UnchosenList) and self.peak_tariff.price > 0:
            yield (
                "peak_price is set, but peak_fees is left at its default, so a Norwegian fee of "
                f"{self.peak_fees[0]:g} to {self.peak_fees[-1]:g} is added to every bill: for no "
                "tiers, set peak_limits=[] and peak_fees=[0]"
            )
