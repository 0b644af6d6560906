"""Random draws for compiled code, from a stream kept in each environment's state.

The generator is SplitMix64 (Steele, Lea and Flood, "Fast Splittable Pseudorandom Number
Generators"). Normal and exponential draws are exact, by the method of Marsaglia and Tsang,
"The Ziggurat Method for Generating Random Variables".
"""

import math
from collections.abc import Callable

import numpy as np

from storage_envs.compiler.decorators import inlined
from storage_envs.contract.model import State

_STRIDE = np.uint64(0x9E3779B97F4A7C15)
_LAYERS = 256
_NORMAL_TAIL = 3.6541528853610088
_EXPONENTIAL_TAIL = 7.69711747013105


def _ziggurat(
    density: Callable[[float], float], inverse: Callable[[float], float], tail: float, rest: float
) -> tuple[np.ndarray, np.ndarray]:
    """Widths and floors of equal-area layers under a density with area `rest` beyond `tail`."""
    area = tail * density(tail) + rest
    widths = [area / density(tail), tail]
    while len(widths) < _LAYERS:
        widths.append(inverse(density(widths[-1]) + area / widths[-1]))
    widths.append(0.0)
    return np.array(widths), np.array([density(width) for width in widths])


_NORMAL_WIDTHS, _NORMAL_FLOORS = _ziggurat(
    lambda x: math.exp(-x * x / 2),
    lambda height: math.sqrt(-2 * math.log(height)),
    _NORMAL_TAIL,
    math.sqrt(math.pi / 2) * math.erfc(_NORMAL_TAIL / math.sqrt(2)),
)
_EXPONENTIAL_WIDTHS, _EXPONENTIAL_FLOORS = _ziggurat(
    lambda x: math.exp(-x),
    lambda height: -math.log(height),
    _EXPONENTIAL_TAIL,
    math.exp(-_EXPONENTIAL_TAIL),
)


@inlined
def _scramble(bits: np.uint64) -> np.uint64:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def open_stream(state: State) -> None:
    """Give the episode a stream of its own, so that no earlier episode can shift its draws."""
    state.stream = _scramble(_scramble(state.seed + _STRIDE) + np.uint64(state.episode) * _STRIDE)


@inlined
def leap_from(state: State, position: np.uint64) -> None:
    """Go on far beyond an earlier `state.stream`, so that the draws made since shift no others."""
    state.stream = position + _STRIDE * np.uint64(2**16)


@inlined
def _bits(state: State) -> np.uint64:
    state.stream += _STRIDE
    return _scramble(state.stream)


@inlined
def _fraction(bits: np.uint64) -> float:
    return np.int64(bits >> np.uint64(11)) * 2.0**-53


@inlined
def uniform(state: State) -> float:
    """A draw from [0, 1), for a market's dynamics.

    Args:
        state: The state that `begin` or `advance` was given, which holds the episode's stream.

    Returns:
        The next number of that stream.

    Example:
        >>> @inlined
        ... def begin(market, state):
        ...     state.outage = uniform(state) < market.outage_probability
    """
    return _fraction(_bits(state))


@inlined
def exponential(state: State) -> float:
    """An exponential draw of mean 1, for a market's dynamics.

    Args:
        state: The state that `begin` or `advance` was given, which holds the episode's stream.

    Returns:
        The next number of that stream.

    Example:
        >>> @inlined
        ... def wait(market, state):
        ...     state.time += exponential(state) / market.rate
    """
    start = 0.0
    while True:
        bits = _bits(state)
        layer = np.int64(bits & np.uint64(_LAYERS - 1))
        draw = _fraction(bits) * _EXPONENTIAL_WIDTHS[layer]
        if draw < _EXPONENTIAL_WIDTHS[layer + 1]:
            return start + draw
        floor, ceiling = _EXPONENTIAL_FLOORS[layer], _EXPONENTIAL_FLOORS[layer + 1]
        if layer == 0:
            start += _EXPONENTIAL_TAIL
        elif floor + uniform(state) * (ceiling - floor) < math.exp(-draw):
            return start + draw


@inlined
def normal(state: State) -> float:
    """A standard normal draw, for a market's dynamics.

    Args:
        state: The state that `begin` or `advance` was given, which holds the episode's stream.

    Returns:
        The next number of that stream.

    Example:
        >>> @inlined
        ... def begin(market, state):
        ...     state.price = market.price_mean + market.price_std * normal(state)
    """
    while True:
        bits = _bits(state)
        layer = np.int64(bits & np.uint64(_LAYERS - 1))
        draw = (2 * _fraction(bits) - 1) * _NORMAL_WIDTHS[layer]
        if abs(draw) < _NORMAL_WIDTHS[layer + 1]:
            return draw
        while layer == 0:
            excess = -math.log1p(-uniform(state)) / _NORMAL_TAIL
            if -2 * math.log1p(-uniform(state)) > excess * excess:
                return math.copysign(_NORMAL_TAIL + excess, draw)
        floor, ceiling = _NORMAL_FLOORS[layer], _NORMAL_FLOORS[layer + 1]
        if floor + uniform(state) * (ceiling - floor) < math.exp(-draw * draw / 2):
            return draw
