"""One pass over the files of a source: finds the detector's tables, reads them, and returns what it found."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._util.clocks import Timeline, warn_if_clocks_differ
from .._util.provenance import Provenance, joined_rows
from .._util.types import Ints
from ..errors import InputError, argument, listed, warn
from ..segments import Segments
from ..sources import GroupTest
from ..triggers import Triggers, provenance_of
from .columns.column_finder import Place
from .detectors.detector_rows import DetectorFilter, labels_of
from .detectors.labels import Label
from .files.joining import coarsest_rounding, join
from .files.paths import expand
from .files.repeats import warn_of_repeats
from .formats import opened
from .options import ReadOptions
from .segment_reader import union
from .table_reader import Chunk, TableReader, warn_of_undecided

#: Each with the number of its file.
Tables: TypeAlias = Iterable[tuple[int, TableReader]]


def files_in(source: Any, detector: str | None) -> list[Any]:
    """The paths and the tables in memory that a source of triggers stands for."""
    if type(source) in (list, tuple) and not source:
        raise InputError("the list of trigger files is empty: check the pattern that made it")
    return expand(source, detector)


def names_of(files: Sequence[Any]) -> list[str]:
    """For messages."""
    return [file if isinstance(file, str) else f"table {number}" for number, file in enumerate(files)]


def labels_in(files: Sequence[Any], table: str | None, place: Place | None = None) -> set[Label]:
    labels: set[Label] = set()
    for file in files:
        with opened(file, table) as contents:
            for raw in contents.tables:
                labels.update(labels_of(raw, place).labels, map(Label.of, raw.idle_detectors()))
    return labels


def tables_in(files: Sequence[Any], options: ReadOptions) -> Iterator[tuple[int, TableReader]]:
    """The detector's tables. A file is closed once its last table has had its turn."""
    detector, place = options.detector, options.columns.detector
    detector_filter = DetectorFilter(detector, place, options.tested_names)
    if len(files) > 1 and detector and not Label.of(detector).site:  # it may be the user's own name, or one file's
        rereadable = [file for file in files if not isinstance(file, str) or os.path.isfile(file)]
        detector_filter.everywhere = labels_in(rereadable, options.table, place) or None
    for number, file in enumerate(files):
        with opened(file, options.table) as contents:
            if not contents.tables:
                held = "no triggers, only segments" if contents.flags else "no triggers"
                raise InputError(
                    f"{file} holds {held}: give a trigger file here, and segment files as segments or vetoes"
                )
            for raw in contents.tables:
                raw.expect(options.column_names)
            for raw, rows in detector_filter.among(contents.tables):
                yield number, TableReader(raw, options, rows)
    more = f", with the {len(files) - 1} files after it," if len(files) > 1 else ""
    detector_filter.finish(names_of(files[:1])[0] + more)


class TableFacts(NamedTuple):
    """What is left of a table when its file is closed."""

    file: int
    origin: str
    rows: int
    tick: float
    livetime: Segments | None
    is_blank: bool
    has_text: bool

    @classmethod
    def of(cls, file: int, reader: TableReader) -> TableFacts:
        raw = reader.raw
        return cls(
            file, raw.origin, raw.count_rows(), reader.tick, reader.detector_livetime, raw.is_blank, raw.has_text
        )


class PlacedChunk(NamedTuple):
    chunk: Chunk
    file: int
    #: How many rows, and how many triggers, the tables before its own have.
    rows_before: int
    triggers_before: int


