"""The interval on a count whose variance is larger than Poisson's."""

from __future__ import annotations

import numbers

import numpy as np
from numpy.typing import ArrayLike

from .._util.types import Floats
from ..errors import InputError
from .gamma import gamma_quantile

#: Below this effective count the interval covers less often than it claims.
TRUSTED_EFFECTIVE_COUNT = 5


def count_interval(
    count: ArrayLike, variance: ArrayLike, largest: ArrayLike, level: float, lightest: ArrayLike = 1.0
) -> tuple[Floats, Floats]:
    """The ends come from gamma laws. The upper allows for one more trigger with `largest` events.

    Where events have weights, `lightest` is the least of them: a count that is not 0 is at least that.
    """
    tail = (1 - _checked_level(level)) / 2
    mean, spread = np.asarray(count, np.float64), np.asarray(variance, np.float64)
    low = _quantile(np.maximum(mean, lightest), np.maximum(spread, np.square(lightest)), tail)
    return np.where(mean > 0, low, 0.0), count_limit(mean, spread, largest, 1 - tail)


def count_limit(count: ArrayLike, variance: ArrayLike, largest: ArrayLike, level: float) -> Floats:
    """The one-sided upper limit that allows for one more trigger with `largest` events."""
    weight = np.maximum(np.asarray(largest, np.float64), 1)
    mean, spread = np.asarray(count, np.float64), np.asarray(variance, np.float64)
    return _quantile(mean + weight, spread + weight**2, _checked_level(level))


def count_bounds(
    count: ArrayLike,
    variance: ArrayLike,
    largest: ArrayLike,
    one_more: ArrayLike,
    level: float,
    lightest: ArrayLike = 1.0,
) -> tuple[Floats, Floats, Floats]:
    """The two ends of the interval, and the limit that goes with the upper one.

    The limit allows for a trigger that was never seen, and that would add `one_more` to the count.
    """
    low, high = count_interval(count, variance, largest, level, lightest)
    return low, high, count_limit(count, variance, np.fmax(largest, one_more), (1 + level) / 2)


def _checked_level(level: float) -> float:
    if not isinstance(level, numbers.Real) or not 0 < float(level) < 1:
        raise InputError(f"level is {level!r}: give a probability between 0 and 1, such as 0.9")
    return float(level)


def _quantile(mean: Floats, variance: Floats, probability: float) -> Floats:
    return np.asarray(gamma_quantile(mean**2 / variance, probability) * variance / mean)


def effective_counts(count: ArrayLike, variance: ArrayLike) -> Floats:
    return np.asarray(np.asarray(count, np.float64) ** 2 / np.maximum(np.asarray(variance, np.float64), 1e-300))
