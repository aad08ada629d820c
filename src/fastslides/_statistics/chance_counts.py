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


def bunch_sizes(ticks: Ints, windows: Ints, livetime: int) -> Floats:
    """By window, the variance over the mean of the number of these sorted triggers in a window placed at random."""
    sizes = np.ones(len(windows))
    for w, window in enumerate(windows.tolist()):
        width = 2 * window + 1
        edges = np.concatenate([ticks, ticks + width])
        order = np.argsort(edges, kind="stable")
        inside = np.cumsum(np.where(order < len(ticks), 1.0, -1.0))[:-1]
        lengths = np.diff(edges[order])
        sizes[w] = (lengths * inside**2).sum() / (len(ticks) * width) - len(ticks) * width / livetime
    return np.maximum(sizes, 1.0)


def chance_of(counts: Floats, slid: Floats, exposures: Floats, nearest: slice, bunch: Floats) -> Chance:
    """Judge the zero-lag `counts` of several trials.

    `slid` is by trial and slide, in order of shift. `exposures` are the slides' livetimes over that of zero lag, and
    positive. `nearest` are the slides with the shortest shifts. `bunch` is the least variance over mean that each
    trial can have: sparse slides may never meet a bunch.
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
    mean += bunch / exposure  # as if one more bunch had been met
    variance = np.maximum(squares / exposure * slides / max(slides - 1, 1), bunch * mean)
    variance *= 1 + _WIDENING / independent

    reached = np.count_nonzero(residuals >= (counts - 0.5 - expected)[:, None] * np.sqrt(exposures), axis=1)
    log10_p = log10_tail(counts, mean, variance)
    log10_p = np.where(reached > 0, np.maximum(log10_p, np.log10((reached + 1) / (slides + 1))), log10_p)
    return Chance(expected, np.sqrt(variance), log10_p, (reached == 0) & (counts > 0))


def log10_tail(counts: Floats, mean: Floats, variance: Floats) -> Floats:
    """Of the chance of at least `counts` under a negative binomial law. The variance must exceed the mean."""
    from scipy.special import betainc, betaln

    shape, odds = mean**2 / (variance - mean), 1 - mean / variance
    tail = np.where(counts > 0, betainc(np.maximum(counts, 1), shape, odds), 1.0)
    result: Floats = np.log10(np.maximum(tail, _SMALLEST_FLOAT))
    if (far := tail < _SMALLEST_FLOAT).any():
        # So far out, each term is a nearly constant share of the one before.
        k, r, q = counts[far], shape[far], odds[far]
        first = k * np.log(q) + r * np.log1p(-q) - np.log(k) - betaln(k, r)
        result[far] = (first - np.log1p(-q * (k + r) / (k + 1))) / math.log(10)
    return result
