"""The propositions of Moazeni and Defourny, and their studies."""

import numpy as np
import pytest
from scipy import stats

import baselines
from baselines.permission.drawing import discharges
from baselines.permission.studies import contracts

TIMES = np.linspace(0, 15.99, 49)
ENERGIES = np.linspace(0, 4, 41)[:, None]


@pytest.fixture(
    scope="module",
    params=[{}, {"utility": "power", "terminal_price": 5}, {"max_discharge": 0.5, "rate": [1, 3]}],
)
def solution(request):
    return baselines.solve("RandomPermission", **request.param)


def test_value_falls_with_time_and_is_rising_and_concave_in_energy(solution):
    """Propositions 3.1, 3.2 and 3.5."""
    values = solution.value_at(np.arange(17), ENERGIES)  # computed at whole hours, not interpolated
    assert np.diff(values, axis=1).max() <= 1e-9
    assert np.diff(values, axis=0).min() >= -1e-9
    assert np.diff(values, 2, axis=0).max() <= 1e-9


def test_value_rises_with_the_rate(solution):
    """Proposition 3.3."""
    busier = baselines.solve(solution.model, rate=np.multiply(solution.model.rate, 1.2))
    assert (busier.value_at(TIMES, ENERGIES[1:]) > solution.value_at(TIMES, ENERGIES[1:])).all()


def test_value_is_bounded_by_the_best_reward_at_every_chance():
    """Proposition 3.4, at a rate low enough for the bound to be near."""
    solution = baselines.solve("RandomPermission", rate=0.01, prices=40, terminal_price=40)
    assert np.log1p(160) < solution.value <= (1 + 0.16) * np.log1p(160)


def test_discharge_and_what_is_left_both_rise_with_energy(solution):
    """Proposition 5.1, and 5.2: paths that start in order stay so if each step keeps it."""
    amounts = discharges(solution, solution.model, TIMES, ENERGIES)
    assert np.diff(amounts, axis=0).min() >= -1e-6
    assert np.diff(ENERGIES - amounts, axis=0).min() >= -1e-6


@pytest.mark.parametrize("prices", [[40], [20, 30, 45, 60]])
def test_discharge_rises_with_time_unless_prices_fall(prices):
    """Proposition 5.3."""
    solution = baselines.solve("RandomPermission", prices=prices)
    amounts = discharges(solution, solution.model, TIMES, ENERGIES)
    assert np.diff(amounts, axis=1).min() >= -1e-6
    assert amounts[-1, -1] > 10 * amounts[-1, 0]


def test_a_minimum_discharge_breaks_concavity():
    values = baselines.solve("RandomPermission", min_discharge=1).value_at(0, ENERGIES[:, 0])
    assert np.diff(values, 2).max() > 1


def test_notice_is_worth_something_and_obeys_its_recurrence():
    """Proposition 7.1, with the first of three permissions integrated by quadrature."""
    market = {"rate": 0.25, "prices": [20, 60, 30, 10]}
    notice = baselines.solve("RandomPermissionNotice", **market)
    assert notice.value > 1.01 * baselines.solve("RandomPermission", **market).value
    times, amounts = (np.arange(800) + 0.5) / 50, np.linspace(0, 4, 401)[:, None]
    rewards = np.log1p(np.repeat(market["prices"], 200) * amounts)
    best = (rewards + notice.value_at(times, 4 - amounts, 2)).max(0)
    probabilities = np.diff(stats.beta.cdf(np.linspace(0, 1, 801), 1, 3))
    assert notice.value_at(0, 4, 3) == pytest.approx(probabilities @ best, rel=2e-5)


def test_the_studies_bear_out_the_papers_claims():
    assert baselines.reproduce("permission", "figure2").tables["Figure 2"]["ours"].all()
    rates = baselines.reproduce("RandomPermission", "figure3", rate=0.3).tables["Figure 3"]
    assert rates["value, half full"].is_monotonic_increasing
    assert rates["first discharge (MWh)"].is_monotonic_decreasing
    small, _, large = contracts(units=4, episodes=200).tables["Section 7.1"].to_dict("records")
    assert small["MWh a permission"] > 3 * large["MWh a permission"]
    assert small["MWh in the first 4 h"] > 4 * large["MWh in the first 4 h"]
