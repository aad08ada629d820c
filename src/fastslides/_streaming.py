"""Passes coincidences through Python in batches of bounded size, applying users' cuts and ranks."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from . import _parallel
from ._compiled import core
from ._search import Search
from ._tasks import ScanTask
from ._types import Bools, Floats, Ints
from .batch import TriggerBatch
from .errors import InputError

BATCH_ROWS = 1 << 15


class Events(NamedTuple):
    """Coincidences that hold a trigger, the anchor, of `detector`."""

    order: tuple[int, int]  # sorting by it gives the same sequence on any number of threads
    detector: int
    rows: Ints  # ring, slide number, then each detector's input row
    ranks: Floats  # zeros without a threshold


#: May return a rank below which it wants nothing more. That saves work, but quieter events may still come.
Receiver = Callable[[Events], float | None]


def stream(
    search: Search,
    threshold: float | None,
    make_receiver: Callable[[_parallel.Poll], Receiver],
    by_trigger: bool = False,
) -> None:
    """Give each coincidence once to a receiver; each thread makes its own.

    With `by_trigger`, give it once for each of its triggers, with all of a trigger's side by side.
    """
    floor = search.kernel_floor(threshold)
    every = search.needs_every_clique

    def make_scan(number: int, job: core.Job, poll: _parallel.Poll) -> Callable[[int, ScanTask], None]:
        receive = make_receiver(poll)
        streamer = core.Streamer(job, floor, BATCH_ROWS, not (by_trigger or every), every, poll)

        def scan(index: int, task: ScanTask) -> None:
            def relay(rows: Ints) -> None:
                rows, ranks = _wanted(search, rows, task.detector, threshold, by_trigger)
                raised = receive(Events((number, index), task.detector, rows, ranks)) if len(rows) else None
                if raised is not None:
                    streamer.floor = max(floor, search.kernel_floor(raised))
                poll()

            streamer.stream(relay, *task)

        return scan

    for number, job in enumerate([search.job(floor > -math.inf)] if by_trigger else search.loud_jobs(floor)):
        tasks, threads = search.scan_tasks(job, leading_only=not by_trigger)
        make = functools.partial(make_scan, number, job)
        _parallel.run(list(enumerate(tasks)), make, lambda scan, task: scan(*task), threads)


def _wanted(search: Search, rows: Ints, anchor: int, threshold: float | None, by_trigger: bool) -> tuple[Ints, Floats]:
    if search.cut_functions:
        rows = rows[_pass_cut_functions(search, rows[:, 2:])]
    if search.needs_every_clique:
        rows = rows[_maximal(rows, anchor)]
        if not by_trigger:
            rows = rows[(rows[:, 2 : 2 + anchor] < 0).all(axis=1)]
    if threshold is None:
        return rows, np.zeros(len(rows))
    ranks = search.ranks_of(search.batch(rows[:, 1], rows[:, 2:].T))
    loud = ranks >= threshold
    return (rows, ranks) if loud.all() else (rows[loud], ranks[loud])


def _pass_cut_functions(search: Search, index: Ints) -> Bools:
    passes = np.ones(len(index), bool)
    for cut in search.cut_functions:
        for pair in itertools.combinations(enumerate(search.detectors.items()), 2):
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
