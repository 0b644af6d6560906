"""A battery that buys and sells at a random price."""

from storage_envs.arbitrage.parameters import ArbitrageModel, MarkovModel

__all__: list[str] = []

MODELS = (ArbitrageModel, MarkovModel)
