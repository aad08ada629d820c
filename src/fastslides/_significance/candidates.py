"""Tables of zero-lag events."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._records.run import Settings
from .._statistics.events import survivors
from .._util.rows import join_rows, pick_rows
from .._util.types import Table


def joined_candidates(tables: Sequence[Table]) -> Table:
    """As one table, loudest first, in an order that does not depend on how they were divided."""
    table = join_rows(tables)
    return pick_rows(table, np.lexsort([*_index_columns(table), table["time"], -table["rank"]]))


def clustered_candidates(table: Table, settings: Settings) -> Table:
    table = pick_rows(table, np.lexsort(_index_columns(table)[::-1]))  # the last word on ties
    places, zeros = np.arange(len(table["rank"]), dtype=np.int32), np.zeros(len(table["rank"]), np.int32)
    events: Table = {"slide": zeros.astype(np.int64), "ring": zeros, "rank": table["rank"]}
    events |= {"time": table[".time"], "fraction": table[".fraction"]}
    for d, name in enumerate(settings.detectors):
        events[f"trigger_{d}"] = np.where(table[f"index_{name}"] < 0, np.int32(-1), places)
    ticks = [table[f".ticks_{d}"] for d in range(len(settings.detectors))]
    return joined_candidates([shown_columns(pick_rows(table, survivors(events, ticks, settings.cluster_ticks or 0)))])


def without_removed(table: Table, detectors: Sequence[str], reach: float) -> Table:
    """Without the loudest candidate, and those that have a trigger within `reach` seconds of it."""
    leads = np.array([table[f"time_{name}"] for name in detectors]) - table["time"][0]
    gone = ((leads >= -reach) & (leads < reach)).any(axis=0)
    gone[0] = True
    return pick_rows(table, ~gone)


def shown_columns(table: Table) -> Table:
    return {name: column.copy() for name, column in table.items() if not name.startswith(".")}


def _index_columns(table: Table) -> list[np.typing.NDArray[np.int64]]:
    return [column for name, column in table.items() if name.startswith("index_")]
