"""A module for each format, and the one place that picks one, from a file's content. Each is imported on first use.

A format only offers what its files hold, as `Contents`: tables, with the names, units and metadata that they have,
and flags. What those mean is worked out afterwards, in the same way for all.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import Any

from ...errors import InputError
from ..files.file_bytes import FileBytes, library_errors
from ..files.paths import is_cache
from .contents import Contents

_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
_NEVER_EMPTY = (
    ".xml",
    ".gz",
    ".bz2",
    ".xz",
    ".h5",
    ".hdf",
    ".hdf5",
    ".root",
    ".parquet",
    ".npy",
    ".npz",
    ".json",
)
_FOREIGN = {
    b"IGWD": "a frame file of strain data: run a trigger generator on it first",
    b"SQLite format 3": "an SQLite database: extract its tables to LIGO_LW XML with ligolw_sqlite",
    b"\xd0\xcf\x11\xe0": "an Excel workbook: save the sheet as CSV",
    b"%PDF": "a PDF document: give a table of triggers or segments",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard: decompress it first",
    b"version https://git-lfs": "a Git LFS pointer: fetch the real file with `git lfs pull`",
}


@contextlib.contextmanager
def opened(source: Any, table: str | None = None, preferred: str | None = None) -> Iterator[Contents]:
    """Open one file or in-memory table. Its tables can be read until the block ends.

    `preferred` is the table to take in a LIGO_LW document, which unlike other files has standard ones.
    """
    if not isinstance(source, str):
        from .memory import tables_of

        yield Contents.of(tables_of(source, table))
        return
    content = FileBytes(source)
    head = content.head
    # An HDF5 file may start with a block of its user's own.
    if any(head.startswith(_HDF5_MAGIC, offset) for offset in (0, 512, 1024, 2048)):
        from . import hdf5

        name, library, reader = "HDF5", "h5py", hdf5.opened
    elif head.startswith(b"root\0"):
        from . import root

        name, library, reader = "ROOT", "uproot", root.opened
    elif head.startswith(b"PAR1"):
        from . import parquet

        name, library, reader = "Parquet", "pyarrow", parquet.opened
    elif head.startswith(b"SIMPLE  ="):
        from . import fits

        name, library, reader = "FITS", "astropy", fits.opened
    elif head.startswith((b"\x93NUMPY", b"PK\x03\x04", b"PK\x05\x06")):
        from . import npy

        name, library, reader = "NumPy data", "numpy", npy.opened
    else:
        yield _text_contents(content, table, preferred)
        return
    with library_errors(source, name, library), reader(content, table) as contents:
        yield contents


def _text_contents(content: FileBytes, table: str | None, preferred: str | None) -> Contents:
    for magic, what in _FOREIGN.items():
        if content.head.startswith(magic):
            raise InputError(f"{content.path} is {what}")
    if not content.head and content.path.lower().endswith(_NEVER_EMPTY):
        raise InputError(f"{content.path} is empty: the job that wrote it may have failed; write it again")
    if content.opening.startswith("<"):
        from .lsc_tables import Document

        document = Document(content)
        if preferred and not document.rows(preferred, ""):
            raise InputError(f"{content.path} has no rows of the table {preferred}: give a file that has")
        return Contents("LIGO_LW XML", document.tables(table or preferred), document.flags(), takes_unit=False)
    if content.opening.startswith("{") or content.opening.replace("[", " ", 1).lstrip()[:1] in tuple("{[]"):
        from .segment_json import read_flags

        return Contents("JSON segments", flags=read_flags(content))
    if is_cache(content):
        raise InputError(f"{content.path} is a LAL cache: give it as a plain file, outside any other cache")
    from . import delimited

    return Contents.of([delimited.table(content)])
