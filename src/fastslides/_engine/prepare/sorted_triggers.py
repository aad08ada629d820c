"""One detector's live triggers, in the order and the form that the kernel reads."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._util.compiled import core
from ..._util.parallel import Poll
from ..._util.types import Bools, Floats, Ints
from ...errors import TooLargeError
from ...segments import Segments

Extent = tuple[int, int] | None  # the first and the last trigger's ticks

_MOST_TRIGGERS = 2**29  # the kernel counts positions, up to four times over, in 32 bits


class SortedTriggers(NamedTuple):
    times: Ints  # by group, then by time
    rows: Ints | None  # the input row at each position; None if they are the same
    codes: Ints  # of each group, ascending
    starts: Ints  # of each group, and the end of the last
    columns: Sequence[Floats] = ()
    terms: Floats | None = None

    def keep(self, mask: Bools) -> SortedTriggers:
        """Only the positions in `mask`."""
        kept = np.flatnonzero(mask)
        if len(kept) == len(mask):
            return self
        return SortedTriggers(
            self.times.take(kept),
            kept if self.rows is None else self.rows.take(kept),
            self.codes,
            np.searchsorted(kept, self.starts),
            [column.take(kept) for column in self.columns],
            None if self.terms is None else self.terms.take(kept),
        )

    def emptied(self) -> SortedTriggers:
        return SortedTriggers(self.times[:0], None, self.codes[:0], self.starts[:1], self.columns, self.terms)

    def during(self, live: Segments, extent: Extent = None) -> SortedTriggers:
        """Only the triggers inside `live`. Knowing their `extent` may save a look at each."""
        edges = live.ticks.ravel()
        if extent is not None:
            first, last = edges.searchsorted(extent, "right").tolist()
            if first == last and first % 2:
                return self
        return self.keep(core.mark_inside(self.times, edges))

    def with_values(self, columns: Sequence[Floats], terms: Floats | None) -> SortedTriggers:
        """Attach values that are in input row order."""
        if self.rows is not None:
            columns = [column.take(self.rows) for column in columns]
            terms = None if terms is None else terms.take(self.rows)
        return self._replace(columns=columns, terms=terms)


def arrange(detector: str, ticks: Ints, codes: Ints | None, poll: Poll) -> tuple[SortedTriggers, Extent]:
    """All the triggers in order, and their first and last time. Sorted input is not copied."""
    if len(ticks) > _MOST_TRIGGERS:
        raise TooLargeError(
            f"{detector} has {len(ticks)} triggers, and one network takes {_MOST_TRIGGERS}: run it in shards"
        )
    if not len(ticks):
        return SortedTriggers(ticks, None, ticks, np.zeros(1, np.int64)), None
    rows = None
    if codes is None:
        groups, starts = np.zeros(1, np.int64), np.array([0, len(ticks)])
    else:
        rows, groups, starts = _group(codes, poll)
    times = ticks if rows is None else ticks.take(rows)
    first, last, in_order = core.survey(times, starts)
    if not in_order:
        if rows is None:
            times, rows = ticks.copy(), np.arange(len(ticks))
        core.sort_runs(starts, times, rows, poll)
    return SortedTriggers(times, rows, groups, starts), (first, last)


def _group(codes: Ints, poll: Poll) -> tuple[Ints | None, Ints, Ints]:
    rows = None
    starts = _run_starts(codes)
    groups = codes.take(starts[:-1])
    if not (groups[1:] > groups[:-1]).all():
        # Files keep each group in a run, so there are far fewer runs to sort than rows.
        order = core.stable_order(groups, poll)
        sizes, groups = np.diff(starts).take(order), groups.take(order)
        places = np.concatenate([[0], np.cumsum(sizes)])
        rows = np.repeat(starts.take(order) - places[:-1], sizes)
        rows += np.arange(len(codes))
        firsts = _run_starts(groups)
        groups, starts = groups.take(firsts[:-1]), places.take(firsts)
    return rows, groups, starts


def _run_starts(values: Ints) -> Ints:
    return np.concatenate([[0], np.flatnonzero(values[1:] != values[:-1]) + 1, [len(values)]])
