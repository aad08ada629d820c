"""The variance of a count when triggers come in bunches: the pairs of events that share a bunch.

Nobody knows which triggers make a bunch. So each ring is cut into bins of half the longest bunch, and for each
detector the pairs of events are counted whose triggers are near, at most 2 bins apart. Those that are near by chance
are taken off again: they are as many, for each second of live time, as the pairs that are far, 3 to 7 bins apart.

Two events may share a bunch in several detectors, and then several count them. That happens between detectors that
never move against each other, and within a block of slides that lie closer together than a bunch is long.
"""

from __future__ import annotations

import collections
import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._statistics.events import reaching, trigger_columns
from .._util.compiled import core
from .._util.numbering import numbered
from .._util.rows import taken
from .._util.types import Floats, Ints, Rows, Table

_NEAR, _FAR = 2, 7  # bins; the kernel has the same
_BLOCK = 2  # bunch lengths
_ONE_EACH = np.zeros(0)

#: So many events tell well enough how many pairs there are in the blocks.
ENOUGH_EVENTS = 1 << 13


class Bins(NamedTuple):
    """The bins that hold some triggers of one detector."""

    numbers: Ints  # ascending, and far apart where the ring changes
    far_weights: Floats  # the live time near each, over that far from it
    rings: Ints
    places: Rows  # each trigger's bin, or -1 outside the rings; and a last -1, for the row -1

    def near_less_far(self, on_triggers: Floats | Ints, rings: int) -> tuple[Floats, Floats]:
        """By ring, the pairs of events that share a bunch, and the most events on one."""
        amounts = np.bincount(self.places[:-1] + 1, on_triggers, len(self.numbers) + 1)[1:].astype(np.float64)
        added, most = core.near_less_far(
            self.numbers, self.far_weights, np.arange(len(amounts), dtype=np.int32), amounts
        )
        largest = np.zeros(rings)
        np.maximum.at(largest, self.rings, most)
        return np.bincount(self.rings, added, rings).astype(np.float64), largest


