"""Reads the background at any rank: exactly among a tier's events, and from the grid below the last."""

from __future__ import annotations

import dataclasses
import functools
import math
from typing import NamedTuple

import numpy as np

from .._bunches.limits import weight_of_one_more
from .._records.schema import SignificanceRecord, Tier
from .._statistics.totals import Totals
from .._statistics.weighting import difference_in_errors, ring_weights
from .._util.ticks import to_seconds
from .._util.types import Bools, Floats, Ints, Table
from .competition import CROWDED_FROM, competing_variances
from .record_totals import totals_at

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


class _WeightedTier:
    def __init__(self, tier: Tier, shares: list[int], tick: float, crowding: float) -> None:
        """`crowding` is the seconds that each survivor keeps clear, if that is to be allowed for."""
        self.tier, self.weights = tier, ring_weights(shares, tier.livetimes)
        self.livetime = to_seconds(sum(tier.livetimes), tick)
        self.is_plain = bool((self.weights == 1).all())
        self._crowding = crowding

    @functools.cached_property
    def _running(self) -> Sums:
        """Of the loudest 0, 1, 2, ... events."""
        events = self.tier.events
        added, most = (np.append(0.0, events[name]) for name in ("adds_to_variance", "on_one_trigger"))
        counts, variances = np.arange(len(added), dtype=np.float64), added.cumsum()
        if self.is_plain:
            sums = Sums(counts, variances, counts, variances, np.maximum.accumulate(most))
        else:
            weights = self._event_weights
            spreads, largest = (weights**2 * added).cumsum(), np.maximum.accumulate(weights * most)
            sums = Sums(counts, variances, weights.cumsum(), spreads, largest)
        if "adds_by_bunch" not in events:
            return sums
        excess = (self._event_weights**2 * np.append(0.0, events["adds_by_bunch"])).cumsum()
        return sums._replace(spreads=sums.spreads + np.maximum(excess, 0))

    @property
    def _event_weights(self) -> Floats:
        return np.append(0.0, self.weights[self.tier.events["ring"]])

    @functools.cached_property
    def _competing(self) -> Sums:
        return self.with_competition(self._running)

    def crowding(self, means: Floats) -> Floats:
        """The share of the time that lies within the clustering window of so many survivors."""
        return means * (self._crowding / (self.livetime or math.inf))

    def with_competition(self, sums: Sums, own_pairs: Floats | None = None) -> Sums:
        """The `sums` run from the loudest down. By default they are those of the events."""
        if self.crowding(sums.means[-1]) < CROWDED_FROM:
            return sums
        own_pairs = (self._event_weights**2).cumsum() if own_pairs is None else own_pairs
        spreads = competing_variances(self.crowding(sums.means), own_pairs, sums.spreads)
        left = np.divide(spreads, sums.spreads, out=np.ones(len(spreads)), where=sums.spreads > 0)
        return sums._replace(spreads=spreads, largest=sums.largest * np.sqrt(left))

    def continued(self, grid: Totals) -> Sums:
        """At the ranks of a `grid` below the events, ascending."""
        weights, counts = self.weights[:, None], np.array(grid.counts, float)
        variances, means = np.array(grid.variances, float), (weights * grid.ring_counts).sum(axis=0)
        spreads = variances if self.is_plain else (weights**2 * grid.ring_variances).sum(axis=0)
        spreads = spreads + np.maximum((weights**2 * grid.ring_excess).sum(axis=0), 0)
        sums = Sums(counts, variances, means, spreads, (weights * grid.ring_largest).max(axis=0))
        if self.crowding(means[0]) < CROWDED_FROM:
            return sums
        own_pairs = np.append((self._event_weights**2).cumsum(), (weights**2 * grid.ring_counts).sum(axis=0)[::-1])
        joined = Sums(*(np.append(above, below[::-1]) for above, below in zip(self._running, sums, strict=True)))
        return Sums(*(column[::-1][: len(counts)].copy() for column in self.with_competition(joined, own_pairs)))

    @functools.cached_property
    def _ascending(self) -> Floats:
        return np.ascontiguousarray(self.tier.events["rank"][::-1])

    def read(self, ranks: Floats) -> list[Floats]:
        listed = len(self._ascending) - self._ascending.searchsorted(ranks)
        return [column[listed] for column in self._competing]


