"""The variance of a count from lists of events, by inclusion and exclusion over the triggers that they share."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._util import parallel
from .._util.compiled import core
from .._util.types import Column, Floats, Ints, Rows


def running_variance(
    index: Sequence[Rows], shares_pairs: bool = True, weights: Floats | None = None
) -> tuple[Column, Column]:
    """What each event adds to the variance of those before it, and the most events so far on one of its triggers.

    `index` numbers each detector's triggers closely. Without `shares_pairs`, no two events have two in common.
    With `weights`, each event stands for so many, and the results are floats.
    """
    sharers = np.zeros(len(index[0]), np.int64 if weights is None else np.float64)
    most = np.zeros(len(index[0]), np.int32 if weights is None else np.float64)

    for detector, rows in enumerate(index):
        earlier = _earlier(rows, weights)
        sharers += earlier
        np.maximum(most, earlier, out=most)
        if shares_pairs and detector + 1 < len(index):
            events = np.flatnonzero(rows >= 0)
            _add_subsets(sharers, index[detector + 1 :], events, rows[events], -1, weights)
    if weights is None:
        return 2 * sharers + 1, most + 1
    return weights * (2 * sharers + weights), weights + most.astype(np.float64)


def _earlier(keys: Rows, weights: Floats | None) -> Column:
    """For each key, how many equal ones come before it, or the sum of their `weights`; 0 for negative keys."""
    if weights is None:
        return core.count_earlier(keys, int(keys.max(initial=0)) + 1)
    order = core.stable_order(keys.astype(np.int64), parallel.poll)
    before = np.append(0, weights[order].cumsum())[:-1]
    is_first = np.diff(keys[order], prepend=-1) != 0
    # Weights are not negative, so the sum before a run of equal keys is the greatest at any first so far.
    earlier = np.empty(len(keys))
    earlier[order] = before - np.maximum.accumulate(np.where(is_first, before, 0))
    return np.where(keys < 0, 0, earlier)


def _add_subsets(
    sharers: Column, later: Sequence[Rows], events: Ints, keys: Rows, sign: int, weights: Floats | None
) -> None:
    """`keys` are equal for the `events` that share all their triggers in some detectors before the `later` ones."""
    for detector, rows in enumerate(later):
        triggers = rows[events]
        present = np.flatnonzero(triggers >= 0)
        joint = keys[present].astype(np.int64) * (int(triggers.max(initial=0)) + 1) + triggers[present]
        if len(shared := repeated(joint)):
            numbers = np.unique(joint[shared], return_inverse=True)[1]
            numbers, sharing = numbers.astype(np.int32), events[present[shared]]
            sharers[sharing] += sign * _earlier(numbers, None if weights is None else weights[sharing])
            _add_subsets(sharers, later[detector + 1 :], sharing, numbers, -sign, weights)


def repeated(keys: Ints) -> Ints:
    """The places of the keys that occur more than once."""
    ordered = np.sort(keys)
    twice = ordered[1:][ordered[1:] == ordered[:-1]]
    return np.flatnonzero(np.isin(keys, twice)) if len(twice) else twice
