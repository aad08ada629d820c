"""Tables of the triggers that some events hold, and of the triggers that are in most of them."""

from __future__ import annotations

import numbers
from collections.abc import Mapping, Sequence

import numpy as np

from .._util.rows import join_rows, pick_rows, taken
from .._util.ticks import array_to_seconds
from .._util.types import Column, Ints, Rows, Table
from ..errors import InputError, worded
from ..triggers import Triggers, places_in_files

#: Marks the columns of a table of triggers that have one value in a whole event.
SHARED = "="


def trigger_table(triggers: Triggers, index: Rows, loudness: str | None, equal_columns: Sequence[str] = ()) -> Table:
    """Enough about some triggers of one detector to recognise them."""
    index = index.astype(np.int64)
    table: Table = {"index": index, "ticks": taken(triggers.ticks, index)}
    known = loudness is not None and len(index)
    table["loudness"] = (
        taken(triggers[str(loudness)], index).astype(np.float64) if known else np.full(len(index), np.nan)
    )
    for name in equal_columns:
        values = taken(triggers[name], index) if name in triggers else index
        table[SHARED + name] = values.astype(str) if values.dtype.kind in "OS" else values
    return table | places_in_files(triggers, index)


def trigger_details(triggers: Mapping[str, Table], rows: Sequence[Rows], tick: float, in_use: Table) -> Table:
    """The columns that say which triggers some events hold, given their `rows` in each detector's table."""
    first: Table = {}
    shared: Table = {}
    last: Table = {}
    lacks_shared = True  # some event has had no trigger so far
    for (detector, table), its_rows in zip(triggers.items(), rows, strict=True):
        its_rows = its_rows.astype(np.intp)
        absent = np.flatnonzero(its_rows < 0)
        for name, column in table.items():
            is_shared = name.startswith(SHARED) or name == "input"
            if is_shared:
                name = name.removeprefix(SHARED)
                name = f"equal_{name}" if name in in_use else name
                if name in shared and not (len(column) and lacks_shared):
                    continue
            elif name == "loudness":
                continue
            values = taken(column, its_rows) if len(column) else np.zeros(len(its_rows), column.dtype)
            if is_shared:
                shared[name] = (
                    np.where(its_rows < 0, shared[name], values) if name in shared and len(absent) else values
                )
            elif name == "ticks":
                first[f"time_{detector}"] = _blanked(array_to_seconds(values, tick), absent, np.nan)
            else:
                nothing = "" if values.dtype.kind in "UO" else -1
                (first if name == "index" else last)[f"{name}_{detector}"] = _blanked(values, absent, nothing)
        lacks_shared &= len(absent) > 0
    return first | shared | last


def _blanked(values: Column, rows: Ints, nothing: object) -> Column:
    values = values if values.flags.writeable else values.copy()
    values[rows] = nothing
    return values


def contributor_table(
    triggers: Mapping[str, Table], counts: Sequence[Ints], total: int, top: int | None, tick: float
) -> Table:
    if top is not None and (not isinstance(top, numbers.Integral) or top < 1):
        every = worded(python="None for all", command="'all'")
        raise InputError(f"top is {top!r}: give how many triggers to list, or {every}")
    count = np.concatenate(counts)
    least = 1 if top is None or top >= len(count) else max(1, np.partition(count, -top)[-top])
    order = np.flatnonzero(count >= least)
    order = order[np.argsort(-count[order], kind="stable")][:top]
    wanted = ("index", "ticks", "loudness", "input")
    tables = [{name: table[name] for name in wanted if name in table} for table in triggers.values()]
    listed = pick_rows(join_rows(tables), order)
    is_blank = "ticks" not in listed  # in a closed box
    return {
        "detector": np.array(list(triggers))[np.cumsum([len(each) for each in counts]).searchsorted(order, "right")],
        "index": np.full(len(order), -1) if is_blank else listed.pop("index"),
        "time": np.full(len(order), np.nan) if is_blank else array_to_seconds(listed.pop("ticks"), tick),
        "loudness": listed.pop("loudness"),
        "count": count[order],
        "share": count[order] / max(total, 1),
        **listed,
    }
