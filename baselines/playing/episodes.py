"""The one place where a policy's episodes are played, one for each seed.

A player that takes batches plays them side by side in the simulator. Any other first plays them in
turn, through the user's wrappers, and the actions that reached the bare environment are then
replayed side by side. So either way the outcome is a series of `Step`.
"""

from __future__ import annotations

import functools
import math
import sys
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, NamedTuple, NoReturn

import gymnasium as gym
import numpy as np

from baselines.contract.step import Step
from baselines.playing.calling import Caller
from baselines.playing.player import Playable, Player, player_of
from baselines.playing.sandbox import sandbox
from baselines.playing.wrapping import names_of
from storage_envs.envs.kernels import NEVER_RESET
from storage_envs.envs.recording import tabulate
from storage_envs.envs.scenario import Scenario
from storage_envs.envs.simulator import BATCH_SIZE, SEED, Simulator
from storage_envs.output.progress import tracked

if TYPE_CHECKING:
    import pandas as pd

_SECONDS_BEFORE_ADVICE = 5.0

Act = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""From the observations of all episodes, and the indices of those that run, to their actions."""


def seed_range(seed: int, episodes: int) -> range:
    return range(SEED("seed", seed), int(seed) + BATCH_SIZE("episodes", episodes))


def play(
    policy: Playable, scenario: Scenario, seeds: range, carry_at: np.ndarray | None = None
) -> Iterator[Step]:
    """The first episode under each seed, as the user's own loop from `reset(seed=seed)` gives it.

    With `carry_at`, each begins with what the last one stored after so many hours, or at its end.
    """
    player = player_of(policy, scenario)
    is_linked = scenario.windows is not None and scenario.model.links_windows
    if carry_at is not None or is_linked or not player.takes_batches:
        yield from _replay(player, seeds, _play_in_turn(player, seeds, carry_at))
        return
    # A policy may hold so much for each window of history that it asks for a few at a time.
    at_once = getattr(player.policy, "windows_at_once", None) if scenario.windows else None
    size = at_once or len(seeds)
    for first in range(0, len(seeds), size):
        simulator = _started(scenario, seeds[first : first + size])
        for step in _play_side_by_side(player, simulator, _ask_in_batches(player, simulator)):
            yield step._replace(episodes=first + step.episodes) if first else step


def _started(scenario: Scenario, seeds: range) -> Simulator:
    simulator = Simulator(scenario, len(seeds))
    simulator.seed(seeds.start)
    simulator.reset()
    return simulator


def _ask_in_batches(player: Player, simulator: Simulator) -> Act:
    caller, states = player.caller_for(player.policy), simulator.states
    player.announce(states)

    def act(observations: np.ndarray, live: np.ndarray) -> np.ndarray:
        # Memory is kept by row, so a policy that has any goes on seeing the finished episodes.
        everyone = caller.remembers or len(live) == len(states)
        rows = slice(None) if everyone else live
        has_masks = caller.wants_masks and simulator.choices
        masks = simulator.model.action_masks(states)[rows] if has_masks else None
        actions = caller.actions(observations[rows], masks)
        return actions[live] if everyone else actions

    return act


def _play_side_by_side(player: Player, simulator: Simulator, act: Act) -> Iterator[Step]:
    observations, states, limit = simulator.observe(), simulator.states, player.wrapping.step_limit
    actions = np.zeros((simulator.size, *simulator.action_shape))
    live = np.arange(simulator.size)
    while len(live):
        before = _rows(states, live)
        if before["step"][0] == limit:
            _refuse_cut_episodes(f"the time limit of {limit} steps")
        chosen = act(observations, live)
        actions[live] = simulator.as_numbers(chosen, (len(live), *simulator.action_shape))
        outcome = simulator.step(actions, NEVER_RESET)
        taken = actions[live].astype(int) if simulator.choices else actions[live].clip(-1, 1)
        after = _rows(states, live)
        yield Step(live, before, observations[live], taken, after)
        observations, live = outcome.observations, live[~after["done"]]


class _Episode(NamedTuple):
    """An episode's first state and the actions that the bare environment received, for replay."""

    actions: np.ndarray
    opening: np.ndarray
    """Its first state, with whatever was carried into it."""


class _Tape:
    """The hook that records an episode's actions, and carries energy and the like into it."""

    states: np.ndarray
    """The bare environment's own."""
    opening: np.ndarray

    def __init__(self, scenario: Scenario) -> None:
        self._model, self._windows = scenario.model, scenario.windows
        self.ended: dict[int, np.void] = {}
        """The last state of each window that was played."""
        self.actions: list[np.ndarray] = []
        self.energy_in: float | None = None
        self.energy_out: float | None = None
        """What was stored at `carry_at`, once that hour has come."""
        self.carry_at = math.inf
        self.was_reset = False

    def after_reset(self, states: np.ndarray) -> None:
        self.states, self.actions, self.energy_out, self.was_reset = states, [], None, True
        if self.energy_in is not None:
            states["energy"] = self.energy_in
        if self._windows is not None and self._model.links_windows:
            self._model.carry_over(self._windows, self.ended, states)
        self.opening = states.copy()

    def before_step(self, states: np.ndarray, action: np.ndarray) -> None:
        self.actions.append(action.copy())
        if self.carry_at < math.inf and states["time"][0] >= self.carry_at:
            self.energy_out, self.carry_at = states["energy"][0].copy(), math.inf


