"""Totals of clustered events, which arrive a band of slides at a time and are not kept."""

from __future__ import annotations

import itertools
import math
import threading
from collections.abc import Sequence

import numpy as np

from .._model.slide_table import SlideTable
from .._statistics.events import trigger_columns
from .._statistics.sharing import repeated
from .._statistics.totals import Totals
from .._util import parallel
from .._util.compiled import core
from .._util.types import Bools, Ints, Rows, Table


class SlideBySlideTally:
    """Totals at several thresholds from events that arrive in whole slides, from any thread."""

    list_from = -math.inf

    def __init__(self, slide_table: SlideTable, ticks: Sequence[Ints], thresholds: Sequence[float]) -> None:
        self._slide_table, self._ticks, self._thresholds = slide_table, ticks, np.array(thresholds)
        self._shape = (len(slide_table.first), len(thresholds))
        self._ring_counts, self._overcount = np.zeros((2, *self._shape), np.int64)
        #: By detector, input row and highest threshold reached.
        self.on_triggers = [np.zeros((len(times), len(thresholds)), np.uint32) for times in ticks]
        self._locks = [threading.Lock() for _ in range(len(ticks) + 1)]
        detectors = range(len(ticks))
        subsets = [subset for size in range(2, len(ticks) + 1) for subset in itertools.combinations(detectors, size)]
        recurring = {pair for pair in itertools.combinations(detectors, 2) if _can_recur(slide_table, *pair)}
        # Rows of (ring, triggers..., threshold, how often), for the sets of triggers that a later slide may hold again.
        self._open = {
            subset: np.zeros((0, len(subset) + 3), np.int64)
            for subset in subsets
            if recurring.issuperset(itertools.combinations(subset, 2))
        }
        self._subsets = [subset for subset in subsets if subset in self._open or len(subset) < len(ticks)]

    def add(self, events: Table, survives: Bools) -> None:
        """The survivors must reach the lowest threshold."""
        rings, index = events["ring"], trigger_columns(events)
        reached = core.highest_reached(events["rank"], survives, self._thresholds)
        for lock, counts, rows in zip(self._locks, self.on_triggers, index, strict=False):
            with lock:
                core.count_into(counts, rows, reached)
        ring_counts = np.zeros(self._shape, np.uint32)
        core.count_into(ring_counts, rings, reached)
        shared = {subset: self._shared_rows(subset, rings, index, reached) for subset in self._subsets}
        with self._locks[-1]:
            self._ring_counts += ring_counts
            for subset, rows in shared.items():
                if subset in self._open:
                    self._open[subset] = _combined(np.concatenate([self._open[subset], rows]))
                else:
                    self._take_off(rows)

    def _shared_rows(self, subset: tuple[int, ...], rings: Rows, index: Sequence[Rows], reached: Rows) -> Ints:
        events = np.flatnonzero(np.all([reached >= 0, *(index[d] >= 0 for d in subset)], axis=0))
        if subset not in self._open:
            first, second = (index[d][events].astype(np.int64) for d in subset[:2])
            events = events[repeated(first << 31 | second)]
        columns = [rings[events], *(index[d][events] for d in subset), reached[events], np.ones(len(events), np.int64)]
        return np.column_stack(columns)

    def _take_off(self, rows: Ints) -> None:
        """Allow for the pairs of different events that share all the triggers in these rows."""
        *identity, reached, times = rows.T
        keys = _keys(identity)
        rings = np.zeros(int(keys.max(initial=-1)) + 1, np.int64)
        rings[keys] = identity[0]
        for place in range(int(reached.max(initial=-1)) + 1):
            events = np.bincount(keys, times * (reached >= place)).astype(np.int64)
            np.add.at(self._overcount[:, place], rings, (-1) ** (len(identity) - 1) * events * (events - 1))

    def totals(self) -> Totals:
        """Call it once, at the end."""
        for rows in self._open.values():
            self._take_off(rows)
        tally = core.Tally(self._slide_table.compiled, self._thresholds, None, parallel.poll)
        for counts, ticks in zip(self.on_triggers, self._ticks, strict=True):
            core.tally_shared(tally, counts, self._slide_table.rings.starts.searchsorted(ticks, "right") - 1)
        ring_counts = self._ring_counts[:, ::-1].cumsum(axis=1)[:, ::-1]
        rest = ring_counts - self._overcount
        alone = Totals(ring_counts, rest.astype(np.float64), 0 * rest, tuple(rest.sum(axis=0).tolist()))
        return Totals(*tally.result()).plus(alone)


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
        in_ring = np.sort(shifts % length)
        if (np.diff(in_ring, append=in_ring[0] + length) <= reach).any():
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
