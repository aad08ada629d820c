"""The error bar, the drift check, the planner and the paper's checks, in quick seeded simulations."""

import dataclasses
import math

import calibration
import numpy as np
import pytest
from scipy.stats import gamma

import fastslides as fs
from fastslides._theory import paper_checks


def scenario_named(name):
    [scenario] = (each for each in calibration.COVERAGE + calibration.DRIFTING if each.name == name)
    return scenario


STEADY_PAIR = scenario_named("Steady, 0.1 Hz each, all slides")
SWINGING = scenario_named("Both rates swing by 50%")
PLANNED = ("A frequency cut", "Three detectors in OR", "Three in AND, multipliers 1, 0, 0")


@pytest.mark.parametrize(
    "scenario", [each for each in calibration.COVERAGE if "Too few" not in each.name], ids=lambda each: each.name
)
@pytest.mark.study
def test_the_error_is_unbiased_and_the_interval_covers(scenario):
    found = calibration.coverage(scenario, 1000)
    assert found.effective_count >= 4
    assert found.variance_ratio == pytest.approx(1, abs=3 * found.ratio_error)
    assert 0.87 <= found.ours <= 0.96


def test_the_interval_is_made_of_gamma_points():
    network = STEADY_PAIR.network(np.random.default_rng(1))
    background = network.background(fs.Slides.regular())
    count, variance = background.count, background.count_variance
    most = network.contributors(fs.Slides.regular())["count"][0]
    low = gamma.ppf(0.16, count**2 / variance, scale=variance / count)
    high = gamma.ppf(0.84, (count + most) ** 2 / (variance + most**2), scale=(variance + most**2) / (count + most))
    assert np.array(background.interval(0.68)) * background.livetime == pytest.approx([low, high])


@pytest.mark.parametrize("scenario", calibration.STEADY, ids=lambda each: each.name)
@pytest.mark.study
def test_the_drift_check_is_quiet_on_steady_noise(scenario):
    assert calibration.drift_rate(scenario, 100) <= 0.04


def test_the_drift_check_fires_on_drift_and_advises_blocks():
    scenario = SWINGING
    assert calibration.drift_rate(scenario, 20) >= 0.9
    network = scenario.network(np.random.default_rng(0))
    drift = network.drift(scenario.slides)
    assert "`block`" in str(drift)
    assert drift.short_rate > drift.long_rate
    each = network.per_slide(scenario.slides)
    size = np.minimum(each.slide, calibration.DURATION - each.slide)
    bins = (size - 1) // 125
    assert drift.rate == pytest.approx(np.bincount(bins, each.counts) / np.bincount(bins, each.livetimes))


@pytest.mark.parametrize("check", paper_checks.CHECKS, ids=lambda check: check.name)
@pytest.mark.study
def test_the_papers_formulas_hold(check):
    assert paper_checks.run_check(check, 80, 0).deviation < paper_checks.TOLERANCE


def test_the_naive_formula_would_fail_that_check():
    outcome = paper_checks.run_check(next(check for check in paper_checks.CHECKS if check.name == "figure1"), 80, 0)
    assert outcome._replace(formula=outcome.poisson).deviation > 10 * paper_checks.TOLERANCE


def test_planner_on_the_worked_run():
    planner = fs.Planner.from_rates([4.472e-4] * 2, 0.025, 1e7)
    forecast = planner.forecast(100)
    assert (forecast.livetime, forecast.lowest_far, planner.most_slides) == (1e9, 1e-9, 10**7 - 1)
    assert (forecast.rate, forecast.relative_error) == pytest.approx((1e-8, 0.317), rel=1e-3)
    assert (planner.floor, planner.saturation) == pytest.approx((0.02115, 22361), rel=1e-3)
    assert planner.slides_for_livetime(1.0001e9) == 101
    assert planner.slides_for_error(0.1) == fs.theory.slides_needed([4.472e-4] * 2, 0.025, 1e7, 0.1)
    with pytest.raises(ValueError, match=r"unreachable: the floor is 0\.0211"):
        planner.slides_for_error(0.02)
    with pytest.raises(ValueError, match="unreachable: all 9999999 slides"):
        planner.slides_for_livetime(1e15)
    with pytest.raises(ValueError, match="shorter step"):
        fs.Planner.from_rates([4.472e-4] * 2, 0.025, 1e7, fs.Slides.regular(1e5)).slides_for_error(0.1)


@pytest.mark.parametrize("scenario", [STEADY_PAIR, *map(scenario_named, PLANNED)], ids=lambda each: each.name)
@pytest.mark.filterwarnings("ignore:the rings differ")
def test_planner_foresees_what_is_measured(scenario):
    scenario = dataclasses.replace(scenario, segments=((0, 30_000), (31_000, 40_000), (41_000, 41_200)))
    network = scenario.network(np.random.default_rng(2))
    planner = fs.Planner(network, scenario.slides)
    for count in (100, None):
        forecast = planner.forecast(count)
        measured = network.background(dataclasses.replace(scenario.slides, count=count))
        assert (forecast.slide_count, forecast.livetime) == (
            measured.slide_count,
            pytest.approx(measured.livetime),
        )
        assert forecast.rate == pytest.approx(measured.rate, rel=0.15)
        assert forecast.relative_error == pytest.approx(measured.rate_error / measured.rate, rel=0.15)
        assert planner.predicted_error(measured.rate, count) == pytest.approx(measured.rate_error, rel=0.15)


def test_monte_carlo_is_seeded_and_gives_the_mean_rate():
    scenario = STEADY_PAIR
    first, second = (fs.simulate.monte_carlo(scenario.network, scenario.slides, 100, seed=3) for _ in range(2))
    assert first == second
    assert len({each.count for each in first}) > 50
    rates = [each.rate for each in first]
    assert np.mean(rates) == pytest.approx(2e-4, abs=4 * np.std(rates) / math.sqrt(100))
