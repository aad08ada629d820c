"""Writes tables as CSV or HDF5."""

from __future__ import annotations

import csv
import io
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from .._util.atomic import replacing
from .._util.types import Table

HDF5_SUFFIXES = (".h5", ".hdf", ".hdf5")
_ROWS_AT_ONCE = 1 << 16


def is_hdf5(path: str | os.PathLike[str]) -> bool:
    return Path(path).suffix.lower() in HDF5_SUFFIXES


def write_table(table: Table, path: str | os.PathLike[str]) -> None:
    """HDF5 if the name ends that way, and otherwise CSV."""
    if is_hdf5(path):
        from .._util.hdf5 import write_hdf5

        write_hdf5(path, dict(zip(_hdf5_names(table), table.values(), strict=True)), {})
        return
    with replacing(path) as stream:
        text = io.TextIOWrapper(stream, "utf-8", newline="", write_through=True)
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(map(_escape_formula, table))
        for start in range(0, len(next(iter(table.values()))), _ROWS_AT_ONCE):
            columns = [column[start : start + _ROWS_AT_ONCE] for column in table.values()]
            writer.writerows(zip(*map(_csv_cells, columns), strict=True))
        text.detach()


def _csv_cells(column: NDArray[Any]) -> Iterable[object]:
    cells: list[object] = column.tolist()
    return map(_escape_formula, cells) if column.dtype.kind in "UO" else cells


def _hdf5_names(table: Table) -> list[str]:
    """A slash would begin a group. It becomes an underscore or, if two names would then be one, %2F."""
    names = [name.replace("/", "_") for name in table]
    return names if len(set(names)) == len(names) else [name.replace("%", "%25").replace("/", "%2F") for name in table]


def _escape_formula(text: object) -> object:
    """A spreadsheet would run text that begins like a formula."""
    return f"'{text}" if isinstance(text, str) and text.lstrip().startswith(("=", "+", "-", "@")) else text
