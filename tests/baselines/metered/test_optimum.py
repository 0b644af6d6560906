"""The optimum, against a brute force and a mixed-integer program that share no code with it."""

import itertools
import pickle

import gymnasium as gym
import numpy as np
import pytest
from scipy import optimize

import baselines
from baselines.metered import solution as solution_module
from baselines.metered.optimum import _bracketed, solve_on_grid
from tests.baselines.metered.cases import GRID, GRID_OPTIMUM, HOME, HOME_OPTIMUM
from tests.support import nudged


def at(curve, step, steps):
    return np.ravel(curve)[step * np.size(curve) // steps]


def grid_cash(given, day, step, level, power):
    curve = at(given["day_ahead"][day], step, given["steps"])
    return (curve + level + given.get("deviation_growth", 0) * max(curve, 0) * level) * power


def home_cash(given, day, step, level, power):
    def now(name):
        curves = np.atleast_2d(given[name])
        return at(curves[day % len(curves)], step, given["steps"])

    needed = now("net_load_mean") + now("net_load_std") * level - power
    lost = (needed - now("import_limit")).clip(0)
    cost = now("import_price") * (needed.clip(0) - lost) + given["lost_load_cost"] * lost
    pay = max(now("export_price"), 0) * (-needed).clip(0, now("export_limit"))
    return np.where((power < 0) & (lost > 1e-9), -np.inf, pay - cost)


def brute_force(cash, given, days, cells):
    """Try every move from every point to every other."""
    steps, levels = given["steps"], given["deviation_levels"]
    hours, energies = 24 / steps, np.linspace(0, given["capacity"], cells + 1)
    drawn = energies[:, None] - energies
    losses = np.where(drawn > 0, given["discharge_efficiency"], 1 / given["charge_efficiency"])
    power = drawn * losses / hours
    costs = np.where(abs(power) > given["power"] + 1e-9, np.inf, given["wear_cost"] * power.clip(0))
    matrices = np.array(given["deviation_transitions"], ndmin=3)
    by_step = [matrices[step * len(matrices) // steps] for step in range(steps)]
    distribution, totals = np.full(len(levels), 1 / len(levels)), []
    for matrix in by_step * 300:
        distribution = distribution @ matrix
    for day in range(days):
        values = np.tile(given["terminal_price"] * energies, (len(levels), 1))
        for step in reversed(range(steps)):
            rewards = [hours * (cash(given, day, step, level, power) - costs) for level in levels]
            values = (rewards + (by_step[step] @ values)[:, None]).max(-1)
        totals.append(distribution @ values[:, round(given["initial_energy"] / energies[1])])
    return np.mean(totals)


def random_lattice_model(random):
    """Steps of four hours whose moves are all whole numbers of 0.05."""
    return {
        "steps": 6,
        "capacity": 4,
        "power": random.choice([0.25, 0.5, 2]),
        "charge_efficiency": 0.8,
        "discharge_efficiency": random.choice([0.8, 1]),
        "initial_energy": random.choice([0, 1.35, 4]),
        "deviation_transitions": random.dirichlet([1, 1, 1], (random.integers(1, 4), 3)),
    }


def check_against(expected, name, given):
    exact = baselines.solve(name, **given)
    assert exact.certified
    assert exact.value == pytest.approx(expected, rel=1e-9, abs=1e-9)
    off_lattice = {"capacity": 4 + np.pi * 1e-8, "initial_energy": given["initial_energy"] + 1e-8}
    nudged = baselines.solve(name, **given | off_lattice)
    assert not nudged.certified
    assert nudged.value == pytest.approx(expected, rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_the_grid_battery_with_prices_far_below_zero(seed):
    random = np.random.default_rng(seed)
    given = random_lattice_model(random) | {
        "day_ahead": random.uniform(-150, 60, (2, 3)),
        "deviation_levels": random.choice([-200, 0, 0, 70], 3),
        "wear_cost": random.uniform(0, 10),
        "terminal_price": random.uniform(-20, 40),
        "deviation_growth": 0.04 * (seed % 2),
    }
    check_against(brute_force(grid_cash, given, 2, 80), "GridBattery", given)


@pytest.mark.parametrize(("growth", "optimum"), [(0.25, 235.425817), (0, 113.516204)])
def test_deviations_that_grow_with_the_price_against_values_computed_elsewhere(growth, optimum):
    env = gym.make(
        "storage_envs/GridBattery-v0",
        day_ahead=[[20, -4, 35, 90], [30, 25, 60, 40]],
        deviation_levels=[-3, 0, 2, 30],
        deviation_transitions=[
            [0.7, 0.3, 0, 0],
            [0.1, 0.7, 0.2, 0],
            [0, 0.3, 0.65, 0.05],
            [0, 0, 0.6, 0.4],
        ],
        steps=24,
        capacity=2,
        power=1,
        charge_efficiency=0.8,
        discharge_efficiency=0.8,
        wear_cost=5,
        terminal_price=20,
        initial_energy=1,
        deviation_growth=growth,
    )
    assert baselines.solve(env).value == pytest.approx(optimum, abs=1e-6)
    played = baselines.score("optimal", env, episodes=20_000)
    assert played.plain_return == pytest.approx(optimum, abs=3 * played.plain_standard_error)


@pytest.mark.parametrize("seed", range(10))
def test_the_home_with_limits_negative_prices_and_export_above_import(seed):
    random = np.random.default_rng(seed)
    given = random_lattice_model(random) | {
        "net_load_mean": random.integers(-4, 5, 6) / 4,
        "net_load_std": random.integers(0, 3, 2) / 4,
        "deviation_levels": [-1, 0, 2],
        "import_price": random.uniform(-0.2, 0.5, (2, 3)),
        "export_price": random.uniform(-0.1, 0.5, (random.integers(1, 3), 6)),
        "import_limit": random.integers(0, 5, 3) / 4,
        "export_limit": random.integers(0, 5, 2) / 4,
        "lost_load_cost": random.uniform(0, 2),
        "wear_cost": random.uniform(0, 0.05),
        "terminal_price": random.uniform(-0.1, 0.3),
    }
    check_against(brute_force(home_cash, given, 2, 80), "SolarHome", given)


@pytest.mark.parametrize("seed", range(8))
def test_a_concave_home_off_its_lattice_is_certified_around_the_brute_force(seed):
    random = np.random.default_rng(seed)
    given = random_lattice_model(random) | {
        "net_load_mean": random.integers(-4, 5, 6) / 4,
        "net_load_std": random.integers(0, 3, 2) / 4,
        "deviation_levels": [-1, 0, 2],
        "import_price": random.uniform(0.1, 0.5, (2, 3)),
        "export_price": random.uniform(0, 0.1, 6),
        "import_limit": random.integers(0, 5, 3) / 4,
        "export_limit": random.integers(0, 5, 2) / 4,
        "lost_load_cost": random.uniform(0.5, 2),
        "wear_cost": random.uniform(0, 0.05),
        "terminal_price": random.uniform(-0.1, 0.3),
    }
    truth = brute_force(home_cash, given, 2, 80)
    solution = baselines.solve("SolarHome", **given | {"capacity": 4 + np.pi * 1e-9})
    assert solution.certified
    assert abs(solution.value - truth) <= solution.error + 1e-8 < 1e-4
    for cells in (7, 30):  # on which both bounds are loose
        coarse = _bracketed(solution.model, cells)
        assert abs(coarse.value - truth) <= coarse.error + 1e-8


def tree_program(given):
    """A charge, a discharge and a binary between them for each path of an even two-state chain."""
    steps, hours = given["steps"], 24 / given["steps"]
    paths = [path for n in range(1, steps + 1) for path in itertools.product([0, 1], repeat=n)]
    stay = given["deviation_transitions"][0][0]
    probabilities = np.array([np.where(np.diff(path), 1 - stay, stay).prod() / 2 for path in paths])
    prices = np.array(
        [given["day_ahead"][len(path) - 1] + given["deviation_levels"][path[-1]] for path in paths]
    )
    leads_to = np.array([[path[: len(start)] == start for start in paths] for path in paths])
    stored = np.kron([given["charge_efficiency"], -1 / given["discharge_efficiency"], 0], leads_to)
    ending = probabilities * [len(path) == steps for path in paths]
    gains = np.concatenate(
        [-probabilities * prices, probabilities * (prices - given["wear_cost"]), 0 * prices]
    )
    block, each = given["power"] * hours, np.eye(len(paths))
    found = optimize.milp(
        -gains - given["terminal_price"] * ending @ stored,
        constraints=[
            (stored, -given["initial_energy"], given["capacity"] - given["initial_energy"]),
            (np.kron([1, 0, -block], each), -np.inf, 0),
            (np.kron([0, 1, block], each), -np.inf, block),
        ],
        integrality=np.repeat([0, 0, 1], len(paths)),
        options={"mip_rel_gap": 1e-9},
    )
    return given["terminal_price"] * given["initial_energy"] - found.fun


@pytest.mark.parametrize("lowest_price", [-100, 95])
@pytest.mark.parametrize(
    "seed", [*range(6), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(6, 100))]
)
def test_off_any_lattice_the_error_holds_and_is_proven_at_positive_prices(seed, lowest_price):
    random = np.random.default_rng(seed)
    given = {
        "steps": 4,
        "capacity": 1,
        "power": random.uniform(0.05, 0.15),
        "charge_efficiency": random.uniform(0.6, 1),
        "discharge_efficiency": random.uniform(0.6, 1),
        "wear_cost": 5,
        "initial_energy": random.random(),
        "terminal_price": 20,
        "day_ahead": random.uniform(lowest_price, lowest_price + 180, 4),
        "deviation_levels": [-90, 40],
        "deviation_transitions": [[0.7, 0.3], [0.3, 0.7]],
    }
    solution = baselines.solve("GridBattery", **given)
    round_trip = given["charge_efficiency"] * given["discharge_efficiency"]
    losing_energy_pays = (given["day_ahead"].min() - 90) * (1 - round_trip) + 5 * round_trip < 0
    assert solution.certified != losing_energy_pays
    assert abs(solution.value - tree_program(given)) <= solution.error <= 1e-4 * solution.value


@pytest.mark.parametrize(
    "seed", [*range(9), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(9, 200))]
)
def test_in_a_certain_day_the_error_holds_near_a_lattice_and_far_from_one(seed):
    random = np.random.default_rng(seed)
    battery = {"capacity": 2, "power": 0.25, "charge_efficiency": 0.8, "discharge_efficiency": 0.5}
    given = {"steps": 12, "deviation_levels": [0], "deviation_transitions": [[1]]}
    given |= {"initial_energy": 1, "terminal_price": 15, "wear_cost": 1}
    prices, loads = random.uniform(-30, 70, 12), random.choice([-0.2, -0.1, 0.1, 0.2], 12)
    name, market = "GridBattery", {"day_ahead": prices}
    if seed % 3 == 0:
        battery = nudged(battery, random)
    elif seed % 3 == 1:
        battery = {key: value * random.uniform(0.7, 1.2) for key, value in battery.items()}
    else:
        name, market = "SolarHome", {"import_price": abs(prices), "export_price": 1}
        market |= nudged({"net_load_mean": loads}, random) | {"lost_load_cost": 100}
    solution = baselines.solve(name, **given, **battery, **market)
    truth = baselines.perfect_foresight(solution.model, episodes=1)[0]
    assert abs(solution.value - truth) <= solution.error <= 1e-4 * np.abs(prices).sum()


@pytest.mark.parametrize(
    ("name", "given", "expected"),
    [("GridBattery", GRID, GRID_OPTIMUM), ("SolarHome", HOME, HOME_OPTIMUM)],
)
def test_the_reference_values_are_met_and_earned(name, given, expected):
    env = gym.make(f"storage_envs/{name}-v0", **given)
    solution = baselines.solve(env)
    assert solution.certified
    assert solution.value == pytest.approx(expected, abs=5e-7)
    result = baselines.score("optimal", env, 1000)
    assert result.mean_return == pytest.approx(expected, rel=1e-6)
    assert abs(result.plain_return - expected) < 3 * result.plain_standard_error


@pytest.mark.slow
def test_the_default_estimate_holds_the_exact_value():
    estimate, exact = (baselines.solve("GridBattery", method=each) for each in ("grid", "lattice"))
    assert exact.certified
    assert abs(estimate.value - exact.value) <= estimate.error <= 1e-4 * exact.value


def test_the_lattice_method_refuses_a_model_with_no_lattice():
    with pytest.raises(ValueError, match="fit no lattice"):
        baselines.solve("SolarHome", method="lattice")


def test_a_model_too_large_is_refused_at_once():
    with pytest.raises(ValueError, match=r"too large to solve.*fewer steps"):
        baselines.solve("GridBattery", steps=86_400)


def test_a_policy_short_of_memory_acts_the_same_and_keeps_less(monkeypatch):
    env = gym.make("storage_envs/GridBattery-v0", **GRID)
    model = env.unwrapped.model
    roomy, tight = (solution_module.MeteredSolution(model, solve_on_grid(model)) for _ in range(2))
    monkeypatch.setattr(tight._own_days, "_budget", 2 * 12 * 3 * 361 * 8)  # 12 steps of each day
    tables = [baselines.rollout(policy, env, episodes=20) for policy in (roomy, tight)]
    assert tables[0].equals(tables[1])
    held = [sum(day.bytes for day in each._own_days._days.values()) for each in (roomy, tight)]
    assert held[1] < held[0] / 4
    assert len(pickle.dumps(roomy)) < held[0] / 4


def test_the_default_terminal_price_leaves_a_battery_alone_at_a_flat_price():
    for price in (5, 30, 300):
        flat = {"day_ahead": price, "deviation_levels": [0], "deviation_transitions": [[1]]}
        table = baselines.rollout("optimal", gym.make("storage_envs/GridBattery-v0", **flat))
        assert table["energy_after"].to_numpy() == pytest.approx(0.5)


@pytest.mark.parametrize("tariff", [{}, {"import_price": 0.3}])
def test_the_home_neither_dumps_nor_fills_its_battery_before_midnight(tariff):
    env = gym.make("storage_envs/SolarHome-v0", **tariff)
    last = baselines.rollout("optimal", env, episodes=100).query("time >= 23 and net_load > 0")
    assert last["energy_exported"].max() < 1e-6
    assert last["energy_sold"].min() > -1e-6


def test_at_a_flat_tariff_self_consumption_is_optimal_and_at_the_default_it_is_not():
    flat = gym.make("storage_envs/SolarHome-v0", import_price=0.3, export_price=0.02, wear_cost=0)
    assert baselines.score("self_consumption", flat, 200).score == pytest.approx(1, abs=1e-4)
    assert baselines.score("self_consumption", "SolarHome", 200).score < 0.85
