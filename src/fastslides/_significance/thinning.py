"""The error that thinning adds, and so how far down each tier is needed."""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._model.slide_table import slide_numbers
from .._model.thinned_slides import RATIO
from .._records.run import Settings
from .._records.schema import SignificanceRecord, Tier
from .._statistics.events import reaching, steps_in_tier
from .._statistics.weighting import ring_weights
from .._util.numbering import numbered
from .._util.rows import pick_rows
from .._util.types import Floats, Ints
from .saved_rules import LAST_FORMAT

#: A ring is thinned no further than leaves it this many slides, whose spread gives the thinning's error.
FEWEST_SLIDES = 16
#: So many events tell a count to a tenth, which is enough to guess from.
SURE_COUNT = 100

#: The last tier has no thinner one to take over. It keeps this many times what a thinner one would need of it, so
#: that the grid below begins where counts are large and smooth.
_LAST_TIER_DEPTH = 4
#: In the search for enough events, each try takes this many times as many. So a list is at most a fifth too long.
_GROWTH = 1.2


class Depth(NamedTuple):
    """How much of the background is asked for."""

    keep: int
    precision: float | None
    shares: Sequence[int] | None  # by ring, in the rate that is to have that precision; None if rings are pooled
    #: Below 1, the precision is to be met once the events have grown by the inverse of this.
    gathered: float = 1.0

    @classmethod
    def of(cls, settings: Settings, zero_lag_livetimes: Sequence[int]) -> Depth:
        assert settings.keep is not None
        is_pooled = settings.weighting == "pooled" or settings.rules <= LAST_FORMAT
        return cls(settings.keep, settings.precision, None if is_pooled else zero_lag_livetimes)

    @classmethod
    def of_record(cls, record: SignificanceRecord) -> Depth:
        return cls.of(record.run.settings, record.zero_lag.livetimes)

    @property
    def keep_in_last_tier(self) -> int:
        if self.precision is None:
            return self.keep
        return max(self.keep, math.ceil(_LAST_TIER_DEPTH * RATIO / self.precision**2))

    def scaled(self, factor: float) -> Depth:
        """That which takes `factor` times as many events, but never too few to go by."""
        keep = math.ceil(factor * self.keep) + SURE_COUNT
        if self.precision is None:
            return self._replace(keep=keep)
        if factor >= 1:
            return self._replace(keep=keep, precision=self.precision / math.sqrt(factor))
        gathered = max(factor * self.gathered, min(SURE_COUNT * self.precision**2, 1))
        return self._replace(keep=keep, gathered=gathered)


def thinning_error(tier: Tier, count: int, weights: Floats, gathered: float = 1.0) -> float:
    """The relative error that thinning adds to the weighted count of a tier's `count` loudest. `weights` are by ring.

    It comes from the differences between neighbouring slides, so it allows for glitches that crowd into one slide.
    If only a share of the events is `gathered`, it is the error that all of them will have. Only its Poisson part
    falls as more come: slides that differ in rate, or in how they meet the grid of samples, go on differing.
    """
    rings = tier.events["ring"][:count].astype(np.int64)
    steps = steps_in_tier(tier.events["slide"][:count], rings, tier.thinning)
    totals = np.bincount(rings, minlength=len(weights))
    if tier.slide_livetimes is None:
        squares = _squared_differences(rings, steps, len(weights))
    else:
        squares = _squared_differences_in_rate(steps, tier.slide_livetimes)
    variances = np.maximum(squares / 2, totals) - (1 - gathered) * totals
    thinned_out = 1 - 1 / tier.thinning
    return math.sqrt((weights**2 * thinned_out * variances).sum()) / max(float((weights * totals).sum()), 1e-300)


def _squared_differences(rings: Ints, steps: Ints, ring_count: int) -> Floats:
    """By ring, those between the counts of neighbouring slides. Events are in the slides `steps` of the tier."""
    steps = steps - (steps > 0)  # zero lag is no slide
    steps -= steps.min()
    width = int(steps.max()) + 2
    keys, places = numbered(rings * width + steps)
    counts = np.bincount(places)
    rings, gaps = keys // width, np.diff(keys)
    # Each count is compared with the next, or with the empty slides between them. A ring's two ends have no neighbour.
    squares = np.where(gaps == 1, np.diff(counts) ** 2, counts[1:] ** 2 + counts[:-1] ** 2) * (np.diff(rings) == 0)
    return np.bincount(rings[1:], squares, ring_count).astype(np.float64)


