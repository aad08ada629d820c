"""Reads one search again and again, each time with other time taken out.

If every event holds all the detectors, a veto only takes events away. So a list that still has the outranked events
can be cut and clustered again, and gives just what a new search would. Otherwise a vetoed trigger may leave a smaller
event behind, which no list has, and the search is made again.
"""

from __future__ import annotations

import dataclasses
import functools
import operator

from .._bunches.error_model import partners_of
from .._engine.count.tasks import expected_pairs
from .._model.thinned_slides import ThinnedSlides
from .._records.run import Run
from .._records.schema import Record, RingTimes, SignificanceRecord, Tier, ZeroLag
from .._significance.cluster import for_each_tier
from .._significance.finish import finish, finished
from .._significance.search import slides_of_tiers
from .._significance.sparing import Sparing, holds_any, triggers_in
from .._significance.thinning import Depth, is_deep_enough
from .._statistics.events import unmarked
from .._util import parallel
from .._util.executors import Executor
from .._util.rows import pick_rows
from ..errors import collecting_warnings
from ..segments import Segments
from .answer import with_live_time, zero_lag_livetimes
from .description import ring_digests
from .request import Request
from .runner import Runner

#: Events in the thinnest tier, all of which a list that awaits clustering must hold. About 0.5 GB at the peak.
_MOST_UNCLUSTERED = 3_000_000


def made_reusable(runner: Runner, request: Request, sparing: Sparing) -> Request:
    """The request for a list that can be cut later; or the same one, if no such list is possible or affordable."""
    settings = request.settings
    if not request.can_defer_clustering or settings.min_detectors < len(settings.detectors):
        return request
    if runner.in_files:
        is_affordable = request.splits_by_group  # its pieces make such lists anyway
    else:
        prepared = runner.whole.zero_lag.with_slides(request.slide_table)
        thinnest = slides_of_tiers(request.slide_table, settings.precision)[-1]
        pairs = expected_pairs(request.slide_table, prepared.cell_table(False))
        is_affordable = pairs * thinnest.share <= _MOST_UNCLUSTERED
    return dataclasses.replace(request, sparing=sparing) if is_affordable else request


class ReusedSearch:
    """Requests that differ only in their live time, answered from the lists that it has been given."""

    def __init__(self, runner: Runner, executor: Executor | None) -> None:
        self._runner, self._executor = runner, executor
        #: The first list, and the latest. With each, whether it was deep enough as it came.
        self._lists: list[tuple[SignificanceRecord, bool]] = []

    def add(self, record: Record) -> SignificanceRecord:
        """Keep a record for later, if it awaits clustering. Returns it finished."""
        assert isinstance(record, SignificanceRecord)
        with parallel.limited_to(self._runner.threads):
            result = finished(record)
        if record.awaits_clustering:
            self._lists[1:] = [(record, _is_deep_enough(result))]
        return result

    def answer(self, request: Request) -> SignificanceRecord:
        for record, was_deep_enough in reversed(self._lists):
            if _covers(record, request):
                with parallel.limited_to(self._runner.threads):
                    result = self._with_partners(finish(cut_to_live_time(record, request)), request)
                # If the list was too shallow even when it was whole, a new one would be no better.
                if _is_deep_enough(result) or not was_deep_enough:
                    return result
        with collecting_warnings():  # the first search has given them
            return self.add(self._runner.run([request], self._executor)[0])

    def _with_partners(self, record: SignificanceRecord, request: Request) -> SignificanceRecord:
        """What one more trigger could meet. Files are not read again for that: their density of triggers is kept."""
        if self._runner.in_files:
            return record
        partners = partners_of(self._runner.whole.zero_lag.with_slides(request.slide_table))
        return dataclasses.replace(record, error_model=dataclasses.replace(record.error_model, partners=partners))


def cut_to_live_time(record: SignificanceRecord, request: Request) -> SignificanceRecord:
    """A record that awaits clustering, without the events that have a trigger outside the request's live time."""
    table, ticks = request.slide_table, record.trigger_ticks
    assert ticks is not None
    rings = RingTimes(record.rings.starts, record.rings.lengths, *table.livetimes())
    # The same time is taken out of every detector.
    gone = (before - now for before, now in zip(_live_time(record), table.timing.live, strict=True))
    vetoed = triggers_in(functools.reduce(operator.or_, gone), ticks)

    def cut(tier: Tier) -> Tier:
        slides = ThinnedSlides(table, tier.thinning)
        livetimes = rings.livetimes if tier is record.tiers[0] else slides.livetimes()
        events = pick_rows(unmarked(tier.events), ~holds_any(tier.events, vetoed))
        return Tier(tier.thinning, livetimes, tier.complete_from, events, slides.slide_livetimes())

    whole_run = record.run
    run = Run(
        request.settings,
        lambda: dataclasses.replace(whole_run.hashes(), ring_digests=ring_digests(table)),
        whole_run.shards,
    )
    candidates = record.zero_lag.table if request.lists_candidates else None
    return dataclasses.replace(
        record,
        run=run,
        rings=rings,
        tiers=for_each_tier(cut, record.tiers),
        zero_lag=ZeroLag(zero_lag_livetimes(request, table, rings), candidates),
        error_model=with_live_time(record.error_model, request),
    )


def _live_time(record: SignificanceRecord) -> list[Segments]:
    return [Segments.from_ticks(edges, tick=record.run.settings.tick) for edges in record.error_model.live or ()]


def _covers(record: SignificanceRecord, request: Request) -> bool:
    """Whether the list has all the events of the request's live time, and its candidates if those are wanted."""
    wanted = request.slide_table.timing.live
    has_candidates = record.zero_lag.table is not None or not request.lists_candidates
    return has_candidates and not any(live - listed for live, listed in zip(wanted, _live_time(record), strict=True))


def _is_deep_enough(record: SignificanceRecord) -> bool:
    return is_deep_enough(record.tiers, Depth.of_record(record))
