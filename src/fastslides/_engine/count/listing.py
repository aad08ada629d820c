"""Counts by slide, and lists of coincidences."""

from __future__ import annotations

import functools
import itertools
import math
import threading

import numpy as np

from ..._util import memory, parallel
from ..._util.compiled import core
from ..._util.types import Floats, Ints, Rows
from ...events import Coincidences
from ..prepare.prepared import PreparedNetwork
from .counting import Tallies, count_cells
from .methods import calls_back, counts_pairs, probes
from .streaming import Events, StreamMethod, stream, stream_probes, stream_visits
from .sweeps import plan_visits
from .tasks import Visits, refusing_crowds

_SHORT_LIST = 1 << 22  # rows that are cheaper to copy than to find twice
_GROWTH_BETWEEN_CHECKS = 1.1  # of a list, as asking for the free memory reads files
_MEASURING_SHARES = (0.3, 0.9)  # of the time, if the first pass only counts and if it writes too
_LIST_REMEDY = "use background or per_slide, which hold no list, or ask for fewer slides or a threshold"


class TooManyError(Exception):
    """A list would be longer than its caller allowed."""


def counts_by_slide(prepared: PreparedNetwork, threshold: float | None) -> Ints:
    counts = np.zeros(prepared.slide_table.count, np.int64)
    if calls_back(prepared, threshold is not None):
        lock = threading.Lock()

        def receive(events: Events) -> None:
            with lock:
                np.add.at(counts, events.rows[:, 1] - 1, 1)

        stream(prepared, threshold, lambda poll: receive)
        return counts

    least_sum = prepared.least_sum(threshold)
    visits = plan_visits(prepared, least_sum)
    make = functools.partial(core.SlideCounter, visits.cell_table, least_sum, len(counts))
    with refusing_crowds(prepared.slide_table.timing):
        for counter in parallel.run(visits.tasks, make, lambda counter, task: counter.visit(*task), visits.threads):
            counter.add_to(counts)
    return counts


def coincidences_of(
    prepared: PreparedNetwork, threshold: float | None, is_zero_lag: bool = False, most: float = math.inf
) -> Coincidences:
    columns, ranks = list_coincidences(prepared, threshold, most)
    events = Coincidences(
        prepared.detectors, prepared.slide_table, prepared.ranking, columns, is_zero_lag, prepared.equal
    )
    if ranks is not None:
        events.rank = ranks
    return events


def list_coincidences(
    prepared: PreparedNetwork, threshold: float | None, most: float = math.inf
) -> tuple[list[Rows], Floats | None]:
    """The slide numbers, then each detector's input rows; and the ranks, if they were worked out on the way.

    The order does not depend on the threads. Raises TooManyError, early if it can, when there are more than `most`.
    """
    if (is_probed := probes(prepared, threshold)) or calls_back(prepared, threshold is not None):
        return _collect(prepared, threshold, most, stream_probes if is_probed else stream_visits)
    least_sum = prepared.least_sum(threshold)
    visits = plan_visits(prepared, least_sum)
    countable = len(prepared.ordered) == 2 and counts_pairs(prepared)
    if countable and not memory.fits(16 * min(visits.pairs, most)):
        tallies = Tallies(prepared, [least_sum], None)
        with parallel.quietly():  # to refuse at once, and with the exact size
            count_cells(prepared, threshold is not None, tallies)
        total = tallies.totals().counts[0]
        _require_rows(prepared, total, most, f"the list of {total} coincidences")
    surely_long = countable and visits.pairs > _SHORT_LIST * (1 if threshold is None else 4)
    likely = 2 * visits.pairs + sum(len(triggers.times) for triggers in prepared.ordered)
    capacity = 0 if surely_long else int(min(most, likely, 2 * _SHORT_LIST / visits.threads))
    with refusing_crowds(prepared.slide_table.timing):
        return _list_visits(prepared, visits, least_sum, capacity, most), None


