import pandas as pd
import pytest

from storage_envs.data import DataWarning, cut_windows, load_series, read_series

CAISO = {"where": {"NODE": "NP15SLAK_5_N001", "LMP_TYPE": "LMP"}}
ERCOT = {"where": {"Settlement Point Name": "HB_HOUSTON"}}


@pytest.mark.parametrize(
    ("name", "options", "rows", "start", "mean"),
    [
        ("pjm_rt_hrl_lmps_2016", {"column": "total_lmp_rt"}, 8784, "2016-01-01 05:00", 27.5651),
        (
            "pjm_reg_zone_prelim_bill_2016_head",
            {"column": "rmccp"},
            1800,
            "2016-01-01 05:00",
            14.6565,
        ),
        ("caiso_oasis_prc_lmp_dam_2019-11_head", CAISO, 97, "2019-11-01 07:00", 40.6586),
        ("ercot_rtm_spp_hubs_2024-08_resaved", ERCOT, 2976, "2024-08-01 05:00", 35.3663),
        ("entsoe_day_ahead_pl_2022", {}, 8760, "2021-12-31 23:00", 166.7197),
        (
            "smard_de_day_ahead_2024_head",
            {"column": "Deutschland/Luxemburg"},
            7224,
            "2023-12-31 23:00",
            71.3536,
        ),
        (
            "nyiso_realtime_zone_20220718",
            {"where": {"Name": "N.Y.C."}},
            288,
            "2022-07-18 04:00",
            121.2096,
        ),
    ],
)
def test_operators_files_give_the_known_answers(market_data, name, options, rows, start, mean):
    series = read_series(market_data / "raw" / f"{name}.csv", **options)
    assert (len(series), series.index[0]) == (rows, pd.Timestamp(start, tz="UTC"))
    assert series.mean() == pytest.approx(mean, abs=5e-5)
    assert series.attrs["unit"] in ("USD/MWh", "EUR/MWh")


def test_regulation_results_hold_no_prices(market_data):
    with pytest.raises(ValueError, match="holds no prices"):
        read_series(market_data / "raw" / "pjm_reg_market_results_2016_head.csv")


def test_288_slots_a_day_across_clock_changes(market_data):
    with pytest.warns(DataWarning, match="2,248 of 210,528"):
        series = read_series(market_data / "clean" / "nyiso_rt_lbmp_5min_nyc_2015-2016.csv.gz")
    assert series.mean() == pytest.approx(33.736, abs=5e-4)
    assert series["2015-11-01 05:00":"2015-11-01 05:55"].notna().all()
    assert series["2015-11-01 06:00":"2015-11-01 06:55"].isna().all()


def test_signal_with_missing_days(market_data):
    with pytest.warns(DataWarning):
        signal = load_series(market_data / "clean" / "pjm_regd_2s_2020-07_3days.csv.gz", "pu")
    with pytest.warns(DataWarning, match="4 of 7"):
        starts, values = cut_windows(signal, start_hour=0, hours=24, minutes=1 / 30)
    assert list(starts.day) == [16, 17, 22]
    assert values.shape == (3, 43200)
    assert values[0, 0] == -0.278543
