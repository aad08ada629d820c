"""The weighted sums of one tier against rank: among its listed events and, for the last tier, on the grid below."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from .._bunches.limits import weight_of_one_more
from .._records.schema import SignificanceRecord, Tier
from .._statistics.weighting import ring_weights, weighted_sums, weighted_totals
from .._util.ticks import to_seconds
from .._util.types import Bools, Floats
from .competition import CROWDED_FROM, competing_variances
from .weighting import Weighting, weight_of_next_event

_NEARLY_ZERO = 1e-300  # stands for 0 where a logarithm is taken


class Sums(NamedTuple):
    """Of the events from some ranks up. The last three are their `WeightedSums`."""

    counts: Floats
    variances: Floats
    means: Floats
    spreads: Floats
    largest: Floats


class TierCurve:
    def __init__(self, record: SignificanceRecord, tier: Tier, weighting: Weighting) -> None:
        settings = record.run.settings
        self._record, self.tier, self._weighting = record, tier, weighting
        self.weights = ring_weights(weighting.shares, tier.livetimes)
        self.livetime = to_seconds(sum(tier.livetimes), settings.tick)
        self._is_plain = bool((self.weights == 1).all())
        self._seconds_kept_clear = 2 * (settings.cluster or 0) / (record.error_model.room_factor or math.inf)

    def read(self, ranks: Floats) -> Sums:
        """From the listed events alone."""
        listed = len(self._ascending_ranks) - self._ascending_ranks.searchsorted(ranks)
        return Sums(*(column[listed] for column in self._listed_with_competition))

    def read_grid(self, ranks: Floats, rounded: np.ufunc) -> tuple[Sums, Bools]:
        """Also says which were interpolated. Sums that must be whole numbers are then `rounded`."""
        grid_ranks = np.array(self._record.grid_ranks)
        ranks = np.maximum(ranks, grid_ranks[0])  # all events reach the first
        next_up = grid_ranks.searchsorted(ranks)
        between = grid_ranks[next_up] != ranks
        whole_numbers = Sums._fields if self._is_plain else ("counts", "variances")
        columns = []
        for name, counted in self._grid_with_competition._asdict().items():
            # Counts fall about exponentially. The arcsinh tames ranks that span many powers of ten, of either sign.
            logarithms = np.log(np.maximum(counted, _NEARLY_ZERO))
            guess = np.exp(np.interp(np.arcsinh(ranks), np.arcsinh(grid_ranks), logarithms))
            columns.append(np.where(between, rounded(guess) if name in whole_numbers else guess, counted[next_up]))
        return Sums(*columns), between

    def is_crowded(self, means: Floats) -> Bools:
        return self._crowding(means) >= CROWDED_FROM

    def spread_without_competition(self) -> float:
        """Of all events. The tier must be the last that is read."""
        return float(self._listed.spreads[-1] if self.tier.complete_from == -math.inf else self._grid.spreads[0])

    @functools.cached_property
    def one_more(self) -> float:
        return weight_of_one_more(self._record, self._weighting.shares, self.tier.livetimes)

    @functools.cached_property
    def weights_for_intervals(self) -> tuple[float, float]:
        """The least weight that an event may have, and the least that one more is given."""
        if not self._weighting.allows_for_unseen_rings or self._is_plain:
            return 1.0, 0.0
        return float(self.weights.min(initial=1, where=self.weights > 0)), weight_of_next_event(
            self._record, self.weights
        )

    @functools.cached_property
    def _ascending_ranks(self) -> Floats:
        return np.ascontiguousarray(self.tier.events["rank"][::-1])

    def _of_events(self, column: str) -> Floats:
        """With a first row for no event at all, so that running sums are those of the loudest 0, 1, 2, ..."""
        return np.append(0.0, self.tier.events[column])

    def _event_weights(self) -> Floats:
        return np.append(0.0, self.weights[self.tier.events["ring"]])

    @functools.cached_property
    def _listed(self) -> Sums:
        """Of the loudest 0, 1, 2, ... events."""
        added, most = self._of_events("adds_to_variance"), self._of_events("on_one_trigger")
        counts, variances = np.arange(len(added), dtype=np.float64), added.cumsum()
        is_bunched = "adds_by_bunch" in self.tier.events
        if self._is_plain and not is_bunched:  # the same, in less time and memory
            return Sums(counts, variances, counts, variances, np.maximum.accumulate(most))
        excess = self._of_events("adds_by_bunch") if is_bunched else np.zeros(1)
        return Sums(
            counts, variances, *weighted_sums(self._event_weights(), np.ones(1), added, excess, most, running=True)
        )

    @functools.cached_property
    def _grid(self) -> Sums:
        """At the ranks of the grid, ascending."""
        grid = self._record.grid
        return Sums(np.array(grid.counts, float), np.array(grid.variances, float), *weighted_totals(self.weights, grid))

    @functools.cached_property
    def _listed_with_competition(self) -> Sums:
        if not self.is_crowded(self._listed.means[-1]):
            return self._listed
        return self._with_competition(self._listed, (self._event_weights() ** 2).cumsum())

    @functools.cached_property
    def _grid_with_competition(self) -> Sums:
        if not self.is_crowded(self._grid.means[0]):
            return self._grid
        # Competition builds up from the loudest event down, so the grid continues the listed events.
        falling = Sums(*(np.append(listed, grid[::-1]) for listed, grid in zip(self._listed, self._grid, strict=True)))
        grid_self_pairs = (self.weights[:, None] ** 2 * self._record.grid.ring_counts).sum(axis=0)
        self_pairs = np.append((self._event_weights() ** 2).cumsum(), grid_self_pairs[::-1])
        points = len(self._record.grid_ranks)
        return Sums(*(column[::-1][:points].copy() for column in self._with_competition(falling, self_pairs)))

    def _with_competition(self, falling: Sums, self_pairs: Floats) -> Sums:
        spreads = competing_variances(self._crowding(falling.means), self_pairs, falling.spreads)
        share_left = np.divide(spreads, falling.spreads, out=np.ones(len(spreads)), where=falling.spreads > 0)
        return falling._replace(spreads=spreads, largest=falling.largest * np.sqrt(share_left))

    def _crowding(self, means: Floats) -> Floats:
        """The share of the time that lies within the clustering window of so many survivors."""
        return means * (self._seconds_kept_clear / (self.livetime or math.inf))
