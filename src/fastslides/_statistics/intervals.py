"""The interval on a count whose variance is larger than Poisson's."""

from __future__ import annotations

import numbers

import numpy as np
from numpy.typing import ArrayLike

from .._util.types import Floats
from ..errors import InputError

#: Below this effective count the interval covers less often than it claims.
TRUSTED_EFFECTIVE_COUNT = 5


def count_interval(count: ArrayLike, variance: ArrayLike, largest: ArrayLike, level: float) -> tuple[Floats, Floats]:
    """The ends come from gamma laws. The upper allows for one more trigger like the busiest seen."""
    from scipy.special import gammaincinv

    if not isinstance(level, numbers.Real) or not 0 < float(level) < 1:
        raise InputError(f"level is {level!r}: give a probability between 0 and 1, such as 0.9")
    mean, spread = np.asarray(count, np.float64), np.asarray(variance, np.float64)
    weight = np.maximum(np.asarray(largest, np.float64), 1)

    def quantile(mean: Floats, variance: Floats, probability: float) -> Floats:
        return np.asarray(gammaincinv(mean**2 / variance, probability) * variance / mean)

    tail = (1 - level) / 2
    low = np.where(mean > 0, quantile(np.maximum(mean, 1), np.maximum(spread, 1), tail), 0.0)
    return low, quantile(mean + weight, spread + weight**2, 1 - tail)


def effective_counts(count: ArrayLike, variance: ArrayLike) -> Floats:
    return np.asarray(np.asarray(count, np.float64) ** 2 / np.maximum(np.asarray(variance, np.float64), 1e-300))
