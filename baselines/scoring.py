"""How far a policy is from optimal, and where its regret arises.

Each episode gives two unbiased estimates of the policy's expected return. The plain one is the sum
of its rewards. The reduced one subtracts a control variate of mean zero, which the solution works
out step by step. With an exact solution, that leaves the optimal value less the episode's regret.
"""

import dataclasses
import html
import itertools
import math
import warnings
from collections.abc import Hashable, Iterable, Mapping

import numpy as np

from baselines.contract.policy import PolicyLike
from baselines.contract.solution import Solution
from baselines.contract.step import Step
from baselines.contract.warning import ScoreWarning
from baselines.intervals import ratio_interval, skewed_interval, standard_error, takes_plain_form
from baselines.playing.episodes import play, seed_range
from baselines.playing.player import Player
from baselines.playing.wrapping import wrapping_of
from baselines.solving import labelled, policy_names, resolve, solve
from storage_envs.contract.parameters import Number, refuse, require_known
from storage_envs.envs.scenario import EnvLike, Scenario
from storage_envs.output.progress import progress

EPISODES = Number(at_least=2, whole=True)
_FALSE_ALARMS = 7e-6  # the two-sided normal tail beyond 4.5 standard errors


@dataclasses.dataclass(frozen=True)
class Score:
    """A policy's result. Returns and regrets are means per episode."""

    score: float
    """0 for the baseline `zero` and 1 for the optimum; NaN where those two are equal."""
    score_error: float
    interval: tuple[float, float]
    """The 95% confidence interval of `score`."""
    mean_return: float
    """With the variance reduction, unless the plain return clearly varies less."""
    standard_error: float
    plain_return: float
    """The ordinary Monte Carlo mean."""
    plain_standard_error: float
    optimal_value: float
    idle_value: float
    regret: float
    """`optimal_value - mean_return`."""
    regret_by_event: dict[str, float]
    regret_by_hour: dict[int, float]
    """By the hour of the episode's clock, modulo 24. Both are empty for a market with no regret."""
    episodes: int
    seed: int
    zero: str = "idle"
    """The baseline that scores 0."""
    zero_value: float | None = None
    """Its expected return."""

    def __repr__(self) -> str:
        return f"<Score: {self}>"

    def _repr_html_(self) -> str:
        """For a notebook: the sentence, and the three hours that lose the most."""
        worst = sorted(self.regret_by_hour.items(), key=lambda pair: -pair[1])[:3]
        figures = {"95% interval": "{:.2%} to {:.2%}".format(*self.interval)}
        figures |= {"Episodes": f"{self.episodes:,}", "Regret": f"{self.regret:.4g}"}
        figures |= {f"Regret in hour {hour}": f"{regret:.4g}" for hour, regret in worst}
        rows = "".join(f"<tr><th>{name}</th><td>{text}</td></tr>" for name, text in figures.items())
        return f"<p>{html.escape(str(self))}</p><table>{rows}</table>"

    def __str__(self) -> str:
        returned = f"return {self.mean_return:.6g} ± {self.standard_error:.2g}"
        if math.isnan(self.score):
            return f"score undefined, as {self.zero} cannot be told from the optimum ({returned})"
        scale = "optimal" if self.zero == "idle" else f"the way from {self.zero} to optimal"
        share = f"{self.score:.2%} ± {self.score_error:.2%} of {scale}"
        return f"{share} ({returned}, optimum {self.optimal_value:.6g})"


class _Tally:
    """One policy's episodes, added up as they are played."""

    def __init__(self, solution: Solution, episodes: int) -> None:
        self._solution = solution
        self.plain, self.control_variate = np.zeros(episodes), np.zeros(episodes)
        self.by_event, self.by_hour = np.zeros(len(solution.model.event_names)), np.zeros(24)
        self.last_hour = 0
        self._gain = abs(solution.value - (solution.idle_value() or 0.0))

    def add(self, step: Step) -> None:
        solution = self._solution
        if step.before["step"][0] == 0:
            self.control_variate[step.episodes] += solution.opening_control_variate(
                step.before, step.observations
            )
        regrets, control_variate = solution.assess(step)
        self.plain[step.episodes] += step.after["reward"]
        self.control_variate[step.episodes] += control_variate
        if regrets is None:
            self.by_event, self.by_hour = self.by_event[:0], self.by_hour[:0]
            return
        hours = (step.before["time"] + 1e-9).astype(int) % 24
        self.last_hour = max(self.last_hour, hours.max())
        self.by_hour += np.bincount(hours, regrets, 24)
        events = solution.model.events(step.before)
        self.by_event += np.bincount(events, regrets, len(self.by_event))

    @property
    def reduced(self) -> np.ndarray:
        return self.plain - self.control_variate

    @property
    def rare_reward(self) -> float:
        """The size of a rare reward, which the plain returns of a sample may well lack."""
        return max(self._gain, float(self.reduced.std()))

    @property
    def is_plain(self) -> np.ndarray:
        return takes_plain_form(self.plain, self.reduced, self.rare_reward)

    @property
    def returns(self) -> np.ndarray:
        """Each episode's estimate, reduced unless `takes_plain_form` selects the plain one."""
        return np.where(self.is_plain, self.plain, self.reduced)


