"""Runs a search, whole or one piece of it, to a Background or a Significance."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._model.slide_table import SlideTable
from .._statistics.curve import Curve, Point, grid_ranks
from .._statistics.sharing import SlideBySlideTally
from .._util import parallel
from .._util.ticks import TICK_LIMIT
from .._util.types import Ints, Table
from ..results import Background, RingTotals
from ..significance import Significance, ZeroLag, loudest_first
from .clustering import clustered_slides, survivors
from .contributors import take_notes
from .listing import coincidences_of
from .loudest import Keeper, keep_loudest
from .origin import Origin
from .prepared import Prepared
from .totals import Totals, totals

ALL_TIME = (-TICK_LIMIT, TICK_LIMIT)


class CurveOptions(NamedTuple):
    cluster: int | None  # ticks
    keep: int
    grid: int


def background_of(prepared: Prepared, threshold: float | None, origin: Origin) -> Background:
    return _background(
        prepared.slide_table, totals(prepared, None if threshold is None else [threshold]), threshold, origin
    )


def _background(slide_table: SlideTable, sums: Totals, threshold: float | None, origin: Origin) -> Background:
    starts, lengths, _ = slide_table.rings
    rings = RingTotals(starts.tolist(), lengths.tolist(), sums.ring_counts[:, 0].tolist(), *slide_table.livetimes())
    tick = slide_table.timing.tick
    return Background._of(
        rings,
        sums.variances[0],
        int(sums.ring_largest[:, 0].max(initial=0)),
        slide_table.count,
        threshold,
        tick,
        origin,
    )


def significance_of(
    prepared: Prepared, zero_lag: Prepared, options: CurveOptions, origin: Origin, owned: tuple[int, int] = ALL_TIME
) -> Significance:
    """Only the candidates in the `owned` ticks are listed: the others belong to another piece."""
    with parallel.as_share(0, 0.5):
        if options.cluster is None:
            keeper, sums = keep_loudest(prepared, options.keep), None
        else:
            keeper = Keeper(options.keep, len(prepared.ordered))
            sums = _clustered_totals(prepared, options.cluster, [-math.inf], keeper)
    loudest = keeper.result()

    least_terms = [keeper.quietest]
    if prepared.ranking.column is not None:
        least_terms = [float(t.terms.min(initial=math.inf)) for t in prepared.ordered if t.terms is not None]
    squared = prepared.ranking.squared
    min_detectors = prepared.slide_table.timing.min_detectors
    ranks = grid_ranks(least_terms, min_detectors, squared, loudest.boundary, options.grid)
    with parallel.as_share(0.5, 1):
        if options.cluster is None:
            sums = totals(prepared, ranks or None)
        elif ranks:
            sums = _clustered_totals(prepared, options.cluster, ranks)
    assert sums is not None
    grid = [
        Point(*values)
        for values in zip(
            ranks, sums.counts, sums.variances, sums.ring_largest.max(axis=0, initial=0).tolist(), strict=False
        )
    ]

    sizes = map(len, prepared.detectors.values())
    notes = take_notes(prepared, [_distinct(rows, size) for rows, size in zip(loudest.rows, sizes, strict=True)])
    with parallel.observing(None):
        table = _candidates(zero_lag, options.cluster, owned)
    background = _background(prepared.slide_table, sums, None, origin)
    unshifted = dataclasses.replace(prepared.slide_table.narrowed(1, 0), timing=zero_lag.slide_table.timing)
    candidates = ZeroLag(table, unshifted.livetimes()[1])
    return Significance(background, Curve.of(loudest, grid), candidates, notes, least_terms)


def _distinct(rows: Ints, size: int) -> Ints:
    seen = np.zeros(size + 1, bool)
    seen[rows] = True
    return np.flatnonzero(seen[:-1])


def _clustered_totals(prepared: Prepared, reach: int, ranks: Sequence[float], keeper: Keeper | None = None) -> Totals:
    tally = SlideBySlideTally(prepared.slide_table, [len(each) for each in prepared.detectors.values()], ranks)
    for events, survives in clustered_slides(prepared, reach):
        index = np.array([rows[survives] for rows in events.index.values()], np.int64)
        tally.add(events._ring[survives], list(index), events.rank[survives])
        if keeper is not None:
            keeper.add(events.rank[survives], index)
    return tally.totals()


def _candidates(prepared: Prepared, reach: int | None, owned: tuple[int, int]) -> Table:
    events = coincidences_of(prepared, None, is_zero_lag=True)
    ticks = events._mean_time()[0]
    wanted = (ticks >= owned[0]) & (ticks < owned[1])
    if reach is not None:
        wanted &= survivors(events, reach)
    table = {name: column[wanted] for name, column in events.to_table().items() if name != "slide"}
    table |= {f"index_{name}": rows[wanted].astype(np.int64) for name, rows in events.index.items()}
    return loudest_first([table])