@dataclass(frozen=True)
class Found:
    """What a pass found."""

    options: ReadOptions
    tables: Sequence[TableFacts]
    #: Those with triggers, or else one without. None at all if no rows were read.
    chunks: Sequence[PlacedChunk] = ()

    def __post_init__(self) -> None:
        origins = {table.tick: table.origin for table in self.tables if not table.is_blank}
        if len(origins) > 1:
            (fine, one), (_, other), *_ = sorted(origins.items())
            counted = "picoseconds" if fine == 1e-12 else f"ticks of {fine:g} s"
            raise InputError(
                f"only one of {other} and {one} counts {counted}: give the files one unit of time, or give `tick`"
            )

    @property
    def tick(self) -> float:
        return next((table.tick for table in self.tables if not table.is_blank), self.options.tick_without_columns)

    @property
    def rows(self) -> int:
        """Of all the tables, with those that are dropped."""
        return sum(table.rows for table in self.tables)

    def livetime(self, given: Segments | None) -> Segments | None:
        """The files' own, within the segments given."""
        livetimes = [table.livetime for table in self.tables if table.livetime is not None]
        if not livetimes:
            return given
        if without := [table.origin for table in self.tables if table.livetime is None and not table.is_blank]:
            if given is not None:
                return given
            remedy = f"give {argument('segments')}"
            raise InputError(f"some files record their livetime, but not {listed(without, 3)}: {remedy}")
        recorded = union(livetimes, self.tick)
        return recorded if given is None else recorded & union([given], self.tick)

    def warn_if_empty(self, name: str, has_segments: bool) -> None:
        """A job that found nothing says so by its livetime. Any other table without rows may have been cut short."""
        by_position = any(isinstance(place, int) for place in self.options.columns.time)
        has_livetime = any(table.livetime is not None for table in self.tables)
        if not self.rows and not has_livetime and (has_segments or not by_position):
            lacking = "no rows" if any(table.has_text for table in self.tables) else "no header and no rows"
            warn(
                f"{name} has {lacking}: check that it was written in full, since time without triggers lowers the rate"
            )

    def triggers(self, names: Sequence[str], steps: Mapping[str, str], from_files: bool = True) -> Triggers:
        """All the chunks as one table, without livetime. `names` are those of the files."""
        parts = [(placed.file, names[placed.file], placed.chunk.triggers) for placed in self.chunks]
        warn_of_repeats(parts)
        warn_if_clocks_differ(timeline_of(name, triggers) for _, name, triggers in parts)
        origins = [provenance_of(triggers) for _, _, triggers in parts]
        file_rows = np.zeros(len(names) + 1, np.int64)
        for table in self.tables:
            file_rows[table.file + 1] += table.rows
        provenance = Provenance(
            joined_rows(
                [_after(placed.rows_before, provenance_of(placed.chunk.triggers).rows) for placed in self.chunks]
            ),
            names if from_files else (),
            file_rows.cumsum()[:-1].tolist(),
            steps,
            any(origin.from_dates for origin in origins),
            coarsest_rounding(origins),
        )
        return join([triggers for _, _, triggers in parts], provenance)

    def numbers(self) -> Ints:
        """The row that each of `triggers` would have if the source were read whole."""
        rows = joined_rows([_after(placed.triggers_before, placed.chunk.numbers) for placed in self.chunks])
        return np.arange(rows.start, rows.stop) if isinstance(rows, range) else rows


def survey(tables: Tables, options: ReadOptions) -> Found:
    """The tables' sizes, tick and livetime, without their rows."""
    return Found(options, [TableFacts.of(file, reader) for file, reader in tables])


def read_tables(
    tables: Tables,
    options: ReadOptions,
    rows_at_once: int | None = None,
    groups: GroupTest | None = None,
    keep: Callable[[Chunk], Chunk] = lambda chunk: chunk,
) -> Found:
    """`keep` says what to keep of each chunk as it is read. Rows outside `groups` may be left unread."""
    facts: list[TableFacts] = []
    filled: list[PlacedChunk] = []
    empty: dict[bool, PlacedChunk] = {}  # the first, by whether its table is blank
    rows = triggers = undecided = 0
    for file, reader in tables:
        dropped = 0
        for chunk in reader.chunks(rows_at_once, groups):
            dropped += chunk.dropped
            undecided += chunk.undecided
            if len(chunk.triggers):
                filled.append(PlacedChunk(keep(chunk), file, rows, triggers))
            else:
                empty.setdefault(reader.raw.is_blank, PlacedChunk(chunk, file, rows, triggers))
        facts.append(TableFacts.of(file, reader))
        rows += facts[-1].rows
        triggers += facts[-1].rows - dropped
    warn_of_undecided(undecided, options)
    if not filled:
        placed = empty[min(empty)]
        filled = [placed._replace(chunk=keep(placed.chunk))]
    return Found(options, facts, filled)


def timeline_of(name: str, triggers: Triggers) -> Timeline:
    return Timeline(name, triggers.ticks, triggers.tick, provenance_of(triggers).from_dates)


def _after(before: int, rows: range | Ints) -> range | Ints:
    if isinstance(rows, range):
        return range(rows.start + before, rows.stop + before, rows.step)
    return rows + before if before else rows
