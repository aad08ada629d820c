"""The rules for results that were saved in formats 1 and 2, which keep the numbers that they were saved with.

- ``weighting="auto"`` pools the rings, unless a test finds that they differ.
- A candidate counts itself with its ring's weight in its `p_value` only, and as one event if the ring has no slides.
- Intervals allow only for the weights of the events that were seen.
- `precision` is that of the pooled rate.
"""

from __future__ import annotations

import numpy as np

from .._records.schema import SignificanceRecord
from .._statistics.weighting import ring_weights
from .._util.ticks import to_seconds
from .._util.types import Floats
from .ring_rates import differ_at_some_rank

LAST_FORMAT = 2


def apply_to(record: SignificanceRecord) -> bool:
    return record.run.settings.rules <= LAST_FORMAT


def weighted_by_zero_lag(record: SignificanceRecord) -> bool:
    asked = record.run.settings.weighting
    return asked == "zero_lag" or (asked == "auto" and differ_at_some_rank(record))


def added_for_p_value(record: SignificanceRecord, times: Floats) -> Floats:
    """The hertz that are added to the `far` of candidates at these times, in a result weighted by zero lag."""
    rings, tick = record.rings, record.run.settings.tick
    livetime = to_seconds(sum(rings.livetimes), tick)
    if not livetime:
        return np.zeros(len(times))
    in_ring = np.maximum((rings.starts * tick).searchsorted(times, "right") - 1, 0)
    return np.maximum(ring_weights(record.zero_lag.livetimes, rings.livetimes)[in_ring] - 1, 0) / livetime


def ring_finding(record: SignificanceRecord, weighting: str) -> str:
    how = "pooled" if weighting == "pooled" else "weighted by their zero-lag livetime"
    return (
        f"this result keeps the numbers of format {record.run.settings.rules}, with its {len(record.rings.starts)}"
        f" rings {how}; a candidate in a short ring may look too significant, so run it again before quoting one"
    )
