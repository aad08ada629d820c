"""The count and its variance, at one threshold or many, without holding the coincidences."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import _parallel, _tasks
from ._compiled import core
from ._search import Search
from ._streaming import Receiver, stream
from ._types import Floats, Ints

_MOST_COUNTERS = 1 << 26  # triggers in a cell times thresholds, in one pass
_PAIR_COST = 15.0  # nanoseconds a trigger
_LEVEL_COST = 8.0


class Totals(NamedTuple):
    """One value for each threshold."""

    ring_counts: Ints  # by ring, then by threshold
    variances: list[int]
    largest: list[int]  # the most coincidences on one trigger

    @property
    def counts(self) -> list[int]:
        return [int(count) for count in self.ring_counts.sum(axis=0)]


def totals(
    search: Search, thresholds: Sequence[float] | None = None, per_trigger: Sequence[Ints] | None = None
) -> Totals:
    """`thresholds` ascend. `per_trigger` receives, by input row, the counts at the lowest."""
    tallies: list[core.Tally] = []
    ranked = thresholds is not None
    in_python = search.calls_back(ranked)
    levels = np.array([x if in_python else search.kernel_floor(x) for x in thresholds or [-math.inf]])

    def new_tally(poll: _parallel.Poll) -> core.Tally:
        tally = core.Tally(search.schedule.plan, levels, per_trigger, poll)
        tallies.append(tally)
        return tally

    def new_receiver(poll: _parallel.Poll) -> Receiver:
        tally = new_tally(poll)
        return lambda events: tally.add_events(events.detector, events.rows, events.ranks)

    if in_python:
        stream(search, thresholds[0] if thresholds else None, new_receiver, by_trigger=True)
        return _add_up(tallies, search, levels)

    job = search.job(ranked)

    def new_counter(poll: _parallel.Poll) -> core.PairCounter:
        return core.PairCounter(job, new_tally(poll), poll)

    cost = _PAIR_COST + ranked * _LEVEL_COST * len(levels)
    small = sum(len(track.times) for track in search.tracks) * cost < _parallel.WORTH_A_THREAD
    if small and len(search.tracks) == 2 and search.counts_without_visits(ranked):
        new_counter(_parallel.poll).count_cells(np.arange(job.cell_count))  # dividing it would cost more
        return Totals(*tallies[0].result())

    rings, sizes = job.cell_sizes()
    paired = ((sizes > 0).sum(axis=0) == 2) & search.counts_without_visits(ranked)
    triggers = sizes.sum(axis=0)[paired]
    if thresholds and len(thresholds) > 1 and triggers.max(initial=0) * len(thresholds) > _MOST_COUNTERS:
        half = len(thresholds) // 2
        low, high = totals(search, thresholds[:half], per_trigger), totals(search, thresholds[half:])
        ring_counts = np.hstack([low.ring_counts, high.ring_counts])
        return Totals(ring_counts, low.variances + high.variances, low.largest + high.largest)

    cells = np.flatnonzero(paired)
    costs = triggers * cost
    total = float(costs.sum())
    threads = _tasks.usable_threads(total, search.threads)
    if threads > 1:
        large = costs > max(total / (4 * threads), _parallel.WORTH_A_THREAD)
        for cell, size in zip(cells[large].tolist(), triggers[large].tolist(), strict=True):
            _count_together(cell, np.zeros(size * len(levels), np.int32), new_counter, threads)
        cells, costs = cells[~large], costs[~large]
    if len(cells):
        batches = _tasks.batches(cells, costs, _tasks.task_cost(total, threads))
        _parallel.run(batches, new_counter, core.PairCounter.count_cells, threads)

    if not paired.all():
        tasks, threads = _tasks.scan_tasks(
            search.schedule, rings, sizes, np.flatnonzero(~paired), False, search.threads
        )
        _parallel.run(
            tasks[::-1],  # later detectors have more shared triggers to sort out, and should not be left to last
            lambda poll: core.TallyScanner(job, new_tally(poll), poll),
            lambda scanner, task: scanner.scan(*task),
            threads,
        )
    return _add_up(tallies, search, levels)


def _count_together(
    cell: int,
    counts: NDArray[np.int32],
    new_counter: Callable[[_parallel.Poll], core.PairCounter],
    threads: int,
) -> None:
    """Share one cell among the threads, stage by stage."""
    stages = new_counter(_parallel.poll).stages(cell)
    for done, stage in enumerate(stages):
        with _parallel.as_share(done / len(stages), (done + 1) / len(stages)):
            _parallel.run(
                [(stage, part) for part in range(threads)],
                new_counter,
                lambda counter, task: counter.count_part(cell, *task, threads, counts),
                threads,
            )


def _add_up(tallies: Sequence[core.Tally], search: Search, levels: Floats) -> Totals:
    ring_counts = np.zeros((len(search.schedule.first), len(levels)), np.int64)
    variances, largest = [0] * len(levels), [0] * len(levels)
    for tally in tallies:
        counts, own_variances, own_largest = tally.result()
        ring_counts += counts
        variances = [a + b for a, b in zip(variances, own_variances, strict=True)]
        largest = list(map(max, largest, own_largest))
    return Totals(ring_counts, variances, largest)
