"""Splits a run by ring and by group into pieces that can run anywhere and merge exactly."""

from __future__ import annotations

import itertools
import math
import numbers
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .._engine.prepare.inputs import Source
from .._engine.prepare.prepared import equal_columns
from .._util.columns import group_keys
from .._util.executors import Executor, workers_of
from .._util.ticks import TICK_LIMIT
from .._util.types import Bools, Column, Ints
from ..errors import InputError, warn
from ..triggers import Triggers
from .request import Request

ALL_TIME = (-TICK_LIMIT, TICK_LIMIT)

TRIGGERS_PER_PIECE = 8_000_000  # of all detectors together; about 1 GB at the peak
#: Where a piece can seek to its groups and loses nothing by being small, several of this size run side by side.
TRIGGERS_PER_SMALL_PIECE = 1_000_000
_PIECES_PER_WORKER = 2  # so that a slow one does not leave the others idle for long
_UNEVENNESS = 1.25  # how far above its fair share of time a range of rings may be


class GroupPart(NamedTuple):
    """One of several equal parts of the groups."""

    number: int  # from 0
    of: int
    #: The part of each group, by its value. Groups that this lacks, or has as -1, go by their hash.
    by_value: Ints | None = None

    def holds(self, *columns: Column) -> Bools:
        values, parts = columns[0], np.full(len(columns[0]), -1)
        if self.by_value is not None and values.dtype.kind in "iuf":
            is_listed = (values >= 0) & (values < len(self.by_value))
            if values.dtype.kind == "f":
                is_listed &= values % 1 == 0
            parts[is_listed] = self.by_value.take(values[is_listed].astype(np.int64))
        if (is_left := parts < 0).any():
            parts[is_left] = group_keys([column[is_left] for column in columns]) % self.of
        return np.asarray(parts == self.number)


class Piece(NamedTuple):
    rings: slice
    owned: tuple[int, int]  # ticks; the pieces that have the same groups tile all time
    groups: GroupPart | None  # None for all
    is_small: bool = False  # then several run side by side

    @property
    def is_whole(self) -> bool:
        return self.groups is None and self.owned == ALL_TIME and self.rings == slice(None)


WHOLE = Piece(slice(None), ALL_TIME, None)


def checked_shard(shard: tuple[int, int], request: Request) -> tuple[int, int]:
    is_pair = isinstance(shard, tuple) and len(shard) == 2 and all(isinstance(n, numbers.Integral) for n in shard)
    if not is_pair or not 1 <= shard[0] <= shard[1]:
        raise InputError(f"shard is {shard!r}: give (I, N) with I from 1 to N")
    if shard[1] > 1 and len(request.slide_table.first) == 1 and not request.splits_by_group:
        raise InputError(_why_unsplittable(request))
    return int(shard[0]), int(shard[1])


def triggers_in_files(sources: Mapping[str, Source]) -> int:
    return sum(source._rough_length() for source in sources.values() if not isinstance(source, Triggers))


def count_pieces(request: Request, sources: Mapping[str, Source], executor: Executor | None) -> int:
    """Enough to fit in memory, and to keep an executor's workers busy."""
    fewest = 1 if executor is None else _PIECES_PER_WORKER * workers_of(executor)
    count = max(math.ceil(triggers_in_files(sources) / TRIGGERS_PER_PIECE), fewest)
    if request.splits_by_group:
        return count
    rings = len(request.slide_table.first)
    if rings == 1 and count > 1:
        warn(f"running as one piece, as {_why_unsplittable(request)}")
    return max(min(count, rings), 1)


