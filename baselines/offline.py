"""Data sets for offline learning, with the true regret of every logged action."""

import numpy as np

from baselines.contract.policy import PolicyLike
from baselines.playing.episodes import play, seed_range
from baselines.playing.wrapping import wrapping_of
from baselines.solving import resolve, solve
from storage_envs.contract.parameters import refuse
from storage_envs.envs.scenario import EnvLike
from storage_envs.envs.simulator import observations_of


def transitions(
    policy: PolicyLike, env: EnvLike, *, episodes: int = 1000, seed: int = 0
) -> dict[str, np.ndarray]:
    """A policy's steps in the bare environment, one episode after another.

    Args:
        policy: Whatever `score` takes.
        env: An environment, with any wrappers, or an id.
        episodes: How many to play.
        seed: Episode `i` is the one that `env.reset(seed=seed + i)` starts. Scores begin at seed 0
            too, so log other seeds than you test on.

    Returns:
        Arrays with a row for each step: `observations`, `actions`, `rewards`, `next_observations`,
        `terminals`, and `regrets`, which is what each action gives up against the best.

    Example:
        >>> data = transitions("idle", "Arbitrage", episodes=2)
        >>> data["observations"].shape, int(data["terminals"].sum())
        ((48, 8), 2)
    """
    wrapping, seeds = wrapping_of(env), seed_range(seed, episodes)
    scenario, model = wrapping.scenario, wrapping.scenario.model
    if scenario.windows is not None:
        refuse("env", "a replay of history", "a random model, as history has no true regret")
    player, solution = resolve(policy, wrapping, seed), solve(model)
    steps, regrets = [], []
    for step in play(player, scenario, seeds):
        steps.append(step)
        regrets.append(solution.regrets(step.observations.astype(float), step.actions))
    episode_numbers, _, observations, actions, after = map(np.concatenate, zip(*steps, strict=True))
    columns = {
        "observations": observations,
        "actions": actions.astype(model.action_space().dtype),
        "rewards": after["reward"],
        "next_observations": observations_of(model, after),
        "terminals": after["done"],
        "regrets": np.concatenate(regrets),
    }
    order = np.argsort(episode_numbers, kind="stable")
    return {name: column[order] for name, column in columns.items()}
