"""A Stable-Baselines3 algorithm, built from plain settings, with its observation scaling."""

import dataclasses
import inspect
import math
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import stable_baselines3
import torch
from gymnasium import spaces
from numpy.typing import ArrayLike
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.running_mean_std import RunningMeanStd
from stable_baselines3.common.vec_env import VecNormalize

from agents.aliases import Curve, Json, Record, Settings
from agents.countdown import Countdown
from agents.pairing import PairedBuffer, PairedPolicy
from agents.settings import PLAIN_PPO
from agents.training_env import ActionLevels, Aids, TrainingVecEnv
from agents.vec_env import StorageVecEnv
from baselines.scoring import EPISODES
from storage_envs.contract.model import Model
from storage_envs.contract.parameters import (
    COUNT,
    FLAG,
    POSITIVE,
    PROBABILITY,
    Number,
    Numbers,
    OneOf,
    OrNone,
    refuse,
    require_known,
)
from storage_envs.envs.scenario import Scenario
from storage_envs.registry import market_of, short_name


def _action_levels(name: str, value: Json) -> ActionLevels:
    if not isinstance(value, list):
        refuse(name, value, "a list of lists, such as [[-1, 0, 1]]")
    levels = Numbers(Number(at_least=-1, at_most=1), dimensions=(1,))
    return [levels(name, part) for part in value]


# The settings that are ours, with their checks. All others go to the algorithm's constructor.
_OWN_SETTINGS: dict[str, Callable[[str, Any], Any]] = {
    "steps": COUNT,
    "num_envs": COUNT,
    "copies": COUNT,
    "random_steps": Number(at_least=0, whole=True),
    "stagger": FLAG,
    "action_repeat": COUNT,
    "action_levels": OrNone(_action_levels),
    "energy_worth": Number(),
    "net_arch": lambda name, widths: [COUNT(name, width) for width in np.atleast_1d(widths)],
    "activation": OneOf(("Tanh", "ReLU", "SiLU")),
    "countdown": OrNone(Number(at_least=0, whole=True)),
    "learning_rate": POSITIVE,
    "anneal": FLAG,
    "anneal_entropy": FLAG,
    "log_std_init": Number(),
    "start_action": Number(at_least=-1, at_most=1),
    "normalise_observations": FLAG,
    "normalise_rewards": FLAG,
    "checkpoints": Number(at_least=0, whole=True),
    "validation_episodes": EPISODES,
    "score_checkpoints": FLAG,
    "training_parameters": lambda _, parameters: dict(parameters),
}
_ONLY_FOR_PPO = ("copies", "random_steps", "action_levels", "anneal_entropy")
_UNCHECKED_SHARES = {"gamma", "gae_lambda", "tau"}  # the library takes any number, and diverges
_NOT_SETTINGS = {"policy", "env", "seed", "_init_setup_model"}
_SMALLEST_STD = 1e-3
_SUMMARY = ("id", "algorithm", "steps", "seed")
_ROWS_SHOWN = 10  # as pandas shows of a long table

Arrays = dict[str, np.ndarray]


