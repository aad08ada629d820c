"""One detector's triggers, in blocks that are never changed.

Each push adds a block. The newest blocks are merged while they are of like size, so there are few, and a trigger is
copied only a few times in its life. Late data need nothing special: the times of two blocks may interleave.
"""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from .._bunches.detect import LOUD_TRIGGERS
from .._bunches.survey import loudness_of
from .._util.compiled import core
from .._util.types import Column, Floats, Ints, Rows, Table
from .index import Index
from .rules import Rules

#: The most triggers in a block. It bounds the time and the memory that a merge takes. The index has room for 2**21.
BLOCK_ROWS = 1 << 20
#: Blocks are copied without their expired triggers when those are more than this share of all the triggers.
_MOST_EXPIRED = 1 / 16


@dataclasses.dataclass(frozen=True)
class TriggerRows:
    """Some triggers. Their `ticks` and `ties` name them for life, wherever they are copied to."""

    ticks: Ints
    ties: Column  # how many triggers of the same tick came before each in its push
    columns: Table

    def __len__(self) -> int:
        return len(self.ticks)

    def pick(self, rows: Rows | slice, names: Sequence[str] | None = None) -> TriggerRows:
        """With the named columns, or with all."""
        columns = {name: _at(self.columns[name], rows) for name in (self.columns if names is None else names)}
        return TriggerRows(_at(self.ticks, rows), _at(self.ties, rows), columns)

    def in_time_order(self) -> TriggerRows:
        if (self.ticks[1:] >= self.ticks[:-1]).all():
            return self
        return self.pick(np.argsort(self.ticks, kind="stable"))


def _at(column: Column, rows: Rows | slice) -> Column:
    return column[rows] if isinstance(rows, slice) else column.take(rows)


def joined(parts: Sequence[TriggerRows], types: Table) -> TriggerRows:
    """A copy of the `parts`, one after the other. `types` has an empty column of the right type for each name."""
    parts = [TriggerRows(np.zeros(0, np.int64), np.zeros(0, np.uint8), types), *parts]
    return TriggerRows(
        np.concatenate([part.ticks for part in parts]),
        np.concatenate([part.ties for part in parts]),
        {name: np.concatenate([part.columns[name] for part in parts]) for name in types},
    )


def count_ties(ticks: Ints, earlier: Ints) -> Column:
    """For sorted `ticks` that follow the `earlier` ones."""
    places = np.arange(len(ticks))
    starts_tick = np.diff(ticks, prepend=ticks[:1]) != 0
    before = len(earlier) - earlier.searchsorted(ticks[0])
    ties = places - np.maximum.accumulate(np.where(starts_tick, places, -before))
    return np.asarray(ties.astype(np.min_scalar_type(ties.max())))


@dataclasses.dataclass(frozen=True)
class Block:
    rows: TriggerRows  # in order of time; at least one
    index: Index
    rules: Rules

    @classmethod
    def of(cls, rows: TriggerRows, rules: Rules) -> Block:
        terms = rules.ranking.terms_of("", rules.triggers(rows.ticks, rows.columns))
        return cls(rows, Index.of(rules.groups_of(rows.ticks, rows.columns), terms), rules)

    @classmethod
    def merged(cls, parts: Sequence[Block], types: Table) -> Block:
        rows, rules = joined([part.rows for part in parts], types), parts[0].rules
        if all(earlier.rows.ticks[-1] <= later.rows.ticks[0] for earlier, later in itertools.pairwise(parts)):
            return cls(rows, Index.joined([part.index for part in parts]), rules)
        return cls.of(rows.in_time_order(), rules)

    def places_during(self, stretches: Ints) -> Ints | slice:
        """`stretches` are rows of (start, end) that do not overlap, here and below."""
        starts, stops = self.rows.ticks.searchsorted(stretches).T
        filled = np.flatnonzero(stops > starts)
        if len(filled) > 1:
            return ranges(starts, stops - starts)
        return slice(starts[filled[0]], stops[filled[0]]) if len(filled) else slice(0)

    def loudest_during(self, stretches: Ints) -> tuple[Ints, Floats] | None:
        """The ticks and the loudness of at least as many as the test for bunches looks at; None without a loudness."""
        if self._loudest is None:
            return None
        ticks, loudness = self._loudest
        inside = core.mark_inside(ticks, stretches.ravel())
        if len(ticks) == len(self.rows) or np.count_nonzero(inside) >= LOUD_TRIGGERS:
            return ticks[inside], loudness[inside]
        return self._find_loudest(self.rows.pick(self.places_during(stretches)))

    @functools.cached_property
    def _loudest(self) -> tuple[Ints, Floats] | None:
        return self._find_loudest(self.rows)

    def _find_loudest(self, rows: TriggerRows) -> tuple[Ints, Floats] | None:
        """Twice as many as are needed, so that enough stay live for long."""
        loudness = loudness_of(self.rules.ranking, "", self.rules.triggers(rows.ticks, rows.columns))
        if loudness is None or len(rows) <= 2 * LOUD_TRIGGERS:
            return None if loudness is None else (rows.ticks, loudness)
        places = np.sort(np.argpartition(loudness, -2 * LOUD_TRIGGERS)[-2 * LOUD_TRIGGERS :])
        return rows.ticks.take(places), loudness.take(places)


