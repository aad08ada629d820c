"""A burst search in three detectors, with one signal hidden in the noise."""

import numpy as np

import fastslides as fs

rng = np.random.default_rng(1)
science = {"H1": [(0, 40_000)], "L1": [(0, 18_000), (20_000, 40_000)], "V1": [(10_000, 40_000)]}
arrivals = {"H1": 25_000.000, "L1": 25_000.007, "V1": 25_000.021}

detectors = {}
for name, segments in science.items():
    noise = fs.simulate.triggers(0.1, segments, seed=rng, frequency=(32, 1024), snr=5)
    columns = {"snr": np.append(noise["snr"], 7.5), "frequency": np.append(noise["frequency"], 150)}
    triggers = fs.Triggers(np.append(noise.times, arrivals[name]), columns, segments, vetoes=[(30_000, 30_060)])
    detectors[name] = triggers.clustered(0.1)

network = fs.Network(
    detectors, fs.LightTravel(padding=0.005), cuts=[fs.Within("frequency", 64)], rank=fs.Quadrature("snr")
)
significance = network.significance(fs.Slides.regular(step=1, count=10_000, circular=False), cluster=0.5)
candidates = significance.candidates()

print(significance)
for time, rank, ifar in zip(*(candidates[name][:3] for name in ("time", "rank", "ifar_years")), strict=True):
    print(f"time {time:10.3f}  rank {rank:5.2f}  once in {ifar:.2g} years")
assert abs(candidates["time"][0] - arrivals["H1"]) < 0.03