@dataclasses.dataclass(repr=False)
class Agent:
    """A trained agent, as `train` and `load` return it. It takes raw observations, and scales them
    as it did in training.

    Args:
        algorithm: The Stable-Baselines3 object, which expects observations that are scaled.
        record: The id, parameters, algorithm, settings, seed and library versions of its training.
        curve: The learning curve, with a row for each checkpoint.

    Example:
        >>> from agents import train
        >>> train("Arbitrage", steps=1, settings={"checkpoints": 0}).record["id"]
        'storage_envs/Arbitrage-v0'
    """

    algorithm: BaseAlgorithm
    record: Record
    curve: Curve
    batched: ClassVar[bool] = True

    def predict(
        self,
        observation: ArrayLike,
        state: object = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, None]:
        """Act, as a Stable-Baselines3 model does.

        Args:
            observation: One raw observation, or a batch of them.
            state: Unused, as the agent has no memory.
            episode_start: Unused likewise.
            deterministic: Take the likeliest action, and do not explore.

        Returns:
            The action or actions, and a state of None.

        Example:
            >>> from agents import train
            >>> agent = train("Arbitrage", steps=1, settings={"checkpoints": 0})
            >>> agent.predict(np.zeros((5, 8)))[0].shape
            (5, 1)
        """
        seen = np.asarray(observation, np.float32)
        if scaling := self.algorithm.get_vec_normalize_env():
            seen = np.asarray(scaling.normalize_obs(seen))
        actions, _ = self.algorithm.predict(seen, deterministic=deterministic)
        return actions if self._menu is None else self._menu[actions].copy(), None

    def __repr__(self) -> str:
        return f"Agent({', '.join(f'{name}={each!r}' for name, each in self._summary().items())})"

    def _repr_html_(self) -> str:
        """For a notebook: what was trained, and its learning curve."""
        summary = pd.DataFrame([self._summary()]).to_html(index=False)
        if not self.curve:
            return summary
        curve = pd.DataFrame(self.curve).astype({"steps": int})
        return summary + curve.to_html(index=False, max_rows=_ROWS_SHOWN, float_format="%.4g")

    def _summary(self) -> dict[str, object]:
        return {name: self.record[name] for name in _SUMMARY if name in self.record}

    @property
    def _menu(self) -> np.ndarray | None:
        """The actions that the network chooses among by number, if it does."""
        return getattr(getattr(self.algorithm.env, "unwrapped", None), "menu", None)

    def _require_market(self, model: Model) -> None:
        """Scoring calls this, to refuse a model whose observations or actions are not ours."""
        trained_on, learner = short_name(self.record["id"]), self.algorithm
        if market_of(trained_on) != market_of(model):
            raise ValueError(f"the agent was trained on {trained_on}, not on {model.name}")
        actions = learner.action_space
        if self._menu is not None:
            actions = spaces.Box(-1, 1, self._menu.shape[1:], np.float32)
        ours = learner.observation_space.shape, actions
        theirs = model.observation_space().shape, model.action_space()
        if ours != theirs:
            raise ValueError(
                f"the agent was trained on {trained_on} with observations of shape {ours[0]} and "
                f"actions in {ours[1]}, but this {model.name} has {theirs[0]} and {theirs[1]}"
            )


def build(scenario: Scenario, name: str, settings: Settings, seed: int) -> BaseAlgorithm:
    algorithm_class = getattr(stable_baselines3, "PPO" if name == PLAIN_PPO else name.upper())
    theirs = set(inspect.signature(algorithm_class).parameters) - _NOT_SETTINGS
    require_known(f"{name} setting", settings, sorted({*_OWN_SETTINGS, *theirs}))
    for key in settings.keys() & _UNCHECKED_SHARES:
        PROBABILITY(key, settings[key])
    own = {
        key: check(key, settings[key]) for key, check in _OWN_SETTINGS.items() if key in settings
    }
    passed: Settings = {"device": "cpu"}
    passed |= {key: settings[key] for key in settings if key not in own}
    unsuitable = [key for key in _ONLY_FOR_PPO if name != "ppo" and key in own]
    if unsuitable:
        refuse(unsuitable[0], own[unsuitable[0]], f"left out for {name}, as only ppo uses it")
    copies = own["copies"] = _copies(own, passed)
    env = _plain_env(scenario, own) if name == PLAIN_PPO else _training_env(scenario, own)
    network = _network(name, own, env) | (passed.pop("policy_kwargs", None) or {})
    policy, buffer = "MlpPolicy", {}
    if copies > 1:
        policy, network["copies"] = PairedPolicy, copies  # type: ignore[assignment]
        buffer = {"rollout_buffer_class": PairedBuffer, "rollout_buffer_kwargs": {"copies": copies}}
    rate = own["learning_rate"]
    schedule = (lambda left: rate * max(left, 0.0)) if own["anneal"] else rate
    try:
        algorithm = algorithm_class(
            policy, env, learning_rate=schedule, policy_kwargs=network, seed=seed, **passed | buffer
        )
    except (AssertionError, TypeError) as error:
        raise ValueError(f"{name} refused the settings {passed}: {error}") from error
    if not (passed.get("verbose") or passed.get("tensorboard_log")):
        algorithm.set_logger(Logger(None, []))  # the default leaves a temporary folder behind
    if "start_action" in own and hasattr(algorithm.policy, "log_std"):
        torch.nn.init.constant_(algorithm.policy.action_net.bias, own["start_action"])
    return algorithm


