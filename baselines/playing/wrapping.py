"""What lies between a policy and the bare environment, in whatever environment a user passes."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import gymnasium as gym

from baselines.playing.vector_wrappers import VectorWrapper, acts_on_rows, is_a, view_of
from storage_envs.contract.model import Model
from storage_envs.envs.scenario import EnvLike, Scenario, scenario_of
from storage_envs.envs.single import StorageEnv

# They check or record, and change nothing that a policy sees or does.
_WATCHERS = (
    "OrderEnforcing",
    "PassiveEnvChecker",
    "RecordEpisodeStatistics",
    "RecordVideo",
    "RenderCollection",
    "HumanRendering",
    "DictInfoToList",
    "DataCollector",
    "Monitor",
    "VecMonitor",
    "VecCheckNan",
    "VecVideoRecorder",
)
_REWARD_CHANGERS = (
    "NormalizeReward",
    "TransformReward",
    "ClipReward",
    "RewardWrapper",
    "VectorRewardWrapper",
)
ONE_ENVIRONMENT = "pass one Gymnasium environment, wrapped as the policy needs"


def is_transparent(wrapper: object) -> bool:
    """Whether a policy plays the same without it. Rewards are always the bare environment's."""
    return is_a(wrapper, *_WATCHERS, *_REWARD_CHANGERS)


@dataclasses.dataclass
class Wrapping:
    scenario: Scenario
    layers: list[gym.Env] = dataclasses.field(default_factory=list)
    """The user's own environment, if one is within reach: the bare one, then its wrappers."""
    row_wrappers: list[VectorWrapper] = dataclasses.field(default_factory=list)
    """Gymnasium's vector wrappers around those, from the inside out."""
    view_wrappers: list[VectorWrapper] = dataclasses.field(default_factory=list)
    """`VecNormalize` and `VecFrameStack`, likewise."""
    step_limit: int | None = None
    """Where a time limit cuts the bare environment's episodes."""
    obstacle: str = ""
    """Why only named baselines can be played, if that is so."""

    @property
    def wrappers(self) -> list[object]:
        """Those that must be played through, one episode after another."""
        return [*self.layers[1:], *self.row_wrappers]

    @property
    def action_space(self) -> gym.Space:
        if self.row_wrappers:
            return self.row_wrappers[-1].single_action_space
        return self.layers[-1].action_space if self.layers else self.scenario.model.action_space()

    @property
    def observation_space(self) -> gym.Space:
        """Before any of `view_wrappers`."""
        if self.row_wrappers:
            return self.row_wrappers[-1].single_observation_space
        if self.layers:
            return self.layers[-1].observation_space
        return self.scenario.model.observation_space()

    def limit_steps(self, limit: int | None) -> None:
        limits = [each for each in (self.step_limit, limit) if each is not None]
        self.step_limit = min(limits, default=None)


def wrapping_of(env: EnvLike, /, **parameters: object) -> Wrapping:
    """For an id, a model or any kind of environment, with parameters replaced."""
    if isinstance(env, Wrapping):
        return env
    wrapping = Wrapping(scenario_of(env, **parameters))
    core = _peel_vector_wrappers(env, wrapping)
    if isinstance(core, gym.Env):
        _add_layers(core, wrapping)
    elif hasattr(core, "envs"):
        _add_members(core.envs, wrapping)
    elif hasattr(core, "remotes") or hasattr(core, "parent_pipes"):
        _check_remote_members(core, wrapping)
    elif "scenario" in getattr(core, "__dict__", ()):  # one of our own vector environments
        wrapping.limit_steps(getattr(core, "max_episode_steps", None))
    elif not isinstance(core, str | type | Model | Scenario):
        wrapping.obstacle = f"a {names_of([core])} cannot be played through"
    if parameters and wrapping.layers:
        bare, replaced = StorageEnv(wrapping.scenario), wrapping.layers[0]
        spaces = [(each.observation_space, each.action_space) for each in (bare, replaced)]
        if wrapping.wrappers and spaces[0] != spaces[1]:
            raise ValueError(
                f"{', '.join(parameters)} would change the spaces under the wrapper "
                f"{names_of(wrapping.wrappers)}: give that to gymnasium.make, and wrap the result"
            )
        wrapping.layers[0] = bare
    return wrapping


def names_of(wrappers: Sequence[object]) -> str:
    return " or ".join(type(wrapper).__name__ for wrapper in wrappers)


def _peel_vector_wrappers(env: Any, wrapping: Wrapping) -> Any:
    while isinstance(env, gym.vector.VectorWrapper) or "venv" in getattr(env, "__dict__", ()):
        if view_of(env):
            wrapping.view_wrappers.insert(0, env)
        elif acts_on_rows(env):
            wrapping.row_wrappers.insert(0, env)
        elif not is_transparent(env):
            wrapping.obstacle = f"the vector wrapper {names_of([env])} cannot be played through"
        env = env.venv if "venv" in vars(env) else env.env
    return env


def _add_layers(env: gym.Env, wrapping: Wrapping) -> None:
    wrappers: list[gym.Wrapper] = []
    while isinstance(env, gym.Wrapper):
        wrappers.insert(0, env)
        env = env.env
    wrapping.layers.append(env)
    for wrapper in wrappers:
        counts_bare_steps = all(map(is_transparent, wrapping.layers[1:]))
        if is_a(wrapper, "TimeLimit") and counts_bare_steps:
            wrapping.limit_steps(wrapper.get_wrapper_attr("_max_episode_steps"))
        elif not is_a(wrapper, *_WATCHERS):
            wrapping.layers.append(wrapper)
    # Changed rewards matter only to a wrapper further out, which may show them to the policy.
    while is_transparent(wrapping.layers[-1]):
        wrapping.layers.pop()


def _add_members(members: list[gym.Env], wrapping: Wrapping) -> None:
    _add_layers(members[0], wrapping)
    for index, member in enumerate(members):
        other = Wrapping(wrapping.scenario)
        _add_layers(member, other)
        wrapping.limit_steps(other.step_limit)
        same_wrappers = names_of(other.layers[1:]) == names_of(wrapping.layers[1:])
        if not same_wrappers or member.action_space != members[0].action_space:
            wrapping.obstacle = (
                f"members 0 and {index} of the vector environment differ in wrappers"
            )


def _check_remote_members(env: Any, wrapping: Wrapping) -> None:
    """Neither their wrappers nor their specs need pickle, so they are asked for their names."""
    ask = env.call if hasattr(env, "parent_pipes") else env.env_method
    for text, bare_text in zip(ask("__str__"), ask("bare_text"), strict=True):
        # Gymnasium writes "<Outer<Inner", the bare environment, and the closing brackets.
        for name in text.partition(bare_text)[0].split("<")[1:]:
            if name not in (*_WATCHERS, *_REWARD_CHANGERS):
                wrapping.obstacle = f"the wrapper {name} is in another process"
