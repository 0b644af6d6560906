"""The optimum, against reference values and brute force."""

import functools
import itertools

import numpy as np
import pytest
from scipy import optimize

import baselines
from baselines.arbitrage import optimum
from baselines.arbitrage.foresight import best_schedule
from storage_envs.envs.scenario import scenario_of
from tests.support import nudged

WAVE = {"price_mean": 40 + 15 * np.sin(2 * np.pi * np.arange(24) / 24), "price_std": 10}
LOSSY = {"charge_efficiency": 0.8, "discharge_efficiency": 0.8}


@pytest.mark.parametrize(
    ("name", "parameters", "expected", "within"),
    [
        ("Arbitrage", {}, 140.115858, 1e-7),
        ("Arbitrage", {"terminal_price": 30, "discount": 0.99}, 124.908843, 1e-7),
        ("Arbitrage", {"method": "grid"}, 140.115858, 1e-5),
        ("Arbitrage", LOSSY, 33.16256, 1e-4),
        ("ArbitrageMarkov", {"persistence": 0.7}, 101.1890, 1e-4),
    ],
)
def test_reference_values(name, parameters, expected, within):
    """The values were computed by another program, before this solver was written."""
    solution = baselines.solve(name, **WAVE, **parameters)
    assert solution.value == pytest.approx(expected, rel=within)
    assert solution.error < within * expected
    assert solution.certified


def enumerate_tree(model, persistence, width):
    """Every shock, and every move between levels `width` apart."""
    levels = np.arange(0, model.capacity + width / 2, width)
    change = levels - levels[:, None]
    sold = np.where(
        change > 0, -change / model.charge_efficiency, -change * model.discharge_efficiency
    )
    too_much = sold > (model.discharge_power or model.power) + 1e-9
    too_much |= -sold > (model.charge_power or model.power) + 1e-9
    costs = np.where(too_much, np.inf, model.wear_cost * sold.clip(0))
    means, stds, discounts = (
        np.resize(each, model.steps) for each in (model.price_mean, model.price_std, model.discount)
    )

    @functools.cache
    def values(time, last):
        if time == model.steps:
            return model.terminal_price * levels
        outcomes = []
        for deviation in persistence * last + stds[time] * np.array(model.shocks):
            later = discounts[time] * values(time + 1, deviation)
            outcomes.append(((means[time] + deviation) * sold - costs + later).max(1))
        return np.mean(outcomes, axis=0)

    return values(0, 0.0)[round(model.initial_energy / width)]


@pytest.mark.parametrize(
    ("battery", "persistence"),
    [
        ({"capacity": 3, "initial_energy": 0.4}, 0),
        ({"capacity": 2.35}, 0),
        ({"capacity": 1.5, "initial_energy": 1, **LOSSY}, 0),
        ({"capacity": 3}, 0.6),
        ({"capacity": 3, "wear_cost": 6}, 0),
        ({"capacity": 2, "charge_power": 0.5, "discharge_power": 1.2, "wear_cost": 3}, 0.6),
        ({"capacity": 3, "discount": [1, 0.7, 0.9, 0.8]}, 0),
        ({"capacity": 1.5, **LOSSY}, -0.5),
    ],
)
def test_against_the_whole_tree_with_spikes_and_negative_prices(battery, persistence):
    market = {"steps": 6, "price_mean": [-20, -30, -25, 10, 40, -5], "price_std": 12.0}
    market |= {"shocks": [-1, -0.4, 0.2, 2.5], "discount": 0.97, "terminal_price": 8}
    solution = baselines.solve("ArbitrageMarkov", persistence=persistence, **market | battery)
    truth = enumerate_tree(solution.model, persistence, 0.025)
    assert abs(solution.value - truth) <= solution.error < 2e-4 * truth


def random_market(seed):
    """A third are certain, and half have a battery whose moves fit no lattice."""
    generator = np.random.default_rng(seed)
    pick, uniform = lambda *each: each[generator.integers(len(each))], generator.uniform
    is_awkward, steps = seed % 2, int(generator.integers(1, 7))
    capacity = uniform(0.5, 4) if is_awkward else pick(0.5, 1, 2.35, 3)
    market = {"steps": steps, "price_mean": uniform(-30, 70, steps), "capacity": capacity}
    for name in ("charge_efficiency", "discharge_efficiency"):
        market[name] = uniform(0.6, 1) if is_awkward else pick(1, 0.8, 0.5)
    for name in ("charge_power", "discharge_power"):
        market[name] = uniform(0.2, 3) if is_awkward else pick(0.5, 1, 5)
    return market | {
        "initial_energy": capacity * uniform() if is_awkward else pick(0, 0.4, capacity),
        "wear_cost": pick(0, uniform(0, 15)),
        "terminal_price": uniform(-10, 50),
        "discount": pick(1, uniform(0.8, 1, 3)),
        "price_std": 0 if seed % 3 == 0 else uniform(0, 30, pick(1, 3)),
        "persistence": pick(0, uniform(-0.9, 1), uniform(0.5, 1)),
        "shocks": pick(None, uniform(-2, 4, pick(1, 2, 4))),
    }


