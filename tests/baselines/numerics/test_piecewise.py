"""The tools for piecewise-linear functions, against dense samples."""

import numpy as np
import pytest

from baselines.numerics import piecewise
from baselines.numerics.piecewise import BrokenLine

DENSE = np.linspace(0, 3, 30_001)
every_seed = pytest.mark.parametrize("seed", range(10))


def random_corners(generator, count, low=0.0, high=3.0):
    energies = np.sort([low, high, *generator.uniform(low, high, count)])
    return np.column_stack([energies, generator.normal(size=count + 2)])


@every_seed
def test_the_miss_of_a_concave_function_is_a_bound(seed):
    generator = np.random.default_rng(seed)
    kinks, kink = generator.uniform(0, 3, 1 + seed) ** 2 / 3, seed % 2

    def function(energies):
        return kink * np.sqrt(energies + 0.1) - np.abs(energies[:, None] - kinks).sum(1)

    for tolerance in (0.1, 1e-3):
        line, miss = piecewise.trace(function, 3, tolerance, concave=True)
        gaps = function(DENSE) - line.at(DENSE)
        assert gaps.min() > -1e-12 and gaps.max() <= miss + 1e-12 and miss <= tolerance


@every_seed
def test_the_two_hulls_agree_and_touch_the_line_where_they_bend(seed):
    corners = random_corners(np.random.default_rng(seed), 30)
    hull, found = piecewise.concave_hull(BrokenLine(*corners.T)), np.empty_like(corners)
    found = found[: piecewise.upper_hull(corners[::-1].copy(), 3.0, found)]
    np.testing.assert_allclose(hull.at(DENSE), np.interp(DENSE, *found.T), atol=1e-9)
    assert np.isin(found[:, 1], corners[:, 1]).all() and (hull.values > corners[:, 1] - 1e-9).all()


@every_seed
def test_the_envelope_is_the_highest_of_lines_that_span_only_parts(seed):
    generator = np.random.default_rng(seed)
    lines = [random_corners(generator, 8) for _ in range(4)]
    for _ in range(4):
        lines.append(random_corners(generator, 3, *np.sort(generator.uniform(0, 3, 2))))
        lines[-1][[0, -1], 1] = -9  # so that there is no jump
    starts = np.cumsum([0, *map(len, lines)])
    found = piecewise.upper_envelope(np.vstack(lines), starts, 3.0)
    highest = np.max([np.interp(DENSE, *line.T) for line in lines], axis=0)
    np.testing.assert_allclose(np.interp(DENSE, *found.T), highest, atol=1e-9)


@pytest.mark.parametrize("tolerance", [1e-12, 1e-3, 0.1])
def test_a_thinned_line_stays_within_the_tolerance(tolerance):
    values = np.abs(np.sin(3 * DENSE)).clip(0.3)
    corners = np.column_stack([DENSE, values])
    count = piecewise.thin(corners, tolerance)
    assert count < (100 if tolerance > 1e-6 else 0.9 * len(DENSE))
    assert np.abs(np.interp(DENSE, *corners[:count].T) - values).max() <= tolerance + 1e-14
