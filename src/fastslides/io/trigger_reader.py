"""Reads triggers from any source, whole or in pieces."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._util.provenance import Provenance, joined_rows
from .._util.ticks import Rounding
from .._util.types import Column, Ints, Table
from ..errors import InputError, warn
from ..segments import Segments
from ..sources import GroupTest
from ..triggers import Triggers
from . import spellings
from .column_finder import ColumnChoice, ColumnFinder, ColumnsLike
from .detector_rows import DetectorFilter, LabelledRows, labels_of
from .detectors import checked_detector, is_site_code, shortest_names
from .formats import opened
from .paths import expand
from .raw_table import ArrayTable, Block, RawTable, listed
from .repeats import warn_of_repeats
from .row_filter import RowFilter
from .segment_reader import load_segments, union

ROWS_AT_ONCE = 1 << 20
#: What a file without rows or columns is given, so that the usual cuts and ranks still work.
_USUAL_COLUMNS = ("frequency", "snr", "template_id")


def read_triggers(
    source: Any,
    detector: str | None = None,
    *,
    segments: Any = None,
    vetoes: Any = None,
    columns: ColumnsLike = None,
    where: str | None = None,
    table: str | None = None,
) -> Triggers:
    """Read one detector's triggers, with their livetime if the files record it.

    The format is found from the content. Rows keep the order of the files, and of the rows in each.

    Parameters
    ----------
    source
        A path, a glob, a LAL cache, a table in memory, or a list of those.
    detector
        Whose triggers to take, where there are several: a name such as ``"H1"``, or a channel.
    segments, vetoes
        Anything that `read_segments` takes. Where the files record their livetime, only the part of
        `segments` inside it counts.
    columns
        The columns to load besides the time: a list of names, or a mapping from your name to a name or a
        position in the file. By default, and if a mapping says only where ``time`` is, all named columns.
    where
        Keep the rows that pass a test such as ``"snr >= 6 and frequency < 500"``.
    table
        The dataset, group, tree, array or table to read, where a file has several.

    Examples
    --------
    >>> read_triggers({"GPStime": [1.5, 2.5], "SNR": [5.0, 9.0]}, where="snr >= 6").times.tolist()
    [2.5]
    """
    reading = Reading(source, detector, ColumnChoice.of(columns), where, table)
    given, vetoes = load_livetime(segments, vetoes, detector)
    return reading.whole()._with_livetime(reading.livetime(given), vetoes)


def detectors_in(source: Any, *, table: str | None = None) -> list[str]:
    """The names that `detector` may take, in order; none if the source does not say."""
    labels: set[str] = set()
    for each in expand(source):
        with opened(each, table) as contents:
            for raw in contents.tables:
                labels.update(labels_of(raw)[0], raw.idle_detectors())
    return shortest_names(labels)


def load_livetime(segments: Any, vetoes: Any, detector: str | None) -> tuple[Segments | None, Segments | None]:
    return (
        None if segments is None else load_segments(segments, detector, what="segments"),
        None if vetoes is None else load_segments(vetoes, detector, what="vetoes"),
    )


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
        where: str | None,
        table: str | None,
        names: Sequence[str] | None = None,
    ) -> None:
        self._detector = checked_detector(detector)
        self._wanted = wanted
        self._filter = None if where is None else RowFilter(where)
        if table is not None and not isinstance(table, str):
            raise InputError(f"table is {table!r}: give the name of a table in the file")
        self._table = table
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
        for file, source in enumerate(self.files):
            with opened(source, self._table) as contents:
                if not contents.tables:
                    raise InputError(
                        f"{source} holds no triggers{', only segments' * bool(contents.flags)}: give"
                        " a trigger file"
                        " here, and segment files as segments or vetoes"
                    )
                for raw, pick in detector_filter.among(contents.tables):
                    if (livetime := raw.livetime(self._detector)) is not None:
                        self._livetimes.append(livetime)
                    elif not raw.is_blank:
                        self._without_livetime.append(raw.origin)
                    yield file, raw, pick
        more = f", like the {len(self.files) - 1} files after it," if len(self.files) > 1 else ""
        detector_filter.check_found(self.origin_of(0) + more)

    def whole(self) -> Triggers:
        return self.joined(list(self.chunks(None)))

    def joined(self, chunks: Sequence[Chunk]) -> Triggers:
        warn_of_repeats([(chunk.file, self.origin_of(chunk.file), chunk.triggers) for chunk in chunks])
        rows = joined_rows([chunk.triggers._provenance.rows for chunk in chunks])
        is_one_table = len(self.files) == 1 and not isinstance(self.files[0], str)
        starts = np.cumsum([0, *self._file_rows[:-1]]).tolist()
        provenance = Provenance(rows, () if is_one_table else self._names, starts, self.preparation)
        return join([chunk.triggers for chunk in chunks], provenance)

    def chunks(self, rows_at_once: int | None, groups: GroupTest | None = None) -> Iterator[Chunk]:
        """Pieces with rows, or else one without. Rows outside `groups` may be left unread."""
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
        if self._undecided and self._filter:
            warn(
                f"{self._undecided} rows were left out because a column in {self._filter.text!r} is NaN or"
                " empty there: fill in those values, or remove the rows"
            )
        if not any_rows:
            others = self._wanted.others
            headerless = any(isinstance(place, int) for place in self._wanted.time)
            if empty is None and not headerless and not self._livetimes:
                warn(f"{self.origin_of(0)} has no header and no rows: check that it was written in full")
            blank = {name: np.empty(0) for name in (_USUAL_COLUMNS if others is None else others)}
            yield Chunk(0, Triggers._adopt(np.empty(0, np.int64), blank, None, None) if empty is None else empty)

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
        time = finder.time(self._wanted.time)
        if others is None:
            kept = finder.everything(time)
        else:
            kept = {name: finder.value(place) for name, place in others.items()}
        tested = {name: kept.get(name) or finder.value(name) for name in (test.names if test else ()) if name != "time"}
        needed = kept | tested
        numeric = {
            column for name, column in needed.items() if name in spellings.RENAMED or (test and name in test.numeric)
        }
        positions = {position for column in needed.values() for position in column.positions}
        if pick.position is not None:
            positions.add(pick.position)
        stored = sorted({*time.positions, *positions})
        blocks: Iterator[tuple[int | None, Block]] = ((None, block) for block in raw.blocks(stored, rows_at_once))
        # Where rows are dropped, those that are kept cannot be numbered without reading all.
        if groups and groups.column in kept and test is None and pick.position is None:
            blocks = _indexed_blocks(raw, stored, kept[groups.column].positions, groups) or blocks
        passed, table_start = 0, self._rows_before
        for first_row, block in blocks:
            ticks, rounding = time.read(block, last_use=time.seconds not in positions)
            arrays = {column: column.read(block, column in numeric) for column in dict.fromkeys(needed.values())}
            start = self._rows_before if first_row is None else table_start + first_row
            self._rows_before = start + len(ticks)
            provenance = Provenance(range(start, self._rows_before))
            rows = pick.rows(block)
            if test is not None:
                values = {name: arrays[column] for name, column in tested.items()}
                passes = test.passes(values | {"time": ticks})
                rows = self._count_undecided(values, passes, rows)
            if rows is not None and not rows.all():
                provenance = provenance.select(rows)
                ticks, arrays = ticks[rows], {column: arrays[column][rows] for column in set(kept.values())}
            table = {name: arrays[column] for name, column in kept.items()}
            passed = (passed if first_row is None else first_row) + len(ticks)
            yield (
                passed,
                Triggers._adopt(
                    ticks, table, None, None, rounding=rounding if len(ticks) else None, provenance=provenance
                ),
            )

    def _count_undecided(self, tested: Table, passes: Column, picked: Column | None) -> Column:
        """Note the rows that fail the filter with a NaN in it; return the rows to keep."""
        unknown = np.zeros(len(passes), bool)
        for values in tested.values():
            if values.dtype.kind == "f":
                unknown |= np.isnan(values)
        mine = True if picked is None else picked
        self._undecided += int(np.count_nonzero(unknown & ~passes & mine))
        return np.asarray(passes & mine)


def _indexed_blocks(
    raw: RawTable, positions: Sequence[int], key: Sequence[int], groups: GroupTest
) -> Iterator[tuple[int, Block]] | None:
    """The blocks that hold `groups`, each with its first row; None if the table has no index of that key."""
    if not isinstance(raw, ArrayTable) or raw.load_index is None:
        return None
    index = raw.load_index()
    if [raw.names[position] for position in key] != [index.name]:
        return None

    def blocks() -> Iterator[tuple[int, Block]]:
        for start, stop in index.ranges(groups.wanted):
            for first in range(start, stop, ROWS_AT_ONCE):
                block = raw.block(positions, first, min(first + ROWS_AT_ONCE, stop))
                index.check(block[key[0]].values(), first)
                yield first, block
        yield raw.rows, raw.block(positions, raw.rows, raw.rows)

    return blocks()


def join(chunks: Sequence[Triggers], provenance: Provenance) -> Triggers:
    """The rows of all pieces, in the columns that they share."""
    if len(chunks) == 1:
        only = chunks[0]
        return Triggers._adopt(only.ticks, dict(only.columns), None, None, only.tick, only._rounding, provenance)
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
            is_mixed = len({part.dtype.kind in "fiub" for part in parts}) > 1
            joined[key] = np.concatenate(parts, dtype=object if is_mixed else None)
        table[name] = joined[key]
    ticks: Ints = np.concatenate([chunk.ticks for chunk in chunks])
    return Triggers._adopt(ticks, table, None, None, rounding=_coarsest(chunks), provenance=provenance)


def _coarsest(chunks: Sequence[Triggers]) -> Rounding | None:
    """A short file may have few decimals by chance, so doubt alone counts only where it touches many rows."""
    total = sum(map(len, chunks))
    rounded = [(chunk._rounding, len(chunk)) for chunk in chunks if chunk._rounding]
    rounded.sort(key=lambda each: -each[0].spacing)
    rows = 0
    for rounding, count in rounded:
        rows += count
        if rounding.certain or count >= 10 or 2 * rows > total:
            return rounding
    return None
