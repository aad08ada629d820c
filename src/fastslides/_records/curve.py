"""Reads the background at any rank: exactly among a rung's events, and from the grid below the last."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from .._statistics.weighting import difference_in_errors, ring_weights
from .._util.ticks import to_seconds
from .._util.types import Bools, Floats, Ints, Table
from .forms import Rung, SignificanceRecord

#: Rings differ if the two weightings do by this many errors at any of the ranks that are tried, about a dozen.
_CLEAR_DIFFERENCE = 3.5
_ROWS_PER_CURVE = 400


class Sums(NamedTuple):
    """Of the events from some ranks up. The last three give each event its ring's weight."""

    counts: Floats
    variances: Floats
    means: Floats
    spreads: Floats
    largest: Floats


class _WeightedRung:
    def __init__(self, rung: Rung, shares: list[int], tick: float) -> None:
        self.rung, self.weights = rung, ring_weights(shares, rung.livetimes)
        self.livetime = to_seconds(sum(rung.livetimes), tick)
        self.is_plain = bool((self.weights == 1).all())

    @functools.cached_property
    def _running(self) -> Sums:
        """Of the loudest 0, 1, 2, ... events."""
        events = self.rung.events
        added, most = (np.append(0.0, events[name]) for name in ("adds_to_variance", "on_one_trigger"))
        counts, variances = np.arange(len(added), dtype=np.float64), added.cumsum()
        if self.is_plain:
            return Sums(counts, variances, counts, variances, np.maximum.accumulate(most))
        weights = np.append(0.0, self.weights[events["ring"]])
        spreads, largest = (weights**2 * added).cumsum(), np.maximum.accumulate(weights * most)
        return Sums(counts, variances, weights.cumsum(), spreads, largest)

    @functools.cached_property
    def _ascending(self) -> Floats:
        return np.ascontiguousarray(self.rung.events["rank"][::-1])

    def read(self, ranks: Floats) -> list[Floats]:
        listed = len(self._ascending) - self._ascending.searchsorted(ranks)
        return [column[listed] for column in self._running]


