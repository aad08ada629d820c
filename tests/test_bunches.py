"""Bunches: the test for them, the variance by bunch against slow sums, and how it survives splitting and saving."""

import concurrent.futures
import itertools
from pathlib import Path

import h5py
import noise_studies as studies
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import searches

import fastslides as fs
from fastslides._bunches import detect, survey, totals, variance
from fastslides.io import lazy

pytestmark = pytest.mark.filterwarnings("ignore:the rings differ")

RANK = fs.Quadrature("snr")
SEGMENTS, VETOES = [(0, 90), (95, 160)], [(20, 21.5), (40.2, 47), (100, 100.3)]


def small_network(detectors=2, **options):
    rng = np.random.default_rng(4)
    triggers = {
        f"D{d}": fs.simulate.triggers(
            0.25, SEGMENTS, seed=rng, snr=4, vetoes=VETOES[d:], bunch_size=(1, 5), bunch_length=1.5
        )
        for d in range(detectors)
    }
    return fs.Network(triggers, 0.45, rank=RANK, **options)


def live_seconds(live, low, high):
    return sum(max(min(end, high) - max(start, low), 0) for start, end in live)


def pair_weights(network, name, rows, rings, length):
    """For each two events, 1 if this detector's triggers are near, and less than 0 if they are far."""
    times, width = network.detectors[name].times[rows], length / 2
    weights, bins = np.zeros((len(rows), len(rows))), np.full(len(rows), -1000)
    for number, (start, end) in enumerate(rings):
        inside = (rows >= 0) & (times >= start) & (times < end)
        bins[inside] = (times[inside] - start) // width + 10**6 * number
    live_in_rings = [list(network.live[name] & [ring]) for ring in rings]
    for number in np.unique(bins[rows >= 0]):
        ring, place = divmod(number, 10**6)
        live, bin_start = live_in_rings[ring], rings[ring][0] + place * width
        near = live_seconds(live, bin_start - 2 * width, bin_start + 3 * width)
        far = live_seconds(live, bin_start - 7 * width, bin_start + 8 * width) - near
        apart = np.abs(bins - number)
        weights[bins == number] = np.select([apart <= 2, apart <= 7], [1, -near / max(far, width)])
    return weights


@pytest.mark.parametrize(
    ("multipliers", "min_detectors", "shares"),
    [((0, 1), 2, (1, 1)), ((0, 1, 2), 2, (1, 1, 1)), ((1, 0, 0), 3, (1, 0.5, 0.5))],
)
@pytest.mark.parametrize("circular", [True, False])
@pytest.mark.parametrize("cluster", [None, 0.05])
def test_the_variance_is_near_less_far(multipliers, min_detectors, shares, circular, cluster):
    network = small_network(len(multipliers), min_detectors=min_detectors, bunch=2)
    slides, rings = fs.Slides.regular(1, 20, multipliers, circular), SEGMENTS if circular else [(0, 160)]
    kept, gridded = (network.significance(slides, cluster, keep=keep, weighting="pooled") for keep in (10**6, 5))
    events = kept.events()
    multiples = (
        events["slide"] if circular else np.where(events["slide"] % 2, events["slide"] + 1, -events["slide"]) // 2
    )
    blocks = multiples // (4 // max(multipliers))
    weights = (1 - (blocks[:, None] == blocks) / 2) * sum(
        share * pair_weights(network, name, events[f"index_{name}"], rings, 2)
        for name, share in zip(network.detectors, shares, strict=True)
    )
    widened = 0
    for rank in gridded.curve()["rank"][::3]:
        loud = events["rank"] >= rank
        estimates = [kept.louder(rank), gridded.louder(rank)] + [network.background(slides, rank)] * (not cluster)
        expected = max(loud @ weights @ loud, estimates[0].count_variance)
        widened += expected > estimates[0].count_variance
        if loud.sum() > 40:  # with fewer, totals may meet the bound on what was counted twice
            assert [(estimate.rate_error * estimate.livetime) ** 2 for estimate in estimates] == pytest.approx(
                [expected] * len(estimates), rel=1e-4
            )
    assert widened >= 2


