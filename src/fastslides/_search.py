"""A network's triggers under one schedule: what every count and list starts from."""

from __future__ import annotations

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from . import _parallel, _tasks
from ._compiled import core
from ._schedule import Geometry, Schedule, zero_lag_schedule
from ._tracks import Extent, Track, arrange
from ._types import Floats, Ints
from .batch import Batch
from .cuts import Cut, CutFunction, sort_cuts
from .errors import InputError
from .ranks import Quadrature, Rank, Sum
from .triggers import Triggers

_FIRST_STRATUM = 256
_STRATUM_GROWTH = 8
_VISITS_WORTH_STRATA = 300  # for each trigger


@dataclasses.dataclass(frozen=True)
class Search:
    detectors: Mapping[str, Triggers]
    tracks: Sequence[Track]
    kernel_cuts: Sequence[tuple[str, int, float]]
    cut_functions: Sequence[CutFunction]
    rank: Rank | None
    terms: Sequence[Floats]  # of a built-in rank, by detector and input row
    threads: int
    schedule: Schedule

    def under(self, schedule: Schedule) -> Search:
        """The same triggers under another schedule, whose live time may be less."""
        tracks = self.tracks
        if schedule.geometry is not self.schedule.geometry:
            tracks = [track.during(live) for track, live in zip(tracks, schedule.geometry.live, strict=True)]
        return dataclasses.replace(self, schedule=schedule, tracks=tracks)

    def calls_back(self, ranked: bool) -> bool:
        """Whether coincidences must pass through a user's function."""
        return bool(self.cut_functions) or (ranked and not isinstance(self.rank, Sum | Quadrature))

    def counts_without_visits(self, ranked: bool) -> bool:
        """Whether cells with two detectors can be counted without visiting their pairs."""
        return self.schedule.strides is not None and not self.kernel_cuts and not self.calls_back(ranked)

    def kernel_floor(self, threshold: float | None) -> float:
        """The least sum of terms that reaches `threshold`; -inf where the kernel must not apply it."""
        if threshold is None or not isinstance(self.rank, Sum | Quadrature):
            return -math.inf
        if self.needs_every_clique:
            return -math.inf
        return self.rank._least_sum(threshold)

    @property
    def needs_every_clique(self) -> bool:
        """Whether a user's cut could break a coincidence into smaller ones."""
        return bool(self.cut_functions) and self.schedule.geometry.min_detectors < len(self.tracks)

    def batch(self, numbers: Ints, index: Sequence[Ints] | Ints) -> Batch:
        return Batch(self.detectors, self.schedule, numbers, dict(zip(self.detectors, index, strict=True)))

    def ranks_of(self, batch: Batch) -> Floats:
        if isinstance(self.rank, Sum | Quadrature):
            sums = np.zeros(len(batch))
            for terms, rows in zip(self.terms, batch.index.values(), strict=True):
                if len(terms):
                    sums += np.where(rows >= 0, terms.take(rows), 0)
            return self.rank._of_sum(sums)
        assert self.rank is not None
        if not len(batch):
            return np.zeros(0)
        ranks = np.asarray(self.rank(batch))
        if ranks.shape != (len(batch),) or ranks.dtype.kind not in "fiu":
            raise InputError(
                f"the rank function returned {ranks.dtype} of shape {ranks.shape} for {len(batch)} coincidences:"
                " return one number for each"
            )
        if not np.isfinite(ranks).all():
            bad = int(np.argmin(np.isfinite(ranks)))
            rows_at_fault = {name: int(rows[bad]) for name, rows in batch.index.items()}
            raise InputError(
                f"the rank function returned {ranks[bad]} for the rows {rows_at_fault}: return finite numbers"
                " (columns are NaN where a detector takes no part, which is row -1)"
            )
        return np.ascontiguousarray(ranks, np.float64)

    def job(self, ranked: bool, tracks: Sequence[Track] | None = None) -> core.Job:
        return core.Job(self.schedule.plan, tracks or self._useful_tracks, self.kernel_cuts, ranked)

    def loud_jobs(self, floor: float) -> list[core.Job]:
        """Jobs that hold between them each coincidence above `floor` once, and few of those below it.

        With two detectors, the first's triggers are put in strata by loudness, and each stratum is paired only
        with those of the second that could lift it to the floor.
        """
        job = self.job(floor > -math.inf)
        if floor == -math.inf or len(self.tracks) != 2:
            return [job]
        if self.expected_pairs(job) <= _VISITS_WORTH_STRATA * sum(len(track.times) for track in self.tracks):
            return [job]
        first, second = self.tracks
        assert first.terms is not None
        assert second.terms is not None
        loudest_first = np.sort(first.terms)[::-1]
        depths = itertools.takewhile(
            len(loudest_first).__gt__, (_FIRST_STRATUM * _STRATUM_GROWTH**n for n in itertools.count())
        )
        ceilings = np.unique(loudest_first[[0, *depths]])[::-1]
        loudest_second = second.terms.max()
        jobs = []
        for ceiling, below in itertools.pairwise([*ceilings, -math.inf]):
            stratum = (first.terms <= ceiling) & (first.terms > below) & (first.terms + loudest_second >= floor)
            if stratum.any():
                jobs.append(self.job(True, [first.keep(stratum), second.keep(ceiling + second.terms >= floor)]))
        return jobs

    def expected_pairs(self, job: core.Job) -> float:
        """About how many pairs the first detector's triggers are in, before cuts."""
        rings, sizes = job.cell_sizes()
        return float((sizes[0] * _tasks.expected_neighbours(self.schedule, rings, sizes, 0)).sum())

    def scan_tasks(self, job: core.Job, leading_only: bool) -> tuple[list[_tasks.ScanTask], int]:
        rings, sizes = job.cell_sizes()
        return _tasks.scan_tasks(self.schedule, rings, sizes, np.arange(len(rings)), leading_only, self.threads)

    @functools.cached_property
    def _useful_tracks(self) -> Sequence[Track]:
        """Without the triggers that lack a partner among the detectors that never move against theirs."""
        strides = [] if self.schedule.strides is None else self.schedule.strides.tolist()
        if len(set(strides)) == len(strides):
            return self.tracks
        job = core.Job(self.schedule.plan, self.tracks, self.kernel_cuts, False)
        sizes = job.cell_sizes()[1]
        tracks = list(self.tracks)
        for detector, track in enumerate(self.tracks):
            moving = len(strides) - strides.count(strides[detector])
            needed = self.schedule.geometry.min_detectors - 1 - moving
            if needed > 0:
                partners = np.zeros(len(track.times), np.int64)
                marker = core.PartnerMarker(job, partners, _parallel.poll)
                marker.scan(detector, np.flatnonzero(sizes[detector]), 0, 1)
                tracks[detector] = track.keep(partners >= needed)
        return tracks


