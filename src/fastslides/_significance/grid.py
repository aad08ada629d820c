"""The ranks below the listed events at which the background is counted exactly, and the totals there."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

from .._bunches.totals import BunchedTotals
from .._engine.count.bands import list_in_bands
from .._engine.count.totals import totals
from .._model.thinned_slides import ThinnedSlides
from .._statistics.totals import Totals
from .._util.checks import checked_count
from ..errors import TooLargeError
from .loudest import EventFinder
from .slide_tally import SlideBySlideTally

_LARGEST_GRID = 10_000
_LARGEST_SINH = 709  # beyond this argument, it overflows


def checked_grid(grid: int) -> int:
    if checked_count(grid, "grid", 2) > _LARGEST_GRID:
        raise TooLargeError(f"grid is {grid}, and the limit is {_LARGEST_GRID}: for more exact ranks, raise `keep`")
    return int(grid)


def _lowest_rank(least_terms: Sequence[float], min_detectors: int, squared: bool) -> float:
    """A rank that every event reaches, from each detector's least term or else the one least rank."""
    needed = sorted(range(len(least_terms)), key=least_terms.__getitem__)[:min_detectors]
    terms = [term for detector, term in enumerate(least_terms) if detector in needed or term < 0]
    total = math.fsum(terms)
    if len(least_terms) > 2:  # a longer sum may round lower
        total -= 1e-12 * sum(map(abs, terms))
    return math.sqrt(total) if squared else total


def grid_ranks(
    least_terms: Sequence[float], min_detectors: int, squared: bool, grid_top: float, most: int
) -> list[float]:
    """The lowest possible rank, at most about `most` above it, and `grid_top`. None if that is -inf.

    They are evenly spaced in asinh(rank) by a power of two. So the grid of a part of the data, whose range is
    narrower, holds all the points of the whole's, and merged results lose none.
    """
    if grid_top == -math.inf:
        return []
    lowest = _lowest_rank(least_terms, min_detectors, squared)
    low, high = math.asinh(lowest), math.asinh(grid_top)
    if high <= low:
        return sorted({lowest, grid_top})
    spacing = 2.0 ** math.ceil(math.log2((high - low) / most))
    steps = range(math.floor(low / spacing), math.ceil(high / spacing) + 1)
    # Rounded, so that machines whose sinh differs in the last bit agree.
    ranks = {float(f"{math.sinh(min(max(step * spacing, -_LARGEST_SINH), _LARGEST_SINH)):.12g}") for step in steps}
    return [lowest, *sorted(rank for rank in ranks if lowest < rank < grid_top), grid_top]


def count_grid(
    finder: EventFinder, slides: ThinnedSlides, ranks: Sequence[float], bunched: BunchedTotals | None
) -> Totals:
    """Unclustered events are counted with no list. Clustered ones are listed a band of slides at a time."""
    prepared = finder.prepared
    if finder.cluster_ticks is None and bunched:
        return bunched.count(slides, ranks)
    if finder.cluster_ticks is None:
        parts = (totals(prepared.with_slides(table), ranks) for _, table in slides.tables())
        return functools.reduce(Totals.plus, parts)
    tally = SlideBySlideTally(slides.whole, [triggers.ticks for triggers in prepared.detectors.values()], ranks)
    list_in_bands(prepared, slides, finder.cluster_ticks, finder.pairs * slides.share, tally)
    return bunched.widen(tally.totals(), tally.on_triggers, slides, ranks) if bunched else tally.totals()