def tree_program(model):
    """A purchase, a sale and a binary between them for each path of shocks, with no grid."""
    means, stds, discounts = (
        np.resize(each, model.steps) for each in (model.price_mean, model.price_std, model.discount)
    )
    choices, weights = range(len(model.shocks)), np.append(1, np.cumprod(discounts))
    paths = [p for n in range(1, model.steps + 1) for p in itertools.product(choices, repeat=n)]
    deviations = {(): 0.0}
    for path in paths:
        shock = stds[len(path) - 1] * model.shocks[path[-1]]
        deviations[path] = model.persistence * deviations[path[:-1]] + shock
    lengths = np.array([len(path) for path in paths])
    prices = means[lengths - 1] + [deviations[path] for path in paths]
    probabilities = float(len(choices)) ** -lengths
    leads_to = np.array([[path[: len(start)] == start for start in paths] for path in paths])
    stored = np.kron([model.charge_efficiency, -1 / model.discharge_efficiency, 0], leads_to)
    cash = np.concatenate([-prices, prices - model.wear_cost, 0 * prices])
    leftover = weights[-1] * model.terminal_price
    gains = np.tile(probabilities * weights[lengths - 1], 3) * cash
    gains += leftover * (probabilities * (lengths == model.steps)) @ stored
    (buying, selling), each = model.power_limits, np.eye(len(paths))
    found = optimize.milp(
        -1000 * gains,  # as the solver's tolerances are absolute
        constraints=[
            (stored, -model.initial_energy, model.capacity - model.initial_energy),
            (np.kron([1, 0, -buying], each), -np.inf, 0),
            (np.kron([0, 1, selling], each), -np.inf, selling),
        ],
        integrality=np.repeat([0, 0, 1], len(paths)),
        options={"mip_rel_gap": 1e-10},
    )
    return leftover * model.initial_energy - found.fun / 1000


def check_against_the_tree(market):
    solution = baselines.solve("ArbitrageMarkov", **market)
    model, truth = solution.model, tree_program(solution.model)
    assert abs(solution.value - truth) <= solution.error + 1e-7
    assert solution.error < 1e-3 * max(abs(truth), model.capacity * np.abs(model.price_mean).max())
    return truth


def test_shocks_that_land_beside_a_kink():
    """Grids of prices that were each twice as fine once agreed here on 2.6208."""
    battery = {"capacity": 4, "charge_power": 2, "discharge_power": 0.1, "wear_cost": 2}
    prices = {"price_mean": 18, "price_std": [8, 18, 20], "shocks": [-1, 1], "persistence": 0}
    truth = check_against_the_tree(battery | prices | {"steps": 3, "discount": 0.9})
    assert truth == pytest.approx(2.614)


@pytest.mark.parametrize(
    "seed", [*range(16), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(16, 300))]
)
def test_against_a_program_over_the_whole_tree(seed):
    """Half have whole prices, whose shocks then land on kinks."""
    generator, market = np.random.default_rng([seed, 1]), random_market(seed)
    market |= {"steps": 3, "price_std": generator.uniform(0, 30, 3)}
    market["shocks"] = generator.uniform(-2, 4, generator.integers(2, 4))
    if seed % 4 < 2:
        market |= {name: np.round(market[name]) for name in ("price_mean", "price_std", "shocks")}
    check_against_the_tree(market)


def check_the_error(seed):
    """Against the exact schedule, or the whole tree, or else grids that are far finer."""
    solution = baselines.solve("ArbitrageMarkov", **random_market(seed))
    model, doubt = solution.model, 1e-9
    if not np.any(model.price_std):
        truth = baselines.perfect_foresight(model, episodes=1)[0]
    elif model.shocks and seed % 2 == 0:
        truth = enumerate_tree(model, model.persistence, 0.025)
    else:
        market = model.constants()
        cells, _ = optimum.cells_for(market, 4 * optimum.CELLS)
        nodes_a_side = max(600, len(solution._nodes)) if model.persistence else 2000
        finer = optimum._solve_on(market, optimum._Grid(nodes_a_side, cells, 0))
        truth = finer.value
        doubt = finer.error if solution.grids.empty else doubt  # the closed form is the more exact
    assert abs(solution.value - truth) <= solution.error + doubt
    assert solution.error < 1e-3 * max(abs(truth), model.capacity * np.abs(model.price_mean).max())


