"""Does an auxiliary channel witness glitches in the strain, more often than chance would have it?"""

import numpy as np

import fastslides as fs

rng = np.random.default_rng(3)
day = [(0, 86_400)]
auxiliary = fs.simulate.triggers(0.03, day, seed=rng).times
caused = rng.choice(auxiliary, 150, replace=False) + rng.normal(0, 0.02, 150)
strain = np.concatenate([fs.simulate.triggers(0.05, day, seed=rng).times, caused])

network = fs.Network({"strain": strain, "auxiliary": auxiliary}, window=0.1, segments=day)
background = network.background(fs.Slides.regular(step=1, count=1000))
observed, expected = len(network.zero_lag()), background.expected_zero_lag
error = background.rate_error * background.zero_lag_livetime

print(f"{observed} coincidences, where chance gives {expected:.1f} +/- {error:.1f} on average")
assert observed > expected + 5 * np.sqrt(expected + error**2)
