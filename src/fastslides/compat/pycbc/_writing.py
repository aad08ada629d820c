"""Writes PyCBC's files: plain HDF5, in PyCBC's types, and larger than memory if need be.

HDF5 only lays the file out. The columns are then put in their places by plain writes, a piece at a time. So none
need be in memory whole, and a full disk is an ordinary error, from which HDF5 itself recovers badly.
"""

from __future__ import annotations

import io
import itertools
from collections.abc import Iterable, Mapping
from typing import Any, BinaryIO, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from ... import Segments
from ..._util.atomic import replacing, start_saving
from ..._util.types import Column, Table
from ..._version import __version__
from ...errors import import_extra
from ._files import Path

_ROWS_PER_WRITE = 1 << 18  # so that a column which changes its type does so within the cache
_LARGE_WRITE = 1 << 18  # bytes that are worth sending to the disk by themselves


class Room(NamedTuple):
    """For a column whose rows come later, in pieces."""

    dtype: DTypeLike
    length: int


#: By path in the file. Text in place of a column is a link to that earlier path.
Datasets: TypeAlias = "dict[str, Column | Room | str]"
#: The next rows of the column at each path.
Pieces: TypeAlias = Iterable[tuple[str, Column]]


def event_types(detectors: Iterable[str], most_slides: float) -> dict[str, DTypeLike]:
    """PyCBC's columns of a list of coincidences, with its types where they can hold the values."""
    types: dict[str, DTypeLike] = {"stat": np.float32, "decimation_factor": np.float64, "template_id": np.int64}
    types["timeslide_id"] = np.int32 if most_slides < 2**31 else np.int64
    for name in detectors:
        types |= {f"{name}/time": np.float64, f"{name}/trigger_id": np.int64}
    return types


def in_group(group: str, table: Table) -> Datasets:
    types = event_types((), np.abs(table.get("timeslide_id", 0)).max(initial=0))
    return {
        f"{group}/{name}": column.astype(types.get(name, column.dtype), copy=False) for name, column in table.items()
    }


def segment_datasets(lists: Mapping[str, Segments]) -> Datasets:
    datasets: Datasets = {}
    for name, segments in lists.items():
        datasets |= in_group(f"segments/{name}", segments.to_table())
    return datasets


def write_file(path: Path, datasets: Datasets, attributes: Mapping[str, object], pieces: Pieces = ()) -> None:
    """The file appears whole or not at all. The name of an attribute may begin with the path of its group."""
    h5py = import_extra("h5py", "hdf5", "writing PyCBC's files")
    layout, places, at_hand = _Layout(), {}, []
    with h5py.File(layout, "w", track_order=True) as file:
        for name, content in datasets.items():
            if isinstance(content, str):
                file[name] = file[content]
                continue
            if not isinstance(content, Room):
                at_hand.append((name, content))
                content = Room(content.dtype, len(content))
            options = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
            options.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
            dataset = file.create_dataset(name, (content.length,), content.dtype, dcpl=options)
            places[name] = _Place(dataset.id.get_offset(), content)
        for name, value in {**attributes, "library_version": __version__}.items():
            group, _, attribute = name.rpartition("/")
            file.require_group(group or "/").attrs[attribute] = value
    pieces = itertools.chain(at_hand, pieces)
    with replacing(path) as stream:
        if stream.seekable() and not stream.tell():
            _fill(stream, layout, places, pieces)
        else:  # a pipe, or a log that is appended to
            _fill(image := io.BytesIO(), layout, places, pieces)
            stream.write(image.getbuffer())


class _Place(NamedTuple):
    offset: int  # in the file
    room: Room


def _fill(stream: BinaryIO, layout: _Layout, places: Mapping[str, _Place], pieces: Pieces) -> None:
    for offset, data in [(layout.size - 1, b"\0"), *layout.writes]:
        stream.seek(offset)
        stream.write(data)
    filled = dict.fromkeys(places, 0)
    for name, piece in pieces:
        offset, (dtype, _) = places[name]
        for start in range(0, len(piece), _ROWS_PER_WRITE):
            position = stream.seek(offset + (filled[name] + start) * np.dtype(dtype).itemsize)
            size = stream.write(np.ascontiguousarray(piece[start : start + _ROWS_PER_WRITE], dtype).data)
            if size >= _LARGE_WRITE:
                start_saving(stream, position, size)
        filled[name] += len(piece)
    assert filled == {name: place.room.length for name, place in places.items()}


class _Layout(io.RawIOBase):
    """A file for HDF5 that only notes what is written where, so that the room left for columns costs nothing."""

    def __init__(self) -> None:
        self.writes: list[tuple[int, bytes]] = []
        self.size = self._position = 0

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: self.size}[whence]
        return self._position

    def truncate(self, size: int | None = None) -> int:
        self.size = self._position if size is None else size
        return self.size

    def write(self, data: Any) -> int:
        self.writes.append((self._position, written := bytes(data)))
        self._position += len(written)
        self.size = max(self.size, self._position)
        return len(written)

    def readinto(self, target: Any) -> int:
        start, stop = self._position, self._position + len(target)
        content = bytearray(stop - start)
        for offset, data in self.writes:
            low, high = max(start, offset), min(stop, offset + len(data))
            if low < high:
                content[low - start : high - start] = data[low - offset : high - offset]
        memoryview(target).cast("B")[:] = content
        self._position = stop
        return len(content)
