"""fastslides beside PyCBC and NumPy, on the same arrays.

Counts may differ by a few in a million: PyCBC compares floats, and we round to the nanosecond.
"""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from pycbc.events.coinc import cluster_coincs, time_coincidence, time_multi_coincidence
from workloads import ALL, WINDOW, bank, meet_at_zero_lag, network, snr, uniform

import fastslides as fs
from fastslides.compat import pycbc as drop_in

PYCBC = "`time_coincidence`"


FOLD = "a NumPy fold"


def folded_count(a, b, window, step):
    """The pairs in all slides, zero lag included: the same idea as ours, but with no variance or livetime."""
    a, b = np.sort(a % step), np.sort(b % step)
    b = np.concatenate([b[b.searchsorted(step - window) :] - step, b, b[: b.searchsorted(window, "right")] + step])
    return (b.searchsorted(a + window, "right") - b.searchsorted(a - window)).sum()


def agree(count):
    return pytest.approx(count, rel=2e-6, abs=1)


@pytest.mark.parametrize(
    ("name", "sizes", "duration", "window", "reach"),
    [("Paper", (7000, 8000), 1e4, 0.001, 3), ("Dense", (30_000, 30_000), 1e5, WINDOW, 80)],
)
def test_background(race, name, sizes, duration, window, reach):
    times = uniform(duration, *sizes)
    ours, pairs, folded = race(
        f"{name}: `background`",
        lambda: network(times, duration, window).background(ALL),
        lambda: len(time_coincidence(*times, window, 1.0)[2]),
        PYCBC,
        reach,
        others={FOLD: lambda: folded_count(*times, window, 1.0)},
    )
    assert ours.count + meet_at_zero_lag(network(times, duration, window), duration, window) == agree(pairs)
    assert folded == agree(pairs)


def test_dense_clustered(race, runs):
    a, b = times = uniform(1e5, 30_000, 30_000)
    columns = [{"snr": snr(30_000, seed)} for seed in range(2)]
    options = {"columns": columns, "rank": fs.Quadrature("snr")}

    def list_then_cluster():
        i, j, slide = time_coincidence(a, b, WINDOW, 1.0)
        ranks = np.sqrt(columns[0]["snr"][i] ** 2 + columns[1]["snr"][j] ** 2)
        kept = cluster_coincs(ranks, a[i], b[j], slide, 1.0, 10)
        return ranks[kept][slide[kept] != 0]

    ours, ranks = race(
        "Dense: `significance` with `cluster`",
        lambda: network(times, 1e5, **options).significance(fs.Slides.regular(1, circular=False), 10),
        list_then_cluster,
        f"{PYCBC}, then `cluster_coincs`",
        15,
        runs=runs,
    )
    for rank in ours.curve()["rank"][::20]:
        assert ours.louder(rank).count == pytest.approx(np.count_nonzero(ranks >= rank), rel=1e-5, abs=1)


def test_dense_per_slide(race):
    times, slides = uniform(1e5, 30_000, 30_000), 100_000
    ours, by_slide = race(
        "Dense: `per_slide`",
        lambda: network(times, 1e5).per_slide(ALL).counts,
        lambda: np.bincount(time_coincidence(*times, WINDOW, 1.0)[2] + slides, minlength=2 * slides + 1),
        f"{PYCBC}, then `bincount`",
        10,
    )
    assert np.abs(ours - by_slide[1:slides] - by_slide[slides + 1 : -1]).sum() <= 2e-6 * ours.sum()


def test_dense_list(race):
    times = uniform(1e5, 30_000, 30_000)
    ours, pairs = race(
        "Dense: `coincidences`",
        lambda: len(network(times, 1e5).coincidences(ALL)),
        lambda: len(time_coincidence(*times, WINDOW, 1.0)[2]),
        PYCBC,
        3,
    )
    assert ours + meet_at_zero_lag(network(times, 1e5), 1e5) == agree(pairs)


def test_drop_in(race):
    times = uniform(1e5, 30_000, 30_000)
    ours, pairs = race(
        "Dense: the drop-in",
        lambda: len(drop_in.time_coincidence(*times, WINDOW, 1.0)[2]),
        lambda: len(time_coincidence(*times, WINDOW, 1.0)[2]),
        PYCBC,
    )
    assert ours == agree(pairs)


def test_long(race):
    duration = 2e6
    a, b = times = uniform(duration, 10**6, 10**6)
    around = np.concatenate([b[b > duration - 1001] - duration, b])

    def twenty_slides():
        return [
            (around.searchsorted(a - k + WINDOW, "right") - around.searchsorted(a - k - WINDOW)).sum()
            for k in range(1, 21)
        ]

    ours, counts = race(
        "Long: `per_slide`",
        lambda: network(times, duration).per_slide(fs.Slides.regular(1, 1000)).counts,
        twenty_slides,
        "two `searchsorted` a slide, extrapolated from 20 slides",
        300,
        peer_scale=50,
    )
    assert ours[:20].tolist() == agree(counts)