def score(
    policy: PolicyLike, env: EnvLike, episodes: int = 1000, seed: int = 0, *, zero: str = "idle"
) -> Score:
    """Score a policy against the optimum.

    Its plain return is that of your own loop of `reset(seed=seed + i)` and `step` on `env`, in the
    rewards of the bare environment. The environment is left as it was.

    Args:
        policy: Anything with `predict`, a function from one observation to an action, a
            `torch.nn.Module`, or the name of a baseline.
        env: An environment, with any wrappers, or an id.
        episodes: How many to play.
        seed: The seed of the first.
        zero: The baseline that scores 0.

    Returns:
        The score with its interval, the returns, and where the policy loses.

    Example:
        >>> result = score(lambda observation: [observation[5]], "Arbitrage", episodes=200)
        >>> 0 < result.score < 1
        True
    """
    return compare({"policy": policy}, env, episodes, seed, zero=zero)["policy"]


def compare(
    policies: Mapping[str, PolicyLike] | Iterable[str] | None,
    env: EnvLike,
    episodes: int = 1000,
    seed: int = 0,
    *,
    zero: str = "idle",
) -> dict[str, Score]:
    """Score several policies on the same episodes.

    Args:
        policies: Whatever `score` takes, by label; or baselines' names; or None for every baseline
            but those that solve a program at each step.
        env: An environment, with any wrappers, or an id.
        episodes: How many to play.
        seed: The seed of the first.
        zero: The baseline that scores 0.

    Returns:
        The scores, by label.

    Example:
        >>> scores = compare(["optimal", "constant"], "RandomPermission", zero="constant")
        >>> [round(each.score, 2) for each in scores.values()]
        [1.0, 0.0]
    """
    return compare_with_returns(policies, env, episodes, seed, zero)[0]


def compare_with_returns(
    policies: Mapping[str, PolicyLike] | Iterable[str] | None,
    env: EnvLike,
    episodes: int,
    seed: int = 0,
    zero: str = "idle",
) -> tuple[dict[str, Score], dict[str, np.ndarray]]:
    """What `compare` gives, and each policy's estimated return in each episode."""
    wrapping = wrapping_of(env)
    scenario, model = wrapping.scenario, wrapping.scenario.model
    if scenario.windows is not None:
        refuse("env", "a replay of history", "a random model: use baselines.backtest for history")
    seeds = seed_range(seed, EPISODES("episodes", episodes))
    given = labelled(policies, model)
    players = {label: resolve(each, wrapping, seed) for label, each in given.items()}
    solution = solve(model)
    require_known(f"{model.name} baseline", [zero], policy_names(model))
    exact_idle = solution.idle_value()
    # Baselines that set the scale are played too, unless they are among the policies already.
    named = {each: label for label, each in given.items() if isinstance(each, str)}
    # One that is not gets a tuple as its key, which no label can be.
    anchors: dict[str, Hashable] = {name: (name,) for name in ("idle", zero)}
    anchors |= {name: label for name, label in named.items() if name in anchors}
    if exact_idle is not None:
        del anchors["idle"]
    extra = {
        key: resolve(name, wrapping_of(scenario), seed)
        for name, key in anchors.items()
        if key not in players
    }
    everyone: dict[Hashable, Player] = dict([*players.items(), *extra.items()])
    tallies = _play_all(everyone, scenario, solution, seeds)
    returns = {name: tallies[key].returns for name, key in anchors.items()}
    if exact_idle is not None:
        returns["idle"] = np.full(len(seeds), exact_idle)
    scores = {}
    for label, player in players.items():
        result = _summarise(tallies[label], returns[zero], solution, player, seeds, zero)
        result = dataclasses.replace(result, idle_value=float(returns["idle"].mean()))
        name = given[label] if isinstance(given[label], str) else None
        if name == "idle" and exact_idle is not None:
            exact = {"mean_return": exact_idle, "regret": solution.value - exact_idle}
            result = dataclasses.replace(result, standard_error=0.0, **exact)  # type: ignore[arg-type]
        if name == zero and not math.isnan(result.score):  # by definition
            result = dataclasses.replace(result, score=0.0, score_error=0.0, interval=(0.0, 0.0))
        scores[label] = result
    return scores, {label: tallies[label].returns for label in players}


