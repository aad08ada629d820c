"""How much each ring counts, and the sums that follow."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._util.types import Column, Floats
from .totals import Totals


class WeightedSums(NamedTuple):
    """Of some events, each at its ring's weight."""

    means: Floats  # the count
    spreads: Floats  # its variance
    largest: Floats  # the most on one trigger, or bunch


def ring_weights(shares: Sequence[int], livetimes: Sequence[int]) -> Floats:
    """The weights of events, by ring, with which each ring's rate counts in proportion to its share.

    They are scaled so that the weighted count over the sum of the `livetimes` is the rate. A ring with no livetime
    has no rate of its own, and so takes the overall one.
    """
    rings = list(zip(shares, livetimes, strict=True))
    all_shares, all_livetime = sum(share for share, livetime in rings if livetime), sum(livetimes)
    if not all_shares:
        return np.ones(len(rings))
    # In Python's integers, so that the weights of like rings are exactly 1.
    return np.array(
        [share * all_livetime / (all_shares * livetime) if livetime else 1.0 for share, livetime in rings], np.float64
    )


def weighted_sums(
    weights: Floats, counts: Column, variances: Column, bunch_excess: Column, largest: Column, *, running: bool = False
) -> WeightedSums:
    """Sum over the first axis, whose rows are rings or single events. If `running`, sum up to each row in turn.

    Rings share no trigger, so their variances add, each with its weight squared. Bunches never narrow an error.
    """

    def total(values: Floats) -> Floats:
        return np.asarray(values.cumsum(axis=0) if running else values.sum(axis=0))

    heaviest = weights * largest
    return WeightedSums(
        means=total(weights * counts),
        spreads=total(weights**2 * variances) + np.maximum(total(weights**2 * bunch_excess), 0),
        largest=np.maximum.accumulate(heaviest) if running else heaviest.max(axis=0, initial=0),
    )


def weighted_totals(weights: Floats, totals: Totals) -> WeightedSums:
    """By threshold."""
    by_ring = totals.ring_counts, totals.ring_variances, totals.ring_excess, totals.ring_largest
    return weighted_sums(weights[:, None], *by_ring)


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
