"""Clusters a list of coincidences that is known only by PyCBC's columns, in little more memory than they take."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np

from .... import Segments
from ...._statistics.events import survivors
from ...._util import parallel
from ...._util.compiled import core
from ...._util.ticks import NANOSECOND, array_to_ticks, duration_to_ticks
from ...._util.types import Bools, Column, Floats, Ints, Table

_EVENTS_AT_ONCE = 1 << 20
_MOST_PARTS = 256  # so that an event's part takes one byte
#: Odd, and 2³² over the golden ratio. It spreads the slides of decimated events, which have a common factor.
_SCRAMBLER = np.uint32(0x9E3779B9)


def surviving(
    stats: Column, slides: Column, times: tuple[Floats, Floats], window: float, contests: Sequence[Bools]
) -> list[Bools]:
    """For each of the `contests`: which of its events no other of it outranks within `window`, in the same slide.

    An event's time is the mean of its `times`, the pivot's and the fixed detector's. The slide moves all of its events
    alike, and so can be left out. Ties go to the earlier event.
    """
    reach = 2 * duration_to_ticks(window, NANOSECOND, "cluster_window")  # sums of two times stand for their means
    count = min(max(math.ceil(len(stats) / _EVENTS_AT_ONCE), 1), _MOST_PARTS)
    parts = _part_of_each(slides, count)
    results = [np.zeros(len(stats), bool) for _ in contests]

    def cluster(part: int) -> None:
        rows = np.flatnonzero(parts == part)
        sums = _ticks(times[0].take(rows)) + _ticks(times[1].take(rows))
        events: Table = {"slide": slides.take(rows).astype(np.int64), "time": sums}
        events["rank"] = stats.take(rows).astype(np.float64)
        for contest, result in zip(contests, results, strict=True):
            entered = np.flatnonzero(contest.take(rows))
            rivals = events if len(entered) == len(rows) else {name: events[name].take(entered) for name in events}
            zeros = np.zeros(len(entered), np.int32)
            winners = entered[survivors(rivals | {"ring": zeros, "fraction": zeros}, (), reach)]
            result[rows.take(winners)] = True

    parallel.map(cluster, range(count), parallel.resolve_threads(None))
    return results


def clear_of(vetoes: Segments, times: Iterable[Floats]) -> Bools:
    """Which events have no trigger inside the `vetoes`, given each detector's `times`."""
    columns, edges = list(times), vetoes.ticks.ravel()
    clear = np.ones(len(columns[0]), bool)

    def mark(start: int) -> None:
        rows = slice(start, start + _EVENTS_AT_ONCE)
        for column in columns:
            clear[rows] &= ~core.mark_inside(_ticks(column[rows]), edges)

    if vetoes:
        parallel.map(mark, range(0, len(clear), _EVENTS_AT_ONCE), parallel.resolve_threads(None))
    return clear


def _ticks(seconds: Floats) -> Ints:
    return array_to_ticks(seconds, NANOSECOND, "the coincidences' times")


def _part_of_each(slides: Column, count: int) -> Column:
    """A number below `count` that is the same for all the events of a slide."""
    scrambled = slides.astype(np.uint32)
    scrambled *= _SCRAMBLER
    scrambled >>= 16
    scrambled *= np.uint32(count)
    scrambled >>= 16
    return scrambled.astype(np.uint8)
