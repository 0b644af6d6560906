"""Logged transitions are those of a plain loop, with true regrets."""

import gymnasium as gym
import numpy as np
import pytest

import baselines
from tests.support import make


@pytest.mark.parametrize("name", ["RandomPermissionHawkes", "RegulationRental", "HomeFleet"])
def test_transitions_are_those_of_a_plain_loop(name):
    env = make(name)
    data, solution = baselines.transitions("random", env, episodes=4, seed=9), baselines.solve(env)
    seeds, ended = iter(range(9, 13)), True
    for row, action in enumerate(data["actions"]):
        observation = (
            env.reset(seed=next(seeds))[0] if ended else data["next_observations"][row - 1]
        )
        following, reward, ended, *_ = env.step(action)
        logged = [data[key][row] for key in ("observations", "next_observations", "terminals")]
        np.testing.assert_equal(logged, [observation, following, ended])
        assert data["rewards"][row] == reward
        assert data["regrets"][row] == pytest.approx(solution.regret(observation, action))
    assert ended and next(seeds, None) is None


def test_the_regrets_add_up_to_the_scores():
    data = baselines.transitions("buy_low_sell_high", "Arbitrage", episodes=200)
    result = baselines.score("buy_low_sell_high", "Arbitrage", 200)
    assert data["regrets"].sum() / 200 == pytest.approx(sum(result.regret_by_event.values()))


def test_a_wrapper_that_swaps_the_market_is_refused_with_the_remedy():
    class Swapping(gym.Wrapper):
        def reset(self, *, seed=None, options=None):
            self.env = make("Arbitrage", capacity=1 + seed % 2)
            return self.env.reset(seed=seed)

    with pytest.raises(ValueError, match=r"Swapping swaps in another .* score each market"):
        baselines.score(lambda _: [0.0], Swapping(make("Arbitrage")), 5)
