"""The errors of the drift check, against sums over every pair of listed events."""

import numpy as np
import pytest

import fastslides as fs

LENGTH = 240


def weighted_error(events, weights):
    shares = sum((rows[:, None] == rows) & (rows >= 0) for rows in events.index.values()) > 0
    return np.sqrt(weights @ shares @ weights)


@pytest.mark.parametrize("circular", [True, False])
@pytest.mark.parametrize(
    ("multipliers", "min_detectors", "rate"), [((0, 1), 2, 0.3), ((1, 0, 0), 3, 0.5), ((0, 1, 2), 2, 0.15)]
)
def test_errors_count_each_pair_that_shares_a_trigger_once(multipliers, min_detectors, rate, circular):
    rng = np.random.default_rng(3)
    detectors = {  # with a drift, so that the shared triggers count in the difference too
        f"D{d}": fs.simulate.triggers(lambda t: rate * np.where(t < 60, 2, 0.3), [(0, LENGTH)], seed=rng, peak_rate=1)
        for d in range(len(multipliers))
    }
    network = fs.Network(detectors, 0.2, min_detectors=min_detectors)
    slides = fs.Slides.regular(1, None if circular else 160, multipliers, circular)
    drift, events, each = network.drift(slides, bins=4), network.coincidences(slides), network.per_slide(slides)
    size = np.minimum(each.slide, LENGTH // max(multipliers) - each.slide) if circular else (each.slide + 1) // 2

    for number in range(4):
        inside = (size - 1) * 4 // size.max() == number
        error = weighted_error(events, inside[events.slide - 1] * 1.0)
        assert drift.rate_error[number] == pytest.approx(error / each.livetimes[inside].sum())

    short = size <= np.ceil(size.max() / 8)
    weights = np.where(short, 1 / each.livetimes[short].sum(), -1 / each.livetimes[~short].sum())[events.slide - 1]
    assert drift.short_rate - drift.long_rate == pytest.approx(weights.sum())
    assert drift.sigma == pytest.approx(weights.sum() / weighted_error(events, weights))
