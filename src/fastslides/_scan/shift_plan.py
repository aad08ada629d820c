"""Runs the partner kernel over zero lag and the slides of a primary and one channel."""

from __future__ import annotations

import dataclasses
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._model.slide_table import NetworkTiming, make_slide_table, slide_numbers
from .._util import memory, parallel
from .._util.ticks import SPAN_LIMIT
from .._util.types import Floats, Ints
from ..errors import InputError
from ..segments import Segments, extent_of
from ..slides import Slides
from . import _partners

Levels = NDArray[np.int32]

#: The shortest shifts are a tenth of the slides, but enough of them for a mean.
_SLIDES_PER_NEAREST, _LEAST_NEAREST = 10, 30
#: Two to each side. Their mean has half the scatter of one count.
_NEIGHBOURS = 4
#: Visiting a pair, or a trigger in one slide, costs about this many look-ups in the table of bins.
_LOOKUPS_PER_VISIT = 5
#: A shift's number, offset, place and livetime, and the copies that are made on the way.
_BYTES_PER_SHIFT = 64
#: A tally's cell, its count, and the arrays that `chance_of` makes of that.
_BYTES_PER_CELL = 32
#: No circular slide shifts by more than a ring, nor is a window longer, so two copies to each side hold all partners.
_RING_COPIES = np.arange(-2, 3)


class Exposure(NamedTuple):
    """How long a primary and a channel are live together."""

    zero_lag_livetime: int
    #: The places, among the shifts, of the slides that have livetime.
    slides: Ints
    #: Their livetimes over that of zero lag.
    ratios: Floats
    #: Of those slides, the tenth that shift least, and the few right beside zero lag.
    nearest: slice
    neighbours: slice

    @property
    def is_usable(self) -> bool:
        return self.zero_lag_livetime > 0 and len(self.slides) > 0


