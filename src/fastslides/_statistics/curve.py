"""The count of background events against rank: exact among the loudest, and on a grid below them."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._engine.loudest import Loudest
from .._util.types import Bools, Floats, Ints
from .sharing import running_variance


class Point(NamedTuple):
    """The events with at least this rank."""

    rank: float
    events: int
    variance: int
    largest: int


class Readings(NamedTuple):
    counts: Floats
    variances: Floats
    largest: Floats
    interpolated: Bools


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


@dataclasses.dataclass(frozen=True)
class Curve:
    loudest: Loudest
    #: Ascending, from a rank that all events reach up to the boundary. Empty if `loudest` holds them all.
    grid: list[Point]
    variances: Ints  # of the loudest 0, 1, 2, ... events
    largest: Ints

    @classmethod
    def of(cls, loudest: Loudest, grid: list[Point]) -> Curve:
        variances, largest = running_variance(list(loudest.rows))
        return cls(loudest, grid, np.append(0, variances), np.append(0, largest))

    @functools.cached_property
    def _ascending(self) -> Floats:
        return np.ascontiguousarray(self.loudest.ranks[::-1])

    def listed_from(self, ranks: Floats | float) -> Ints:
        """How many of the loudest events reach each rank."""
        return np.asarray(len(self._ascending) - self._ascending.searchsorted(ranks))

    def exact(self, rank: float) -> Point | None:
        if rank >= self.loudest.exact_from:
            count = int(self.listed_from(rank))
            return Point(rank, count, int(self.variances[count]), int(self.largest[count]))
        known = max(rank, self.grid[0].rank)
        return next((point._replace(rank=rank) for point in self.grid if point.rank == known), None)

    def read(self, ranks: Floats) -> Readings:
        listed = self.listed_from(ranks)
        columns = [np.asarray(column, np.float64) for column in (listed, self.variances[listed], self.largest[listed])]
        below = np.flatnonzero(ranks < self.loudest.exact_from)
        interpolated = np.zeros(len(ranks), bool)
        if len(below):
            nodes, *values = np.array(self.grid, np.float64).T
            wanted = np.maximum(ranks[below], nodes[0])
            nearest = nodes.searchsorted(wanted)
            interpolated[below] = between = nodes[nearest] != wanted
            for column, known in zip(columns, values, strict=True):
                guess = np.rint(np.exp(np.interp(np.arcsinh(wanted), np.arcsinh(nodes), np.log(known))))
                column[below] = np.where(between, guess, known[nearest])
        return Readings(columns[0], columns[1], columns[2], interpolated)

    def least_rank_with(self, most: int) -> tuple[float, bool]:
        """The least rank that at most `most` events reach, and whether it is interpolated."""
        if most < len(self.loudest.ranks):
            return math.nextafter(self.loudest.ranks[most], math.inf), False
        if not self.grid or most >= self.grid[0].events:
            return -math.inf, False
        if most < self.grid[-1].events:
            return self.loudest.exact_from, False
        nodes, counts = np.array(self.grid[::-1], np.float64).T[:2]
        return math.sinh(np.interp(math.log(most), np.log(counts), np.arcsinh(nodes))), True
