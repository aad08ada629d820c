"""Finds out what a run needs to know of the noise, and counts the variance by bunch."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import math
import numbers
from collections.abc import Mapping, Sequence

import numpy as np

from .._engine.count.totals import totals
from .._engine.prepare.inputs import Source
from .._engine.prepare.prepared import Prepared
from .._model.ranking import Ranking
from .._model.slide_table import NetworkTiming, SlideTable
from .._records.noise import Noise, Partners, bunch_counter
from .._records.run import Settings
from .._significance.cluster import feed_events
from .._significance.competition import room_factor
from .._significance.thinned_slides import ThinnedSlides
from .._statistics.totals import Totals
from .._util import parallel
from .._util.columns import group_keys
from .._util.compiled import core
from .._util.rows import join_rows, pick_rows
from .._util.types import Bools, Column, Floats, Ints, Table
from ..errors import InputError, TooLargeError, collecting_warnings, warn
from ..sources import GroupTest
from ..triggers import Triggers
from .detect import Bunches, Survey, find_bunches
from .variance import ENOUGH_EVENTS, BunchCounter

MOST_SURVEYED = 30_000_000  # triggers in one detector's files; of more, only some groups are read

_MOST_COUNTERS = 1 << 24  # triggers times thresholds, in one pass
_LEAST_SHARE = 1 / 256  # of the sampled events, for one ring


def checked_bunch(bunch: object, tick: float) -> float | str:
    if isinstance(bunch, str) and bunch == "auto":
        return "auto"
    if isinstance(bunch, bool) or not isinstance(bunch, numbers.Real) or not 0 <= float(bunch) / tick < 2**58:
        raise InputError(f"bunch is {bunch!r}: give 'auto', the seconds that the longest bunch lasts, or 0 for none")
    return float(bunch)


def bunches_in_memory(prepared: Prepared, given: float | None) -> Bunches:
    timing = prepared.slide_table.timing
    surveys = _surveys(timing)

    def survey(poll: parallel.Poll, d: int) -> None:
        name, own = timing.names[d], prepared.ordered[d]
        loudness = own.terms
        if loudness is None and (loudness := _loudness(prepared.ranking, name, prepared.detectors[name])) is not None:
            loudness = loudness if own.rows is None else loudness.take(own.rows)
        surveys[name].add(own.times, loudness)

    threads = parallel.usable_threads(sum(len(own.times) for own in prepared.ordered), prepared.threads)
    parallel.run(range(len(surveys)), lambda poll: poll, survey, threads)
    return find_bunches(surveys, timing.tick, given)


def bunches_in_files(
    sources: Mapping[str, Source],
    timing: NetworkTiming,
    ranking: Ranking,
    equal: Sequence[str],
    given: float | None,
    threads: int | None,
) -> Bunches:
    """The same, from one pass over the files."""
    surveys = _surveys(timing)
    longest = max(own._rough_length() for own in sources.values() if not isinstance(own, Triggers))
    parts = math.ceil(longest / MOST_SURVEYED) if len(equal) == 1 else 1
    groups = GroupTest(equal[0], lambda values: group_keys([values]) % parts == 0) if parts > 1 else None

    def look_at(name: str, edges: Ints, triggers: Triggers) -> Bools:
        wanted = core.mark_inside(triggers.ticks, edges)
        if groups and len(triggers):
            wanted &= groups.wanted(triggers[groups.column])
        loudness = _loudness(ranking, name, triggers)
        surveys[name].add(triggers.ticks[wanted], None if loudness is None else loudness[wanted])
        return np.zeros(len(triggers), bool)

    with parallel.limited_to(threads), collecting_warnings():  # the run itself will give the warnings
        for (name, source), live in zip(sources.items(), timing.live, strict=True):
            look = functools.partial(look_at, name, live.ticks.ravel())
            look(source) if isinstance(source, Triggers) else source._read_part(look, groups)
    found = find_bunches(surveys, timing.tick, given)
    return dataclasses.replace(found, size=found.size * parts) if found.length else found


def _surveys(timing: NetworkTiming) -> dict[str, Survey]:
    return {
        name: Survey(live.ticks, segments.ticks, timing.tick)
        for name, live, segments in zip(timing.names, timing.live, timing.segments, strict=True)
    }


def _loudness(ranking: Ranking, name: str, triggers: Triggers) -> Floats | None:
    """The terms of the rank. A user's function has none, and is taken to grow with the SNR."""
    if ranking:
        with contextlib.suppress(InputError):
            return (ranking if ranking.column else Ranking("snr")).terms_of(name, triggers)
    return None


def noise_of(prepared: Prepared, whole: SlideTable, settings: Settings, bunches: Bunches) -> Noise:
    """For some or all of the rings of `whole`."""
    table = prepared.slide_table
    live, (starts, lengths, _) = [own.ticks for own in table.timing.live], table.rings
    triggers, livetimes = (np.empty((len(live), len(starts)), np.int64) for _ in range(2))
    for d, own in enumerate(prepared.ordered):
        core.busiest_groups(own.times, own.starts, live[d].ravel(), starts, lengths, triggers[d], livetimes[d])
    noise = Noise(
        bunches, Partners(triggers, livetimes, table.last - table.first + (table.circular or table.strides is None))
    )
    if settings.keep is None:
        return noise
    reach = settings.cluster_ticks
    room = room_factor(live, whole.rings.lengths, settings.min_detectors, reach) if reach else None
    return dataclasses.replace(noise, room=room, live=live)


