"""Counts by slide, and lists of coincidences."""

from __future__ import annotations

import functools
import itertools
import threading

import numpy as np

from . import _memory, _parallel, _tasks
from ._compiled import core
from ._search import Search
from ._streaming import Events, stream
from ._totals import totals
from ._types import Ints, Rows

_PAIRS_WORTH_A_COUNT = 100  # for each trigger
_LIST_REMEDY = "use background or per_slide, which hold no list, or ask for fewer slides or a threshold"


def counts_by_slide(search: Search, threshold: float | None) -> Ints:
    counts = np.zeros(search.schedule.count, np.int64)
    if search.calls_back(threshold is not None):
        lock = threading.Lock()

        def receive(events: Events) -> None:
            with lock:
                np.add.at(counts, events.rows[:, 1] - 1, 1)

        stream(search, threshold, lambda poll: receive)
        return counts

    floor = search.kernel_floor(threshold)
    for job in search.loud_jobs(floor):
        tasks, threads = search.scan_tasks(job, leading_only=True)
        make = functools.partial(core.SlideCounter, job, floor, len(counts))
        for counter in _parallel.run(tasks, make, lambda counter, task: counter.scan(*task), threads):
            counter.add_to(counts)
    return counts


def list_coincidences(search: Search, threshold: float | None) -> list[Rows]:
    """The slide numbers, then each detector's input rows. The order does not depend on the threads."""
    if search.calls_back(threshold is not None):
        return _collect(search, threshold)
    floor = search.kernel_floor(threshold)
    work = [(job, *search.scan_tasks(job, leading_only=True)) for job in search.loud_jobs(floor)]
    known = _known_sizes(search, threshold, [job for job, _, _ in work])

    # The tasks are run twice: once to size the list and find where each writes, and once to fill it.
    sizes: list[list[int]] = []
    with _parallel.as_share(0, 0.3):
        for job, tasks, threads in work:
            sizes.append(_sizes(search, job, floor, known, tasks, 1 if len(known) else threads, sum(map(sum, sizes))))
    total = sum(map(sum, sizes))
    _require_rows(search, total, f"the list of {total} coincidences")
    slides, index = np.empty(total, np.int64), [np.empty(total, np.int32) for _ in search.tracks]
    places = itertools.pairwise(itertools.accumulate(itertools.chain([0], *sizes)))

    def fill(lister: core.Lister, placed: tuple[_tasks.ScanTask, tuple[int, int]]) -> None:
        task, (lister.at, lister.end) = placed
        lister.scan(*task)

    with _parallel.as_share(0.3, 1):
        for job, tasks, threads in work:
            placed = list(zip(tasks, places, strict=False))
            _parallel.run(placed, functools.partial(core.Lister, job, floor, slides, index), fill, threads)
    return [slides, *index]


def _require_rows(search: Search, rows: int, what: str, copies: int = 1) -> None:
    _memory.require(rows * (8 + 4 * len(search.tracks)) * copies, what, _LIST_REMEDY)


def _known_sizes(search: Search, threshold: float | None, jobs: list[core.Job]) -> Ints:
    """The coincidences of each of the first detector's triggers, if the list is long and they are cheap to count.

    Otherwise it is empty. With them, a list that cannot fit is refused at once and with its exact size.
    """
    unknown = np.zeros(0, np.int64)
    if len(search.tracks) != 2 or not search.counts_without_visits(threshold is not None) or search.schedule.signed:
        return unknown
    visits = sum(map(search.expected_pairs, jobs))
    dense = threshold is None and visits > _PAIRS_WORTH_A_COUNT * sum(map(len, search.detectors.values()))
    if not dense and _memory.fits(visits * 16):
        return unknown
    counts = [np.zeros(len(triggers), np.int64) for triggers in search.detectors.values()]
    with _parallel.observing(None):
        totals(search, None if threshold is None else [threshold], counts)
    return counts[0]


def _sizes(
    search: Search, job: core.Job, floor: float, known: Ints, tasks: list[_tasks.ScanTask], threads: int, before: int
) -> list[int]:
    sizes = [0] * len(tasks)
    sizers: list[core.Sizer] = []

    def new_sizer(poll: _parallel.Poll) -> core.Sizer:
        def give_up_if_too_long() -> None:
            poll()
            seen = before + sum(sizer.size for sizer in sizers)
            _require_rows(search, seen, f"the first {seen} coincidences alone")

        sizer = core.Sizer(job, floor, known, give_up_if_too_long)
        sizers.append(sizer)
        return sizer

    def measure(sizer: core.Sizer, index: int) -> None:
        start = sizer.size
        sizer.scan(*tasks[index])
        sizes[index] = sizer.size - start

    _parallel.run(range(len(tasks)), new_sizer, measure, threads)
    sizers.clear()  # they and their callbacks hold each other
    return sizes


def _collect(search: Search, threshold: float | None) -> list[Rows]:
    pieces: list[Events] = []
    seen = checked = 0
    lock = threading.Lock()

    def receive(events: Events) -> None:
        nonlocal seen, checked
        with lock:
            pieces.append(events)
            seen += len(events.rows)
            if seen > 1.1 * checked:
                checked = seen
                _require_rows(search, seen, f"the first {seen} coincidences alone", copies=3)

    stream(search, threshold, lambda poll: receive)
    pieces.sort(key=lambda events: events.order)
    rows = [np.zeros((0, len(search.tracks) + 2), np.int64), *(events.rows for events in pieces)]
    index = [np.concatenate([own[:, 2 + d] for own in rows], dtype=np.int32) for d in range(len(search.tracks))]
    return [np.concatenate([own[:, 1] for own in rows]), *index]
