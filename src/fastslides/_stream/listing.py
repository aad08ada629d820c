"""Has the engine list the pairs between two sets of triggers, into the stores.

Nearly all the work is in giving the engine few triggers. Those that could reach a store's floor are found by group
and loudness, through the index. The last stores have low floors but few slides, so their partners are found by time.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator, Sequence

import numpy as np

from .._engine.count.bands import list_in_bands
from .._engine.count.tasks import expected_pairs
from .._engine.prepare.prepared import PreparedNetwork, prepare
from .._model.slide_table import NetworkTiming
from .._model.thinned_slides import ThinnedSlides
from .._util.types import Bools, Ints, Table
from . import index
from .blocks import Blocks, TriggerRows, ranges
from .pairs import PairStore, guessed_floor, slides_with_livetime
from .rules import Rules

#: The engine is given about this many triggers at once, unless one group has more. It bounds the memory.
ROWS_AT_ONCE = 1 << 18
#: With up to so many pairs for each trigger, one list serves all the stores. With more, it is quicker to go through
#: the triggers again for each store, in its own slides and from its own floor.
FEW_PAIRS = 4

#: With up to so many slides, it is quicker to find the partners by time. The last store has fewer.
_SLIDES_BY_TIME = 256
#: Unless less than this share of their pairs reach the floor, for which the index finds fewer partners.
_SHARE_BY_TIME = 0.2
_ROUNDING = 1e-11  # more than a sum of two terms is off by, as a share of their sizes


def prepared_from(rows: Sequence[TriggerRows], timing: NetworkTiming, rules: Rules) -> PreparedNetwork:
    """The live ones among each detector's `rows`, ready for the engine."""
    detectors = {name: rules.triggers(each.ticks, each.columns) for name, each in zip(rules.names, rows, strict=True)}
    return prepare(detectors, rules.cuts, rules.ranking, 1, lambda extents: timing)


class Lister:
    """Adds pairs to `stores`, whose floors rise as it goes."""

    def __init__(self, stores: Sequence[PairStore], timing: NetworkTiming, rules: Rules) -> None:
        self.stores = list(stores)
        self._timing, self._rules = timing, rules
        self._slide_table = rules.slide_table(timing)

    def add(self, detector: int, new: Blocks, others: Blocks) -> None:
        """The pairs of the `new` triggers of one detector with the `others`, which are the other detector's."""
        if not new.blocks or not others.blocks:
            return
        by_group = range(len(self.stores))
        sparse = by_group[next((number for number in by_group if self._is_sparse(number)), len(by_group)) :]
        live = self._timing.live[1 - detector].ticks
        is_worth_it = sparse and others.size > ROWS_AT_ONCE // 16  # two lists cost more than one short one
        if is_worth_it and (rows := self._by_time(new, others, live, self.stores[sparse[0]].thinning)):
            self._list(detector, rows, sparse)
            by_group = by_group[: sparse[0]]
        for rows in self._by_group(new, others, by_group) if by_group else ():
            self._list(detector, rows, by_group)

    def _is_sparse(self, number: int) -> bool:
        """Whether a store's partners are better found by time: its slides are few, and its floor rules out little."""
        store, last = self.stores[number], self.stores[-1]
        all_its_pairs = last.size * last.thinning / store.thinning
        has_low_floor = store.floor == -math.inf or store.size >= _SHARE_BY_TIME * all_its_pairs
        return has_low_floor and slides_with_livetime(self._timing, self._rules) <= _SLIDES_BY_TIME * store.thinning

    def _by_time(self, new: Blocks, others: Blocks, live: Ints, thinning: int) -> Sequence[TriggerRows] | None:
        """The `new` triggers, and the `others` of their groups that these slides bring near; None if too many."""
        rules, names = self._rules, self._rules.columns_for_pairing
        start = min(int(block.rows.ticks[0]) for block in new) - rules.window
        end = max(int(block.rows.ticks[-1]) for block in new) + rules.window + 1
        stretches = _repeated(start, end, thinning * rules.step, live)
        if new.size > ROWS_AT_ONCE or others.count_during(stretches).sum() > 4 * ROWS_AT_ONCE:
            return None
        groups, partners = index.GroupFilter(np.concatenate([block.index.keys for block in new])), []
        for block in others:
            starts, stops = block.rows.ticks.searchsorted(stretches).T
            partners.append(block.rows.pick(block.index.rows_passing(groups, starts, stops), names))
        return new.joined([block.rows for block in new], names), others.joined(partners, names)

    def _by_group(self, new: Blocks, others: Blocks, stores: Sequence[int]) -> Iterator[Sequence[TriggerRows]]:
        """The triggers of both that could be in a pair for these stores, some groups at a time."""
        waiting = [(0, index.BUCKETS)]
        while waiting:
            start, stop = waiting.pop()
            keys = [block.index.in_buckets(start, stop) for block in new]
            size = sum(map(len, keys))
            if 0 < size <= ROWS_AT_ONCE or (size and stop - start == 1):
                least_sum = self._least_sum(stores)
                partners = _Found(others, _wanted_by(keys, least_sum))
                size = partners.size
                if 0 < size <= ROWS_AT_ONCE or (size and stop - start == 1):
                    paired = _Found(new, _wanted_by(partners.loudest(), least_sum))
                    yield [found.rows(self._rules.columns_for_pairing) for found in (paired, partners)]
                    continue
            if size:
                parts = min(2 ** math.ceil(math.log2(size / ROWS_AT_ONCE)), stop - start)
                width = (stop - start) // parts
                waiting += [(first, first + width) for first in range(start, stop, width)]

    def _least_sum(self, stores: Sequence[int]) -> float:
        floor = min(self.stores[number].floor for number in stores)
        return -math.inf if floor == -math.inf else self._rules.ranking.least_sum(floor)

    def _list(self, detector: int, rows: Sequence[TriggerRows], stores: Sequence[int]) -> None:
        """`rows` are those of `detector`, and then the other's."""
        rows = rows[::-1] if detector else rows
        prepared = prepared_from(rows, self._timing, self._rules).with_slides(self._slide_table)
        few = FEW_PAIRS * sum(map(len, rows))
        if len(stores) == 1 or expected_pairs(self._slide_table, prepared.cell_table(False)) <= few:
            self._feed(prepared, rows, stores)
            return
        for number in reversed(stores):
            if (store := self.stores[number]).floor == -math.inf:  # the thinner ones tell what it would soon drop
                floor = guessed_floor(store, self.stores[number + 1 :], self._timing)
                self.stores[number] = dataclasses.replace(store, floor=floor)
            self._feed(prepared, rows, [number])

    def _feed(self, prepared: PreparedNetwork, rows: Sequence[TriggerRows], stores: Sequence[int]) -> None:
        collector = _Collector([self.stores[number] for number in stores], rows, self._timing)
        slides = ThinnedSlides(self._slide_table, np.array([collector.stores[0].thinning]))
        list_in_bands(prepared, slides, None, 0, collector)
        for number, store in zip(stores, collector.stores, strict=True):
            self.stores[number] = store


