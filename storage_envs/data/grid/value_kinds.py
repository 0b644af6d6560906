"""What a row's value stands for: its own interval, a running total, or a state that holds."""

from dataclasses import replace

import numpy as np
import pandas as pd

from storage_envs.data.cells.numbers import parse_numbers
from storage_envs.data.formats.table import Table
from storage_envs.data.grid import lengths, running_totals
from storage_envs.data.grid.regular import Rows, on_grid
from storage_envs.data.grid.repeated_stamps import distinct_rows
from storage_envs.data.messages import option, warn
from storage_envs.data.options import Options
from storage_envs.data.times.local_clock import Times, warn_if_stamps_look_like_ends
from storage_envs.data.times.zones import Placed
from storage_envs.data.units import parse_unit
from storage_envs.data.values.value_columns import Values
from storage_envs.data.vocabulary import means

_SAME_PEAK = 0.999


def as_series(
    table: Table, times: Times, values: Values, placed: Placed, options: Options
) -> pd.Series:
    """The table's values on a regular grid, without a zone."""
    readings = options.readings or table.operator.readings
    rows, kept = distinct_rows(table, times, values, placed, readings)
    name, unit = f"{values.heading!r} in {table.name}", values.unit
    minutes = options.interval_minutes
    step = None if minutes is None else round(minutes * lengths.MINUTE_MS)
    is_total = options.readings == "cumulative"
    if not options.readings and readings != "interval" and values.may_be_energy:
        beside = (
            parse_numbers(table.frame, other, options.decimal, table.semicolons)[kept]
            for other in values.choices
            if parse_unit(other) == unit
        )
        named_so = means(values.heading, "running_total")
        is_total = running_totals.is_running_total(name, rows, named_so, unit.is_energy, beside)
    if is_total and unit.quantity and not unit.is_energy:
        raise ValueError(
            f"{name} is in {unit.label}, but a running total is an energy: "
            f"pass {option('unit')}, such as 'kWh', or leave out {option('readings')}"
        )
    on_change = lengths.are_states(rows, readings)
    if is_total:
        on_the_clock = on_change or step is not None
        rows, step = running_totals.differences(name, rows, step, on_change)
    elif on_change:
        on_the_clock, step = True, step or lengths.round_step(rows)
        rows = lengths.hold(name, rows, step)
    else:
        on_the_clock = step is not None and lengths.are_finer(rows, step)
        if step is None:
            rows = lengths.without_padding(name, rows, 1000 * times.clock[kept])
        if step is None or on_the_clock:
            rows, own_step = lengths.measure(name, rows)
            rows = replace(rows, lengths=np.nan_to_num(rows.lengths, nan=own_step))
            step = step or own_step
        if times.edge is None and table.from_file:
            warn_if_stamps_look_like_ends(table.name, times)
    series = on_grid(
        rows,
        step,
        additive=is_total or unit.is_energy,
        on_the_clock=on_the_clock,
        gaps_are_zero=options.fill == "zero",
    )
    if values.may_be_load and not (is_total or on_the_clock):
        _warn_if_a_peak_is_smeared(name, rows, step, series)
    return series


def _warn_if_a_peak_is_smeared(name: str, rows: Rows, step: int, series: pd.Series) -> None:
    """A row whose stamp has drifted is shared between two intervals."""
    is_one_interval = np.nan_to_num(rows.lengths, nan=step) <= step
    highest = np.nanmax(rows.values[is_one_interval], initial=0)
    has_drifted = np.ptp(rows.stamps % step) > 0
    if has_drifted and series.max() < _SAME_PEAK * highest:
        warn(
            f"the stamps of {name} drift off their grid of {step / lengths.MINUTE_MS:g} minutes, "
            f"so rows were averaged by time, which lowers its peak from {highest:g} to "
            f"{series.max():g}: if each row is a whole interval, round the stamps"
        )
