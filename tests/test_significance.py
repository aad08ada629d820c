import math
import warnings

import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st
from strategies import NAMES, finely_divided, searches

import fastslides as fs

quiet = pytest.mark.filterwarnings("ignore::fastslides.FastslidesWarning")


def noise(seed, rate=0.3, duration=3000, extra=(), **options):
    """Two detectors of Gaussian noise. `extra` are (time, snr) of signals in both."""
    rng = np.random.default_rng(seed)
    detectors = {}
    for name in ("H1", "L1"):
        triggers = fs.simulate.triggers(rate, [(0, duration)], seed=rng, snr=4)
        times, snr = np.array(extra, float).reshape(-1, 2).T
        detectors[name] = fs.Triggers([*triggers.times, *times], {"snr": [*triggers["snr"], *snr]}, triggers.segments)
    return fs.Network(detectors, 0.012, rank=fs.Quadrature("snr"), **options)


@quiet
@given(searches(), st.none() | st.integers(0, 9), st.sampled_from([1, 5, 40, 10**6]))
def test_against_the_reference(search, cluster, keep):
    case = search.case
    events, livetimes = reference.run(case)
    candidates, zero_lag_livetime = reference.zero_lag(case)
    if cluster is not None:
        events, candidates = (reference.cluster(case, listed, cluster) for listed in (events, candidates))
    with finely_divided():
        significance = search.network().significance(search.slides(), cluster, keep=keep, grid=4, weighting="pooled")

    assert significance.livetime == sum(livetimes.values())
    assert significance.zero_lag_livetime == zero_lag_livetime
    assert significance.background.count == len(events)
    ranks = sorted((event.rank for event in events), reverse=True)
    curve = significance.curve()
    for rank in {*ranks[:keep], *curve["rank"].tolist(), -math.inf, math.inf}:
        louder, expected = significance.louder(rank), [event for event in events if event.rank >= rank]
        assert not louder.interpolated
        assert (louder.count, louder.count_variance) == (len(expected), reference.variance(expected))
        assert louder._largest == reference.largest(expected) or louder.crowded or louder.bunch
    assert curve["louder"].tolist() == [sum(rank >= x for rank in ranks) for x in curve["rank"]]

    table = significance.candidates()
    rows = zip(*(table[f"index_{NAMES[d]}"].tolist() for d in case.detectors), strict=True)
    assert sorted(zip(rows, table["rank"].tolist(), strict=True)) == sorted((e.rows, e.rank) for e in candidates)
    assert (np.diff(table["rank"]) <= 0).all()
    exact = ~table["interpolated"]
    assert table["louder"][exact].tolist() == [sum(rank >= x for rank in ranks) for x in table["rank"][exact]]


@quiet
@given(searches())
def test_contributors_against_the_reference(search):
    events, _ = reference.run(search.case)
    threshold = sorted(event.rank for event in events)[len(events) // 2] if events else 0
    loud = [event for event in events if event.rank >= threshold]
    expected = {(NAMES[d], row): len(shared) for (d, row), shared in reference.events_by_trigger(loud).items()}
    network, slides = search.network(), search.slides()
    with finely_divided():
        tables = (
            network.contributors(slides, threshold, None),
            network.significance(slides).contributors(threshold, None),
        )
    for table in tables:
        assert dict(zip(zip(table["detector"], table["index"], strict=True), table["count"], strict=True)) == expected
        assert (np.diff(table["count"]) <= 0).all()
        assert table["share"] * len(loud) == pytest.approx(table["count"])


def test_interpolated_values_are_close_and_say_so():
    network, slides = noise(1), fs.Slides.regular()
    rough, full = network.significance(slides, keep=200), network.significance(slides)
    assert full.exact_from == -math.inf < rough.exact_from
    ranks = np.linspace(5.8, rough.exact_from - 0.01, 30)
    with pytest.warns(fs.FastslidesWarning, match="interpolated"):
        assert rough.far(ranks) == pytest.approx(full.far(ranks), rel=0.05)
    assert rough.louder(ranks[3]).interpolated
    assert "interpolated" in repr(rough.louder(ranks[3]))
    with pytest.warns(fs.FastslidesWarning, match="interpolated"):
        assert rough.threshold(full.far(6.2)) == pytest.approx(6.2, abs=0.02)
    table = rough.candidates()
    assert np.array_equal(table["interpolated"], table["rank"] < rough.exact_from)
    with pytest.raises(ValueError, match="raise `keep`"):
        rough.contributors(6)


def test_threshold_is_the_least_rank_with_that_rate():
    significance = noise(2).significance(fs.Slides.regular())
    for events in (1, 2, 7, 49, 1000):
        far = events / significance.livetime
        threshold = significance.threshold(far)
        assert significance.far(threshold) <= far < significance.far(math.nextafter(threshold, 0))
    assert significance.threshold(1e9) == -math.inf
    with pytest.raises(ValueError, match="more slides"):
        significance.threshold(0.5 / significance.livetime)


@quiet
def test_a_loud_signal_contaminates_its_background_and_removal_undoes_that():
    loud, faint = (1000.5, 30.0), (2000.25, 7.5)
    slides = fs.Slides.regular()
    alone = noise(3, extra=[faint]).significance(slides).candidates()
    network = noise(3, extra=[loud, faint])
    inclusive = network.significance(slides).candidates()
    assert inclusive["time"][:2].tolist() == [1000.5, 2000.25]
    assert inclusive["none_louder"][:2].tolist() == [True, False]
    assert inclusive["far"][1] > 20 * alone["far"][0]

    for exclude in (network.zero_lag(threshold=20), [1000.5]):
        exclusive = network.significance(slides, exclude=exclude)
        assert exclusive.candidates()["time"][:2].tolist() == [1000.5, 2000.25]
        assert exclusive.candidates()["far"][1] == pytest.approx(alone["far"][0], rel=1e-3)
        assert exclusive.livetime == pytest.approx(2999 * (3000 - 0.4), abs=1e-6)
        assert exclusive.zero_lag_livetime == 3000

    hierarchy = network.hierarchical_removal(slides)
    assert hierarchy.removed == (1000.5, 2000.25)
    assert len(hierarchy.levels) == 3
    table = hierarchy.candidates()
    assert table["removals"][:3].tolist() == [0, 1, 2]
    assert len(table["rank"]) == len(inclusive["rank"])
    assert table["far"][:2] == pytest.approx([inclusive["far"][0], alone["far"][0]], rel=1e-3)


def test_removal_stops_and_says_so():
    network = noise(3, extra=[(1000.5, 30.0), (2000.25, 7.5)])
    with pytest.warns(fs.FastslidesWarning, match="max_removals"):
        assert len(network.hierarchical_removal(fs.Slides.regular(), max_removals=1).removed) == 1
    assert network.hierarchical_removal(fs.Slides.regular(), far=1e-12).removed == ()
    with pytest.raises(ValueError, match="padding"):
        network.significance(fs.Slides.regular(), exclude=[5], padding=0.01)


@pytest.mark.study
def test_p_values_of_the_loudest_noise_are_not_too_small():
    p_values = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fs.FastslidesWarning)
        for seed in range(1000):
            p_values.append(
                noise(seed, 0.5, 400).significance(fs.Slides.regular()).candidates()["p_value"].min(initial=1)
            )
    # 5% of 1000 has a standard error of 0.7%.
    assert 0.025 < np.mean(np.array(p_values) < 0.05) < 0.065