class Curve:
    def __init__(self, record: SignificanceRecord) -> None:
        self._record, settings = record, record.run.settings
        above = [math.inf, *(rung.exact_from for rung in record.rungs)]  # these never rise
        #: The rungs that serve any rank, each with the rank that it stays below.
        self.serving = [
            (number, until)
            for number, (rung, until) in enumerate(zip(record.rungs, above, strict=False))
            if number == 0 or rung.exact_from < until or (number == len(record.rungs) - 1 and until > -math.inf)
        ]
        self.rings_differ = settings.weighting is not None and self._rings_differ()
        by_zero_lag = settings.weighting == "zero_lag" or (settings.weighting == "auto" and self.rings_differ)
        self.weighting = "zero_lag" if by_zero_lag else "pooled"
        shares = record.zero_lag.livetimes if by_zero_lag else record.rings.livetimes
        self._rungs = [_WeightedRung(record.rungs[number], shares, settings.tick) for number, _ in self.serving]

    def weights(self, place: int) -> Floats:
        """By ring, what an event of the rung at this place in `serving` stands for in all the slides."""
        own = self._rungs[place]
        return own.weights * (self._rungs[0].livetime / own.livetime if place else 1)

    def read(self, ranks: Floats) -> Table:
        """The `Sums`; the ``livetime`` of the slides that were counted; ``far``; ``thinned`` and ``interpolated``."""
        columns, livetimes, far = np.zeros((len(Sums._fields), len(ranks))), np.zeros(len(ranks)), np.zeros(len(ranks))
        thinned, interpolated = np.zeros((2, len(ranks)), bool)
        least_far = 0.0
        for place, (own, (_, until)) in enumerate(zip(self._rungs, self.serving, strict=True)):
            below = ranks < until if place else np.ones(len(ranks), bool)
            columns[:, below], livetimes[below], thinned[below] = own.read(ranks[below]), own.livetime, place > 0
            if own is self._rungs[-1] and (on_grid := below & (ranks < own.rung.exact_from)).any():
                columns[:, on_grid], interpolated[on_grid] = self._read_grid(ranks[on_grid])
            # Fewer slides may by chance give a lower rate just below the rank where they take over.
            far[below] = np.maximum((Sums(*columns).means[below] + 1) / (own.livetime or math.nan), least_far)
            at_end = Sums(*own.read(np.array([own.rung.exact_from])))
            least_far = max(least_far, (at_end.means[0] + 1) / (own.livetime or math.nan))
        others = {"livetime": livetimes, "far": far, "thinned": thinned, "interpolated": interpolated}
        return dict(zip(Sums._fields, columns, strict=True)) | others

    def least_rank_with(self, far: float) -> float:
        """By a search over all floats, through the integers that are in the same order."""

        def ranks_at(places: Ints) -> Floats:
            return np.copysign(np.abs(places).view(np.float64), places)

        high = int(np.array(math.inf).view(np.int64))
        low = -high - 1
        while high - low > 1:
            places = np.array([high - (high - low) * step // 256 for step in range(255, -1, -1)])
            first = int(np.argmax(self.read(ranks_at(places))["far"] <= far))
            low, high = int(places[first - 1]) if first else low, int(places[first])
        return float(ranks_at(np.array([high]))[0])

    def exact_variance(self, rank: float) -> int | None:
        """That of a point of the grid, which a float may not hold."""
        totals = self._record.totals_at(rank) if rank < self._record.rungs[-1].exact_from else None
        return None if totals is None else totals.variances[0]

    def exact_ranks(self) -> Floats:
        """A few hundred, ascending, from the quietest event to the loudest."""
        ranks = [np.array(self._record.grid_ranks)]
        for place, (number, until) in enumerate(self.serving):
            listed = self._record.rungs[number].events["rank"]
            louder = int(np.count_nonzero(listed >= until)) if place else 0
            if louder < len(listed):
                picks = np.geomspace(louder + 1, len(listed), _ROWS_PER_CURVE // 10 if place else _ROWS_PER_CURVE)
                ranks.append(listed[picks.astype(np.int64) - 1])
        return np.unique(np.concatenate(ranks))

    def _read_grid(self, ranks: Floats) -> tuple[list[Floats], Bools]:
        grid, nodes, own = self._record.grid, np.array(self._record.grid_ranks), self._rungs[-1]
        counts, variances, weights = np.array(grid.counts, float), np.array(grid.variances, float), own.weights[:, None]
        means, spreads = (weights * grid.ring_counts).sum(axis=0), (weights**2 * grid.ring_variances).sum(axis=0)
        weighted = (counts, variances) if own.is_plain else (means, spreads)
        wanted = np.maximum(ranks, nodes[0])
        nearest = nodes.searchsorted(wanted)
        between = nodes[nearest] != wanted
        columns = []
        for place, known in enumerate((counts, variances, *weighted, (weights * grid.ring_largest).max(axis=0))):
            guess = np.exp(np.interp(np.arcsinh(wanted), np.arcsinh(nodes), np.log(np.maximum(known, 1e-300))))
            columns.append(np.where(between, np.rint(guess) if own.is_plain or place < 2 else guess, known[nearest]))
        return columns, between

    def _rings_differ(self) -> bool:
        record = self._record
        if len(record.rings.starts) < 2:
            return False
        for number, _ in self.serving:
            rung = record.rungs[number]
            listed = rung.events["rank"]
            counts: Ints = len(listed) // 10 ** np.arange(len(str(len(listed))) - 1)
            ranks = [*listed[counts[: 1 if number else None] - 1].tolist()]
            for rank in ranks + record.grid_ranks[::3] * (rung is record.rungs[-1]):
                totals = record.totals_at(rank, number)
                assert totals is not None
                livetimes = rung.livetimes, record.rings.livetimes, record.zero_lag.livetimes
                if difference_in_errors(totals, *livetimes) > _CLEAR_DIFFERENCE:
                    return True
        return False
