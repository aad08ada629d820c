"""Passes coincidences through Python in batches of bounded size, applying users' cuts and ranks."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._util import parallel
from .._util.compiled import core
from .._util.types import Bools, Floats, Ints
from ..batch import TriggerBatch
from ..errors import InputError
from .prepared import Prepared
from .strata import Scan, plan_scans
from .tasks import ScanTask, scan_tasks

BATCH_ROWS = 1 << 15


class Events(NamedTuple):
    """Coincidences that hold a trigger, the anchor, of `detector`."""

    order: tuple[int, int]  # sorting by it gives the same sequence on any number of threads
    detector: int
    rows: Ints  # ring, slide number, then each detector's input row
    ranks: Floats  # zeros without a threshold


Receiver = Callable[[Events], None]


def stream(
    prepared: Prepared,
    threshold: float | None,
    make_receiver: Callable[[parallel.Poll], Receiver],
    by_trigger: bool = False,
) -> None:
    """Give each coincidence once to a receiver; each thread makes its own.

    With `by_trigger`, give it once for each of its triggers, with all of a trigger's side by side.
    """
    least_sum = prepared.least_sum(threshold)
    every = prepared.needs_every_clique

    def make_visit(number: int, scan: Scan, poll: parallel.Poll) -> Callable[[int, ScanTask], None]:
        receive = make_receiver(poll)
        streamer = core.Streamer(scan.cells, least_sum, scan.leading_only and not every, BATCH_ROWS, every, poll)

        def visit(index: int, task: ScanTask) -> None:
            def relay(rows: Ints) -> None:
                rows, ranks = _wanted(prepared, rows, task.detector, threshold, by_trigger)
                if len(rows):
                    receive(Events((number, index), task.detector, rows, ranks))
                poll()

            streamer.stream(relay, *task)

        return visit

    if by_trigger:
        cells, anchors = prepared.cell_table(least_sum > -math.inf), range(len(prepared.ordered))
        scans = [Scan(cells, *scan_tasks(prepared.slide_table, cells, None, anchors, False, prepared.threads), False)]
    else:
        scans = plan_scans(prepared, least_sum)
    for number, scan in enumerate(scans):
        make = functools.partial(make_visit, number, scan)
        parallel.run(list(enumerate(scan.tasks)), make, lambda visit, task: visit(*task), scan.threads)


def _wanted(
    prepared: Prepared, rows: Ints, anchor: int, threshold: float | None, by_trigger: bool
) -> tuple[Ints, Floats]:
    if prepared.cut_functions:
        rows = rows[_pass_cut_functions(prepared, rows[:, 2:])]
    if prepared.needs_every_clique:
        rows = rows[_maximal(rows, anchor)]
        if not by_trigger:
            rows = rows[(rows[:, 2 : 2 + anchor] < 0).all(axis=1)]
    if threshold is None:
        return rows, np.zeros(len(rows))
    ranks = prepared.ranking.ranks_of(prepared.batch(rows[:, 1], rows[:, 2:].T))
    loud = ranks >= threshold
    return (rows, ranks) if loud.all() else (rows[loud], ranks[loud])


def _pass_cut_functions(prepared: Prepared, index: Ints) -> Bools:
    passes = np.ones(len(index), bool)
    for cut in prepared.cut_functions:
        for pair in itertools.combinations(enumerate(prepared.detectors.items()), 2):
            both = np.flatnonzero(passes & (index[:, pair[0][0]] >= 0) & (index[:, pair[1][0]] >= 0))
            if not len(both):
                continue
            verdict = np.asarray(cut(*(TriggerBatch(*detector, index[both, d]) for d, detector in pair)))
            if verdict.shape != both.shape or verdict.dtype != bool:
                raise InputError(
                    f"a cut function returned {verdict.dtype} of shape {verdict.shape} for {len(both)} pairs:"
                    " return True or False for each"
                )
            passes[both] = verdict
    return passes


def _maximal(rows: Ints, anchor: int) -> Bools:
    """Which rows are not another row with one trigger taken out."""
    shrunk = []
    for column in range(2, rows.shape[1]):
        if column != 2 + anchor:
            smaller = rows[rows[:, column] >= 0]
            smaller[:, column] = -1
            shrunk.append(smaller[(smaller[:, 2:] >= 0).sum(axis=1) >= 2])
    whole_row = np.dtype((np.void, rows.shape[1] * rows.itemsize))
    return ~np.isin(rows.view(whole_row).ravel(), np.concatenate(shrunk).view(whole_row).ravel())
