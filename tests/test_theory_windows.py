"""A window on every pair, against geometry and against simulated triggers."""

import itertools
import math

import numpy as np
import pytest

import fastslides as fs
from fastslides import simulate, theory

RATES = {"a": 1.0, "b": 1.5, "c": 2.0}
WINDOWS = {("a", "b"): 0.1, ("c", "a"): 0.2, ("b", "c"): 0.25}


@pytest.mark.parametrize("detectors", [2, 3, 4, 5])
def test_the_volume_in_and(detectors):
    names = "abcde"[:detectors]
    rates, volume = dict.fromkeys(names, 2), detectors * 0.1 ** (detectors - 1)
    assert theory.mean_rate(rates, 0.1, detectors, bins=False) == pytest.approx(2**detectors * volume)
    nearly_even = dict.fromkeys(itertools.combinations(names, 2), 0.1) | {("a", "b"): 0.1 - 1e-9}
    assert theory.mean_rate(rates, nearly_even, detectors, True) == pytest.approx(2**detectors * volume)


@pytest.mark.parametrize(("third", "area"), [(0.25, 0.08 - 0.05**2), (0.3, 0.08), (5, 0.08), (0, 0)])
def test_a_triple_is_a_rectangle_less_two_corners(third, area):
    assert theory.mean_rate(RATES, WINDOWS | {("b", "c"): third}, 3) == pytest.approx(3 * area)


def test_or_with_windows_by_pair():
    ab, ac, bc = 0.2 * 1.5, 0.4 * 2, 0.5 * 3
    reuse = (ab + ac) ** 2 / 1 + (ab + bc) ** 2 / 1.5 + (ac + bc) ** 2 / 2
    assert tuple(theory.variance_terms(RATES, WINDOWS, 1, 1)) == pytest.approx((ab + ac + bc, reuse))


def test_light_travel():
    rate = theory.mean_rate({"L1": 2, "H1": 3}, fs.LightTravel(padding=0.002))
    assert rate == pytest.approx(12 * 0.012012846)


def test_polytopes_agree_with_the_closed_form_for_four():
    rates = RATES | {"d": 3.0}
    nearly_even = dict.fromkeys(itertools.combinations(rates, 2), 0.2) | {("a", "b"): 0.2 - 1e-8}
    even, uneven = (
        theory.variance_terms(rates, window, 1, 1, 4, True, bins=False, multipliers=(0, 0, 1, 2))
        for window in (0.2, nearly_even)
    )
    assert tuple(uneven) == pytest.approx(tuple(even), rel=1e-5)


def assert_scatter(rates, mean, variance):
    """Each within four standard errors."""
    squares = (rates - mean) ** 2
    assert abs(rates.mean() - mean) < 4 * rates.std() / math.sqrt(len(rates))
    assert abs(squares.mean() - variance) < 4 * squares.std() / math.sqrt(len(rates))


def near(first, second, window, ring):
    return (np.abs((first[:, None] - second + ring / 2) % ring - ring / 2) <= window).astype(float)


@pytest.mark.parametrize("multipliers", [(0, 1, 2), (1, 0, 0)])
@pytest.mark.parametrize("window", [0.25, WINDOWS])
@pytest.mark.study
def test_triples_of_poisson_triggers(window, multipliers):
    rng, ring, shifts = np.random.default_rng(1), 20, [2, 4, 6]
    ab, ac, bc = WINDOWS.values() if window is WINDOWS else [window] * 3
    segments, counts = fs.Segments([(0, ring)]), np.zeros(1200)
    for trial in range(len(counts)):
        times = [simulate.triggers(rate, segments, seed=rng).times for rate in RATES.values()]
        for shift in shifts:
            a, b, c = (unshifted + m * shift for unshifted, m in zip(times, multipliers, strict=True))
            counts[trial] += (near(a, b, ab, ring) @ near(b, c, bc, ring) * near(a, c, ac, ring)).sum()
    named = dict(zip(RATES, multipliers, strict=True))
    variance = theory.rate_variance(RATES, window, ring, len(shifts), 3, True, multipliers=named, bins=False)
    assert_scatter(counts / len(shifts) / ring, theory.mean_rate(RATES, window, 3, bins=False), variance)


def test_a_frequency_window_on_triggers_that_crowd_at_one_frequency():
    rng, ring, shifts = np.random.default_rng(2), 20, np.arange(1, 20)

    def frequencies(count):
        return np.where(rng.random(count) < 0.3, 60, rng.uniform(100, 1100, count))

    counts = np.zeros(1500)
    for trial in range(len(counts)):
        a, b = (rng.uniform(0, ring, rng.poisson(2 * ring)) for _ in range(2))
        passes = np.abs(frequencies(len(a))[:, None] - frequencies(len(b))) <= 10
        counts[trial] = near((a[:, None] - b)[passes], shifts, 0.2, ring).sum()
    chances = np.repeat([0.3, 0.7 * 0.02], [3, 7])
    variance = theory.rate_variance([2, 2], 0.2, ring, len(shifts), pass_chance=chances)
    assert_scatter(counts / len(shifts) / ring, theory.mean_rate([2, 2], 0.2, pass_chance=chances), variance)
    assert theory.rate_variance([2, 2], 0.2, ring, len(shifts), pass_chance=chances.mean()) < variance / 2


def test_detectors_that_stay_together_reuse_their_pairs():
    """Three of four. A pair that is x apart leaves 2w - |x| for a third, whose square integrates to 14 w**3 / 3."""
    rates, w = [1.0, 2.0, 3.0, 5.0], 0.01
    alone = 0
    for i, rate in enumerate(rates):
        others = rates[:i] + rates[i + 1 :]
        alone += rate * (3 * w**2 * sum(map(math.prod, itertools.combinations(others, 2)))) ** 2
    together = rates[0] * rates[1] * (rates[2] + rates[3]) ** 2 * 14 * w**3 / 3
    terms = theory.variance_terms(rates, w, 1, 1, 3, multipliers=(0, 0, 1, 2), bins=False)
    assert terms.reuse == pytest.approx(alone + together)
