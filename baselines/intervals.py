"""Errors and confidence intervals for the means of skewed samples."""

import math
from collections.abc import Callable

import numpy as np
import scipy
from scipy import special

# Distances at which an interval's end is looked for, as multiples of the delta method's.
_REACHES = 2.0 ** np.arange(-2, 5)
_FEWEST_TO_CHOOSE = 30  # samples, as a variance estimated from fewer is unreliable
# The plain form must have this share of the variance or less. Near a tie the reduced form is kept,
# as it agrees with the regrets by hour and by event.
_CLEARLY_LESS = 1 / 4


def standard_error(samples: np.ndarray, rare_event_size: float = 0.0) -> float:
    """Of the mean, widened as if one more sample had been a rare event of this size."""
    return math.sqrt(samples.var(ddof=1) / len(samples) + (rare_event_size / len(samples)) ** 2)


def skewed_interval(
    mean: float, error: float, samples: np.ndarray, tail: float = 0.025
) -> tuple[float, float]:
    """Student's interval, with each end moved towards the samples' long tail.

    Regret is lopsided: a sample short of bad episodes has both a high mean and a low variance.
    The ends invert Hall's cubic transformation, which takes the skew out of the t statistic. Only
    the samples' own part of `error` is moved.
    """
    count, variance = len(samples), samples.var()
    quantiles = special.stdtrit(count - 1, [1 - tail, tail])
    skew = np.mean((samples - samples.mean()) ** 3) / variance**1.5 if variance**1.5 > 0 else 0.0
    skew /= math.sqrt(count)
    centred = quantiles - skew / 6
    root = np.cbrt(1 + skew * centred)
    moved = 3 * centred / (root**2 + root + 1)  # 3 (root - 1) / skew, but safe where skew is 0
    low, high = mean - quantiles * error - (moved - quantiles) * standard_error(samples)
    return float(low), float(high)


def ratio_interval(
    score: float,
    span: float,
    returns: np.ndarray,
    zero_returns: np.ndarray,
    error_at: Callable[[float], float],
) -> tuple[float, float]:
    """Fieller's interval for a score whose zero is estimated from the same episodes.

    It holds each score `s` at which the mean of `returns - (1 - s) * zero_returns` could be `s`
    times the optimum, given that mean's `error_at(s)`. The delta method takes the error at the
    estimate alone, which one outlying episode of the reference baseline can inflate without limit.
    """

    def ends_at(tried: float) -> tuple[float, float]:
        samples = (returns - (1 - tried) * zero_returns) / span
        return skewed_interval(score, error_at(tried) / span, samples)

    def end(side: int, by_delta: float) -> float:
        def overshoot(tried: float) -> float:
            return (tried - ends_at(tried)[side]) * (by_delta - score)

        # Outwards to the first score that is rejected.
        inner = score
        for outer in score + (by_delta - score) * _REACHES:
            if overshoot(outer) > 0:
                return float(scipy.optimize.brentq(overshoot, inner, outer))
            inner = outer
        return float(inner)  # the denominator may be 0, so the interval may be unbounded

    low, high = ends_at(score)
    return (low, high) if np.ptp(zero_returns) == 0 else (end(0, low), end(1, high))


def takes_plain_form(
    plain: np.ndarray, reduced: np.ndarray, rare_reward: float = 0.0
) -> np.ndarray:
    """For each sample, whether its plain form should stand in for its reduced one.

    The odd samples choose for the even ones, and the other way round. A choice made on the same
    samples would favour whichever form had missed its rare large values, and so would be biased.
    The plain form must win even with one more sample that is `rare_reward` away from the rest.
    """
    chosen = np.zeros(len(plain), bool)
    if len(plain) >= 2 * _FEWEST_TO_CHOOSE:
        for half in (0, 1):
            others = slice(1 - half, None, 2)
            plain_variance = plain[others].var() + rare_reward**2 / len(plain[others])
            chosen[half::2] = plain_variance < _CLEARLY_LESS * reduced[others].var()
    return chosen
