"""Writes tables as aligned text, CSV or HDF5."""

from __future__ import annotations

import csv
import io
import os
from pathlib import Path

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
            cells = [map(_escape_formula, own.tolist()) if own.dtype.kind in "UO" else own.tolist() for own in columns]
            writer.writerows(zip(*cells, strict=True))
        text.detach()


def _hdf5_names(table: Table) -> list[str]:
    """A slash would begin a group. It becomes an underscore or, if two names would then be one, %2F."""
    names = [name.replace("/", "_") for name in table]
    return names if len(set(names)) == len(names) else [name.replace("%", "%25").replace("/", "%2F") for name in table]


def _escape_formula(text: object) -> object:
    """A spreadsheet would run text that begins like a formula."""
    return f"'{text}" if isinstance(text, str) and text.lstrip().startswith(("=", "+", "-", "@")) else text


def cells(table: Table) -> list[list[str]]:
    """The header and the rows, as people want to read them."""
    columns = [[name, *(_cell(name, value) for value in column.tolist())] for name, column in table.items()]
    return [list(row) for row in zip(*columns, strict=True)]


def _cell(name: str, value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return str(value)
    if value != value:
        return "-"
    return f"{value:.4f}" if name.startswith("time") else f"{100 * value:.3g}%" if name == "share" else f"{value:.4g}"


def aligned(table: Table) -> str:
    rows = cells(table)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    justify = [str.ljust if name == "note" else str.rjust for name in table]
    lines = ("  ".join(pad(cell, width) for pad, cell, width in zip(justify, row, widths, strict=True)) for row in rows)
    return "\n".join(map(str.rstrip, lines))
