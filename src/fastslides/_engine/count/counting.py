"""Tallies the cells that hold two detectors, without visiting their pairs."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from ..._statistics.totals import Totals
from ..._util import parallel
from ..._util.compiled import core
from ..._util.types import Ints
from ..prepare.prepared import PreparedNetwork
from .tasks import batches, task_cost

_PAIR_COST = 15.0  # nanoseconds a trigger
_THRESHOLD_COST = 8.0


class Tallies:
    """One tally for each thread that asks."""

    def __init__(
        self, prepared: PreparedNetwork, least_sums: Sequence[float], per_trigger: Sequence[Ints] | None
    ) -> None:
        self.least_sums = np.array(least_sums, np.float64)
        self._make = functools.partial(core.Tally, prepared.slide_table.compiled, self.least_sums, per_trigger)
        self._tallies: list[core.Tally] = []

    def new(self, poll: parallel.Poll) -> core.Tally:
        tally = self._make(poll)
        self._tallies.append(tally)
        return tally

    def totals(self) -> Totals:
        tallies = self._tallies or [self._make(parallel.poll)]
        return functools.reduce(Totals.plus, (Totals(*tally.result()) for tally in tallies))


def count_cells(prepared: PreparedNetwork, ranked: bool, tallies: Tallies) -> Ints:
    """Returns the cells that are left, since they hold more than two detectors."""
    cell_table, thresholds = prepared.cell_table(ranked), len(tallies.least_sums)

    def new_counter(poll: parallel.Poll) -> core.PairCounter:
        return core.PairCounter(cell_table, tallies.new(poll), poll)

    cost = _PAIR_COST + ranked * _THRESHOLD_COST * thresholds
    present = [len(triggers.times) for triggers in prepared.ordered if len(triggers.times)]
    if len(present) == 2 and sum(present) * cost < 2 * parallel.WORTH_A_THREAD:
        new_counter(parallel.poll).count_cells(np.arange(cell_table.cell_count))  # dividing it would cost more
        return np.zeros(0, np.int64)

    sizes = cell_table.cell_sizes()[1]
    paired = (sizes > 0).sum(axis=0) == 2
    cells, triggers = np.flatnonzero(paired), sizes.sum(axis=0)[paired]
    costs = triggers * cost
    total = float(costs.sum())
    threads = parallel.usable_threads(total, prepared.threads)
    if threads > 1:
        large = costs > max(total / (4 * threads), parallel.WORTH_A_THREAD)
        for cell, size in zip(cells[large].tolist(), triggers[large].tolist(), strict=True):
            _count_together(cell, np.zeros(size * thresholds, np.int32), new_counter, threads)
        cells, costs = cells[~large], costs[~large]
    parallel.run(batches(cells, costs, task_cost(total, threads)), new_counter, core.PairCounter.count_cells, threads)
    return np.flatnonzero(~paired)


def _count_together(
    cell: int,
    counts: NDArray[np.int32],
    new_counter: Callable[[parallel.Poll], core.PairCounter],
    threads: int,
) -> None:
    """Share one cell among the threads, stage by stage."""
    stages = new_counter(parallel.poll).stages(cell)
    for done, stage in enumerate(stages):
        with parallel.as_share(done / len(stages), (done + 1) / len(stages)):
            parallel.run(
                [(stage, part) for part in range(threads)],
                new_counter,
                lambda counter, task: counter.count_part(cell, *task, threads, counts),
                threads,
            )
