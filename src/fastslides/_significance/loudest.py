"""Lists the loudest survivors of some slides, without listing the quiet events."""

from __future__ import annotations

import dataclasses
import itertools
import math
import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._engine.count.bands import list_in_bands
from .._engine.prepare.prepared import PreparedNetwork
from .._model.thinned_slides import ThinnedSlides, thinnings_of
from .._records.schema import Tier
from .._statistics.events import loudest_first, no_events, reaching
from .._util import memory, parallel
from .._util.rows import join_rows, pick_rows
from .._util.types import Bools, Table
from .sparing import deciding, holds_any
from .thinning import SURE_COUNT, cut_to_loudest

#: A list of this many events is so quick to make that no guess could save much.
PILOT_EVENTS = 1 << 17
_PILOT_DEPTH = 8  # times that: the most survivors that a pilot keeps
_PILOT_SLIDES = 2  # the fewest in a ring
_PILOT_SHARE = 1 / 3  # of the slides to be listed; a pilot on more would cost what it saves

# A guess is set low, since a second try costs a whole listing: by so many Poisson errors of the count that it rests
# on, and by this share, for events that share triggers and so vary more.
_SPARE_ERRORS = 4
_SPARE_SHARE = 0.03
_SECOND_TRY = 4  # times as many events are aimed at, after a guess that was too high
_UNSEEN = 3  # events may be expected where none was seen
_BYTES_PER_EVENT = 150  # at the peak


class Guess(NamedTuple):
    """Where to start a listing."""

    list_from: float
    events: float  # about how many of all the slides reach that rank, before clustering


@dataclasses.dataclass(frozen=True)
class Listing:
    """The events of some slides from the rank `complete_from` up, loudest first."""

    slides: ThinnedSlides
    events: Table  # the survivors; or all events, if the finder keeps the outranked ones
    deciding: Table  # the survivors that count towards the length of the list: see `sparing`
    complete_from: float
    grid_top: float  # -inf if fewer were found than were asked for
    events_per_survivor: float
    quietest: float | None  # of all the events that could be kept, if all were seen

    @property
    def deciding_tier(self) -> Tier:
        """All that `thinning` reads of a tier, which is not its livetimes by ring."""
        return Tier(self.slides.thinning, [], self.complete_from, self.deciding, self.slides.slide_livetimes())

    def guess_at(self, rank: float) -> Guess:
        survivors = reaching(self.deciding["rank"], rank) + _UNSEEN
        return Guess(rank, survivors * self.events_per_survivor / self.slides.share)

    def guess_for(self, wanted: float) -> Guess:
        """A rank that `wanted` survivors of all the slides will very likely reach."""
        expected, ranks = wanted * self.slides.share, self.deciding["rank"]
        place = (1 + _SPARE_SHARE) * expected + _SPARE_ERRORS * (math.sqrt(expected) + 2)
        return self.guess_at(float(ranks[int(place)]) if place < len(ranks) else self.complete_from)


@dataclasses.dataclass(frozen=True)
class EventFinder:
    prepared: PreparedNetwork
    cluster_ticks: int | None
    pairs: float  # about how many all the slides have
    keeps_outranked: bool = False
    spared: Sequence[Bools] | None = None  # by detector and input row: see `sparing`

    @property
    def everything(self) -> Guess:
        return Guess(-math.inf, self.pairs)

    def from_rank(
        self, slides: ThinnedSlides, start: Guess, keep: float = math.inf, needed_from: float = math.inf
    ) -> Listing:
        """The events from `start` up; of those, only the `keep` loudest and all from `needed_from` up."""
        collector = _LoudestCollector(self, start.list_from, keep, needed_from)
        list_in_bands(self.prepared, slides, self.cluster_ticks, start.events * slides.share, collector)
        return collector.listing(slides)

    def loudest(
        self,
        slides: ThinnedSlides,
        keep: int,
        start: Guess | None = None,
        needed_from: float = math.inf,
        not_below: float = -math.inf,
    ) -> Listing:
        """At least `keep` survivors, if so many reach `not_below`; and all from `needed_from` up.

        It lists from a guess. A listing is complete from wherever it starts, so a guess cannot make it wrong. One
        that is too low costs time. One that is too high finds too few, and then a lower one is tried.
        """
        wanted = keep / slides.share
        while True:
            start = start or self._pilot(slides, wanted)
            start = start._replace(list_from=max(min(start.list_from, needed_from), not_below))
            listing = self.from_rank(slides, start, keep, needed_from)
            if listing.grid_top > -math.inf or listing.complete_from <= not_below:
                return listing
            start, wanted = None, _SECOND_TRY * wanted

    def _pilot(self, slides: ThinnedSlides, wanted: float) -> Guess:
        """Guess the rank that `wanted` survivors of all the slides reach, from listings of far fewer slides.

        The first pilot has few enough slides to be listed whole. If `wanted` is so few that it holds too little of
        them to go by, it still shows a rank above which a larger pilot is cheap. And so on.
        """
        guess = self.everything
        if self.prepared.ranking.column is None:  # with no bound on the rank, no pair can be skipped
            return guess
        thinnest_first = reversed(thinnings_of(slides.whole, _PILOT_SLIDES))
        pilots = [pilot for pilot in thinnest_first if pilot.share < _PILOT_SHARE * slides.share]
        most_kept = _PILOT_DEPTH * PILOT_EVENTS
        for pilot, larger in itertools.zip_longest(pilots, pilots[1:]):
            if guess.events <= 2 * wanted or guess.events * slides.share <= PILOT_EVENTS:
                break  # the guess is close, or the listing is cheap anyway
            if larger is not None and guess.events * larger.share <= PILOT_EVENTS:
                continue  # the larger pilot is cheap too
            fewest_it_can_tell = SURE_COUNT / pilot.share
            with parallel.quietly():
                guess = self.from_rank(pilot, guess, most_kept).guess_for(max(wanted, fewest_it_can_tell))
            if wanted >= fewest_it_can_tell:
                return guess if wanted * pilot.share < most_kept else self.everything
        return guess