# 10 needs more nodes, 15 and 75 lie near a lattice, and the last three have uneven errors.
@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 10, 15, 75, 154, 460, 680])
def test_the_truth_lies_within_the_error(seed):
    check_the_error(seed)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5, 150))
def test_the_truth_lies_within_the_error_in_many_markets(seed):
    check_the_error(seed)


def test_levels_that_fit_no_lattice_have_an_honest_error():
    awkward = {"capacity": np.pi, "charge_efficiency": 0.917, "discharge_efficiency": 0.943}
    solution = baselines.solve("Arbitrage", **WAVE | {"price_std": 0}, **awkward)
    truth = baselines.perfect_foresight(solution.model, episodes=1)[0]
    assert abs(solution.value - truth) <= solution.error + 1e-7 < 1e-3 * truth


@pytest.mark.parametrize(
    "seed", [*range(10), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(10, 200))]
)
def test_a_battery_that_nearly_fits_a_lattice_has_an_honest_error(seed):
    generator = np.random.default_rng(seed)
    battery = nudged({"capacity": 2, "power": 0.5, "charge_efficiency": 0.8}, generator)
    prices = {"steps": 12, "price_mean": generator.uniform(-30, 70, 12), "price_std": 0}
    solution = baselines.solve("Arbitrage", **prices, **battery, initial_energy=1)
    truth = baselines.perfect_foresight(solution.model, episodes=1)[0]
    assert abs(solution.value - truth) <= solution.error < 1e-3 * truth


def test_planning_on_expected_prices_is_optimal_when_they_are_certain():
    env = scenario_of(
        "Arbitrage", price_mean=80 - WAVE["price_mean"], price_std=0, **LOSSY, discount=0.99
    )
    assert baselines.score("rolling_horizon", env, episodes=2).score == pytest.approx(1, abs=1e-5)


def test_foresight_never_burns_energy_as_a_plain_program_would():
    prices = np.array([-50.0, -50, -50, -50, 20])
    solution = baselines.solve(
        "Arbitrage", steps=5, capacity=1, price_mean=prices, price_std=0, **LOSSY
    )
    value = best_schedule(solution.model.constants(), prices).value
    assert value == pytest.approx(solution.value)
    stock = np.tril(np.ones((5, 5))) @ np.hstack([0.8 * np.eye(5), -np.eye(5) / 0.8])
    plain = optimize.linprog(
        [*prices, *-prices], np.vstack([stock, -stock]), [1] * 5 + [0] * 5, bounds=(0, 1)
    )
    assert -plain.fun > value + 10


@pytest.mark.parametrize(("name", "parameters"), [("Arbitrage", {}), ("ArbitrageMarkov", LOSSY)])
def test_the_optimal_policy_follows_its_bid_curve(name, parameters):
    solution = baselines.solve(name, **parameters)
    table = baselines.rollout(solution, solution.model, episodes=300).query("step == 9")
    curve = solution.bid_curve(9)
    assert (curve["buy_below"].diff().dropna() <= 1e-6).all()
    above = curve.iloc[
        np.searchsorted(curve["to_energy"], table["energy_before"] + 1e-4).clip(max=len(curve) - 1)
    ]
    margins = above["buy_below"].to_numpy() - table["price"]
    clear = (margins.abs() > 0.05) & (table["energy_before"] < 3.99)
    assert ((table["energy_sold"] < -1e-4) == (margins > 0))[clear].all()
    assert 10 < (margins > 0)[clear].sum() < clear.sum() - 10
    assert solution.plot_bid_curve(9).axes[0].get_ylabel() == "Price ($/MWh)"


def test_the_study_shows_both_methods_agree():
    table = baselines.reproduce("arbitrage", "thresholds").tables["Theorems 1 and 2"]
    np.testing.assert_allclose(table["value"], table["on a grid"], rtol=1e-5)


def test_too_large_a_job_is_refused_with_its_size():
    with pytest.raises(ValueError, match=r"about [\d,.]+ GB"):
        baselines.solve("ArbitrageMarkov", steps=100_000, **LOSSY)
