"""How much each ring counts, and whether that matters."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._util.types import Floats
from .totals import Totals


def ring_weights(shares: Sequence[int], livetimes: Sequence[int]) -> Floats:
    """The weights of events, by ring, with which each ring's rate counts in proportion to its share.

    They are scaled so that the weighted count over the sum of the `livetimes` is the rate. A ring with no livetime
    has no rate of its own, and so takes the overall one.
    """
    pairs = list(zip(shares, livetimes, strict=True))
    all_shares, livetime = sum(share for share, own in pairs if own), sum(livetimes)
    if not all_shares:
        return np.ones(len(pairs))
    return np.array([share * livetime / (all_shares * own) if own else 1.0 for share, own in pairs], np.float64)


def difference_in_errors(totals: Totals, counted: Sequence[int], pooled: Sequence[int], shares: Sequence[int]) -> float:
    """How far the rate moves if the rings count by their `shares` and not their `pooled` livetimes, in errors of that.

    The `totals` are at one threshold, and from the `counted` livetimes.
    """
    counts, variances, livetimes = totals.ring_counts[:, 0], totals.ring_variances[:, 0], np.array(counted, float)
    variances = variances + np.maximum(totals.ring_excess[:, 0], 0)
    weight_changes = ring_weights(shares, counted) - ring_weights(pooled, counted)
    if not livetimes.any():
        return 0.0
    # A ring that came out low by chance also understates its variance, so take the one it has if rings are alike.
    expected = counts.sum() * livetimes / livetimes.sum()
    variances = np.maximum(variances, expected * np.maximum(variances / np.maximum(counts, 1), 1))
    error = np.sqrt((weight_changes**2 * variances).sum())
    return float(abs((weight_changes * counts).sum()) / error) if error else 0.0
