"""A one-sided window: do neutrinos come from 1 s before to 5 s after gamma-ray bursts?

Windows reach equally far to both sides. So move the bursts to the middle of the window, 2 s later, and reach 3 s.
"""

import numpy as np

import fastslides as fs

rng = np.random.default_rng(4)
month = [(0, 30 * 86_400)]
before, after = 1.0, 5.0

bursts = fs.Triggers(rng.uniform(*month[0], 25), segments=month)
prompt = bursts.times[:6] + rng.uniform(0, 4.5, 6)
too_early = bursts.times[6:9] - 2  # these would count in a window of 5 s to both sides
neutrinos = fs.Triggers(np.concatenate([rng.uniform(*month[0], 5000), prompt, too_early]), segments=month)

centred, reach = bursts.shifted((after - before) / 2), (after + before) / 2
row = fs.scan(centred, {"neutrinos": neutrinos}, reach).to_table()
print(f"{row['count'][0]} of {len(bursts)} bursts have a neutrino, where chance gives {row['expected'][0]:.2f}")
print(f"p = {row['p_value'][0]:.1g}")

# A network takes the shifted triggers too, and lists the pairs.
pairs = fs.Network({"burst": centred, "neutrino": neutrinos}, reach).zero_lag()
delays = neutrinos.times[pairs.index["neutrino"]] - bursts.times[pairs.index["burst"]]
print("seconds after the burst:", np.sort(delays).round(2))

assert row["p_value"][0] < 1e-4
assert -before <= delays.min() <= delays.max() <= after
