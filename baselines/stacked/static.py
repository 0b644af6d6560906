"""The best fixed split of capacity between arbitrage and regulation (section 6 of the paper)."""

import dataclasses
import functools
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from baselines.contract.policy import Policy
from baselines.stacked.action_values import ActionValues
from baselines.stacked.decoding import Decoded, read
from baselines.stacked.methods import DEFAULT_METHOD, METHODS
from storage_envs.stacked.dynamics import CHARGE, DISCHARGE, MID_CHARGE, REGULATION_QUOTE, SCHEDULED
from storage_envs.stacked.model import RentalModel


class Part(NamedTuple):
    """The optimum of one service alone, and its background state for each of the whole's."""

    value: float
    choices: ActionValues
    background: np.ndarray

    def best_actions(self, now: Decoded, **changes: Any) -> np.ndarray:
        own = now._replace(background=self.background[now.background], **changes)
        return self.choices(own).argmax(1)


class Split(NamedTuple):
    figures: dict[str, float]
    one_block: Part
    regulation: Part | None


def _chains_are_separable(model: RentalModel) -> bool:
    """In the scheduled market every price change is a chance to act, so both chains count."""
    rates = (model.charge_permission_rate, model.discharge_permission_rate, model.request_rate)
    rates_are_constant = all(np.size(rate) == 1 for rate in rates)
    return model.joint_generator is None and rates_are_constant and model.variant != SCHEDULED


def _alone(model: RentalModel, dropped: str, blocks: int, method: str) -> Part:
    """With one service's prices at zero. Its chain goes too, if nothing else depends on it."""
    background, prices = np.arange(model.background_states), f"{dropped}_prices"
    changes: dict[str, Any] = {prices: np.zeros(len(getattr(model, prices)))}
    if _chains_are_separable(model):
        changes = {prices: [0], f"{dropped}_generator": [[0]]}
        regulation_states, energy_states = np.divmod(background, len(model.energy_prices))
        background = energy_states if dropped == "regulation" else regulation_states
    if dropped == "regulation":
        changes["request_rate"] = 0
    alone = dataclasses.replace(model, capacity=blocks, episode_hours=None, **changes)
    with threadpool_limits(1, "blas"):
        arrays = METHODS[method](alone)
    return Part(arrays["value"], ActionValues(alone, arrays), background)


@functools.lru_cache(maxsize=2)
def best_split(model: RentalModel, method: str) -> Split:
    """With no end to the episode. Mid-charge regulation starts charged, as in the paper."""
    one_block = _alone(model, "regulation", 1, method)
    forever = float(model.stationary @ model.constants().by_state[:, REGULATION_QUOTE])
    splits = []
    for blocks in range(model.capacity + 1):
        if blocks == 0 or model.variant == MID_CHARGE:
            part, regulation_value = None, blocks // 2 * forever
        else:
            part = _alone(model, "energy", blocks, method)
            regulation_value = part.value
        energy_value = (model.capacity - blocks) * one_block.value
        figures = {
            "energy_blocks": model.capacity - blocks,
            "regulation_blocks": blocks,
            "energy_value": energy_value,
            "regulation_value": regulation_value,
            "value": energy_value + regulation_value,
        }
        splits.append(Split(figures, one_block, part))
    return max(splits, key=lambda split: split.figures["value"])


class StaticPolicy(Policy):
    """Split the blocks between trading and regulation for good, and run each part optimally."""

    model: RentalModel

    def __init__(self, model: RentalModel) -> None:
        super().__init__(model)
        self._market = model.constants()

    def act(self, observations: np.ndarray) -> np.ndarray:
        model, now = self.model, read(self._market, observations)
        split, none = best_split(model, DEFAULT_METHOD), np.zeros(len(observations), np.int64)
        trading = int(split.figures["energy_blocks"])
        regulating = int(split.figures["regulation_blocks"])
        reserve = regulating // 2 if model.variant == MID_CHARGE else 0
        full = (now.energy > reserve).astype(np.int64)
        trade = split.one_block.best_actions(
            now, energy=full, committed=none, regulation_quote=0.0 * none
        )
        commit = none + reserve
        if split.regulation:
            held = np.minimum(now.committed, regulating)
            commit = split.regulation.best_actions(
                now, energy=none, committed=held, energy_quote=0.0 * none
            )
        if model.variant == SCHEDULED:
            commit = np.maximum(commit % (regulating + 1), now.committed)
            return trade // 2 * trading * (model.capacity + 1) + commit
        charge = np.maximum(reserve + np.maximum(trade, full) * trading - now.energy, 0)
        discharge = trade * np.maximum(now.energy - reserve, 0)
        return np.select([now.event == CHARGE, now.event == DISCHARGE], [charge, discharge], commit)
