"""Clusters a long list of coincidences that is known only by PyCBC's columns, a stretch of its rows at a time.

Clustering never looks across slides. So the slides are dealt out to many small parts:

1. Each stretch of rows is put in the order of the parts (`entrants_of`).
2. Each part takes its share of every stretch, and is clustered by itself (`surviving`).

Both steps work within the processor's cache, which a hundred million events in one sort would not.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from .... import Segments
from ...._statistics.events import survivors
from ...._util import parallel
from ...._util.compiled import core
from ...._util.rows import pick_rows, taken
from ...._util.ticks import NANOSECOND, array_to_ticks, duration_to_ticks
from ...._util.types import Bools, Column, Floats, Ints, Table

_EVENTS_PER_PART = 1 << 16
_MOST_PARTS = 1024  # or a part's share of a stretch would be too small to be worth a call
#: Odd, and 2³² over the golden ratio. It spreads the slides of decimated events, which have a common factor.
_SCRAMBLER = np.uint32(0x9E3779B9)


class Entrants(NamedTuple):
    """The events of a stretch of rows, in the order of their parts."""

    rows: Column  # in the stretch
    starts: list[int]  # of each part, and the end of the last
    events: Table
    #: For each contest, who is in it; and after `surviving`, who is left.
    contests: Sequence[Bools]


def part_count(events: int) -> int:
    return min(max(math.ceil(events / _EVENTS_PER_PART), 1), _MOST_PARTS)


def entrants_of(
    stats: Column, slides: Column, ticks: tuple[Ints, Ints], contests: Sequence[Bools], parts: int
) -> Entrants:
    """An event's time is the mean of its `ticks`, the pivot's and the fixed detector's.

    Their sum stands for it. The slide moves all of its events alike, and so can be left out.
    """
    scrambled = (slides.astype(np.uint32) * _SCRAMBLER) >> 16
    part_of_each = ((scrambled * np.uint32(parts)) >> 16).astype(np.uint16)
    rows = np.argsort(part_of_each, kind="stable")
    starts = [0, *np.bincount(part_of_each, minlength=parts).cumsum().tolist()]
    events = pick_rows({"slide": slides, "time": ticks[0] + ticks[1], "rank": stats}, rows)
    narrow_rows = rows.astype(np.min_scalar_type(len(rows)))
    return Entrants(narrow_rows, starts, events, [taken(contest, rows) for contest in contests])


def surviving(stretches: Sequence[Entrants], window: float) -> list[list[Bools]]:
    """By stretch and by contest: which rows no other of that contest outranks within `window`, in the same slide.

    Ties go to the earlier event.
    """
    reach = 2 * duration_to_ticks(window, NANOSECOND, "cluster_window")
    types = {"slide": np.int64, "time": np.int64, "rank": np.float64}

    def cluster(part: int) -> None:
        shares = [(stretch, slice(*stretch.starts[part : part + 2])) for stretch in stretches]
        events = {
            name: np.concatenate([stretch.events[name][share] for stretch, share in shares], dtype=dtype)
            for name, dtype in types.items()
        }
        for contest in range(len(stretches[0].contests)):
            flags = [stretch.contests[contest][share] for stretch, share in shares]
            left, start = _left(events, np.concatenate(flags), reach), 0
            for target in flags:
                target[:] = left[start : start + len(target)]
                start += len(target)

    if stretches:
        parallel.map(cluster, range(len(stretches[0].starts) - 1), parallel.resolve_threads(None))
    return [[_in_row_order(flags, stretch.rows) for flags in stretch.contests] for stretch in stretches]


def _left(events: Table, entered: Bools, reach: int) -> Bools:
    places = np.flatnonzero(entered)
    if len(places) < len(entered):
        events = pick_rows(events, places)
    zeros = np.zeros(len(places), np.int32)
    entered[places] = survivors(events | {"ring": zeros, "fraction": zeros}, (), reach)
    return entered


def _in_row_order(flags: Bools, rows: Column) -> Bools:
    ordered = np.empty_like(flags)
    ordered[rows] = flags
    return ordered


def clear_of(vetoes: Segments, ticks: Iterable[Ints]) -> Bools:
    """Which events have no trigger inside the `vetoes`, given each detector's `ticks`."""
    edges = vetoes.ticks.ravel()
    return np.asarray(~np.logical_or.reduce([core.mark_inside(column, edges) for column in ticks]))


def ticks_of(seconds: Floats) -> Ints:
    return array_to_ticks(seconds, NANOSECOND, "the coincidences' times")
