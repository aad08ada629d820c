"""Counts by slide, and lists of coincidences."""

from __future__ import annotations

import functools
import itertools
import math
import threading

import numpy as np

from .._util import memory, parallel
from .._util.compiled import core
from .._util.types import Ints, Rows
from ..events import Coincidences
from .methods import Method, choose_method
from .prepared import Prepared
from .strata import Scan, plan_scans
from .streaming import Events, stream
from .tasks import ScanTask, expected_pairs
from .totals import totals

_PAIRS_WORTH_A_COUNT = 100  # for each trigger
_LIST_REMEDY = "use background or per_slide, which hold no list, or ask for fewer slides or a threshold"


class TooManyError(Exception):
    """A list would be longer than its caller allowed."""


def counts_by_slide(prepared: Prepared, threshold: float | None) -> Ints:
    counts = np.zeros(prepared.slide_table.count, np.int64)
    if choose_method(prepared, threshold is not None) is Method.CALL_BACK:
        lock = threading.Lock()

        def receive(events: Events) -> None:
            with lock:
                np.add.at(counts, events.rows[:, 1] - 1, 1)

        stream(prepared, threshold, lambda poll: receive)
        return counts

    least_sum = prepared.least_sum(threshold)
    for scan in plan_scans(prepared, least_sum):
        make = functools.partial(core.SlideCounter, scan.cells, least_sum, scan.leading_only, len(counts))
        for counter in parallel.run(scan.tasks, make, lambda counter, task: counter.scan(*task), scan.threads):
            counter.add_to(counts)
    return counts


def coincidences_of(
    prepared: Prepared, threshold: float | None, is_zero_lag: bool = False, most: float = math.inf
) -> Coincidences:
    columns = list_coincidences(prepared, threshold, most)
    return Coincidences(
        prepared.detectors, prepared.slide_table, prepared.ranking, columns, is_zero_lag, prepared.equal
    )


def list_coincidences(prepared: Prepared, threshold: float | None, most: float = math.inf) -> list[Rows]:
    """The slide numbers, then each detector's input rows. The order does not depend on the threads.

    Raises TooManyError, early if it can, when there are more than `most`.
    """
    if choose_method(prepared, threshold is not None) is Method.CALL_BACK:
        return _collect(prepared, threshold, most)
    least_sum = prepared.least_sum(threshold)
    scans = plan_scans(prepared, least_sum)
    known = _known_sizes(
        prepared, threshold, sum(expected_pairs(prepared.slide_table, scan.cells) for scan in scans), most
    )

    # The tasks are run twice: once to size the list and find where each writes, and once to fill it.
    sizes: list[list[int]] = []
    with parallel.as_share(0, 0.3):
        for scan in scans:
            sizes.append(_sizes(prepared, scan, least_sum, known, sum(map(sum, sizes)), most))
    total = sum(map(sum, sizes))
    _require_rows(prepared, total, most, f"the list of {total} coincidences")
    slides, index = np.empty(total, np.int64), [np.empty(total, np.int32) for _ in prepared.ordered]
    places = itertools.pairwise(itertools.accumulate(itertools.chain([0], *sizes)))

    def fill(lister: core.Lister, placed: tuple[ScanTask, tuple[int, int]]) -> None:
        task, (lister.at, lister.end) = placed
        lister.scan(*task)

    with parallel.as_share(0.3, 1):
        for scan in scans:
            make = functools.partial(core.Lister, scan.cells, least_sum, scan.leading_only, slides, index)
            parallel.run(list(zip(scan.tasks, places, strict=False)), make, fill, scan.threads)
    return [slides, *index]


def _require_rows(prepared: Prepared, rows: int, most: float, what: str, copies: int = 1) -> None:
    if rows > most:
        raise TooManyError
    memory.require(rows * (8 + 4 * len(prepared.ordered)) * copies, what, _LIST_REMEDY)


def _known_sizes(prepared: Prepared, threshold: float | None, visits: float, most: float) -> Ints:
    """The coincidences of each of the first detector's triggers, if the list is long and they are cheap to count.

    Otherwise it is empty. With them, a list that cannot fit is refused at once and with its exact size.
    """
    unknown = np.zeros(0, np.int64)
    counted = choose_method(prepared, threshold is not None) < Method.VISIT
    if len(prepared.ordered) != 2 or not counted or prepared.slide_table.signed:
        return unknown
    dense = threshold is None and visits > _PAIRS_WORTH_A_COUNT * sum(map(len, prepared.detectors.values()))
    if not dense and memory.fits(visits * 16):
        return unknown
    counts = [np.zeros((1, len(triggers)), np.int64) for triggers in prepared.detectors.values()]
    with parallel.observing(None):
        total = totals(prepared, None if threshold is None else [threshold], counts).counts[0]
    _require_rows(prepared, total, most, f"the list of {total} coincidences")
    return counts[0].ravel() if dense else unknown


def _sizes(prepared: Prepared, scan: Scan, least_sum: float, known: Ints, before: int, most: float) -> list[int]:
    sizes = [0] * len(scan.tasks)
    sizers: list[core.Sizer] = []

    def new_sizer(poll: parallel.Poll) -> core.Sizer:
        def give_up_if_too_long() -> None:
            poll()
            seen = before + sum(sizer.size for sizer in sizers)
            _require_rows(prepared, seen, most, f"the first {seen} coincidences alone")

        sizer = core.Sizer(scan.cells, least_sum, scan.leading_only, known, give_up_if_too_long)
        sizers.append(sizer)
        return sizer

    def measure(sizer: core.Sizer, index: int) -> None:
        start = sizer.size
        sizer.scan(*scan.tasks[index])
        sizes[index] = sizer.size - start

    parallel.run(range(len(sizes)), new_sizer, measure, 1 if len(known) else scan.threads)
    sizers.clear()  # they and their callbacks hold each other
    return sizes


def _collect(prepared: Prepared, threshold: float | None, most: float) -> list[Rows]:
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
                _require_rows(prepared, seen, most, f"the first {seen} coincidences alone", copies=3)

    stream(prepared, threshold, lambda poll: receive)
    pieces.sort(key=lambda events: events.order)
    rows = [np.zeros((0, len(prepared.ordered) + 2), np.int64), *(events.rows for events in pieces)]
    index = [np.concatenate([own[:, 2 + d] for own in rows], dtype=np.int32) for d in range(len(prepared.ordered))]
    return [np.concatenate([own[:, 1] for own in rows]), *index]
