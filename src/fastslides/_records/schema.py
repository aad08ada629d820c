"""The content of a Background and of a Significance."""

from __future__ import annotations

import dataclasses
import math
from typing import ClassVar, TypeAlias

from .._statistics.totals import Totals
from .._util.types import Floats, Ints, Table
from .run import Run
from .swings import BinnedTriggers, SharedSwings


@dataclasses.dataclass(frozen=True)
class RingTimes:
    """By ring, in ticks. Linear slides have one ring. Livetimes are Python integers, as they can pass 2**63."""

    starts: Ints
    lengths: Ints
    livetimes: list[int]
    zero_lag_livetimes: list[int]


@dataclasses.dataclass(frozen=True)
class Bunches:
    """What is known of a network's bunches."""

    length: float = 0.0  # seconds; 0 for Poisson triggers
    found_in: list[str] = dataclasses.field(default_factory=list)  # detectors; none if the length was given
    size: int = 1  # the most triggers seen in one bunch, in any detector


@dataclasses.dataclass(frozen=True)
class TriggerSample:
    """All that the test for bunches needs of some of one detector's live triggers. See _bunches/detect.py."""

    live: Ints  # rows of (start, end)
    segments: Ints
    count: int
    bins: Ints  # coarse bins of time, and the triggers in each
    bin_counts: Ints
    sampled_ticks: Ints  # every trigger in some stretches of time
    loud_ticks: Ints  # the loudest triggers
    loudness: Floats | None


@dataclasses.dataclass(frozen=True)
class Partners:
    """What one more trigger could meet."""

    counts: Ints  # of triggers, by detector and ring, in the busiest group
    livetimes: Ints  # by detector and ring
    slides: Ints  # by ring


@dataclasses.dataclass(frozen=True)
class ErrorModel:
    """What errors and upper limits need to know of the noise, beyond the counts. Format 1 has the defaults."""

    bunches: Bunches = dataclasses.field(default_factory=Bunches)
    partners: Partners | None = None
    #: See _significance/competition.py. None where events are not clustered.
    room_factor: float | None = None
    #: By detector, rows of (start, end), with which the events' bunches are counted. None in a closed box.
    live: list[Ints] | None = None
    #: By ring, how many sets of groups were counted apart. None if no ring was split so.
    group_parts: Ints | None = None
    #: By detector, while the test for bunches waits for the other pieces of a run. Until then `bunches` says nothing.
    samples: list[TriggerSample] | None = None
    #: Whether the detectors' rates rise and fall together; or, until all the pieces of a run are in, what will tell.
    swings: SharedSwings | None = None
    binned: BinnedTriggers | None = None


@dataclasses.dataclass(frozen=True)
class Tier:
    """Every event from the rank `complete_from` up, in some of the slides."""

    thinning: Ints  # by ring: one slide in so many is counted
    livetimes: list[int]  # by ring, of those slides
    complete_from: float
    events: Table  # see _statistics/events.py; their triggers are rows of SignificanceRecord.triggers
    slide_livetimes: Ints | None = None  # of each of those slides, if they are few and linear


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
    error_model: ErrorModel = dataclasses.field(default_factory=ErrorModel)
    competition: float = 1.0  # the share of the variance that is left, where clustered events compete
    awaits_clustering: ClassVar[bool] = False

    @property
    def thinned(self) -> bool:
        return self.counted_livetimes != self.rings.livetimes


@dataclasses.dataclass(frozen=True)
class SignificanceRecord:
    """_significance/__init__.py has a picture of the tiers and the grid."""

    run: Run
    rings: RingTimes
    slide_count: int
    #: The first has all the slides. Each serves the ranks from its `complete_from` up to that of the one before.
    tiers: list[Tier]
    #: For ranks below the last tier's events, in its slides: from one that all events reach, up to the last event
    #: that was asked for. Empty if the tier has them all.
    grid_ranks: list[float]
    grid: Totals
    least_terms: list[float]  # from which the least possible rank follows
    rank_is_root: bool  # of the sum of those
    #: By detector, the events' triggers in input order: ``index``, ``ticks``, ``loudness``, where they stand in
    #: their files and, in a result from several networks, the ``input``. A closed box keeps only their
    #: ``loudness``, and one of format 2 has None.
    triggers: list[Table] | None
    zero_lag: ZeroLag
    #: The events and candidates include those that are outranked, as more groups or a veto may change which are.
    awaits_clustering: bool = False
    error_model: ErrorModel = dataclasses.field(default_factory=ErrorModel)

    @property
    def grid_top(self) -> float:
        return self.grid_ranks[-1] if self.grid_ranks else -math.inf

    @property
    def trigger_ticks(self) -> list[Ints] | None:
        """By detector, the times of the events' triggers; None in a closed box."""
        if self.triggers is None or "ticks" not in self.triggers[0]:
            return None
        return [table["ticks"] for table in self.triggers]


Record: TypeAlias = BackgroundRecord | SignificanceRecord
