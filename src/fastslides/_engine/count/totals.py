"""The count and its variance, at one threshold or many, in bounded memory."""

from __future__ import annotations

import contextlib
import contextvars
import dataclasses
import itertools
import math
from collections.abc import Sequence

import numpy as np

from ..._statistics.totals import Totals
from ..._util import parallel
from ..._util.compiled import core
from ..._util.types import Ints
from ...errors import TooLargeError
from ..prepare.prepared import PreparedNetwork
from .counting import Tallies, count_cells
from .listing import TooManyError, list_coincidences
from .methods import Method, choose_method
from .streaming import Receiver, stream
from .sweeps import sweeps_by_trigger
from .tasks import divide_sweeps, refusing_crowds

_MOST_COUNTERS = 1 << 26  # of four bytes, one for each trigger and threshold, in one pass
_MOST_CORRECTIONS = 1 << 21  # listed coincidences
_CORRECTION_COST = 15.0  # nanoseconds for each trigger of one
_PAIRING_COST = 60.0  # for each trigger


def totals(
    prepared: PreparedNetwork, thresholds: Sequence[float] | None = None, per_trigger: Sequence[Ints] | None = None
) -> Totals:
    """`thresholds` ascend. Each detector's counts, by threshold and input row, are added to `per_trigger`."""
    method = choose_method(prepared, thresholds is not None)
    if thresholds and len(thresholds) > 1 and _counters(prepared, method) * len(thresholds) > _MOST_COUNTERS:
        half = len(thresholds) // 2
        low, high = (
            totals(prepared, thresholds[part], per_trigger and [counts[part] for counts in per_trigger])
            for part in (slice(half), slice(half, None))
        )
        return Totals.side_by_side([low, high])

    wanted = thresholds or [-math.inf]
    tallies = Tallies(
        prepared, wanted if method is Method.CALL_BACK else [*map(prepared.least_sum, wanted)], per_trigger
    )
    if method is Method.COUNT_AND_CORRECT:
        with contextlib.suppress(TooManyError, TooLargeError):  # visits hold no list, and can count crowds whole
            _count_and_correct(prepared, thresholds, tallies)
            return tallies.totals()
        method = choose_method(prepared, thresholds is not None, may_list=False)

    ranked = thresholds is not None or method is Method.COUNT_BY_THRESHOLDS
    if method is Method.CALL_BACK:
        _call_back(prepared, thresholds[0] if thresholds else None, tallies)
    elif method is Method.VISIT:
        _visit(prepared, ranked, None, tallies)
    elif len(left := count_cells(prepared, ranked, tallies)):
        _visit(prepared, ranked, left, tallies)
    return tallies.totals()


def _counters(prepared: PreparedNetwork, method: Method) -> int:
    """How many the method needs for each threshold."""
    if method is Method.COUNT_AND_CORRECT and prepared.slide_table.timing.min_detectors == 2:
        return 2 * (len(prepared.ordered) + 1) * sum(map(len, prepared.detectors.values()))
    if method is Method.COUNT_BY_THRESHOLDS:
        return int(prepared.cell_table(False).cell_sizes()[1].sum(axis=0).max(initial=0))
    return 0


def _call_back(prepared: PreparedNetwork, threshold: float | None, tallies: Tallies) -> None:
    def new_receiver(poll: parallel.Poll) -> Receiver:
        tally = tallies.new(poll)
        return lambda events: tally.add_events(events.detector, events.rows, events.ranks)

    stream(prepared, threshold, new_receiver, by_trigger=True)


def _visit(prepared: PreparedNetwork, ranked: bool, cells: Ints | None, tallies: Tallies) -> None:
    # Later detectors have more shared triggers to sort out, and should not be left to last.
    sweeps = sweeps_by_trigger(prepared.slide_table, reversed(range(len(prepared.ordered))))
    visits = divide_sweeps(prepared.slide_table, prepared.cell_table(ranked), sweeps, prepared.threads, cells)
    with refusing_crowds(prepared.slide_table.timing):
        parallel.run(
            visits.tasks,
            lambda poll: core.TallyVisitor(visits.cell_table, tallies.new(poll), poll),
            lambda visitor, task: visitor.visit(*task),
            visits.threads,
        )


def _count_and_correct(prepared: PreparedNetwork, thresholds: Sequence[float] | None, tallies: Tallies) -> None:
    """Nothing is added to `tallies` before the last step, which cannot be refused."""
    timing, terms = prepared.slide_table.timing, prepared.ranking.terms if thresholds else ()
    pairs_count, larger, threshold = timing.min_detectors == 2, prepared, thresholds[0] if thresholds else None
    if pairs_count:
        slide_table = dataclasses.replace(prepared.slide_table, timing=timing._replace(min_detectors=3))
        larger = dataclasses.replace(prepared, slide_table=slide_table)
        if any(column.min(initial=0) < 0 for column in terms):  # then a quiet triple can hide a loud pair
            threshold = None
    with parallel.as_share(0, 0.7):
        index = list_coincidences(larger, threshold, _MOST_CORRECTIONS)[0][1:]

    events = np.empty((len(index[0]), len(index) + 2), np.int64)
    for d, rows in enumerate(index):
        events[:, 2 + d] = rows
    ranks = core.sum_terms(index, terms) if terms else np.zeros(len(events))
    with parallel.as_share(0.7, 1):
        counts = _pairs_by_trigger(prepared, thresholds) if pairs_count else {}

    def correct(corrector: core.Corrector, detector: int) -> None:
        shape = (len(tallies.least_sums) * pairs_count, len(prepared.detectors[timing.names[detector]]))
        with_others = [counts[detector, d] for d in range(len(index)) if (detector, d) in counts]
        with_earlier = sum(with_others[:detector], np.zeros(shape, np.int64))
        corrector.add_detector(detector, sum(with_others[detector:], with_earlier), with_earlier)

    cell_table = prepared.cell_table(False)
    cost = _CORRECTION_COST * (len(events) * len(index) + sum(pairs.size for pairs in counts.values()))
    with parallel.quietly():
        parallel.run(
            range(len(index)),
            lambda poll: core.Corrector(cell_table, tallies.new(poll), events, ranks, terms),
            correct,
            parallel.usable_threads(cost, prepared.threads),
        )


def _pairs_by_trigger(prepared: PreparedNetwork, thresholds: Sequence[float] | None) -> dict[tuple[int, int], Ints]:
    """For detectors (a, b), the pairs that each trigger of a makes with those of b, by threshold and input row."""
    sizes, each = [len(triggers) for triggers in prepared.detectors.values()], len(thresholds or [None])
    counts = {(a, b): np.zeros((each, sizes[a]), np.int64) for a, b in itertools.permutations(range(len(sizes)), 2)}
    pairings = [(a, b) for a, b in counts if a < b]
    threads = min(parallel.usable_threads(_PAIRING_COST * sum(sizes), prepared.threads), len(pairings))

    def count(pair: tuple[int, int]) -> None:
        ordered = [triggers if d in pair else triggers.emptied() for d, triggers in enumerate(prepared.ordered)]
        per_trigger = [counts[pair if d <= pair[0] else pair[::-1]] for d in range(len(sizes))]
        alone = dataclasses.replace(prepared, ordered=ordered, threads=prepared.threads // threads)
        outside = contextvars.copy_context()
        with parallel.observing(lambda share: outside.run(parallel.poll)):  # to stop when the other threads do
            totals(alone, thresholds, per_trigger)

    parallel.map(count, pairings, threads)
    return counts
