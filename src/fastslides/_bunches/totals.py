"""Adds to totals what bunches add to their variance. See `variance` for the method.

The pairs of events that share a bunch in one detector follow from how many events each trigger is in, with no list.
Only the pairs that share bunches in several detectors, and so were counted again, need one. A sample of it will do.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Sequence

import numpy as np

from .._engine.count.bands import list_in_bands
from .._engine.count.totals import totals
from .._engine.prepare.prepared import PreparedNetwork
from .._model.ranking import Ranking
from .._model.slide_table import SlideTable
from .._model.thinned_slides import ThinnedSlides
from .._records.run import Settings
from .._statistics.events import no_events
from .._statistics.totals import Totals
from .._util import parallel
from .._util.rows import join_rows, pick_rows
from .._util.types import Bools, Column, Floats, Ints, Table
from ..errors import TooLargeError, warn
from .error_model import bunch_counter
from .variance import ENOUGH_EVENTS, BunchCounter

_MOST_COUNTERS = 1 << 24  # triggers times thresholds, in one pass
_LEAST_SHARE = 1 / 256  # of the sampled events, for one ring, however short it is
_SAMPLING_STEP = 8  # samples take all the slides, an 8th, a 64th, ..., so that many ranks and rings can share one


@dataclasses.dataclass
class _Survivors:
    """Collects them all."""

    list_from: float
    parts: list[Table]

    def add(self, events: Table, survives: Bools) -> None:
        self.parts.append(pick_rows(events, survives))


class BunchedTotals:
    def __init__(self, prepared: PreparedNetwork, whole: SlideTable, settings: Settings, length: float) -> None:
        """`prepared` may have only some of the rings of the `whole` run. Bunches last up to `length` seconds."""
        table = prepared.slide_table
        live = [segments.ticks for segments in table.timing.live]
        self.counter: BunchCounter = bunch_counter(length, settings, table.rings.starts, table.rings.lengths, live)
        self.bins = [self.counter.bins(d, triggers.ticks) for d, triggers in enumerate(prepared.detectors.values())]
        if settings.keep is None and settings.threshold is None:  # ranks play no part, but listed events have one
            prepared = dataclasses.replace(prepared, ranking=Ranking(function=lambda batch: np.zeros(len(batch))))
        self._prepared, self._cluster_ticks = prepared, settings.cluster_ticks
        shares = table.rings.lengths / max(int(whole.rings.lengths.sum()), 1)
        self._sample_sizes = ENOUGH_EVENTS * np.maximum(shares, _LEAST_SHARE)  # by ring

    def count(self, slides: ThinnedSlides, ranks: Sequence[float] | None) -> Totals:
        """The totals of all coincidences, unclustered."""
        sizes = [len(triggers) for triggers in self._prepared.detectors.values()]
        at_once, parts = max(_MOST_COUNTERS // max(sum(sizes), 1), 1), []
        for some in [None] if ranks is None else [ranks[n : n + at_once] for n in range(0, len(ranks), at_once)]:
            counts = [np.zeros((len(some or [0]), size), np.int64) for size in sizes]
            # A trigger is in one ring, and a ring in one table, so none overwrites another's counts.
            sums = (totals(self._prepared.with_slides(table), some, counts) for _, table in slides.tables())
            parts.append(self._with_pairs(functools.reduce(Totals.plus, sums), counts))
        return self._counted_once(Totals.side_by_side(parts), slides, ranks or [-math.inf])

    def widen(
        self, sums: Totals, by_highest: Sequence[Column], slides: ThinnedSlides, ranks: Sequence[float]
    ) -> Totals:
        """`by_highest` has each detector's events by input row and the highest of the `ranks` that they reach."""
        for counts in by_highest:
            np.cumsum(counts[:, ::-1], axis=1, out=counts[:, ::-1])
        return self._counted_once(self._with_pairs(sums, [counts.T for counts in by_highest]), slides, ranks)

    def pairs(self, on_triggers: Sequence[Floats | Ints]) -> tuple[Floats, Floats]:
        """By ring, the pairs that share a bunch, summed over detectors, and the most events on one bunch."""
        rings = len(self._sample_sizes)
        found = [bins.near_less_far(counts, rings) for bins, counts in zip(self.bins, on_triggers, strict=True)]
        pairs, most = np.array(found).swapaxes(0, 1)
        return np.array(self.counter.shares) @ pairs, most.max(axis=0)

    def counted_again(self, counts: Ints, slides: ThinnedSlides, ranks: Sequence[float]) -> Floats:
        """By ring and rank, the pairs that `pairs` has once too often, scaled up from those of the first slides."""
        again = np.zeros(counts.shape)
        # By ring and rank: the sample is one in _SAMPLING_STEP**steps of the slides, and is listed from the lowest
        # rank that needs that share.
        steps = np.ceil(np.log(np.maximum(counts / self._sample_sizes[:, None], 1)) / math.log(_SAMPLING_STEP))
        steps[counts == 0] = -1
        lowest = np.maximum.accumulate(np.arange(len(ranks)) * (np.diff(steps, axis=1, prepend=-2) != 0), axis=1)
        for step, place in sorted({*zip(steps[steps >= 0].tolist(), lowest[steps >= 0].tolist(), strict=True)}):
            served, one_in = (steps == step) & (lowest == place), _SAMPLING_STEP**step
            rings = served.any(axis=1)
            expected = float(counts[rings, place].sum()) / one_in
            try:
                events = self._events(_first_slides(slides, rings, one_in), ranks[place], expected)
            except TooLargeError as refusal:  # the count needed no list
                warn(f"the count is exact, but its error may be too wide, as {refusal}")
                continue
            added = self.counter.counted_again(events, self.bins)
            for column in np.flatnonzero(served.any(axis=0)).tolist():
                loud = events["rank"] >= ranks[column]
                seen = np.bincount(events["ring"][loud], minlength=len(rings))
                pairs = np.bincount(events["ring"][loud], added[loud], len(rings))
                scaled_up = pairs * (counts[:, column] / np.maximum(seen, 1))
                again[served[:, column], column] = scaled_up[served[:, column]]
        return again

    def _events(self, slides: ThinnedSlides, least: float, expected: float) -> Table:
        survivors = _Survivors(least, [no_events(len(self.bins))])
        with parallel.quietly():
            list_in_bands(self._prepared, slides, self._cluster_ticks, expected, survivors)
        events = join_rows(survivors.parts)
        return pick_rows(events, np.argsort(-events["rank"]))

    def _with_pairs(self, sums: Totals, counts: Sequence[Column]) -> Totals:
        """For now, with all the pairs as its excess. `counts` are by detector, threshold and input row."""
        found = [self.pairs(at_one_threshold) for at_one_threshold in zip(*counts, strict=True)]
        pairs, most = np.array(found).transpose(1, 2, 0)
        return dataclasses.replace(
            sums, ring_largest=np.maximum(sums.ring_largest, most.astype(np.int64)), ring_excess=pairs
        )

    def _counted_once(self, sums: Totals, slides: ThinnedSlides, ranks: Sequence[float]) -> Totals:
        pairs = self.counter.once(sums.ring_excess, self.counted_again(sums.ring_counts, slides, ranks))
        return dataclasses.replace(sums, ring_excess=np.round(pairs - sums.ring_variances, 6))


def _first_slides(slides: ThinnedSlides, rings: Bools, one_in: float) -> ThinnedSlides:
    """In the marked rings, that share of the slides which lies nearest to zero lag. It is never empty."""
    table = slides.whole
    first, last = table.first, table.last
    if one_in > 1:
        listed = np.maximum(np.ceil(table.slides_by_ring / one_in).astype(np.int64), slides.thinning)
        first = np.maximum(first, -(listed // 2))
        last = np.maximum(first + listed, slides.thinning)
    return ThinnedSlides(table.narrowed(first, np.where(rings, last, first - 1)), slides.thinning)
