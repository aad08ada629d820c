"""The variance of a count of survivors, where clustering makes events compete.

Let y be the survivors' rate times twice the clustering window: the chance that some event lies within the window of a
given time. One more event, of any rank, then adds only 1 - y survivors on average, as it may lose or remove others.
An event survived with the chance 1 - y of its own rank, so it stands for 1 / (1 - y) of those before clustering.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._util.types import Floats, Ints

#: Below this y, competition changes the error by under a tenth, and is left out.
CROWDED_FROM = 0.1

_MOST_CROWDED = 0.95  # nearer to 1, terms of higher order take over from 1 - y
_SATURATED_SPREAD = 0.151  # the variance over the mean of a count of local maxima
_ROOM_AT_A_GAP = 0.8  # windows; as many more survive at the two sides of a gap as would in this time


def room_factor(live: Sequence[Ints], ring_lengths: Ints, min_detectors: int, reach: int) -> float:
    """How much more time the survivors have to themselves than the livetime, for its gaps and edges."""
    room = _ROOM_AT_A_GAP * reach
    factors = []
    for segments in live:
        starts, ends = segments.T
        factors.append(1 + np.minimum(starts[1:] - ends[:-1], room).sum() / max(int((ends - starts).sum()), 1))
    at_edges = room * len(ring_lengths) / max(int(ring_lengths.sum()), 1)
    return float(np.prod(sorted(factors)[-min_detectors:]) * (1 + at_edges))


def competing_variances(crowding: Floats, self_pairs: Floats, variances: Floats) -> Floats:
    """The true `variances` of the events from each of some falling ranks up.

    `crowding` is y at each, and `self_pairs` the part of its variance that pairs each event with itself.
    """
    y = np.clip(crowding, 1e-12, _MOST_CROWDED)
    between = (y + np.append(0, y[:-1])) / 2
    # A pair is added with its quieter event. The louder one is taken to be like any before it.
    stands_for = 1 / (1 - between) * -np.log1p(-between) / between
    shared = np.maximum(np.cumsum(np.diff(variances - self_pairs, prepend=0) * stands_for), 0)
    competing = (1 - y) ** 2 * shared + self_pairs * (1 - y + _SATURATED_SPREAD * y**2)
    return np.where(crowding >= CROWDED_FROM, np.minimum(competing, variances), variances)
