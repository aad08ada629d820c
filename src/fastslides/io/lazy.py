"""Triggers that stay in their files until a part of them is needed."""

from __future__ import annotations

import copy
import functools
import hashlib
import operator
import os
import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._util.provenance import Provenance
from .._util.ticks import scalar_to_ticks, to_seconds
from .._util.types import Bools, Ints
from ..errors import InputError, counted, warn
from ..sources import GroupTest, TriggerSource
from ..triggers import Triggers, provenance_of, with_livetime
from .columns.column_finder import ColumnsLike
from .options import ReadOptions
from .segment_reader import load_livetime, union
from .source_reader import Found, Tables, files_in, read_tables, survey, tables_in
from .table.raw_table import ROWS_AT_ONCE
from .table_reader import Chunk, TableReader

_SAMPLED_BYTES = 1 << 16


def open_triggers(
    source: Any,
    detector: str | None = None,
    *,
    segments: Any = None,
    vetoes: Any = None,
    columns: ColumnsLike = None,
    where: str | None = None,
    table: str | None = None,
    unit: str | None = None,
    tick: float | None = None,
) -> TriggerSource:
    """Like `read_triggers`, but only the livetime is read now.

    A `Network` then reads the triggers a part at a time, on the workers if there are any, which must see
    the files at the same paths. Name the columns that cuts and the rank need, since all are read otherwise.

    Parameters
    ----------
    source, detector, segments, vetoes, columns, where, table, unit, tick
        As for `read_triggers`, but `source` must be files.

    Returns
    -------
    TriggerSource
        It holds the paths and the livetime, and is cheap to send to a worker.
    """
    options = ReadOptions.of(detector, columns=columns, where=where, table=table, unit=unit, tick=tick)
    return FileSource(source, options, segments, vetoes)


class _Files:
    """A source's files. Where their format allows, each is opened once, and its parts are then read without that."""

    def __init__(self, paths: Sequence[str], options: ReadOptions) -> None:
        self.paths, self.options = paths, options
        self._lock = threading.Lock()
        self._versions: object = None
        self._detached: list[tuple[int, TableReader]] | None = None
        self._are_detachable = True

    def tables(self) -> Tables:
        with self._lock:
            if self._are_detachable and (versions := list(map(_version, self.paths))) != self._versions:
                self._detached, self._versions = self._detach(), versions
                self._are_detachable = self._detached is not None
            return tables_in(self.paths, self.options) if self._detached is None else self._detached

    def _detach(self) -> list[tuple[int, TableReader]] | None:
        tables = []
        for file, reader in tables_in(self.paths, self.options):
            if (detached := reader.detached()) is None:
                return None
            tables.append((file, detached))
        return tables

    def __reduce__(self) -> tuple[Any, ...]:
        return _Files, (self.paths, self.options)


def _version(path: str) -> tuple[int, ...] | None:
    """What changes if the file does. A file that is gone is left for the reader to report."""
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