def _list_visits(prepared: PreparedNetwork, visits: Visits, least_sum: float, capacity: int, most: float) -> list[Rows]:
    """Each thread writes up to `capacity` rows, and then only counts. The tasks that did not fit are run again."""
    sizes = [0] * len(visits.tasks)
    written: dict[int, list[Rows]] = {}
    listers: list[core.Lister] = []
    measuring_share = _MEASURING_SHARES[capacity > 0]

    def new_columns(size: int) -> list[Rows]:
        return [np.empty(size, np.int64), *(np.empty(size, np.int32) for _ in prepared.ordered)]

    def new_lister(poll: parallel.Poll) -> core.Lister:
        def give_up_if_too_long() -> None:
            poll()
            seen = sum(lister.size for lister in listers)
            _require_rows(prepared, seen, most, f"the first {seen} coincidences alone")

        lister = core.Lister(visits.cell_table, least_sum, give_up_if_too_long)
        lister.write_to(new_columns(capacity))
        listers.append(lister)
        return lister

    def measure(lister: core.Lister, task: int) -> None:
        start = lister.size
        lister.visit(*visits.tasks[task])
        sizes[task] = lister.size - start
        if lister.size <= capacity or not sizes[task]:
            written[task] = [column[start : lister.size] for column in lister.columns]

    try:
        with parallel.as_share(0, measuring_share):
            first, *others = parallel.run(range(len(sizes)), new_lister, measure, visits.threads)
    finally:
        listers.clear()  # they and their callbacks hold each other
    places = [0, *itertools.accumulate(sizes)]
    _require_rows(prepared, places[-1], most, f"the list of {places[-1]} coincidences")
    if not others and capacity / 8 < places[-1] <= capacity:  # it is all in one place, with little to spare
        return [column[: places[-1]] for column in first.columns]
    columns = new_columns(places[-1])

    def fill(lister: core.Lister, task: int) -> None:
        targets = [column[places[task] : places[task + 1]] for column in columns]
        if task in written:
            for target, source in zip(targets, written.pop(task), strict=True):
                target[:] = source
        else:
            lister.write_to(targets)
            lister.visit(*visits.tasks[task])

    threads = visits.threads if len(written) < len(sizes) else parallel.usable_threads(5 * places[-1], visits.threads)
    with parallel.as_share(measuring_share, 1):
        make = functools.partial(core.Lister, visits.cell_table, least_sum)
        parallel.run([task for task, size in enumerate(sizes) if size], make, fill, threads)
    return columns


def _require_rows(
    prepared: PreparedNetwork, rows: int, most: float, what: str, copies: int = 1, with_ranks: bool = False
) -> None:
    if rows > most:
        raise TooManyError
    memory.require(rows * (8 + 4 * len(prepared.ordered) + (8 if with_ranks else 0)) * copies, what, _LIST_REMEDY)


def _collect(
    prepared: PreparedNetwork, threshold: float | None, most: float, method: StreamMethod
) -> tuple[list[Rows], Floats | None]:
    """Join what is streamed."""
    nothing: list[Rows] = [np.zeros(0, np.int64), *(np.zeros(0, np.int32) for _ in prepared.ordered)]
    no_ranks = np.zeros(0)
    parts: list[tuple[int, list[Rows], Floats]] = [(-1, nothing, no_ranks)]
    seen = checked = 0
    lock = threading.Lock()

    def receive(events: Events) -> None:
        nonlocal seen, checked
        columns = [column.astype(empty.dtype) for column, empty in zip(events.rows.T[1:], nothing, strict=True)]
        with lock:
            parts.append((events.order, columns, no_ranks if threshold is None else events.ranks))
            seen += len(events.rows)
            if seen > min(_GROWTH_BETWEEN_CHECKS * checked, most):
                checked = seen
                _require_rows(
                    prepared,
                    seen,
                    most,
                    f"the first {seen} coincidences alone",
                    copies=2,
                    with_ranks=threshold is not None,
                )

    method(prepared, threshold, lambda poll: receive)
    parts.sort(key=lambda part: part[0])
    _, batches, ranks = zip(*parts, strict=True)
    columns = [np.concatenate(same_column) for same_column in zip(*batches, strict=True)]
    return columns, None if threshold is None else np.concatenate(ranks)
