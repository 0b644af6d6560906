"""The rule for errors, on sequences whose limits are known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from baselines.numerics.lattices import lattice_cells
from baselines.numerics.refinement import Solved, refine
from baselines.numerics.runge_kutta import step_back

HALVINGS = [1, 1 / 2, 1 / 4, 1 / 8]


def solving(distribution, **more):
    return lambda spacing: Solved(f"{spacing:g}", spacing, 5 + distribution(spacing), **more)


@given(st.floats(0.5, 4), st.floats(-9, 9), st.booleans())
def test_the_limit_lies_within_the_error_down_to_the_root_of_the_spacing(power, size, smooth):
    refined = refine(solving(lambda spacing: size * spacing**power), HALVINGS, smooth=smooth)
    assert abs(refined.value - 5) <= refined.error + 1e-12


def test_extrapolation_adds_one_digit_at_most():
    refined = refine(solving(lambda spacing: spacing**2), HALVINGS, order=2, smooth=True)
    assert (refined.value, refined.error) == pytest.approx((5, 0.1 / 64))


def test_two_grids_that_agree_by_chance_end_nothing():
    misses = dict(zip(HALVINGS, [0.3, 0.3, 0.1, 0.1], strict=True))
    refined = refine(solving(misses.get), HALVINGS, tolerance=lambda value: 1e-3)
    assert refined.table["value"] == pytest.approx([5.3, 5.3, 5.1, 5.1])
    assert refined.error == pytest.approx(0.2)


def test_a_loss_that_is_vanishing_is_wrong_by_its_own_size_at_most():
    def refined(losses):
        solve = solving(lambda spacing: losses[HALVINGS.index(spacing)] - 5)
        return refine(solve, HALVINGS, may_vanish=True, tolerance=lambda value: 0.02)

    assert refined([0.5, 0.01, 0, 0]).table["error"] == pytest.approx([np.inf, 0.01])
    assert refined([0.5, 0.5, 0.2, 0.1]).error == pytest.approx(0.1)
    assert refined([0.5, 0.05, 0.03, 0.1]).error == pytest.approx(0.21)  # it has stopped falling


def test_a_proven_error_is_kept_and_stops_at_once():
    refined = refine(solving(abs, error=1.5), HALVINGS, proven=True, tolerance=lambda value: 2)
    assert refined.table.tolist() == [("1", 6, 1.5)]


@given(st.lists(st.integers(0, 360), min_size=1, max_size=4))
def test_the_lattice_is_the_coarsest_that_holds_every_share(parts):
    assert lattice_cells([np.array(parts) / 360], 1000) == 360 // np.gcd.reduce([360, *parts])
    assert lattice_cells([np.array(parts) / 360 + 1e-9], 1000) is None


def test_a_runge_kutta_step_is_exact_for_a_cubic():
    earlier = step_back(lambda time, values: np.full(1, 4 * time**3), 2.0, 1.0, np.zeros(1))
    assert earlier == pytest.approx(2**4 - 1)
