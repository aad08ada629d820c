"""The simulated triggers that the benchmarks share."""

import numpy as np

import fastslides as fs

WINDOW = 0.012
ALL = fs.Slides.regular(1)


def uniform(duration, *sizes):
    rng = np.random.default_rng(0)
    return [np.sort(rng.uniform(0, duration, size)) for size in sizes]


def network(times, duration, window=WINDOW, columns=(None, None, None), **options):
    """Part of what is timed: from float64 arrays to a Network."""
    detectors = {name: fs.Triggers(*data) for name, *data in zip(("H1", "L1", "V1"), times, columns, strict=False)}
    return fs.Network(detectors, window, segments=[(0, duration)], **options)


def snr(size, seed):
    return np.sqrt(16 + np.random.default_rng(seed).exponential(2, size))


def bank(templates, each, duration):
    """Times, sorted within each template, and columns, for two detectors."""
    rng = np.random.default_rng(0)
    times = [np.sort(rng.uniform(0, duration, (templates, each))).ravel() for _ in range(2)]
    return times, [{"template_id": np.repeat(np.arange(templates), each)} for _ in range(2)]


def meet_at_zero_lag(network, duration, window=WINDOW):
    """The pairs that a fold finds but circular slides leave out: zero lag, and its pairs across the seam."""
    h1, l1 = (triggers.times for triggers in network.detectors.values())
    seam = sum(abs(abs(a - b) - duration) <= window for a in h1[[0, -1]] for b in l1[[0, -1]])
    return len(network.zero_lag()) + seam
