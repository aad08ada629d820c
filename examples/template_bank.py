"""A matched-filter search: triggers coincide only within a template, and the work splits by template."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

import fastslides as fs

rng = np.random.default_rng(2)
detectors = {}
for name in ("H1", "L1"):
    noise = fs.simulate.triggers(2.0, [(0, 100_000)], seed=rng, snr=4)
    columns = {"snr": noise["snr"], "template_id": rng.integers(0, 1000, len(noise))}
    detectors[name] = fs.Triggers(noise.times, columns, noise.segments)

network = fs.Network(detectors, fs.LightTravel(0.002), cuts=[fs.Equal("template_id")], rank=fs.Quadrature("snr"))
slides = fs.Slides.regular(step=0.1, multipliers=(1, 0), circular=False)

for threshold in (6, 7, 7.5):
    print(f"rank >= {threshold}:", network.background(slides, threshold))

# Any executor, or a Dask client, gives exactly the same answer.
with ThreadPoolExecutor(2) as executor:
    assert network.background(slides, 7, executor) == network.background(slides, 7)
