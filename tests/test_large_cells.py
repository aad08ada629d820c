"""Cells too large for the plain reference, against a table of all pairs.

They reach what small ones cannot: the partitioned sort, deep marks, halving in time, and stretches.
"""

import itertools

import numpy as np
import pytest
import reference
from strategies import finely_divided

import fastslides as fs
from fastslides._engine.count.totals import totals
from fastslides._util.compiled import core

pytestmark = pytest.mark.filterwarnings("ignore::fastslides.FastslidesWarning")

STEP = 1000


def draw_times(rng, kind, size, length):
    if kind == "uniform":
        return rng.integers(0, length, size)
    if kind == "piled on one phase":
        return rng.integers(0, length // STEP, size) * STEP
    return (rng.choice(rng.integers(0, length, 9), size) + rng.geometric(1e-4, size)) % length


def slide_of_each_pair(a, b, length, window, count, circular):
    """The slide number in which each pair meets, or 0."""
    gap = a[:, None] - b[None, :]
    gap = gap % length if circular else gap
    k = (gap + window) // STEP
    meets = gap + window - k * STEP <= 2 * window
    if circular:
        meets &= k * STEP <= length - STEP
    number = k if circular else np.where(k > 0, 2 * k - 1, -2 * k)
    return np.where(meets & (number <= (count or np.inf)), number, 0)


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("kind", ["uniform", "piled on one phase", "bunched"])
@pytest.mark.parametrize(
    ("length", "count", "circular", "window"),
    [
        (900_000, None, True, 120),
        (900_377, None, True, 499),
        (900_000, 400, True, 200),
        (900_000, 850, True, 499),
        (900_377, 3, True, 12),
        (900_377, None, False, 0),
        (900_377, 901, False, 300),
    ],
)
def test_two_detectors(kind, length, count, circular, window, threads):
    rng = np.random.default_rng(length + window)
    times = [draw_times(rng, kind, size, length) for size in (1300, 1700)]
    loudness = [rng.exponential(2, len(ticks)).round(1) - 1 for ticks in times]
    network = fs.Network(
        {
            name: fs.Triggers.from_ticks(ticks, {"x": x}, [(0, length)], tick=1)
            for name, ticks, x in zip("AB", times, loudness, strict=True)
        },
        window,
        rank=fs.Sum("x"),
        threads=threads,
    )
    slides = fs.Slides.regular(STEP, count, circular=circular)
    numbers = slide_of_each_pair(*times, length, window, count, circular)
    ranks = loudness[0][:, None] + loudness[1][None, :]
    thresholds = [-np.inf, 0.5, 4.0, 13.0]
    with finely_divided(batch_rows=997):  # there may be millions of pairs
        together = totals(network._prepared(slides), thresholds)
        for level, threshold in enumerate([None, *thresholds[1:]]):
            meets = (numbers > 0) & (ranks >= thresholds[level])
            variance = (meets.sum(0) ** 2).sum() + (meets.sum(1) ** 2).sum() - meets.sum()
            background = network.background(slides, threshold)
            assert background.count == together.counts[level] == meets.sum()
            assert background.count_variance == together.variances[level] == variance

            counts = network.per_slide(slides, threshold).counts
            assert np.array_equal(counts, np.bincount(numbers[meets], minlength=len(counts) + 1)[1:])
            events = network.coincidences(slides, threshold)
            found = np.zeros_like(numbers)
            found[events.index["A"], events.index["B"]] = events.slide
            assert len(events) == meets.sum()
            assert np.array_equal(found, numbers * meets)


@pytest.mark.parametrize("count", [None, 300, 600, 750])
@pytest.mark.parametrize("multipliers", [(0, 1), (1, 0), (0, 1, 2)])
def test_ties_in_phase_are_listed_in_one_order_on_any_threads(multipliers, count):
    rng, length = np.random.default_rng(3), 2000 * STEP if len(multipliers) == 3 else 900 * STEP
    detectors = {
        name: fs.Triggers.from_ticks(draw_times(rng, "piled on one phase", 200, length), None, [(0, length)], tick=1)
        for name in "ABC"[: len(multipliers)]
    }
    slides = fs.Slides.regular(STEP, count, multipliers)
    with finely_divided():
        one, many = (fs.Network(detectors, 1, threads=threads).coincidences(slides) for threads in (1, 5))
    assert len(one) > 10_000
    np.testing.assert_equal([one.slide, one.index], [many.slide, many.index])


@pytest.mark.parametrize(("length", "count"), [(10**9, None), (10**9 + 77, None), (10**9, 5000)])
def test_counting_agrees_with_visiting_on_long_lists(length, count):
    rng = np.random.default_rng(5)
    detectors = {
        name: fs.Triggers.from_ticks(rng.integers(0, length, size), {"x": rng.random(size)}, [(0, length)], tick=1)
        for name, size in (("A", 150_000), ("B", 140_000))
    }
    slides = fs.Slides.regular(10_000, count)
    counted = fs.Network(detectors, 5, rank=fs.Sum("x"), threads=1)
    visited = fs.Network(detectors, 5, [fs.Within("x", 2)], rank=fs.Sum("x"))
    for threshold in (None, 1.2):
        assert counted.background(slides, threshold).to_dict() == visited.background(slides, threshold).to_dict()


@pytest.mark.parametrize("size", [0, 1, 17, 1000, 100_000])
@pytest.mark.parametrize("kind", ["uniform", "few values", "powers of two", "nested clumps"])
def test_sort_is_stable_on_any_spread(kind, size):
    rng = np.random.default_rng(size)
    keys = {
        "uniform": lambda: rng.integers(-(2**63), 2**63 - 1, size),
        "few values": lambda: rng.choice([-(2**63), -3, 4, 2**63 - 1], size),
        "powers of two": lambda: 1 << rng.integers(0, 63, size),
        "nested clumps": lambda: rng.integers(0, 2**62, size) >> rng.integers(0, 62, size),
    }[kind]()
    assert np.array_equal(core.stable_order(keys, lambda: None), np.argsort(keys, kind="stable"))


@pytest.mark.parametrize("circular", [True, False])
@pytest.mark.parametrize(("multipliers", "min_detectors"), [((0, 1), 2), ((0, 1, 3), 2), ((2, 0, 0, -1), 3)])
def test_livetime_with_many_vetoes(multipliers, min_detectors, circular):
    rng = np.random.default_rng(len(multipliers))
    length, step = 6001, 3
    live = np.repeat(rng.random((len(multipliers), 61)) < 0.6, 100, axis=1)[:, :length]
    live ^= rng.random(live.shape) < 0.002
    detectors = {
        str(d): fs.Triggers.from_ticks([], None, [(0, length)], [(t, t + 1) for t in np.flatnonzero(~is_live)], tick=1)
        for d, is_live in enumerate(live)
    }
    network = fs.Network(detectors, 1, min_detectors=min_detectors)
    slides = fs.Slides.regular(step, 500, multipliers, circular)
    each = network.per_slide(slides)
    padded = live if circular else np.pad(live, ((0, 0), (length, length)))
    expected = [
        (sum(np.roll(is_live, int(each.offsets[str(d)][i])) for d, is_live in enumerate(padded)) >= min_detectors).sum()
        for i in range(len(each))
    ]
    assert each.livetimes.tolist() == expected
    assert network.background(slides).livetime == sum(expected)


@pytest.mark.parametrize("circular", [True, False])
@pytest.mark.parametrize("length", [7 * 2**31, 7 * 2**40 + 3])
@pytest.mark.parametrize(("multipliers", "needed"), [((1, 0), 2), ((0, 1, 2), 2), ((0, 1, 1), 3)])
def test_more_slides_than_32_bits_hold(multipliers, needed, length, circular):
    rng, step, window, names = np.random.default_rng(1), 7, 3, "ABC"[: len(multipliers)]
    meetings, ks = rng.integers(0, length, 12), rng.integers(1, length // step // 2, 12)
    times = [((meetings - ks * m * step + rng.integers(0, 3, 12)) % length).tolist() for m in multipliers]
    columns = [{"x": rng.integers(0, 3, 12).tolist()} for _ in names]
    pairs = list(itertools.combinations(range(len(names)), 2))
    whole = [[(0, length)]] * len(names)
    cuts = [lambda a, b: abs(a["x"] - b["x"]) <= 1]
    case = reference.Case(times, whole, [[]] * len(names), dict.fromkeys(pairs, window), needed, columns, cuts)

    # Only the slides that bring some pair close need looking at.
    near = {
        (s - t + turn * length + window * np.sign(stride)) // stride
        for a, b in pairs
        if (stride := (multipliers[b] - multipliers[a]) * step)
        for s, t, turn in itertools.product(times[a], times[b], (-1, 0, 1))
    }
    ring = reference.Ring(0, length, ()) if circular else None
    events = [
        event
        for k in map(int, near)
        if (0 < k * step * max(multipliers) <= length - step if circular else k)
        for event in reference.events_in(
            case, k if circular else max(2 * k - 1, -2 * k), [k * m * step for m in multipliers], ring
        )
    ]
    detectors = {name: fs.Triggers.from_ticks(times[d], columns[d], whole[d], tick=1) for d, name in enumerate(names)}
    network = fs.Network(detectors, window, [fs.Within("x", 1)], needed)
    slides = fs.Slides.regular(step, None, multipliers, circular)
    found, background = network.coincidences(slides), network.background(slides)
    rows = zip(*(column.tolist() for column in found.index.values()), strict=True)
    assert sorted(zip(found.slide.tolist(), rows, strict=True)) == sorted((e.slide, e.rows) for e in events)
    assert (background.count, background.count_variance) == (len(events), reference.variance(events))
    assert events
