"""The dynamics, the ledger and the checks of the grid battery and the solar home."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from scipy import stats

import baselines
from tests.storage_envs.metered.strategies import grid_batteries, solar_homes

CERTAIN = {"deviation_levels": [0], "deviation_transitions": [[1]]}


def grid(**parameters):
    return gym.make("storage_envs/GridBattery-v0", **parameters)


def home(**parameters):
    return gym.make("storage_envs/SolarHome-v0", **parameters)


def check_the_battery(env):
    model, table = env.unwrapped.model, baselines.rollout("random", env, episodes=8)
    sold = table["energy_sold"]
    drawn = np.where(sold > 0, sold / model.discharge_efficiency, sold * model.charge_efficiency)
    np.testing.assert_allclose(table["energy_before"] - table["energy_after"], drawn, atol=1e-9)
    assert sold.abs().max() <= model.power * 24 / model.steps + 1e-9
    np.testing.assert_allclose(table["revenue_wear"], -model.wear_cost * sold.clip(lower=0))
    cycles = drawn.clip(0) / model.capacity
    np.testing.assert_allclose(table["equivalent_full_cycles"], cycles, atol=1e-9)
    np.testing.assert_allclose(table.filter(like="revenue_").sum(axis=1), table.reward, atol=1e-9)
    return model, table


@given(grid_batteries())
def test_the_grid_batterys_energy_and_money_balance(env):
    model, table = check_the_battery(env)
    levels = np.array(model.deviation_levels)[table["chain_state"]]
    levels *= 1 + model.deviation_growth * table["day_ahead_price"].clip(lower=0)
    np.testing.assert_allclose(table["price"], table["day_ahead_price"] + levels, atol=1e-9)


@given(solar_homes())
def test_the_homes_energy_and_money_balance(env):
    model, table = check_the_battery(env)
    taken = table["energy_imported"] + table["energy_lost_load"]
    given_away = table["energy_exported"] + table["energy_curtailed"]
    needed = table["net_load"] * 24 / model.steps - table["energy_sold"]
    np.testing.assert_allclose(taken - given_away, needed, atol=1e-9)
    assert (taken * given_away == 0).all()
    assert (table["energy_sold"][table["energy_lost_load"] > 1e-9] >= 0).all()
    assert (table["energy_exported"][table["export_price"] < 0] == 0).all()


@pytest.mark.parametrize(
    ("net_load", "export_price", "action", "expected"),
    [
        (2, 0.1, -1, -3 * 0.2),  # charging is cut to the 1 kW that the limit leaves
        (4, 0.1, -1, -3 * 0.2 - 1 * 5),  # and to nothing, before load is lost
        (4, 0.1, 1, -2 * 0.2 - 2 * 0.01),
        (-4, 0.1, -0.5, 1.5 * 0.1),  # of the 3 kW left, half is curtailed
        (-4, -0.1, 0, 0),
    ],
)
def test_an_hour_of_the_home_by_hand(net_load, export_price, action, expected):
    limits = {"import_limit": 3, "export_limit": 1.5, "lost_load_cost": 5, "power": 2}
    prices = {"import_price": 0.2, "export_price": export_price, "wear_cost": 0.01}
    env = home(steps=24, net_load_mean=net_load, **CERTAIN, **limits, **prices)
    env.reset(seed=0)
    assert env.step(np.array([action], np.float32))[1] == pytest.approx(expected)


def test_the_chain_and_the_curves_have_their_laws():
    night, day = [[0.9, 0.1], [0.6, 0.4]], [[0.2, 0.8], [0.1, 0.9]]
    env = grid(
        steps=4,
        day_ahead=[[1], [2], [3]],
        deviation_levels=[0, 0],
        deviation_transitions=[night, day],
    )
    table = baselines.rollout("idle", env, episodes=20_000)
    states = table["chain_state"].to_numpy().reshape(-1, 4)
    whole_day = np.linalg.multi_dot([night, night, day, day])
    first = np.linalg.matrix_power(whole_day, 50)[0]
    probabilities = np.einsum("a,ab,bc,cd->abcd", first, night, night, day).ravel()
    counts = np.bincount(states @ [8, 4, 2, 1], minlength=16)
    assert stats.chisquare(counts, probabilities * len(states)).pvalue > 0.01
    assert stats.chisquare(table.query("step == 0")["price"].value_counts()).pvalue > 0.01


def test_one_matrix_starts_from_its_stationary_law_even_if_it_alternates():
    env = grid(steps=2, deviation_levels=[0, 1], deviation_transitions=[[0, 1], [1, 0]])
    first = baselines.rollout("idle", env, episodes=2000).query("step == 0")["chain_state"]
    assert stats.binomtest(first.sum(), 2000).pvalue > 0.01


def test_a_curve_finer_than_the_steps_is_averaged():
    table = baselines.rollout("idle", grid(steps=2, day_ahead=[10, 40, 70], **CERTAIN))
    assert list(table["price"]) == pytest.approx([20, 60])


def test_two_lists_of_tariffs_are_drawn_in_pairs():
    env = home(steps=1, import_price=[[0.2], [0.4]], export_price=[[0.1], [0.2]])
    table = baselines.rollout("idle", env, episodes=20)
    assert set(zip(table.import_price, table.export_price, strict=True)) == {(0.2, 0.1), (0.4, 0.2)}


def test_the_curve_is_observed_from_the_present_hour_on():
    env = grid(steps=48, day_ahead=np.eye(24)[5] * 100, **CERTAIN)
    observation, _ = env.reset(seed=0)
    peaks = [observation[-24:].argmax()]
    peaks += [env.step(np.zeros(1))[0][-24:].argmax() for _ in range(12)]
    assert peaks[::2] == [5, 4, 3, 2, 1, 0, 23]


TWO = {"deviation_levels": [0, 1], "deviation_transitions": [[0.5, 0.5], [0.5, 0.5]]}


@pytest.mark.parametrize(
    ("make", "parameters", "message"),
    [
        (grid, TWO | {"deviation_transitions": [[0.5, 0.5], [0.5, 0.4]]}, r"\[1\] is 0.9, .* be 1"),
        (grid, TWO | {"deviation_transitions": [[1.5, -0.5], [0, 1]]}, "at most 1"),
        (grid, TWO | {"deviation_transitions": np.eye(2)}, "no single stationary distribution"),
        (grid, TWO | {"deviation_levels": [0, 1, 2]}, "must be 3 by 3"),
        (grid, {"day_ahead": [[1, 2], [3]]}, "day_ahead .* rows of equal length"),
        (grid, {"wear_cost": -1}, "wear_cost is -1"),
        (grid, {"initial_energy": 2}, "at most capacity"),
        (grid, TWO | {"deviation_edges": [0, 1]}, "make 3 states"),
        (grid, TWO | {"deviation_edges": [1, 0]}, "must be rising"),
        (grid, TWO | {"trend_edges": [0]}, "together with deviation_edges"),
        (home, {"import_price": [[1], [2]], "export_price": [[1], [2], [3]]}, "1, or 2 to pair"),
        (home, {"import_limit": [3, -1]}, r"import_limit\[1\] is -1"),
        (home, {"net_load_std": -1}, "net_load_std is -1"),
    ],
)
def test_bad_parameters_get_their_own_message(make, parameters, message):
    with pytest.raises(ValueError, match=message):
        make(**parameters)
