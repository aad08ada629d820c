"""Reads triggers from any source, whole or in pieces."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._util.clocks import Timeline, warn_if_clocks_differ
from .._util.provenance import Provenance, joined_rows
from .._util.ticks import NANOSECOND, Rounding
from .._util.types import Bools, Column, Ints
from ..errors import InputError, listed, warn
from ..segments import Segments, came_from_dates
from ..sources import GroupTest
from ..triggers import Triggers, adopted, provenance_of, with_livetime
from .columns.column_finder import ColumnChoice, ColumnFinder, TimeColumns
from .columns.row_filter import RowFilter, unknown_in
from .columns.segment_table import livetime_of
from .detectors.detector_rows import DetectorFilter, LabelledRows, labels_of
from .detectors.labels import Label, checked_detector, is_site_code
from .files.paths import expand
from .files.repeats import warn_of_repeats
from .formats import opened
from .segment_reader import union
from .table import spellings
from .table.raw_column import Values, is_wide, typed
from .table.raw_table import Block, RawTable
from .table.units import checked_unit

#: What a file without rows or columns is given, so that the usual cuts and ranks still work.
_USUAL_COLUMNS = ("frequency", "snr", "template_id")


def _labels_in(files: Sequence[Any], table: str | None, place: int | str | None = None) -> set[Label]:
    labels: set[Label] = set()
    for each in files:
        with opened(each, table) as contents:
            for raw in contents.tables:
                labels.update(labels_of(raw, place).labels, map(Label.of, raw.idle_detectors()))
    return labels


@dataclass(frozen=True)
class Chunk:
    file: int
    triggers: Triggers
    first_row: int = 0  # in the table of all the files


class Reading:
    """One pass over the files of a source."""

    def __init__(
        self,
        source: Any,
        detector: str | None,
        wanted: ColumnChoice,
        where: str | None = None,
        table: str | None = None,
        unit: str | None = None,
        names: Sequence[str] | None = None,
    ) -> None:
        self._detector = checked_detector(detector)
        self._wanted = wanted
        self._filter = None if where is None else RowFilter(where)
        if table is not None and not isinstance(table, str):
            raise InputError(f"table is {table!r}: give the name of a table in the file")
        self._table, self._unit = table, checked_unit(unit)
        #: That of the tables so far, with the file that set it.
        self.tick, self._tick_origin = self._unit.tick if self._unit else NANOSECOND, ""
        self._has_rows = self._has_text = False
        if type(source) in (list, tuple) and not source:
            raise InputError("the list of trigger files is empty: check the pattern that made it")
        self.files = expand(source, detector)
        self._livetimes: list[Segments] = []
        self._without_livetime: list[str] = []
        self._undecided = 0
        self._names = names or [self.origin_of(file) for file in range(len(self.files))]
        self._file_rows = [0] * len(self.files)
        self._rows_before = 0
        steps = {
            "channel": None if detector is None or is_site_code(detector) else detector,
            "table": table,
            "columns": wanted.renamings(),
            "unit": self._unit and not self._unit.is_seconds and self._unit.name,
            "where": self._filter and self._filter.canonical,
        }
        self.preparation = {setting: value for setting, value in steps.items() if value}

    def origin_of(self, file: int) -> str:
        source = self.files[file]
        return source if isinstance(source, str) else f"table {file}"

    def tables(self) -> Iterator[tuple[int, RawTable, LabelledRows]]:
        """The detector's tables, each with the number of its file. Their livetime is noted on the way."""
        filtered = tuple(self._filter.names) if self._filter else ()
        detector_filter = DetectorFilter(self._detector, self._wanted.detector, filtered)
        name = self._detector
        if len(self.files) > 1 and name and not Label.of(name).site:  # it may be the user's own, or one file's
            rereadable = [own for own in self.files if not isinstance(own, str) or os.path.isfile(own)]
            detector_filter.everywhere = _labels_in(rereadable, self._table, self._wanted.detector) or None
        for file, source in enumerate(self.files):
            with opened(source, self._table) as contents:
                if not contents.tables:
                    raise InputError(
                        f"{source} holds no triggers{', only segments' * bool(contents.flags)}: give a trigger file"
                        " here, and segment files as segments or vetoes"
                    )
                for raw in contents.tables:
                    raw.expect(self._wanted.names() + list(filtered))
                for raw, pick in detector_filter.among(contents.tables):
                    if (livetime := self.livetime_of(raw, pick.site)) is not None:
                        self._livetimes.append(livetime)
                    elif not raw.is_blank:
                        self._without_livetime.append(raw.origin)
                    self._has_text |= not raw.is_blank or bool(getattr(getattr(raw, "text", None), "data", b"").strip())
                    yield file, raw, pick
        more = f", with the {len(self.files) - 1} files after it," if len(self.files) > 1 else ""
        detector_filter.finish(self.origin_of(0) + more)

    def livetime_of(self, raw: RawTable, site: str | None) -> Segments | None:
        """Segments beside the triggers share their unit, unless they have one of their own."""
        has_unit = isinstance(raw.segments, RawTable) and not raw.is_blank
        return livetime_of(raw, site, self.time_in(raw).unit if has_unit else self._unit)

    def time_in(self, raw: RawTable) -> TimeColumns:
        time = ColumnFinder(raw, self._unit).time(self._wanted.time)
        if self._tick_origin and time.tick != self.tick:
            raise InputError(
                f"only one of {self._tick_origin} and {raw.origin} counts picoseconds: give the files one unit of time"
            )
        self.tick, self._tick_origin = time.tick, raw.origin
        return time

    def whole(self) -> Triggers:
        return self.joined(list(self.chunks(None)))

    def joined(self, chunks: Sequence[Chunk]) -> Triggers:
        warn_of_repeats([(chunk.file, self.origin_of(chunk.file), chunk.triggers) for chunk in chunks])
        warn_if_clocks_differ(_timeline(self.origin_of(chunk.file), chunk.triggers) for chunk in chunks)
        parts = [provenance_of(chunk.triggers) for chunk in chunks]
        is_one_table = len(self.files) == 1 and not isinstance(self.files[0], str)
        provenance = Provenance(
            joined_rows([part.rows for part in parts]),
            () if is_one_table else self._names,
            np.cumsum([0, *self._file_rows[:-1]]).tolist(),
            self.preparation,
            any(part.from_dates for part in parts),
            _coarsest(parts),
        )
        return join([chunk.triggers for chunk in chunks], provenance)

    def finished(
        self, triggers: Triggers, segments: Segments | None, vetoes: Segments | None, given: Segments | None
    ) -> Triggers:
        """After a pass: the triggers with their livetime. `given` are the segments that the user gave."""
        for name, own in (("the segments", given), ("the vetoes", vetoes)):
            if own is not None:
                timeline = Timeline(name, own.ticks, own.tick, came_from_dates(own))
                warn_if_clocks_differ([_timeline(self.origin_of(0), triggers), timeline])
        self.warn_if_empty(given is not None)
        return with_livetime(triggers, segments, vetoes)

    def warn_if_empty(self, has_segments: bool) -> None:
        """A job that found nothing says so by its livetime. Any other table without rows may have been cut short."""
        by_position = any(isinstance(place, int) for place in self._wanted.time)
        if not self._has_rows and not self._livetimes and (has_segments or not by_position):
            warn(
                f"{self.origin_of(0)} has {'no header and ' * (not self._has_text)}no rows: check that it was written"
                " in full, since time without triggers lowers the rate"
            )

    def count_rows(self) -> int:
        """A pass that reads no triggers, and finds their livetime and their tick."""
        rows = 0
        for _, raw, _ in self.tables():
            if not raw.is_blank:
                self.time_in(raw)
            rows += raw.count_rows()
        self._has_rows = rows > 0
        return rows

    def chunks(self, rows_at_once: int | None, groups: GroupTest | None = None) -> Iterator[Chunk]:
        """Chunks with rows, or else one without. Rows outside `groups` may be left unread."""
        empty, any_rows, before = None, False, 0
        for file, raw, pick in self.tables():
            rows, rows_before = 0, self._rows_before
            for rows, triggers in () if raw.is_blank else self._read(raw, pick, rows_at_once, groups):
                if len(triggers):
                    any_rows = True
                    yield Chunk(file, triggers, before + rows - len(triggers))
                elif empty is None:
                    empty = triggers
            before += rows
            self._file_rows[file] += self._rows_before - rows_before
        self._has_rows = self._rows_before > 0
        self._warn_of_undecided()
        if not any_rows:
            others = self._wanted.others
            blank = {name: np.empty(0) for name in (_USUAL_COLUMNS if others is None else others)}
            yield Chunk(0, adopted(np.empty(0, np.int64), blank, tick=self.tick) if empty is None else empty)

    def _warn_of_undecided(self) -> None:
        if self._undecided and self._filter:
            warn(
                f"{self._undecided} rows were left out because a column in {self._filter.text!r} is NaN or"
                " empty there: fill in those values, or remove the rows"
            )

    def livetime(self, given: Segments | None) -> Segments | None:
        """After a pass: the files' own livetime, within the segments given."""
        if not self._livetimes:
            return given
        if self._without_livetime:
            if given is not None:
                return given
            raise InputError(
                f"some files record their livetime, but not {listed(self._without_livetime, 3)}: give segments"
            )
        own = union(self._livetimes)
        return own if given is None else own & given

    def _read(
        self, raw: RawTable, pick: LabelledRows, rows_at_once: int | None, groups: GroupTest | None
    ) -> Iterator[tuple[int, Triggers]]:
        """Blocks of triggers, each with the number of the table's triggers up to its end."""
        finder, others, test = ColumnFinder(raw), self._wanted.others, self._filter
        time = self.time_in(raw)
        kept = (
            finder.everything(time)
            if others is None
            else {name: finder.value(own, name) for name, own in others.items()}
        )
        tested = {name: kept.get(name) or finder.value(name) for name in (test.names if test else ()) if name != "time"}
        needed = kept | tested | ({"": finder.value(raw.empty_if_nan)} if raw.empty_if_nan else {})
        numeric = {
            column for name, column in needed.items() if name in spellings.RENAMED or (test and name in test.numeric)
        }
        positions = {position for column in needed.values() for position in column.positions} | {*pick.positions}
        stored = sorted({*time.positions, *positions})
        blocks: Iterator[tuple[int | None, Block]] = ((None, block) for block in raw.blocks(stored, rows_at_once))
        # Where rows are dropped, those that are kept cannot be numbered without reading all.
        passed, table_start = 0, self._rows_before
        for first_row, block in blocks:
            ticks, rounding, from_dates = time.read(block, self.tick, last_use=time.main not in positions)
            arrays = {column: column.read(block, column in numeric) for column in dict.fromkeys(needed.values())}
            start = self._rows_before if first_row is None else table_start + first_row
            self._rows_before = start + len(ticks)
            provenance = Provenance(range(start, self._rows_before), from_dates=from_dates, rounding=rounding)
            rows = pick.rows(block)
            if raw.empty_if_nan:
                rows = ~np.isnan(arrays[needed[""]].array) & (True if rows is None else rows)
            if test is not None:
                rows = self._passing(
                    test, {name: arrays[own] for name, own in tested.items()} | {"time": Values(ticks)}, rows
                )
            if rows is not None and not rows.all():
                provenance = provenance.select(rows)
                ticks, arrays = ticks[rows], {column: arrays[column].take(rows) for column in set(kept.values())}
            filled = {column: arrays[column].filled() for column in set(kept.values())}
            table = {name: filled[column] for name, column in kept.items()}
            passed = (passed if first_row is None else first_row) + len(ticks)
            yield (
                passed,
                adopted(ticks, table, tick=self.tick, provenance=provenance),
            )

    def _passing(self, test: RowFilter, tested: dict[str, Values], picked: Bools | None) -> Bools:
        """The picked rows that pass. Those that fail with a missing number are counted."""
        passes, mine = test.passes(tested, self.tick), True if picked is None else picked
        if unknown := [own for values in tested.values() if (own := unknown_in(values)) is not None]:
            self._undecided += int(np.count_nonzero(np.any(unknown, axis=0) & ~passes & mine))
        return np.asarray(passes & mine)