def _play_all(
    players: dict[Hashable, Player], scenario: Scenario, solution: Solution, seeds: range
) -> dict[Hashable, _Tally]:
    tallies = {key: _Tally(solution, len(seeds)) for key in players}
    # In lockstep, so that a solution which recomputes its values along the day does so once.
    games = itertools.zip_longest(*(play(player, scenario, seeds) for player in players.values()))
    hours_played = 0.0
    with progress("Scoring", len(seeds) * scenario.model.duration) as report:
        for steps in games:
            for tally, step in zip(tallies.values(), steps, strict=True):
                if step is not None:
                    tally.add(step)
            if steps[0] is not None:
                hours_played += (steps[0].after["time"] - steps[0].before["time"]).sum()
                report(hours_played)
    return tallies


def _summarise(
    tally: _Tally,
    zero_returns: np.ndarray,
    solution: Solution,
    player: Player,
    seeds: range,
    zero: str = "idle",
) -> Score:
    episodes, returns, zero_value = len(seeds), tally.returns, float(zero_returns.mean())
    # Each standard error allows for one rare event that the sample may have missed.
    plain_event, reduced_event = solution._rare_event_sizes(player)
    rare_event = reduced_event
    if tally.is_plain.any():
        rare_event = max(plain_event, reduced_event, tally.rare_reward)
    mean, span = float(returns.mean()), solution.value - zero_value
    tolerance = solution.error + 1e-9 * max(abs(solution.value), abs(mean), 1e-3)
    doubt = 0.0 if zero == "idle" else 2 * standard_error(zero_returns)
    if span > tolerance + doubt:
        share = (mean - zero_value) / span

        def error_at(score: float) -> float:
            # The reference baseline's value may be an estimate from the same episodes.
            sampling = standard_error(returns - (1 - score) * zero_returns, rare_event)
            return math.hypot(sampling, score * solution.error)

        share_error = error_at(share) / span
        interval = ratio_interval(share, span, returns, zero_returns, error_at)
    else:
        share, share_error, interval = math.nan, math.nan, (math.nan, math.nan)
        reason = "doing nothing is optimal here"
        if not solution.certified or zero != "idle":
            reason = f"the optimum cannot be told from {zero}"
        _warn(f"the score is undefined, as {reason}: compare returns instead")
    _check_agreement(tally, solution, max(plain_event, abs(span)), tolerance)
    by_event = (tally.by_event / episodes).tolist()
    return Score(
        score=share,
        score_error=share_error,
        interval=interval,
        mean_return=mean,
        standard_error=standard_error(returns, rare_event),
        plain_return=float(tally.plain.mean()),
        plain_standard_error=standard_error(tally.plain, plain_event),
        optimal_value=solution.value,
        idle_value=zero_value,
        regret=solution.value - mean,
        regret_by_event=dict(zip(solution.model.event_names, by_event, strict=False)),
        regret_by_hour=dict(enumerate((tally.by_hour[: tally.last_hour + 1] / episodes).tolist())),
        episodes=episodes,
        seed=seeds.start,
        zero=zero,
        zero_value=zero_value,
    )


def _check_agreement(
    tally: _Tally, solution: Solution, rare_event: float, tolerance: float
) -> None:
    """Warn where the episodes contradict the solution, allowing for one rare event of this size."""

    def plausible_means(samples: np.ndarray) -> tuple[float, float]:
        error = standard_error(samples, rare_event)
        return skewed_interval(float(samples.mean()), error, samples, _FALSE_ALARMS / 2)

    plain, (low, high) = tally.plain.mean(), plausible_means(tally.control_variate)
    seeing_the_future = (
        "the policy most likely sees the future, as through a deepcopy or a pickle of the "
        "environment: plan on env.unwrapped.fork() instead. Otherwise the environment and the "
        "solver disagree"
    )
    if plausible_means(tally.plain)[0] > solution.value + tolerance:
        _warn(
            f"the plain mean return, {plain:.6g}, is above the optimum, {solution.value:.6g}, by "
            f"more than their errors, so {seeing_the_future}"
        )
    elif not (low <= tolerance and high >= -tolerance):
        cause = seeing_the_future if low > 0 else "the environment and the solver disagree"
        _warn(
            f"the plain mean return, {plain:.6g}, and the variance-reduced one, "
            f"{tally.reduced.mean():.6g}, differ by more than their errors, so {cause}"
        )


def _warn(message: str) -> None:
    warnings.warn(message, ScoreWarning, stacklevel=6)
