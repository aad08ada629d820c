"""The stores of unclustered pairs: one for all the slides, one for every 7th, one for every 49th, and so on.

A rank is read in the first store that has no more than its `keep` pairs as loud. That depends only on the look-back,
and not on how it came about. The last store has so few slides that it holds all their pairs, and so serves any rank.

A store holds several times `keep`, so that expiry seldom leaves it short. When it is full, its floor rises.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Sequence

import numpy as np

from .._model.slide_table import NetworkTiming
from .._model.thinned_slides import RATIO
from .._significance.thinning import FEWEST_SLIDES
from .._util import memory
from .._util.compiled import core
from .._util.rows import join_rows, pick_rows
from .._util.types import Bools, Floats, Table
from ..segments import total_length
from .rules import Rules

#: The `keep` of a thinned store, and the least of the first. So a thinned reading has at least a seventh of this.
THINNED_KEEP = 2000

_FULL, _REFILLED = 4, 3  # times `keep`: the live pairs at which the floor rises, and those that it leaves
_GROWTH = 1.5  # of a store, between two clearings of its dead pairs
_MOST_PARTS = 16
_PAIRS_AT_ONCE, _TO_COUNT = 1 << 15, ("rank", "ticks_0", "ticks_1")
#: The last store but one holds all its pairs too, if it has less than this many times the slides that make it the last.
#: Otherwise a livetime that hovers there would have them found again and again.
_NEARLY_LAST = 1.25
_BYTES_PER_PAIR = 200  # at the peak, in a reading

#: `slide` is k among all the slides. `ticks_0` and `ties_0` name the first detector's trigger.
_NO_PAIRS: Table = {
    "rank": np.zeros(0),
    "fraction": np.zeros(0, np.int32),
    **{name: np.zeros(0, np.int64) for name in ("slide", "time", "ticks_0", "ticks_1")},
    **{name: np.zeros(0, np.uint8) for name in ("ties_0", "ties_1")},
}


@dataclasses.dataclass(frozen=True)
class PairStore:
    """Every live pair of its slides from the rank `floor` up. Also dead ones, and some that tie just below it."""

    thinning: int = 1  # it has the slides whose k is a multiple of this
    keep: float = math.inf  # it serves the ranks that at most so many pairs reach
    holds_all: bool = True  # its floor does not rise
    floor: float = -math.inf
    parts: tuple[Table, ...] = (_NO_PAIRS,)
    cleared_size: int = 0  # when the dead pairs were last cleared out

    @functools.cached_property
    def size(self) -> int:
        return sum(len(part["rank"]) for part in self.parts)

    def emptied(self, floor: float) -> PairStore:
        return PairStore(self.thinning, self.keep, self.holds_all, floor)

    def with_pairs(self, pairs: Table, timing: NetworkTiming) -> PairStore:
        """With further `pairs` of its slides."""
        parts = (*self.parts, pairs)
        if len(parts) > _MOST_PARTS:  # the first is large, and is left alone
            parts = (parts[0], join_rows(parts[1:]))
        store = dataclasses.replace(self, parts=parts)
        return store._cleared(timing) if store.size > _GROWTH * self.cleared_size else store

    def _cleared(self, timing: NetworkTiming) -> PairStore:
        memory.require(
            self.size * _BYTES_PER_PAIR, f"storing {self.size} pairs", "give a shorter `lookback` or a lower `keep`"
        )
        pairs, floor = join_rows(self.parts), self.floor
        rows = np.flatnonzero(_is_live(pairs, timing))
        if not self.holds_all and len(rows) > _FULL * self.keep:
            ranks, dropped = pairs["rank"].take(rows), len(rows) - int(_REFILLED * self.keep)
            order = np.argpartition(ranks, dropped - 1)
            floor = max(floor, math.nextafter(ranks[order[dropped - 1]], math.inf))
            rows = rows.take(np.sort(order[dropped:]))
        return dataclasses.replace(self, floor=floor, parts=(pick_rows(pairs, rows),), cleared_size=len(rows))

    def live_pairs(self, timing: NetworkTiming, least: float) -> Table:
        """Those that are stored, from the rank `least` up, in no order."""
        return join_rows([pick_rows(part, _is_live(part, timing) & (part["rank"] >= least)) for part in self.parts])

    def live_ranks(self, timing: NetworkTiming) -> Floats:
        return np.concatenate([part["rank"][_is_live(part, timing)] for part in self.parts])

    def too_quiet(self, ranks: Floats, timing: NetworkTiming) -> Bools:
        """Which of the `ranks` are known to be reached by more than `keep` pairs."""
        reaching, least = np.zeros(len(ranks), np.int64), ranks.min(initial=math.inf)
        order = np.argsort(ranks)
        # The newest pairs are the likeliest to be live, and a quiet rank is settled long before all are seen.
        for part in reversed(self.parts if self.size > self.keep else ()):
            for stop in range(len(part["rank"]), 0, -_PAIRS_AT_ONCE):
                some = pick_rows({name: part[name] for name in _TO_COUNT}, slice(max(stop - _PAIRS_AT_ONCE, 0), stop))
                if not (is_loud := some["rank"] >= least).all():
                    some = pick_rows(some, is_loud)
                passed = ranks[order].searchsorted(some["rank"][_is_live(some, timing)], "right")
                reaching[order] += np.bincount(passed, minlength=len(ranks) + 1)[:0:-1].cumsum()[::-1]
                if (reaching > self.keep).all():
                    return reaching > self.keep
        return reaching > self.keep


def _is_live(pairs: Table, timing: NetworkTiming) -> Bools:
    first, second = (core.mark_inside(pairs[f"ticks_{d}"], live.ticks.ravel()) for d, live in enumerate(timing.live))
    return first & second


def slides_with_livetime(timing: NetworkTiming, rules: Rules) -> float:
    """About; gaps make them more."""
    return sum(total_length(live.ticks) for live in timing.live) / rules.step


def stores_for(stores: Sequence[PairStore], timing: NetworkTiming, rules: Rules) -> list[PairStore]:
    """As many stores as the livetime has slides for. A new one takes its pairs from the one before."""
    slides = slides_with_livetime(timing, rules)
    fitted: list[PairStore] = []
    while not fitted or fitted[-1].keep < math.inf:
        if len(fitted) < len(stores):
            store = stores[len(fitted)]
        else:
            store = PairStore(fitted[-1].thinning * RATIO, floor=fitted[-1].floor)
            pairs = fitted[-1].live_pairs(timing, store.floor)
            store = store.with_pairs(pick_rows(pairs, pairs["slide"] % store.thinning == 0), timing)
        spare = slides / (store.thinning * RATIO * FEWEST_SLIDES)  # 1 is just enough for a further store
        keep = math.inf if spare < 1 else THINNED_KEEP if fitted else max(rules.keep, THINNED_KEEP)
        fitted.append(dataclasses.replace(store, keep=keep, holds_all=spare < _NEARLY_LAST))
    return fitted


def guessed_floor(store: PairStore, thinner: Sequence[PairStore], timing: NetworkTiming) -> float:
    """A rank that about as many pairs reach as the `store` should hold, as the `thinner` ones tell; or -inf."""
    for other in () if store.holds_all else thinner:
        ranks, count = other.live_ranks(timing), math.ceil(_REFILLED * store.keep * store.thinning / other.thinning)
        if count <= len(ranks):
            return float(np.partition(ranks, -count)[-count])
    return -math.inf
