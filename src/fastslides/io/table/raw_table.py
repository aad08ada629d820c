"""What every format hands to the readers: named columns that are loaded on demand."""

from __future__ import annotations

import abc
import copy
import functools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np

from ..._util import memory
from ..._util.ticks import as_array
from ..._util.types import Column
from ...errors import InputError, worded
from ...segments import Segments
from . import spellings
from .group_index import GroupIndex
from .raw_column import SLAB_ROWS, ArrayColumn, RawColumn, Values
from .units import Unit

ROWS_AT_ONCE = 1 << 20
CWB_REFUSAL = "holds cWB network events, which are already coincident: give single-detector triggers"
#: A wider matrix surely has its triggers in columns.
_WIDEST_MATRIX = 1000


@dataclass(frozen=True)
class Derived:
    """A column that a format can compute from others."""

    inputs: tuple[str, ...]
    compute: Callable[..., Column]


Block = Mapping[int, RawColumn]


class RawTable(abc.ABC):
    """One table of a file."""

    #: The file, for messages.
    origin: str
    format: str
    #: One for each column; empty where the file gives none.
    names: Sequence[str]
    #: The detector or channel of every row, where the file says so outside the columns.
    detector: str | None = None
    #: The units that the file gives outside the names, by position. A `Unit` comes from the column's type or from the
    #: format, and holds whatever the name suggests.
    units: Mapping[int, str | Unit] = MappingProxyType({})
    #: What the file says about the whole table, by plain name: attributes, or comments such as "channel: X".
    metadata: Mapping[str, Any] = MappingProxyType({})
    #: The segments that the file holds beside this table.
    segments: RawTable | Segments | None = None
    #: A row with NaN in this column is an empty slot, and no trigger.
    empty_if_nan: str | None = None
    derived: Mapping[str, Derived] = MappingProxyType({})
    #: The column of the time, where the format fixes it.
    time_name: str | None = None
    #: A job that found nothing may leave out its columns: then any may be asked for.
    is_blank = False
    #: Whether names are typed by people, so that their case and spacing mean nothing.
    has_loose_names = False
    #: Of a table without names: a line above its rows that may have been meant to give them.
    unfit_header = ""

    @property
    def has_text(self) -> bool:
        """Whether the file says anything at all, if only in comments."""
        return not self.is_blank

    @abc.abstractmethod
    def blocks(self, positions: Sequence[int], rows_at_once: int | None) -> Iterator[Block]:
        """These columns, in at least one block. Formats that cannot seek ignore `rows_at_once`."""

    @abc.abstractmethod
    def count_rows(self) -> int: ...

    def livetime(self, detector: str | None) -> Segments | None:
        """The time that the file says was analysed, if that is not simply `segments`."""
        return None

    def expect(self, names: Sequence[str] | None) -> None:
        """Hear which columns will be asked for, or None for any: a comment with those names is then the header."""
        return

    def detached(self, positions: Sequence[int]) -> RawTable | None:
        """A table that gives these columns to any thread after the file is closed; None if there can be none."""
        return None

    def idle_detectors(self) -> list[str]:
        """Detectors that were analysed, whether or not any row names them."""
        return []


Loader = Callable[[Sequence[int], int, int], Sequence[Any]]


@dataclass
class ArrayTable(RawTable):
    """A table whose `load(positions, start, stop)` gives new arrays, or `Values`, for any range of rows."""

    origin: str
    format: str
    names: Sequence[str]
    rows: int
    load: Loader
    detector: str | None = None
    #: Finds where each group's rows lie, if the file has an index of that.
    indexed: Callable[[], GroupIndex] | None = None
    #: For some positions, a `load` of them that needs no open file, or None.
    detach: Callable[[Sequence[int]], Loader | None] | None = None

    def blocks(self, positions: Sequence[int], rows_at_once: int | None) -> Iterator[Block]:
        step = max(min(rows_at_once or self.rows, self.rows), 1)
        require_memory(self.origin, step, len(positions))
        for start in range(0, max(self.rows, 1), step):
            yield self.block(positions, start, min(start + step, self.rows))

    def block(self, positions: Sequence[int], start: int, stop: int) -> Block:
        return array_block(self, positions, self.load(positions, start, stop), start)

    def count_rows(self) -> int:
        return self.rows

    def detached(self, positions: Sequence[int]) -> ArrayTable | None:
        load = self.detach(positions) if self.detach else None
        if load is None:
            return None
        table = copy.copy(self)
        table.load, table.detach, table.indexed, table.segments = load, None, None, None
        return table