def _play_in_turn(player: Player, seeds: range, carry_at: np.ndarray | None) -> list[_Episode]:
    policy = player.policy
    if carry_at is not None and hasattr(policy, "with_carry"):
        policy = policy.with_carry()
    caller, tape = player.caller_for(policy), _Tape(player.wrapping.scenario)
    episodes, started = [], time.monotonic()
    with sandbox(player.wrapping, tape) as env:
        for index, seed in enumerate(tracked(seeds, "Playing")):
            tape.carry_at = math.inf if carry_at is None else carry_at[index]
            _play_one(player, caller, env, tape, seed)
            episodes.append(_Episode(np.array(tape.actions), tape.opening))
            tape.ended[int(tape.states["window"][0])] = tape.states.copy()[0]
            if carry_at is not None:
                at_the_end = tape.states["energy"][0].copy()
                tape.energy_in = at_the_end if tape.energy_out is None else tape.energy_out
            elif index == 0:  # which may have compiled the market
                started = time.monotonic()
            elif not player.takes_batches and time.monotonic() - started > _SECONDS_BEFORE_ADVICE:
                _advise_batches()
    return episodes


def _play_one(player: Player, caller: Caller, env: gym.Env, tape: _Tape, seed: int) -> None:
    wrappers = names_of(player.wrapping.wrappers)

    def require_this_episode() -> None:
        if tape.states[["seed", "episode"]].item() != (seed % 2**64, 0):
            raise ValueError(
                f"the wrapper {wrappers} does not keep to the episode of reset(seed=...): it must "
                "pass the seed on, and not reset by itself"
            )

    tape.was_reset = False
    observation, _ = env.reset(seed=seed)
    if not tape.was_reset:
        raise ValueError(
            f"the wrapper {wrappers} swaps in another environment at a reset, but an optimum is "
            "that of one market: score each market by itself, without that wrapper"
        )
    require_this_episode()
    player.announce(tape.states)
    caller.forget()
    masks, ended = caller.masks_in(env), tape.states["done"]
    while not ended[0]:
        observation, _, terminated, truncated, _ = env.step(caller.action(observation, masks()))
        if not tape.actions:  # as when the bare environment was reset
            require_this_episode()
        if (terminated or truncated) and not ended[0]:
            _refuse_cut_episodes(f"the wrapper {wrappers}")
    require_this_episode()


def _replay(player: Player, seeds: range, episodes: list[_Episode]) -> Iterator[Step]:
    simulator = _started(player.wrapping.scenario, seeds)
    for index, episode in enumerate(episodes):
        simulator.states[index] = episode.opening[0]
    actions = np.concatenate([episode.actions for episode in episodes])
    firsts = np.cumsum([0, *(len(episode.actions) for episode in episodes[:-1])])

    def recorded(_: np.ndarray, live: np.ndarray) -> np.ndarray:
        taken = actions[firsts[live] + simulator.states["step"][live]]
        return taken.reshape(len(live), *simulator.action_shape)

    return _play_side_by_side(player, simulator, recorded)


@functools.cache  # so that it is said once
def _advise_batches() -> None:
    print(
        "storage-envs: playing one episode after another. If the policy can take a batch of "
        "observations and keeps nothing between calls, set policy.batched = True and pass the "
        "bare environment, which is many times faster",
        file=sys.stderr,
    )


def _refuse_cut_episodes(culprit: str) -> NoReturn:
    raise ValueError(
        f"{culprit} ends episodes early, but the optimum and foresight are those of whole "
        "episodes: leave it out, and shorten the episode by the environment's own parameters"
    )


def _rows(states: np.ndarray, rows: np.ndarray) -> np.ndarray:
    # As raw bytes, since NumPy copies records one field at a time.
    return states.view(f"V{states.itemsize}")[rows].view(states.dtype)


def returns_of(policy: Playable, scenario: Scenario, seeds: range) -> np.ndarray:
    returns = np.zeros(len(seeds))
    for step in play(policy, scenario, seeds):
        returns[step.episodes] += step.after["reward"]
    return returns


def table_of(
    policy: Playable, scenario: Scenario, seeds: range, carry_at: np.ndarray | None = None
) -> pd.DataFrame:
    """Every step of every episode, in order of seed and time."""
    steps = play(policy, scenario, seeds, carry_at)
    episodes, before, after = zip(*((s.episodes, s.before, s.after) for s in steps), strict=True)
    order = np.argsort(np.concatenate(episodes), kind="stable")
    before_states, after_states = (
        _rows(np.frombuffer(b"".join(part.tobytes() for part in side), side[0].dtype), order)
        for side in (before, after)
    )
    table = tabulate(scenario.model, before_states, after_states)
    table.insert(0, "seed", before_states["seed"].astype(np.int64))
    return table
