"""How often the 90% intervals of `fastslides pycbc-errors` cover the true rate, on toy searches in PyCBC's layout.

    python validation/pycbc_errors.py [RUNS]

The true rate is the mean of the undecimated backgrounds of all the runs. Each run is then decimated as PyCBC does it,
to a fifth of the slides below one statistic and to a twenty-fifth below another.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from fastslides._util.ticks import YEAR
from fastslides.compat.pycbc._errors.background import BackgroundErrors
from fastslides.compat.pycbc._errors.statmap_file import INCLUSIVE, open_statmap

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import toy_statmap as toy

#: Detectors, triggers in each, templates, glitches in each; and the statistics of the decimation.
CASES = {
    "steady": (["H1", "L1"], 1000, 10, 0, (6, 4)),
    "glitches": (["H1", "L1"], 600, 10, 40, (9, 6)),
    "three detectors": (["H1", "L1", "V1"], 1000, 2, 40, (9, 6)),
}


def trial(names, count, templates, glitches, thresholds, runs):
    """Print the coverage at statistics from loud to the quietest, without decimation and with it."""
    upper, lower = thresholds
    ranks = np.array([upper + 5, upper + 2, upper, upper - 1, lower, lower - 1, lower - 2, 0.0])
    readings = {"all slides": [], "decimated": []}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "statmap.hdf")
        for seed in range(runs):
            rng = np.random.default_rng(seed)
            events = toy.coincidences({name: toy.make_triggers(rng, count, templates, glitches) for name in names})
            for kind, decimation in {"all slides": {}, "decimated": {upper: 5, lower: 5}}.items():
                toy.write_statmap(path, names, toy.decimated(events, decimation))
                with open_statmap(path) as file:
                    background = BackgroundErrors(file, INCLUSIVE, bunch=None)
                    readings[kind].append(background.read(ranks, 0.9))
    counts = np.mean([reading["louder"] for reading in readings["all slides"]], axis=0)
    truth = background.livetime / YEAR / counts
    show("true count", counts, ".0f")
    for kind, parts in readings.items():
        found = {name: np.array([part[name] for part in parts]) for name in parts[0]}
        variances = np.nan_to_num(found["widening"]) ** 2 * found["louder"]
        print(f"  {kind}")
        show("covered", np.mean((found["ifar_low"] <= truth) & (truth <= found["ifar_high"]), axis=0), ".0%")
        show("covered by sqrt(N)", np.mean(abs(found["louder"] - counts) <= 1.645 * np.sqrt(counts), axis=0), ".0%")
        show("error / true error", np.sqrt(variances.mean(axis=0)) / found["louder"].std(axis=0, ddof=1), ".2f")
        show("effective count", np.median(found["effective_count"], axis=0), ".1f")


def show(label, values, layout):
    print(f"    {label:20}", *(f"{value:>8{layout}}" for value in values), flush=True)


if __name__ == "__main__":
    for case, settings in CASES.items():
        print(case)
        trial(*settings, runs=int(sys.argv[1]) if len(sys.argv) > 1 else 100)
