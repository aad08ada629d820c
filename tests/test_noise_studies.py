"""A quick seeded version of the studies in validation/. The bounds allow for the scatter of so few trials."""

import changing_noise
import noise_studies as studies
import numpy as np
import pytest
import ring_studies

import fastslides as fs

FEW_SLIDES_CROWDED = studies.named(studies.COMPETITION, "1, with 10 slides")


@pytest.mark.parametrize("name", ["10 in 8 s, with vetoes and a gap", "The same, 200 slides, with vetoes"])
@pytest.mark.study
def test_the_interval_covers_bunches(name):
    found = studies.coverage(studies.named(studies.BUNCHES, name), 80)
    assert found["By trigger / true variance"].min() < 0.6
    assert found["Ours / true variance"] == pytest.approx(1.1, abs=0.45)
    assert found["90% interval covers"].mean() >= 0.85


@pytest.mark.parametrize("name", ["1 expected against 20 000", "1 bunch of 5 expected"])
def test_the_limit_holds_where_the_interval_does_not(name):
    found = studies.coverage(studies.named(studies.FEW_TRIGGERS, name), 100)
    assert found["90% interval covers"][0] < 0.8
    assert found["95% limit holds"].min() >= 0.94


def test_the_error_allows_for_competition():
    found = studies.coverage(FEW_SLIDES_CROWDED, 150)
    assert found["By trigger / true variance"] > 3.5
    assert found["Ours / true variance"] == pytest.approx(1.1, abs=0.3)


def test_only_crowded_ranks_are_corrected_and_they_are_flagged():
    network, slides = FEW_SLIDES_CROWDED.draw(np.random.default_rng(0)), fs.Slides.regular(1, 50)
    kept, gridded = (network.significance(slides, 10, keep=keep) for keep in (10**6, 100))
    curve = kept.curve()
    assert curve["crowded"].tolist() == (curve["louder"] * 20 / kept.livetime / 1.008 >= 0.1).tolist()
    loud = kept.louder(curve["rank"][~curve["crowded"]][0])
    assert loud.rate_error == pytest.approx(loud.count_variance**0.5 / loud.livetime)
    assert kept.background.crowded
    assert kept.background.interval() == pytest.approx(kept.louder(0).interval())
    assert gridded.background.rate_error == pytest.approx(kept.background.rate_error, rel=0.1)
    assert f"rank {curve['rank'][curve['crowded']][-1]:.4g} down" in kept.findings[-1]


def test_steady_rings_are_not_said_to_differ():
    case = ring_studies.CASES["The same, in bunches of 4 to 10"]

    def verdicts(network):
        return case.significance(network).rings_differ, "rings differ" in " ".join(
            network.background(case.slides).findings
        )

    assert studies.trials_of(case.draw, verdicts, 25).sum(axis=0).max() <= 1


@pytest.mark.parametrize("name", ["Steady", "Bunches of 10 in 8 s, with the same vetoes in both"])
def test_rates_are_not_said_to_swing_together_where_they_do_not(name):
    assert np.isfinite(changing_noise.stated_excesses(changing_noise.NOT_SHARED[name], 30)).sum() == 0


def test_shared_storms_are_found_and_their_size_is_stated():
    stated = changing_noise.stated_excesses(changing_noise.SHARED["Storms of 100 s; 30%"], 15)
    assert np.isfinite(stated).all()
    assert 15 < np.median(stated) < 35


@pytest.mark.parametrize(
    ("name", "ratio", "warns"),
    [("Bunches of 6 in 10 ms", 1, False), ("7% of the triggers recur every 7 steps", 1.25, True)],
)
def test_noise_that_beats_with_the_thinning_is_warned_of(name, ratio, warns):
    ratios, warned, _ = changing_noise.periodic_trials(changing_noise.PERIODIC[name], 3)
    assert ratios.mean() == pytest.approx(ratio, abs=0.1)
    assert (warned == warns).all()


@pytest.mark.study
def test_thinning_keeps_its_precision_where_bunches_crowd_into_one_slide():
    draw = studies.network_of((0.1, 0.1), studies.RUN, bunch_size=6, bunch_length=0.01)
    assert 0.03 < studies.thinning_errors(draw, 0.1, 8, cluster=None) < 0.14


def test_thinning_keeps_its_precision_where_short_rings_carry_large_weights():
    assert studies.thinning_errors(studies.UNEVEN_RINGS, 0.1, 12, cluster=None, slides=studies.ALL) < 0.125
