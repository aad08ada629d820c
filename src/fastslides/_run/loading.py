"""Reads, checks and sorts the triggers of one piece."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from .._engine.prepare.idle_time import TimeSample, check_times
from .._engine.prepare.inputs import Source, check_rounding, count_outside, warn_if_mostly_outside
from .._engine.prepare.prepared import PreparedNetwork, equal_columns, prepare
from .._engine.prepare.sorted_triggers import Extent
from .._model.ranking import Ranking
from .._model.slide_table import NetworkTiming
from .._util.columns import column_of
from .._util.parallel import limited_to, resolve_threads
from .._util.types import Bools, Ints
from ..cuts import Cut
from ..segments import Segments
from ..sources import GroupTest
from ..triggers import Triggers
from .pieces import ALL_TIME, WHOLE, Piece
from .request import Request


@dataclasses.dataclass(frozen=True)
class LoadedPiece:
    piece: Piece
    zero_lag: PreparedNetwork  # its triggers, unshifted
    rows: Mapping[str, Ints] | None  # by detector, their rows among all; None if they are all


@dataclasses.dataclass(frozen=True)
class Selected:
    """Some of a detector's triggers, and their rows among all."""

    triggers: Triggers
    rows: Ints


@dataclasses.dataclass
class TimesSeen:
    """What was seen of the times in files, by detector. They can be judged only when all the pieces are in."""

    outside: dict[str, tuple[int, int]] = dataclasses.field(default_factory=dict)  # of the segments; and of how many
    samples: dict[str, TimeSample] = dataclasses.field(default_factory=dict)

    def add(self, other: TimesSeen) -> None:
        for name, (outside, total) in other.outside.items():
            outside_so_far, total_so_far = self.outside.get(name, (0, 0))
            self.outside[name] = outside_so_far + outside, total_so_far + total
        for name, sample in other.samples.items():
            self.samples[name] = self.samples[name].joined(sample) if name in self.samples else sample

    def warn_of_doubts(self, timing: NetworkTiming, shard: tuple[int, int] | None) -> None:
        """`shard` is the stretch of time of one, if not all the triggers were seen."""
        check_times(self.samples, timing, shard)
        if shard is None:
            for name, counts in self.outside.items():
                warn_if_mostly_outside(name, *counts)


def load_whole(
    sources: Mapping[str, Source],
    cuts: Sequence[Cut],
    ranking: Ranking,
    threads: int | None,
    span: Segments | None,
    timing_of: Callable[[Sequence[Extent]], NetworkTiming],
) -> LoadedPiece:
    """All the triggers. Where detectors have no segments, their live time follows from the extent of those."""
    with limited_to(threads):
        detectors = {
            name: source if isinstance(source, Triggers) else source.read() for name, source in sources.items()
        }
    prepared = prepare(detectors, cuts, ranking, resolve_threads(threads), timing_of)
    timing, seen = prepared.slide_table.timing, TimesSeen()
    check_rounding(detectors, timing)
    for (name, triggers), live, segments in zip(detectors.items(), prepared.ordered, timing.segments, strict=True):
        seen.samples[name] = TimeSample.of(triggers)
        if 2 * len(live.times) < len(triggers):  # or else most cannot be outside, and the pass is spared
            seen.outside[name] = count_outside(triggers.ticks, segments, span)
    seen.warn_of_doubts(timing, None)
    return LoadedPiece(WHOLE, prepared, None)


def load_piece(
    request: Request, piece: Piece, threads: int | None, sources: Sequence[Source | Selected]
) -> tuple[LoadedPiece, TimesSeen]:
    """Files are read here. Triggers in memory were checked whole, and come already selected."""
    timing, detectors, rows, seen = request.timing, {}, {}, TimesSeen()
    for name, source, segments in zip(timing.names, sources, timing.segments, strict=True):
        selected = source if isinstance(source, Selected) else select(request, piece, name, source)
        detectors[name], rows[name] = selected.triggers, selected.rows
        if selected is not source:
            seen.outside[name] = count_outside(selected.triggers.ticks, segments, request.span)
            sample = TimeSample.of(selected.triggers)
            seen.samples[name] = sample._replace(ticks=sample.ticks.copy())  # a view would keep all the triggers
    check_rounding(detectors, timing)
    zero_lag = prepare(detectors, request.cuts, request.ranking, resolve_threads(threads), lambda _: timing)
    return LoadedPiece(piece, zero_lag, rows), seen


def select(request: Request, piece: Piece, name: str, source: Source) -> Selected:
    """The triggers that a piece needs of one detector."""
    groups, columns = piece.groups, equal_columns(request.cuts)
    # A candidate's survival depends on events within the cluster window, and they on triggers near theirs.
    margin = 2 * request.timing.widest_window + 1 + (request.settings.cluster_ticks or 0)
    start, end = piece.owned
    if request.is_ranked:
        start, end = max(start - margin, ALL_TIME[0]), min(end + margin, ALL_TIME[1])

    def wanted(triggers: Triggers) -> Bools:
        is_wanted = np.ones(len(triggers), bool)
        if piece.owned != ALL_TIME:
            is_wanted &= (triggers.ticks >= start) & (triggers.ticks < end)
        if groups is not None and len(triggers):
            values = [column_of(triggers, name, column) for column in columns]
            # Files keep groups in runs, so look at one row of each.
            changes = np.any([column[1:] != column[:-1] for column in values], axis=0)
            firsts = np.append(0, np.flatnonzero(changes) + 1)
            is_held = groups.holds(*(column[firsts] for column in values))
            is_wanted &= np.repeat(is_held, np.diff(firsts, append=len(triggers)))
        return is_wanted

    if isinstance(source, Triggers):
        rows = np.flatnonzero(wanted(source))
        return Selected(source.select(rows), rows)
    seek = GroupTest(columns[0], groups.holds) if groups is not None and len(columns) == 1 else None
    return Selected(*source._read_part(wanted, seek))
