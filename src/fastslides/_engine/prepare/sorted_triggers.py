"""One detector's live triggers, in the order and the form that the kernel reads.

Files keep each group in one run of rows, often in order of time. So `find_runs` sorts the runs and not the rows, and
`arrange` then copies the live triggers in one pass. Only what is out of order is sorted, and input that is in order
and all live is not even copied.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._util import parallel
from ..._util.compiled import core
from ..._util.rows import taken
from ..._util.types import Bools, Floats, Ints
from ...errors import TooLargeError
from ...segments import Segments

Extent = tuple[int, int] | None  # the first and the last trigger's ticks

_MOST_TRIGGERS = 2**29  # the kernel counts positions, up to four times over, in 32 bits
_ALL_TIME = np.array([np.iinfo(np.int64).min, np.iinfo(np.int64).max])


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
        return self._only(self.times.take(kept), kept, kept.searchsorted(self.starts))

    def emptied(self) -> SortedTriggers:
        return SortedTriggers(self.times[:0], None, self.codes[:0], self.starts[:1], self.columns, self.terms)

    def during(self, live: Segments, extent: Extent = None) -> SortedTriggers:
        """Only the triggers inside `live`. Knowing their `extent` may save a look at each."""
        edges = live.ticks.ravel()
        if extent is not None:
            first, last = edges.searchsorted(extent, "right").tolist()
            if first == last and first % 2:
                return self
        return self._only(*core.gather_runs(self.times, self.starts, np.arange(len(self.codes)), edges))

    def with_values(self, columns: Sequence[Floats], terms: Floats | None) -> SortedTriggers:
        """Attach values that are in input row order."""
        if self.rows is not None:
            columns = [taken(column, self.rows) for column in columns]
            terms = None if terms is None else taken(terms, self.rows)
        return SortedTriggers(self.times, self.rows, self.codes, self.starts, columns, terms)

    def _only(self, times: Ints, positions: Ints, starts: Ints) -> SortedTriggers:
        if len(positions) == len(self.times):
            return self
        rows = positions if self.rows is None else taken(self.rows, positions)
        columns = [taken(column, positions) for column in self.columns]
        terms = None if self.terms is None else taken(self.terms, positions)
        return SortedTriggers(times, rows, self.codes, starts, columns, terms)


class Runs(NamedTuple):
    """A detector's input rows, as runs that each have one group."""

    ticks: Ints
    starts: Ints  # of each run, and the end of the last
    codes: Ints  # of each run's group
    extent: Extent
    in_time_order: bool  # within each run


def find_runs(detector: str, ticks: Ints, codes: Ints | None) -> Runs:
    """Without `codes`, all the triggers are one group."""
    if len(ticks) > _MOST_TRIGGERS:
        raise TooLargeError(
            f"{detector} has {len(ticks)} triggers, and one network takes {_MOST_TRIGGERS}: run it in shards"
        )
    if not len(ticks):
        return Runs(ticks, np.zeros(1, np.int64), ticks, None, True)
    if codes is None:
        starts, run_codes = np.array([0, len(ticks)]), np.zeros(1, np.int64)
    else:
        starts = core.run_starts(codes)
        run_codes = codes.take(starts[:-1])
    first, last, in_time_order = core.survey(ticks, starts)
    return Runs(ticks, starts, run_codes, (first, last), in_time_order)


def arrange(runs: Runs, live: Segments) -> SortedTriggers:
    """The triggers inside `live`, by group and time."""
    in_group_order = core.rises_strictly(runs.codes)
    if in_group_order and runs.in_time_order:
        return SortedTriggers(runs.ticks, None, runs.codes, runs.starts).during(live, runs.extent)

    order = core.stable_order(runs.codes, parallel.poll)
    first_runs = core.run_starts(runs.codes.take(order))  # of each group
    codes = runs.codes.take(order.take(first_runs[:-1]))
    if runs.in_time_order and len(codes) == len(order):
        times, rows, starts = core.gather_runs(runs.ticks, runs.starts, order, live.ticks.ravel())
        return SortedTriggers(times, rows, codes, starts)

    # Sort first: telling which triggers are live is only quick in order of time.
    times, rows, run_starts = core.gather_runs(runs.ticks, runs.starts, order, _ALL_TIME)
    starts = run_starts.take(first_runs)
    core.sort_runs(starts, times, rows, parallel.poll)
    return SortedTriggers(times, rows, codes, starts).during(live, runs.extent)
