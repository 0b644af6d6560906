import numba
import numpy as np
import pytest
from scipy import stats

from storage_envs.contract.model import state_type
from storage_envs.parts import streams


@numba.njit
def draws(draw, states, each):
    out = np.empty((len(states), each))
    for index in range(len(states)):
        streams.open_stream(states[index])
        for position in range(each):
            out[index, position] = draw(states[index])
    return out


def seeded(seeds, episodes):
    states = np.zeros(np.broadcast(seeds, episodes).size, state_type())
    states["seed"], states["episode"] = (
        each.ravel() for each in np.broadcast_arrays(seeds, episodes)
    )
    return states


@pytest.mark.parametrize(
    ("draw", "distribution"),
    [
        (streams.uniform, stats.uniform),
        (streams.exponential, stats.expon),
        (streams.normal, stats.norm),
    ],
)
def test_draws_follow_their_law_far_into_the_tails(draw, distribution):
    sample = draws(draw, seeded(np.arange(10_000), 0), 1000).ravel()
    tail = np.geomspace(3e-6, 1e-3, 12, endpoint=False)
    shares = np.concatenate([[0], tail, np.linspace(1e-3, 1 - 1e-3, 500), 1 - tail[::-1], [1]])
    counts, _ = np.histogram(sample, distribution.ppf(shares))
    assert stats.chisquare(counts, np.diff(shares) * len(sample)).pvalue > 0.001
    assert sample.mean() == pytest.approx(
        distribution.mean(), abs=3.5 * distribution.std() / np.sqrt(len(sample))
    )


def test_neighbouring_seeds_episodes_and_draws_are_unrelated():
    sample = draws(streams.uniform, seeded(np.arange(10_000)[:, None], np.arange(100)), 4)
    assert len(np.unique(sample)) == sample.size
    centred = sample.reshape(10_000, 100, 4) - 0.5
    for axis in range(3):
        assert abs(12 * (centred * np.roll(centred, 1, axis)).mean()) < 3.5 / np.sqrt(sample.size)
