"""PPO with common random numbers: copies of a market share a seed, and so meet the same prices.

Each advantage has the mean of its group of copies subtracted. That baseline leaves the direction of
the expected policy gradient as it is, and removes the noise that the prices cause. The critic
likewise learns only how values differ between the copies, such as by their state of charge.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import PyTorchObs, RolloutBufferSamples


def less_group_mean(values: torch.Tensor, copies: int) -> torch.Tensor:
    """For a batch in which the copies of each market lie next to each other."""
    groups = values.reshape(-1, copies)
    return (groups - groups.mean(1, keepdim=True)).reshape(values.shape)


class PairedBuffer(RolloutBuffer):
    """Gives batches of whole groups of copies, with each group's mean taken out."""

    def __init__(self, *arguments: Any, copies: int, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.copies = copies

    def get(self, batch_size: int | None = None) -> Iterator[RolloutBufferSamples]:  # type: ignore[override]
        copies, size = self.copies, self.buffer_size * self.n_envs
        shuffled = torch.as_tensor(np.random.permutation(size // copies), device=self.device)  # noqa: NPY002

        def arranged(array: np.ndarray) -> torch.Tensor:
            groups = self.to_torch(array, copy=False).reshape(size // copies, -1)
            return groups[shuffled].reshape(size, *array.shape[2:])

        everything = RolloutBufferSamples(
            observations=arranged(self.observations),
            actions=arranged(self.actions).float(),
            old_values=less_group_mean(arranged(self.values), copies),
            old_log_prob=arranged(self.log_probs),
            advantages=less_group_mean(arranged(self.advantages), copies),
            returns=less_group_mean(arranged(self.returns), copies),
        )
        for parts in zip(*(each.split(batch_size or size) for each in everything), strict=True):
            yield RolloutBufferSamples(*parts)


class PairedPolicy(ActorCriticPolicy):
    """Its critic is fitted to a `PairedBuffer`'s returns, so only differences of value count."""

    def __init__(self, *arguments: Any, copies: int, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.copies = copies
        torch.nn.init.zeros_(self.value_net.weight)  # the differences are small beside the rewards

    def evaluate_actions(
        self, obs: PyTorchObs, actions: torch.Tensor
    ) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor | None]:
        values, log_prob, entropy = super().evaluate_actions(obs, actions)
        return less_group_mean(values, self.copies), log_prob, entropy