@dataclasses.dataclass
class _Collector:
    """Shares the engine's events among `stores`, each of which has some of the slides of the one before."""

    stores: list[PairStore]
    rows: Sequence[TriggerRows]
    timing: NetworkTiming

    @property
    def list_from(self) -> float:
        return min(store.floor for store in self.stores)

    def add(self, events: Table, survives: Bools) -> None:
        in_slides = np.arange(len(survives))
        for number, store in enumerate(self.stores):
            if number:
                in_slides = in_slides[_is_multiple(events["slide"].take(in_slides), store.thinning)]
            if len(wanted := in_slides[events["rank"].take(in_slides) >= store.floor]):
                self.stores[number] = store.with_pairs(_as_pairs(events, wanted, self.rows), self.timing)


class _Found:
    """Where the wanted triggers are in each block's index."""

    def __init__(self, blocks: Blocks, wanted: index.Wanted) -> None:
        self._blocks = blocks
        self._ranges = [(block, *block.index.find(wanted)) for block in blocks]
        self.size = sum(int(lengths.sum()) for _, _, lengths in self._ranges)

    def loudest(self) -> list[index.Keys]:
        """By block, the key of the loudest in each bucket."""
        return [block.index.keys.take(starts) for block, starts, _ in self._ranges]

    def rows(self, names: Sequence[str] | None) -> TriggerRows:
        parts = [
            block.rows.pick(block.index.rows_in(starts, lengths), names) for block, starts, lengths in self._ranges
        ]
        return self._blocks.joined(parts, names)


def _is_multiple(numbers: Ints, factor: int) -> Bools:
    return np.asarray(numbers // factor * factor == numbers)  # NumPy divides far faster than it takes remainders


def _as_pairs(events: Table, wanted: Ints, rows: Sequence[TriggerRows]) -> Table:
    """Some of the engine's events, with their triggers named in a way that outlasts these `rows`."""
    pairs = {name: events[name].take(wanted) for name in ("rank", "slide", "time", "fraction")}
    for d, triggers in enumerate(rows):
        places = events[f"trigger_{d}"].take(wanted)
        pairs[f"ticks_{d}"], pairs[f"ties_{d}"] = triggers.ticks.take(places), triggers.ties.take(places)
    return pairs


def _wanted_by(keys: Sequence[index.Keys], least_sum: float) -> index.Wanted:
    """The partners with which the triggers of these `keys` could reach the sum."""
    loudest = index.loudest_of_each_bucket(np.sort(np.concatenate(keys)))
    if least_sum == -math.inf:
        return index.wanted_from(loudest, np.full(len(loudest), -math.inf))
    bounds = index.term_bounds(loudest)
    return index.wanted_from(loudest, least_sum - bounds - _ROUNDING * (abs(least_sum) + np.abs(bounds)))


def _repeated(start: int, end: int, period: int, live: Ints) -> Ints:
    """The stretch from `start` to `end`, moved by each multiple of `period` that brings it onto live time."""
    if end - start >= period:
        return live
    first, last = (live[:, 0] - end) // period + 1, (live[:, 1] - 1 - start) // period
    multiples = np.unique(ranges(first, last + 1 - first))
    return np.asarray(multiples[:, None] * period + [start, end])
