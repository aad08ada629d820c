"""Splits a run by ring and by group into pieces that can run anywhere and merge exactly."""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Callable, Mapping
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from .._engine.prepare.idle_time import TimeSample
from .._engine.prepare.inputs import Source, check_rounding, count_outside
from .._engine.prepare.prepared import Prepared, equal_columns, prepare
from .._records.run import Identity, Run, Shard
from .._records.schema import Record, SignificanceRecord
from .._significance.zero_lag import zero_lag_of
from .._util.columns import column_of, group_keys
from .._util.parallel import limited_to, resolve_threads
from .._util.types import Bools, Column, Ints
from ..errors import collecting_warnings, warn
from ..events import event_table
from ..sources import GroupTest
from ..triggers import Triggers
from .description import hashes_of
from .duration import long_run_notice
from .request import ALL_TIME, Analysis

Result = TypeVar("Result")

_UNEVENNESS = 1.25  # how far above its fair share of time a range of rings may be


class Piece(NamedTuple):
    number: int  # from 1
    rings: slice
    owned: tuple[int, int]  # ticks; the pieces of one group part tile all time
    group_part: int
    group_parts: int


def split(analysis: Analysis, count: int) -> list[Piece]:
    """Exactly `count` pieces. If there are too few rings and no groups, some are empty."""
    starts, lengths, _ = analysis.slide_table.rings
    options = [count]
    if analysis.splits_by_group:
        options = [parts for parts in range(math.isqrt(count), 0, -1) if count % parts == 0]
    # Bunches cross groups but not rings, so rings are worth more unevenness.
    if analysis.bunches.length and len(starts) >= count and lengths.max() <= 2 * _UNEVENNESS / count * lengths.sum():
        options = [count]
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
    stretches = zip(itertools.pairwise(cuts), itertools.pairwise(times), strict=True)
    return [
        Piece(number, slice(*rings), owned, part, count // ring_parts)
        for number, ((rings, owned), part) in enumerate(itertools.product(stretches, range(count // ring_parts)), 1)
    ]


@dataclasses.dataclass(frozen=True)
class Selected:
    """Some of a detector's triggers, and their rows among all."""

    triggers: Triggers
    rows: Ints


def select(analysis: Analysis, piece: Piece, name: str, source: Source) -> Selected:
    """The triggers that a piece needs of one detector."""
    grouping = equal_columns(analysis.cuts) if piece.group_parts > 1 else []
    by_time = piece.owned != ALL_TIME
    # A candidate's survival depends on events within the cluster window, and they on triggers near theirs.
    margin = 2 * int(analysis.timing.windows.max()) + 1 + (analysis.settings.cluster_ticks or 0)
    margin *= analysis.settings.keep is not None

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
        return Selected(source.select(rows), rows)
    return Selected(*source._read_part(wanted, GroupTest(grouping[0], in_part) if len(grouping) == 1 else None))


@dataclasses.dataclass(frozen=True)
class Finished(Generic[Result]):
    result: Result
    warnings: list[str]
    outside: dict[str, tuple[int, int]]  # for triggers read here: how many lie outside the segments, of how many
    samples: dict[str, TimeSample]  # of those triggers


#: What to do with a piece, given its unshifted triggers and their rows among all.
Work = Callable[[Analysis, Piece, Prepared, Mapping[str, Ints]], Result]


def run_piece(
    work: Work[Result], analysis: Analysis, piece: Piece, threads: int | None, *sources: Source | Selected
) -> Finished[Result]:
    timing, detectors, rows, outside = analysis.timing, {}, {}, {}
    with collecting_warnings() as warnings, limited_to(threads):
        for name, source, segments in zip(timing.names, sources, timing.segments, strict=True):
            own = source if isinstance(source, Selected) else select(analysis, piece, name, source)
            detectors[name], rows[name] = own.triggers, own.rows
            if not isinstance(source, Triggers | Selected):
                outside[name] = count_outside(own.triggers.ticks, segments, analysis.span)
        check_rounding(detectors, timing)
        zero_lag = prepare(detectors, analysis.cuts, analysis.ranking, resolve_threads(threads), lambda _: timing)
        samples = {name: TimeSample.of(detectors[name]) for name in outside}
        return Finished(work(analysis, piece, zero_lag, rows), warnings, outside, samples)


def zero_lag_ticks(analysis: Analysis, piece: Piece, zero_lag: Prepared, rows: Mapping[str, Ints]) -> Ints:
    ticks: Ints = event_table(zero_lag_of(zero_lag, None, None))["time"]
    return ticks[(ticks >= piece.owned[0]) & (ticks < piece.owned[1])]


@dataclasses.dataclass(frozen=True)
class AnswerPiece:
    identity: Identity
    run: str
    pieces: int
    first: int  # this piece tells if the whole will take long
    in_turn: float  # how many pieces a worker has to do
    announce: Callable[[str], None] = warn

    def __call__(self, analysis: Analysis, piece: Piece, zero_lag: Prepared, rows: Mapping[str, Ints]) -> Record:
        prepared = zero_lag.with_slides(analysis.slide_table.of_rings(piece.rings))
        if piece.number == self.first and (notice := long_run_notice(prepared, analysis.settings, self.in_turn)):
            self.announce(notice)
        shards = [Shard(self.run, piece.number, self.pieces)] * (self.pieces > 1)
        run = Run(analysis.settings, hashes_of(prepared, self.identity), shards)
        record = analysis.answer(prepared, zero_lag, run, piece.owned, has_all_groups=piece.group_parts == 1)
        if isinstance(record, SignificanceRecord):
            for (name, own), triggers in zip(rows.items(), record.triggers or (), strict=True):
                triggers["index"] = own.take(triggers["index"])
                if (table := record.zero_lag.table) is not None:
                    table[f"index_{name}"] = np.append(own, -1).take(table[f"index_{name}"])
        return record
