"""Subsets of the slides: in each ring, one in so many."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterator

import numpy as np

from .._model.slide_table import SlideTable
from .._util.types import Ints
from .thinning import RATIO


@dataclasses.dataclass(frozen=True)
class ThinnedSlides:
    whole: SlideTable
    thinning: Ints  # by ring

    @classmethod
    def all_of(cls, whole: SlideTable) -> ThinnedSlides:
        return cls(whole, np.ones(len(whole.first), np.int64))

    def tables(self) -> Iterator[tuple[int, SlideTable]]:
        """Each distinct thinning, with the slides of the rings that have it. Skipped slides cost nothing."""
        distinct = np.unique(self.thinning).tolist() or [1]
        for every in distinct:
            own = self.whole.thinned(every)
            if len(distinct) > 1:
                own = own.narrowed(own.first, np.where(self.thinning == every, own.last, own.first - 1))
            yield every, own

    def livetimes(self) -> list[int]:
        return [sum(ring) for ring in zip(*(table.livetimes()[0] for _, table in self.tables()), strict=True)]

    @functools.cached_property
    def share(self) -> float:
        """Roughly, of all the livetime."""
        own = sum(rough_livetime(table) for _, table in self.tables())
        return own / rough_livetime(self.whole) if own else 1.0


def rough_livetime(table: SlideTable) -> float:
    return float((table.rings.lengths.astype(np.float64) * table.slides_by_ring).sum())


def ladder(whole: SlideTable, fewest: float) -> list[ThinnedSlides]:
    """All the slides, and then ever fewer, as long as any ring has more than `fewest` to spare."""
    rungs = [ThinnedSlides.all_of(whole)]
    while (spare := whole.slides_by_ring // rungs[-1].thinning >= RATIO * fewest).any():
        rungs.append(ThinnedSlides(whole, rungs[-1].thinning * np.where(spare, RATIO, 1)))
    return rungs
