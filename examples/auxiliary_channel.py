"""Which of a hundred auxiliary channels witness the glitches in the strain?

All channels get busier together twice a day, which a test on mean rates would take for a hundred links.
"""

import numpy as np

import fastslides as fs

rng = np.random.default_rng(3)
day = [(0, 86_400)]


def noise():
    def rate(time):
        return 0.02 * (1.1 + np.sin(2 * np.pi * time / 43_200))

    return fs.simulate.triggers(rate, day, peak_rate=0.042, snr=6, seed=rng)


channels = {f"X1:AUX-{number}": noise() for number in range(100)}
# Half of the loud triggers in one channel cause a glitch.
witness = channels["X1:AUX-42"]
causes = witness.times[(witness["snr"] >= 6.3) & (rng.random(len(witness)) < 0.5)]
strain = fs.Triggers(np.append(noise().times, causes + rng.normal(0, 0.02, len(causes))), segments=day)

scan = fs.scan(strain, channels, windows=[0.02, 0.05, 0.2, 1], thresholds=[6, 6.3, 6.6])
table = scan.to_table()
print(scan)
for row in range(3):
    print(
        "{channel}: window {window} s, SNR {threshold}: {count} against {expected:.1f} +/- {expected_error:.1f},"
        " log10 p = {log10_p:.1f}".format(**{name: column[row] for name, column in table.items()})
    )

vetoes = scan.vetoes(table["channel"][0])
print(f"Its vetoes remove {table['efficiency'][0]:.1%} of the glitches in {vetoes.duration:.0f} s.")
cleaned = fs.Triggers(strain.times, segments=day, vetoes=vetoes)
again = fs.scan(cleaned, channels, windows=[0.02, 0.05, 0.2, 1], thresholds=[6, 6.3, 6.6], ignore="X1:AUX-42")
print("Without them:", again)

assert table["channel"][table["p_value"] < 0.05].tolist() == ["X1:AUX-42"]
assert again.to_table()["p_value"][0] > 0.05
