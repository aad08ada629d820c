"""Runs a search, whole or one piece of it, to a Background or a Significance."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from . import _parallel
from ._clustering import clustered_slides, survivors
from ._contributors import take_notes
from ._curve import Curve, Point, grid_ranks
from ._listing import list_coincidences
from ._loudest import Keeper, keep_loudest
from ._origin import Origin
from ._schedule import Schedule
from ._search import Search
from ._sharing import SlideBySlideTally
from ._ticks import TICK_LIMIT
from ._totals import Totals, totals
from ._types import Ints, Table
from .events import Coincidences
from .ranks import Quadrature, Sum
from .results import Background, RingTotals
from .significance import Significance, ZeroLag, loudest_first

ALL_TIME = (-TICK_LIMIT, TICK_LIMIT)


class CurveOptions(NamedTuple):
    cluster: int | None  # ticks
    keep: int
    grid: int


def background_of(search: Search, threshold: float | None, origin: Origin) -> Background:
    return _background(search.schedule, totals(search, None if threshold is None else [threshold]), threshold, origin)


def _background(schedule: Schedule, sums: Totals, threshold: float | None, origin: Origin) -> Background:
    starts, lengths, _ = schedule.rings
    rings = RingTotals(starts.tolist(), lengths.tolist(), sums.ring_counts[:, 0].tolist(), *schedule.livetimes())
    tick = schedule.geometry.tick
    return Background._of(rings, sums.variances[0], sums.largest[0], schedule.count, threshold, tick, origin)


def significance_of(
    search: Search, zero_lag: Search, options: CurveOptions, origin: Origin, owned: tuple[int, int] = ALL_TIME
) -> Significance:
    """Only the candidates in the `owned` ticks are listed: the others belong to another piece."""
    with _parallel.as_share(0, 0.5):
        if options.cluster is None:
            keeper, sums = keep_loudest(search, options.keep), None
        else:
            keeper = Keeper(options.keep, len(search.tracks))
            sums = _clustered_totals(search, options.cluster, [-math.inf], keeper)
    loudest = keeper.result()

    least_terms = [keeper.quietest]
    if isinstance(search.rank, Sum | Quadrature):
        least_terms = [float(t.terms.min(initial=math.inf)) for t in search.tracks if t.terms is not None]
    squared = isinstance(search.rank, Quadrature)
    min_detectors = search.schedule.geometry.min_detectors
    ranks = grid_ranks(least_terms, min_detectors, squared, loudest.boundary, options.grid)
    with _parallel.as_share(0.5, 1):
        if options.cluster is None:
            sums = totals(search, ranks or None)
        elif ranks:
            sums = _clustered_totals(search, options.cluster, ranks)
    assert sums is not None
    grid = [Point(*values) for values in zip(ranks, sums.counts, sums.variances, sums.largest, strict=False)]

    sizes = map(len, search.detectors.values())
    notes = take_notes(search, [_distinct(rows, size) for rows, size in zip(loudest.rows, sizes, strict=True)])
    with _parallel.observing(None):
        table = _candidates(zero_lag, options.cluster, owned)
    background = _background(search.schedule, sums, None, origin)
    unshifted = dataclasses.replace(search.schedule.narrowed(1, 0), geometry=zero_lag.schedule.geometry)
    candidates = ZeroLag(table, unshifted.livetimes()[1])
    return Significance(background, Curve.of(loudest, grid), candidates, notes, least_terms)


def _distinct(rows: Ints, size: int) -> Ints:
    seen = np.zeros(size + 1, bool)
    seen[rows] = True
    return np.flatnonzero(seen[:-1])


def _clustered_totals(search: Search, reach: int, ranks: Sequence[float], keeper: Keeper | None = None) -> Totals:
    tally = SlideBySlideTally(search.schedule, [len(each) for each in search.detectors.values()], ranks)
    for events, survives in clustered_slides(search, reach):
        index = np.array([rows[survives] for rows in events.index.values()], np.int64)
        tally.add(events._ring[survives], list(index), events.rank[survives])
        if keeper is not None:
            keeper.add(events.rank[survives], index)
    return tally.totals()


def _candidates(search: Search, reach: int | None, owned: tuple[int, int]) -> Table:
    events = Coincidences(search, list_coincidences(search, None), is_zero_lag=True)
    ticks = events._mean_time()[0]
    wanted = (ticks >= owned[0]) & (ticks < owned[1])
    if reach is not None:
        wanted &= survivors(events, reach)
    table = {name: column[wanted] for name, column in events.to_table().items() if name != "slide"}
    table |= {f"index_{name}": rows[wanted].astype(np.int64) for name, rows in events.index.items()}
    return loudest_first([table])