def _copies(own: Settings, passed: Settings) -> int:
    """As many as were asked for, or fewer if environments and batches would not be whole groups."""
    copies = own.get("copies", 1)
    if copies == 1:
        return 1
    return math.gcd(copies, own["num_envs"], COUNT("batch_size", passed["batch_size"]))


def _plain_env(scenario: Scenario, own: Settings) -> VecNormalize:
    """The same episodes as a `DummyVecEnv` of `gym.make`, under the library's own normalisation."""
    return VecNormalize(
        StorageVecEnv(scenario, own["num_envs"], None),
        norm_obs=own["normalise_observations"],
        norm_reward=own["normalise_rewards"],
    )


def _training_env(scenario: Scenario, own: Settings) -> VecNormalize:
    model = scenario.model.create(scenario.model.parameters | own.get("training_parameters", {}))
    aids = {field.name: own[field.name] for field in dataclasses.fields(Aids) if field.name in own}
    return VecNormalize(
        TrainingVecEnv(Scenario(model, scenario.windows), own["num_envs"], Aids(**aids)),
        norm_obs=own["normalise_observations"] and own.get("countdown") is None,
        norm_reward=own["normalise_rewards"],
        clip_reward=np.inf,  # a clipped reward is another objective
        gamma=0.95,  # sets only the scale of rewards
        epsilon=_SMALLEST_STD**2,  # keeps a feature that hardly varies from being blown up
    )


def _network(name: str, own: Settings, env: VecNormalize) -> Settings:
    """The library's `policy_kwargs`."""
    network = {"net_arch": own["net_arch"], "activation_fn": getattr(torch.nn, own["activation"])}
    if "log_std_init" in own:
        network["log_std_init"] = own["log_std_init"]
    if own.get("countdown") is not None:
        entries = env.observation_space.shape[0]  # type: ignore[index]
        clock = Number(at_least=0, below=entries, whole=True)("countdown", own["countdown"])
        network["features_extractor_class"] = Countdown
        network["features_extractor_kwargs"] = {"clock": clock}
    if name == PLAIN_PPO:
        return network
    # The fused Adam is quicker. Giving any option drops PPO's own epsilon, so that is restated.
    network["optimizer_kwargs"] = {"fused": True} | ({"eps": 1e-5} if name == "ppo" else {})
    return network


def snapshot(algorithm: BaseAlgorithm) -> tuple[Arrays, Arrays]:
    """Copies of the weights and of the normalisation statistics."""
    tensors = algorithm.policy.state_dict()
    weights = {name: tensor.cpu().numpy().copy() for name, tensor in tensors.items()}
    return weights, {
        f"{kind}_{part}": np.array(getattr(moments, part))
        for kind, moments in _moments(algorithm).items()
        for part in ("mean", "var", "count")
    }


def restore(algorithm: BaseAlgorithm, weights: Arrays, statistics: Arrays) -> None:
    algorithm.policy.load_state_dict({name: torch.tensor(each) for name, each in weights.items()})
    for kind, moments in _moments(algorithm).items():
        for part in ("mean", "var", "count"):
            setattr(moments, part, statistics[f"{kind}_{part}"].copy())


def _moments(algorithm: BaseAlgorithm) -> dict[str, RunningMeanStd]:
    scaling: Any = algorithm.get_vec_normalize_env()
    return {"return": scaling.ret_rms} | (
        {"observation": scaling.obs_rms} if scaling.norm_obs else {}
    )
