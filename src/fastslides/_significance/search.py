"""Lists the events of a Significance: the loudest in all slides and, given a precision, quieter ones in fewer."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import numpy as np

from .._bunches.survey import BunchedTotals
from .._engine.count.totals import totals
from .._records.run import Settings
from .._records.schema import Rung
from .._statistics.events import trigger_columns
from .._statistics.totals import Totals
from .._util import parallel
from .._util.rows import pick_rows
from .._util.types import Bools, Table
from .cluster import feed_events
from .loudest import SURE_COUNT, EventFinder, Guess, Kept
from .slide_tally import SlideBySlideTally
from .thinned_slides import ThinnedSlides
from .thinning import RATIO, most_events, too_loud_from


def descend(finder: EventFinder, ladder: Sequence[ThinnedSlides], settings: Settings) -> dict[int, Kept]:
    """From few slides to all: each rung tells the next from which rank up it is needed. Some need no list."""
    keep, precision, last = settings.keep or 0, settings.precision, len(ladder) - 1
    everything = Guess(-math.inf, finder.pairs)

    def first_rung(number: int) -> Kept:
        if number < last or finder.holds_outranked:
            return finder.from_rank(ladder[number], everything)
        return finder.loudest(ladder[number], most_events(keep, precision))  # a grid will serve below

    def thinnest_with_enough(events: float) -> int:
        enough = 2 * RATIO / (precision or 1) ** 2
        return max((number for number, own in enumerate(ladder) if events * own.share >= enough), default=0)

    number = thinnest_with_enough(finder.pairs)
    with parallel.as_share(0, 0.1 if number else 1):
        listed = {number: first_rung(number)}
    while number:
        kept, slides = listed[number], ladder[number]
        assert precision is not None
        too_loud = too_loud_from(kept.survivors, slides.thinning, slides.thinning.astype(np.float64), precision)
        needed, loudest = kept.guess_at(max(too_loud, kept.exact_from)), kept.guess_for(keep)
        number = min(number - 1, thinnest_with_enough(needed.events) if needed.rank == -math.inf else number)
        if not number or (loudest.rank <= needed.rank and keep * slides.share >= SURE_COUNT):
            with parallel.as_share(0.1, 1):
                return listed | {0: finder.loudest(ladder[0], keep, min(needed, loudest), needed.rank)}
        with parallel.observing(None):
            listed[number] = finder.from_rank(ladder[number], needed)
    return listed


def rungs_from(listed: dict[int, Kept], ladder: Sequence[ThinnedSlides], livetimes: list[int]) -> list[Rung]:
    """The whole ladder, as a merge may need any rung. Each holds all that the one before has of its slides."""
    rungs = [Rung(ladder[0].thinning, livetimes, listed[0].exact_from, listed[0].held)]
    for number, slides in enumerate(ladder[1:], 1):
        if number in listed and listed[number].exact_from < rungs[-1].exact_from:
            exact_from, events = listed[number].exact_from, listed[number].held
        else:
            exact_from, events = rungs[-1].exact_from, rungs[-1].events
            events = pick_rows(events, events["slide"] % slides.thinning.take(events["ring"]) == 0)
        rungs.append(Rung(slides.thinning, slides.livetimes(), exact_from, events))
    return rungs


def grid_totals(
    finder: EventFinder, slides: ThinnedSlides, ranks: Sequence[float], bunched: BunchedTotals | None
) -> Totals:
    prepared = finder.prepared
    if not ranks:
        return Totals.zeros(len(slides.thinning), 0)
    if finder.reach is None and bunched:
        return bunched.count(slides, ranks)
    if finder.reach is None:
        parts = (totals(prepared.with_slides(table), ranks) for _, table in slides.tables())
        return functools.reduce(Totals.plus, parts)
    tally = SlideBySlideTally(slides.whole, [own.ticks for own in prepared.detectors.values()], ranks)

    def receive(events: Table, survives: Bools) -> None:
        tally.add(events["ring"], trigger_columns(events), events["rank"], survives)

    feed_events(prepared, slides, finder.reach, lambda: -math.inf, finder.pairs * slides.share, receive)
    return bunched.widen(tally.totals(), tally.on_triggers, slides, ranks) if bunched else tally.totals()