class Curve:
    def __init__(self, record: SignificanceRecord) -> None:
        self._record, settings = record, record.run.settings
        above = [math.inf, *(tier.complete_from for tier in record.tiers)]  # these never rise
        #: The tiers that serve any rank, each with the rank that it stays below.
        self.serving = [
            (number, until)
            for number, (tier, until) in enumerate(zip(record.tiers, above, strict=False))
            if number == 0 or tier.complete_from < until or (number == len(record.tiers) - 1 and until > -math.inf)
        ]
        self.rings_differ = settings.weighting is not None and self._rings_differ()
        by_zero_lag = settings.weighting == "zero_lag" or (settings.weighting == "auto" and self.rings_differ)
        self.weighting = "zero_lag" if by_zero_lag else "pooled"
        shares = record.zero_lag.livetimes if by_zero_lag else record.rings.livetimes
        self._shares, crowding = shares, 2 * (settings.cluster or 0) / (record.error_model.room_factor or math.inf)
        self._tiers = [_WeightedTier(record.tiers[n], shares, settings.tick, crowding) for n, _ in self.serving]

    @functools.cached_property
    def _grid(self) -> Sums:
        return self._tiers[-1].continued(self._record.grid)

    @functools.cached_property
    def _one_more(self) -> list[float]:
        return [weight_of_one_more(self._record, self._shares, own.tier.livetimes) for own in self._tiers]

    def competition(self) -> float:
        """The share of the variance of all events that competition leaves."""
        if not self.read(np.array([-math.inf]))["crowded"][0]:
            return 1.0
        apart = Curve(
            dataclasses.replace(
                self._record, error_model=dataclasses.replace(self._record.error_model, room_factor=None)
            )
        )
        competing, alone = (curve.read(np.array([-math.inf]))["spreads"][0] for curve in (self, apart))
        return float(competing / alone)

    def crowded_below(self) -> float | None:
        """The highest rank that is crowded, among those of `exact_ranks`."""
        ranks = self.exact_ranks() if self.read(np.array([-math.inf]))["crowded"][0] else np.zeros(0)
        return max(ranks[self.read(ranks)["crowded"]].tolist(), default=None)

    def weights(self, place: int) -> Floats:
        """By ring, what an event of the tier at this place in `serving` stands for in all the slides."""
        own = self._tiers[place]
        return own.weights * (self._tiers[0].livetime / own.livetime if place else 1)

    def read(self, ranks: Floats, rounded: np.ufunc = np.rint) -> Table:
        """The `Sums`; the ``livetime`` of the slides that were counted; ``far``; what ``one_more`` trigger could add
        to the mean; and the flags ``thinned``, ``interpolated`` and ``crowded``. Interpolated counts are `rounded`.
        """
        columns, livetimes, far = np.zeros((len(Sums._fields), len(ranks))), np.zeros(len(ranks)), np.zeros(len(ranks))
        (thinned, interpolated, crowded), one_more = np.zeros((3, len(ranks)), bool), np.zeros(len(ranks))
        least_far = 0.0
        for place, (own, (_, until)) in enumerate(zip(self._tiers, self.serving, strict=True)):
            below = ranks < until if place else np.ones(len(ranks), bool)
            columns[:, below], livetimes[below], thinned[below] = own.read(ranks[below]), own.livetime, place > 0
            if own is self._tiers[-1] and (on_grid := below & (ranks < own.tier.complete_from)).any():
                columns[:, on_grid], interpolated[on_grid] = self._read_grid(ranks[on_grid], rounded)
            crowded[below], one_more[below] = (
                own.crowding(Sums(*columns).means[below]) >= CROWDED_FROM,
                self._one_more[place],
            )
            # Fewer slides may by chance give a lower rate just below the rank where they take over.
            far[below] = np.maximum((Sums(*columns).means[below] + 1) / (own.livetime or math.nan), least_far)
            at_end = Sums(*own.read(np.array([own.tier.complete_from])))
            least_far = max(least_far, (at_end.means[0] + 1) / (own.livetime or math.nan))
        others = {"livetime": livetimes, "far": far, "thinned": thinned, "interpolated": interpolated}
        return dict(zip(Sums._fields, columns, strict=True)) | others | {"crowded": crowded, "one_more": one_more}

    def least_rank_with(self, far: float) -> float:
        """By a search over all floats, through the integers that are in the same order."""

        def ranks_at(places: Ints) -> Floats:
            return np.copysign(np.abs(places).view(np.float64), places)

        high = int(np.array(math.inf).view(np.int64))
        low = -high - 1
        while high - low > 1:
            places = np.array([high - (high - low) * step // 256 for step in range(255, -1, -1)])
            first = int(np.argmax(self.read(ranks_at(places), np.ceil)["far"] <= far))
            low, high = int(places[first - 1]) if first else low, int(places[first])
        return float(ranks_at(np.array([high]))[0])

    def exact_variance(self, rank: float) -> int | None:
        """That of a point of the grid, which a float may not hold."""
        totals = totals_at(self._record, rank) if rank < self._record.tiers[-1].complete_from else None
        return None if totals is None else totals.variances[0]

    def exact_ranks(self) -> Floats:
        """A few hundred, ascending, from the quietest event to the loudest."""
        ranks = [np.array(self._record.grid_ranks)]
        for place, (number, until) in enumerate(self.serving):
            listed = self._record.tiers[number].events["rank"]
            louder = int(np.count_nonzero(listed >= until)) if place else 0
            if louder < len(listed):
                picks = np.geomspace(louder + 1, len(listed), _ROWS_PER_CURVE // 10 if place else _ROWS_PER_CURVE)
                ranks.append(listed[picks.astype(np.int64) - 1])
        return np.unique(np.concatenate(ranks))

    def _read_grid(self, ranks: Floats, rounded: np.ufunc) -> tuple[list[Floats], Bools]:
        nodes, own = np.array(self._record.grid_ranks), self._tiers[-1]
        wanted = np.maximum(ranks, nodes[0])
        nearest = nodes.searchsorted(wanted)
        between = nodes[nearest] != wanted
        columns = []
        for place, known in enumerate(self._grid):
            guess = np.exp(np.interp(np.arcsinh(wanted), np.arcsinh(nodes), np.log(np.maximum(known, 1e-300))))
            columns.append(np.where(between, rounded(guess) if own.is_plain or place < 2 else guess, known[nearest]))
        return columns, between

    def _rings_differ(self) -> bool:
        record = self._record
        if len(record.rings.starts) < 2:
            return False
        for number, _ in self.serving:
            tier = record.tiers[number]
            listed = tier.events["rank"]
            counts: Ints = len(listed) // 10 ** np.arange(len(str(len(listed))) - 1)
            ranks = [*listed[counts[: 1 if number else None] - 1].tolist()]
            for rank in ranks + record.grid_ranks[::3] * (tier is record.tiers[-1]):
                totals = totals_at(record, rank, number)
                assert totals is not None
                livetimes = tier.livetimes, record.rings.livetimes, record.zero_lag.livetimes
                if difference_in_errors(totals, *livetimes) > _CLEAR_DIFFERENCE:
                    return True
        return False