def _squared_differences_in_rate(steps: Ints, livetimes: Ints) -> Floats:
    """The same for one ring, less what the slides' `livetimes` explain: a rate allows for those exactly."""
    counts = np.bincount(slide_numbers(steps) - 1, minlength=len(livetimes))
    residuals = counts - len(steps) / max(livetimes.sum(dtype=np.float64), 1) * livetimes
    by_offset = np.append(residuals[1::2][::-1], residuals[::2])
    return np.array([(np.diff(by_offset) ** 2).sum()])


def sparse_from(tier: Tier, weights: Floats, depth: Depth) -> float:
    """The rank from which a tier's events are too few for the precision; -inf if all are."""
    ranks, precision = tier.events["rank"], depth.precision
    assert precision is not None  # or else there is only the first tier
    count = math.ceil(depth.gathered * precision**-2)  # even Poisson events need so many
    while count <= len(ranks):
        count = reaching(ranks, ranks[count - 1])  # with all the ties, since their order is not fixed
        if thinning_error(tier, count, weights, depth.gathered) <= precision:
            return math.nextafter(ranks[count - 1], math.inf)
        count = math.ceil(count * _GROWTH)
    return -math.inf


def cut_to_loudest(ranks: Floats, keep: float, grid_top: float, complete_from: float) -> tuple[float, float]:
    """The new `grid_top` and `complete_from` of a list that is to hold only its `keep` loudest.

    The `ranks` are all those from `complete_from` up, in any order. A list that is short enough stays as it is.
    """
    if len(ranks) < keep or (len(ranks) == keep and complete_from == -math.inf):
        return grid_top, complete_from
    grid_top = float(np.partition(ranks, len(ranks) - int(keep))[len(ranks) - int(keep)])
    too_many_ties = np.count_nonzero(ranks >= grid_top) > 2 * keep
    return grid_top, math.nextafter(grid_top, math.inf) if too_many_ties else grid_top


def cut_at(tier: Tier, rank: float) -> Tier:
    """Without the events below that rank."""
    events = pick_rows(tier.events, slice(reaching(tier.events["rank"], rank)))
    return dataclasses.replace(tier, complete_from=max(rank, tier.complete_from), events=events)


def needed_ranks(tiers: Sequence[Tier], depth: Depth, grid_top: float = -math.inf) -> tuple[list[float], float]:
    """The rank down to which each tier is needed, and the new `grid_top`. The tiers must hold survivors only."""
    first, last = tiers[0], tiers[-1]
    grid_top, lowest = cut_to_loudest(last.events["rank"], depth.keep_in_last_tier, grid_top, last.complete_from)
    if len(tiers) == 1:
        return [lowest], grid_top

    # Tier 0 holds the `keep` loudest. Each tier also reaches down to where the next one has enough events, and
    # at least as far as the one before it.
    _, needed_from = cut_to_loudest(first.events["rank"], depth.keep, -math.inf, first.complete_from)
    ranks = []
    for tier, thinner in itertools.pairwise(tiers):
        needed_from = min(needed_from, max(tier.complete_from, sparse_in(thinner, first, depth)))
        ranks.append(max(needed_from, tier.complete_from))
    if lowest > ranks[-1]:
        lowest = grid_top = ranks[-1]
    return [*ranks, lowest], grid_top


def is_deep_enough(tiers: Sequence[Tier], depth: Depth) -> bool:
    """Whether these tiers of survivors reach as far down as `keep` and the precision ask."""
    first = tiers[0]
    if first.complete_from == -math.inf:
        return True
    if len(first.events["rank"]) < depth.keep:
        return False

    def takes_over(thinner: Tier, rank: float) -> bool:
        """Whether it has the precision where the thicker tier ends. `sparse_from` may try no count that ends there."""
        if thinner.complete_from >= rank or sparse_in(thinner, first, depth) >= rank:
            return True
        assert depth.precision is not None
        count, weights = reaching(thinner.events["rank"], rank), _weights_of(thinner, first, depth)
        return count * depth.precision**2 >= 1 and thinning_error(thinner, count, weights) <= depth.precision

    return all(takes_over(thinner, tier.complete_from) for tier, thinner in itertools.pairwise(tiers))


def sparse_in(tier: Tier, first: Tier, depth: Depth) -> float:
    """`sparse_from`, with the weights that follow from the livetimes of this tier and of the `first`."""
    return sparse_from(tier, _weights_of(tier, first, depth), depth)


def _weights_of(tier: Tier, first: Tier, depth: Depth) -> Floats:
    return ring_weights(depth.shares or first.livetimes, tier.livetimes)