def test_copies_of_each_trigger_leave_the_relative_error_and_the_interval_as_they_were():
    rng = np.random.default_rng(1)
    times = {name: np.sort(rng.choice(40_000, 150, replace=False)) / 10 + rng.uniform(0, 0.01, 150) for name in "AB"}
    single, triple = (
        fs.Network({name: np.repeat(once, n) for name, once in times.items()}, 0.1, segments=[(0, 4001)], bunch=bunch)
        for n, bunch in ((1, 0), (3, 0.001))
    )
    for slides in (
        fs.Slides.regular(1, 10),
        fs.Slides.regular(1, 3000),
        fs.Slides.from_offsets([{"B": 7 * n} for n in range(1, 20)]),
    ):
        one, nine = single.background(slides), triple.background(slides)
        assert nine.count == 9 * one.count
        assert nine.rate_error == pytest.approx(9 * one.rate_error, rel=1e-3)
        assert nine.interval() == pytest.approx(9 * np.array(one.interval()), rel=1e-3)


def test_a_sample_of_the_slides_tells_what_was_counted_twice(monkeypatch):
    network = studies.network_of((0.1, 0.1), [(0, 20000)], bunch_size=4, bunch_length=0.01)(np.random.default_rng(0))
    slides = fs.Slides.regular(1, 100)
    exact = network.background(slides).rate_error
    for module in (totals, variance):
        monkeypatch.setattr(module, "ENOUGH_EVENTS", 4000)
    for sampled in network.background(slides), network.significance(slides).background:
        assert sampled.count > 30_000
        assert sampled.rate_error != exact
        assert sampled.rate_error == pytest.approx(exact, rel=0.02)


@pytest.mark.parametrize("name", [*studies.POISSON][:-1])
@pytest.mark.study
def test_poisson_noise_keeps_its_numbers(name):
    assert np.count_nonzero(studies.bunch_lengths(studies.POISSON[name], 100)) <= 1
    auto, plain = (studies.POISSON[name](np.random.default_rng(0), bunch=bunch) for bunch in ("auto", 0))
    background = auto.background(studies.ALL)
    assert background == plain.background(studies.ALL)
    assert background.rate_error == background.count_variance**0.5 / background.livetime
    assert "no bunches" in background.findings[0]


@pytest.mark.parametrize(("size", "length"), [(5, 0), (2, 0.01), (5, 1), (10, 8), (10, 60)])
def test_the_length_of_bunches_is_found(size, length):
    draw = studies.network_of((0.02, 0.02), [(0, 40_000)], bunch_size=size, bunch_length=length)
    found = studies.bunch_lengths(draw, 10)
    assert found.min() > length / 2
    assert np.median(found) <= max(8 * length, 0.04)


def test_a_few_loud_bunches_are_found_among_many_quiet_triggers():
    draw = studies.network_of((20, 20), [(0, 3000)], templates=30, glitch_rate=0.002, window=0.001)
    assert 0.03 <= np.median(studies.bunch_lengths(draw, 3)) <= 0.5
    detectors = draw(np.random.default_rng(0)).detectors
    assert not fs.Network(detectors, 0.05).background(studies.ONE).bunch  # without a rank they count for little
    assert fs.Network(detectors, 0.05, rank=lambda batch: batch.slide).background(studies.ONE).bunch


@pytest.mark.parametrize("bunch", ["yes", -1, True, None, float("nan"), float("inf")])
def test_a_bad_bunch_is_refused(bunch):
    with pytest.raises(fs.InputError, match=r"bunch is .*: give 'auto'"):
        small_network(bunch=bunch)


