"""Answers a request for one piece: the record of a Background or of a Significance."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from .._bunches.detect import find_bunches
from .._bunches.error_model import partners_of
from .._bunches.survey import survey_prepared
from .._bunches.totals import BunchedTotals
from .._drift import swings
from .._engine.count.tasks import expected_pairs
from .._engine.count.totals import totals
from .._engine.prepare.prepared import PreparedNetwork
from .._model.slide_table import SlideTable
from .._model.thinned_slides import ThinnedSlides
from .._records.run import Identity, Run, Settings
from .._records.schema import BackgroundRecord, Bunches, ErrorModel, Record, RingTimes, SignificanceRecord, ZeroLag
from .._records.tables import trigger_table
from .._significance.candidates import joined_candidates, shown_columns
from .._significance.competition import room_factor
from .._significance.finish import MARGIN_FOR_VETOES, finish, used_triggers
from .._significance.grid import count_grid
from .._significance.loudest import EventFinder
from .._significance.search import find_tiers, slides_of_tiers
from .._significance.sparing import triggers_in
from .._significance.thinning import Depth
from .._significance.zero_lag import rows_of, zero_lag_of
from .._statistics.totals import Totals
from .._util import parallel
from .._util.types import Ints, Table
from ..errors import warn
from ..events import candidate_table, event_table
from .description import hashes_of, identify
from .duration import long_run_notice
from .loading import LoadedPiece
from .pieces import ALL_TIME
from .request import Request


@dataclasses.dataclass(frozen=True)
class Job:
    """What each piece of a run is to do. Its requests differ only in their slides and in what they keep."""

    requests: Sequence[Request]
    triggers: int  # about how many the whole run has
    #: None if each piece is to look at its own triggers. Unless it has them all, its events must await clustering.
    bunches: Bunches | None
    #: None for the piece in memory, which is hashed only if the result is saved or merged.
    identity: Identity | None
    #: If given, the piece warns if so many like it, one after the other, will take long.
    turns: float | None = 1

    def __call__(self, loaded: LoadedPiece) -> list[Record]:
        found = _look_at_noise(self, loaded)
        records = []
        for done, request in enumerate(self.requests):
            with parallel.as_share(done / len(self.requests), (done + 1) / len(self.requests)):
                records.append(self._answer(request, loaded, found if request.allows_for_noise else ErrorModel()))
        return records

    def measure_slides(self) -> None:
        """For pieces that all have every ring: the slide tables remember this, and take it along to the workers."""
        for request in self.requests:
            request.slide_table.livetimes()
            for slides in slides_of_tiers(request.slide_table, request.settings.precision)[1:]:
                slides.livetimes()
                slides.slide_livetimes()

    def _answer(self, request: Request, loaded: LoadedPiece, found: ErrorModel) -> Record:
        settings, table = request.settings, request.slide_table
        if len(table.first[loaded.piece.rings]) < len(table.first):
            table = table.of_rings(loaded.piece.rings)
        prepared = loaded.zero_lag.with_slides(table)
        if self.turns and (notice := long_run_notice(prepared, settings, self.turns)):
            warn(notice)

        if self.identity is None:
            run = Run(settings, lambda: hashes_of(prepared, identify(prepared.detectors)))
        else:
            run = Run(settings, hashes_of(prepared, self.identity))
        rings = RingTimes(table.rings.starts, table.rings.lengths, *table.livetimes())
        model = dataclasses.replace(found, partners=partners_of(prepared))
        if request.is_ranked:
            return _significance(request, loaded, prepared, run, rings, with_live_time(model, request))
        ranks = None if settings.threshold is None else [settings.threshold]
        if bunched := bunched_totals(prepared, request.slide_table, settings, model.bunches):
            sums = bunched.count(ThinnedSlides.all_of(table), ranks)
        else:
            sums = totals(prepared, ranks)
        return BackgroundRecord(run, rings, table.count, sums, rings.livetimes, model)


def zero_lag_ticks(loaded: LoadedPiece) -> Ints:
    """The times of the unclustered zero-lag coincidences that a piece owns."""
    ticks: Ints = event_table(zero_lag_of(loaded.zero_lag, None, None))["time"]
    return ticks[(ticks >= loaded.piece.owned[0]) & (ticks < loaded.piece.owned[1])]


def unclustered_candidates(loaded: LoadedPiece) -> Table:
    """With the columns that clustering them needs."""
    return _candidates(loaded, None)


def bunched_totals(
    prepared: PreparedNetwork, whole: SlideTable, settings: Settings, bunches: Bunches
) -> BunchedTotals | None:
    return BunchedTotals(prepared, whole, settings, bunches.length) if bunches.length else None


def with_live_time(model: ErrorModel, request: Request) -> ErrorModel:
    """With what the errors of listed events need of the live time of the slides."""
    table, cluster_ticks = request.slide_table, request.settings.cluster_ticks
    live = [segments.ticks for segments in table.timing.live]
    factor = (
        room_factor(live, table.rings.lengths, table.timing.min_detectors, cluster_ticks) if cluster_ticks else None
    )
    return dataclasses.replace(model, live=live, room_factor=factor)


def zero_lag_livetimes(request: Request, table: SlideTable, rings: RingTimes) -> list[int]:
    """By ring of `table`, the ticks in which candidates are sought. Time that is excluded still counts."""
    if table.timing is request.timing:
        return rings.zero_lag_livetimes
    return dataclasses.replace(table.narrowed(1, 0), timing=request.timing).livetimes()[1]


def _look_at_noise(job: Job, loaded: LoadedPiece) -> ErrorModel:
    """Bunches and swings. A piece that has only some of the triggers passes on what the tests need of them."""
    request, piece = job.requests[0], loaded.piece
    times = [triggers.times for triggers in loaded.zero_lag.ordered]
    bins = swings.time_bins(request.slide_table, job.triggers)
    binned = swings.bin_triggers(bins, times, request.timing.live, piece.owned, loaded.zero_lag.threads)
    if piece.is_whole:
        bunches = job.bunches
        if bunches is None:
            bunches = find_bunches(survey_prepared(loaded.zero_lag), request.timing.tick, request.settings.given_bunch)
        return ErrorModel(bunches, swings=swings.find_swings(binned))
    if job.bunches is not None:
        return ErrorModel(job.bunches, binned=binned)
    surveys = survey_prepared(loaded.zero_lag, None if piece.owned == ALL_TIME else piece.owned)
    return ErrorModel(samples=[survey.sample() for survey in surveys.values()], binned=binned)


def _significance(
    request: Request, loaded: LoadedPiece, prepared: PreparedNetwork, run: Run, rings: RingTimes, model: ErrorModel
) -> SignificanceRecord:
    settings, table, ranking = request.settings, prepared.slide_table, prepared.ranking
    has_all_groups = loaded.piece.groups is None
    awaits_clustering = settings.cluster is not None and (request.sparing is not None or not has_all_groups)

    # 1. List zero lag.
    with parallel.quietly():
        if not request.lists_candidates:
            candidates = None
        elif awaits_clustering:
            candidates = unclustered_candidates(loaded)
        else:
            candidates = shown_columns(_candidates(loaded, settings.cluster_ticks))

    # 2. List the tiers.
    zero_lag = ZeroLag(zero_lag_livetimes(request, table, rings), candidates)
    depth, spared = Depth.of(settings, zero_lag.livetimes), None
    if request.sparing is not None:
        depth = depth.scaled(MARGIN_FOR_VETOES)
        if candidates is not None:
            near_zero_lag = request.sparing.segments(candidates[".time"], settings.tick)
            spared = triggers_in(near_zero_lag, [triggers.ticks for triggers in prepared.detectors.values()])
    finder = EventFinder(
        prepared=dataclasses.replace(prepared, ordered=prepared.pairable),
        cluster_ticks=settings.cluster_ticks,
        pairs=expected_pairs(table, prepared.cell_table(False)),
        keeps_outranked=awaits_clustering,
        spared=spared,
    )
    slides = slides_of_tiers(table, settings.precision)
    share_of_listing = 0.3 if settings.precision is None else 0.9  # of the time, for the progress bar
    with parallel.as_share(0, share_of_listing):
        tiers, grid_top, least_terms = find_tiers(finder, slides, rings.livetimes, depth, request.guidance)

    # 3. Keep, of all the triggers, those that the events hold.
    tiers, used = used_triggers(tiers, [len(triggers) for triggers in prepared.detectors.values()])
    record = SignificanceRecord(
        run=run,
        rings=rings,
        slide_count=table.count,
        tiers=tiers,
        grid_ranks=[],
        grid=Totals.zeros(len(rings.starts), 0),
        least_terms=least_terms,
        rank_is_root=ranking.squared and ranking.function is None,
        triggers=[_triggers(loaded, name, rows) for name, rows in zip(prepared.detectors, used, strict=True)],
        zero_lag=zero_lag,
        awaits_clustering=awaits_clustering,
        error_model=model,
    )
    if awaits_clustering:
        return record

    # 4. Finish, with a grid for the ranks below the lists.
    def totals_at(ranks: list[float]) -> tuple[list[float], Totals]:
        bunched = bunched_totals(prepared, request.slide_table, settings, model.bunches)
        with parallel.as_share(share_of_listing, 1):
            return ranks, count_grid(finder, slides[-1], ranks, bunched)

    return finish(record, totals_at, grid_top)


def _candidates(loaded: LoadedPiece, cluster_ticks: int | None) -> Table:
    """Only those that the piece owns: it sees others near its edges, which belong to its neighbours."""
    events = zero_lag_of(loaded.zero_lag, None, cluster_ticks)
    if loaded.piece.owned != ALL_TIME:
        ticks, (start, end) = event_table(events)["time"], loaded.piece.owned
        events = rows_of(loaded.zero_lag, events, (ticks >= start) & (ticks < end))
    table = candidate_table(events)
    for name, rows in (loaded.rows or {}).items():
        index = table[f"index_{name}"]
        table[f"index_{name}"] = np.where(index < 0, -1, rows.take(index)) if len(rows) else index
    return joined_candidates([table])


def _triggers(loaded: LoadedPiece, name: str, used: Ints) -> Table:
    prepared = loaded.zero_lag
    table = trigger_table(prepared.detectors[name], used, prepared.ranking.column, prepared.equal)
    return table if loaded.rows is None else table | {"index": loaded.rows[name].take(used)}
