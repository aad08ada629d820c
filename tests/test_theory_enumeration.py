"""The exact forms in bins, against every way of filling a short ring."""

import numpy as np
import pytest

from fastslides import theory


def enumerated(chances, bins, slides, needed, multipliers):
    """The mean and variance of the count per slide."""
    cells = len(chances) * bins
    states = np.arange(2**cells)
    firing = np.array([states >> cell & 1 for cell in range(cells)], np.int8).reshape(len(chances), bins, -1)
    weights = np.ones(len(states))
    for chance, fired in zip(chances, firing.sum(axis=1), strict=True):
        weights *= np.array([chance**n * (1 - chance) ** (bins - n) for n in range(bins + 1)])[fired]
    counts = np.zeros(len(states))
    for slide in range(1, slides + 1):
        shifted = sum(np.roll(bins, slide * m, axis=0) for bins, m in zip(firing, multipliers, strict=True))
        counts += (shifted >= needed).sum(axis=0) / slides
    mean = weights @ counts
    return mean, weights @ (counts - mean) ** 2


@pytest.mark.parametrize(
    ("bins", "slides", "needed", "multipliers"),
    [
        (5, 1, 2, (0, 1)),
        (7, 6, 2, (0, 1)),
        (5, 4, 2, (0, 1, 3)),
        (5, 3, 3, (0, 1, -1)),
        (5, 4, 3, (1, 0, 0)),
        (5, 3, 2, (0, 1, 2, 3)),
        (5, 2, 3, (0, 1, 2, 3)),
        (5, 4, 4, (0, 1, 2, 3)),
        (3, 2, 3, (0, 0, 1, 2)),
        (4, 3, 3, (0, 1, 0, 1)),
        (4, 3, 4, (0, 0, 1, 0)),
        (3, 2, 3, (0, 0, 1, 1, 2)),
    ],
)
def test_against_enumeration(bins, slides, needed, multipliers):
    chances = [0.1, 0.35, 0.6, 0.25, 0.8][: len(multipliers)]
    mean, variance = enumerated(chances, bins, slides, needed, multipliers)
    rates = np.array(chances) / 4  # bins of 4 s
    assert theory.mean_rate(rates, 2, needed, True) * 4 * bins == pytest.approx(mean, rel=1e-10)
    predicted = theory.rate_variance(rates, 2, 4 * bins, slides, needed, True, multipliers=multipliers)
    assert predicted * (4 * bins) ** 2 == pytest.approx(variance, rel=1e-10)