class FileSource(TriggerSource):
    def __init__(self, source: Any, options: ReadOptions, segments: Any, vetoes: Any) -> None:
        names = files_in(source, options.detector)
        if not all(isinstance(name, str) for name in names):
            raise InputError("open_triggers takes files: use read_triggers for a table in memory")
        self._provenance = Provenance(range(0), names, steps=options.steps)
        self._changes: tuple[Callable[[Triggers], Triggers], ...] = ()
        self._replaced: frozenset[str] = frozenset()
        # Unlike abspath, this leaves "link/.." for the system to follow.
        self._files = _Files([os.path.join(os.getcwd(), name) for name in names], options)
        if len(set(map(os.path.realpath, names))) < len(names):
            warn("a trigger file is listed more than once, so its triggers count twice: give each file once")
        segments, vetoes = load_livetime(segments, vetoes, options.detector, options.tick)
        found = survey(tables_in(names, options), options)
        found.warn_if_empty(names[0], has_segments=segments is not None)
        self._rows, self.tick = found.rows, found.tick
        self.segments, self._vetoes = (
            None if times is None else union([times], self.tick) for times in (found.livetime(segments), vetoes)
        )

    def read(self) -> Triggers:
        files = self._files
        return self._joined(read_tables(tables_in(files.paths, files.options), files.options, keep=self._changed))

    def with_columns(self, /, **columns: Callable[[Triggers], ArrayLike]) -> TriggerSource:
        if not all(map(callable, columns.values())):
            raise InputError("triggers left in their files take new columns as functions, as in x=lambda t: t['snr']")
        if not columns:
            return self
        step = operator.methodcaller("with_columns", **columns)
        return self._after("added columns", ", ".join(sorted(columns)), step, _replaced=self._replaced.union(columns))

    def shifted(self, seconds: float) -> TriggerSource:
        if not (shift := scalar_to_ticks(seconds, self.tick, "seconds")):
            return self
        segments, vetoes = (times and times.shifted(seconds) for times in (self.segments, self._vetoes))
        step = operator.methodcaller("shifted", seconds)
        return self._after("shift", f"{to_seconds(shift, self.tick)} s", step, segments=segments, _vetoes=vetoes)

    def _where(self, description: str, passes: Callable[[Triggers], Bools]) -> TriggerSource:
        return self._after("where", description, functools.partial(_passing, passes))

    def _after(self, setting: str, value: str, step: Callable[[Triggers], Triggers], **attributes: Any) -> FileSource:
        """A copy that takes one more step with each chunk."""
        new = copy.copy(self)
        vars(new).update(
            attributes, _provenance=self._provenance.after(setting, value), _changes=(*self._changes, step)
        )
        return new

    def _read_part(self, wanted: Callable[[Triggers], Bools], groups: GroupTest | None) -> tuple[Triggers, Ints]:
        def keep(chunk: Chunk) -> Chunk:
            changed = self._changed(chunk)
            return _with_triggers(changed, _passing(wanted, changed.triggers))

        indexed = None if groups is None or groups.column in self._replaced else groups
        found = read_tables(self._files.tables(), self._files.options, ROWS_AT_ONCE, indexed, keep)
        return self._joined(found), found.numbers()

    def _group_sizes(self, column: str) -> tuple[Ints, Ints] | None:
        if column in self._replaced:
            return None
        indexes = []
        for _, reader in self._files.tables():
            if (index := reader.index_of(column)) is not None:
                indexes.append(index)
            elif not reader.raw.is_blank:
                return None
        if not indexes:
            return None
        fullest = max(indexes, key=lambda index: len(index.sizes))
        sizes = np.zeros(len(fullest.sizes), np.int64)
        for index in indexes:
            sizes[: len(index.sizes)] += index.sizes
        return fullest.order, sizes[fullest.order]

    def _changed(self, chunk: Chunk) -> Chunk:
        triggers = chunk.triggers
        for change in self._changes:
            triggers = change(triggers)
        return _with_triggers(chunk, triggers)

    def _joined(self, found: Found) -> Triggers:
        triggers = found.triggers(self._provenance.files, self._provenance.steps)
        return with_livetime(triggers, self.segments, self._vetoes)

    def _rough_length(self) -> int:
        return self._rows

    def _identity(self) -> dict[str, Any]:
        """From the size, the middle and both ends of each file: hashing all would cost as much as the run."""
        paths, read_as = self._files.paths, self._files.options
        digest = hashlib.sha256()
        for file in paths:
            size = os.path.getsize(file)
            digest.update(str(size).encode())
            with open(file, "rb") as stream:
                for offset in (0, size // 2, max(size - _SAMPLED_BYTES, 0)):
                    stream.seek(offset)
                    digest.update(stream.read(_SAMPLED_BYTES))
        names = [os.path.basename(file) for file in paths]
        options = {"detector": read_as.detector, "where": read_as.where and read_as.where.text, "table": read_as.table}
        options |= {name: step for name, step in self._provenance.steps.items() if name in ("unit", "shift")}
        return {"files": names, "rows": self._rows, "sha256_of_samples": digest.hexdigest(), **options}

    def __repr__(self) -> str:
        return f"<TriggerSource: up to {self._rows} rows in {counted(len(self._files.paths), 'file')}>"


def _passing(passes: Callable[[Triggers], Bools], triggers: Triggers) -> Triggers:
    picked = passes(triggers)
    return triggers if picked.all() else triggers.select(np.flatnonzero(picked))


def _with_triggers(chunk: Chunk, triggers: Triggers) -> Chunk:
    """The chunk with some or all of its triggers, which keep their numbers."""
    if len(triggers) == len(chunk.triggers):
        return chunk._replace(triggers=triggers)
    before, after = (provenance_of(each).rows for each in (chunk.triggers, triggers))
    places = np.asarray(after) - before.start if isinstance(before, range) else before.searchsorted(after)
    numbers = chunk.numbers.start + places if isinstance(chunk.numbers, range) else chunk.numbers[places]
    return chunk._replace(triggers=triggers, numbers=numbers)
