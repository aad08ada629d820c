"""Triggers that stay in their files until a part of them is needed."""

from __future__ import annotations

import copy
import hashlib
import operator
import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._util.provenance import with_step
from .._util.ticks import scalar_to_ticks, to_seconds
from .._util.types import Bools, Ints
from ..errors import InputError, warn
from ..sources import GroupTest, TriggerSource
from ..triggers import Triggers
from .column_finder import ColumnChoice, ColumnsLike
from .trigger_reader import ROWS_AT_ONCE, Chunk, Reading, load_livetime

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
) -> TriggerSource:
    """Like `read_triggers`, but only the livetime is read now.

    A `Network` then reads the triggers a part at a time, on the workers if there are any, which must see
    the files at the same paths. Name the columns that cuts and the rank need, since all are read otherwise.
    """
    return FileSource(source, detector, segments, vetoes, columns, where, table)


class FileSource(TriggerSource):
    def __init__(
        self,
        source: Any,
        detector: str | None,
        segments: Any,
        vetoes: Any,
        columns: ColumnsLike,
        where: str | None,
        table: str | None,
    ) -> None:
        self._options = (detector, ColumnChoice.of(columns), where, table)
        reading = Reading(source, *self._options)
        if not all(isinstance(file, str) for file in reading.files):
            raise InputError("open_triggers takes files: use read_triggers for a table in memory")
        self._names, self._preparation = reading.files, reading.preparation
        self._changes: tuple[Callable[[Triggers], Triggers], ...] = ()
        self._replaced: frozenset[str] = frozenset()
        self._files = [os.path.abspath(file) for file in reading.files]
        if len(set(map(os.path.realpath, self._files))) < len(self._files):
            warn("a trigger file is listed more than once, so its triggers count twice: give each file once")
        given, self._vetoes = load_livetime(segments, vetoes, detector)
        self._rows = sum(raw.count_rows() for _, raw, _ in reading.tables())
        self.segments = reading.livetime(given)

    def read(self) -> Triggers:
        reading = self._reading()
        return self._joined(reading, list(map(self._changed, reading.chunks(None))))

    def with_columns(self, /, **columns: Callable[[Triggers], ArrayLike]) -> TriggerSource:
        if not all(map(callable, columns.values())):
            raise InputError("triggers left in their files take new columns as functions, as in x=lambda t: t['snr']")
        if not columns:
            return self
        new = self._after("added columns", ", ".join(sorted(columns)), operator.methodcaller("with_columns", **columns))
        new._replaced = self._replaced.union(columns)
        return new

    def shifted(self, seconds: float) -> TriggerSource:
        if not (shift := scalar_to_ticks(seconds, self.tick, "seconds")):
            return self
        new = self._after("shift", f"{to_seconds(shift, self.tick)} s", operator.methodcaller("shifted", seconds))
        new.segments, new._vetoes = (own and own.shifted(seconds) for own in (self.segments, self._vetoes))
        return new

    def _after(self, setting: str, value: str, change: Callable[[Triggers], Triggers]) -> FileSource:
        new = copy.copy(self)
        new._preparation, new._changes = with_step(self._preparation, setting, value), (*self._changes, change)
        return new

    def _read_part(self, wanted: Callable[[Triggers], Bools], groups: GroupTest | None) -> tuple[Triggers, Ints]:
        chunks, rows = [], []
        reading = self._reading()
        indexed = None if groups is None or groups.column in self._replaced else groups
        for chunk in map(self._changed, reading.chunks(ROWS_AT_ONCE, indexed)):
            picked = np.flatnonzero(wanted(chunk.triggers))
            chunks.append(replace(chunk, triggers=chunk.triggers.select(picked)))
            rows.append(picked + chunk.first_row)
        return self._joined(reading, chunks), np.concatenate(rows)

    def _reading(self) -> Reading:
        reading = Reading(self._files, *self._options, names=self._names)
        reading.preparation = dict(self._preparation)
        return reading

    def _changed(self, chunk: Chunk) -> Chunk:
        for change in self._changes:
            chunk = replace(chunk, triggers=change(chunk.triggers))
        return chunk

    def _joined(self, reading: Reading, chunks: list[Chunk]) -> Triggers:
        return reading.joined(chunks)._with_livetime(self.segments, self._vetoes)

    def _rough_length(self) -> int:
        return self._rows

    def _identity(self) -> dict[str, Any]:
        """From the size, the middle and both ends of each file: hashing all would cost as much as the run."""
        detector, _, where, table = self._options
        digest = hashlib.sha256()
        for file in self._files:
            size = os.path.getsize(file)
            digest.update(str(size).encode())
            with open(file, "rb") as stream:
                for offset in (0, size // 2, max(size - _SAMPLED_BYTES, 0)):
                    stream.seek(offset)
                    digest.update(stream.read(_SAMPLED_BYTES))
        names = [os.path.basename(file) for file in self._files]
        options = {"detector": detector, "where": where, "table": table}
        if "shift" in self._preparation:
            options["shift"] = self._preparation["shift"]
        return {"files": names, "rows": self._rows, "sha256_of_samples": digest.hexdigest(), **options}

    def __repr__(self) -> str:
        count = len(self._files)
        return f"<TriggerSource: up to {self._rows} rows in {count} file{'s' * (count != 1)}>"
