"""The ranks below the kept events at which the background is counted exactly."""

from __future__ import annotations

import math
from collections.abc import Sequence

from .._util.checks import checked_count
from ..errors import TooLargeError

_LARGEST_GRID = 10_000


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
    least_terms: Sequence[float], min_detectors: int, squared: bool, boundary: float, most: int
) -> list[float]:
    """The lowest possible rank, at most about `most` above it, and `boundary`. None if that is -inf.

    They are evenly spaced in asinh(rank) by a power of two. So the grid of a part of the data, whose range is
    narrower, holds all the points of the whole's, and merged results lose none.
    """
    if boundary == -math.inf:
        return []
    lowest = _lowest_rank(least_terms, min_detectors, squared)
    low, high = math.asinh(lowest), math.asinh(boundary)
    if high <= low:
        return sorted({lowest, boundary})
    spacing = 2.0 ** math.ceil(math.log2((high - low) / most))
    steps = range(math.floor(low / spacing), math.ceil(high / spacing) + 1)
    # Rounded, so that machines whose sinh differs in the last bit agree.
    ranks = {float(f"{math.sinh(min(max(step * spacing, -709), 709)):.12g}") for step in steps}
    return [lowest, *sorted(rank for rank in ranks if lowest < rank < boundary), boundary]
