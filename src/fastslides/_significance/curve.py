"""Reads the background at any rank, from the tier that serves it or from the grid. See the picture in __init__.py."""

from __future__ import annotations

import math

import numpy as np

from .._records.schema import SignificanceRecord
from .._util.types import Floats, Ints, Table
from .record_totals import serving_tiers, totals_at
from .tier_curve import Sums, TierCurve
from .weighting import Weighting

#: `exact_ranks` takes so many from tier 0, and from each thinned tier.
_ROWS_OF_FIRST_TIER, _ROWS_OF_THINNED_TIER = 400, 40
#: Reading so many ranks costs little more than reading one, and narrows a search over all floats in 8 rounds.
_RANKS_PER_ROUND = 256


class Curve:
    def __init__(self, record: SignificanceRecord, weighting: Weighting) -> None:
        self._record, self.weighting = record, weighting
        self.serving = serving_tiers(record)
        self._tiers = [TierCurve(record, record.tiers[number], weighting) for number, _ in self.serving]

    def read(self, ranks: Floats, rounded: np.ufunc = np.rint) -> Table:
        """The *readings* at these ranks. Interpolated counts are `rounded`.

        They are the `Sums`; the ``livetime`` of the slides that were counted; ``far``; what ``one_more`` trigger could
        add to the mean; the weights of the ``lightest`` event and of the ``next_event``; and the flags ``thinned``,
        ``interpolated`` and ``crowded``. Hierarchical removal saves them under these names.
        """
        numbers = (*Sums._fields, "livetime", "far", "one_more", "lightest", "next_event")
        readings: Table = {name: np.zeros(len(ranks)) for name in numbers}
        readings |= {name: np.zeros(len(ranks), bool) for name in ("thinned", "interpolated", "crowded")}

        def fill(rows: Ints, columns: dict[str, object]) -> None:
            for name, values in columns.items():
                readings[name][rows] = values

        # From tier 0 down, each tier overwrites the ranks that lie below the one before it.
        least_far = 0.0
        for place, (tier, (_, until)) in enumerate(zip(self._tiers, self.serving, strict=True)):
            rows = np.flatnonzero(ranks < until) if place else np.arange(len(ranks))
            fill(rows, tier.read(ranks[rows])._asdict())
            on_grid = rows[ranks[rows] < tier.tier.complete_from]
            if tier is self._tiers[-1] and len(on_grid):
                sums, interpolated = tier.read_grid(ranks[on_grid], rounded)
                fill(on_grid, sums._asdict() | {"interpolated": interpolated})

            # Fewer slides may by chance give a lower rate just below the rank where they take over.
            means = readings["means"][rows]
            fill(rows, {"far": np.maximum(_far(means, tier), least_far), "crowded": tier.is_crowded(means)})
            fill(rows, {"livetime": tier.livetime, "thinned": place > 0, "one_more": tier.one_more})
            lightest, next_event = tier.weights_for_intervals
            fill(rows, {"lightest": lightest, "next_event": next_event})
            least_far = max(least_far, _far(tier.read(np.array([tier.tier.complete_from])).means, tier)[0])
        return readings

    def read_one(self, rank: float) -> dict[str, float]:
        return {name: column[0].item() for name, column in self.read(np.array([rank])).items()}

    def weights(self, place: int) -> Floats:
        """By ring, what an event of the tier at this place in `serving` stands for in all the slides."""
        tier = self._tiers[place]
        return tier.weights * (self._tiers[0].livetime / tier.livetime if place else 1)

    def competition(self) -> float:
        """The share of the variance of all events that competition leaves."""
        everything = self.read_one(-math.inf)
        return everything["spreads"] / self._tiers[-1].spread_without_competition() if everything["crowded"] else 1.0

    def crowded_below(self) -> float | None:
        """The highest rank that is crowded, among those of `exact_ranks`."""
        if not self.read_one(-math.inf)["crowded"]:
            return None
        ranks = self.exact_ranks()
        return max(ranks[self.read(ranks)["crowded"]].tolist(), default=None)

    def least_rank_with(self, far: float) -> float:
        """By a search over all floats, through the integers that are in the same order."""

        def ranks_at(places: Ints) -> Floats:
            return np.copysign(np.abs(places).view(np.float64), places)

        # The rate at `high` is low enough, and that at `low` is not.
        high = int(np.array(math.inf).view(np.int64))
        low = -high - 1
        while high - low > 1:
            steps_down = reversed(range(_RANKS_PER_ROUND))
            places = np.array([high - (high - low) * step // _RANKS_PER_ROUND for step in steps_down])
            first = int(np.argmax(self.read(ranks_at(places), np.ceil)["far"] <= far))
            high = int(places[first])
            if first:
                low = int(places[first - 1])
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
            served_above = int(np.count_nonzero(listed >= until)) if place else 0
            if served_above < len(listed):
                rows = _ROWS_OF_THINNED_TIER if place else _ROWS_OF_FIRST_TIER
                ranks.append(listed[np.geomspace(served_above + 1, len(listed), rows).astype(np.int64) - 1])
        return np.unique(np.concatenate(ranks))


def _far(means: Floats, tier: TierCurve) -> Floats:
    """With one event more than was counted, so that it is never 0."""
    return (means + 1) / (tier.livetime or math.nan)