def test_drift_allows_for_bunches():
    draw, slides = studies.BUNCHES[1].draw, fs.Slides.regular(1, 400)
    sigmas = studies.trials_of(draw, lambda network: network.drift(slides, bins=2).sigma, 60)
    assert 0.75 < sigmas.std() < 1.25
    network = draw(np.random.default_rng(0))
    first = network.background(fs.Slides.regular(1, 200))
    assert network.drift(slides, bins=2).rate_error[0] == pytest.approx(first.rate_error, rel=0.02)


def glitchy_bank(**options):
    bank = studies.BANK | {"glitch_rate": 0.03}
    return studies.network_of((1, 1), [(0, 700), (750, 1500)], **bank)(np.random.default_rng(2), **options)


def assert_same_errors(one, other, ranks):
    mine, theirs = (result.curve(ranks=ranks) for result in (one, other))
    for name in ("louder", "effective_count", "far_low", "far_high", "far_limit"):
        assert mine[name] == pytest.approx(theirs[name], rel=1e-9)


def test_pieces_by_ring_give_the_same_error():
    network, slides = glitchy_bank(), fs.Slides.regular(0.5, block=200)
    whole = network.background(slides, 7)
    assert whole.rate_error > 1.5 * whole.count_variance**0.5 / whole.livetime
    with concurrent.futures.ThreadPoolExecutor(2) as pool:
        for merged in (
            network.background(slides, 7, pool),
            fs.merge(network.background(slides, 7, shard=(n, 3)) for n in (1, 2, 3)),
        ):
            assert (merged, merged.upper_limit(), merged.findings) == (whole, whole.upper_limit(), whole.findings)
        whole, merged = (network.significance(slides, 1, executor, keep=200) for executor in (None, pool))
    assert_same_errors(whole, merged, [0, *merged.curve()["rank"][-300::20]])


@pytest.mark.parametrize("options", [{}, {"cluster": 1, "precision": 0.01}])
def test_kept_events_of_pieces_by_group_give_the_same_error(options, tmp_path):
    network, slides = glitchy_bank(), fs.Slides.regular(0.5, 1000, circular=False)
    for n in (1, 2, 3):
        network.significance(slides, shard=(n, 3), **options).save(tmp_path / f"{n}.h5")
    merged = fs.merge(map(fs.load, tmp_path.iterdir()))
    assert_same_errors(merged, network.significance(slides, **options), [0, 7, 9, 12])


def test_totals_of_pieces_by_group_are_scaled_up_and_say_so():
    network, slides = glitchy_bank(), fs.Slides.regular(0.5, circular=False)
    shards, whole = [network.background(slides, 7, shard=(n, 4)) for n in range(1, 5)], network.background(slides, 7)
    with pytest.warns(fs.FastslidesWarning, match="bunches may cross the groups.*split it by ring"):
        merged, stepwise = fs.merge(shards), fs.merge([fs.merge(shards[:3], partial=True), shards[3]])
    assert merged.count_variance == whole.count_variance
    assert merged.rate_error == pytest.approx(whole.rate_error, rel=0.3)
    assert stepwise.rate_error == pytest.approx(merged.rate_error)
    assert "cross the groups" in merged.findings[1]


def test_files_read_in_parts_give_what_memory_gives(tmp_path, monkeypatch):
    monkeypatch.setattr(lazy, "ROWS_AT_ONCE", 300)
    monkeypatch.setattr(detect, "_SAMPLED", 1000)
    network, sources = glitchy_bank(), {}
    for name, triggers in network.detectors.items():
        with h5py.File(tmp_path / f"{name}.h5", "w") as file:
            order = np.argsort(triggers["template_id"], kind="stable")
            file.update({column: values[order] for column, values in triggers.to_table().items()})
        sources[name] = fs.open_triggers(tmp_path / f"{name}.h5", segments=triggers.segments)
    in_files = fs.Network(sources, 0.015, network.cuts, rank=RANK)
    found, expected = (each.background(studies.ALL, 8) for each in (in_files, network))
    assert found.bunch == expected.bunch > 0
    assert (found.rate_error, found.upper_limit()) == pytest.approx((expected.rate_error, expected.upper_limit()))

    monkeypatch.setattr(survey, "MOST_SURVEYED", 1000)
    assert fs.Network(sources, 0.015, network.cuts, rank=RANK).background(studies.ALL, 8).bunch > 0


