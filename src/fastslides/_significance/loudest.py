"""Finds the loudest survivors without listing the quiet events.

Only a louder event can remove an event, so the survivors from a rank up follow from the events from that rank up.
A few slides, as a pilot, tell which rank to start from. A bad guess only costs time.
"""

from __future__ import annotations

import dataclasses
import itertools
import math
import threading
from typing import NamedTuple

import numpy as np

from .._engine.prepare.prepared import Prepared
from .._statistics.events import cut_to_loudest, loudest_first, reaching
from .._util import memory, parallel
from .._util.rows import join_rows, pick_rows
from .._util.types import Bools, Table
from .cluster import feed_events
from .thinned_slides import ThinnedSlides, ladder

PILOT_EVENTS = 1 << 17
SURE_COUNT = 100  # of a pilot's events, from which the count in all slides can be told
_SPARE_ERRORS = 4
_BYTES_PER_EVENT = 150  # at the peak


class Guess(NamedTuple):
    rank: float
    events: float  # about how many of all the slides reach it, before clustering


@dataclasses.dataclass(frozen=True)
class Kept:
    """Every survivor of some slides from the rank `exact_from` up, loudest first."""

    slides: ThinnedSlides
    survivors: Table
    held: Table  # the same, or with those that they outrank
    exact_from: float
    boundary: float  # see cut_to_loudest
    events_per_survivor: float
    quietest: float | None  # of all survivors, if all were seen

    def guess_at(self, rank: float) -> Guess:
        seen = reaching(self.survivors["rank"], rank) + 3
        return Guess(rank, seen * self.events_per_survivor / self.slides.share)

    def guess_for(self, wanted: float) -> Guess:
        """A rank that `wanted` survivors of all the slides will very likely reach."""
        own, ranks = wanted * self.slides.share, self.survivors["rank"]
        place = 1.03 * own + _SPARE_ERRORS * (math.sqrt(own) + 2)
        return self.guess_at(float(ranks[int(place)]) if place < len(ranks) else self.exact_from)


@dataclasses.dataclass(frozen=True)
class EventFinder:
    prepared: Prepared
    reach: int | None  # of clustering, in ticks
    pairs: float  # about how many all the slides have
    holds_outranked: bool = False

    def from_rank(
        self, slides: ThinnedSlides, start: Guess, keep: float = math.inf, needed_from: float = math.inf
    ) -> Kept:
        """The survivors from `start` up; of those, only the `keep` loudest and all from `needed_from` up."""
        keeper = _Keeper(keep, start.rank, needed_from, self.holds_outranked, len(self.prepared.ordered))
        # A user's function has no least value that is known beforehand, so let the keeper see all that it gives.
        least = (lambda: keeper.floor) if self.prepared.ranking.function is None else (lambda: start.rank)
        feed_events(self.prepared, slides, self.reach, least, start.events * slides.share, keeper.add)
        keeper.trim()
        held = survivors = loudest_first(join_rows(keeper.parts), threads=self.prepared.threads)
        if self.holds_outranked:
            survivors = pick_rows(held, held.pop("survives"))
        ratio = (keeper.seen_events + 1) / (keeper.seen_survivors + 1)
        quietest = keeper.quietest if start.rank == -math.inf else None
        return Kept(slides, survivors, held, keeper.floor, keeper.boundary, ratio, quietest)

    def loudest(
        self, slides: ThinnedSlides, keep: int, start: Guess | None = None, needed_from: float = math.inf
    ) -> Kept:
        """At least `keep` survivors, if there are so many. A `start` must not be above `needed_from`."""
        wanted = keep / slides.share
        while True:
            if start is None or start.rank > needed_from:
                with parallel.observing(None):
                    start = self._guess(slides, wanted)
                start = start._replace(rank=min(start.rank, needed_from))
            kept = self.from_rank(slides, start, keep, needed_from)
            if kept.boundary > -math.inf or kept.exact_from == -math.inf:
                return kept
            start, wanted = None, 4 * wanted

    def _guess(self, slides: ThinnedSlides, wanted: float) -> Guess:
        guess = Guess(-math.inf, self.pairs)
        if self.prepared.ranking.column is None:  # nothing can be skipped
            return guess
        pilots = [own for own in reversed(ladder(slides.whole, 2)) if own.share < slides.share / 3]
        for pilot, larger in itertools.zip_longest(pilots, pilots[1:]):
            if guess.events <= 2 * wanted or guess.events * slides.share <= PILOT_EVENTS:
                break
            if larger is None or guess.events * larger.share > PILOT_EVENTS:
                sure = SURE_COUNT / pilot.share
                guess = self.from_rank(pilot, guess, 8 * PILOT_EVENTS).guess_for(max(wanted, sure))
                if wanted >= sure:
                    return guess if wanted * pilot.share < 8 * PILOT_EVENTS else Guess(-math.inf, self.pairs)
        return guess


class _Keeper:
    """Holds the loudest of the events that it is given. What it ends with does not depend on their order."""

    def __init__(self, keep: float, floor: float, needed_from: float, holds_outranked: bool, detectors: int) -> None:
        self.floor, self.boundary, self.quietest = floor, -math.inf, math.inf
        self.seen_events = self.seen_survivors = self._held = self._trimmed_at = 0
        self._keep, self._needed_from, self._holds_outranked = keep, needed_from, holds_outranked
        self._lock = threading.Lock()
        small = ("ring", "fraction", *(f"trigger_{d}" for d in range(detectors)))
        empty: Table = {"slide": np.zeros(0, np.int64), "time": np.zeros(0, np.int64), "rank": np.zeros(0)}
        empty |= {name: np.zeros(0, np.int32) for name in small}
        self.parts = [empty | {"survives": np.zeros(0, bool)} if holds_outranked else empty]

    def add(self, events: Table, survives: Bools) -> None:
        ranks, loud = events["rank"], events["rank"] >= self.floor
        quietest = float(ranks.min(initial=math.inf, where=survives))
        part = pick_rows(events | {"survives": survives}, loud) if self._holds_outranked else None
        part = part or pick_rows(events, loud & survives)
        with self._lock:
            self.quietest = min(self.quietest, quietest)
            self.seen_events += len(ranks)
            self.seen_survivors += int(np.count_nonzero(survives))
            self.parts.append(part)
            self._held += len(part["rank"])
            if self._held > 2 * max(self._keep, self._trimmed_at):
                self.trim()
            memory.require(
                self._held * _BYTES_PER_EVENT,
                f"keeping {self._held} events",
                "lower `keep`, or give a coarser `precision`",
            )

    def trim(self) -> None:
        ranks = np.concatenate([own["rank"][own.get("survives", slice(None))] for own in self.parts])
        self.boundary, cut = cut_to_loudest(ranks[ranks >= self.floor], self._keep, self.boundary, self.floor)
        self.floor = max(self.floor, min(cut, self._needed_from))
        for place, own in enumerate(self.parts):
            if not (loud := own["rank"] >= self.floor).all():
                self.parts[place] = pick_rows(own, loud)
        self._held = self._trimmed_at = sum(len(own["rank"]) for own in self.parts)
