"""A network's triggers, ready for some slides: what every count and list starts from."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

import numpy as np

from ..._model.ranking import Ranking, ScreenedRank
from ..._model.slide_table import NetworkTiming, SlideTable, zero_lag_table
from ..._util import parallel
from ..._util.compiled import core
from ..._util.types import Ints
from ...batch import Batch
from ...cuts import Cut, CutFunction, Equal, sort_cuts
from ...triggers import Triggers
from .sorted_triggers import Extent, SortedTriggers, arrange, find_runs

Result = TypeVar("Result")


@dataclasses.dataclass(frozen=True)
class PreparedNetwork:
    detectors: Mapping[str, Triggers]
    ordered: Sequence[SortedTriggers]
    kernel_cuts: Sequence[tuple[str, int, float]]
    cut_functions: Sequence[CutFunction]
    ranking: Ranking
    threads: int
    slide_table: SlideTable
    equal: Sequence[str] = ()  # the columns that group the triggers

    def with_slides(self, slide_table: SlideTable) -> PreparedNetwork:
        """The same triggers for other slides, whose live time may be less."""
        ordered = self.ordered
        if slide_table.timing is not self.slide_table.timing:
            ordered = [triggers.during(live) for triggers, live in zip(ordered, slide_table.timing.live, strict=True)]
        cuts = self.kernel_cuts, self.cut_functions  # a small call would feel `dataclasses.replace`
        return PreparedNetwork(self.detectors, ordered, *cuts, self.ranking, self.threads, slide_table, self.equal)

    def least_sum(self, threshold: float | None) -> float:
        """The sum of terms below which the kernel may drop a coincidence."""
        return -math.inf if self.needs_every_clique else self.ranking.least_sum(threshold)

    @property
    def needs_every_clique(self) -> bool:
        """Whether a user's cut could break a coincidence into smaller ones."""
        return bool(self.cut_functions) and self.slide_table.timing.min_detectors < len(self.ordered)

    def batch(self, numbers: Ints, index: Sequence[Ints] | Ints) -> Batch:
        return Batch(self.detectors, self.slide_table, numbers, dict(zip(self.detectors, index, strict=True)))

    def cell_table(self, ranked: bool, ordered: Sequence[SortedTriggers] | None = None) -> core.CellTable:
        if ordered is not None:
            return core.CellTable(self.slide_table.compiled, ordered, self.kernel_cuts, ranked)
        return self._cell_table.with_terms() if ranked else self._cell_table

    @functools.cached_property
    def _cell_table(self) -> core.CellTable:
        return self.cell_table(False, self.pairable)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_cell_table"}

    @functools.cached_property
    def pairable(self) -> Sequence[SortedTriggers]:
        """Without the triggers that lack a partner among the detectors that never move against theirs."""
        strides = [] if self.slide_table.strides is None else self.slide_table.strides.tolist()
        if len(set(strides)) == len(strides):
            return self.ordered
        cells = self.cell_table(False, self.ordered)
        ordered = list(self.ordered)
        for detector, triggers in enumerate(self.ordered):
            fixed = [d for d, stride in enumerate(strides) if stride == strides[detector] and d != detector]
            needed = self.slide_table.timing.min_detectors - len(strides) + len(fixed)
            if needed > 0:
                partners = np.zeros(len(triggers.times), np.int16)
                for other in fixed:
                    partners += cells.may_meet_unshifted(detector, other)
                ordered[detector] = triggers.keep(partners >= needed)
        return ordered


def prepare(
    detectors: Mapping[str, Triggers],
    cuts: Sequence[Cut],
    ranking: Ranking,
    threads: int,
    timing_of: Callable[[Sequence[Extent]], NetworkTiming],
) -> PreparedNetwork:
    """Check the columns, and put the live triggers in order. Live time may depend on the triggers' extent."""
    sorted_cuts = sort_cuts(cuts, detectors)
    codes: Sequence[Ints | None] = sorted_cuts.codes or [None] * len(detectors)
    names = list(detectors)
    workers = parallel.usable_threads(sum(map(len, detectors.values())), threads)

    def for_each_detector(function: Callable[[int], Result]) -> list[Result]:
        if workers == 1:
            return [function(d) for d in range(len(names))]
        with parallel.quietly():
            return parallel.map(function, range(len(names)), workers)

    terms = for_each_detector(lambda d: ranking.terms_of(names[d], detectors[names[d]]))
    runs = for_each_detector(lambda d: find_runs(names[d], detectors[names[d]].ticks, codes[d]))
    timing = timing_of([found.extent for found in runs])
    ordered = for_each_detector(
        lambda d: arrange(runs[d], timing.live[d]).with_values([column[d] for column in sorted_cuts.columns], terms[d])
    )
    if ranking.column is not None:
        ranking = dataclasses.replace(ranking, terms=[column for column in terms if column is not None])
    if isinstance(ranking.function, ScreenedRank):
        ranking = dataclasses.replace(ranking, screen=ranking.function.screen(detectors))
    slide_table = zero_lag_table(timing)
    kernel_cuts, functions = sorted_cuts.kernel, sorted_cuts.functions
    return PreparedNetwork(
        detectors, ordered, kernel_cuts, functions, ranking, threads, slide_table, equal_columns(cuts)
    )


def equal_columns(cuts: Sequence[Cut]) -> list[str]:
    return sorted({cut.column for cut in cuts if isinstance(cut, Equal)})