def split(request: Request, count: int, is_bunched: bool = False) -> list[Piece]:
    """Exactly `count` pieces. If there are too few rings and no groups, some are empty."""
    if count == 1:
        return [WHOLE]
    starts, lengths, _ = request.slide_table.rings
    # Bunches cross groups but not rings, so splitting by ring is then worth twice the unevenness.
    rings_will_do = len(starts) >= count and lengths.max() <= 2 * _UNEVENNESS / count * lengths.sum()
    if request.splits_by_group and not (is_bunched and rings_will_do):
        ring_counts = [parts for parts in range(math.isqrt(count), 0, -1) if count % parts == 0]
    else:
        ring_counts = [count]

    # Take the first number of ranges of rings that comes out even enough, or else the last.
    time_before = np.concatenate([[0], np.cumsum(lengths)])
    middles, duration = time_before[:-1] + lengths // 2, time_before[-1]
    for ring_parts in ring_counts:
        cuts = [0, *middles.searchsorted(np.arange(1, ring_parts) / ring_parts * duration).tolist(), len(starts)]
        if np.diff(time_before[cuts]).max() <= _UNEVENNESS / ring_parts * duration:
            break
    inner_times = [int(starts[cut]) if cut < len(starts) else ALL_TIME[1] for cut in cuts[1:-1]]
    times, group_parts = [ALL_TIME[0], *inner_times, ALL_TIME[1]], count // ring_parts
    return [
        Piece(slice(*rings), owned, GroupPart(part, group_parts) if group_parts > 1 else None)
        for rings, owned in zip(itertools.pairwise(cuts), itertools.pairwise(times), strict=True)
        for part in range(group_parts)
    ]


def small_pieces(request: Request, sources: Mapping[str, Source], piece: Piece, fewest: int = 1) -> list[Piece] | None:
    """A `piece` as smaller ones, whose groups each lie in one stretch of the files. None if the files cannot seek.

    If it has only some of the groups, they are replaced by as large a share of them in the order of the files. So
    either all the pieces of a run must pass through here, or none.
    """
    if (layout := _group_layout(request, sources)) is None:
        return None
    number, of = (0, 1) if piece.groups is None else piece.groups[:2]
    each = max(math.ceil(triggers_in_files(sources) / of / TRIGGERS_PER_SMALL_PIECE), fewest)
    each = max(min(each, len(layout.in_file_order) // of), 1)
    if of * each == 1:
        return [piece]
    by_value = layout.parts(of * each)
    parts = (GroupPart(number * each + part, of * each, by_value) for part in range(each))
    return [piece._replace(groups=groups, is_small=True) for groups in parts]


def in_stretches(request: Request, sources: Mapping[str, Source], pieces: list[Piece]) -> list[Piece]:
    """All the `pieces` of a run, with their groups dealt out anew: a stretch of the files each, if they can seek.

    Groups that are picked by their hash lie all over the files, so that each piece reads all of them.
    """
    if pieces[0].groups is None or (layout := _group_layout(request, sources)) is None:
        return pieces
    by_value = layout.parts(pieces[0].groups.of)
    return [piece._replace(groups=piece.groups and piece.groups._replace(by_value=by_value)) for piece in pieces]


class _GroupLayout(NamedTuple):
    in_file_order: Ints  # the groups' values
    sizes: Ints  # by value, in all the detectors

    def parts(self, count: int) -> Ints:
        """By value, in which of so many stretches with about as many rows each a group lies."""
        sizes = self.sizes[self.in_file_order]
        rows_so_far = np.cumsum(sizes)
        by_value = np.full(len(self.sizes), -1, np.int64)
        by_value[self.in_file_order] = (rows_so_far - (sizes + 1) // 2) * count // (rows_so_far[-1] + 1)
        return by_value


def _group_layout(request: Request, sources: Mapping[str, Source]) -> _GroupLayout | None:
    """None unless every detector's files can seek to a group."""
    columns = equal_columns(request.cuts)
    if len(columns) != 1 or any(isinstance(source, Triggers) for source in sources.values()):
        return None
    indexes = [source._group_sizes(columns[0]) for source in sources.values() if not isinstance(source, Triggers)]
    known = [index for index in indexes if index is not None and len(index[0])]
    if len(known) < len(sources):
        return None
    sizes = np.zeros(1 + max(int(values.max()) for values, _ in known), np.int64)
    for values, rows in known:
        np.add.at(sizes, values, rows)
    return _GroupLayout(known[0][0], sizes)


def _why_unsplittable(request: Request) -> str:
    by_time = (
        "there is one ring only" if request.slide_table.circular else "linear slides pair triggers across all time"
    )
    if equal_columns(request.cuts):
        by_group, remedy = "clustering compares events across groups", "give `precision`, or use"
    else:
        by_group, remedy = "there is no Equal cut to group by", "use"
    return f"this run cannot be split exactly: {by_time}, and {by_group}; {remedy} circular slides with `block`"
