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

from .._util.provenance import Provenance
from .._util.ticks import scalar_to_ticks, to_seconds
from .._util.types import Bools, Ints
from ..errors import InputError, warn
from ..segments import as_segments
from ..sources import GroupTest, TriggerSource
from ..triggers import Triggers, with_livetime
from .columns.column_finder import ColumnChoice, ColumnsLike
from .table.raw_table import ROWS_AT_ONCE
from .trigger_reader import Chunk, Reading, load_livetime

_SAMPLED_BYTES = 1 << 16
#: The detector, the columns, the filter, the table and the unit.
_Options = tuple[str | None, ColumnChoice, str | None, str | None, str | None]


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
) -> TriggerSource:
    """Like `read_triggers`, but only the livetime is read now.

    A `Network` then reads the triggers a part at a time, on the workers if there are any, which must see
    the files at the same paths. Name the columns that cuts and the rank need, since all are read otherwise.

    Parameters
    ----------
    source, detector, segments, vetoes, columns, where, table, unit
        As for `read_triggers`, but `source` must be files.

    Returns
    -------
    TriggerSource
        It holds the paths and the livetime, and is cheap to send to a worker.
    """
    return FileSource(source, (detector, ColumnChoice.of(columns), where, table, unit), segments, vetoes)


class FileSource(TriggerSource):
    def __init__(self, source: Any, options: _Options, segments: Any, vetoes: Any) -> None:
        self._options = options
        reading = Reading(source, *self._options)
        if not all(isinstance(file, str) for file in reading.files):
            raise InputError("open_triggers takes files: use read_triggers for a table in memory")
        self._provenance = Provenance(range(0), reading.files, steps=reading.preparation)
        self._changes: tuple[Callable[[Triggers], Triggers], ...] = ()
        self._replaced: frozenset[str] = frozenset()
        # Unlike abspath, this leaves "link/.." for the system to follow.
        self._files = [os.path.join(os.getcwd(), file) for file in reading.files]
        if len(set(map(os.path.realpath, self._files))) < len(self._files):
            warn("a trigger file is listed more than once, so its triggers count twice: give each file once")
        given, vetoes = load_livetime(segments, vetoes, options[0])
        self._rows, self.tick = reading.count_rows(), reading.tick
        reading.warn_if_empty(given is not None)
        self.segments, self._vetoes = (
            None if own is None else as_segments(own, self.tick, "segments")
            for own in (reading.livetime(given), vetoes)
        )

    def read(self) -> Triggers:
        reading = self._reading()
        return self._joined(reading, list(map(self._changed, reading.chunks(None))))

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
        segments, vetoes = (own and own.shifted(seconds) for own in (self.segments, self._vetoes))
        step = operator.methodcaller("shifted", seconds)
        return self._after("shift", f"{to_seconds(shift, self.tick)} s", step, segments=segments, _vetoes=vetoes)

    def _after(self, setting: str, value: str, step: Callable[[Triggers], Triggers], **attributes: Any) -> FileSource:
        """A copy that takes one more step with each chunk."""
        new = copy.copy(self)
        vars(new).update(
            attributes, _provenance=self._provenance.after(setting, value), _changes=(*self._changes, step)
        )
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
        reading = Reading(self._files, *self._options, names=self._provenance.files)
        reading.preparation = dict(self._provenance.steps)
        return reading

    def _changed(self, chunk: Chunk) -> Chunk:
        for change in self._changes:
            chunk = replace(chunk, triggers=change(chunk.triggers))
        return chunk

    def _joined(self, reading: Reading, chunks: list[Chunk]) -> Triggers:
        return with_livetime(reading.joined(chunks), self.segments, self._vetoes)

    def _rough_length(self) -> int:
        return self._rows

    def _identity(self) -> dict[str, Any]:
        """From the size, the middle and both ends of each file: hashing all would cost as much as the run."""
        detector, _, where, table, _ = self._options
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
        options |= {name: step for name, step in self._provenance.steps.items() if name in ("unit", "shift")}
        return {"files": names, "rows": self._rows, "sha256_of_samples": digest.hexdigest(), **options}

    def __repr__(self) -> str:
        count = len(self._files)
        return f"<TriggerSource: up to {self._rows} rows in {count} file{'s' * (count != 1)}>"