@pytest.mark.parametrize("candidates", [True, False])
def test_a_saved_result_keeps_its_errors_and_findings(candidates, tmp_path):
    made = glitchy_bank().significance(studies.ALL, 1, keep=300, exclude=[100.0])
    made.save(tmp_path / "saved.h5", candidates=candidates)
    loaded = fs.load(tmp_path / "saved.h5")
    assert_same_errors(loaded, made, [0, 6.5, 8, 12])
    assert loaded.findings == made.findings
    assert "D0 and D1 come in bunches" in made.findings[0]
    assert loaded.louder(8).bunch == made.background.bunch > 0
    with h5py.File(tmp_path / "saved.h5") as file:
        assert ("live" in file["data/noise"]) == candidates


def test_format_1_has_no_upper_limit():
    saved = Path(__file__).parent / "saved"
    significance = fs.load(saved / "version-1-significance.h5")
    for estimate in fs.load(saved / "version-1-background-1.h5"), significance.louder(0):
        assert estimate.rate_error == pytest.approx(estimate.count_variance**0.5 / estimate.livetime)
        with pytest.raises(fs.InputError, match=r"format 1 lacks .* run it again"):
            estimate.upper_limit()
    assert "far_limit" not in significance.curve()
    assert "not tested for bunches" in significance.findings[0]


def test_the_limit_allows_for_one_more_trigger_in_the_busiest_group_of_the_busiest_ring():
    rng = np.random.default_rng(0)
    busy = fs.simulate.triggers(1, [(0, 1000), (2000, 2500)], seed=rng, templates=3)
    empty = fs.Triggers([], {"template_id": np.zeros(0, int)}, busy.segments)
    background = fs.Network({"A": empty, "B": busy}, 0.1, [fs.Equal("template_id")]).background(studies.ALL)
    most = max(
        (np.count_nonzero((busy["template_id"] == group) & (busy.times // 2000 == ring)) + 1) * 0.2 * (1 - 1 / length)
        for group, (ring, length) in itertools.product(range(3), enumerate((1000, 500)))
    )
    for level in (0.68, 0.95):
        assert background.upper_limit(level) * background.livetime == pytest.approx(-np.log(1 - level) * most)


def test_with_many_triggers_the_limit_is_the_end_of_the_interval():
    network = studies.POISSON["Steady, 800"](np.random.default_rng(0))
    significance = network.significance(studies.FEW)
    assert significance.background.upper_limit(0.9) == significance.background.interval(0.8)[1]
    table = significance.candidates(0.8)
    assert table["far_limit"][:5] == pytest.approx([significance.louder(x).upper_limit(0.9) for x in table["rank"][:5]])
    assert (table["far_limit"] >= table["far_high"]).all()


@pytest.mark.filterwarnings("ignore::fastslides.FastslidesWarning")
@settings(max_examples=40)
@given(searches(), st.sampled_from([0.5, 3, 10**6]), st.none() | st.integers(0, 9), st.sampled_from([1, 10**6]))
def test_bunches_never_narrow_the_error_of_any_small_search(search, bunch, cluster, keep):
    def estimates(network):
        significance = network.significance(search.slides(), cluster, keep=keep)
        return network.background(search.slides()), significance.background, significance.louder(3)

    for plain, bunched in zip(*(estimates(search.network(bunch=length)) for length in (0, bunch)), strict=True):
        assert (bunched.count, bunched.count_variance) == (plain.count, plain.count_variance)
        if plain.livetime and not plain.crowded:
            assert plain.rate_error * (1 - 1e-9) <= bunched.rate_error < np.inf
            assert bunched.upper_limit() >= bunched.interval()[1] * (1 - 1e-9)
