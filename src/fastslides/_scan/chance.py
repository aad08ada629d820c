"""What slides say about the count that chance alone would give at zero lag."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from .._util.types import Bools, Floats, Ints

#: A variance measured in n independent slides is widened by 1 + this / n, as Student's law would 4 sigma out.
_WIDENING = 10.0
#: Below this, SciPy's tail is about to underflow.
_SMALLEST_FLOAT = 1e-280
#: Stands in for a zero that must be divided by, or that SciPy refuses.
_NOT_ZERO = 1e-9
#: Counts are whole numbers, so a slide that ties with zero lag reaches it, whatever the rounding.
_HALF_A_COUNT = 0.5
#: A stretch is a bunch if evenly spread triggers would have one so busy less often than this.
_CHANCE_OF_NO_BUNCH = 0.01


class Chance(NamedTuple):
    """One value for each trial."""

    expected: Floats
    error: Floats
    log10_p: Floats
    extrapolated: Bools


class Bunching(NamedTuple):
    """Of the number of primary triggers in a window placed at random. Both are 1 for Poisson triggers."""

    spread: Floats  # its variance over its mean
    skew: Floats  # its third central moment over its variance


def bunching_of(ticks: Ints, windows: Ints, livetime: int) -> Bunching:
    """By window, for these sorted triggers."""
    ratios = []
    for window in windows.tolist():
        edges = np.concatenate([ticks, ticks + 2 * window + 1])
        order = np.argsort(edges, kind="stable")
        inside = np.cumsum(np.where(order < len(ticks), 1.0, -1.0))
        shares = np.diff(edges[order]) / livetime
        shares = np.append(shares, max(1 - shares.sum(), 0))  # before the first window and after the last
        mean = np.average(inside, weights=shares)
        second, third = (np.average((inside - mean) ** power, weights=shares) for power in (2, 3))
        ratios.append((second / mean, third / second if second else 1.0))
    return Bunching(*np.maximum(ratios, 1.0).T)


def chance_of(counts: Floats, slid: Floats, exposures: Floats, nearest: slice, bunching: Bunching) -> Chance:
    """Judge the zero-lag `counts` of several trials.

    `slid` is by trial and slide, in order of shift. `exposures` are the slides' livetimes over that of zero lag, and
    positive. `nearest` are the slides with the shortest shifts. `bunching` makes up for the large, rare bunches that
    the slides may never meet.
    """
    slides, exposure = len(exposures), exposures.sum()
    expected, residuals = _fit(slid, exposures)

    # 1. The mean. Rates that change together within the slides' reach raise the shortest shifts, and zero lag too.
    mean = np.maximum(expected, slid[:, nearest].sum(axis=1) / exposures[nearest].sum())
    mean += bunching.spread / exposure  # as if one more bunch had been met

    # 2. The variance. Neighbouring slides meet the same bunches, and so tell less than their number says.
    squares = np.einsum("ij,ij->i", residuals, residuals)
    products = np.einsum("ij,ij->i", residuals[:, 1:], residuals[:, :-1])
    likeness = np.maximum(products, 0) / np.maximum(squares, _NOT_ZERO)
    independent = np.maximum(slides * (1 - likeness) / (1 + likeness), 1)
    variance = np.maximum(squares / exposure * slides / max(slides - 1, 1), bunching.spread * mean)
    variance *= 1 + _WIDENING / independent

    # 3. The tail. Bunches of very unequal size make it longer. A law of smaller mean, moved up by the rest, does too.
    varying = np.minimum(mean, 2 * variance / (bunching.skew + 1))
    log10_p = log10_tail(counts - (mean - varying), varying, variance)

    # 4. No law may overrule the slides themselves.
    floor = _log10_share_reaching(counts, expected, residuals, exposures)
    return Chance(expected, np.sqrt(variance), np.maximum(log10_p, floor), np.isinf(floor) & (counts > 0))


def count_without_bunch(ticks: Ints, length: int, livetime: int) -> float:
    """The number of these sorted triggers if their busiest stretch of this `length` were as usual, if it is a bunch."""
    from scipy.special import pdtrc

    followers = (ticks.searchsorted(ticks + length, "right") - np.arange(1, len(ticks) + 1)).max()
    usual = len(ticks) * length / livetime
    if not followers or len(ticks) * pdtrc(followers - 1, usual) > _CHANCE_OF_NO_BUNCH:
        return len(ticks)
    return float(len(ticks) - max(followers - math.floor(usual), 0))


def corrected(log10_p: Any, trial_count: int) -> Any:
    """For having looked so many times, by Bonferroni's rule."""
    return np.minimum(log10_p + np.log10(max(trial_count, 1)), 0.0)


def least_log10_p(counts: Floats, slid: Floats, exposures: Floats) -> float:
    """What no trial's p-value from `chance_of` is below. It is step 4 alone, and far cheaper than the whole."""
    return float(_log10_share_reaching(counts, *_fit(slid, exposures), exposures).min())


def _fit(slid: Floats, exposures: Floats) -> tuple[Floats, Floats]:
    """The count that the slides expect of zero lag, and how far each slide is from its share of that."""
    expected = slid.sum(axis=1) / exposures.sum()
    return expected, slid - expected[:, None] * exposures


def _log10_share_reaching(counts: Floats, expected: Floats, residuals: Floats, exposures: Floats) -> Floats:
    """Of the slides, with zero lag as one more, that are as far above their mean as zero lag. -inf if no slide is."""
    excess = counts - _HALF_A_COUNT - expected
    reached = np.count_nonzero(residuals >= excess[:, None] * np.sqrt(exposures), axis=1)
    return np.where(reached > 0, np.log10((reached + 1) / (len(exposures) + 1)), -np.inf)


def log10_tail(counts: Floats, mean: Floats, variance: Floats) -> Floats:
    """Of the chance of at least `counts` under a negative binomial law. The variance must exceed the mean."""
    from scipy.special import betainc, betaln

    shape, odds = mean**2 / (variance - mean), 1 - mean / variance
    tail = np.where(counts > 0, betainc(np.maximum(counts, _NOT_ZERO), shape, odds), 1.0)
    result: Floats = np.log10(np.maximum(tail, _SMALLEST_FLOAT))
    if (far := tail < _SMALLEST_FLOAT).any():
        # So far out, each term is a nearly constant share of the one before.
        k, r, q = counts[far], shape[far], odds[far]
        first = k * np.log(q) + r * np.log1p(-q) - np.log(k) - betaln(k, r)
        result[far] = (first - np.log1p(-q * (k + r) / (k + 1))) / math.log(10)
    return result
