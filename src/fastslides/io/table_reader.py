"""Reads the triggers of one table, a block of rows at a time."""

from __future__ import annotations

import copy
import functools
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from .._util.provenance import Provenance
from .._util.types import Bools, Ints
from ..errors import warn
from ..segments import Segments
from ..sources import GroupTest
from ..triggers import Triggers, adopted
from .columns.column_finder import ColumnFinder, ValueColumn
from .columns.row_filter import unknown_in
from .columns.segment_table import livetime_of
from .detectors.detector_rows import LabelledRows
from .options import ReadOptions
from .table import spellings
from .table.group_index import GroupIndex
from .table.raw_column import ArrayColumn, Values
from .table.raw_table import ROWS_AT_ONCE, ArrayTable, Block, RawTable

#: What a file without rows or columns is given, so that the usual cuts and ranks still work.
_USUAL_COLUMNS = ("frequency", "snr", "template_id")
_ALL_ROWS = LabelledRows()


class Chunk(NamedTuple):
    """The triggers in some rows of a table. Their provenance counts the table's rows."""

    triggers: Triggers
    #: The number of each among the triggers of the table, which unlike its rows leave out what was dropped.
    numbers: range | Ints
    #: How many rows were another detector's, or failed the filter.
    dropped: int = 0
    #: How many of those failed it for want of a number.
    undecided: int = 0


class _Columns(NamedTuple):
    """By our name: those that the triggers keep, and those that the filter tests."""

    kept: Mapping[str, ValueColumn]
    tested: Mapping[str, ValueColumn]
    #: The one in which NaN marks an empty slot.
    slot: ValueColumn | None

    @property
    def all(self) -> list[ValueColumn]:
        return list(dict.fromkeys([*self.kept.values(), *self.tested.values(), *filter(None, [self.slot])]))


