"""Whether the error holds on real noise: two halves of the same data should differ by about their errors.

`python validation/halves.py FOLDER` prints the table of docs/validation.md. The folder is that of FASTSLIDES_DATA.
"""

import functools
import itertools
import sys
import warnings
from pathlib import Path

import numpy as np

import fastslides as fs

STRETCH = 200  # seconds, dealt in turn to the two halves
PER_BLOCK = 4
SLIDES = fs.Slides.regular(1)
HVETO_TIME = [(1262736218, 1262738314), (1262746200, 1262762267), (1262790978, 1262817489)]


def differences(one, other, bunch):
    """For each block, the difference of its halves' rates over the error of that. Each stretch is a ring."""
    both = one.segments & other.segments
    starts = [start for first, end in both for start in np.arange(first, end - STRETCH + 1e-6, STRETCH)]
    found = []
    for block in zip(*[iter(starts)] * PER_BLOCK, strict=False):
        halves = []
        for half in block[::2], block[1::2]:
            segments = [(start, start + STRETCH - 0.01) for start in half]
            times = {
                name: fs.Triggers.from_ticks(side.ticks, segments=segments) for name, side in (("A", one), ("B", other))
            }
            halves.append(fs.Network(times, 0.05, bunch=bunch).background(SLIDES))
        if error := np.hypot(*(half.rate_error for half in halves)):
            found.append((halves[0].rate - halves[1].rate) / error)
    return found


def row(name, pairs):
    """The length of a bunch is found from all the data of a pair, as in a run on them."""
    lengths = [fs.Network(dict(zip("AB", pair, strict=True)), 0.05).background(SLIDES).bunch for pair in pairs]
    choices = [0] * len(pairs), lengths, ["auto"] * len(pairs)
    found = [np.concatenate(list(map(differences, *zip(*pairs, strict=True), choice))) for choice in choices]
    spreads = " | ".join(f"{np.sqrt(np.mean(found_once**2)):.2f}" for found_once in found)
    return f"| {name} | {len(found[0])} | {', '.join(f'{own:.2g}' for own in sorted({*lengths}))} s | {spreads} |"


def real_sets(folder):
    o3b = [
        fs.read_triggers(
            folder / f"o3b/triggers_{name}.txt",
            columns={"time": 0},
            segments=fs.read_segments(folder / f"o3b/o3b_{name}_times.dat") & [(1263565618, 1263665618)],
        )
        for name in ("H1", "L1")
    ]
    yield "Omicron, a day of O3b: H1 and L1", [o3b]
    bursts = [fs.read_triggers(folder / "ligolw/ligolw_sqlite_test_input.xml.gz", name) for name in ("H1", "H2", "L1")]
    yield "S5 bursts: each two of H1, H2 and L1", list(itertools.combinations(bursts, 2))
    power = fs.read_triggers(folder / "ligolw/H1-POWER_S5-830046410-50274.xml.gz")
    yield "S5 excess power: H1 and other hours of itself", [(power, power.shifted(3600 * n)) for n in (1, 3, 5, 7)]
    read = functools.partial(fs.read_triggers, segments=HVETO_TIME)
    strain = read(folder / "tables/H1-HVETO_RAW_*", "H1")
    channels = [read(path).shifted(3600) for path in sorted(folder.glob("tables/H1-HVETO_WINNER_*"))]
    yield (
        "Omicron, a day of H1: strain and four other channels, an hour later",
        [(strain, channel) for channel in channels],
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", fs.FastslidesWarning)
    print("| Triggers | Blocks | Bunch found | Spread with `bunch=0` | With that length | With each half's own |")
    print(f"|---|{'--:|' * 5}")
    for name, pairs in real_sets(Path(sys.argv[1])):
        print(row(name, pairs), flush=True)
