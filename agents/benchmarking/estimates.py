"""Scores with 95% intervals that hold both errors: of training seeds and of test episodes."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from agents.aliases import Row
from baselines.intervals import ratio_interval

_RESAMPLES = 5000
_TRIMMED = 0.25
_NORMAL_QUANTILE = 1.959964


class Estimate(NamedTuple):
    value: float
    low: float
    high: float


UNDEFINED = Estimate(math.nan, math.nan, math.nan)


def rescaled(run: Row, zero: Row) -> Estimate:
    """The share of the way from one policy's return to the optimum that another goes.

    Both are rows of `Results.runs`, from the same episodes. Without each episode's return, the
    errors of the two are taken to be independent, and the interval is by the delta method.
    """
    span = run["optimal_value"] - zero["mean_return"]
    doubt = 2 * zero["standard_error"] + run["solver_error"] + 1e-9 * abs(run["optimal_value"])
    if not span > doubt:
        return UNDEFINED
    if run["policy"] == zero["policy"]:
        return Estimate(0.0, 0.0, 0.0)
    share = (run["mean_return"] - zero["mean_return"]) / span
    has_samples, covariance = bool(run["returns"] and zero["returns"]), 0.0
    if has_samples:
        samples, zero_samples = _samples(run), _samples(zero)
        covariance = np.cov(samples, zero_samples)[0, 1] / len(samples)

    def error_at(score: float) -> float:
        weight = 1 - score
        errors = run["standard_error"], weight * zero["standard_error"], score * run["solver_error"]
        return math.sqrt(max(sum(error**2 for error in errors) - 2 * weight * covariance, 0.0))

    if has_samples:
        return Estimate(share, *ratio_interval(share, span, samples, zero_samples, error_at))
    margin = _NORMAL_QUANTILE * error_at(share) / span
    return Estimate(share, share - margin, share + margin)


def _samples(run: Row) -> np.ndarray:
    """Its episodes' returns. An exact mean, as `idle`'s can be, has none of their noise."""
    is_exact = run["standard_error"] == 0
    return (
        np.full(len(run["returns"]), run["mean_return"]) if is_exact else np.array(run["returns"])
    )


def over_seeds(runs: Sequence[Estimate]) -> Estimate:
    """The interquartile mean of one agent's runs on one environment.

    The seeds' error is Student's, from the winsorised variance, as a bootstrap of three seeds
    covers the truth only three times in four.
    """
    scores = np.sort([run.value for run in runs])
    if np.isnan(scores).any():
        return UNDEFINED
    centre, count = float(stats.trim_mean(scores, _TRIMMED)), len(scores)
    if count == 1:
        return runs[0]
    cut = int(_TRIMMED * count)
    kept = count - 2 * cut
    winsorised = scores.clip(scores[cut], scores[-1 - cut])
    error = math.sqrt(winsorised.var() * count / (kept * (kept - 1)))
    margin = float(stats.t.ppf(0.975, kept - 1)) * error
    return _with_test_error(Estimate(centre, centre - margin, centre + margin), runs)


def over_environments(strata: Sequence[Sequence[Estimate]]) -> Estimate:
    """The interquartile mean of one agent's runs, given by environment."""
    scores = [np.array([run.value for run in runs]) for runs in strata]
    return _with_test_error(interquartile_mean(scores), [run for runs in strata for run in runs])


def interquartile_mean(strata: Sequence[np.ndarray]) -> Estimate:
    """The mean of the middle half of all the scores, and its 95% stratified bootstrap interval."""
    generator = np.random.default_rng(0)
    drawn = np.hstack([generator.choice(each, (_RESAMPLES, len(each))) for each in strata])
    low, high = np.quantile(stats.trim_mean(drawn, _TRIMMED, axis=1), [0.025, 0.975])
    centre = stats.trim_mean(np.concatenate(strata), _TRIMMED)
    return Estimate(float(centre), float(low), float(high))


def _with_test_error(estimate: Estimate, runs: Sequence[Estimate]) -> Estimate:
    """The runs share their test episodes, so that error does not shrink with their number.

    It is how far the interquartile mean moves when every run goes to one end of its own interval.
    So a run that is trimmed away at both ends adds nothing, however wide its interval.
    """
    value, low, high = estimate
    below = value - float(stats.trim_mean([run.low for run in runs], _TRIMMED))
    above = float(stats.trim_mean([run.high for run in runs], _TRIMMED)) - value
    return Estimate(
        value, value - math.hypot(value - low, below), value + math.hypot(high - value, above)
    )
