"""The content of a Background and of a Significance. Their fields are the saved format: see docs/saving.md."""

from __future__ import annotations

import dataclasses
import math
from typing import ClassVar, TypeAlias

import numpy as np

from .._statistics.events import bunch_excess
from .._statistics.totals import Totals
from .._statistics.weighting import difference_in_errors, ring_weights
from .._util.types import Ints, Table
from .noise import Noise, most_on_one_more
from .run import Run

_WORTH_A_WARNING = 3.0  # standard errors; steady noise passes that in 0.3% of runs


@dataclasses.dataclass(frozen=True)
class RingTimes:
    """By ring, in ticks. Linear slides have one ring. Livetimes are Python integers, as they can pass 2**63."""

    starts: Ints
    lengths: Ints
    livetimes: list[int]
    zero_lag_livetimes: list[int]


@dataclasses.dataclass(frozen=True)
class Rung:
    """Every event from the rank `exact_from` up, in some of the slides."""

    thinning: Ints  # by ring: one slide in so many is counted
    livetimes: list[int]  # by ring, of those slides
    exact_from: float
    events: Table  # see _statistics/events.py; their triggers are rows of SignificanceRecord.triggers


@dataclasses.dataclass(frozen=True)
class ZeroLag:
    livetimes: list[int]  # by ring, in ticks
    #: The candidates, loudest first; None in a closed box. Columns that begin with "." are for clustering them.
    table: Table | None
    #: After hierarchical removal: how many there were, and what the candidates that they took out read at the time.
    removals: int = 0
    at_removal: Table | None = None


@dataclasses.dataclass(frozen=True)
class BackgroundRecord:
    run: Run
    rings: RingTimes
    slide_count: int
    totals: Totals  # at one threshold
    counted_livetimes: list[int]  # by ring; less than its livetime if only some of the slides were counted
    noise: Noise = dataclasses.field(default_factory=Noise)
    competition: float = 1.0  # the share of the variance that is left, where clustered events compete
    awaits_clustering: ClassVar[bool] = False

    @property
    def thinned(self) -> bool:
        return self.counted_livetimes != self.rings.livetimes

    def weighted_sums(self) -> tuple[float, float, float]:
        """The count, its variance and the most on one trigger, making up for rings that were thinned unequally."""
        totals = self.totals
        if not self.thinned and not self.noise.bunches.length and self.competition == 1:
            return totals.counts[0], totals.variances[0], int(totals.ring_largest.max(initial=0))
        weights = ring_weights(self.rings.livetimes, self.counted_livetimes)[:, None]
        mean, spread = (weights * totals.ring_counts).sum(), (weights**2 * totals.ring_variances).sum()
        spread += max((weights**2 * totals.ring_excess).sum(), 0)
        largest = (weights * totals.ring_largest).max(initial=0) * math.sqrt(self.competition)
        return float(mean), float(spread * self.competition), float(largest)

    def rings_differ(self) -> bool:
        rings = self.rings
        return (
            len(rings.starts) > 1
            and difference_in_errors(self.totals, self.counted_livetimes, rings.livetimes, rings.zero_lag_livetimes)
            > _WORTH_A_WARNING
        )


@dataclasses.dataclass(frozen=True)
class SignificanceRecord:
    run: Run
    rings: RingTimes
    slide_count: int
    #: The first has all the slides. Each serves the ranks from its own `exact_from` up to that of the one before.
    rungs: list[Rung]
    #: For ranks below the last rung's events, in its slides: from one that all events reach, up to the last event
    #: that was asked for. Empty if the rung has them all.
    grid_ranks: list[float]
    grid: Totals
    least_terms: list[float]  # from which the least possible rank follows
    rank_is_root: bool  # of the sum of those
    #: By detector, the events' triggers in input order: ``index``, ``ticks``, ``loudness``, where they stand in
    #: their files and, in a result from several networks, the ``input``. None in a closed box.
    triggers: list[Table] | None
    zero_lag: ZeroLag
    #: Events and candidates are still to be clustered, as other groups' may yet outrank them.
    awaits_clustering: bool = False
    noise: Noise = dataclasses.field(default_factory=Noise)

    @property
    def boundary(self) -> float:
        return self.grid_ranks[-1] if self.grid_ranks else -math.inf

    def totals_at(self, rank: float, rung: int = -1) -> Totals | None:
        """None where they are not known exactly."""
        own, rings = self.rungs[rung], len(self.rings.starts)
        if rank < own.exact_from:
            known = max(rank, *self.grid_ranks[:1], -math.inf)
            return self.grid.at(self.grid_ranks.index(known)) if known in self.grid_ranks else None
        events = {name: column[: np.count_nonzero(own.events["rank"] >= rank)] for name, column in own.events.items()}
        largest = np.zeros(rings, np.int32)
        np.maximum.at(largest, events["ring"], events["on_one_trigger"])
        return Totals(
            np.bincount(events["ring"], minlength=rings)[:, None],
            np.bincount(events["ring"], events["adds_to_variance"], rings)[:, None].astype(np.float64),
            largest[:, None].astype(np.int64),
            (int(events["adds_to_variance"].sum()),),
            np.bincount(events["ring"], bunch_excess(events), rings)[:, None].astype(np.float64),
        )

    def background(self, competition: float = 1.0) -> BackgroundRecord:
        """The totals over all ranks, from the first rung that has them."""
        rung = next((number for number, own in enumerate(self.rungs) if own.exact_from == -math.inf), -1)
        totals, livetimes = self.totals_at(-math.inf, rung), self.rungs[rung].livetimes
        assert totals is not None
        return BackgroundRecord(self.run, self.rings, self.slide_count, totals, livetimes, self.noise, competition)


Record: TypeAlias = BackgroundRecord | SignificanceRecord


def weight_of_one_more(record: Record, shares: list[int], counted: list[int]) -> float:
    """The most that one more trigger or bunch could add to a weighted count in the `counted` livetimes; or NaN."""
    most = most_on_one_more(record.noise, record.run.settings)
    if most is None:
        return math.nan
    seen = np.array([own / max(whole, 1) for own, whole in zip(counted, record.rings.livetimes, strict=True)])
    return float((ring_weights(shares, counted) * np.maximum(most * seen, seen > 0)).max(initial=0))
