"""The totals that a record holds, or that follow from its events."""

from __future__ import annotations

import math

import numpy as np

from .._records.schema import BackgroundRecord, SignificanceRecord
from .._statistics.events import bunch_excess, reaching
from .._statistics.totals import Totals
from .._statistics.weighting import ring_weights, weighted_totals
from .._util.rows import pick_rows


def serving_tiers(record: SignificanceRecord) -> list[tuple[int, float]]:
    """The numbers of the tiers that are read at any rank, each with the rank that it stays below."""
    serving = [(0, math.inf)]
    for number in range(1, len(record.tiers)):
        until = record.tiers[number - 1].complete_from  # these never rise
        has_the_grid = number == len(record.tiers) - 1 and until > -math.inf
        if record.tiers[number].complete_from < until or has_the_grid:
            serving.append((number, until))
    return serving


def totals_at(record: SignificanceRecord, rank: float, tier_number: int = -1) -> Totals | None:
    """None where they are not known exactly."""
    tier, rings = record.tiers[tier_number], len(record.rings.starts)
    if rank < tier.complete_from:
        known = max(rank, *record.grid_ranks[:1], -math.inf)
        return record.grid.at(record.grid_ranks.index(known)) if known in record.grid_ranks else None
    events = pick_rows(tier.events, slice(reaching(tier.events["rank"], rank)))
    largest = np.zeros(rings, np.int32)
    np.maximum.at(largest, events["ring"], events["on_one_trigger"])
    return Totals(
        np.bincount(events["ring"], minlength=rings)[:, None],
        np.bincount(events["ring"], events["adds_to_variance"], rings)[:, None].astype(np.float64),
        largest[:, None].astype(np.int64),
        (int(events["adds_to_variance"].sum()),),
        np.bincount(events["ring"], bunch_excess(events), rings)[:, None].astype(np.float64),
    )


def background_of(record: SignificanceRecord, competition: float = 1.0) -> BackgroundRecord:
    """The totals over all ranks, from the first tier that has them."""
    number = next((number for number, tier in enumerate(record.tiers) if tier.complete_from == -math.inf), -1)
    totals, livetimes = totals_at(record, -math.inf, number), record.tiers[number].livetimes
    assert totals is not None
    return BackgroundRecord(
        record.run, record.rings, record.slide_count, totals, livetimes, record.error_model, competition
    )


def weighted_sums(record: BackgroundRecord) -> tuple[float, float, float]:
    """The pooled count, its variance and the most on one trigger, making up for rings that were thinned unequally."""
    totals = record.totals
    if not record.thinned and not record.error_model.bunches.length and record.competition == 1:
        return totals.counts[0], totals.variances[0], max(totals.ring_largest.ravel().tolist(), default=0)  # exact
    weights = ring_weights(record.rings.livetimes, record.counted_livetimes)
    mean, spread, largest = (float(column[0]) for column in weighted_totals(weights, totals))
    return mean, spread * record.competition, largest * math.sqrt(record.competition)
