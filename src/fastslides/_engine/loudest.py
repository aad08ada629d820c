"""Keeps the loudest events of a stream, in bounded memory."""

from __future__ import annotations

import math
import sys
import threading
from typing import NamedTuple

import numpy as np

from .._util.types import Floats, Ints
from .prepared import Prepared
from .streaming import stream
from .totals import totals

_SAMPLED_TERMS = 2000


class Loudest(NamedTuple):
    """Every event with ``rank >= exact_from``, loudest first."""

    ranks: Floats
    rows: Ints  # by detector, then by event
    #: The rank of the last event asked for, or -inf if there are no more. If very many share it they are
    #: left out, and `exact_from` is the next float up.
    boundary: float
    exact_from: float


class Keeper:
    """Keeps the `keep` loudest events and their ties. What it ends with does not depend on their order."""

    def __init__(self, keep: int, detectors: int, boundary: float = -math.inf, floor: float = -math.inf) -> None:
        self.quietest = math.inf
        self._keep, self._boundary, self._floor = keep, boundary, floor
        self._ranks: list[Floats] = [np.zeros(0)]
        self._index: list[Ints] = [np.zeros((detectors, 0), np.int64)]
        self._size = 0
        self._lock = threading.Lock()

    def add(self, ranks: Floats, index: Ints) -> float:
        """Returns the rank below which events are no longer of use."""
        quietest = float(ranks.min(initial=math.inf))
        with self._lock:
            self.quietest = min(self.quietest, quietest)
            if quietest < self._floor:
                loud = ranks >= self._floor
                ranks, index = ranks[loud], index[:, loud]
            self._ranks.append(ranks)
            self._index.append(index)
            self._size += len(ranks)
            if self._size > 3 * self._keep:
                self._thin()
            return self._floor

    def _thin(self) -> None:
        ranks, index = np.concatenate(self._ranks), np.concatenate(self._index, axis=1)
        order = np.argsort(ranks)[::-1]
        ranks = ranks[order]
        if len(ranks) > self._keep or (len(ranks) == self._keep and self._floor > -math.inf):
            self._floor = self._boundary = float(ranks[self._keep - 1])
            if len(ranks) > 2 * self._keep and ranks[2 * self._keep] == self._boundary:
                self._floor = math.nextafter(self._boundary, math.inf)
        self._size = int(np.count_nonzero(ranks >= self._floor))
        self._ranks, self._index = [ranks[: self._size]], [index.take(order[: self._size], axis=1)]

    def result(self) -> Loudest:
        self._thin()
        return Loudest(self._ranks[0], self._index[0], self._boundary, self._floor)


def keep_loudest(prepared: Prepared, keep: int) -> Keeper:
    """Stream the coincidences, unclustered, through a Keeper."""
    if len(prepared.ordered) == 2 and prepared.ranking.function is None and not prepared.cut_functions:
        # Start near the right rank, so that quiet triggers are never paired. A bad guess only costs time.
        total = totals(prepared).counts[0]
        wanted = 1.2 * keep + 100
        while 4 * wanted < total:
            threshold = _likely_threshold(prepared, wanted / total)
            keeper = _stream_above(prepared, keep, threshold)
            if keeper._boundary > -math.inf or keeper._size >= keep:
                return keeper
            wanted *= 4
    return _stream_above(prepared, keep, -math.inf)


def _stream_above(prepared: Prepared, keep: int, threshold: float) -> Keeper:
    keeper = Keeper(keep, len(prepared.ordered), floor=threshold)
    # A finite threshold makes the kernel rank what it finds, so that it can follow the keeper's floor.
    finite = max(threshold, -sys.float_info.max)
    stream(prepared, finite, lambda poll: lambda events: keeper.add(events.ranks, events.rows[:, 2:].T))
    return keeper


def _likely_threshold(prepared: Prepared, share: float) -> float:
    """The rank that `share` of all pairs of triggers reach, whatever their times."""
    first, second = (np.sort(own.terms) for own in prepared.ordered if own.terms is not None)
    depths = np.unique(np.geomspace(1, len(first), _SAMPLED_TERMS).astype(np.int64))
    terms, weights = first[-depths], np.diff(depths, prepend=0) / len(first)
    low, high = first[0] + second[0], first[-1] + second[-1]
    for _ in range(60):
        middle = (low + high) / 2
        reaching = (weights * (1 - second.searchsorted(middle - terms) / len(second))).sum()
        low, high = (middle, high) if reaching >= share else (low, middle)
    return math.sqrt(low) if prepared.ranking.squared else float(low)
