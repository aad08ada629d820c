"""Runs a search, whole or one piece of it, to the record of a Background or a Significance."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from .._bunches.detect import Bunches
from .._bunches.survey import BunchedTotals, noise_of
from .._engine.count.tasks import expected_pairs
from .._engine.count.totals import totals
from .._engine.prepare.prepared import Prepared, equal_columns
from .._model.ranking import Ranking
from .._model.slide_table import NetworkTiming, SlideTable
from .._records.noise import Noise
from .._records.run import Run, Settings
from .._records.schema import BackgroundRecord, Record, RingTimes, SignificanceRecord, ZeroLag
from .._records.tables import trigger_table
from .._significance.candidates import joined_candidates, shown_columns
from .._significance.finish import from_rank, needed_ranks, used_rows, with_bunches, with_variances
from .._significance.grid import grid_ranks
from .._significance.loudest import EventFinder, Guess
from .._significance.search import descend, grid_totals, rungs_from
from .._significance.thinned_slides import ThinnedSlides, ladder
from .._significance.thinning import FEWEST_SLIDES
from .._significance.zero_lag import rows_of, zero_lag_of
from .._util import parallel
from .._util.ticks import TICK_LIMIT
from .._util.types import Table
from ..cuts import Cut
from ..events import candidate_table, event_table
from ..segments import Segments

ALL_TIME = (-TICK_LIMIT, TICK_LIMIT)


@dataclasses.dataclass(frozen=True)
class Analysis:
    """All that a run needs but the triggers."""

    settings: Settings
    timing: NetworkTiming  # of zero lag; the slide table's may have less live time
    slide_table: SlideTable
    cuts: Sequence[Cut]
    ranking: Ranking
    span: Segments | None
    bunches: Bunches
    lists_candidates: bool = True

    @property
    def splits_by_group(self) -> bool:
        return bool(equal_columns(self.cuts)) and (self.settings.cluster is None or self.settings.precision is not None)

    def bunched(self, prepared: Prepared) -> BunchedTotals | None:
        length = self.bunches.length
        return BunchedTotals(prepared, self.slide_table, self.settings, length) if length else None

    def answer(
        self,
        prepared: Prepared,
        zero_lag: Prepared,
        run: Run,
        owned: tuple[int, int] = ALL_TIME,
        has_all_groups: bool = True,
    ) -> Record:
        """Only the candidates in the `owned` ticks are listed: the others belong to another piece."""
        settings, table = self.settings, prepared.slide_table
        rings = RingTimes(table.rings.starts, table.rings.lengths, *table.livetimes())
        noise = noise_of(prepared, self.slide_table, settings, self.bunches)
        if settings.keep is None:
            ranks, bunched = None if settings.threshold is None else [settings.threshold], self.bunched(prepared)
            sums = bunched.count(ThinnedSlides.all_of(table), ranks) if bunched else totals(prepared, ranks)
            return BackgroundRecord(run, rings, table.count, sums, rings.livetimes, noise)

        awaits_clustering = settings.cluster is not None and not has_all_groups
        livetimes = rings.zero_lag_livetimes
        if table.timing is not self.timing:
            livetimes = dataclasses.replace(table.narrowed(1, 0), timing=self.timing).livetimes()[1]
        with parallel.observing(None):
            candidates = self._candidates(zero_lag, owned, awaits_clustering) if self.lists_candidates else None
        return _significance(self, prepared, run, rings, noise, ZeroLag(livetimes, candidates), awaits_clustering)

    def _candidates(self, prepared: Prepared, owned: tuple[int, int], awaits_clustering: bool) -> Table:
        events = zero_lag_of(prepared, None, None if awaits_clustering else self.settings.cluster_ticks)
        if owned != ALL_TIME:
            ticks = event_table(events)["time"]
            events = rows_of(prepared, events, (ticks >= owned[0]) & (ticks < owned[1]))
        table = candidate_table(events)
        return joined_candidates([table if awaits_clustering else shown_columns(table)])


def _significance(
    analysis: Analysis,
    prepared: Prepared,
    run: Run,
    rings: RingTimes,
    noise: Noise,
    zero_lag: ZeroLag,
    awaits_clustering: bool,
) -> SignificanceRecord:
    settings, ranking = run.settings, prepared.ranking
    assert settings.grid is not None
    pairable = dataclasses.replace(prepared, ordered=prepared.pairable)
    pairs = expected_pairs(prepared.slide_table, prepared.cell_table(False))
    finder = EventFinder(pairable, settings.cluster_ticks, pairs, awaits_clustering)
    slides = ladder(prepared.slide_table, math.inf if settings.precision is None else FEWEST_SLIDES)
    listing_share = 0.3 if settings.precision is None else 0.9
    with parallel.as_share(0, listing_share):
        listed = descend(finder, slides, settings)
    rungs, thinnest = rungs_from(listed, slides, rings.livetimes), listed[max(listed)]
    boundary = thinnest.boundary if rungs[-1].events is thinnest.held else rungs[-1].exact_from
    quietest = thinnest.quietest
    del listed, thinnest
    if not awaits_clustering:
        ranks, boundary = needed_ranks(rungs, settings, boundary)
        rungs = list(map(from_rank, rungs, ranks))
    rungs, used = used_rows(rungs, [len(own) for own in prepared.detectors.values()])
    if not awaits_clustering:
        rungs = [with_variances(rung, settings) for rung in rungs]

    if ranking.function is None:
        least_terms = [float(np.min(own.terms, initial=math.inf)) for own in prepared.ordered if own.terms is not None]
    elif quietest is not None:
        least_terms = [quietest]
    else:
        with parallel.observing(None):
            least_terms = [finder.from_rank(slides[-1], Guess(-math.inf, pairs), keep=1).quietest or 0.0]
    is_root = ranking.squared and ranking.function is None
    ranks = grid_ranks(least_terms, settings.min_detectors, is_root, boundary, settings.grid)
    with parallel.as_share(listing_share, 1):
        grid = grid_totals(finder, slides[-1], ranks, analysis.bunched(prepared) if ranks else None)
    triggers = [
        trigger_table(own, rows, ranking.column, prepared.equal)
        for own, rows in zip(prepared.detectors.values(), used, strict=True)
    ]
    slide_count = prepared.slide_table.count
    record = SignificanceRecord(
        run, rings, slide_count, rungs, ranks, grid, least_terms, is_root, triggers, zero_lag, awaits_clustering, noise
    )
    return with_bunches(record)
