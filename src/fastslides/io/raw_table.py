"""What every format hands to the readers: named columns that are loaded on demand."""

from __future__ import annotations

import abc
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Any

import numpy as np

from .._util import memory
from .._util.ticks import NANOSECOND, TICK_LIMIT, Rounding, array_to_ticks, as_array, float_rounding
from .._util.types import Column, Ints
from ..errors import InputError
from ..segments import Segments, as_segments
from . import spellings
from .group_index import GroupIndex

DATE = re.compile(
    r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](\d\d|\d{4})|\d\d?[- ][A-Za-z]{3,9}[- ]\d{2,4}"
    r"|[A-Za-z]{3,9} \d\d?,? \d{4})([T ].*)?|\d\d?:\d\d(:\d\d)?([.,]\d+)?Z?"
)
MARK_REMEDY = "save the file with one kind of decimal mark and no thousands separators"
GROUPED_DIGITS = re.compile(r"[-+]?\d{1,3}([,.' ]\d{3})+([.,]\d*)?")
CWB_REFUSAL = "holds cWB network events, which are already coincident: give single-detector triggers"
DATE_REMEDY = "convert UTC dates to GPS seconds first, as astropy.time.Time(dates).gps does"
WHOLE_SECONDS = Rounding(1.0, "whole seconds", "read the column that holds the full time", False)
_SLAB_ROWS = 1 << 15
#: A wider matrix surely has its triggers in columns.
_WIDEST_MATRIX = 1000

Times = tuple[Ints, Rounding | None]


class RawColumn(abc.ABC):
    """Some rows of a column, as the file holds them."""

    @abc.abstractmethod
    def times(self, last_use: bool = False) -> Times:
        """Seconds as ticks, and how coarsely they were stored. On `last_use` they may take its memory."""

    @abc.abstractmethod
    def values(self, numeric: bool = False) -> Column:
        """An array that nobody else holds; with `numeric`, one of numbers or an error."""

    @abc.abstractmethod
    def refusal(self, row: int, remedy: str) -> InputError:
        """The error that names this value and its place."""

    def labels(self) -> tuple[list[str], Ints]:
        """The distinct values as text, and which of them each row has."""
        distinct, codes = np.unique(self.values().astype(str), return_inverse=True)
        return [label.strip() for label in distinct.tolist()], codes


def time_remedy(shown: str) -> str:
    """What to do about text that is not a time."""
    if not shown or shown.lower() in ("nan", "none"):
        return "give every row a time, or remove the row"
    if DATE.fullmatch(shown):
        return DATE_REMEDY
    if GROUPED_DIGITS.fullmatch(shown):
        return MARK_REMEDY
    return f"give a number of seconds below {TICK_LIMIT * NANOSECOND:.2g}, such as a GPS time"


@dataclass
class ArrayColumn(RawColumn):
    array: Column
    origin: str
    name: str
    first_row: int = 0

    def times(self, last_use: bool = False) -> Times:
        seconds = self.array
        if last_use and seconds.dtype == np.float64 and seconds.flags.owndata and seconds.flags.writeable:
            ticks = seconds.view(np.int64)
            for first in range(0, len(seconds), _SLAB_ROWS):
                slab = slice(first, first + _SLAB_ROWS)
                ticks[slab] = replace(self, array=seconds[slab], first_row=self.first_row + first).times()[0]
            return ticks, None
        if seconds.dtype.kind == "M" and len(seconds):
            raise self.refusal(0, DATE_REMEDY)
        try:
            ticks = array_to_ticks(seconds, NANOSECOND, self.name)
        except InputError as error:
            place = re.match(rf"{re.escape(self.name)}\[(\d+)\]", str(error))
            if place is None:
                raise InputError(f"{self.origin}: {error}") from None
            row = int(place[1])
            raise self.refusal(row, time_remedy(str(seconds[row]))) from None
        return ticks, WHOLE_SECONDS if seconds.dtype.kind in "iu" else float_rounding(seconds)

    def values(self, numeric: bool = False) -> Column:
        array = self.array
        if array.dtype.kind == "S" or (array.dtype.kind == "O" and len(array) and type(array[0]) is bytes):
            array = np.char.decode(array.astype(bytes), "utf-8", "replace")
        if not numeric or array.dtype.kind in "fiub":
            return np.ascontiguousarray(array)
        numbers = np.empty(len(array))
        for row, value in enumerate(array.tolist()):
            try:
                numbers[row] = np.nan if value is None else float(value)
            except (TypeError, ValueError):
                raise self.refusal(row, "give a number") from None
        return numbers

    def refusal(self, row: int, remedy: str) -> InputError:
        shown = str(self.array[row])[:60]
        return InputError(f"{self.origin}, row {self.first_row + row}: {self.name} is {shown!r}: {remedy}")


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
    derived: Mapping[str, Derived] = MappingProxyType({})
    #: The column of the time, where the format fixes it.
    time_name: str | None = None
    #: A job that found nothing may leave out its columns: then any may be asked for.
    is_blank = False
    #: Whether names are typed by people, so that their case and spacing mean nothing.
    has_loose_names = False

    @abc.abstractmethod
    def blocks(self, positions: Sequence[int], rows_at_once: int | None) -> Iterator[Block]:
        """These columns, in at least one block. Formats that cannot seek ignore `rows_at_once`."""

    @abc.abstractmethod
    def count_rows(self) -> int: ...

    def livetime(self, detector: str | None) -> Segments | None:
        """The time that the file says was analysed."""
        return None

    def idle_detectors(self) -> list[str]:
        """Detectors that were analysed, whether or not any row names them."""
        return []


