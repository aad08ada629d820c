"""The variance of a count from lists of events, by inclusion and exclusion over the triggers that they share."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._util.compiled import core
from .._util.types import Ints, Rows


def running_variance(index: Sequence[Rows], shares_pairs: bool = True) -> tuple[Ints, Rows]:
    """What each event adds to the variance of those before it, and the most events so far on one of its triggers.

    `index` numbers each detector's triggers closely. Without `shares_pairs`, no two events have two in common.
    """
    sharers, most = np.zeros(len(index[0]), np.int64), np.zeros(len(index[0]), np.int32)

    for detector, rows in enumerate(index):
        earlier = core.count_earlier(rows, int(rows.max(initial=0)) + 1)
        sharers += earlier
        np.maximum(most, earlier, out=most)
        if shares_pairs and detector + 1 < len(index):
            events = np.flatnonzero(rows >= 0)
            _add_subsets(sharers, index[detector + 1 :], events, rows[events], -1)
    return 2 * sharers + 1, most + 1


def _add_subsets(sharers: Ints, later: Sequence[Rows], events: Ints, keys: Rows, sign: int) -> None:
    """`keys` are equal for the `events` that share all their triggers in some detectors before the `later` ones."""
    for detector, rows in enumerate(later):
        own = rows[events]
        present = np.flatnonzero(own >= 0)
        joint = keys[present].astype(np.int64) * (int(own.max(initial=0)) + 1) + own[present]
        if len(shared := repeated(joint)):
            distinct, numbers = np.unique(joint[shared], return_inverse=True)
            numbers, sharing = numbers.astype(np.int32), events[present[shared]]
            sharers[sharing] += sign * core.count_earlier(numbers, len(distinct))
            _add_subsets(sharers, later[detector + 1 :], sharing, numbers, -sign)


def repeated(keys: Ints) -> Ints:
    """The places of the keys that occur more than once."""
    ordered = np.sort(keys)
    twice = ordered[1:][ordered[1:] == ordered[:-1]]
    return np.flatnonzero(np.isin(keys, twice)) if len(twice) else twice