class TableReader:
    """A table, with what the options mean for it. `rows` are the detector's. Reading changes nothing here."""

    def __init__(self, raw: RawTable, options: ReadOptions, rows: LabelledRows = _ALL_ROWS) -> None:
        self.raw, self.options, self._rows = raw, options, rows
        self._time = None if raw.is_blank else ColumnFinder(raw, options.unit).time(options.columns.time)
        self.tick = options.tick_without_columns if options.tick or self._time is None else self._time.tick

    def livetime(self, site: str | None) -> Segments | None:
        """What the file says was analysed. Segments share the triggers' unit, unless they have one of their own."""
        unit = self.options.unit if self._time is None else self._time.unit
        return livetime_of(self.raw, site, unit, self.options.tick)

    @functools.cached_property
    def detector_livetime(self) -> Segments | None:
        return self.livetime(self._rows.site)

    @functools.cached_property
    def index(self) -> GroupIndex | None:
        """Where each group's rows lie. None too if rows are dropped, as the rest cannot be numbered without them."""
        raw = self.raw
        if not isinstance(raw, ArrayTable) or raw.indexed is None or self.options.where or self._rows.positions:
            return None
        return raw.indexed()

    def index_of(self, column: str) -> GroupIndex | None:
        """The index, if it is that of the column which we call so."""
        kept = None if self.raw.is_blank else self._columns.kept.get(column)
        if kept is None or self.index is None:
            return None
        return self.index if kept == ValueColumn((self.raw.names.index(self.index.name),)) else None

    def detached(self) -> TableReader | None:
        """A reader that any thread can use after the file is closed; None if the format has no such thing."""
        raw = self.raw if self.raw.is_blank else self.raw.detached(self._positions)
        if raw is None:
            return None
        reader = copy.copy(self)
        reader.raw, reader.index, reader.detector_livetime = raw, self.index, self.detector_livetime
        return reader

    def chunks(self, rows_at_once: int | None, groups: GroupTest | None = None) -> Iterator[Chunk]:
        """At least one. Rows outside `groups` may be left unread."""
        if self._time is None:
            others = self.options.columns.others
            columns = {name: np.empty(0) for name in (_USUAL_COLUMNS if others is None else others)}
            yield Chunk(adopted(np.empty(0, np.int64), columns, tick=self.tick), range(0))
        elif groups and (index := self.index_of(groups.column)):
            for start, stop in index.ranges(groups.wanted) or [(0, 0)]:
                for first in range(start, max(stop, 1), ROWS_AT_ONCE):
                    block = self._indexed_block(index, first, min(first + ROWS_AT_ONCE, stop))
                    yield self._chunk(block, first, first)
        else:
            rows = triggers = 0
            for block in self.raw.blocks(self._positions, rows_at_once):
                chunk = self._chunk(block, rows, triggers)
                triggers += len(chunk.triggers)
                rows += len(chunk.triggers) + chunk.dropped
                yield chunk

    @functools.cached_property
    def _columns(self) -> _Columns:
        finder, others = ColumnFinder(self.raw), self.options.columns.others
        if others is None:
            kept = finder.everything(self._time)
        else:
            kept = {name: finder.value(place, name) for name, place in others.items()}
        tested = {name: kept.get(name) or finder.value(name) for name in self.options.tested_names if name != "time"}
        return _Columns(kept, tested, finder.value(self.raw.empty_if_nan) if self.raw.empty_if_nan else None)

    @functools.cached_property
    def _other_positions(self) -> set[int]:
        """Those that are read for something else than the time."""
        return {position for column in self._columns.all for position in column.positions} | {*self._rows.positions}

    @property
    def _positions(self) -> list[int]:
        assert self._time is not None
        return sorted({*self._time.positions, *self._other_positions})

    def _indexed_block(self, index: GroupIndex, start: int, stop: int) -> Block:
        """The index says what its own column holds, so that one need not be read."""
        assert isinstance(self.raw, ArrayTable)
        known = self.raw.names.index(index.name)
        block = self.raw.block([position for position in self._positions if position != known], start, stop)
        return {**block, known: ArrayColumn(Values(index.values(start, stop)), self.raw.origin, index.name, start)}

    def _chunk(self, block: Block, first_row: int, first_number: int) -> Chunk:
        assert self._time is not None
        kept, tested, slot = self._columns
        where = self.options.where

        # 1. Convert the columns.
        is_last_use = self._time.main not in self._other_positions
        ticks, rounding, from_dates = self._time.read(block, self.tick, is_last_use)
        numeric_names = {*spellings.RENAMED, *(where.numeric if where else ())}
        numeric = {column for name, column in (*kept.items(), *tested.items()) if name in numeric_names}
        values = {column: column.read(block, column in numeric) for column in self._columns.all}
        provenance = Provenance(range(first_row, first_row + len(ticks)), from_dates=from_dates, rounding=rounding)

        # 2. Choose the rows. None stands for all.
        chosen, undecided = self._rows.rows(block), 0
        if slot is not None:
            chosen = _both(chosen, ~np.isnan(values[slot].array))
        if where is not None:
            arguments = {name: values[column] for name, column in tested.items()}
            passes = where.passes(arguments | {"time": Values(ticks)}, self.tick)
            if unknown := [rows for rows in map(unknown_in, arguments.values()) if rows is not None]:
                undecided = int(np.count_nonzero(_both(chosen, np.any(unknown, axis=0) & ~passes)))
            chosen = _both(chosen, passes)

        # 3. Take them. A column under two names stays one array.
        row_count, taken = len(ticks), {column: values[column] for column in kept.values()}
        if chosen is not None and not chosen.all():
            ticks, provenance = ticks[chosen], provenance.select(chosen)
            taken = {column: array.take(chosen) for column, array in taken.items()}
        filled = {column: array.filled() for column, array in taken.items()}
        table = {name: filled[column] for name, column in kept.items()}
        triggers = adopted(ticks, table, tick=self.tick, provenance=provenance)
        return Chunk(triggers, range(first_number, first_number + len(ticks)), row_count - len(ticks), undecided)


def _both(rows: Bools | None, others: Bools) -> Bools:
    return others if rows is None else rows & others


def warn_of_undecided(rows: int, options: ReadOptions) -> None:
    if rows and options.where:
        warn(
            f"{rows} rows were left out because a column in {options.where.text!r} is NaN or"
            " empty there: fill in those values, or remove the rows"
        )