def require_memory(origin: str, rows: int, columns: int) -> None:
    memory.require(
        8 * rows * (columns + 1),
        f"{columns} columns of the {rows} rows of {origin}",
        "name fewer in `columns`, or " + worded(python="use open_triggers", command="give --in-pieces"),
    )


def array_block(raw: RawTable, positions: Sequence[int], arrays: Sequence[Any], first_row: int) -> Block:
    names = [raw.names[position] or f"column {position}" for position in positions]
    return {
        position: ArrayColumn(
            array if isinstance(array, Values) else Values(as_array(array, f"{raw.origin}: {name}")),
            raw.origin,
            name,
            first_row,
        )
        for position, name, array in zip(positions, names, arrays, strict=True)
    }


def plain_metadata(*sources: Mapping[Any, Any]) -> dict[str, Any]:
    """The entries that are text, numbers, or lists or mappings of those. Earlier sources win."""

    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray | np.generic):
            value = value.item() if value.size == 1 else value.tolist()
        if isinstance(value, list | tuple):
            return list(map(plain, value))
        if isinstance(value, Mapping):
            return value
        return value.decode(errors="replace") if isinstance(value, bytes) else str(value)

    pairs = (pair for source in reversed(sources) for pair in source.items() if pair[1] is not None)
    return {spellings.plain(str(plain(key))): plain(value) for key, value in pairs}


def unit_in(attributes: Mapping[str, Any]) -> str:
    """That of a column, from its plain metadata."""
    return str(attributes.get("unit") or attributes.get("units", ""))


def table_of_columns(origin: str, format: str, columns: Mapping[str, Any]) -> ArrayTable:
    """A table over datasets that give a new array when sliced. Those unlike the time's are not columns.

    A dataset may have a `detached` twin, which needs no open file.
    """
    columns = {name: dataset for name, dataset in columns.items() if len(dataset.shape or ()) == 1}
    timed = sorted(filter(spellings.is_time, columns), key=lambda name: spellings.plain(name) not in spellings.TIME)
    if timed:
        shape = columns["time" if "time" in columns else timed[0]].shape
        needed = ("snr", "frequency", "template_id", "start_time")
        columns = {name: dataset for name, dataset in columns.items() if dataset.shape == shape or name in needed}
    datasets = list(columns.values())
    lengths = {name: int(dataset.shape[0]) for name, dataset in columns.items()}
    if len(set(lengths.values())) > 1:
        raise InputError(f"{origin} has columns of unequal length, {lengths}: write the file again")

    def detach(positions: Sequence[int]) -> Loader | None:
        detached = {position: getattr(datasets[position], "detached", None) for position in positions}
        return None if None in detached.values() else functools.partial(_sliced, detached)

    load = functools.partial(_sliced, dict(enumerate(datasets)))
    return ArrayTable(origin, format, list(columns), max(lengths.values(), default=0), load, detach=detach)


def _sliced(datasets: Mapping[int, Any], positions: Sequence[int], start: int, stop: int) -> list[Column]:
    return [datasets[position][start:stop] for position in positions]


def table_of_array(origin: str, format: str, array: Any, name: str = "") -> ArrayTable:
    """A table over records, a matrix with a row for each trigger, or a vector of times that has this `name`."""
    fields = array.dtype.names
    if array.ndim != 1 and (fields or array.ndim != 2 or array.shape[1] > _WIDEST_MATRIX):
        raise InputError(f"{origin} has the shape {array.shape}: give a table with one row for each trigger")
    if fields:
        names = [field for field in fields if not array.dtype[field].shape]
    else:
        names = ["time"] if array.ndim == 1 else [""] * array.shape[1]
    # Rows are taken apart in slabs that stay in the cache, and that do not unpack an HDF5 chunk many times.
    chunk = (getattr(array, "chunks", None) or [1])[0]
    slab = chunk * math.ceil(SLAB_ROWS / chunk)

    def load(positions: Sequence[int], start: int, stop: int) -> list[Column]:
        if array.ndim == 1 and not fields:
            return [np.array(array[start:stop]) for _ in positions]
        keys: list[Any] = [names[position] if fields else np.s_[:, position] for position in positions]
        no_rows = array[:0]
        columns = [np.empty(stop - start, no_rows[key].dtype.newbyteorder("=")) for key in keys]
        for first in range(start, stop, slab):
            rows = array[first : min(first + slab, stop)]
            for column, key in zip(columns, keys, strict=True):
                column[first - start :][: len(rows)] = rows[key]
        return columns

    raw = ArrayTable(origin, format, names, int(array.shape[0]), load)
    if names == ["time"] and not fields:
        raw.units = {0: spellings.heading(name).unit}
    return raw