def test_far_limit_allows_for_a_trigger_that_the_interval_does_not():
    """One unseen trigger of H1 would meet 1001 of L1 in 999 slides, each of which searches 0.2 of the 1000 s."""
    rng, segments = np.random.default_rng(0), [(0, 1000)]
    detectors = {
        name: fs.Triggers(rng.uniform(0, 1000, count), {"snr": np.full(count, 5)}, segments)
        for name, count in (("H1", 10), ("L1", 1000))
    }
    significance = fs.Network(detectors, 0.1, rank=fs.Quadrature("snr")).significance(fs.Slides.regular(1))
    above_all = significance.curve(0.9, ranks=[8])
    poisson = -math.log(0.05) / significance.livetime
    assert above_all["far_high"] == pytest.approx(poisson)
    assert above_all["far_limit"] == pytest.approx(poisson * 1001 * 999 * 0.2 / 1000)

    signal = fs.Triggers([5], {"snr": [9]}, segments)
    row = significance.candidates(0.9, of=fs.Network({"H1": signal, "L1": signal}, 0.1, rank=fs.Quadrature("snr")))
    assert (row["far_high"], row["far_limit"]) == (above_all["far_high"], above_all["far_limit"])


def test_clustering_one_detector():
    rng = np.random.default_rng(4)
    times, snr = rng.integers(0, 300, 200), rng.integers(5, 9, 200)
    kept = fs.Triggers(times, {"snr": snr, "row": np.arange(200)}, [(0, 300)]).clustered(3)
    expected = [
        i
        for i in range(200)
        if not any(
            abs(times[j] - times[i]) <= 3 and (-snr[j], times[j], j) < (-snr[i], times[i], i) for j in range(200)
        )
    ]
    assert kept["row"].tolist() == expected
    assert kept.segments.duration == 300


@pytest.mark.parametrize(
    ("rank", "message"),
    [
        (lambda batch: 1.0, "one number for each"),
        (lambda batch: batch["H1"]["snr"] * np.nan, "returned nan for the rows"),
        (lambda batch: batch["V1"]["snr"], "no detector 'V1'"),
        (lambda batch: batch["H1"]["mass"], "no column 'mass'"),
    ],
)
def test_a_faulty_rank_function_is_named(rank, message):
    network = fs.Network(noise(5).detectors, 0.012, rank=rank)
    with pytest.raises(ValueError, match=message):
        network.background(fs.Slides.regular(), threshold=1)


def test_quadrature_threshold_follows_the_rounded_rank():
    network, slides = noise(6, duration=300), fs.Slides.regular()
    ranks = network.coincidences(slides).rank
    for rank in ranks[:60]:
        assert network.background(slides, rank).count == (ranks >= rank).sum()
        assert network.background(slides, math.nextafter(rank, 99)).count == (ranks > rank).sum()
