"""The variance of a count from lists of coincidences, by inclusion and exclusion over shared triggers."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from .._model.slide_table import SlideTable
from .._util.compiled import core
from .._util.types import Floats, Ints
from .totals import Totals


def running_variance(index: Sequence[Ints]) -> tuple[Ints, Ints]:
    """The variance, and the most coincidences on one trigger, of the first 1, 2, 3, ... coincidences."""
    size = len(index[0])
    sharers, most = np.zeros((2, size), np.int64)
    triggers = [_compact(rows) for rows in index]

    def add_subsets(events: Ints, keys: Ints, first: int, sign: int) -> None:
        """`keys` are equal for the `events` that share all their triggers in some earlier detectors."""
        for detector in range(first, len(triggers)):
            own = triggers[detector][events]
            present = np.flatnonzero(own >= 0)
            joint = keys[present] * (int(own.max(initial=0)) + 1) + own[present]
            ordered = np.sort(joint)
            if (ordered[1:] == ordered[:-1]).any():
                _, joint, sizes = np.unique(joint, return_inverse=True, return_counts=True)
                sharers[events[present]] += sign * core.count_earlier(joint, len(sizes))
                shared = sizes[joint] > 1
                add_subsets(events[present[shared]], joint[shared], detector + 1, -sign)

    for detector, rows in enumerate(triggers):
        earlier = core.count_earlier(rows, int(rows.max(initial=0)) + 1)
        sharers += earlier
        np.maximum(most, earlier + 1, out=most)
        if detector + 1 < len(triggers):
            events = np.flatnonzero(rows >= 0)
            add_subsets(events, rows[events], detector + 1, -1)
    return np.cumsum(2 * sharers + 1), np.maximum.accumulate(most)


def _compact(rows: Ints) -> Ints:
    """The same triggers under numbers small enough to index a table."""
    if rows.max(initial=0) <= 8 * len(rows):
        return np.ascontiguousarray(rows)
    return np.where(rows < 0, -1, np.unique(rows, return_inverse=True)[1])


class SlideBySlideTally:
    """Totals at several thresholds from coincidences that arrive in whole slides."""

    def __init__(self, slide_table: SlideTable, sizes: Sequence[int], thresholds: Sequence[float]) -> None:
        self._thresholds = np.array(thresholds)
        self._levels = len(thresholds)
        self._ring_counts = np.zeros((len(slide_table.first), self._levels), np.int64)
        self._singles = [np.zeros((self._levels, size), np.uint32) for size in sizes]
        self._settled = [0] * self._levels
        self._subsets = [
            subset for size in range(2, len(sizes) + 1) for subset in itertools.combinations(range(len(sizes)), size)
        ]
        recurring = {pair for pair in itertools.combinations(range(len(sizes)), 2) if _can_recur(slide_table, *pair)}
        # Rows of (triggers..., level, how often), for the sets of triggers that a later slide may hold again.
        self._open = {
            subset: np.zeros((0, len(subset) + 2), np.int64)
            for subset in self._subsets
            if recurring.issuperset(itertools.combinations(subset, 2))
        }

    def add(self, rings: Ints, index: Sequence[Ints], ranks: Floats) -> None:
        """`ranks` must reach the lowest threshold."""
        levels = np.searchsorted(self._thresholds, ranks, "right") - 1
        np.add.at(self._ring_counts, (rings, levels), 1)
        for counts, rows in zip(self._singles, index, strict=True):
            np.add.at(counts.ravel(), (levels * counts.shape[1] + rows)[rows >= 0], np.uint32(1))
        for subset in self._subsets:
            present = np.flatnonzero(np.all([index[d] >= 0 for d in subset], axis=0))
            columns = [*(index[d][present] for d in subset), levels[present], np.ones(len(present), np.int64)]
            if subset in self._open:
                self._open[subset] = _combined(np.concatenate([self._open[subset], np.column_stack(columns)]))
            else:
                self._settled = self._with_subset(self._settled, columns, distinct=len(subset) == len(index))

    def _with_subset(self, sums: list[int], columns: Sequence[Ints], distinct: bool = False) -> list[int]:
        *triggers, levels, weights = columns
        if distinct:
            squares = np.bincount(levels, minlength=self._levels)[::-1].cumsum()[::-1].tolist()
        else:
            keys = _keys(triggers)
            squares = [
                _sum_of_squares(np.bincount(keys[levels >= level], weights[levels >= level]).astype(np.int64))
                for level in range(self._levels)
            ]
        return [total - (-1) ** len(triggers) * square for total, square in zip(sums, squares, strict=True)]

    def totals(self) -> Totals:
        variances, largest = list(self._settled), [0] * self._levels
        for rows in self._open.values():
            variances = self._with_subset(variances, list(rows.T))
        for counts in self._singles:
            reached = np.zeros(counts.shape[1], np.int64)
            for level in reversed(range(self._levels)):
                reached += counts[level]
                variances[level] += _sum_of_squares(reached)
                largest[level] = max(largest[level], int(reached.max(initial=0)))
        counts = self._ring_counts[:, ::-1].cumsum(axis=1)[:, ::-1]
        return Totals(counts, 0.0 * counts, 0 * counts + largest, tuple(variances))


def _can_recur(slide_table: SlideTable, a: int, b: int) -> bool:
    """Whether the same two triggers of these detectors could meet in two slides."""
    if slide_table.offsets is None:
        assert slide_table.strides is not None
        return bool(slide_table.strides[a] == slide_table.strides[b])
    shifts = slide_table.offsets[:, a] - slide_table.offsets[:, b]
    reach = 2 * slide_table.timing.windows[a, b]
    if not slide_table.circular:
        return bool((np.diff(np.sort(shifts)) <= reach).any())
    for length in np.unique(slide_table.rings.lengths):
        around = np.sort(shifts % length)
        if (np.diff(around, append=around[0] + length) <= reach).any():
            return True
    return False


def _keys(columns: Sequence[Ints]) -> Ints:
    """Small integers, equal exactly where all the columns are."""
    keys = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        keys = np.unique(keys * (int(column.max(initial=0)) + 1) + column, return_inverse=True)[1]
    return keys


def _combined(rows: Ints) -> Ints:
    """Equal rows as one, with their last column added up."""
    keys = _keys(list(rows.T[:-1]))
    combined = np.zeros((int(keys.max(initial=-1)) + 1, rows.shape[1]), np.int64)
    combined[keys] = rows
    combined[:, -1] = np.bincount(keys, rows[:, -1])
    return combined


def _sum_of_squares(counts: Ints) -> int:
    high, low = np.divmod(counts * counts, 1 << 31)
    return (int(high.sum()) << 31) + int(low.sum())
