"""Follow an agent's score against the optimum while it trains."""

from typing import Any

from stable_baselines3.common.callbacks import BaseCallback

import baselines
from agents.agent import ScaledPolicy
from storage_envs.core.parameters import COUNT
from storage_envs.core.scenario import scenario_of

# Scores start from seed 0, validation from here, and training from twice this.
VALIDATION_SEED = 2**40


class ScoreCallback(BaseCallback):
    """Every so many steps, and at the end, log the score under `optimum/` and add it to `curve`.

    It works with any Stable-Baselines3 algorithm, and applies the training environment's
    `VecNormalize`. `env` is an environment or an id, by default the one being trained on.
    """

    def __init__(
        self,
        env: Any = None,
        every: int = 50_000,
        episodes: int = 300,
        seed: int = VALIDATION_SEED,
    ) -> None:
        super().__init__()
        self.curve: list[dict[str, float]] = []
        self._scenario = None if env is None else scenario_of(env)
        self._every, self._episodes, self._seed = COUNT("every", every), episodes, seed
        self._last = 0

    def _on_training_start(self) -> None:
        self._scenario = self._scenario or scenario_of(self.training_env)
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
        figures = self._measure(ScaledPolicy(self.model))
        self.curve.append({"steps": self.num_timesteps} | figures)
        for name, figure in figures.items():
            self.logger.record(f"optimum/{name}", figure)

    def _measure(self, policy: ScaledPolicy) -> dict[str, float]:
        result = baselines.score(policy, self._scenario, self._episodes, self._seed)
        names = ("score", "score_error", "regret", "mean_return", "plain_return")
        return {name: getattr(result, name) for name in names}
