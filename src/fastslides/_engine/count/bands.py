"""Lists events a band of slides at a time, on all threads, so that no list need hold them all.

Clustering never looks across slides, so each band is clustered by itself.
"""

from __future__ import annotations

import contextlib
import dataclasses
import itertools
import math
import sys
from collections.abc import Callable
from typing import Protocol

import numpy as np

from ..._model.thinned_slides import ThinnedSlides, rough_livetime
from ..._statistics.events import survivors
from ..._util import parallel
from ..._util.types import Bools, Floats, Table
from ...events import Coincidences, event_table
from ..prepare.prepared import PreparedNetwork
from .listing import TooManyError, coincidences_of
from .streaming import Events, stream

EVENTS_AT_ONCE = 1 << 18
_EVENTS_PER_TRIGGER = 2  # in a band, at least, as each band folds the triggers again
_OVERFULL = 4  # a band with this many times the events that were meant is split


class Collector(Protocol):
    """Takes the events of one band after another, from several threads."""

    @property
    def list_from(self) -> float:
        """The least rank that it still wants. This may rise as events come."""

    def add(self, events: Table, survives: Bools) -> None: ...


def list_in_bands(
    prepared: PreparedNetwork, slides: ThinnedSlides, cluster_ticks: int | None, expected: float, collector: Collector
) -> None:
    """Give the `collector` every event that it wants, and say which survive clustering. About `expected` will come."""
    tables = [(every, table) for every, table in slides.tables() if table.slides_by_ring.any()]
    livetime_so_far = np.cumsum([0, *(rough_livetime(table) for _, table in tables)])
    shares = itertools.pairwise(livetime_so_far / max(livetime_so_far[-1], 1))
    for (every, table), (start, stop) in zip(tables, shares, strict=True):
        with parallel.as_share(start, stop):
            _Bands(prepared.with_slides(table), every, cluster_ticks, collector).list_all(expected * (stop - start))


@dataclasses.dataclass(frozen=True)
class _Bands:
    prepared: PreparedNetwork
    every: int  # its slide k is slide k * every of the whole table
    cluster_ticks: int | None
    collector: Collector

    @property
    def _size(self) -> int:
        """The events that one band should hold."""
        return max(EVENTS_AT_ONCE, _EVENTS_PER_TRIGGER * sum(len(side.times) for side in self.prepared.ordered))

    def list_all(self, expected: float) -> None:
        table, threads = self.prepared.slide_table, self.prepared.threads
        used = table.slides_by_ring > 0
        count = 1 if 2 * expected < self._size else threads * math.ceil(expected / self._size / threads)
        bands = _split(int(table.first[used].min()), int(table.last[used].max()), count)
        for_one_band = dataclasses.replace(self.prepared, threads=max(threads // len(bands), 1))

        def list_band(band: tuple[int, int]) -> None:
            with parallel.quietly() if len(bands) > 1 else contextlib.nullcontext():
                self._list_band(for_one_band, *band)

        parallel.map(list_band, bands, threads)

    def _list_band(self, prepared: PreparedNetwork, first: int, last: int) -> None:
        parallel.poll()
        band, least = prepared.with_slides(prepared.slide_table.narrowed(first, last)), self.collector.list_from
        cannot_be_split = first == last and self.cluster_ticks is not None
        most = math.inf if cannot_be_split else _OVERFULL * self._size
        with contextlib.suppress(TooManyError):
            events = coincidences_of(band, None if least == -math.inf else least, most=most)
            return self._hand_over(events, events.rank)
        if first == last:
            return self._list_in_batches(band, least)
        for narrower in _split(first, last, 2 * _OVERFULL):
            self._list_band(prepared, *narrower)

    def _list_in_batches(self, band: PreparedNetwork, least: float) -> None:
        """For one slide that is too full for a list, and need not be clustered."""

        def receive(batch: Events) -> None:
            columns = list(np.ascontiguousarray(batch.rows[:, 1:].T))
            self._hand_over(Coincidences(band.detectors, band.slide_table, band.ranking, columns), batch.ranks)

        def receiver_for_a_thread(_: parallel.Poll) -> Callable[[Events], None]:
            return receive

        stream(band, max(least, -sys.float_info.max), receiver_for_a_thread)

    def _hand_over(self, coincidences: Coincidences, ranks: Floats) -> None:
        events = event_table(coincidences) | {"rank": ranks}
        if self.every > 1:
            events["slide"] *= self.every
        if self.cluster_ticks is None:
            survives = np.ones(len(ranks), bool)
        else:
            ticks = [triggers.ticks for triggers in self.prepared.detectors.values()]
            survives = survivors(events, ticks, self.cluster_ticks)
        self.collector.add(events, survives)


def _split(first: int, last: int, count: int) -> list[tuple[int, int]]:
    count = min(count, last + 1 - first)
    edges = [first + (last + 1 - first) * part // count for part in range(count + 1)]
    return [(start, stop - 1) for start, stop in itertools.pairwise(edges)]
