import doctest
import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

import fastslides as fs
from fastslides import simulate

GPS = 1_262_304_000


def test_docstring_examples():
    failed, attempted = doctest.testmod(simulate)
    assert attempted
    assert not failed


def test_the_seed_fixes_the_times_whatever_the_columns():
    plain = simulate.triggers(1, [(0, 100)], seed=3)
    assert np.array_equal(simulate.triggers(1, [(0, 100)], seed=3, snr=5, frequency=(1, 2)).ticks, plain.ticks)
    rng = np.random.default_rng(3)
    assert np.array_equal(simulate.triggers(1, [(0, 100)], seed=rng).ticks, plain.ticks)
    assert not np.array_equal(simulate.triggers(1, [(0, 100)], seed=rng).ticks, plain.ticks)


def test_counts_are_poisson():
    rng, segments = np.random.default_rng(0), fs.Segments([(0, 3), (10, 17)])
    counts = [len(simulate.triggers(2, segments, seed=rng)) for _ in range(2000)]
    assert np.mean(counts) == pytest.approx(20, abs=0.4)
    assert np.var(counts) == pytest.approx(20, abs=2.6)


@pytest.mark.parametrize("sample_rate", [None, 4096])
def test_times_are_sorted_and_uniform_over_the_segments(sample_rate):
    segments = [(GPS, GPS + 100), (GPS + 500, GPS + 800)]
    noise = simulate.triggers(50, segments, seed=1, sample_rate=sample_rate)
    assert noise.segments == fs.Segments(segments)
    assert (np.diff(noise.ticks) >= 0).all()
    seconds = noise.times - GPS
    assert not ((seconds >= 100) & (seconds < 500)).any()
    assert stats.kstest(np.where(seconds < 100, seconds, seconds - 400), "uniform", (0, 400)).pvalue > 1e-3


@pytest.mark.parametrize("tick", [1e-9, 1e-12])
def test_every_tick_of_the_segments_is_drawn_and_no_other(tick):
    start = GPS * 10**9
    segments = fs.Segments.from_ticks([(start, start + 3), (start + 5, start + 7)], tick=tick)
    noise = simulate.triggers(100 / tick, segments, seed=1)
    assert noise.tick == tick
    assert set((noise.ticks - start).tolist()) == {0, 1, 2, 5, 6}


@pytest.mark.parametrize("sample_rate", [16384, 44100, 1000, 2048.5, 0.1])
@pytest.mark.parametrize("start", [-GPS, 0, GPS])
def test_the_grid_is_exact_at_segment_edges(sample_rate, start):
    period = 10**9 / Fraction(str(sample_rate))
    first = start * 10**9 // period
    grid = [math.floor((first + n) * period + Fraction(1, 2)) for n in range(24)]
    segments = fs.Segments.from_ticks([(grid[1], grid[4]), (grid[15] + 1, grid[20] + 1)])
    noise = simulate.triggers(50 * sample_rate, segments, seed=1, sample_rate=sample_rate)
    assert np.unique(noise.ticks).tolist() == grid[1:4] + grid[16:21]


def test_a_rate_that_varies():
    noise = simulate.triggers(lambda t: (t - GPS) / 10, [(GPS, GPS + 400)], peak_rate=50, seed=2, snr=4)
    assert len(noise) == len(noise["snr"]) == pytest.approx(8000, abs=360)
    assert stats.kstest(noise.times - GPS, lambda t: (t / 400) ** 2).pvalue > 1e-3


def test_columns():
    noise = simulate.triggers(10, [(0, 1000)], seed=4, frequency=(32, 96), snr=5)
    assert stats.kstest(noise["frequency"], "uniform", (32, 64)).pvalue > 1e-3
    assert stats.kstest(noise["snr"] ** 2, "expon", (25, 2)).pvalue > 1e-3


def test_vetoed_triggers_stay_in_the_table():
    noise = simulate.triggers(10, [(0, 10)], seed=1, vetoes=[(2, 8)])
    assert list(noise.vetoes) == [(2, 8)]
    assert np.array_equal(noise.ticks, simulate.triggers(10, [(0, 10)], seed=1).ticks)


