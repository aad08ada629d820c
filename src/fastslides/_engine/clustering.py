"""Keeps the loudest of the coincidences that are close in time within one slide."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .._util import parallel
from .._util.compiled import core
from .._util.types import Bools
from ..events import Coincidences
from .listing import coincidences_of
from .prepared import Prepared

EVENTS_AT_ONCE = 1 << 20
_FRACTION_STEPS = 1 << 40


def survivors(events: Coincidences, reach: int) -> Bools:
    """Which events no other of the same slide and ring within `reach` ticks outranks."""
    whole, fraction = events._mean_time()
    fractions = np.rint(fraction * _FRACTION_STEPS).astype(np.int64)
    order = core.stable_order(whole, parallel.poll)
    order = order[core.stable_order(events.slide[order], parallel.poll)]
    # Rings follow each other in time, so these are now in runs too.
    slides, rings, times = events.slide[order], events._ring[order], whole[order]
    new_series = np.ones(len(order), bool)
    new_series[1:] = (slides[1:] != slides[:-1]) | (rings[1:] != rings[:-1])

    same_tick = ~new_series & (times == np.roll(times, 1))
    tied = np.flatnonzero(same_tick | np.roll(same_tick, -1))
    if len(tied):
        # Events at the very same time are told apart by their triggers, never by the order they were found in.
        rows = order[tied]
        index = [own[rows] for own in events.index.values()]
        ticks = [
            np.where(own >= 0, events[name]._ticks()[rows], np.iinfo(np.int64).max)
            for name, own in zip(events.index, index, strict=True)
        ]
        order[tied] = rows[np.lexsort([*index[::-1], *ticks[::-1], fractions[rows], np.cumsum(~same_tick)[tied]])]

    survives = np.empty(len(order), bool)
    survives[order] = core.loudest_nearby(np.cumsum(new_series), times, fractions[order], events.rank[order], reach)
    return survives


def clustered_slides(prepared: Prepared, reach: int) -> Iterator[tuple[Coincidences, Bools]]:
    """The coincidences of a few slides at a time, and which of them survive."""
    slide_table = prepared.slide_table
    first, last = int(slide_table.first.min(initial=1)), int(slide_table.last.max(initial=0))
    # Each round folds the triggers again, so it should yield at least as many events.
    target = max(EVENTS_AT_ONCE, sum(len(own.times) for own in prepared.ordered))
    start, width = first, 1
    while start <= last:
        stop = min(start + width, last + 1)
        part = prepared.with_slides(slide_table.narrowed(start, stop - 1))
        with parallel.as_share((start - first) / (last + 1 - first), (stop - first) / (last + 1 - first)):
            events = coincidences_of(part, None)
        yield events, survivors(events, reach)
        start, width = stop, max(1, min(8 * width, width * target // max(len(events), 1)))
