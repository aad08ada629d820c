"""Lists and clusters events a band of slides at a time, on all threads. Clustering never looks across slides."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import itertools
import math
import sys
from collections.abc import Callable

import numpy as np

from .._engine.count.listing import TooManyError, coincidences_of
from .._engine.count.streaming import Events, stream
from .._engine.prepare.prepared import Prepared
from .._statistics.events import survivors
from .._util import parallel
from .._util.types import Bools, Floats, Ints, Table
from ..events import Coincidences, event_table
from .thinned_slides import ThinnedSlides, rough_livetime

EVENTS_AT_ONCE = 1 << 18
_EVENTS_PER_TRIGGER = 2  # in a band, at least, as each folds the triggers again
_OVERFULL = 4  # a band with this many times the events that were meant is split

#: Takes a table of events, and which of them survive. It is called from several threads.
Receiver = Callable[[Table, Bools], None]


def surviving_coincidences(prepared: Prepared, events: Coincidences, reach: int) -> Bools:
    return survivors(event_table(events) | {"rank": events.rank}, _ticks(prepared), reach)


def feed_events(
    prepared: Prepared,
    slides: ThinnedSlides,
    reach: int | None,
    least: Callable[[], float],
    expected: float,
    receive: Receiver,
) -> None:
    """Give `receive` the events from the rank `least()` up, which may rise meanwhile. About `expected` reach it."""
    ticks, tables = _ticks(prepared), [own for own in slides.tables() if own[1].slides_by_ring.any()]

    def relay(every: int, events: Coincidences, ranks: Floats, poll: parallel.Poll) -> None:
        table = event_table(events) | {"rank": ranks}
        if every > 1:
            table["slide"] *= every
        receive(table, np.ones(len(ranks), bool) if reach is None else survivors(table, ticks, reach, poll))

    shares = np.array([0, *(rough_livetime(table) for _, table in tables)]).cumsum()
    for (every, table), (start, stop) in zip(tables, itertools.pairwise(shares / max(shares[-1], 1)), strict=True):
        with parallel.as_share(start, stop):
            own = prepared.with_slides(table)
            _in_bands(own, least, expected * (stop - start), functools.partial(relay, every), reach is not None)


def _in_bands(
    prepared: Prepared,
    least: Callable[[], float],
    expected: float,
    relay: Callable[[Coincidences, Floats, parallel.Poll], None],
    needs_whole_slides: bool,
) -> None:
    table, threads = prepared.slide_table, prepared.threads
    size = max(EVENTS_AT_ONCE, _EVENTS_PER_TRIGGER * sum(len(own.times) for own in prepared.ordered))
    used = table.slides_by_ring > 0
    count = 1 if 2 * expected < size else threads * math.ceil(expected / size / threads)
    bands = _split(int(table.first[used].min()), int(table.last[used].max()), count)
    inner = dataclasses.replace(prepared, threads=max(threads // len(bands), 1))

    def work(poll: parallel.Poll, whole: tuple[int, int]) -> None:
        waiting = [whole]
        while waiting:
            poll()
            first, last = waiting.pop()
            part, threshold = inner.with_slides(table.narrowed(first, last)), least()
            most = math.inf if needs_whole_slides and first == last else _OVERFULL * size
            try:
                with parallel.observing(None) if len(bands) > 1 else contextlib.nullcontext():
                    events = coincidences_of(part, None if threshold == -math.inf else threshold, most=most)
            except TooManyError:
                if first < last:
                    waiting += _split(first, last, 2 * _OVERFULL)
                else:
                    stream(part, max(threshold, -sys.float_info.max), functools.partial(relay_batches, part))
            else:
                relay(events, events.rank, poll)

    def relay_batches(part: Prepared, poll: parallel.Poll) -> Callable[[Events], None]:
        def receive(batch: Events) -> None:
            columns = list(np.ascontiguousarray(batch.rows[:, 1:].T))
            relay(Coincidences(part.detectors, part.slide_table, part.ranking, columns), batch.ranks, poll)

        return receive

    parallel.run(bands, lambda poll: poll, work, threads)


def _split(first: int, last: int, count: int) -> list[tuple[int, int]]:
    count = min(count, last + 1 - first)
    edges = [first + (last + 1 - first) * part // count for part in range(count + 1)]
    return [(start, stop - 1) for start, stop in itertools.pairwise(edges)]


def _ticks(prepared: Prepared) -> list[Ints]:
    return [own.ticks for own in prepared.detectors.values()]
