"""The ladder of thinnings: rung j counts events in every 7**j-th slide.

Seven, because a thinned step that is a whole number of samples, or of seconds, would beat against the grid that
real times lie on, and bias the count.
"""

from __future__ import annotations

import math

import numpy as np

from .._util.types import Floats, Ints, Table

RATIO = 7
#: A ring is thinned no further than leaves it this many slides, whose spread gives the thinning's error.
FEWEST_SLIDES = 16

_GROWTH = 1.2


def most_events(keep: int, precision: float | None) -> int:
    """How many events the last rung keeps, since no thinner one can take over from it."""
    return keep if precision is None else max(keep, math.ceil(4 * RATIO / precision**2))


def thinning_error(events: Table, thinning: Ints, weights: Floats) -> float:
    """The relative error that thinning adds to the weighted count of these events. The arrays are by ring.

    It comes from the differences between neighbouring slides, so it allows for glitches that crowd into one slide.
    """
    rings = events["ring"].astype(np.int64)
    steps = events["slide"] // thinning[rings]
    steps -= steps > 0  # zero lag is no slide
    steps -= steps.min()
    width = int(steps.max()) + 2
    keys, counts = np.unique(rings * width + steps, return_counts=True)
    rings, gaps = keys // width, np.diff(keys)
    # Each count is compared with the next, or with the empty slides between them. A ring's two ends have no neighbour.
    squares = np.where(gaps == 1, np.diff(counts) ** 2, counts[1:] ** 2 + counts[:-1] ** 2) * (np.diff(rings) == 0)
    totals = np.bincount(rings, counts, len(weights))
    variances = np.maximum(np.bincount(rings[1:], squares, len(weights)) / 2, totals)
    return math.sqrt((weights**2 * (1 - 1 / thinning) * variances).sum()) / max(float((weights * totals).sum()), 1e-300)


def too_loud_from(events: Table, thinning: Ints, weights: Floats, precision: float) -> float:
    """The rank from which these events, loudest first, are too few for the precision; -inf if all are."""
    count = math.ceil(precision**-2)
    while count <= len(ranks := events["rank"]):
        # All the ties, since their order is not fixed.
        count = len(ranks) - int(ranks[::-1].searchsorted(ranks[count - 1]))
        if thinning_error({name: events[name][:count] for name in ("ring", "slide")}, thinning, weights) <= precision:
            return math.nextafter(ranks[count - 1], math.inf)
        count = math.ceil(count * _GROWTH)
    return -math.inf
