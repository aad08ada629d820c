"""Divides cells into tasks of about equal cost. Costs are rough nanoseconds."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._model.slide_table import SlideTable
from .._util import parallel
from .._util.compiled import core
from .._util.types import Floats, Ints

_TASKS_PER_THREAD = 12
_LONGEST_TASK = 2e8  # keeps a progress bar moving
_FOLD_COST = 25.0
_LOOKUP_COST = 20.0
_CROWD_COST = 3.0  # how much more a visit costs when it may be part of a triple


class ScanTask(NamedTuple):
    """One of `parts` shares of a detector's triggers in each of `cells`."""

    detector: int
    cells: Ints
    part: int
    parts: int


def usable_threads(cost: float, threads: int) -> int:
    return max(1, min(threads, int(cost / parallel.WORTH_A_THREAD * 2)))


def task_cost(total: float, threads: int) -> float:
    """What one task should cost."""
    shared = max(total / (_TASKS_PER_THREAD * threads), parallel.WORTH_A_THREAD / 2)
    return min(shared if threads > 1 else math.inf, _LONGEST_TASK)


def batches(cells: Ints, costs: Floats, target: float) -> list[Ints]:
    """Consecutive `cells` that cost about `target` together."""
    if len(cells) <= 1:
        return [cells] if len(cells) else []
    filled = np.cumsum(costs)
    edges = np.searchsorted(filled, np.arange(1, filled[-1] // target + 1) * target)
    return [batch for batch in np.split(cells, np.unique(edges)) if len(batch)]


def expected_neighbours(slide_table: SlideTable, rings: Ints, sizes: Ints, detector: int) -> Floats:
    """By cell, about how many triggers one of `detector`'s meets in all slides, were times uniform."""
    slides_per_tick = ((slide_table.last - slide_table.first + 1) / slide_table.rings.lengths)[rings]
    widths = 2.0 * slide_table.timing.windows[detector] + 1
    widths[detector] = 0
    return np.asarray((widths[:, None] * sizes).sum(axis=0) * slides_per_tick)


def expected_pairs(slide_table: SlideTable, cell_table: core.CellTable) -> float:
    """About how many pairs there are in all slides, before cuts."""
    rings, sizes = cell_table.cell_sizes()
    return (
        sum(float((own * expected_neighbours(slide_table, rings, sizes, d)).sum()) for d, own in enumerate(sizes)) / 2
    )


def scan_tasks(
    slide_table: SlideTable,
    cell_table: core.CellTable,
    cells: Ints | None,
    anchor_detectors: Sequence[int],
    leading_only: bool,
    threads: int,
) -> tuple[list[ScanTask], int]:
    """The tasks that visit every anchor of `cells`, or of all, in a fixed order, and how many threads they are worth.

    With `leading_only`, anchors are the triggers that could come first in a coincidence.
    """
    rings, sizes = cell_table.cell_sizes()
    cells = np.arange(len(rings)) if cells is None else cells
    rings, sizes = rings[cells], sizes[:, cells]
    detectors, needed = len(sizes), slide_table.timing.min_detectors
    slides = (slide_table.last - slide_table.first + 1.0)[rings]
    if slide_table.strides is None:
        lookups, reach = slides, np.zeros(len(cells))
    else:
        lookups = np.ones(len(cells))
        reach = np.minimum(slides * np.ptp(slide_table.strides) / slide_table.rings.lengths[rings], 1)
        if slide_table.circular and detectors == 2:  # each thread folds these only once: see the kernel's whole_turn
            reach[(reach > 0.9) & (slide_table.rings.lengths[rings] % np.ptp(slide_table.strides) == 0)] = 0
    work = []
    for detector in anchor_detectors:
        anchors = sizes[detector]
        if leading_only:
            anchors = anchors * ((sizes[detector:] > 0).sum(axis=0) >= needed)
        visits = expected_neighbours(slide_table, rings, sizes, detector) + _LOOKUP_COST * (detectors - 1) * lookups
        visits *= 1 if detectors == 2 else _CROWD_COST
        folding = _FOLD_COST * (sizes.sum(axis=0) - sizes[detector])
        wanted = np.flatnonzero(anchors)
        work.append((cells[wanted], (anchors * visits + folding)[wanted], (folding * reach)[wanted], anchors[wanted]))

    total = sum(float(costs.sum()) for _, costs, _, _ in work)
    threads = usable_threads(total, threads)
    target = task_cost(total, threads)
    tasks = []
    for detector, (own, costs, refolding, anchors) in zip(anchor_detectors, work, strict=True):
        for before, large in itertools.pairwise([-1, *np.flatnonzero(costs > target).tolist(), len(own)]):
            small = slice(before + 1, large)
            tasks += [ScanTask(detector, batch, 0, 1) for batch in batches(own[small], costs[small], target)]
            if large < len(own):
                # Every part folds again what its first anchor reaches, so parts must not be too small.
                parts = math.ceil(costs[large] / max(target, 5 * refolding[large]) / threads) * threads
                parts = min(parts, int(anchors[large]))
                tasks += [ScanTask(detector, own[large : large + 1], part, parts) for part in range(parts)]
    return tasks, threads
