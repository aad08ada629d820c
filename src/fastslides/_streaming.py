"""Passes coincidences through Python in batches of bounded size, applying users' cuts and ranks."""

from __future__ import annotations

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


Receiver = Callable[[Events], None]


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
    jobs = [search.job(floor > -math.inf)] if by_trigger else search.loud_jobs(floor)
    for number, job in enumerate(jobs):
        tasks, threads = search.scan_tasks(job, leading_only=not by_trigger)
        _parallel.run(
            list(enumerate(tasks)),
            lambda poll: _Relay(search, job, number, threshold, by_trigger, make_receiver(poll)).bind(poll),  # noqa: B023
            lambda scan, task: scan(*task),
            threads,
        )


class _Relay:
    def __init__(
        self,
        search: Search,
        job: core.Job,
        number: int,
        threshold: float | None,
        by_trigger: bool,
        receive: Receiver,
    ) -> None:
        self.search, self.job, self.threshold, self.by_trigger = search, job, threshold, by_trigger
        self.order = (number, 0)
        self.receive = receive

    def bind(self, poll: _parallel.Poll) -> Callable[[int, ScanTask], None]:
        def relay(detector: int, rows: Ints) -> None:
            self.relay(detector, rows)
            poll()

        every = self.search.needs_every_clique
        floor = self.search.kernel_floor(self.threshold)
        streamer = core.Streamer(
            self.job, floor, relay, BATCH_ROWS, not (self.by_trigger or every), every, poll
        )

        def scan(index: int, task: ScanTask) -> None:
            self.order = (self.order[0], index)
            streamer.scan(*task)
            streamer.flush()

        return scan

    def relay(self, detector: int, rows: Ints) -> None:
        if self.search.cut_functions:
            rows = rows[_pass_cut_functions(self.search, rows[:, 2:])]
        if self.search.needs_every_clique:
            rows = rows[_maximal(rows, detector)]
            if not self.by_trigger:
                rows = rows[(rows[:, 2 : 2 + detector] < 0).all(axis=1)]
        ranks = np.zeros(len(rows))
        if self.threshold is not None:
            ranks = self.search.ranks_of(self.search.batch(rows[:, 1], rows[:, 2:].T))
            loud = ranks >= self.threshold
            if not loud.all():
                rows, ranks = rows[loud], ranks[loud]
        if len(rows):
            self.receive(Events(self.order, detector, rows, ranks))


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
