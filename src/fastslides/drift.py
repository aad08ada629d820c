"""Whether the background depends on the size of the shift, as it does when the noise drifts."""

from __future__ import annotations

import dataclasses
import itertools
import math
from typing import NamedTuple

import numpy as np

from ._engine.prepared import Prepared
from ._engine.totals import totals
from ._model.slide_table import widest_strides
from ._util import parallel
from ._util.types import Floats, Ints, Table
from .errors import InputError

FIRES_BELOW = 0.01
_SHORT_SHARE = 1 / 8  # of the largest shift


@dataclasses.dataclass(frozen=True, repr=False)
class Drift:
    """From `Network.drift`.

    Short shifts are the eighth of each ring's slides nearest to zero lag, and long shifts are the rest.

    Attributes
    ----------
    shift, rate, rate_error
        For bins of slides, the central shift in seconds (between the detectors that part fastest, the short
        way round), and the rate with its error in hertz.
        The bins share triggers, so their errors are far from independent.
    short_rate, long_rate
        Hertz. Each ring has the same weight in both, so rings that differ in rate do not count as drift.
    sigma
        ``short_rate - long_rate`` in standard errors of that difference, which allow for shared triggers.
    """

    shift: Floats
    rate: Floats
    rate_error: Floats
    short_rate: float
    long_rate: float
    sigma: float

    @property
    def p_value(self) -> float:
        """The chance of so large a difference, either way, in steady noise."""
        return math.erfc(abs(self.sigma) / math.sqrt(2))

    @property
    def drifting(self) -> bool:
        """Whether `p_value` is below 1%."""
        return self.p_value < FIRES_BELOW

    def to_table(self) -> Table:
        """The columns ``shift``, ``rate`` and ``rate_error``."""
        return {"shift": self.shift, "rate": self.rate, "rate_error": self.rate_error}

    def __str__(self) -> str:
        facts = f"short shifts give {self.short_rate:.4g} Hz and long ones {self.long_rate:.4g} Hz"
        facts += f" ({self.sigma:+.1f} sigma)"
        if self.drifting:
            return f"{facts}: the noise drifts; give `block`, shorter than the drift, to keep shifts short"
        return f"{facts}: no sign of drift"

    def __repr__(self) -> str:
        return f"<Drift: {self}>"


class _Band(NamedTuple):
    """The slides with shifts of some sizes."""

    counts: Floats  # by ring
    livetimes: Floats  # by ring, in seconds
    per_trigger: Floats  # all detectors' rows, one after the other
    variance: float


def measure_drift(prepared: Prepared, threshold: float | None, bins: int) -> Drift:
    slide_table = prepared.slide_table
    if slide_table.strides is None:
        raise InputError("the drift check needs regular slides: give Slides.regular(...)")
    speeds = widest_strides(slide_table.strides, slide_table.rings)
    # Shifts grow with k from 0, and again as k falls from `far_zero`, where a ring comes round to zero lag.
    far_zero = (slide_table.rings.lengths + speeds // 2) // speeds * slide_table.circular
    largest = np.minimum(slide_table.last, far_zero // 2) if slide_table.circular else slide_table.last

    def band(low: Ints, high: Ints) -> _Band:
        mirrored = np.minimum(high, (far_zero - 1) // 2) if slide_table.circular else high
        near = _measure(prepared, threshold, low + 1, high)
        far = _measure(prepared, threshold, far_zero - mirrored, far_zero - low - 1)
        variance = near.variance + far.variance + 2 * float((near.per_trigger * far.per_trigger).sum())
        return _Band(
            near.counts + far.counts,
            near.livetimes + far.livetimes,
            near.per_trigger + far.per_trigger,
            variance,
        )

    rows = []
    edges = np.linspace(0, float((largest * speeds).max(initial=0)), bins + 1)
    for done, (low, high) in enumerate(itertools.pairwise(edges)):
        with parallel.observing(None):
            part = band(*(np.minimum(edge // speeds, largest).astype(np.int64) for edge in (low, high)))
        parallel.report((done + 1) / (bins + 2))
        if seconds := part.livetimes.sum():
            shift = (low + high) / 2 * slide_table.timing.tick
            rows.append((shift, part.counts.sum() / seconds, math.sqrt(part.variance) / seconds))
    divide = np.ceil(largest * _SHORT_SHARE).astype(np.int64)
    with parallel.observing(None):
        verdict = _compare(prepared, band(np.zeros_like(divide), divide), band(divide, largest))
    shifts, rates, errors = np.array(rows).reshape(-1, 3).T
    return Drift(shifts, rates, errors, *verdict)


def _measure(prepared: Prepared, threshold: float | None, first: Ints, last: Ints) -> _Band:
    slide_table = prepared.slide_table.narrowed(first, last)
    per_trigger = [np.zeros((1, len(triggers)), np.int64) for triggers in prepared.detectors.values()]
    sums = totals(prepared.with_slides(slide_table), None if threshold is None else [threshold], per_trigger)
    livetimes = np.array(slide_table.livetimes()[0], np.float64) * slide_table.timing.tick
    counts = sums.ring_counts[:, 0].astype(np.float64)
    return _Band(counts, livetimes, np.concatenate(per_trigger, axis=None, dtype=np.float64), float(sums.variances[0]))


def _compare(prepared: Prepared, short: _Band, long: _Band) -> tuple[float, float, float]:
    """The two rates, and their difference in standard errors."""
    both = np.maximum(short.livetimes + long.livetimes, np.finfo(float).tiny)
    short_weight, long_weight = long.livetimes / both, short.livetimes / both
    exposure = float((short_weight * short.livetimes).sum())
    if not exposure:
        raise InputError("the drift check needs both short and long shifts with livetime: give more slides")
    short_count, long_count = float(short_weight @ short.counts), float(long_weight @ long.counts)

    # A weighted count has the variance: the sum, over pairs that share a trigger, of the weights' product.
    ticks = np.concatenate([triggers.ticks for triggers in prepared.detectors.values()])
    ring = prepared.slide_table.rings.starts.searchsorted(ticks, "right") - 1
    plus, minus = short_weight[ring], long_weight[ring]
    alone = float(short_weight**2 @ short.counts + long_weight**2 @ long.counts)
    shared = (plus * short.per_trigger - minus * long.per_trigger) ** 2
    shared -= plus**2 * short.per_trigger + minus**2 * long.per_trigger
    variance = alone + max(float(shared.sum()), 0)
    sigma = (short_count - long_count) / math.sqrt(variance) if variance else 0.0
    return short_count / exposure, long_count / exposure, sigma