def zero_lag_search(
    detectors: Mapping[str, Triggers],
    cuts: Sequence[Cut],
    rank: Rank | None,
    threads: int,
    geometry_of: Callable[[Sequence[Extent]], Geometry],
) -> Search:
    """Check the columns, and put the live triggers in order. Live time may depend on the triggers' extent."""
    sorted_cuts = sort_cuts(cuts, detectors)
    terms = []
    if isinstance(rank, Sum | Quadrature):
        terms = [rank._terms(triggers, name) for name, triggers in detectors.items()]
    codes: Sequence[Ints | None] = sorted_cuts.codes or [None] * len(detectors)
    arranged: dict[int, tuple[Track, Extent]] = {}

    def arrange_one(poll: _parallel.Poll, d: int) -> None:
        name = list(detectors)[d]
        arranged[d] = arrange(name, detectors[name].ticks, codes[d], poll)

    workers = _tasks.usable_threads(sum(map(len, detectors.values())), threads)
    with _parallel.observing(None):
        _parallel.run(range(len(detectors)), lambda poll: poll, arrange_one, workers)
    geometry = geometry_of([extent for _, extent in arranged.values()])
    tracks = [
        track.during(geometry.live[d], extent).with_values(
            [column[d] for column in sorted_cuts.columns], terms[d] if terms else None
        )
        for d, (track, extent) in sorted(arranged.items())
    ]
    schedule = zero_lag_schedule(geometry)
    return Search(detectors, tracks, sorted_cuts.kernel, sorted_cuts.functions, rank, terms, threads, schedule)
