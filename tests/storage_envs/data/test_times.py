import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from storage_envs.data import DataWarning, local_times, read_series

NEW_YORK = "America/New_York"


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%M:%S.000", "%Y/%m/%d %H:%M", "%d.%m.%Y %H:%M", "%d.%m.%y %H.%M",
        "%d/%m/%Y %H:%M",
        "%m/%d/%y %I:%M %p", "%b %d, %Y %I:%M:%S %p", "%d-%b-%Y %H:%M", "%A, %d %B %Y %I%p",
        "%Y%m%d%H%M", "%Y%m%d %H:%M", "%d%b%Y %H:%M",
    ],
)  # fmt: skip
def test_spellings(read, spelling):
    index = pd.date_range("2024-03-12", periods=40, freq="h")
    series = read(["time,price", *(f'"{stamp:{spelling}}",1.5' for stamp in index)])
    assert list(series.index) == list(index)


@given(
    zone=st.sampled_from([NEW_YORK, "Europe/Berlin", "Australia/Adelaide"]),
    day=st.sampled_from(
        ["2024-03-09", "2024-03-30", "2024-04-06", "2024-10-05", "2024-10-26", "2024-11-02"]
    ),
    minutes=st.sampled_from([15, 60]),
    stamps=st.sampled_from(["start", "end by the new clock", "end by the old clock"]),
    direction=st.sampled_from([1, -1]),
    constant=st.booleans(),
)
def test_clock_changes_lose_nothing(zone, day, minutes, stamps, direction, constant):
    step = pd.Timedelta(minutes=minutes)
    index = pd.date_range(day, periods=48 * 60 // minutes, freq=step, tz=zone)
    clock = {
        "start": index.tz_localize(None),
        "end by the new clock": (index + step).tz_localize(None),
        "end by the old clock": index.tz_localize(None) + step,
    }[stamps]
    values = np.ones(len(index)) if constant else np.arange(len(index))
    frame = pd.DataFrame({"time": clock.astype(str), "price": values})[::direction]
    series = read_series(frame, timezone=zone, stamps=stamps.split()[0])
    assert list(series.index) == list(index)
    assert list(series) == list(values)


@pytest.mark.parametrize(
    ("day", "hours"),
    [
        ("2024-03-10", [1, 2, *range(4, 25)]),
        ("2024-03-10", [1, *range(3, 25)]),
        ("2024-03-10", range(1, 24)),
        ("2024-11-03", [1, 2, *range(2, 25)]),
        ("2024-11-03", range(1, 26)),
    ],
)
def test_numbered_hours_of_short_and_long_days(read, day, hours):
    rows = [f"{day},{hour},{n}" for n, hour in enumerate(hours)]
    series = read(["date,hour ending,price", *rows], timezone=NEW_YORK)
    assert series.index[0] == pd.Timestamp(day, tz=NEW_YORK)
    assert list(series) == list(range(len(hours)))


@given(st.permutations([*range(12), 3, 7]))
def test_order_and_repeats_do_not_matter(order):
    series = pd.Series(np.arange(12.0), pd.date_range("2024-01-01", periods=12, freq="5min"))
    assert read_series(series.iloc[order]).to_dict() == series.to_dict()


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (["01/02/2024 00:00,1", "01/02/2024 01:00,2"], {}, r"date_order= \(--date-order\)"),
        (["2024-11-03 00:00,1", "2024-11-03 01:00,2", "2024-11-03 01:00,3"], {}, "--timezone"),
        (["2024-03-10 01:00,1", "2024-03-10 02:00,2"], {"timezone": NEW_YORK}, "line 3.*skips"),
        (["2024-01-01 10:00,1", "2024-01-01 10:00,2"], {}, "line 2 and .*line 3 give 1 and 2"),
        (["2024-02-28 00:00,1", "2024-02-30 00:00,2"], {}, "line 3.*not a date"),
        (["2024-01-01 00:00,1"], {}, "single row"),
        (["2024-01-01 00:00,1"], {"timezone": "Mars"}, "not an IANA"),
        (["2024-01-01 00:00:00,1", "2024-01-01 00:00:02,1", "2042-01-01 00:00:00,1"], {}, "limit"),
    ],
)
def test_refusals(read, rows, options, message):
    with pytest.raises(ValueError, match=message):
        read(["time,price", *rows], **options)


def test_date_order_settles_day_and_month(read):
    rows = ["time,price", "01/02/2024 00:00,1", "01/02/2024 01:00,2"]
    assert [read(rows, date_order=order).index[0].month for order in ("dmy", "mdy")] == [2, 1]


def test_hours_that_may_count_from_0_or_1(read):
    rows = ["date,hour,price", "2024-01-01,1,5", "2024-01-01,2,6"]
    with pytest.raises(ValueError, match="--stamps"):
        read(rows)
    assert [read(rows, stamps=edge).index[0].hour for edge in ("start", "end")] == [1, 0]


def test_unlabelled_stamps_that_look_like_ends_are_reported(read):
    index = pd.date_range("2024-01-01 01:00", periods=24, freq="h")
    with pytest.warns(DataWarning, match="--stamps"):
        read(["time,price", *(f"{stamp},1" for stamp in index)])


@pytest.mark.parametrize("zone", [NEW_YORK, "Asia/Kolkata", "Asia/Tokyo"])
def test_offsets_tell_the_local_clock(read, zone):
    index = pd.date_range("2024-11-03", periods=5, freq="h", tz=zone)
    series = read(["time,price", *(f"{stamp},1" for stamp in index)])
    assert list(series.index) == list(index)
    assert list(local_times(series)) == list(index.tz_localize(None))


def test_stamps_a_second_off_are_moved_to_the_grid(read):
    series = read(
        ["time,kW", "2024-01-01 00:00:01,1", "2024-01-01 00:14:59,2", "2024-01-01 00:30:02,3"]
    )
    assert (list(series.index.minute), list(series)) == ([0, 15, 30], [1, 2, 3])


def test_energy_off_the_grid_is_conserved(read):
    minutes = ["00", "15", "30", "35", "45"]
    assert list(read(["time,kWh", *(f"2024-01-01 00:{m},1" for m in minutes)])) == pytest.approx(
        [1, 1, 2, 1]
    )


@pytest.mark.parametrize(("name", "value"), [("load per hour", 3), ("Real-time price", 45000)])
def test_a_value_column_with_a_word_of_time_in_its_heading(read, name, value):
    rows = [f"2024-01-01 1{hour}:00,{value}" for hour in "01"]
    assert list(read([f"time,{name}", *rows])) == [value] * 2
