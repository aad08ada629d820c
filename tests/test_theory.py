"""The paper's closed forms, the inverse, cuts and bad input."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest

import fastslides as fs
from fastslides import theory

WINDOW, DURATION, SLIDES = 0.025, 1000, 7
BINS = 20_000


def close(value, rel=1e-11):
    return pytest.approx(value, rel=rel, abs=0)


def per_slide(chances, *arguments):
    """The mean and variance of the count per slide, for these chances per bin."""
    rates = [float(chance) / (2 * WINDOW) for chance in chances]
    return (
        theory.mean_rate(rates, WINDOW, *arguments) * DURATION,
        theory.rate_variance(rates, WINDOW, DURATION, SLIDES, *arguments) * DURATION**2,
    )


def symmetric_sum(chances, size):
    return sum(map(math.prod, itertools.combinations(chances, size)))


def test_the_worked_run():
    equal, unequal = [math.sqrt(1e-8 / 0.05)] * 2, [1e-7, 2]
    assert theory.mean_rate(equal, 0.025) == close(1e-8)
    at_100, floor = theory.relative_error(equal, 0.025, 1e7, [100, math.inf])
    assert (round(at_100, 3), round(floor, 4), round(theory.saturation(equal, 0.025))) == (
        0.317,
        0.0211,
        22361,
    )
    assert theory.relative_error(unequal, 0.025, 1e7, [100, math.inf]).round(3).tolist() == [1.049, 1.0]
    assert round(theory.saturation(unequal, 0.025)) == 10


@pytest.mark.parametrize("detectors", [2, 3, 4, 6])
def test_small_p_in_and_and_in_or(detectors):
    p = [0.01, 0.002, 0.03, 0.015, 0.007, 0.04][:detectors]
    mean = BINS * math.prod(p)
    assert per_slide(p, detectors) == close((mean, mean * (1 / SLIDES + symmetric_sum(p, detectors - 1))))
    s = symmetric_sum(p, 2)
    assert per_slide(p) == close((BINS * s, BINS * (s * (1 / SLIDES + sum(p)) + 3 * symmetric_sum(p, 3))))


@pytest.mark.parametrize("scale", [1, Fraction(1, 10**6), Fraction(1, 10**20)])
def test_the_papers_exact_forms_in_rational_arithmetic(scale):
    p, q, r = (Fraction(tenths, 10) * scale for tenths in (1, 3, 4))
    n, slides = BINS, Fraction(SLIDES)
    variance = n * p * q * (1 / slides + p + q + (p * q - p - q) / slides - 2 * p * q)
    assert per_slide([p, q], 2, True) == close((float(n * p * q), float(variance)))

    m = p * q + p * r + q * r - 2 * p * q * r
    shared = sum(a * b * (a + b + a * b) for a, b in [(p, q), (p, r), (q, r)]) + p * q * r * (6 - 4 * (p + q + r))
    second = n / slides * (m + (slides - 1) * shared + ((slides - 1) * (n - 3) + n - 1) * m**2)
    assert per_slide([p, q, r], 2, True) == close((float(n * m), float(second - (n * m) ** 2)))


@pytest.mark.parametrize(
    ("needed", "multipliers"), [(2, None), (3, None), (4, None), (3, (0, 0, 1, 1)), (4, (1, 0, 0, 0))]
)
def test_each_exact_term_tends_to_its_small_p_form(needed, multipliers):
    rates = np.array([1, 2, 3, 5]) * 1e-14
    small, exact = (
        theory.variance_terms(rates, 0.01, 1e7, 10, needed, exact, multipliers=multipliers) for exact in (False, True)
    )
    assert tuple(exact) == close(tuple(small))


def test_broadcasting():
    poisson, reuse = theory.variance_terms([1, 2], 0.01, [[100], [200]], [1, 10, math.inf])
    assert poisson == close(np.array([[4e-4, 4e-5, 0], [2e-4, 2e-5, 0]]))
    assert reuse == close(np.array([[2.4e-5] * 3, [1.2e-5] * 3]))
    assert type(theory.rate_variance([1, 2], 0.01, 100, 10)) is float
    assert type(theory.relative_error([1, 2], 0.01, 100, math.inf)) is float


@pytest.mark.parametrize(
    "options", [{}, {"exact": True}, {"min_detectors": 3, "multipliers": (1, 0, 0), "bins": False}]
)
def test_saturation_and_the_inverse(options):
    run = ([0.01, 0.02, 0.05], 0.01)
    poisson, reuse = theory.variance_terms(*run, 1e6, theory.saturation(*run, **options), **options)
    assert poisson == close(reuse)
    for slides in (1, 2, 37, 5000):
        error = theory.relative_error(*run, 1e6, slides, **options)
        assert theory.slides_needed(*run, 1e6, error, **options) == slides
        assert theory.slides_needed(*run, 1e6, error * (1 - 1e-7), **options) == slides + 1
    assert theory.slides_needed(*run, 1e6, 1e200, **options) == 1


def test_an_error_at_or_below_the_floor_is_unreachable():
    run = ([4.472e-4] * 2, 0.025, 1e7)
    with pytest.raises(fs.InputError, match=r"unreachable: the floor is 0\.0211.* 4\.47 times the data"):
        theory.slides_needed(*run, 0.01)
    with pytest.raises(fs.InputError, match="unreachable"):
        theory.slides_needed(*run, theory.relative_error(*run, math.inf))


def test_a_cut_delays_saturation_and_leaves_the_floor():
    run = ([0.7, 0.8], 0.01)
    assert theory.mean_rate(*run, pass_chance=0.1) == close(theory.mean_rate(*run) / 10)
    assert theory.saturation(*run, pass_chance=0.1) == close(theory.saturation(*run) * 10)
    floor = theory.relative_error(*run, 1e4, math.inf)
    assert theory.relative_error(*run, 1e4, math.inf, pass_chance=0.1) == close(floor)


@pytest.mark.parametrize("sizes", [[1, 9], [1, 2, 3, 5, 8, 13, 21, 400]])
@pytest.mark.parametrize(
    "options",
    [{}, {"exact": True}, {"min_detectors": 3}, {"min_detectors": 3, "exact": True, "bins": False}],
)
def test_unequal_templates_add_up_as_separate_searches(sizes, options):
    rates, shares = np.array([2.0, 3.0, 4.0]), np.array(sizes) / sum(sizes)
    apart = np.sum([theory.variance_terms(rates * share, 0.1, 100, 5, **options) for share in shares], axis=0)
    together = theory.variance_terms(rates, 0.1, 100, 5, pass_chance=np.repeat(shares, sizes), **options)
    assert np.array(together) == close(apart)


def test_pass_chances_that_differ_by_rounding_or_are_zero():
    run = ([1, 2, 3], 0.01)
    nearly_equal = 0.25 + np.arange(9) * np.spacing(0.25)
    assert theory.saturation(*run, pass_chance=nearly_equal) == close(theory.saturation(*run) * 4)
    half = theory.mean_rate(*run, exact=True) / 2
    assert theory.mean_rate(*run, exact=True, pass_chance=[0, 1]) == close(half)


def test_a_silent_detector_adds_nothing():
    assert theory.rate_variance([1, 0, 2], 0.01, 10, 5) == close(theory.rate_variance([1, 2], 0.01, 10, 5))
    assert theory.rate_variance([1, 0], 0.01, 10, 5, exact=True) == 0


FIVE = {"rates": dict.fromkeys(["H1", "L1", "V1", "K1", "G1"], 1), "window": fs.LightTravel()}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"rates": [1]}, r"rates is \[1\]"),
        ({"rates": [1, -1]}, "rates is"),
        ({"rates": [1, math.nan]}, "rates is"),
        ({"rates": ["1", "2"]}, "give plain numbers"),
        ({"rates": [1, 0, 0]}, "no coincidences"),
        ({"rates": [1, 100], "exact": True}, "more than one trigger in a bin"),
        ({"window": -1}, "window is -1"),
        ({"window": fs.LightTravel()}, "windows by pair need names"),
        ({"rates": {"a": 1, "b": 1, "c": 1}, "window": {("a", "b"): 1}}, "0 values for a and c"),
        ({"duration": 0}, "duration is 0"),
        ({"duration": math.inf}, "duration is inf"),
        ({"duration": [1, 2], "slides": [1, 2, 3]}, "shapes that broadcast"),
        ({"slides": 0.5}, "slides is 0.5"),
        ({"slides": [1, math.nan]}, "slides is"),
        ({"slides": None}, "slides is None"),
        ({"min_detectors": 4}, "min_detectors is 4"),
        ({"min_detectors": 2.5}, "min_detectors is 2.5"),
        ({"exact": "no"}, "exact is 'no'"),
        ({"bins": 100}, "bins is 100"),
        ({"exact": True, "bins": False}, "give exact=False"),
        ({"pass_chance": 0}, "pass_chance is 0"),
        ({"pass_chance": 1.5}, "pass_chance is 1.5"),
        ({"pass_chance": []}, r"pass_chance is \[\]"),
        ({"pass_chance": [[0.5]]}, "pass_chance is"),
        ({"multipliers": (1, 0, 0)}, "leave 2 detectors unshifted"),
        ({"multipliers": 3}, "multipliers is 3"),
        ({"multipliers": (0, 0.5, 1)}, "give a whole number"),
        ({"multipliers": {"H1": 0}}, "the names that rates has"),
        ({**FIVE, "min_detectors": 3, "bins": True}, "give bins=False"),
        ({**FIVE, "exact": True, "bins": True}, "give bins=False"),
        ({**FIVE, "min_detectors": 5, "exact": True}, "too costly"),
        ({**FIVE, "min_detectors": 5, "multipliers": (1, 0, 0, 0, 0)}, "too costly"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(fs.InputError, match=message):
        theory.relative_error(**{"rates": [1, 2, 3], "window": 0.01, "duration": 10, "slides": 5, **arguments})


@pytest.mark.parametrize("error", [0, math.nan, [0.1, 0.2]])
def test_bad_target(error):
    with pytest.raises(fs.InputError, match="error is"):
        theory.slides_needed([1, 2], 0.01, 1e4, error)