@dataclasses.dataclass(frozen=True)
class BunchCounter:
    """Counts the pairs that share a bunch, in one set of rings and slides."""

    length: int  # of the longest bunch, in ticks
    ring_starts: Ints
    ring_lengths: Ints
    live: Sequence[Ints]  # by detector, rows of (start, end)
    min_detectors: int
    #: By detector, the ticks that one step of regular slides adds; or else each explicit slide's offsets.
    strides: Sequence[int] | Sequence[tuple[float, ...]]

    @property
    def shares(self) -> list[float]:
        """What each detector's pairs count for: less than 1 where every event holds several that move as one."""
        detectors = len(self.strides)
        return [1 / max(self.min_detectors - detectors + self.strides.count(stride), 1) for stride in self.strides]

    @property
    def repeated(self) -> float:
        """The share of the pairs within a block of slides that were counted once too often."""
        sizes = sorted(collections.Counter(self.strides).values(), reverse=True)
        return 1 - 1 / (1 + int(np.searchsorted(np.cumsum(sizes), self.min_detectors)))

    @property
    def block(self) -> int:
        """In steps of the slides."""
        strides = sorted(stride for stride in set(self.strides) if isinstance(stride, int))
        return max(_BLOCK * self.length // (strides[-1] - strides[0]), 1) if strides else 1

    def bins(self, detector: int, ticks: Ints) -> Bins:
        width, starts, lengths = max(-(-self.length // 2), 1), self.ring_starts, self.ring_lengths
        firsts = np.append(0, np.cumsum(lengths // width + _FAR + 1))
        if not len(starts):
            return Bins(firsts[:0], _ONE_EACH, firsts[:0], np.full(len(ticks) + 1, -1, np.int32))
        rings = np.maximum(starts.searchsorted(ticks, "right") - 1, 0) if len(starts) > 1 else 0
        since = ticks - starts[rings]
        keys = np.where((since >= 0) & (since < lengths[rings]), firsts[rings] + since // width, -1)
        keys, places = numbered(np.append(keys, -1))
        keys, rings = keys[1:], firsts.searchsorted(keys[1:], "right") - 1

        far_weights = np.full(len(keys), (2 * _NEAR + 1) / (2 * (_FAR - _NEAR)))
        lows, highs, edges = starts[rings], (starts + lengths)[rings], self.live[detector].ravel()
        begins = lows + (keys - firsts[rings]) * width
        low, high = begins - _FAR * width, begins + (_FAR + 1) * width
        passed = edges.searchsorted(low, "right")
        whole = (passed % 2 == 1) & (np.append(edges, 0)[passed] >= high) & (low >= lows) & (high <= highs)
        cut = np.flatnonzero(~whole)
        marks = begins[cut] + width * np.array([[-_FAR], [-_NEAR], [_NEAR + 1], [_FAR + 1]])
        before, near, after = np.diff(_live_before(edges, np.clip(marks, lows[cut], highs[cut])), axis=0)
        # Less far time than a bin is too little to go by, and leaving it out errs on the safe side.
        # Rounded, they make sums that do not depend on the order of the events.
        far_weights[cut] = np.rint(near / np.maximum(before + after, width) * 2**16) / 2**16
        return Bins(np.cumsum(np.minimum(np.diff(keys, prepend=0), _FAR + 1)), far_weights, rings, places - 1)

    def once(self, pairs: Floats, counted_again: Floats) -> Floats:
        """Without those that were counted again, which can be no more than if all slides were in one block."""
        return np.asarray(pairs - np.minimum(counted_again, self.repeated * np.maximum(pairs, 0)))

    def running(self, events: Table, bins: Sequence[Bins]) -> tuple[Floats, Floats]:
        """What each event adds to the pairs of those before it, and the most so far on one of its bunches.

        The events are in order, loudest first. They name their triggers by their rows in `bins`. If they have a
        ``weight``, each stands for so many.
        """
        added, largest = np.zeros((2, len(events["rank"])))
        amounts = events.get("weight", _ONE_EACH)
        for binned, rows, share in zip(bins, trigger_columns(events), self.shares, strict=True):
            # A tier's events leave most bins empty, and the kernel is far quicker without those.
            used, [places] = core.renumber_rows([taken(binned.places, rows)], len(binned.numbers))
            numbers, far_weights = taken(binned.numbers, used), taken(binned.far_weights, used)
            pairs, most = core.near_less_far(numbers, far_weights, places, amounts)
            added += share * pairs
            np.maximum(largest, most, out=largest)
        return added - self._counted_again(events, bins), largest

    def counted_again(self, events: Table, bins: Sequence[Bins]) -> Floats:
        """What each event adds to the pairs that were counted once too often."""
        blocks, added = numbered(events["slide"] // self.block)[1].astype(np.int64), np.zeros(len(events["slide"]))
        for binned, rows, share in zip(bins, trigger_columns(events), self.shares, strict=True):
            present = np.flatnonzero(rows >= 0)
            places = taken(binned.places, rows[present])
            apart = (int(binned.numbers[-1]) if len(binned.numbers) else 0) + _FAR + 1
            numbers, in_block = numbered(blocks[present] * apart + taken(binned.numbers, places))
            far_weights = np.empty(len(numbers))
            far_weights[in_block] = taken(binned.far_weights, places)
            amounts = events["weight"][present] if "weight" in events else _ONE_EACH
            added[present] += share * core.near_less_far(numbers, far_weights, in_block, amounts)[0]
        return self.repeated * added

    def _counted_again(self, events: Table, bins: Sequence[Bins]) -> Floats:
        """The same, but each time that the events grow fourfold, a quarter of the blocks stand for the rest."""
        ranks, added = events["rank"], np.zeros(len(events["rank"]))
        blocks = scrambled(events["slide"] // self.block)
        needed = [name for name in events if name in ("slide", "weight") or name.startswith("trigger_")]
        self_pairs = events["weight"] ** 2 if "weight" in events else np.ones(len(ranks))
        start, thinning = 0, 1
        while start < len(ranks):
            stop = reaching(ranks, ranks[min(ENOUGH_EVENTS * thinning, len(ranks)) - 1])
            rows = np.flatnonzero(blocks[:stop] <= max(1 / thinning, blocks[:stop].min()))
            is_new = rows >= start
            sampled = self.counted_again({name: events[name].take(rows) for name in needed}, bins)[is_new]
            if thinning == 1:
                added[start:stop] = sampled
            elif len(sampled):
                added[start:stop] = self_pairs[start:stop] * (sampled.sum() / self_pairs[rows[is_new]].sum())
            start, thinning = stop, 4 * thinning
        return added


def scrambled(numbers: Ints) -> Floats:
    """From 0 to 1. Those below any bound are spread evenly among consecutive numbers, with no period."""
    return np.asarray(numbers.view(np.uint64) * np.uint64(0x9E3779B97F4A7C15) * 2.0**-64)


def _live_before(edges: Ints, times: Ints) -> Ints:
    """The live ticks before each of the `times`."""
    steps = np.diff(edges) * (np.arange(max(len(edges) - 1, 0)) % 2 == 0)
    passed = edges.searchsorted(times, "right")
    whole: Ints = np.append([0, 0], np.cumsum(steps))[passed]
    return whole + np.where(passed % 2, times - np.append(0, edges)[passed], 0)