class BunchedTotals:
    """Adds to totals what bunches add to their variance."""

    def __init__(self, prepared: Prepared, whole: SlideTable, settings: Settings, length: float) -> None:
        table = prepared.slide_table
        live = [own.ticks for own in table.timing.live]
        self.counter: BunchCounter = bunch_counter(length, settings, table.rings.starts, table.rings.lengths, live)
        self.bins = [self.counter.bins(d, own.ticks) for d, own in enumerate(prepared.detectors.values())]
        if settings.keep is None and settings.threshold is None:  # ranks play no part, but listed events have one
            prepared = dataclasses.replace(prepared, ranking=Ranking(function=lambda batch: np.zeros(len(batch))))
        self._prepared, self._reach = prepared, settings.cluster_ticks
        shares = table.rings.lengths / max(int(whole.rings.lengths.sum()), 1)
        self._sampled = ENOUGH_EVENTS * np.maximum(shares, _LEAST_SHARE)

    def count(self, slides: ThinnedSlides, ranks: Sequence[float] | None) -> Totals:
        """The totals of all coincidences, unclustered."""
        sizes = [len(own) for own in self._prepared.detectors.values()]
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
        return self._counted_once(self._with_pairs(sums, [own.T for own in by_highest]), slides, ranks)

    def pairs(self, on_triggers: Sequence[Floats | Ints]) -> tuple[Floats, Floats]:
        """By ring, the pairs that share a bunch, summed over detectors, and the most events on one bunch."""
        found = [
            own.near_less_far(counts, len(self._sampled)) for own, counts in zip(self.bins, on_triggers, strict=True)
        ]
        pairs, most = np.array(found).swapaxes(0, 1)
        return np.array(self.counter.shares) @ pairs, most.max(axis=0)

    def counted_again(self, counts: Ints, slides: ThinnedSlides, ranks: Sequence[float]) -> Floats:
        """By ring and rank, the pairs that `pairs` has once too often. It lists enough events of the first slides."""
        again, table = np.zeros(counts.shape), slides.whole
        steps = np.ceil(np.log(np.maximum(counts / self._sampled[:, None], 1)) / math.log(8))
        steps[counts == 0] = -1
        # Each ring lists once for each share of the slides, from the lowest rank that needs that share.
        lowest = np.maximum.accumulate(np.arange(len(ranks)) * (np.diff(steps, axis=1, prepend=-2) != 0), axis=1)
        for step, place in sorted({*zip(steps[steps >= 0].tolist(), lowest[steps >= 0].tolist(), strict=True)}):
            served, listed = (steps == step) & (lowest == place), np.ceil(table.slides_by_ring / 8**step)
            rings, listed = served.any(axis=1), np.maximum(listed.astype(np.int64), slides.thinning)
            first = np.maximum(table.first, -(listed // 2)) if step else table.first
            last = np.maximum(first + listed, slides.thinning) if step else table.last
            some = ThinnedSlides(table.narrowed(first, np.where(rings, last, first - 1)), slides.thinning)
            try:
                events = self._events(some, ranks[place], float(counts[rings, place].sum()) / 8**step)
            except TooLargeError as refusal:  # the count needed no list
                warn(f"the count is exact, but its error may be too wide, as {refusal}")
                continue
            added = self.counter.counted_again(events, self.bins)
            for column in np.flatnonzero(served.any(axis=0)).tolist():
                loud, own = events["rank"] >= ranks[column], served[:, column]
                seen, pairs = (np.bincount(events["ring"][loud], each, len(rings)) for each in (None, added[loud]))
                again[own, column] = (pairs * (counts[:, column] / np.maximum(seen, 1)))[own]
        return again

    def _events(self, slides: ThinnedSlides, least: float, expected: float) -> Table:
        empty: Table = {"rank": np.zeros(0), "slide": np.zeros(0, np.int64), "ring": np.zeros(0, np.int32)}
        parts = [empty | {f"trigger_{d}": np.zeros(0, np.int32) for d in range(len(self.bins))}]
        with parallel.observing(None):
            feed_events(
                self._prepared, slides, self._reach, lambda: least, expected, lambda *own: parts.append(pick_rows(*own))
            )
        events = join_rows(parts)
        return pick_rows(events, np.argsort(-events["rank"]))

    def _with_pairs(self, sums: Totals, counts: Sequence[Column]) -> Totals:
        """For now, with all the pairs as its excess. `counts` are by detector, threshold and input row."""
        found = [self.pairs(own) for own in zip(*counts, strict=True)]
        pairs, most = np.array(found).transpose(1, 2, 0)
        return dataclasses.replace(
            sums, ring_largest=np.maximum(sums.ring_largest, most.astype(np.int64)), ring_excess=pairs
        )

    def _counted_once(self, sums: Totals, slides: ThinnedSlides, ranks: Sequence[float]) -> Totals:
        pairs = self.counter.once(sums.ring_excess, self.counted_again(sums.ring_counts, slides, ranks))
        return dataclasses.replace(sums, ring_excess=np.round(pairs - sums.ring_variances, 6))
