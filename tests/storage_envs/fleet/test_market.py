"""The fleet's accounts, its draws and its refusals."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given

import baselines
from tests.storage_envs.fleet.strategies import FLEET, TWO_HOMES, fleets


def by_home(table, quantity):
    return table.filter(regex=rf"^home_\d+_{quantity}$").to_numpy()


@given(fleets())
def test_energy_and_money_balance(given):
    env, homes, hours = gym.make(FLEET, **given), given["homes"], 24 / given["steps"]
    table = baselines.rollout("random", env)
    capacities, powers = (np.resize(given[name], homes) for name in ("capacity", "power"))
    flows, energies = by_home(table, "flow") * hours, by_home(table, "energy")
    sold = by_home(table, "net_load") * hours - flows
    moves = np.diff(energies, axis=0, prepend=[given["initial_share"] * capacities])
    stored, taken = (-sold).clip(0) * given["charge_efficiency"], sold.clip(0)
    np.testing.assert_allclose(moves, stored - taken / given["discharge_efficiency"], atol=1e-9)
    assert (abs(sold) <= powers * hours + 1e-9).all()
    assert ((energies >= 0) & (energies <= capacities)).all()

    cost = given["import_price"] * flows.clip(0).sum(1) + given["wear_cost"] * taken.sum(1)
    cost -= given["export_price"] * (-flows).clip(0).sum(1)
    if (limit := given["feeder_import_limit"]) is not None:
        cost += given["overload_cost"] * (flows.sum(1) - homes * limit * hours).clip(0)
    if (limit := given["feeder_export_limit"]) is not None:
        cost += given["export_price"] * (-flows.sum(1) - homes * limit * hours).clip(0)
    cost[-1] -= given["terminal_price"] * energies[-1].sum()
    np.testing.assert_allclose(table["reward"], -cost, atol=1e-9)


def test_loads_move_apart_under_one_sky_from_the_stationary_laws():
    curves = {"load_mean": 0.25, "load_std": 1, "solar_mean": 4, "steps": 2}
    table = baselines.rollout("idle", gym.make(FLEET, **TWO_HOMES | curves), episodes=40_000)
    skies = table["sky"].to_numpy()
    loads = by_home(table, "net_load") + 4 * np.array([0.5, 1.5])[skies, None]
    assert set(loads.ravel()) == {0, 1.25}  # the low level is cut at zero
    first, second = (4 * skies + (loads > 0) @ [2, 1]).reshape(-1, 2).T
    distribution = np.kron([2 / 3, 1 / 3], np.kron([0.6, 0.4], [0.6, 0.4]))
    moves = np.kron(TWO_HOMES["sky_transitions"], np.kron(*[TWO_HOMES["load_transitions"]] * 2))
    expected = len(first) * (distribution[:, None] * moves).ravel()
    counts = np.bincount(8 * first + second, minlength=64)
    assert ((counts - expected) ** 2 / expected).sum() < 104  # chi-squared's 99.9% point


def test_lists_repeat_round_the_homes():
    lists = {"homes": 7, "capacity": [1, 2, 3], "load_mean": [[1], [2]], "load_std": 0}
    table = baselines.rollout("idle", gym.make(FLEET, **TWO_HOMES | lists))
    assert by_home(table, "energy")[0].tolist() == [0.5, 1, 1.5, 0.5, 1, 1.5, 0.5]
    assert by_home(table, "net_load")[0].tolist() == [1, 2, 1, 2, 1, 2, 1]


def test_the_defaults_have_thirteen_kinds_at_any_size():
    large = gym.make("storage_envs/HomeFleetLarge-v0").unwrapped.model
    assert (large.homes, len(large.kinds.counts)) == (128, 13)
    assert large.capacities[11:15].tolist() == [13.5, 6.4, 6.4, 10]


def test_fleets_of_similar_sizes_share_their_compiled_code():
    one, sixteen = (gym.make(FLEET, homes=homes).unwrapped.model for homes in (1, 16))
    assert one.dynamics == sixteen.dynamics


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"load_mean": [[1, 2], [3]]}, "load_mean is .* with rows of equal length"),
        ({"capacity": [[4, 6]]}, "capacity is .* a number or a list"),
        ({"power": []}, "power is .* a list of one or more"),
        ({"load_levels": [-1, 0, 1]}, "load_transitions .* 3 by 3, as load_levels has 3"),
        ({"sky_levels": [1]}, "sky_transitions .* 1 by 1, as sky_levels has 1"),
        ({"sky_transitions": [[0.5, 0.5], [0.2, 0.7]]}, r"row sky_transitions\[1\] is 0.8"),
        ({"load_transitions": np.eye(2)}, "load_transitions has no single stationary distribution"),
        ({"export_price": [0, 0.3]}, "export_price at hour 12 is 0.3.* at most import_price.* 0.2"),
        ({"export_price": -0.01}, "export_price is -0.01, but must be .* at least 0"),
        (
            {"homes": 10**9},
            "homes is 1000000000, but must be at most 4,096: this fleet is too large",
        ),
    ],
)
def test_each_mistake_has_its_own_message(changes, message):
    with pytest.raises(ValueError, match=message):
        gym.make(FLEET, **TWO_HOMES | changes)
