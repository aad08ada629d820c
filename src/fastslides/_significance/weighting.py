"""Chooses how the rings of a Significance count."""

from __future__ import annotations

from typing import NamedTuple

from .._records.schema import SignificanceRecord
from .ring_rates import differ_at_some_rank


class Weighting(NamedTuple):
    name: str
    shares: list[int]  # by ring: its rate counts in proportion to this


def weighting_of(record: SignificanceRecord) -> Weighting:
    asked = record.run.settings.weighting
    if asked == "zero_lag" or (asked == "auto" and differ_at_some_rank(record)):
        return Weighting("zero_lag", record.zero_lag.livetimes)
    return Weighting("pooled", record.rings.livetimes)
