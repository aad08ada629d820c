"""Compares the rates of the rings: what zero lag should expect of them, and whether pooling them is clearly wrong."""

from __future__ import annotations

import math
from collections.abc import Iterator

from .._records.schema import BackgroundRecord, SignificanceRecord
from .._statistics.weighting import difference_in_errors
from .record_totals import serving_tiers, totals_at

#: In errors of the difference between the two weightings. Steady noise passes this in 0.3% of runs.
_CLEAR_IN_THE_TOTAL = 3.0
#: The same, where about a dozen ranks are tried.
_CLEAR_AT_ANY_RANK = 3.5
#: Neighbouring ranks of the grid have mostly the same events, so only one in so many is tried.
_GRID_STRIDE = 3


def expected_zero_lag(record: BackgroundRecord, overall_count: float) -> float:
    """Each ring's rate times its zero-lag livetime. One with no slides takes the rate of the `overall_count`."""
    expected = []
    counts = record.totals.ring_counts[:, 0].tolist()
    overall_livetime = sum(record.counted_livetimes)
    for count, livetime, zero_lag in zip(
        counts, record.counted_livetimes, record.rings.zero_lag_livetimes, strict=True
    ):
        expected.append(count * zero_lag / livetime if livetime else overall_count * zero_lag / overall_livetime)
    return math.fsum(expected)


def totals_differ(record: BackgroundRecord) -> bool:
    rings = record.rings
    if len(rings.starts) < 2:
        return False
    difference = difference_in_errors(
        record.totals, record.counted_livetimes, rings.livetimes, rings.zero_lag_livetimes
    )
    return difference > _CLEAR_IN_THE_TOTAL


def differ_at_some_rank(record: SignificanceRecord) -> bool:
    """It has no power at the loudest ranks, where short rings have no events to compare."""
    if len(record.rings.starts) < 2 or record.run.settings.weighting is None:  # format 1 has no sums by ring
        return False
    for number, rank in _ranks_to_try(record):
        totals = totals_at(record, rank, number)
        assert totals is not None
        counted = record.tiers[number].livetimes
        if (
            difference_in_errors(totals, counted, record.rings.livetimes, record.zero_lag.livetimes)
            > _CLEAR_AT_ANY_RANK
        ):
            return True
    return False


def _ranks_to_try(record: SignificanceRecord) -> Iterator[tuple[int, float]]:
    """Each with its tier's number: the quietest listed rank of each tier, and some ranks of the grid.

    Tier 0 also gives those that a tenth, a hundredth, ... of its events reach, while they are ten or more.
    """
    for number, _ in serving_tiers(record):
        listed = record.tiers[number].events["rank"]
        count = len(listed)
        while count >= 10:
            yield number, float(listed[count - 1])
            count = count // 10 if number == 0 else 0
        if number == len(record.tiers) - 1:
            for rank in record.grid_ranks[::_GRID_STRIDE]:
                yield number, rank
