"""The optimum against independent values, and against the mixed-integer program."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import baselines

REFERENCE = {"price_mean": 40 + 15 * np.sin(2 * np.pi * np.arange(24) / 24), "price_std": 10}


@pytest.mark.parametrize(
    ("name", "changes", "value", "within"),
    [
        ("Arbitrage", {}, 140.115858, 1e-7),
        ("Arbitrage", {"terminal_price": 30, "discount": 0.99}, 124.908843, 1e-7),
        ("Arbitrage", {"charge_efficiency": 0.8, "discharge_efficiency": 0.8}, 33.16256, 1e-4),
        ("ArbitrageMarkov", {"persistence": 0.7}, 101.1890, 1e-4),
    ],
)
def test_reference_values(name, changes, value, within):
    assert baselines.solve(name, **REFERENCE, **changes).value == pytest.approx(value, rel=within)


@settings(max_examples=25, deadline=None)
@given(
    st.lists(st.integers(-50, 50), min_size=1, max_size=8),
    st.sampled_from([0.5, 0.8, 1]),
    st.sampled_from([0.5, 2, 2.3]),
)
def test_known_prices_give_perfect_foresight(prices, efficiency, capacity):
    solution = baselines.solve(
        "Arbitrage",
        price_mean=prices,
        price_std=0,
        steps=len(prices),
        capacity=capacity,
        charge_efficiency=efficiency,
        discharge_efficiency=efficiency,
        initial_energy=0.3,
        terminal_price=5,
        discount=0.9,
    )
    assert solution.value == pytest.approx(
        baselines.perfect_foresight(solution.model, episodes=1)[0], abs=1e-5
    )