@pytest.mark.parametrize(("threshold", "reach"), [(None, 10), (7, 15)])
def test_bank(race, threshold, reach):
    templates, each, duration = 10_000, 300, 1e6
    times, columns = bank(templates, each, duration)
    options = {"cuts": [fs.Equal("template_id")]}
    if threshold:
        options["rank"] = fs.Quadrature("snr")
        for seed, table in enumerate(columns):
            table["snr"] = snr(templates * each, seed)

    def by_template():
        total = 0
        for start in range(0, templates * each, each):
            part = slice(start, start + each)
            i, j, _ = time_coincidence(times[0][part], times[1][part], WINDOW, 0.1)
            if threshold:
                total += np.count_nonzero(
                    (columns[0]["snr"][part] ** 2)[i] + (columns[1]["snr"][part] ** 2)[j] >= threshold**2
                )
            else:
                total += len(i)
        return total

    def folding_each():
        return sum(folded_count(*two, WINDOW, 0.1) for two in zip(*(t.reshape(-1, each) for t in times), strict=True))

    ours, pairs, *folded = race(
        "Bank: `background`" + (" with a threshold" if threshold else ""),
        lambda: network(times, duration, WINDOW, columns, **options).background(fs.Slides.regular(0.1), threshold),
        by_template,
        f"{PYCBC} for each template" + (", then the cut" if threshold else ""),
        reach,
        others=None if threshold else {FOLD: folding_each},
    )
    assert all(count == agree(pairs) for count in folded)
    assert ours.count + len(network(times, duration, WINDOW, columns, **options).zero_lag(threshold)) == agree(pairs)


def test_triple_and(race):
    times = uniform(1e5, 10_000, 10_000, 10_000)
    options = {"window": fs.LightTravel(0.002), "min_detectors": 3}
    named = dict(zip(("H1", "L1", "V1"), times, strict=True))
    ours, (index, slide) = race(
        "Triple AND: `background`",
        lambda: network(times, 1e5, **options).background(fs.Slides.regular(1, multipliers=(1, 0, 0))),
        lambda: time_multi_coincidence(named, 1.0, 0.002, "H1", "L1"),
        "`time_multi_coincidence`",
        50,
    )
    # PyCBC may keep a triple whose H1-V1 pair is outside its window, so test those again.
    gap = times[0][index["H1"]] - slide - times[2][index["V1"]]
    assert ours.count == pytest.approx(np.count_nonzero((slide != 0) & (np.abs(gap) <= 0.02928798)), rel=0.02)


def test_triple_or(race):
    a, b, c = times = uniform(1e5, 10_000, 10_000, 10_000)
    ours, pairs = race(
        "Triple OR: `background`",
        lambda: network(times, 1e5, 0.03).background(ALL),
        lambda: sum(len(time_coincidence(*pair, 0.03, 1.0)[2]) for pair in ((a, b), (a, c), (b, c))),
        f"half of {PYCBC} on the three pairs",
        4,
        peer_scale=0.5,
    )
    # We run half as many slides, and a triple stands for its three pairs.
    triples = network(times, 1e5, 0.03, min_detectors=3).background(ALL).count
    assert ours.count + 2 * triples == pytest.approx(pairs / 2, rel=2e-3)


def test_giant(race):
    times = uniform(1e7, 10**7, 10**7)
    unsorted = np.random.default_rng(1).random(2 * 10**7)
    ours, _, pairs = race(
        "Giant: `background`",
        lambda: network(times, 1e7).background(ALL),
        lambda: len(np.sort(unsorted)),
        "`numpy.sort` of as many floats",
        0.5,
        others={FOLD: lambda: folded_count(*times, WINDOW, 1.0)},
    )
    assert ours.count + meet_at_zero_lag(network(times, 1e7), 1e7) == agree(pairs)


def test_significance(race):
    times, options = uniform(1e6, 10**6, 10**6), {"rank": fs.Quadrature("snr")}
    options["columns"] = [{"snr": snr(10**6, seed)} for seed in range(2)]
    significance, background = race(
        "2.4e10 pairs: `significance`",
        lambda: network(times, 1e6, **options).significance(ALL),
        lambda: network(times, 1e6, **options).background(ALL),
        "our `background`",
        1 / 30,
    )
    assert significance.background == background
    assert significance.louder(significance.exact_from).count >= 10**6


@pytest.mark.parametrize(
    ("name", "code", "limit"),
    [
        ("Giant", "network(uniform(1e7, 10**7, 10**7), 1e7).background(ALL)", 80 * 2e7),
        (
            "2.4e10 pairs: `significance`",
            "network(uniform(1e6, 10**6, 10**6), 1e6, columns=[{'snr': snr(10**6, s)} for s in (0, 1)],"
            " rank=fs.Quadrature('snr')).significance(ALL)",
            1e9,
        ),
    ],
)
def test_peak_memory(note, name, code, limit):
    script = f"from workloads import *; {code}; print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    peak = int(subprocess.check_output([sys.executable, "-c", script], cwd=Path(__file__).parent)) * 1024
    note(f"{name}: the whole process peaks at {peak / 1e6:.0f} MB, against an aim of {limit / 1e6:.0f}")
    assert peak < limit
