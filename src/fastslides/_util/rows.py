"""Picks and joins the rows of tables."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from . import parallel
from .types import Bools, Column, Rows, Table

_PICK_COST = 5  # nanoseconds a value


def pick_rows(table: Table, rows: Rows | Bools | slice, threads: int = 1) -> Table:
    if isinstance(rows, slice):
        return {name: column[rows] for name, column in table.items()}
    places = np.flatnonzero(rows) if rows.dtype == bool else rows.astype(np.intp, copy=False)
    if threads == 1 or len(places) * _PICK_COST <= parallel.WORTH_A_THREAD:
        return {name: taken(column, places) for name, column in table.items()}
    with parallel.quietly():
        columns = parallel.map(lambda column: taken(column, places), list(table.values()), threads)
    return dict(zip(table, columns, strict=True))


def join_rows(tables: Sequence[Table]) -> Table:
    """One table after the other, in the columns that all of them have."""
    if len(tables) == 1:
        return dict(tables[0])
    names = [name for name in tables[0] if all(name in table for table in tables)]
    # An empty column may be of any type, and must not change that of the others.
    filled = [table for table in tables if len(table[names[0]])] or tables[:1]
    return {name: _joined([table[name] for table in filled]) for name in names}


def constant(value: object, size: int) -> Column:
    """A read-only column of objects that holds its value once. To copy objects is slow, and stops other threads."""
    return np.broadcast_to(np.array(value, object), size)


def is_constant(column: Column) -> bool:
    return column.dtype.kind == "O" and column.strides == (0,) and len(column) > 0


def taken(column: Column, rows: Rows) -> Column:
    """The `rows` must be the column's, or -1 for its last. To wrap them is twice as quick as to check them."""
    return constant(column[0], len(rows)) if is_constant(column) else column.take(rows, mode="wrap")


def _joined(columns: Sequence[Column]) -> Column:
    if all(is_constant(column) and column[0] == columns[0][0] for column in columns):
        return constant(columns[0][0], sum(map(len, columns)))
    return np.concatenate(columns)
