"""HDF5 datasets and attributes, among them those that h5py does not read by itself."""

from __future__ import annotations

import contextlib
import functools
import re
from collections.abc import Collection
from typing import Any

import numpy as np

from ..._util.types import Column
from ...errors import InputError
from ..table.raw_table import ArrayTable, plain_metadata, table_of_columns, unit_in
from .hdf5_bytes import StoredColumn, filters_of, stored_column

#: The attributes that may name a unit, a clock, a channel or a flag. Reading all would take longer than the rows.
_TELLING = re.compile(
    r"(?i)unit|^(time.?s|timezer|timeoffs|timeref|trefpos|m?jdref|dateref|channel|mstreamname$|ifo$|detector$|flag$|name$)"
)
#: For fewer bytes than these, h5py is quicker than finding where they lie.
_BYTES_WORTH_FINDING = 1 << 16


def is_dataset(node: Any) -> bool:
    return hasattr(node, "shape")


def attributes_of(node: Any, names: re.Pattern[str] = _TELLING) -> dict[str, Any]:
    found = {}
    for name in filter(names.search, node.attrs):
        with contextlib.suppress(TypeError, OSError):  # a type that NumPy lacks holds no name and no unit
            found[name] = node.attrs[name]
    return plain_metadata(found)


def table_of_group(origin: str, format: str, group: Any, skipped: Collection[str] = ()) -> ArrayTable:
    """A group whose datasets are the columns."""
    nodes = {name: node for name in group if name not in skipped and is_dataset(node := group.get(name))}
    columns = {name: column for name, node in nodes.items() if not (column := dataset(node)).dtype.names}
    raw = table_of_columns(origin, format, columns)
    said = (attributes_of(nodes[name]) for name in raw.names)
    raw.units = dict(enumerate(map(unit_in, said)))
    return raw


def dataset(node: Any) -> Any:
    """Something with a `shape` and a `dtype`, which gives a new array when sliced by rows."""
    try:
        return _Dataset(node, node.dtype)
    except TypeError:
        return _TimedDataset(node)


class _Dataset:
    def __init__(self, node: Any, dtype: np.dtype[Any]) -> None:
        self._node, self.dtype, self.shape = node, dtype, node.shape
        self.ndim = len(self.shape or ())

    @property
    def chunks(self) -> Any:
        return self._node.chunks

    def __getitem__(self, rows: slice) -> Column:
        try:
            return self._read(rows)
        except OSError:
            if not self._find_filters():
                raise
            return self._read(rows)

    @functools.cached_property
    def detached(self) -> StoredColumn | None:
        return stored_column(self._node)

    def _read(self, rows: slice) -> Column:
        start, stop, _ = rows.indices(self.shape[0])
        if (stop - start) * self.dtype.itemsize >= _BYTES_WORTH_FINDING and self.detached is not None:
            return self.detached[rows]
        return np.asarray(self._node[rows])

    def _find_filters(self) -> bool:
        """Whether a compression filter was lacking, and is now there."""
        from h5py import h5z

        if all(map(h5z.filter_avail, filters_of(self._node))):
            return False
        with contextlib.suppress(ImportError):
            import hdf5plugin  # noqa: F401 (importing it registers the filters)
        for number, code in enumerate(filters_of(self._node)):
            if not h5z.filter_avail(code):
                name = self._node.id.get_create_plist().get_filter(number)[3].decode(errors="replace") or code
                raise InputError(
                    f"{self._node.file.filename} is compressed with {name}, which h5py lacks: pip install hdf5plugin"
                )
        return True


class _TimedDataset(_Dataset):
    """PyTables' Time32 is whole seconds. Its Time64 holds seconds in the upper half, and microseconds in the lower."""

    detached = None

    def __init__(self, node: Any) -> None:
        self._type = kind = node.id.get_type()
        self._times64: list[str] = []
        dtype: np.dtype[Any]
        if hasattr(kind, "get_nmembers"):
            members = range(kind.get_nmembers())
            names = [kind.get_member_name(number).decode() for number in members]
            formats = [self._stored(kind.get_member_type(number), name) for number, name in enumerate(names)]
            offsets = [kind.get_member_offset(number) for number in members]
            self._layout = np.dtype(
                {"names": names, "formats": formats, "offsets": offsets, "itemsize": kind.get_size()}
            )
            dtype = np.dtype([(name, "m8[us]" if name in self._times64 else self._layout[name]) for name in names])
        else:
            self._layout = self._stored(kind, "")
            dtype = np.dtype("m8[us]") if self._times64 else self._layout
        super().__init__(node, dtype)

    def _stored(self, kind: Any, name: str) -> np.dtype[Any]:
        from h5py import h5t

        if kind.get_class() != h5t.TIME:
            return np.dtype(f"V{kind.get_size()}") if kind.dtype.hasobject else np.dtype(kind.dtype)
        if kind.get_size() == 8:
            self._times64.append(name)
        return np.dtype(f"{'>' if kind in (h5t.UNIX_D32BE, h5t.UNIX_D64BE) else '<'}i{kind.get_size()}")

    def _read(self, rows: slice) -> Column:
        from h5py import h5s

        start, stop, _ = rows.indices(self.shape[0])
        stored = np.empty((stop - start, *self.shape[1:]), self._layout)
        if stored.size:
            space = self._node.id.get_space()
            space.select_hyperslab((start, *[0] * (self.ndim - 1)), stored.shape)
            self._node.id.read(h5s.create_simple(stored.shape), space, stored, self._type)
        for name in self._times64:
            packed = stored[name] if name else stored
            packed[...] = (packed >> 32) * 10**6 + packed.astype(np.int32)
        return stored.astype(self.dtype)
