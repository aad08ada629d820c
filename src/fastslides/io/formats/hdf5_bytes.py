"""Reads a column of numbers straight from an HDF5 file's bytes, once h5py has said where they lie.

HDF5 lets one thread in at a time, and unpacks with zlib, which is most of the time that PyCBC's files take to read.
Here any number of threads read at once, with libdeflate if it is installed.
"""

from __future__ import annotations

import abc
import functools
import os
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._util import parallel
from ..._util.types import Column, Ints
from ...errors import InputError
from . import _unshuffle

#: Chunks are unpacked this many bytes at a time, which the cache holds until they are put in order.
_BYTES_AT_ONCE = 1 << 19
#: In HDF5's codes: gzip, alone or after the bytes are shuffled.
_GZIP, _SHUFFLE_AND_GZIP = [1], [2, 1]
#: Old versions of HDF5 search all the chunks to find each one, which for more than these costs more than it saves.
_MOST_CHUNKS_TO_LOOK_UP = 4096


def filters_of(node: Any) -> list[int]:
    options = node.id.get_create_plist()
    return [options.get_filter(number)[0] for number in range(options.get_nfilters())]


def stored_column(node: Any) -> StoredColumn | None:
    """None for a dataset that is stored in any but the two usual ways, or that has gaps: those are left to h5py."""
    from h5py import h5t

    dtype, file = node.dtype, node.file
    if node.ndim != 1 or dtype.kind not in "fiu" or dtype.itemsize > 8 or file.driver != "sec2" or file.userblock_size:
        return None
    if node.id.get_type() != h5t.py_create(dtype):  # as for integers of 12 bits, which HDF5 would convert
        return None
    path, rows = os.path.join(os.getcwd(), file.filename), node.shape[0]
    if node.chunks is None:
        offset = node.id.get_offset()
        return None if offset is None else _Plain(path, dtype, rows, offset)
    filters = filters_of(node)
    places = _places_of_chunks(node) if filters in (_GZIP, _SHUFFLE_AND_GZIP) else None
    return None if places is None else _Packed(path, dtype, rows, node.chunks[0], places, filters == _SHUFFLE_AND_GZIP)


def _places_of_chunks(node: Any) -> Ints | None:
    """The offset and the size of each in the file; None unless all are there, and went through all the filters."""
    first_rows = range(0, node.shape[0], node.chunks[0])
    chunks: list[Any] = []
    if hasattr(node.id, "chunk_iter"):
        node.id.chunk_iter(chunks.append)
    elif len(first_rows) <= _MOST_CHUNKS_TO_LOOK_UP:
        chunks = [node.id.get_chunk_info(number) for number in range(node.id.get_num_chunks())]
    chunks.sort()
    if [(chunk.chunk_offset, chunk.filter_mask) for chunk in chunks] != [((row,), 0) for row in first_rows]:
        return None
    return np.array([(chunk.byte_offset, chunk.size) for chunk in chunks], np.int64).reshape(-1, 2)


@dataclass(frozen=True, eq=False)
class StoredColumn(abc.ABC):
    """Gives a new array when sliced. It holds no open file."""

    path: str
    dtype: np.dtype[Any]
    rows: int

    def __getitem__(self, rows: slice) -> Column:
        start, stop, _ = rows.indices(self.rows)
        values = np.empty(max(stop - start, 0), self.dtype)
        try:
            if len(values):
                self._fill(values, start)
        except (OSError, ValueError) as error:
            raise InputError(f"{self.path} is cut short or damaged ({error}): copy it again") from None
        return values

    @abc.abstractmethod
    def _fill(self, values: Column, start: int) -> None: ...


@dataclass(frozen=True, eq=False)
class _Plain(StoredColumn):
    offset: int

    def _fill(self, values: Column, start: int) -> None:
        with open(self.path, "rb") as file:
            file.seek(self.offset + start * self.dtype.itemsize)
            if file.readinto(values.view(np.uint8).data) < values.nbytes:
                raise ValueError("a column ends early")


@dataclass(frozen=True, eq=False)
class _Packed(StoredColumn):
    chunk_rows: int
    #: The offset and the size of each chunk.
    places: Ints
    is_shuffled: bool

    def _fill(self, values: Column, start: int) -> None:
        chunk_rows, width, stop = self.chunk_rows, self.dtype.itemsize, start + len(values)
        step = chunk_rows * max(_BYTES_AT_ONCE // (chunk_rows * width), 1)

        def unpack(first: int) -> None:
            """The rows from `first`, where a chunk begins."""
            low, high = max(first, start), min(first + step, stop)
            packed = _read_chunks(file.fileno(), self.places[first // chunk_rows : (high - 1) // chunk_rows + 1])
            chunks = [_inflate(chunk, chunk_rows * width) for chunk in packed]
            target = values[low - start : high - start].view(np.uint8)
            _unshuffle.place(chunks, chunk_rows, width, self.is_shuffled, low - first, target)

        with open(self.path, "rb", buffering=0) as file, parallel.quietly():
            parallel.map(unpack, range(start - start % chunk_rows, stop, step), parallel.resolve_threads(None))


def _read_chunks(descriptor: int, places: Ints) -> list[bytes] | list[memoryview]:
    """With one call if they lie together, as they do unless the file grew a row at a time."""
    first, last = int(places[:, 0].min()), int(places.sum(axis=1).max())
    if last - first > 2 * places[:, 1].sum():
        return [os.pread(descriptor, size, offset) for offset, size in places.tolist()]
    data = memoryview(os.pread(descriptor, last - first, first))
    return [data[offset - first : offset - first + size] for offset, size in places.tolist()]


def _inflate(packed: bytes | memoryview, size: int) -> bytes | bytearray:
    inflate, fault = _inflater()
    try:
        return inflate(packed, size)
    except fault as error:
        raise ValueError(str(error)) from None


@functools.cache
def _inflater() -> tuple[Callable[[Any, int], bytes | bytearray], type[Exception]]:
    """A function of the data and their size when unpacked, and the error that it raises. Both kinds release the GIL."""
    try:
        import deflate
    except ImportError:
        return lambda packed, size: zlib.decompressobj().decompress(packed, size + 1), zlib.error
    return deflate.zlib_decompress, deflate.DeflateError
