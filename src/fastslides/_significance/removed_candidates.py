"""Gathers the candidates of all levels of hierarchical removal in one record."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable

import numpy as np

from .._records.schema import SignificanceRecord
from .._util.rows import join_rows, pick_rows
from .._util.types import Table
from .candidates import joined_candidates
from .curve import Curve
from .finish import finished
from .rates import candidate_readings
from .weighting import weighting_of


def with_all_candidates(level_at: Callable[[int], SignificanceRecord], removals: int) -> SignificanceRecord:
    """The last level, with each candidate of any level, and the readings of the last level that had it.

    Levels are asked for one at a time, as each may be made anew.
    """
    last = level_at(removals)
    seen: set[tuple[int, ...]] = set()
    tables: list[Table] = []
    readings: list[Table] = []
    for number in reversed(range(removals + 1)):
        level = finished(last if number == removals else level_at(number))
        table = level.zero_lag.table or {}
        rows = (table[f"index_{name}"].tolist() for name in level.run.settings.detectors)
        identities = list(zip(*rows, strict=True))
        last_seen_here = pick_rows(table, np.array([identity not in seen for identity in identities], bool))
        seen.update(identities)
        tables.append(last_seen_here | {"removals": np.full(len(last_seen_here["rank"]), number)})
        removed_here = last_seen_here if number < removals else pick_rows(last_seen_here, slice(0))
        readings.insert(0, candidate_readings(level, Curve(level, weighting_of(level)), removed_here))

    # The readings are in order of level, and the table in order of rank.
    table = joined_candidates(tables)
    removed_at = table["removals"][table["removals"] < removals]
    at_removal = pick_rows(join_rows(readings), np.argsort(np.argsort(removed_at, kind="stable")))
    zero_lag = dataclasses.replace(last.zero_lag, table=table, removals=removals, at_removal=at_removal)
    return dataclasses.replace(last, zero_lag=zero_lag)
