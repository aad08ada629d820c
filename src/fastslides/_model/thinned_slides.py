"""Subsets of the slides: in each ring, one in so many."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterator

import numpy as np

from .._util.types import Ints
from .slide_table import SlideTable

#: Each thinning has one in so many of the slides of the one before. A round number would make a step that is a whole
#: number of samples or of seconds, which beats against the grid that real times lie on, and biases the count.
RATIO = 7
#: Among more linear slides than this, neighbours are nearly alike in livetime.
_FEW_SLIDES = 256


@dataclasses.dataclass(frozen=True)
class ThinnedSlides:
    whole: SlideTable
    thinning: Ints  # by ring

    @classmethod
    def all_of(cls, whole: SlideTable) -> ThinnedSlides:
        return cls(whole, np.ones(len(whole.first), np.int64))

    def tables(self) -> Iterator[tuple[int, SlideTable]]:
        """Each distinct thinning, with the slides of the rings that have it. Skipped slides cost nothing."""
        distinct = sorted(set(self.thinning.tolist())) or [1]
        for every in distinct:
            table = self.whole.thinned(every)
            if len(distinct) > 1:
                table = table.narrowed(table.first, np.where(self.thinning == every, table.last, table.first - 1))
            yield every, table

    def livetimes(self) -> list[int]:
        def measure() -> list[int]:
            return [sum(ring) for ring in zip(*(table.livetimes()[0] for _, table in self.tables()), strict=True)]

        return self.whole.remembered(("thinned livetimes", self.thinning.tobytes()), measure)

    def slide_livetimes(self) -> Ints | None:
        """In ticks, by the numbers of these slides among themselves. Only for a few linear ones, which differ most."""
        if self.whole.circular or self.whole.strides is None or self.thinning.item() == 1:
            return None
        return self.whole.remembered(("slide livetimes", self.thinning.item()), self._measure_each)

    def _measure_each(self) -> Ints | None:
        table = self.whole.thinned(self.thinning.item())
        if (count := table.slides_by_ring.item()) > _FEW_SLIDES:
            return None
        livetimes = np.zeros(count, np.int64)
        dataclasses.replace(table, count=count).livetimes(livetimes)
        return livetimes

    @functools.cached_property
    def share(self) -> float:
        """Roughly, of all the livetime."""
        livetime = sum(rough_livetime(table) for _, table in self.tables())
        return livetime / rough_livetime(self.whole) if livetime else 1.0


def rough_livetime(table: SlideTable) -> float:
    return float((table.rings.lengths.astype(np.float64) * table.slides_by_ring).sum())


def thinnings_of(whole: SlideTable, fewest: float) -> list[ThinnedSlides]:
    """All the slides, and then ever fewer, as long as any ring can be thinned and still keep `fewest`."""
    thinnings = [ThinnedSlides.all_of(whole)]
    while (can_spare := whole.slides_by_ring // thinnings[-1].thinning >= RATIO * fewest).any():
        thinnings.append(ThinnedSlides(whole, thinnings[-1].thinning * np.where(can_spare, RATIO, 1)))
    return thinnings
