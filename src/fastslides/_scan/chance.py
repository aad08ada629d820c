"""What slides say about the count that chance alone would give at zero lag."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._util.types import Bools, Floats, Ints

#: A variance measured in n independent slides is widened by 1 + this / n, as Student's law would 4 sigma out.
_WIDENING = 10.0
_SMALLEST_FLOAT = 1e-280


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
    expected = slid.sum(axis=1) / exposure
    residuals = slid - expected[:, None] * exposures
    squares = np.einsum("ij,ij->i", residuals, residuals)
    # Neighbouring slides meet the same bunches, and so tell less than their number says.
    likeness = np.maximum(np.einsum("ij,ij->i", residuals[:, 1:], residuals[:, :-1]), 0) / np.maximum(squares, 1e-9)
    independent = np.maximum(slides * (1 - likeness) / (1 + likeness), 1)
    # Rates that change together within the slides' reach raise the shortest shifts, and zero lag with them.
    mean = np.maximum(expected, slid[:, nearest].sum(axis=1) / exposures[nearest].sum())
    mean += bunching.spread / exposure  # as if one more bunch had been met
    variance = np.maximum(squares / exposure * slides / max(slides - 1, 1), bunching.spread * mean)
    variance *= 1 + _WIDENING / independent

    reached = np.count_nonzero(residuals >= (counts - 0.5 - expected)[:, None] * np.sqrt(exposures), axis=1)
    # Bunches of very unequal size have a longer tail. A law of smaller mean, moved up by the rest, has it too.
    varying = np.minimum(mean, 2 * variance / (bunching.skew + 1))
    log10_p = log10_tail(counts - (mean - varying), varying, variance)
    log10_p = np.where(reached > 0, np.maximum(log10_p, np.log10((reached + 1) / (slides + 1))), log10_p)
    return Chance(expected, np.sqrt(variance), log10_p, (reached == 0) & (counts > 0))


def log10_tail(counts: Floats, mean: Floats, variance: Floats) -> Floats:
    """Of the chance of at least `counts` under a negative binomial law. The variance must exceed the mean."""
    from scipy.special import betainc, betaln

    shape, odds = mean**2 / (variance - mean), 1 - mean / variance
    tail = np.where(counts > 0, betainc(np.maximum(counts, 1e-9), shape, odds), 1.0)
    result: Floats = np.log10(np.maximum(tail, _SMALLEST_FLOAT))
    if (far := tail < _SMALLEST_FLOAT).any():
        # So far out, each term is a nearly constant share of the one before.
        k, r, q = counts[far], shape[far], odds[far]
        first = k * np.log(q) + r * np.log1p(-q) - np.log(k) - betaln(k, r)
        result[far] = (first - np.log1p(-q * (k + r) / (k + 1))) / math.log(10)
    return result
