"""Peak hours, weekends, billing days, monthly prices and ratchets, on both ids."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import baselines
from agents.cli import main
from storage_envs.data import DataWarning
from tests.baselines.demand.reference import by_brute_force, by_tree

both_ids = pytest.mark.parametrize("name", ["DemandCharge", "DemandChargeBusiness"])
SMALL = {
    "steps": 4,
    "days": 3,
    "capacity": 60,
    "power": 10,
    "charge_efficiency": 1,
    "discharge_efficiency": 1,
    "wear_cost": 0.01,
    "net_load_mean": [20, 40, 30, 20],
    "net_load_std": 3,
    "deviation_levels": [-1, 0, 2],
    "deviation_transitions": [[0.8, 0.2, 0], [0.15, 0.75, 0.1], [0, 0.4, 0.6]],
}
FLAT = {"peak_limits": [], "peak_fees": [0], "import_limit": None}
FLAT |= {"peak_price": 10, "import_price": 0.1}


def made_up_load(start="2025-01-01", end="2025-04-01", zone=None):
    times = pd.date_range(start, end, freq="6h", tz=zone, inclusive="left", name="time")
    noise = np.random.default_rng(0).uniform(0, 15, len(times))
    return pd.Series(np.resize(SMALL["net_load_mean"], len(times)) + noise, times)


def lattice_case(seed, **sizes):
    random = np.random.default_rng(seed)
    steps = sizes["steps"]
    return sizes | {
        "capacity": 24,
        "power": 1,
        "initial_energy": 12,
        "charge_efficiency": 1,
        "discharge_efficiency": 1,
        "wear_cost": 0.01,
        "terminal_price": 0.1,
        "prices_known_at": None,
        "net_load_mean": random.integers(1, 6, (2, steps)) / 2,
        "net_load_std": random.integers(0, 3, (2, steps)) / 2,
        "deviation_levels": [0, 1],
        "deviation_transitions": random.dirichlet([3, 3], 2).tolist(),
        "import_price": [random.uniform(0.1, 0.3, steps)],
        "export_price": 0,
        "export_limit": 9,
        "import_limit": 9,
        "lost_load_cost": 3,
        "peak_price": 0,
        "peak_limits": [1.5, 2.5],
        "peak_fees": [1, 4, 9],
        "peak_hours": [[1, 1], [0, 1], [1, 0]][seed % 3],
        "peak_on_weekends": seed % 2 == 0,
        "initial_peak": [0, 2][seed // 3 % 2],
    }


@pytest.mark.parametrize("seed", range(6))
def test_a_businesss_week_is_brute_forces_value(seed):
    given = lattice_case(seed, days=8, steps=2)
    env = gym.make("storage_envs/DemandChargeBusiness-v0", **given)
    solution = baselines.solve(env)
    assert solution.certified
    assert solution.value == pytest.approx(by_brute_force(given, cells=4), abs=1e-6)
    scores = baselines.compare(["optimal", "idle"], env, episodes=4000)
    for result, truth in zip(scores.values(), [solution.value, solution.idle_value()], strict=True):
        assert result.plain_return == pytest.approx(
            truth, abs=3.5 * result.plain_standard_error + 1e-9
        )


@pytest.mark.parametrize("seed", [1, 2, 3, 4])
def test_peak_hours_and_an_initial_peak_with_a_price_against_the_whole_tree(seed):
    given = lattice_case(seed, days=2, steps=2) | {"peak_price": 4, "charge_efficiency": 0.9}
    given |= {name: given[name][0] for name in ("net_load_mean", "net_load_std")}
    solution = baselines.solve("DemandCharge", **given)
    assert solution.value == pytest.approx(by_tree(given), abs=solution.error + 1e-6)
    assert solution.error < 2e-3 * abs(solution.value)


TARIFF = {
    "peak_hours": [0, 1, 1, 0],
    "peak_on_weekends": False,
    "billing_day": 5,
    "peak_price": [10, 20, 5] + [1] * 9,
    "ratchet": 0.8,
    "initial_peak": 12,
}


def bills_by_hand(imports):
    """Of a series of imports from 5 January to 4 April, under TARIFF."""
    counted = imports[(imports.index.day_of_week < 5) & imports.index.hour.isin([6, 12])]
    by_bill = [
        each.groupby((each.index - pd.Timedelta(days=4)).month) for each in (imports, counted)
    ]
    energy, peaks = 0.6 * by_bill[0].sum(), by_bill[1].max()
    billed = np.maximum(peaks, 0.8 * peaks.cummax().shift(fill_value=0)).clip(lower=12)
    return (energy + billed * TARIFF["peak_price"][:3]).to_numpy()


@pytest.fixture
def falling_load():
    load = made_up_load("2025-01-05", "2025-04-05")
    load["2025-01-14 06:00"], load["2025-01-18 06:00"], load["2025-03-11 00:00"] = 100, 150, 170
    return load


@both_ids
@pytest.mark.parametrize("carry", [False, True])
def test_every_policys_bills_follow_the_whole_tariff(name, carry, falling_load):
    env = gym.make(f"storage_envs/{name}-v0", history=falling_load, **SMALL | FLAT | TARIFF)
    result = baselines.backtest(env, ["optimal"], carry=carry)
    ours, idle = result.bills.loc["optimal"], result.bills.loc["idle"]
    for bills in (idle["bill"], ours["bill_without_battery"]):
        np.testing.assert_allclose(bills, bills_by_hand(falling_load))
    np.testing.assert_allclose(idle["billed_peak"], [100, 80, 80])
    np.testing.assert_allclose(ours["billed_peak"][1:], 0.8 * ours["peak"].iloc[0])
    assert name == "DemandCharge" or ours["peak"].iloc[0] == pytest.approx(90)
    totals = result.returns.sum()
    assert totals["idle"] < totals["optimal"] <= totals["perfect_foresight"] + 1e-3
    if not carry:
        imports = baselines.rollout("optimal", env, episodes=3)["energy_imported"] / 6
        np.testing.assert_allclose(
            ours["bill"], bills_by_hand(imports.set_axis(falling_load.index))
        )


def test_foresight_under_the_whole_tariff_against_a_plain_program(falling_load):
    load, times = falling_load.to_numpy(), falling_load.index
    count, bill = len(load), (times - pd.Timedelta(days=4)).month - 1
    counted = np.flatnonzero((times.day_of_week < 5) & times.hour.isin([6, 12]))
    # The variables are each step's charge and discharge, and then the three billed peaks.
    drawn = np.hstack([np.eye(count), -np.eye(count), np.zeros((count, 3))])
    stored, rows, limits = 6 * drawn.cumsum(0), [], []
    for later in range(3):
        shares = np.select([bill == later, bill < later], [1, 0.8])[counted]
        rows.append(shares[:, None] * drawn[counted] - np.eye(2 * count + 3)[2 * count + later])
        limits.append(-shares * load[counted])
    found = optimize.linprog(
        [0.6] * count + [0.06 - 0.6] * count + TARIFF["peak_price"][:3],
        np.vstack([*rows, stored, -stored]),
        np.concatenate([*limits, np.full(2 * count, 30)]),
        bounds=[(0, 10)] * (2 * count) + [(12, None)] * 3,
    )
    given = SMALL | FLAT | TARIFF | {"history": falling_load}
    ours = baselines.backtest("DemandCharge", [], carry=True, **given).returns["perfect_foresight"]
    assert -ours.sum() == pytest.approx(found.fun + 0.6 * load.sum())


@both_ids
def test_a_ratchet_counts_the_11_bills_before_even_outside_the_period(name):
    load = 0 * made_up_load("2024-01-01", "2025-03-01") + 10
    load["2024-02-10 06:00"] = 100
    given = SMALL | FLAT | {"ratchet": 0.5, "history": load, "period": ("2025-01-01", None)}
    assert list(baselines.backtest(name, [], **given).bills["billed_peak"]) == [50, 10]


def test_a_short_month_starts_its_bill_on_its_last_day():
    given = SMALL | FLAT | {"history": made_up_load(end="2025-05-01"), "billing_day": 31}
    result = baselines.backtest("DemandCharge", [], **given)
    assert list(result.returns.index.strftime("%m-%d")) == ["01-31", "02-28", "03-31"]
    assert result.notes == (
        "31 days were left out, as they are in no whole month from day 31: "
        "2025-01-01 to 2025-01-30, and 2025-04-30 to 2025-04-30",
    )


@both_ids
@pytest.mark.parametrize("steps", [4, 12, 16, 24])
def test_long_steps_bill_every_hour_once_when_the_clocks_change(name, steps):
    hours = pd.date_range("2025-03-01", "2025-11-01", freq="h", tz="Europe/Oslo", inclusive="left")
    given = SMALL | FLAT | {"steps": steps, "import_price": 1, "peak_price": 0, "initial_energy": 0}
    result = baselines.backtest(name, [], history=pd.Series(1.0, hours), carry=True, **given)
    for bills in (
        *result.bills[["bill", "bill_without_battery"]].T.values,
        *-result.returns.T.values,
    ):
        assert bills[[0, -1]] == pytest.approx([743, 745])
    assert not any("hour" in note and "averaged" not in note for note in result.notes)


def test_default_tier_fees_beside_a_price_are_named():
    with pytest.warns(DataWarning, match=r"peak_limits=\[\] and peak_fees=\[0\]"):
        gym.make("storage_envs/DemandCharge-v0", peak_price=10)
    gym.make("storage_envs/DemandCharge-v0", peak_price=10, peak_fees=[83, 147, 252, 371, 490])


@pytest.mark.filterwarnings("ignore:.* lacks .* intervals", "ignore:the months")
@pytest.mark.parametrize(("blank", "fill"), [(slice(0, 1), "zero"), (slice(9, 14), "previous")])
def test_a_gap_that_costs_a_bill_is_named_with_its_remedy(blank, fill):
    load = made_up_load(end="2025-03-01")
    load.iloc[blank] = np.nan
    january = SMALL | FLAT | {"period": (None, "2025-02-01")}
    with pytest.raises(ValueError, match=f"load is blank at 2025-01-0.* fill= .*'{fill}'"):
        baselines.backtest("DemandCharge", [], history=load, **january)
    baselines.backtest("DemandCharge", [], history={"path": load, "fill": fill}, **january)
    (note,) = baselines.backtest("DemandCharge", [], history=load, **SMALL | FLAT).notes
    assert "31 days were left out" in note and "2025-01-01 to 2025-01-31" in note


def test_the_command_line_prints_each_bill(tmp_path, capsys):
    load = 0 * made_up_load(end="2025-03-01") + 10
    load["2025-02-10 06:00"] = 17.25
    load.rename("load (kW)").to_csv(tmp_path / "meter.csv")
    given = SMALL | FLAT | {"net_load_mean": 11, "terminal_price": 0.2}
    settings = [f"--set={name}={value}" for name, value in given.items()]
    command = ["backtest", "DemandCharge", "--load", str(tmp_path / "meter.csv"), *settings]
    assert main([*command, "--baseline", "optimal"]) == 0
    lines = capsys.readouterr().out.splitlines()
    (february,) = (line.split() for line in lines if line.strip().startswith("2025-02-01"))
    assert february[-2:] == ["17.25", "848.85"] and float(february[-4]) < 17


@pytest.mark.filterwarnings("ignore::storage_envs.data.DataWarning")
@pytest.mark.parametrize(
    ("file", "given", "bills"),
    [
        ("ratchet.csv", {"period": ("2025-02-01", "2025-03-01")}, [772]),
        ("ratchet.csv", {"period": ("2025-02-01", "2025-03-01"), "ratchet": 0.8}, [1472]),
        ("cycle_5th_to_4th.csv", {"billing_day": 5, "steps": 96}, [8850]),
    ],
)
def test_the_bills_of_sample_files(market_data, file, given, bills):
    path = market_data / "awkward" / "sites" / file
    result = baselines.backtest("DemandCharge", [], history=path, **FLAT | given)
    assert list(result.bills["bill"]) == pytest.approx(bills)


def test_der_vets_case_to_the_cent(market_data):
    file = market_data / "clean" / "dervet_site_hourly_2017.csv.gz"
    (year,) = baselines.reproduce("DemandChargeBusiness", "dervet", file=file).tables.values()
    assert list(year["ours"]) == pytest.approx(list(year["published"]), abs=0.005)