Loader = Callable[[Sequence[int], int, int], Sequence[Any]]


@dataclass
class ArrayTable(RawTable):
    """A table whose `load(positions, start, stop)` gives new arrays for any range of rows."""

    origin: str
    format: str
    names: Sequence[str]
    rows: int
    load: Loader
    detector: str | None = None
    segments: Segments | None = None
    load_index: Callable[[], GroupIndex] | None = None

    def blocks(self, positions: Sequence[int], rows_at_once: int | None) -> Iterator[Block]:
        step = max(min(rows_at_once or self.rows, self.rows), 1)
        require_memory(self.origin, step, len(positions))
        for start in range(0, max(self.rows, 1), step):
            yield self.block(positions, start, min(start + step, self.rows))

    def block(self, positions: Sequence[int], start: int, stop: int) -> Block:
        return array_block(self, positions, self.load(positions, start, stop), start)

    def count_rows(self) -> int:
        return self.rows

    def livetime(self, detector: str | None) -> Segments | None:
        return self.segments


def require_memory(origin: str, rows: int, columns: int) -> None:
    memory.require(
        8 * rows * (columns + 1),
        f"{columns} columns of the {rows} rows of {origin}",
        "name fewer in `columns`, or use open_triggers",
    )


def array_block(raw: RawTable, positions: Sequence[int], arrays: Sequence[Any], first_row: int) -> Block:
    names = [raw.names[position] or f"column {position}" for position in positions]
    return {
        position: ArrayColumn(as_array(array, f"{raw.origin}: {name}"), raw.origin, name, first_row)
        for position, name, array in zip(positions, names, arrays, strict=True)
    }


def table_of_columns(origin: str, format: str, columns: Mapping[str, Any]) -> ArrayTable:
    """A table over datasets that give a new array when sliced. Those unlike the time's are not columns."""
    columns = {name: dataset for name, dataset in columns.items() if len(dataset.shape or ()) == 1}
    by_name = {spellings.plain(name): dataset for name, dataset in columns.items()}
    if (time := next((by_name[name] for name in spellings.TIME if name in by_name), None)) is not None:
        columns = {
            name: dataset
            for name, dataset in columns.items()
            if dataset.shape == time.shape or name in ("snr", "frequency", "template_id")
        }
    datasets = list(columns.values())
    lengths = {name: int(dataset.shape[0]) for name, dataset in columns.items()}
    if len(set(lengths.values())) > 1:
        raise InputError(f"{origin} has columns of unequal length, {lengths}: write the file again")

    def load(positions: Sequence[int], start: int, stop: int) -> list[Column]:
        return [datasets[position][start:stop] for position in positions]

    return ArrayTable(origin, format, list(columns), max(lengths.values(), default=0), load)


def table_of_array(origin: str, format: str, array: Any) -> ArrayTable:
    """A table over records, a matrix with a row for each trigger, or a vector of times."""
    fields = array.dtype.names
    if array.ndim != 1 and (fields or array.ndim != 2 or array.shape[1] > _WIDEST_MATRIX):
        raise InputError(f"{origin} has the shape {array.shape}: give a table with one row for each trigger")
    if fields:
        names = [name for name in fields if not array.dtype[name].shape]
    else:
        names = ["time"] if array.ndim == 1 else [""] * array.shape[1]
    # Rows are taken apart in slabs that stay in the cache, and that do not unpack an HDF5 chunk many times.
    chunk = (getattr(array, "chunks", None) or [1])[0]
    slab = chunk * math.ceil(_SLAB_ROWS / chunk)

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

    return ArrayTable(origin, format, names, int(array.shape[0]), load)


def segments_of_array(array: Column, origin: str) -> Segments:
    """Segments from records with a start and an end, or from pairs."""
    if array.dtype.names:
        by_name = {spellings.plain(name): name for name in array.dtype.names}
        fields = [by_name[name] for names in (spellings.START, spellings.END) for name in names if name in by_name]
        if len(fields) != 2:
            raise InputError(f"{origin} has segments with the fields {array.dtype.names}: name them start and end")
        return segments_between(array[fields[0]], array[fields[1]], origin)
    return as_segments(array, NANOSECOND, f"{origin}: segments")


def segments_between(starts: Any, ends: Any, origin: str) -> Segments:
    if len(starts) != len(ends):
        raise InputError(f"{origin} has {len(starts)} segment starts but {len(ends)} ends: write the file again")
    return as_segments(np.column_stack([starts, ends]), NANOSECOND, f"{origin}: segments")


def choose_table(origin: str, candidates: Sequence[str], table: str | None) -> str:
    """The table that was asked for, or the only one."""
    if table is not None and table.strip("/") in candidates:
        return table.strip("/")
    if table is None and len(candidates) == 1:
        return candidates[0]
    if not candidates:
        raise InputError(f"{origin} holds no table of triggers: give a file of single-detector triggers")
    problem = "several tables" if table is None else f"no table {table!r}"
    raise InputError(f"{origin} holds {problem}: set `table` to one of {listed(candidates)}")


def listed(names: Sequence[str], most: int = 40) -> str:
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    short = [name if len(name) <= 100 else f"{name[:30]}...{name[-67:]}" for name in names[:most]]
    return ", ".join(name if name.isprintable() else repr(name) for name in short) + rest