class _LoudestCollector:
    """Holds the loudest of the events that it is given. What it ends with does not depend on their order."""

    def __init__(self, finder: EventFinder, list_from: float, keep: float, needed_from: float) -> None:
        self._finder, self._keep, self._needed_from = finder, keep, needed_from
        self._complete_from, self._grid_top = list_from, -math.inf
        self._starts_at_the_bottom, self._quietest = list_from == -math.inf, math.inf
        self._events_seen = self._survivors_seen = self._held = self._held_after_cut = 0
        self._parts: list[Table] = []
        self._lock = threading.Lock()
        self.add(
            no_events(len(finder.prepared.ordered)), np.zeros(0, bool)
        )  # so that even an empty list has its columns

    @property
    def list_from(self) -> float:
        # The grid needs the least rank, and that of a user's function is known only by seeing every event.
        if self._starts_at_the_bottom and self._finder.prepared.ranking.function is not None:
            return -math.inf
        return self._complete_from

    def add(self, events: Table, survives: Bools) -> None:
        ranks, finder = events["rank"], self._finder
        is_loud = ranks >= self._complete_from
        if finder.keeps_outranked:
            part, quietest = events | {"survives": survives}, ranks.min(initial=math.inf)
            part = part if is_loud.all() else pick_rows(part, is_loud)
        else:
            part, quietest = pick_rows(events, is_loud & survives), ranks.min(initial=math.inf, where=survives)
        if finder.spared is not None:
            part["spared"] = holds_any(part, finder.spared)
        with self._lock:
            self._quietest = min(self._quietest, float(quietest))
            self._events_seen += len(ranks)
            self._survivors_seen += int(np.count_nonzero(survives))
            self._parts.append(part)
            self._held += len(part["rank"])
            if self._held > 2 * max(self._keep, self._held_after_cut):  # so that all the cuts together are cheap
                self._cut()
            memory.require(
                self._held * _BYTES_PER_EVENT,
                f"keeping {self._held} events",
                "lower `keep`, or give a coarser `precision`",
            )

    def listing(self, slides: ThinnedSlides) -> Listing:
        self._cut()
        events = deciding_events = loudest_first(join_rows(self._parts), threads=self._finder.prepared.threads)
        if self._finder.keeps_outranked:
            rows = deciding(events["rank"], events["survives"], events.pop("spared", None))
            deciding_events = pick_rows({name: events[name] for name in ("rank", "ring", "slide")}, rows)
        return Listing(
            slides,
            events,
            deciding_events,
            self._complete_from,
            self._grid_top,
            events_per_survivor=(self._events_seen + 1) / (self._survivors_seen + 1),
            quietest=self._quietest if self._starts_at_the_bottom else None,
        )

    def _cut(self) -> None:
        """Let go of the events that are not needed."""
        names = [name for name in ("rank", "survives", "spared") if name in self._parts[0]]
        held = join_rows([{name: part[name] for name in names} for part in self._parts])
        ranks = held["rank"]
        if self._finder.keeps_outranked:
            ranks = ranks[deciding(ranks, held["survives"], held.get("spared"))]
        ranks = ranks[ranks >= self._complete_from]  # another thread may have added some since the last cut
        self._grid_top, enough_from = cut_to_loudest(ranks, self._keep, self._grid_top, self._complete_from)
        self._complete_from = max(self._complete_from, min(enough_from, self._needed_from))
        for place, part in enumerate(self._parts):
            if not (is_loud := part["rank"] >= self._complete_from).all():
                self._parts[place] = pick_rows(part, is_loud)
        self._held = self._held_after_cut = sum(len(part["rank"]) for part in self._parts)
