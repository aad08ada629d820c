"""Quantiles of the gamma distribution, without the most of a second that importing SciPy's would add to each run."""

from __future__ import annotations

import statistics

import numpy as np
from numpy.typing import ArrayLike

from .._util.compiled import core
from .._util.types import Floats


def gamma_quantile(shape: ArrayLike, probability: float) -> Floats:
    """At unit scale, as ``scipy.special.gammaincinv``. It is NaN where a shape is not positive."""
    shapes = np.asarray(shape, np.float64)
    if probability in (0, 1):
        return np.where(shapes > 0, np.inf if probability else 0.0, np.nan)
    normal = statistics.NormalDist().inv_cdf(probability)
    return core.gamma_quantiles(shapes.ravel(), probability, normal).reshape(shapes.shape)
