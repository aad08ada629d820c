"""Runs the partner kernel over zero lag and the slides of a primary and one channel."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._model.slide_table import NetworkTiming, make_slide_table
from .._util import memory
from .._util.parallel import Poll
from .._util.ticks import SPAN_LIMIT
from .._util.types import Floats, Ints
from ..errors import InputError
from ..segments import extent_of
from ..slides import Slides
from . import _partners

Levels = NDArray[np.int32]

_NEAREST = 30  # slides, at least
#: Visiting a pair, or a trigger in one slide, costs about this many look-ups in the table of bins.
_LOOKUPS_PER_VISIT = 5


class ShiftPlan:
    """The slides of one pair of livetimes, and zero lag, in order of the channel's shift against the primary.

    Times are counted from `origin`.
    """

    def __init__(self, slides: Slides, timing: NetworkTiming, origin: int) -> None:
        table = make_slide_table(slides, timing)
        memory.require(64 * table.count, f"{table.count} slides", "give fewer")
        if table.strides is None:
            numbers = np.arange(1, table.count + 1)
        else:
            ks = np.arange(table.first.min(initial=0), table.last.max(initial=0) + 1)
            ks = ks[ks != 0]
            numbers = ks if table.circular else np.where(ks > 0, 2 * ks - 1, -2 * ks)
        by_number = np.zeros(table.count, np.int64)
        self.zero_lag_livetime = sum(table.livetimes(by_number)[1])
        shifts = np.append(table.shifts(numbers, 1) - table.shifts(numbers, 0), 0)
        order = np.argsort(shifts, kind="stable")
        self._shifts: Ints = shifts[order]
        self.zero_lag = int(order.argmax())
        livetimes = np.append(by_number[numbers - 1], 0)[order]
        #: The slides that have livetime, and that livetime over zero lag's.
        self.slides = np.flatnonzero(livetimes)
        self.exposures: Floats = livetimes[self.slides] / max(self.zero_lag_livetime, 1)
        closest = np.argsort(np.abs(self._shifts[self.slides]), kind="stable")[: max(len(self.slides) // 10, _NEAREST)]
        #: The tenth of those slides that shift least.
        self.nearest = slice(closest.min(initial=len(self.slides)), closest.max(initial=0) + 1)

        start, end = extent_of(timing.live) or (origin, origin)
        # The furthest from 0 that the kernel may see a time, with the copies of rings.
        self._span = max(end - origin, origin - start) * (3 if table.circular else 1) + int(np.abs(shifts).max())
        if self._span >= SPAN_LIMIT:
            raise InputError(
                f"the segments and slides span too long a time for ticks of {timing.tick:g} s: give shorter segments"
            )
        self._circular, self._widest = table.circular, int(timing.windows.max())
        self._step, first, last = 0, table.first, table.last
        if table.strides is not None:
            stride = int(table.strides[1] - table.strides[0])
            self._step, first, last = (stride, first, last) if stride > 0 else (-stride, -last, -first)
        self._rings = np.column_stack([table.rings.starts - origin, table.rings.lengths, first, last])

    def count(self, primary: Ints, times: Ints, levels: Levels, windows: Ints, thresholds: int, poll: Poll) -> Floats:
        """The primary triggers that have a partner, by threshold, window and shift."""
        size = 32 * (thresholds + 1) * (len(windows) + 1) * len(self._shifts)
        memory.require(size, f"the counts of {len(self._shifts) - 1} slides", "give fewer")
        tally = _partners.Tally(windows, thresholds, len(self._shifts), poll)
        tally.take(times, levels)
        if self._circular:
            tally.add_offsets(primary, np.array([0]), np.array([self.zero_lag]))
            for start, length, first, last in self._rings.tolist():
                own, theirs = (slice(*each.searchsorted([start, start + length])) for each in (primary, times))
                if first <= last and own.start < own.stop and theirs.start < theirs.stop:
                    self._add_ring(
                        tally, primary[own] - start, times[theirs] - start, levels[theirs], length, first, last
                    )
        elif self._step:
            self._add_regular(tally, primary, *self._rings[0, 2:].tolist())
        else:
            tally.add_offsets(primary, self._shifts, np.arange(len(self._shifts)))
        return tally.counts()

    def _add_ring(
        self, tally: _partners.Tally, primary: Ints, times: Ints, levels: Levels, length: int, first: int, last: int
    ) -> None:
        """Circular slides are linear ones against copies of the ring that are laid end to end."""
        low, high = (first * self._step, last * self._step) if self._step else (0, length)
        copies = np.add.outer(length * np.arange(-2, 3), times).ravel()
        needed = slice(*copies.searchsorted([-high - self._widest, length - low + self._widest]))
        tally.take(copies[needed], np.tile(levels, 5)[needed])
        if self._step:
            self._add_regular(tally, primary, first, last)
        else:
            offsets = self._shifts % length
            used = np.flatnonzero(np.minimum(offsets, length - offsets) > 2 * self._widest)
            tally.add_offsets(primary, offsets[used], used)

    def _add_regular(self, tally: _partners.Tally, primary: Ints, first: int, last: int) -> None:
        if self._visits_pairs(primary):
            tally.add_steps(primary, self._step, first, last, self.zero_lag + first)
        else:
            ks = np.arange(first, last + 1)
            tally.add_offsets(primary, ks * self._step, self.zero_lag + ks)

    def _visits_pairs(self, primary: Ints) -> bool:
        """Whether to visit all pairs within reach. Where most would miss the window, go slide by slide instead."""
        misses = len(primary) * (self._step - _LOOKUPS_PER_VISIT * 2 * self._widest)
        is_cheap = misses <= _LOOKUPS_PER_VISIT * max(primary.item(-1) - primary.item(0), self._step)
        return is_cheap and self._span // self._step < _partners.MOST_STEPS
