"""Follow an agent's score against the optimum while it trains."""

from stable_baselines3.common.callbacks import BaseCallback

import baselines
from agents.aliases import Curve
from baselines.contract.policy import PolicyLike
from baselines.playing.player import Player
from baselines.playing.wrapping import wrapping_of
from storage_envs.contract.parameters import COUNT
from storage_envs.envs.scenario import EnvLike

# Scores start from seed 0, validation from here, and training from twice this.
VALIDATION_SEED = 2**40


class ScoreCallback(BaseCallback):
    """Every so many steps, and at the end, log the score under `optimum/` and add it to `curve`.

    It works with any algorithm of Stable-Baselines3 or sb3-contrib, and scores as
    `baselines.score(model, env)` does, so the training environment is left as it was.

    Args:
        env: An environment, with any wrappers, or an id. By default, the one being trained on.
        every: Training steps between scores.
        episodes: Episodes in each score.
        seed: The seed of the first, by default one that is apart from those of `baselines.score`.

    Example:
        >>> from stable_baselines3 import PPO
        >>> from agents import make_vec_env
        >>> callback = ScoreCallback(every=64, episodes=10)
        >>> _ = PPO("MlpPolicy", make_vec_env("Arbitrage"), n_steps=64).learn(128, callback)
        >>> [row["steps"] for row in callback.curve]
        [64, 128]
    """

    def __init__(
        self,
        env: EnvLike | None = None,
        every: int = 50_000,
        episodes: int = 300,
        seed: int = VALIDATION_SEED,
    ) -> None:
        super().__init__()
        self.curve: Curve = []
        self._given = None if env is None else wrapping_of(env)
        self._every, self._episodes, self._seed = COUNT("every", every), episodes, seed
        self._last = 0

    def _on_training_start(self) -> None:
        self._wrapping = self._given or wrapping_of(self.training_env)
        Player(self.model, self._wrapping)  # what cannot be played is refused before the training
        self._last = self.model.num_timesteps

    def _on_step(self) -> bool:
        due = self.num_timesteps // self._every > self._last // self._every
        # The last step comes before the last update, so it is left to the end of training.
        if due and self.num_timesteps < self.model._total_timesteps:
            self._checkpoint()
        return True

    def _on_training_end(self) -> None:
        self._checkpoint()
        self.logger.dump(self.num_timesteps)

    def _checkpoint(self) -> None:
        self._last = self.num_timesteps
        figures = self._measure()
        self.curve.append({"steps": self.num_timesteps} | figures)
        for name, figure in figures.items():
            self.logger.record(f"optimum/{name}", figure)

    def _measure(self) -> dict[str, float]:
        return self._figures(self.model, self._wrapping)

    def _figures(self, policy: PolicyLike, env: EnvLike) -> dict[str, float]:
        result = baselines.score(policy, env, self._episodes, self._seed)
        names = ("score", "score_error", "regret", "mean_return", "plain_return")
        return {name: getattr(result, name) for name in names}
