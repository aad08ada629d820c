"""HDF5: tells the layouts apart, and reads Omicron's and plain tables."""

from __future__ import annotations

import contextlib
import posixpath
from collections.abc import Iterator
from typing import Any

from ...errors import InputError, import_extra
from .. import spellings
from ..detectors import is_site_code, site_of
from ..file_bytes import FileBytes
from ..raw_table import ArrayTable, RawTable, choose_table, segments_of_array, table_of_array, table_of_columns
from . import pycbc, snax

_FORMAT = "HDF5"


@contextlib.contextmanager
def opened(content: FileBytes, table: str | None) -> Iterator[list[RawTable]]:
    h5py = import_extra("h5py", "hdf5", f"{content.path} is HDF5, which")
    try:
        file = h5py.File(content.for_library(), "r")
    except BlockingIOError:
        raise InputError(f"{content.path} is being written by another program: wait until that is done") from None
    with file:
        yield _raw_tables(file, content.path, table)


def _raw_tables(file: Any, origin: str, table: str | None) -> list[RawTable]:
    if table is None and (known := pycbc.tables(file, origin) or snax.tables(file, origin)):
        return known
    if table is not None and table in file:
        paths = [table]
    else:
        paths = _tables(file)
        if table is not None or not paths or not all(is_site_code(posixpath.basename(path)) for path in paths):
            paths = [choose_table(origin, paths, table)]
    return [_table(file, file[path], origin) for path in paths]


def _tables(file: Any) -> list[str]:
    """The paths that may be tables; if some have a column named as a time, only those."""
    timed: dict[str, None] = {}
    others: dict[str, None] = {}

    def note(path: str, node: Any) -> None:
        if not getattr(node, "shape", None):
            return
        parent, name = posixpath.split(path)
        if fields := node.dtype.names:
            is_timed = name not in ("segments", "known") and spellings.count_known(fields)
            (timed if is_timed else others)[path] = None
        elif node.ndim == 1 and spellings.plain(name) in spellings.TIME + spellings.START:
            timed[parent or "/"] = None
        elif node.ndim <= 2 and node.dtype.kind in "fiu":
            others[path] = None

    file.visititems(note)
    return list(timed or [path for path in others if path != "segments"] or others)


def _table(file: Any, node: Any, origin: str) -> ArrayTable:
    if hasattr(node, "shape"):
        raw, group = table_of_array(origin, _FORMAT, node), node.parent
    else:
        datasets = {name: each for name, each in node.items() if hasattr(each, "shape") and not each.dtype.names}
        raw, group = table_of_columns(origin, _FORMAT, datasets), node
    if hasattr(segments := group.get("segments"), "shape") and segments != node:
        raw.segments = segments_of_array(segments[()], origin)
    if is_site_code(name := posixpath.basename(node.name)):
        raw.detector = name
    elif node.name == "/triggers" and {"tstart", "fstart", "q"} <= set(raw.names):
        raw.format = "Omicron HDF5"
        stream = file.attrs.get("Mstreamname", "")
        channel = stream.decode(errors="replace") if isinstance(stream, bytes) else str(stream)
        raw.detector = channel if is_site_code(site_of(channel)) else None
    return raw
