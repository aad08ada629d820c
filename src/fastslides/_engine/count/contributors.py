"""The single triggers that a background is made of."""

from __future__ import annotations

import numpy as np

from ..._records.tables import contributor_table, trigger_table
from ..._util.types import Table
from ..prepare.prepared import PreparedNetwork
from .totals import totals


def find_contributors(prepared: PreparedNetwork, threshold: float | None, top: int | None) -> Table:
    counts = [np.zeros((1, len(triggers)), np.int64) for triggers in prepared.detectors.values()]
    total = totals(prepared, None if threshold is None else [threshold], counts).counts[0]
    rows = [np.flatnonzero(by_row) for by_row in counts]
    counts = [by_row[0, taken] for by_row, taken in zip(counts, rows, strict=True)]
    triggers = {
        name: trigger_table(detector, taken, prepared.ranking.column)
        for (name, detector), taken in zip(prepared.detectors.items(), rows, strict=True)
    }
    return contributor_table(triggers, counts, total, top, prepared.slide_table.timing.tick)
