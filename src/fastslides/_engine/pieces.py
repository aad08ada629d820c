"""Splits a run by ring and by group into pieces that can run anywhere and merge exactly."""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._model.ranking import Ranking
from .._model.slide_table import NetworkTiming, SlideTable
from .._util.columns import column_of, group_keys
from .._util.parallel import resolve_threads
from .._util.types import Bools, Column, Ints
from ..cuts import Cut
from ..errors import collecting_warnings
from ..merging import with_rows
from ..results import Background
from ..segments import Segments
from ..significance import Significance
from ..sources import GroupTest
from ..triggers import Triggers
from .analysis import ALL_TIME, CurveOptions, background_of, significance_of
from .inputs import Source, check_rounding, count_outside
from .origin import Origin, Record, Shard, coverage_of, equal_columns, ring_digests
from .prepared import Prepared, prepare

_UNEVENNESS = 1.25  # how far above its fair share of time a range of rings may be


@dataclasses.dataclass(frozen=True)
class Request:
    """All that a run needs but the triggers."""

    timing: NetworkTiming  # of zero lag; the slide_table's may have less live time
    slide_table: SlideTable
    cuts: Sequence[Cut]
    rank: Ranking
    span: Segments | None
    threshold: float | None
    curve: CurveOptions | None  # None asks for a Background

    @property
    def splits_by_group(self) -> bool:
        return bool(equal_columns(self.cuts)) and (self.curve is None or self.curve.cluster is None)

    def record(self, prepared: Prepared, settings: dict[str, Any], identity: dict[str, Any]) -> Record:
        coverage = coverage_of(prepared, equal_columns(self.cuts))
        return Record(settings, [identity], [coverage], ring_digests(prepared.slide_table))

    def answer(
        self, prepared: Prepared, zero_lag: Prepared, origin: Origin, owned: tuple[int, int] = ALL_TIME
    ) -> Background | Significance:
        if self.curve is None:
            return background_of(prepared, self.threshold, origin)
        return significance_of(prepared, zero_lag, self.curve, origin, owned)


class Piece(NamedTuple):
    rings: slice
    owned: tuple[int, int]  # ticks; the pieces of one group part tile all time
    group_part: int
    group_parts: int


def split(request: Request, count: int) -> list[Piece]:
    """Exactly `count` pieces. If there are too few rings and no groups, some are empty."""
    starts, lengths, _ = request.slide_table.rings
    options = [count]
    if request.splits_by_group:
        options = [parts for parts in range(math.isqrt(count), 0, -1) if count % parts == 0]
    before = np.concatenate([[0], np.cumsum(lengths)])
    for ring_parts in options:
        middles = before[:-1] + lengths // 2
        cuts = [
            0,
            *middles.searchsorted(np.arange(1, ring_parts) / ring_parts * before[-1]).tolist(),
            len(starts),
        ]
        if np.diff(before[cuts]).max() <= _UNEVENNESS / ring_parts * before[-1]:
            break
    times = [
        ALL_TIME[0],
        *(int(starts[cut]) if cut < len(starts) else ALL_TIME[1] for cut in cuts[1:-1]),
        ALL_TIME[1],
    ]
    return [
        Piece(slice(*rings), owned, part, count // ring_parts)
        for rings, owned in zip(itertools.pairwise(cuts), itertools.pairwise(times), strict=True)
        for part in range(count // ring_parts)
    ]


class Selection(NamedTuple):
    triggers: Triggers
    rows: Ints


def select(request: Request, piece: Piece, name: str, source: Source) -> Selection:
    """The triggers that a piece needs of one detector."""
    grouping = equal_columns(request.cuts) if piece.group_parts > 1 else []
    by_time = piece.owned != ALL_TIME
    # A candidate's survival depends on events within the cluster window, and they on triggers near theirs.
    margin = 2 * int(request.timing.windows.max()) + 1 + (request.curve.cluster or 0) if request.curve else 0

    def in_part(*columns: Column) -> Bools:
        return np.asarray(group_keys(columns) % piece.group_parts == piece.group_part)

    def wanted(triggers: Triggers) -> Bools:
        mask = np.ones(len(triggers), bool)
        if by_time:
            low, high = max(piece.owned[0] - margin, ALL_TIME[0]), min(piece.owned[1] + margin, ALL_TIME[1])
            mask &= (triggers.ticks >= low) & (triggers.ticks < high)
        if grouping and len(triggers):
            columns = [column_of(triggers, name, column) for column in grouping]
            # Files keep groups in runs, so hash one row of each.
            firsts = np.flatnonzero(np.append(True, np.any([own[1:] != own[:-1] for own in columns], axis=0)))
            mine = in_part(*(own[firsts] for own in columns))
            mask &= np.repeat(mine, np.diff(firsts, append=len(triggers)))
        return mask

    if isinstance(source, Triggers):
        rows = np.flatnonzero(wanted(source))
        return Selection(source.select(rows), rows)
    return Selection(*source._read_part(wanted, GroupTest(grouping[0], in_part) if len(grouping) == 1 else None))


class Outcome(NamedTuple):
    result: Any  # a Background or a Significance
    warnings: list[str]
    outside: dict[str, tuple[int, int]]  # for triggers read here: how many lie outside the segments, of how many


def run_piece(
    request: Request,
    piece: Piece,
    sources: Mapping[str, Source | Selection],
    settings: dict[str, Any],
    identity: dict[str, Any],
    shard: Shard,
    threads: int | None,
) -> Outcome:
    timing = request.timing
    with collecting_warnings() as warnings:
        selections = {
            name: source if isinstance(source, Selection) else select(request, piece, name, source)
            for name, source in sources.items()
        }
        detectors = {name: selection.triggers for name, selection in selections.items()}
        check_rounding(detectors, timing)
        outside = {
            name: count_outside(detectors[name].ticks, segments, request.span)
            for name, segments in zip(sources, timing.segments, strict=True)
            if not isinstance(sources[name], Triggers | Selection)
        }
        zero_lag = prepare(detectors, request.cuts, request.rank, resolve_threads(threads), lambda _: timing)
        prepared = zero_lag.with_slides(request.slide_table.of_rings(piece.rings))
        record = dataclasses.replace(request.record(prepared, settings, identity), shards=[shard] * (shard.of > 1))
        result = request.answer(prepared, zero_lag, Origin(record), piece.owned)
    if isinstance(result, Significance):
        result = with_rows(result, [selection.rows for selection in selections.values()])
    return Outcome(result, warnings, outside)