def _timeline(name: str, triggers: Triggers) -> Timeline:
    return Timeline(name, triggers.ticks, triggers.tick, provenance_of(triggers).from_dates)


def join(chunks: Sequence[Triggers], provenance: Provenance) -> Triggers:
    """The rows of all pieces, in the columns that they share."""
    if len(chunks) == 1:
        return adopted(chunks[0].ticks, chunks[0].columns, tick=chunks[0].tick, provenance=provenance)
    names = list(dict.fromkeys(name for chunk in chunks for name in chunk.columns))
    shared = [name for name in names if all(name in chunk.columns for chunk in chunks)]
    if shared != names:
        missing = listed([name for name in names if name not in shared])
        warn(f"only some of the files have {missing}, which were left out: name the columns you need in `columns`")
    joined: dict[tuple[int, ...], Column] = {}  # a column under two names stays one array
    table = {}
    for name in shared:
        parts = [chunk[name] for chunk in chunks]
        if (key := tuple(map(id, parts))) not in joined:
            joined[key] = _concatenated(parts)
        table[name] = joined[key]
    ticks: Ints = np.concatenate([chunk.ticks for chunk in chunks])
    return adopted(ticks, table, tick=chunks[0].tick, provenance=provenance)


def _concatenated(parts: Sequence[Column]) -> Column:
    """NumPy would make text of numbers that meet text, and floats of wide integers that meet floats or other signs."""
    kinds = {part.dtype.kind for part in parts}
    if len(kinds) > 1 and any(map(is_wide, parts)):
        return typed(np.concatenate(parts, dtype=object)).filled()
    return np.concatenate(parts, dtype=object if len({kind in "fiub" for kind in kinds}) > 1 else None)


def _coarsest(parts: Sequence[Provenance]) -> Rounding | None:
    """A short file may have few decimals by chance, so doubt alone counts only where it touches many rows."""
    total = sum(len(part.rows) for part in parts)
    rounded = [(part.rounding, len(part.rows)) for part in parts if part.rounding and len(part.rows)]
    rounded.sort(key=lambda each: -each[0].spacing)
    rows = 0
    for rounding, count in rounded:
        rows += count
        if rounding.certain or count >= 10 or 2 * rows > total:
            return rounding
    return None
