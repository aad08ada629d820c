"""Measures the background against the size of the shift."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._bunches.totals import BunchedTotals
from .._engine.count.totals import totals
from .._engine.prepare.prepared import PreparedNetwork
from .._model.slide_table import widest_strides
from .._model.thinned_slides import ThinnedSlides
from .._util import parallel
from .._util.types import Floats, Ints
from ..errors import InputError

_SHORT_SHARE = 1 / 8  # of the largest shift


class _Run(NamedTuple):
    """Consecutive slides, with k from `first` to `last`. All but `on_triggers` is by ring."""

    first: Ints
    last: Ints
    counts: Floats
    variances: Floats
    livetimes: Floats  # seconds
    on_triggers: list[Ints]  # by detector and input row


def measure_drift(
    prepared: PreparedNetwork, threshold: float | None, bins: int, bunched: BunchedTotals | None
) -> tuple[Floats, Floats, Floats, float, float, float]:
    """The fields of a `Drift`."""
    table = prepared.slide_table
    if table.strides is None:
        raise InputError("the drift check needs regular slides, not explicit offsets: give a `step`")
    meter = _Meter(prepared, threshold, bunched)
    speeds = widest_strides(table.strides, table.rings)
    # Shifts grow with k from 0, and again as k falls from `far_zero`, where a ring comes round to zero lag.
    far_zero = (table.rings.lengths + speeds // 2) // speeds * table.circular
    largest = np.minimum(table.last, far_zero // 2) if table.circular else table.last

    def band(low: Ints, high: Ints) -> list[_Run]:
        mirrored = np.minimum(high, (far_zero - 1) // 2) if table.circular else high
        return [meter.run(low + 1, high), meter.run(far_zero - mirrored, far_zero - low - 1)]

    rows, ones = [], np.ones(len(largest))
    edges = np.linspace(0, float((largest * speeds).max(initial=0)), bins + 1)
    for done, (low, high) in enumerate(itertools.pairwise(edges)):
        with parallel.quietly():
            runs = band(*(np.minimum(edge // speeds, largest).astype(np.int64) for edge in (low, high)))
            if seconds := sum(run.livetimes.sum() for run in runs):
                count, error = meter.weighted_count(runs, [ones, ones])
                rows.append(((low + high) / 2 * table.timing.tick, count / seconds, error / seconds))
        parallel.report((done + 1) / (bins + 2))
    divide = np.ceil(largest * _SHORT_SHARE).astype(np.int64)
    with parallel.quietly():
        verdict = _compare(meter, band(np.zeros_like(divide), divide), band(divide, largest))
    shifts, rates, errors = np.array(rows).reshape(-1, 3).T
    return shifts, rates, errors, *verdict


def _compare(meter: _Meter, short: list[_Run], long: list[_Run]) -> tuple[float, float, float]:
    """The two rates, and their difference in standard errors."""
    short_time, long_time = (one.livetimes + other.livetimes for one, other in (short, long))
    both = np.maximum(short_time + long_time, np.finfo(float).tiny)
    plus, minus = long_time / both, short_time / both
    exposure = float(plus @ short_time)
    if not exposure:
        raise InputError("the drift check needs both short and long shifts with livetime: give more slides")
    difference, error = meter.weighted_count([*short, *long], [plus, plus, -minus, -minus])
    short_count, long_count = plus @ (short[0].counts + short[1].counts), minus @ (long[0].counts + long[1].counts)
    return float(short_count) / exposure, float(long_count) / exposure, difference / error if error else 0.0


class _Meter:
    def __init__(self, prepared: PreparedNetwork, threshold: float | None, bunched: BunchedTotals | None) -> None:
        self._prepared, self._thresholds = prepared, None if threshold is None else [threshold]
        starts = prepared.slide_table.rings.starts
        self._rings = [
            np.maximum(starts.searchsorted(triggers.ticks, "right") - 1, 0) for triggers in prepared.detectors.values()
        ]
        self._variances: dict[bytes, Floats] = {}
        self._bunched = bunched
        if bunched:
            with parallel.quietly():
                counts, slides = (
                    totals(prepared, self._thresholds).ring_counts,
                    ThinnedSlides.all_of(prepared.slide_table),
                )
            again = bunched.counted_again(counts, slides, self._thresholds or [-math.inf]) / np.maximum(counts, 1)
            self._again_per_event = again[:, 0]

    def run(self, first: Ints, last: Ints) -> _Run:
        table = self._prepared.slide_table.narrowed(first, last)
        counts = [np.zeros((1, len(rings)), np.int64) for rings in self._rings]
        sums = totals(self._prepared.with_slides(table), self._thresholds, counts)
        livetimes = np.array(table.livetimes()[0], np.float64) * table.timing.tick
        by_ring = sums.ring_counts[:, 0].astype(np.float64), sums.ring_variances[:, 0], livetimes
        return _Run(first, np.maximum(last, first - 1), *by_ring, [by_threshold[0] for by_threshold in counts])

    def weighted_count(self, runs: Sequence[_Run], weights: Sequence[Floats]) -> tuple[float, float]:
        """With its error. The variance is the sum, over pairs of events that share a trigger, of both weights."""
        weighted = list(zip(runs, weights, strict=True))
        alone = sum(weight**2 @ run.counts for run, weight in weighted)
        variance = sum(weight**2 @ run.variances for run, weight in weighted)
        for (one, weight), (other, other_weight) in itertools.combinations(weighted, 2):
            variance += 2 * (weight * other_weight) @ self._shared(one, other)
        if self._bunched and alone:
            on_triggers = [
                np.sum([weight[rings] * run.on_triggers[d] for run, weight in weighted], axis=0)
                for d, rings in enumerate(self._rings)
            ]
            again = self._again_per_event * sum(weight**2 * run.counts for run, weight in weighted)
            variance = max(variance, self._bunched.counter.once(self._bunched.pairs(on_triggers)[0], again).sum())
        # In a difference the shared triggers cancel, and by chance may more than cancel.
        return float(sum(weight @ run.counts for run, weight in weighted)), math.sqrt(max(variance, alone))

    def _shared(self, one: _Run, other: _Run) -> Floats:
        """By ring, the pairs of an event from each run that share a trigger."""
        strides = self._prepared.slide_table.strides
        assert strides is not None
        if len(set(strides.tolist())) == len(strides):  # events of two slides then share one trigger at most
            products = (mine * theirs for mine, theirs in zip(one.on_triggers, other.on_triggers, strict=True))
            by_detector = map(np.bincount, self._rings, products, itertools.repeat(len(one.counts)))
            return np.asarray(np.sum(list(by_detector), axis=0)[: len(one.counts)], np.float64)
        # Take the slides from the start of the one to the end of the other, with and without each.
        start, end = np.minimum(one.first, other.first), np.maximum(one.last, other.last)
        after, before = np.minimum(one.last, other.last) + 1, np.maximum(one.first, other.first) - 1
        variance = self._variance_of
        return (variance(start, end) - variance(start, before) - variance(after, end) + variance(after, before)) / 2

    def _variance_of(self, first: Ints, last: Ints) -> Floats:
        key = first.tobytes() + last.tobytes()
        if key not in self._variances:
            self._variances[key] = self.run(first, last).variances
        return self._variances[key]
