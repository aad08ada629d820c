"""Stands a few weighted values in for the chances that each trigger's partners pass the cuts."""

from __future__ import annotations

import numpy as np

from .._util.types import Floats

#: A vector this short, against the largest value, means that the values differ only by rounding.
_ROUNDING = 1e-12


def condensed(chances: Floats, size: int) -> tuple[Floats, Floats]:
    """At most `size` values, and weights that give any polynomial of degree below ``2 * size`` its mean.

    This is the Gauss rule of the sample, from the Lanczos recurrence.
    """
    values, counts = np.unique(chances, return_counts=True)
    weights = counts / counts.sum()
    if len(values) <= size:
        return values, weights
    basis = np.sqrt(weights)[None]
    while len(basis) < size:
        vector = values * basis[-1]
        for _ in range(2):  # the second pass removes what rounding left of the first
            vector -= (basis @ vector) @ basis
        length = np.linalg.norm(vector)
        if length <= _ROUNDING * values[-1]:
            break
        basis = np.vstack([basis, vector / length])
    nodes, vectors = np.linalg.eigh((basis * values) @ basis.T)
    return np.clip(nodes, values[0], values[-1]), vectors[0] ** 2
