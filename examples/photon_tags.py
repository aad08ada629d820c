"""Accidental coincidences between two photon counters, from time tags in picoseconds."""

import numpy as np

import fastslides as fs

rng = np.random.default_rng(4)
one_second = 10**12
pairs = rng.integers(0, one_second, 2_000)

detectors = {}
for name in ("signal", "idler"):
    jitter = rng.normal(0, 60, len(pairs)).astype(np.int64)
    tags = np.concatenate([pairs + jitter, rng.integers(0, one_second, 500_000)])
    detectors[name] = fs.Triggers.from_ticks(tags, segments=[(0, 1)], tick=1e-12)

network = fs.Network(detectors, window=300e-12)
background = network.background(fs.Slides.regular(step=10e-9, count=10_000))
observed = len(network.zero_lag())

print(f"accidentals: {background.rate:.1f} +/- {background.rate_error:.1f} Hz")
print(f"coincidence-to-accidental ratio: {observed / background.expected_zero_lag:.1f}")
assert abs(background.rate - 502_000**2 * 601e-12) < 4 * background.rate_error