@dataclasses.dataclass(frozen=True)
class Blocks:
    """Some of their triggers may have expired."""

    blocks: tuple[Block, ...] = ()
    types: Table = dataclasses.field(default_factory=dict)  # empty columns that can hold the values of every block

    def __iter__(self) -> Iterator[Block]:
        return iter(self.blocks)

    @property
    def size(self) -> int:
        return sum(len(block.rows) for block in self)

    def extended(self, new: Blocks, start: int, rules: Rules) -> Blocks:
        """With the `new` triggers, and without most of those before the tick `start`."""
        found = ((block, int(block.rows.ticks.searchsorted(start))) for block in self)
        left = [(block, expired) for block, expired in found if expired < len(block.rows)]
        is_due = sum(expired for _, expired in left) > _MOST_EXPIRED * sum(len(block.rows) for block, _ in left)
        blocks = [
            Block.of(joined([block.rows.pick(slice(expired, None))], new.types), rules) if expired and is_due else block
            for block, expired in left
        ]

        for block in new:
            parts, size = [block], len(block.rows)
            while blocks and len(blocks[-1].rows) < 2 * size and len(blocks[-1].rows) + size <= BLOCK_ROWS:
                parts.insert(0, blocks.pop())
                size += len(parts[0].rows)
            blocks.append(block if len(parts) == 1 else Block.merged(parts, new.types))
        return Blocks(tuple(blocks), new.types)

    def count_before(self, ticks: Ints) -> Ints:
        """How many triggers are earlier than each of these times."""
        return sum((block.rows.ticks.searchsorted(ticks) for block in self), np.zeros(ticks.shape, np.int64))

    def count_during(self, stretches: Ints) -> Ints:
        """How many triggers are in each."""
        starts, stops = self.count_before(stretches).T
        return np.asarray(stops - starts)

    def each_during(self, stretches: Ints, names: Sequence[str] | None = None) -> Iterator[TriggerRows]:
        """The triggers in the stretches, block by block."""
        for block in self if len(stretches) else ():
            overlaps = block.rows.ticks[0] < stretches[-1, 1] and block.rows.ticks[-1] >= stretches[0, 0]
            if overlaps and len(rows := block.rows.pick(block.places_during(stretches), names)):
                yield rows

    def during(self, stretches: Ints, names: Sequence[str] | None = None) -> TriggerRows:
        """A copy of the triggers in the stretches, in order of time."""
        return self.joined(list(self.each_during(stretches, names)), names).in_time_order()

    def joined(self, parts: Sequence[TriggerRows], names: Sequence[str] | None) -> TriggerRows:
        return joined(parts, {name: empty for name, empty in self.types.items() if names is None or name in names})


def ranges(starts: Ints, lengths: Ints) -> Ints:
    """``arange(start, start + length)`` for each, one after the other."""
    numbers = np.repeat(starts - (np.cumsum(lengths) - lengths), lengths)
    numbers += np.arange(len(numbers))
    return numbers
