"""Tables of zero-lag events."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._util.rows import join_rows, pick_rows
from .._util.types import Ints, Table


def joined_candidates(tables: Sequence[Table]) -> Table:
    """As one table, loudest first, in an order that does not depend on how they were divided."""
    table = join_rows(tables)
    return pick_rows(table, np.lexsort([*index_columns(table), table["time"], -table["rank"]]))


def without_removed(table: Table, detectors: Sequence[str], reach: float) -> Table:
    """Without the loudest candidate, and those that have a trigger within `reach` seconds of it."""
    leads = np.array([table[f"time_{name}"] for name in detectors]) - table["time"][0]
    gone = ((leads >= -reach) & (leads < reach)).any(axis=0)
    gone[0] = True
    return pick_rows(table, ~gone)


def shown_columns(table: Table) -> Table:
    return {name: column.copy() for name, column in table.items() if not name.startswith(".")}


def index_columns(table: Table) -> list[Ints]:
    return [column for name, column in table.items() if name.startswith("index_")]
