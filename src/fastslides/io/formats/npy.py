"""NumPy's .npy and .npz files. Pickled objects are never loaded."""

from __future__ import annotations

import contextlib
import functools
import math
import zipfile
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._util.types import Column
from ...errors import InputError
from ..files.file_bytes import FileBytes, size_limit, too_large
from ..table.raw_table import RawTable, plain_metadata, table_of_array, table_of_columns
from .contents import Contents
from .table_choice import choose_tables, label_in


@contextlib.contextmanager
def opened(content: FileBytes, table: str | None) -> Iterator[Contents]:
    source, origin = content.for_library(), content.path
    if not content.head.startswith(b"PK"):
        _refuse_objects(b"'|O'" in content.head.partition(b"\n")[0], origin)
        array = np.load(source, mmap_mode="r" if isinstance(source, str) else None, allow_pickle=False)
        yield Contents.of([table_of_array(origin, "NumPy .npy", array)])
        return
    with zipfile.ZipFile(source) as archive:
        entries = archive.infolist()
        limit = size_limit(sum(entry.compress_size for entry in entries))
        if sum(entry.file_size for entry in entries if entry.compress_type != zipfile.ZIP_STORED) > limit:
            raise too_large(origin, limit)
        if not all(entry.filename.endswith(".npy") for entry in entries):
            is_workbook = any(entry.filename.startswith(("xl/", "content.xml")) for entry in entries)
            what = "a spreadsheet: save the sheet as CSV" if is_workbook else "a ZIP archive: unpack it first"
            raise InputError(f"{origin} is {what}")
        arrays = {entry.filename.removesuffix(".npy"): _Member(archive, entry, origin) for entry in entries}
        yield Contents.of(_raw_tables(arrays, origin, table))


def _raw_tables(arrays: dict[str, _Member], origin: str, table: str | None) -> list[RawTable]:
    format = "NumPy .npz"
    remarks = {name: arrays.pop(name) for name in list(arrays) if not arrays[name].ndim}
    metadata = plain_metadata({name: value[()] for name, value in remarks.items() if not value.dtype.hasobject})
    segments = arrays.pop("segments", None) if len(arrays) > 1 and table != "segments" else None
    wide = [name for name, array in arrays.items() if array.dtype.names or array.ndim == 2]
    tables: list[RawTable] = []
    if table is None and len(arrays) > max(len(wide), 1) and not all(map(label_in, arrays)):
        tables.append(table_of_columns(origin, format, arrays))
    else:
        for name in choose_tables(
            origin, wide if table is None and wide and not all(map(label_in, arrays)) else list(arrays), table
        ):
            tables.append(table_of_array(origin, format, arrays[name], name))
            tables[-1].detector = label_in(name)
    for raw in tables:
        raw.metadata, raw.segments = metadata, None if segments is None else table_of_array(origin, format, segments)
    return tables


class _Member:
    """An array in an archive, loaded when first sliced."""

    def __init__(self, archive: zipfile.ZipFile, entry: zipfile.ZipInfo, origin: str) -> None:
        self._archive, self._entry, self._origin = archive, entry, origin
        with archive.open(entry) as file:
            version = np.lib.format.read_magic(file)
            read_header = (
                np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
            )
            self.shape, _, self.dtype = read_header(file)
        if version > (2, 0):  # its names are UTF-8, which only the reader of whole arrays decodes
            self.dtype = self._array.dtype
        self.ndim = len(self.shape)

    @functools.cached_property
    def _array(self) -> Column:
        _refuse_objects(self.dtype.hasobject, self._origin)
        if math.prod(self.shape) * self.dtype.itemsize > self._entry.file_size:
            raise InputError(f"{self._origin} is cut short in {self._entry.filename}: copy it again")
        with self._archive.open(self._entry) as file:
            return np.lib.format.read_array(file, allow_pickle=False)

    def __getitem__(self, rows: slice | tuple[()]) -> Any:
        return self._array[rows]


def _refuse_objects(has_objects: bool, origin: str) -> None:
    if has_objects:
        raise InputError(f"{origin} holds pickled objects, which could run code: save arrays of numbers or text")
