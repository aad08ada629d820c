"""Where a table's rows came from, and what has been done to them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from .rows import constant
from .ticks import Rounding
from .types import Column, Ints, Table


@dataclass(frozen=True)
class Provenance:
    #: Each row's number among all rows of the files, taken end to end. A range while none is left out.
    rows: range | Ints
    files: Sequence[str] = ()
    #: The number of each file's first row.
    file_starts: Sequence[int] = (0,)
    #: What was done, by the name of the setting.
    steps: Mapping[str, str] = field(default_factory=dict)
    #: Whether the times were read as dates, and so are surely GPS time.
    from_dates: bool = False
    #: How coarsely they were stored.
    rounding: Rounding | None = None

    def select(self, index: Column | slice) -> Provenance:
        """`index` is a slice, a mask or row numbers that are known to fit."""
        rows = self.rows
        if not isinstance(rows, range) or isinstance(index, slice):
            return replace(self, rows=rows[index])  # type: ignore[arg-type]
        numbers = np.flatnonzero(index) if index.dtype == bool else _from_the_start(index, len(rows))
        return replace(self, rows=numbers if rows.start == 0 and rows.step == 1 else rows.start + rows.step * numbers)

    def after(self, setting: str, value: str) -> Provenance:
        return replace(self, steps=with_step(self.steps, setting, value)) if value else self

    def places(self, index: Ints) -> Table:
        present = index >= 0
        if len(self.files) == 1 and present.all():
            rows = np.asarray(self.select(index).rows, np.int64) - self.file_starts[0]
            return {"row": rows, "file": constant(self.files[0], len(index))}
        numbers = np.asarray(self.select(index[present]).rows)
        which = np.searchsorted(self.file_starts, numbers, "right") - 1
        table: Table = {"row": np.full(len(index), -1, np.int64)}
        table["row"][present] = numbers - np.asarray(self.file_starts)[which]
        if self.files:
            table["file"] = np.full(len(index), "", object)
            table["file"][present] = np.array(self.files, object)[which]
        return table


def _from_the_start(index: Column, size: int) -> Ints:
    numbers = index.astype(np.int64)
    return numbers if numbers.min(initial=0) >= 0 else numbers % size


def with_step(steps: Mapping[str, str], setting: str, value: str) -> dict[str, str]:
    return {**steps, setting: f"{steps[setting]}, then {value}" if setting in steps else value}


def joined_rows(parts: Sequence[range | Ints]) -> range | Ints:
    if len(parts) == 1:
        return parts[0]
    ranges = [part for part in parts if isinstance(part, range) and part.step == 1]
    if len(ranges) == len(parts) and ranges[-1].stop - ranges[0].start == sum(map(len, ranges)):
        return range(ranges[0].start, ranges[-1].stop)
    return np.concatenate([np.arange(p.start, p.stop, p.step) if isinstance(p, range) else p for p in parts])