@pytest.mark.parametrize("sample_rate", [None, 16])
@pytest.mark.parametrize(("rate", "segments"), [(0, [(0, 10)]), (5, [])])
def test_nothing_to_draw(rate, segments, sample_rate):
    noise = simulate.triggers(rate, segments, sample_rate=sample_rate, snr=5)
    assert len(noise) == len(noise["snr"]) == 0
    assert noise.ticks.dtype == np.int64


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"rate": -1}, "rate is -1"),
        ({"rate": math.nan}, "rate is nan"),
        ({"rate": "1"}, "rate is '1'"),
        ({"rate": 1e15}, "give a lower rate"),
        ({"rate": np.sqrt}, "peak_rate is None"),
        ({"peak_rate": 3}, "leave peak_rate out"),
        ({"rate": np.sqrt, "peak_rate": 3}, "keep it from 0 to peak_rate"),
        ({"rate": np.negative, "peak_rate": 3}, "rate is -"),
        ({"rate": lambda t: t * math.nan, "peak_rate": 3}, "rate is nan Hz at"),
        ({"rate": lambda t: [1, 2], "peak_rate": 3}, "return one number for each"),
        ({"rate": 0, "sample_rate": -1}, "sample_rate is -1"),
        ({"sample_rate": 0}, "sample_rate is 0"),
        ({"sample_rate": 2e9}, "at most 1e"),
        ({"segments": [(0.1, 0.2)], "sample_rate": 1}, "no sample inside"),
        ({"frequency": (5, 1)}, r"frequency is \(5, 1\)"),
        ({"frequency": (5, math.inf)}, "frequency is"),
        ({"frequency": 100}, "frequency is 100"),
        ({"snr": True}, "snr is True"),
        ({"seed": -1}, "seed is -1"),
        ({"seed": 0.5}, "seed is 0.5"),
        ({"segments": 100}, "segments is 100"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(fs.InputError, match=message):
        simulate.triggers(**{"rate": 1, "segments": [(0, 100)], "seed": 0, **arguments})


@pytest.mark.parametrize("sample_rate", [None, 2048])
def test_bunches_have_their_size_and_length(sample_rate):
    options = {"seed": 5, "sample_rate": sample_rate, "bunch_length": 0.25}
    centres = fs.simulate.triggers(0.002, [(0, 10**5)], **options).times
    times = fs.simulate.triggers(0.002, [(0, 10**5)], bunch_size=(4, 10), **options).times
    nearest = np.abs(times[:, None] - centres).argmin(axis=1)
    assert (np.diff(times) >= 0).all()
    assert set(np.bincount(nearest)) == set(range(4, 11))
    assert 0.12 < np.abs(times - centres[nearest]).max() <= 0.125
    if sample_rate:
        assert np.abs(times * sample_rate - np.rint(times * sample_rate)).max() < 1e-5


def test_a_bunch_stays_inside_the_segments():
    triggers = fs.simulate.triggers(1, [(0, 10), (12, 20)], seed=1, bunch_size=9, bunch_length=8)
    assert len(triggers) > 50
    assert all(time in triggers.segments for time in triggers.times)


def test_a_glitch_rings_neighbouring_templates_once_each():
    triggers = fs.simulate.triggers(0, [(0, 10**6)], seed=2, snr=4, templates=200, glitch_rate=2e-4)
    glitches = np.split(np.arange(len(triggers)), np.flatnonzero(np.diff(triggers.times) > 0.05) + 1)
    assert len(glitches) == pytest.approx(200, abs=45)
    for rows in glitches:
        assert len(rows) >= 18
        assert (np.diff(np.sort(triggers["template_id"][rows])) == 1).all()
    peaks = np.array([triggers["snr"][rows].max() for rows in glitches])
    assert triggers["snr"].min() >= 4
    assert peaks.min() >= 6
    assert np.mean(peaks > 12) == pytest.approx(0.25, abs=0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bunch_size": 0}, "bunch_size is 0"),
        ({"bunch_size": (5, 2)}, "fewest first"),
        ({"bunch_length": -1}, "bunch_length is -1"),
        ({"templates": 0}, "templates is 0"),
        ({"glitch_rate": 0.1, "snr": 4}, "give `templates`"),
    ],
)
def test_bad_bunches_are_refused(options, message):
    with pytest.raises(fs.InputError, match=message):
        fs.simulate.triggers(1, [(0, 10)], **options)
