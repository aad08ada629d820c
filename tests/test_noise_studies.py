"""A quick seeded version of validation/noise_studies.py. The bounds allow for the scatter of so few trials."""

import noise_studies as studies
import numpy as np
import pytest

import fastslides as fs


def named(case):
    return case.name


@pytest.mark.parametrize("case", [studies.BUNCHES[n] for n in (6, 11)], ids=named)
def test_the_interval_covers_bunches(case):
    found = studies.coverage(case, 80)
    assert found["By trigger / true variance"].min() < 0.6
    assert found["Ours / true variance"] == pytest.approx(1.1, abs=0.45)
    assert found["90% interval covers"].mean() >= 0.85


@pytest.mark.parametrize("case", studies.FEW_TRIGGERS[1:6:4], ids=named)
def test_the_limit_holds_where_the_interval_does_not(case):
    found = studies.coverage(case, 100)
    assert found["90% interval covers"][0] < 0.8
    assert found["95% limit holds"].min() >= 0.94


def test_the_error_allows_for_competition():
    found = studies.coverage(studies.COMPETITION[6], 150)
    assert found["By trigger / true variance"] > 3.5
    assert found["Ours / true variance"] == pytest.approx(1.1, abs=0.3)


def test_only_crowded_ranks_are_corrected_and_they_are_flagged():
    network, slides = studies.COMPETITION[6].draw(np.random.default_rng(0)), fs.Slides.regular(1, 50)
    kept, gridded = (network.significance(slides, 10, keep=keep) for keep in (10**6, 100))
    curve = kept.curve()
    assert curve["crowded"].tolist() == (curve["louder"] * 20 / kept.livetime / 1.008 >= 0.1).tolist()
    loud = kept.louder(curve["rank"][~curve["crowded"]][0])
    assert loud.rate_error == pytest.approx(loud.count_variance**0.5 / loud.livetime)
    assert kept.background.crowded
    assert kept.background.interval() == pytest.approx(kept.louder(0).interval())
    assert gridded.background.rate_error == pytest.approx(kept.background.rate_error, rel=0.1)
    assert f"rank {curve['rank'][curve['crowded']][-1]:.4g} down" in kept.findings[-1]


def test_the_loudest_p_value_holds_where_rings_differ():
    draw = studies.DIFFERING_RINGS["The short rings 4 times as busy"]
    assert np.mean(studies.ring_trials(draw, 60)[0] < 0.1) <= 0.18
    assert np.mean(studies.ring_trials(draw, 30, weighting="pooled")[0] < 0.1) > 0.25
    assert "differ in rate; each is weighted" in draw(np.random.default_rng(0)).significance(studies.ALL).findings[1]


def test_steady_rings_are_not_said_to_differ():
    assert studies.ring_trials(studies.STEADY_RINGS["The same, in bunches of 4 to 10"], 50)[1:].sum(axis=1).max() <= 1


def test_a_candidate_is_no_more_significant_than_the_slides_of_its_own_ring_can_show():
    segments = [(0, 1000), (2000, 2011)]
    detectors = {"A": fs.Triggers([5, 2005], {"snr": [9, 10]}), "B": fs.Triggers([5, 2005], {"snr": [9, 10]})}
    network = fs.Network(detectors, 0.1, rank=studies.RANK, segments=segments)
    table = network.significance(studies.ALL, weighting="zero_lag").candidates()
    assert table["far"] == pytest.approx(1 / (999 * 1000 + 10 * 11))
    assert table["p_value"] == pytest.approx(-np.expm1([-1 / 10, -table["far"][1] * 1011]))


def test_thinning_keeps_its_precision_where_bunches_crowd_into_one_slide():
    draw = studies.network_of((0.1, 0.1), studies.RUN, bunch_size=6, bunch_length=0.01)
    assert 0.03 < studies.thinning_errors(draw, 0.1, 8, cluster=None) < 0.14
