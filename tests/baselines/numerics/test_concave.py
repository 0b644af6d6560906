"""The merge of slopes, against a search over every move."""

import numpy as np
import pytest

from baselines.numerics.concave import merge_by_slope, tangents


@pytest.mark.parametrize("seed", range(20))
def test_the_merge_finds_the_best_move_on_the_lowest_tangents(seed):
    generator = np.random.default_rng(seed)
    energies, spacing = np.linspace(0, 2, generator.integers(2, 9), retstep=True)
    bend = generator.choice([0.0, 1.0, 3.0])
    heights, gradients = 3 * energies - bend * energies**2, 3 - 2 * bend * energies
    later = tangents(heights, gradients, spacing)
    edges = np.sort([0, *generator.uniform(-1.5, 1.5, seed % 4).round(1)])
    costs = np.sort(generator.uniform(-2, 4, len(edges) - 1))
    rewards = -np.concatenate([[0], np.cumsum(costs * np.diff(edges))])

    def total(energy, moves):
        left = np.atleast_1d(energy + moves)
        kept = (heights + gradients * (left[:, None] - energies)).min(1)
        return np.interp(moves, edges, rewards) + kept

    def best(energy):
        corners = np.concatenate([edges, later.edges - energy])
        return total(energy, corners.clip(max(edges[0], -energy), min(edges[-1], 2 - energy))).max()

    values, slopes, moves = np.empty((3, len(energies)))
    start = rewards[-1] + heights[0]
    merge_by_slope(edges, costs, start, later.edges, later.slopes, spacing, values, slopes, moves)
    assert values == pytest.approx([best(energy) for energy in energies])
    assert values == pytest.approx([total(*each)[0] for each in zip(energies, moves, strict=True)])
    for energy in generator.uniform(0, 2, 20):
        assert (values + slopes * (energy - energies)).min() >= best(energy) - 1e-12


def test_neighbouring_tangents_of_a_parabola_cross_halfway():
    energies = np.array([[0.0, 1, 2], [0, 2, 4]])
    found = tangents(-(energies**2), -2 * energies, np.array([1.0, 2]))
    assert found.edges.tolist() == [[0, 0.5, 1.5, 2], [0, 1, 3, 4]]