class ShiftPlan:
    """The slides of one pair of livetimes, and zero lag, in order of the channel's shift against the primary.

    Times are counted from `origin`. The plan also serves any part of the primary's triggers and livetime.
    """

    def __init__(self, slides: Slides, timing: NetworkTiming, origin: int) -> None:
        self._table = table = make_slide_table(slides, timing)
        memory.require(_BYTES_PER_SHIFT * table.count, f"{table.count} slides", "give fewer")
        if table.strides is None:
            numbers = np.arange(1, table.count + 1)
        else:
            multiples = np.arange(table.first.min(initial=0), table.last.max(initial=0) + 1)
            multiples = multiples[multiples != 0]
            numbers = multiples if table.circular else slide_numbers(multiples)
        shifts = np.append(table.shifts(numbers, 1) - table.shifts(numbers, 0), 0)
        order = np.argsort(shifts, kind="stable")
        self._shifts: Ints = shifts[order]
        self._numbers: Ints = np.append(numbers, 0)[order]
        #: The place of zero lag among the shifts.
        self.zero_lag = int(order.argmax())

        start, end = extent_of(timing.live) or (origin, origin)
        # The furthest from 0 that the kernel may see a time, with the copies of rings.
        self._span = max(end - origin, origin - start) * (3 if table.circular else 1) + int(np.abs(shifts).max())
        if self._span >= SPAN_LIMIT:
            raise InputError(
                f"the segments and slides span too long a time for ticks of {timing.tick:g} s: give shorter segments"
            )
        self._circular, self._widest = table.circular, timing.widest_window
        self._step, first, last = 0, table.first, table.last
        if table.strides is not None:
            stride = int(table.strides[1] - table.strides[0])
            self._step, first, last = (stride, first, last) if stride > 0 else (-stride, -last, -first)
        self._rings = np.column_stack([table.rings.starts - origin, table.rings.lengths, first, last])

    def livetimes(self, primary_live: Segments) -> Ints:
        """By shift, the ticks for which the channel is live together with this part of the primary's livetime."""
        timing = self._table.timing._replace(live=[primary_live, self._table.timing.live[1]])
        by_number = np.zeros(self._table.count + 1, np.int64)  # zero lag has the number 0
        by_number[0] = sum(dataclasses.replace(self._table, timing=timing).livetimes(by_number[1:])[1])
        return by_number[self._numbers]

    def exposure(self, livetimes: Ints) -> Exposure:
        zero_lag_livetime = livetimes.item(self.zero_lag)
        slides = np.flatnonzero(livetimes)
        slides = slides[slides != self.zero_lag]
        by_distance = np.argsort(np.abs(self._shifts[slides]), kind="stable")

        def least_shifted(count: int) -> slice:
            places = by_distance[:count].tolist()
            return slice(min(places, default=0), max(places, default=0) + 1)

        nearest = least_shifted(max(len(slides) // _SLIDES_PER_NEAREST, _LEAST_NEAREST))
        ratios = livetimes[slides] / max(zero_lag_livetime, 1)
        return Exposure(zero_lag_livetime, slides, ratios, nearest, least_shifted(_NEIGHBOURS))

    def count(self, primary: Ints, times: Ints, levels: Levels, windows: Ints, thresholds: int) -> Floats:
        """The primary triggers that have a partner, by trial and shift. Trials go by threshold, then by window."""
        size = _BYTES_PER_CELL * (thresholds + 1) * (len(windows) + 1) * len(self._shifts)
        memory.require(size, f"the counts of {len(self._shifts) - 1} slides", "give fewer")
        tally = _partners.Tally(windows, thresholds, len(self._shifts), parallel.poll)
        tally.take(times, levels)
        if self._circular:
            tally.add_offsets(primary, np.array([0]), np.array([self.zero_lag]))
            for start, length, first, last in self._rings.tolist():
                primary_rows = slice(*primary.searchsorted([start, start + length]))
                rows = slice(*times.searchsorted([start, start + length]))
                if first <= last and primary_rows.start < primary_rows.stop and rows.start < rows.stop:
                    self._add_ring(
                        tally, primary[primary_rows] - start, times[rows] - start, levels[rows], length, first, last
                    )
        elif self._step:
            self._add_regular(tally, primary, times, *self._rings[0, 2:].tolist())
        else:
            tally.add_offsets(primary, self._shifts, np.arange(len(self._shifts)))
        return tally.counts().reshape(-1, len(self._shifts))

    def _add_ring(
        self, tally: _partners.Tally, primary: Ints, times: Ints, levels: Levels, length: int, first: int, last: int
    ) -> None:
        """Circular slides are linear ones against copies of the ring that are laid end to end."""
        low, high = (first * self._step, last * self._step) if self._step else (0, length)
        copies = np.add.outer(length * _RING_COPIES, times).ravel()
        needed = slice(*copies.searchsorted([-high - self._widest, length - low + self._widest]))
        tally.take(copies[needed], np.tile(levels, len(_RING_COPIES))[needed])
        if self._step:
            self._add_regular(tally, primary, times, first, last)
        else:
            offsets = self._shifts % length
            used = np.flatnonzero(np.minimum(offsets, length - offsets) > 2 * self._widest)
            tally.add_offsets(primary, offsets[used], used)

    def _add_regular(self, tally: _partners.Tally, primary: Ints, times: Ints, first: int, last: int) -> None:
        if self._visits_pairs(primary, times):
            tally.add_steps(primary, self._step, first, last, self.zero_lag + first)
        else:
            multiples = np.arange(first, last + 1)
            tally.add_offsets(primary, multiples * self._step, self.zero_lag + multiples)

    def _visits_pairs(self, primary: Ints, times: Ints) -> bool:
        """Whether to visit all pairs within reach. Where most would miss the window, go slide by slide instead."""
        misses = len(primary) * (self._step - _LOOKUPS_PER_VISIT * 2 * self._widest)
        span = max(primary.item(-1) - primary.item(0), times.item(-1) - times.item(0), self._step)
        is_cheap = misses <= _LOOKUPS_PER_VISIT * span
        return is_cheap and self._span // self._step < _partners.MOST_STEPS
