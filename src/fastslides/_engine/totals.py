"""The count and its variance, at one threshold or many, without holding the coincidences."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from .._statistics.totals import Totals
from .._util import parallel
from .._util.compiled import core
from .._util.types import Ints
from .methods import Method, choose_method
from .prepared import Prepared
from .streaming import Receiver, stream
from .tasks import batches, scan_tasks, task_cost, usable_threads

_MOST_COUNTERS = 1 << 26  # triggers in a cell times thresholds, in one pass
_PAIR_COST = 15.0  # nanoseconds a trigger
_LEVEL_COST = 8.0


def totals(
    prepared: Prepared, thresholds: Sequence[float] | None = None, per_trigger: Sequence[Ints] | None = None
) -> Totals:
    """`thresholds` ascend. `per_trigger` receives each detector's counts, by threshold and input row."""
    tallies: list[core.Tally] = []
    method = choose_method(prepared, thresholds is not None)
    ranked = thresholds is not None or method is Method.COUNT_BY_THRESHOLDS
    wanted = thresholds or [-math.inf]
    least = np.array(wanted if method is Method.CALL_BACK else [prepared.least_sum(x) for x in wanted], np.float64)

    def new_tally(poll: parallel.Poll) -> core.Tally:
        tally = core.Tally(prepared.slide_table.compiled, least, per_trigger, poll)
        tallies.append(tally)
        return tally

    def new_receiver(poll: parallel.Poll) -> Receiver:
        tally = new_tally(poll)
        return lambda events: tally.add_events(events.detector, events.rows, events.ranks)

    if method is Method.CALL_BACK:
        new_tally(parallel.poll)  # in case there is nothing to scan
        stream(prepared, thresholds[0] if thresholds else None, new_receiver, by_trigger=True)
        return _add_up(tallies)

    cell_table = prepared.cell_table(ranked)

    def new_counter(poll: parallel.Poll) -> core.PairCounter:
        return core.PairCounter(cell_table, new_tally(poll), poll)

    cost = _PAIR_COST + ranked * _LEVEL_COST * len(least)
    small = sum(len(own.times) for own in prepared.ordered) * cost < parallel.WORTH_A_THREAD
    if small and len(prepared.ordered) == 2 and method < Method.VISIT:
        new_counter(parallel.poll).count_cells(np.arange(cell_table.cell_count))  # dividing it would cost more
        return _add_up(tallies)

    sizes = cell_table.cell_sizes()[1]
    paired = ((sizes > 0).sum(axis=0) == 2) & (method < Method.VISIT)
    triggers = sizes.sum(axis=0)[paired]
    if thresholds and len(thresholds) > 1 and triggers.max(initial=0) * len(thresholds) > _MOST_COUNTERS:
        half = len(thresholds) // 2
        low, high = (
            totals(prepared, thresholds[part], per_trigger and [own[part] for own in per_trigger])
            for part in (slice(half), slice(half, None))
        )
        return Totals.side_by_side([low, high])

    cells = np.flatnonzero(paired)
    costs = triggers * cost
    total = float(costs.sum())
    threads = usable_threads(total, prepared.threads)
    if threads > 1:
        large = costs > max(total / (4 * threads), parallel.WORTH_A_THREAD)
        for cell, size in zip(cells[large].tolist(), triggers[large].tolist(), strict=True):
            _count_together(cell, np.zeros(size * len(least), np.int32), new_counter, threads)
        cells, costs = cells[~large], costs[~large]
    shares = batches(cells, costs, task_cost(total, threads))
    parallel.run(shares, new_counter, core.PairCounter.count_cells, threads)

    if not paired.all():
        anchors = range(len(prepared.ordered))
        visited = np.flatnonzero(~paired)
        tasks, threads = scan_tasks(prepared.slide_table, cell_table, visited, anchors, False, prepared.threads)
        parallel.run(
            tasks[::-1],  # later detectors have more shared triggers to sort out, and should not be left to last
            lambda poll: core.TallyScanner(cell_table, new_tally(poll), poll),
            lambda scanner, task: scanner.scan(*task),
            threads,
        )
    return _add_up(tallies)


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


def _add_up(tallies: Sequence[core.Tally]) -> Totals:
    return functools.reduce(Totals.plus, (Totals(*tally.result()) for tally in tallies))
