import numpy as np
import pytest

import baselines
from baselines.regd import studies
from baselines.regd.optimum import _backward
from baselines.regd.sweep import Problem
from storage_envs.core.scenario import scenario_of

CALM = {
    "signal_levels": [0],
    "signal_transitions": [[1]],
    "price_levels": [30],
    "price_transitions": [[1]],
}
SMALL = {
    "signal_levels": [-0.8, 0, 0.8],
    "signal_transitions": [[0.98, 0.02, 0], [0.01, 0.98, 0.01], [0, 0.02, 0.98]],
    "price_levels": [25, 80],
    "price_transitions": [[0.9, 0.1], [0.3, 0.7]],
}


def test_reference_values():
    assert baselines.solve("RegD", hours=2, **CALM).value == pytest.approx(46.75, abs=1e-3)
    solution = baselines.solve("RegD", hours=2, score_floor=0, **SMALL)
    assert solution.value == pytest.approx(55.462, abs=0.02)
    assert 0 <= solution.upper_bound - solution.lower_bound < 0.003 * solution.value
    assert (
        baselines.solve("RegDBasepoint", hours=2, score_floor=0, **SMALL).value
        < solution.value - 0.5
    )


def test_the_breakpoints_are_as_good_as_every_response():
    """The same grid in float64, searching net powers 0.01 MW apart, which hold every breakpoint."""
    market = SMALL | {
        "hours": 1,
        "capacity": 0.02,
        "discharge_efficiency": 0.8,
        "regulation_price": 9,
    }
    model = scenario_of("RegD", basepoints=[-0.5, 0, 0.5], **market).model
    energies, nets = np.linspace(0, 0.02, 11), np.linspace(-1, 1, 201)
    asked = energies[:, None] + nets / 1800
    ends = energies[:, None] + np.where(nets > 0, 0.9 * nets, nets) / 1800
    weights = np.maximum(1 - np.abs(ends[..., None] - energies) / 0.002, 0).reshape(-1, 11)
    responses = nets - np.array([-0.5, 0, 0.5])[:, None, None]
    errors = np.abs(
        np.where(responses < 0, 0.8 * responses, responses) + np.array([-0.8, 0, 0.8])[:, None]
    )
    money = -np.array([25, 80])[:, None, None, None] * np.where(nets < 0, 0.8 * nets, nets)
    rewards = ((money - 9 * np.minimum(errors, 1)) / 1800)[:, :, :, None] + np.where(
        (asked < 0) | (asked > 0.02), -np.inf, 0
    )
    values = np.zeros((2, 3, 11))
    for _ in range(12):
        values = np.einsum("pq,qse->pse", SMALL["price_transitions"], values)[:, None]
        for _ in range(150):
            later = np.array(SMALL["signal_transitions"]) @ values @ weights.T
            values = (rewards + later.reshape(*later.shape[:3], 11, -1)).max(-1)
        values = values.max(1)
    expected = 9 + np.array([0.75, 0.25]) @ values[:, :, 5] @ [0.25, 0.5, 0.25]
    assert _backward(model, Problem.of(model), 10)[0] == pytest.approx(expected, abs=1e-4)


def test_where_the_floor_matters_the_error_widens_and_the_policy_guards_it():
    market = SMALL | {"hours": 1, "regulation_price": 6, "score_floor": 0.85, "basepoints": [0]}
    solution, free = (baselines.solve("RegD", **market | more) for more in ({}, {"score_floor": 0}))
    assert solution.error > 5 * free.error
    scores = baselines.compare({"guarded": solution, "unguarded": free}, solution.model, 200)
    guarded, unguarded = scores.values()
    assert guarded.mean_return > unguarded.mean_return + 3 * unguarded.standard_error
    assert guarded.mean_return == pytest.approx(
        solution.lower_bound, abs=4 * guarded.standard_error
    )
    assert unguarded.plain_return == pytest.approx(
        unguarded.mean_return, abs=3.5 * unguarded.plain_standard_error
    )


def test_foresight_is_tight_when_nothing_is_random():
    bound = baselines.perfect_foresight(scenario_of("RegD", hours=2, **CALM), episodes=1)[0]
    assert 46.75 <= bound < 46.75 * 1.003


def test_the_nested_program_lands_between_pure_regulation_and_the_optimum():
    scenario = scenario_of("RegD", hours=1, regulation_price=5, **SMALL)
    nested = baselines.solve(scenario, method="nested")
    scores = baselines.compare({"full": nested, "crude": nested.with_rank(1)}, scenario, 30)
    assert 0 < scores["full"].interval[0] < scores["full"].interval[1] < 1
    assert scores["crude"].mean_return != scores["full"].mean_return


def test_the_studies_run():
    tiny = SMALL | {"hours": 1, "capacity": 0.1}
    table = studies.table_1(tiny, episodes=2).tables["Table I"]
    assert (table["optimum"] > table["pure"]).all()
    assert len(studies.sample_paths(tiny).figures) == 3
    assert studies.neutrality().tables["Returns to neutrality"]["ours"].gt(0).all()


@pytest.mark.slow
def test_the_rank_study_runs():
    assert (
        studies.ranks(SMALL | {"hours": 1}, episodes=2).tables["Figure 8"]["rank 10"] == 100
    ).all()


@pytest.mark.slow
def test_the_default_day_has_bounds_within_three_thousandths():
    solution = baselines.solve("RegD")
    assert solution.upper_bound - solution.lower_bound < 0.003 * solution.value


def test_the_basepoint_optimum_against_a_plain_recursion():
    """The same grid in float64, with the response fixed and cut to the limits."""
    market = SMALL | {"hours": 1, "capacity": 0.02, "basepoints": [-0.5, 0, 0.5]}
    model = scenario_of("RegDBasepoint", **market).model
    energies = np.linspace(0, 0.02, 11)
    basepoints = np.array(market["basepoints"])[:, None, None]
    signals = np.array(SMALL["signal_levels"])[:, None]
    nets = (basepoints - np.where(signals > 0, signals / 0.9, signals)).clip(-1, 1)
    nets = nets.clip(-1800 * energies, 1800 * (0.02 - energies))
    responses = nets - basepoints
    errors = np.abs(np.where(responses < 0, 0.9 * responses, responses) + signals).clip(max=1)
    money = -np.array([25, 80])[:, None, None, None] * np.where(nets < 0, 0.9 * nets, nets)
    ends = energies + np.where(nets > 0, 0.9 * nets, nets) / 1800
    weights = np.maximum(1 - np.abs(ends[..., None] - energies) / 0.002, 0)
    values = np.zeros((2, 3, 11))
    for _ in range(12):
        values = np.einsum("pq,qse->pse", SMALL["price_transitions"], values)[:, None]
        for _ in range(150):
            later = np.array(SMALL["signal_transitions"]) @ values
            values = (money - 20 * errors) / 1800 + (weights @ later[..., None])[..., 0]
        values = values.max(1)
    expected = 20 + np.array([0.75, 0.25]) @ values[:, :, 5] @ [0.25, 0.5, 0.25]
    assert _backward(model, Problem.of(model), 10)[0] == pytest.approx(expected, abs=1e-4)
