"""The planner against the formulas that it applies. tests/test_statistics.py compares it with measured backgrounds."""

import math

import numpy as np
import pytest

import fastslides as fs

RATES, WINDOW = {"A": 0.5, "B": 2.0}, 0.01


def evenly(rates, segments, **options):
    times = {name: np.arange(0.25, 1000, 1 / rate) for name, rate in rates.items()}
    return fs.Network(times, WINDOW, segments=segments, **options)


def test_rates_are_measured_on_the_live_time_in_the_rings():
    busy_when_alone = np.concatenate([np.arange(0.25, 1000, 2), np.linspace(1001, 1099, 5000)])
    detectors = {
        "A": fs.Triggers(busy_when_alone, segments=[(0, 1100)], vetoes=[(100, 300)]),
        "B": fs.Triggers(np.arange(0.25, 1000, 0.5), segments=[(0, 1000)]),
    }
    planner = fs.Planner(fs.Network(detectors, WINDOW))
    assert planner.forecast().rate == pytest.approx(fs.theory.mean_rate(RATES, WINDOW))


def test_rings_count_by_their_length():
    rates = {**RATES, "C": 1.0}
    segments = {"A": [(0, 1000)], "B": [(0, 1000)], "C": [(0, 200)]}
    detectors = {
        name: fs.Triggers(np.arange(0.25, segments[name][0][1], 1 / rates[name]), segments=segments[name])
        for name in rates
    }
    planner = fs.Planner(fs.Network(detectors, WINDOW))
    rings = [(rates, 200), (RATES, 800)]
    count = sum(fs.theory.mean_rate(rates, WINDOW) * length for rates, length in rings)
    poisson, reuse = sum(
        np.array(fs.theory.variance_terms(rates, WINDOW, length, 1)) * length**2 for rates, length in rings
    )
    assert (planner.floor, planner.saturation) == pytest.approx((math.sqrt(reuse) / count, poisson / reuse))
    assert planner.forecast(10).relative_error == pytest.approx(math.sqrt(poisson / 10 + reuse) / count)


@pytest.mark.parametrize("rates", [RATES, {**RATES, "C": 1.0}])
def test_matching_a_measured_rate_finds_the_pass_chance(rates):
    def planner(chance):
        return fs.Planner.from_rates(rates, WINDOW, 1000, min_detectors=len(rates), pass_chance=chance)

    start, cut = planner(0.8), planner(0.2).forecast(50)
    assert start.matched(cut.rate, 50).forecast(50) == pytest.approx(cut)
    assert start.predicted_error(cut.rate, 50) == pytest.approx(cut.rate * cut.relative_error)
    assert start.forecast() == planner(0.8).forecast()
    assert start.matched(1e3).forecast() == planner(1).forecast()  # cuts cannot raise a rate


def test_the_pass_chance_is_measured_on_a_few_slides():
    slides_seen = set()

    def every_other(a, b):
        slides_seen.update(np.round(a["time"] - b["time"]) % 1000)
        return np.floor(b["time"]) % 2 == 0

    fs.Planner(evenly({"A": 0.2, "B": 1}, [(0, 1000)], cuts=[every_other]))
    assert 0 < len(slides_seen) <= 201


@pytest.mark.parametrize(("livetime", "slides"), [(1, 1), (1000, 1), (1001, 2), (998_001, 999), (999_000, 999)])
def test_slides_for_livetime_at_the_ends(livetime, slides):
    assert fs.Planner.from_rates(RATES, WINDOW, 1000).slides_for_livetime(livetime) == slides


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda net: fs.Planner(RATES), "network is of the type dict"),
        (lambda net: fs.Planner(net.background(fs.Slides.regular())), "network is"),
        (lambda net: fs.Planner(net, 1000), "slides is 1000"),
        (lambda net: fs.Planner(net, 0), "slides is 0"),
        (lambda net: fs.Planner(net, fs.Slides.from_offsets([{"B": 5}])), "needs regular slides"),
        (lambda net: fs.Planner(net, pass_chance="half"), "pass_chance is 'half'"),
        (lambda net: fs.Planner(evenly(RATES, [(0, 1000)], cuts=[lambda a, b: a["time"] < 0])), "trial run"),
        (lambda net: fs.Planner.from_rates(RATES, WINDOW, 1.5), "no livetime"),
        (lambda net: fs.Planner.from_rates(net, WINDOW, 10), "rates is"),
        (lambda net: fs.Planner.from_rates(RATES, "wide", 10), "window is"),
        (lambda net: fs.Planner.from_rates(RATES, WINDOW, [10, 20]), "duration is"),
        (lambda net: fs.Planner.from_rates(RATES, WINDOW, 10, 5), "slides is 5"),
        (lambda net: fs.Planner.from_rates([1, 0], WINDOW, 10), "nothing to plan"),
        (lambda net: fs.Planner(net).forecast(fs.Slides.regular()), "count is"),
        (lambda net: fs.Planner(net).slides_for_livetime([1, 2]), "livetime is"),
        (lambda net: fs.Planner(net).slides_for_error("0.1"), "error is"),
        (lambda net: fs.Planner(net).predicted_error(None), "rate is None"),
        (lambda net: fs.Planner(net).predicted_error(0), "rate is 0"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(fs.InputError, match=message):
        call(evenly(RATES, [(0, 1000)]))
