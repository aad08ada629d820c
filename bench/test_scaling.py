"""Data as it really is, at two sizes, and one thread against two. The peer here is fastslides itself."""

import numpy as np
import pytest
from workloads import ALL, WINDOW, bank, network, snr, uniform

import fastslides as fs


def total(times, duration, slides=ALL, threshold=None, **options):
    return lambda **more: network(times, duration, **options, **more).background(slides, threshold).count


def plain(size, duration=1e6):
    return total(uniform(duration, size, size), duration)


def on_a_grid(size, rate):
    return total([np.floor(times * rate) / rate for times in uniform(1e6, size, size)], 1e6)


def shuffled(size):
    return total([np.random.default_rng(1).permutation(times) for times in uniform(1e6, size, size)], 1e6)


def with_threshold(size, duration):
    columns = [{"snr": snr(size, seed)} for seed in range(2)]
    return total(uniform(duration, size, size), duration, ALL, 6.5, columns=columns, rank=fs.Quadrature("snr"))


def with_frequency_cut(size):
    columns = [{"frequency": np.random.default_rng(seed).uniform(32, 1024, size)} for seed in range(2)]
    slides = fs.Slides.regular(1, 10_000)
    return total(uniform(1e6, size, size), 1e6, slides, columns=columns, cuts=[fs.Within("frequency", 32)])


def many_templates(size):
    times, columns = bank(size // 4, 4, 1e6)
    return total(times, 1e6, fs.Slides.regular(0.1), columns=columns, cuts=[fs.Equal("template_id")])


def grows(race, name, make, most):
    small, large = make(10**5), make(10**6)
    many, few = race(f"{name}: 10^6 each", large, small, "a tenth of the triggers", 1 / most)
    assert many > 9 * few > 0


@pytest.mark.parametrize(
    ("name", "make", "most"),
    [
        ("Uniform", plain, 13),
        ("Unsorted", shuffled, 13),
        ("On a 16384 Hz grid", lambda size: on_a_grid(size, 16384), 13),
        ("On whole seconds", lambda size: on_a_grid(size, 1), 13),
        ("A ring of 1000000.37 steps", lambda size: plain(size, 1e6 + 0.37), 13),
        ("Templates of 4 triggers", many_templates, 13),
        ("A threshold", lambda size: with_threshold(size, 1e6), 100),
        ("A threshold, on that ring", lambda size: with_threshold(size, 1e6 + 0.37), 100),
        ("A frequency cut, 10^4 slides", with_frequency_cut, 100),
    ],
)
def test_growth(race, name, make, most):
    grows(race, name, make, most)


@pytest.mark.filterwarnings("ignore:the rings differ")
@pytest.mark.parametrize("circular", [True, False])
def test_growth_on_all_of_o3b(race, data, circular):
    lists = {
        name: [fs.read_segments(data / "o3b" / file) for file in (f"o3b_{name}_times.dat", f"{name}_cat2.txt")]
        for name in ("H1", "L1")
    }

    def make(size):
        times = {
            name: fs.simulate.triggers(size / segments.duration, segments, seed=len(segments)).times
            for name, (segments, _) in lists.items()
        }

        def run():
            detectors = {name: fs.Triggers(times[name], None, *lists[name]) for name in lists}
            return fs.Network(detectors, WINDOW).background(fs.Slides.regular(1, circular=circular)).count

        return run

    grows(race, f"O3b's segments and vetoes, {'circular' if circular else 'linear'}", make, 13)


def one_ring(method, size, duration, slides=ALL, detectors=2, window=WINDOW):
    times = uniform(duration, *[size] * detectors)
    return lambda **more: repr(getattr(network(times, duration, window, **more), method)(slides))


def full_bank():
    times, columns = bank(10_000, 300, 1e6)
    return total(times, 1e6, fs.Slides.regular(0.1), columns=columns, cuts=[fs.Equal("template_id")])


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("Giant", lambda: plain(10**7, 1e7)),
        ("Bank", full_bank),
        ("Dense `per_slide`", lambda: one_ring("per_slide", 30_000, 1e5)),
        ("Dense `coincidences`", lambda: one_ring("coincidences", 30_000, 1e5)),
        ("Long", lambda: one_ring("per_slide", 10**6, 2e6, fs.Slides.regular(1, 1000))),
        ("Triple OR", lambda: one_ring("background", 10_000, 1e5, detectors=3, window=0.03)),
    ],
)
def test_two_threads(race, name, make):
    run = make()
    two, one = race(f"{name}, two threads", lambda: run(threads=2), lambda: run(threads=1), "one thread", 1.6)
    assert two == one
