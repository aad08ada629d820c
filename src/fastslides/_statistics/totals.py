"""The sums from which a rate and its error follow."""

from __future__ import annotations

import dataclasses
import operator
from collections.abc import Sequence

import numpy as np

from .._util.types import Column, Floats, Ints


@dataclasses.dataclass(frozen=True, eq=False)
class Totals:
    """Arrays are by ring, then by threshold. Rings and groups share no trigger, so their sums add."""

    ring_counts: Ints
    ring_variances: Floats
    ring_largest: Ints  # the most coincidences on one trigger, or bunch
    variances: tuple[int, ...]  # of all rings together, which a float could not hold exactly
    ring_excess: Floats = dataclasses.field(default_factory=lambda: np.zeros(0))  # what bunches add to the variances

    def __post_init__(self) -> None:
        if self.ring_excess.ndim == 1:
            object.__setattr__(self, "ring_excess", np.zeros(self.ring_counts.shape))

    @classmethod
    def zeros(cls, rings: int, thresholds: int) -> Totals:
        shape = (rings, thresholds)
        return cls(np.zeros(shape, np.int64), np.zeros(shape), np.zeros(shape, np.int64), (0,) * thresholds)

    @classmethod
    def side_by_side(cls, parts: Sequence[Totals]) -> Totals:
        """The thresholds of one part after those of the other."""
        counts, variances, largest, excess = map(np.hstack, zip(*(part._arrays() for part in parts), strict=True))
        return cls(counts, variances, largest, sum((part.variances for part in parts), ()), excess)

    @property
    def counts(self) -> list[int]:
        return [sum(by_ring) for by_ring in self.ring_counts.T.tolist()]

    def plus(self, other: Totals) -> Totals:
        return Totals(
            self.ring_counts + other.ring_counts,
            self.ring_variances + other.ring_variances,
            np.maximum(self.ring_largest, other.ring_largest),
            tuple(map(operator.add, self.variances, other.variances)),
            self.ring_excess + other.ring_excess,
        )

    def at(self, threshold: int) -> Totals:
        """Only the threshold at this place."""
        counts, variances, largest, excess = (array[:, [threshold]] for array in self._arrays())
        return Totals(counts, variances, largest, (self.variances[threshold],), excess)

    def among_rings(self, places: Ints, rings: int) -> Totals:
        """These rings at their `places` in a longer list."""
        wider = Totals.zeros(rings, len(self.variances))
        for target, array in zip(wider._arrays(), self._arrays(), strict=True):
            target[places] = array
        return dataclasses.replace(wider, variances=self.variances)

    def _arrays(self) -> tuple[Column, ...]:
        return self.ring_counts, self.ring_variances, self.ring_largest, self.ring_excess
