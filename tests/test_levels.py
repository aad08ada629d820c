"""Every interval on a false-alarm rate follows the level that was asked for."""

import numpy as np
import pytest
from scipy.stats import chi2

import fastslides as fs

SLIDES, LIVETIME = fs.Slides.regular(1), 99 * 100


@pytest.fixture(scope="module")
def network():
    """Twelve background pairs of rank 20 that share no trigger, so their interval is Poisson's; and one candidate."""
    phases = np.arange(1, 14) / 16
    times = {"H1": phases + np.arange(13) * 7, "L1": phases + np.arange(13) * 5}
    snr = np.where(np.arange(13), 10.0, 9.0)
    detectors = {name: fs.Triggers(seconds, {"snr": snr}, [(0, 100)]) for name, seconds in times.items()}
    return fs.Network(detectors, 0.01, rank=fs.Sum("snr"))


@pytest.mark.parametrize("level", [0.5, 0.99])
def test_intervals_follow_the_level(network, level):
    expected = pytest.approx(chi2.ppf([(1 - level) / 2, (1 + level) / 2], [2 * 12, 2 * 13]) / 2 / LIVETIME)
    significance = network.significance(SLIDES)
    assert network.background(SLIDES).interval(level) == expected
    assert significance.louder(20).interval(level) == expected
    tables = (
        significance.curve(level),
        significance.candidates(level),
        network.hierarchical_removal(SLIDES).candidates(level),
    )
    for table in tables:
        assert (table["far_low"][0], table["far_high"][0]) == expected
