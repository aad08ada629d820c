"""Clustered, thinned and split searches against the reference."""

import math
import random
from unittest import mock

import numpy as np
import pytest
import reference
from hypothesis import assume, given
from hypothesis import strategies as st
from samples import assert_same, bank
from strategies import NAMES, finely_divided, searches

import fastslides as fs
from fastslides._merge import joining
from fastslides._run import duration
from fastslides.significance import record_of

quiet = pytest.mark.filterwarnings("ignore::fastslides.FastslidesWarning")
LINEAR = fs.Slides.regular(0.25, circular=False)


def rows_of(table, case):
    return list(zip(*(table[f"index_{NAMES[d]}"].tolist() for d in case.detectors), strict=True))


def check_tiers(significance, case, cluster):
    """Every value, at every rank, is the reference's for the slides that the result says it used."""
    events, livetimes = reference.run(case)
    events = events if cluster is None else reference.cluster(case, events, cluster)
    rings = reference.rings_of(case) if case.circular else [None]

    def is_counted(tier, ring, number):
        k = number if case.circular or case.offsets else (number + 1) // 2
        return k % tier.thinning[rings.index(ring)] == 0

    tiers = record_of(significance).tiers
    for rank in {*(event.rank for event in events[::3]), *significance.curve()["rank"].tolist(), -math.inf, math.inf}:
        louder = significance.louder(rank)
        tier = next((each for each in tiers if each.complete_from <= rank), tiers[-1])
        assert louder.thinned == (tier is not tiers[0])
        assert louder.livetime == sum(livetime for slide, livetime in livetimes.items() if is_counted(tier, *slide))
        if not louder.interpolated:
            counted = [event for event in events if event.rank >= rank and is_counted(tier, event.ring, event.slide)]
            assert (louder.count, louder.count_variance) == (len(counted), reference.variance(counted))
    table = significance.events()
    exact = table["rank"] >= significance.exact_from
    assert (table["thinned"] == ~exact).all()
    found = zip(table["slide"].tolist(), rows_of(table, case), table["rank"].tolist(), strict=True)
    expected = [(event.slide, event.rows, event.rank) for event in events]
    assert sorted(row for row in found if row[2] >= significance.exact_from) == sorted(
        row for row in expected if row[2] >= significance.exact_from
    )
    thinned = zip(table["slide"].tolist(), rows_of(table, case), table["rank"].tolist(), strict=True)
    assert set(thinned) <= set(expected)
    return events


@quiet
@given(searches(), st.none() | st.integers(0, 9), st.sampled_from([1, 5, 40]), st.sampled_from([0.9, 0.6]))
def test_thinned_against_the_reference(search, cluster, keep, precision):
    with finely_divided():
        significance = search.network().significance(search.slides(), cluster, keep=keep, grid=4, precision=precision)
    events = check_tiers(significance, search.case, cluster)
    ranks = sorted((event.rank for event in events), reverse=True)
    assert all(math.nextafter(rank, math.inf) >= significance.exact_from for rank in ranks[:keep])
    far = significance.curve(ranks=ranks)["far"]
    assert not (np.diff(far) < 0).any()


@quiet
@given(
    searches(cuts=["within", "function"]),
    st.integers(2, 6),
    st.none() | st.integers(0, 9),
    st.sampled_from([1, 6, 10**6]),
)
def test_shards_by_group_against_the_reference(search, count, cluster, keep):
    case = search.case
    case.cuts.append(lambda a, b: a["group"] == b["group"])
    network, slides = search._replace(cuts=[*search.cuts, "equal"]).network(), search.slides()
    with finely_divided(), mock.patch.object(joining, "_MOST_WAITING", 1):
        parts = [
            network.significance(slides, cluster, keep=keep, grid=4, precision=0.7, shard=(number, count))
            for number in range(1, count + 1)
        ]
        random.Random(count).shuffle(parts)
        merged = fs.merge(parts)
    check_tiers(merged, case, cluster)
    whole, table = network.significance(slides, cluster).candidates(), merged.candidates()
    assert list(table) == list(whole)
    for name in ("time", "rank", "group", "index_A", "index_B", "row_A"):
        np.testing.assert_equal(table[name], whole[name])


@quiet
@given(searches(), st.integers(0, 9))
def test_clustered_zero_lag_against_the_reference(search, cluster):
    expected = reference.cluster(search.case, reference.zero_lag(search.case)[0], cluster)
    threshold = expected[0].rank if expected else 0
    table = search.network().zero_lag(threshold, cluster=cluster).to_table()
    assert sorted(rows_of(table, search.case)) == sorted(event.rows for event in expected if event.rank >= threshold)


@quiet
@given(searches(), st.booleans())
def test_coincident_time_and_exclusion_against_the_reference(search, coincident):
    case, plain = search.case, search.network()
    assume(search.origin == 0)
    network = fs.Network(
        plain.detectors, plain.windows, plain.cuts, case.min_detectors, plain.rank, coincident_time=coincident
    )
    if coincident:
        shared = [t for t in case.ticks() if all(reference.inside(intervals, t) for intervals in case.segments)]
        case.segments = [[(t, t + 1) for t in shared]] * len(case.times)
        case.vetoes = [[veto for intervals in case.vetoes for veto in intervals]] * len(case.times)
    candidates = reference.zero_lag(case)[0]
    excluded = [(math.floor(event.time) - 4, math.floor(event.time) + 4) for event in candidates]
    case.vetoes = [intervals + excluded for intervals in case.vetoes]
    significance = network.significance(search.slides(), 2, exclude="zero_lag", padding=4)
    check_tiers(significance, case, 2)
    expected = reference.cluster(case, candidates, 2)
    assert sorted(rows_of(significance.candidates(), case)) == sorted(event.rows for event in expected)


def test_thinned_values_are_within_their_precision_and_weights_add_up():
    network = bank()
    exact, thinned = (network.significance(LINEAR, 1, keep=500, precision=precision) for precision in (None, 0.03))
    full = network.significance(LINEAR, 1)
    ranks = np.linspace(5.6, thinned.exact_from, 12)[:-1]
    curve = thinned.curve(ranks=ranks)
    assert curve["thinned"].all()
    assert curve["far"] == pytest.approx(full.far(ranks), rel=0.1)
    assert thinned.background.thinned
    assert thinned.background.rate == pytest.approx(exact.background.rate, rel=0.1)
    assert "thinned" in repr(thinned.louder(6))
    events = thinned.events()
    assert events["weight"].sum() / thinned.livetime == pytest.approx(exact.background.rate, rel=0.1)
    assert (events["weight"][~events["thinned"]] == 1).all()
    assert np.array_equal(network.detectors["H1"]["template_id"][events["index_H1"]], events["template_id"])
    for far in (thinned.far(6.0), thinned.far(7.5)):
        threshold = thinned.threshold(far)
        assert thinned.far(threshold) <= far < thinned.far(math.nextafter(threshold, 0))


def test_a_thinned_count_is_large_enough_for_its_precision():
    thinned = bank().significance(LINEAR, 1, keep=20, precision=0.05)
    curve = thinned.curve()
    assert 400 <= curve["louder"][curve["thinned"]].min() < 1600


def test_a_shard_that_awaits_clustering_can_be_saved_and_read(tmp_path):
    network = bank()
    for number in (1, 2, 3):
        network.significance(LINEAR, 1, keep=500, precision=0.05, shard=(number, 3)).save(tmp_path / f"{number}.h5")
    parts = [fs.load(path) for path in sorted(tmp_path.iterdir())]
    merged, whole = fs.merge(parts), network.significance(LINEAR, 1)
    assert merged.louder(merged.exact_from).count >= 500
    ranks = np.linspace(merged.exact_from, 9, 50)
    np.testing.assert_equal(merged.curve(ranks=ranks), whole.curve(ranks=ranks))
    assert_same(fs.merge([fs.merge(parts[:1], partial=True), *parts[1:]]), merged)
    assert 0 < fs.merge(parts[:2], partial=True).far(7) < merged.far(7)


def test_candidates_of_another_network():
    network = bank()
    significance = network.significance(LINEAR, 1)
    np.testing.assert_equal(significance.candidates(of=network), significance.candidates())
    injected = {
        name: fs.Triggers([50, 50.3], {"snr": [5, 4], "template_id": [2, 3]}, [(0, 99)]) for name in ("H1", "L1")
    }
    table = significance.candidates(of=fs.Network(injected, 0.05, network.cuts, rank=network.rank))
    assert (table["time"].tolist(), table["template_id"].tolist()) == ([50], [2])
    assert table["far"] == significance.far(math.hypot(5, 5))
    with pytest.warns(fs.FastslidesWarning, match="ranked by Sum"):
        significance.candidates(of=fs.Network(injected, 0.05, rank=fs.Sum("snr")))
    with pytest.raises(ValueError, match="the same ones"):
        significance.candidates(of=fs.Network(dict(zip("AB", injected.values(), strict=True)), 0.05, rank=network.rank))


def test_a_bound_spares_the_function_and_must_hold():
    seen = []

    def rank(batch):
        seen.append(len(batch))
        return batch["H1"]["snr"] + batch["L1"]["snr"] - 10 * abs(batch.dt("H1", "L1"))

    expected = bank(rank=rank).background(LINEAR, 10)
    every, seen[:] = sum(seen), []
    assert bank(rank=fs.Bounded(rank, fs.Sum("snr"))).background(LINEAR, 10) == expected
    assert sum(seen) < every / 20
    with pytest.raises(ValueError, match="above its bound"):
        bank(rank=fs.Bounded(rank, fs.Quadrature("snr"))).significance(LINEAR, 1)
    with pytest.raises(ValueError, match="then a Sum or a Quadrature"):
        fs.Bounded(rank, rank)


def with_side_triggers(window):
    """Quiet noise, and a signal at 500 s that also rings every 0.25 s for 1.75 s on either side."""
    steps = np.arange(-7, 8)
    detectors = {}
    for seed, name in enumerate(("H1", "L1")):
        noise = fs.simulate.triggers(0.05, [(0, 1000)], seed=seed, snr=4)
        snr = [*noise["snr"], *(30 - np.abs(steps) * 2 - 0.1 * (steps > 0))]
        detectors[name] = fs.Triggers([*noise.times, *(500 + steps / 4)], {"snr": snr}, noise.segments)
    return fs.Network(detectors, window, rank=fs.Quadrature("snr"))


@pytest.mark.parametrize("window", [0.01, 0.1, 0.2])
def test_removal_takes_out_a_whole_cluster(window, tmp_path):
    hierarchy = with_side_triggers(window).hierarchical_removal(fs.Slides.regular(5), 1)
    table = hierarchy.candidates()
    assert hierarchy.removed == (500,)
    assert table["time"][abs(table["time"] - 500) < 3].tolist() == [500]
    assert table["far"][0] == hierarchy.levels[0].candidates()["far"][0]
    assert table["far"][1:].tolist() == hierarchy.levels[1].candidates()["far"].tolist()
    before, after = (abs(level.events()["time_H1"] - 500).min() for level in hierarchy.levels)
    assert before <= 1 < after
    hierarchy.significance.save(tmp_path / "all.h5")
    np.testing.assert_equal(fs.load(tmp_path / "all.h5").candidates(), table)


def test_a_closed_box_never_lists_zero_lag():
    times = np.full(100_000, 5.5)  # ten billion coincidences at zero lag, and none in any slide
    triggers = fs.Triggers(times, {"snr": times}, [(0, 10)])
    network = fs.Network({"A": triggers, "B": triggers}, 0.01, rank=fs.Sum("snr"))
    significance = network.significance(fs.Slides.regular(1), candidates=False)
    assert (significance.background.count, significance.has_candidates) == (0, False)


def test_a_long_exact_run_says_so_first():
    with mock.patch.object(duration, "LONG_RUN", 1e-6):
        for options in ({}, {"shard": (1, 2)}):
            with pytest.raises(fs.FastslidesWarning, match=r"roughly .*`precision`"):
                bank().significance(fs.Slides.regular(0.25), 1, **options)
        bank().significance(LINEAR, 1, precision=0.1)
        bank().significance(LINEAR)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"precision": 0}, "precision is 0"),
        ({"precision": "1%"}, "precision is '1%'"),
        ({"weighting": "equal"}, "weighting is 'equal'"),
        ({"exclude": "zerolag"}, "exclude"),
        ({"grid": 10**6}, "the limit is 10000"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        bank().significance(LINEAR, **options)


def test_weighting_by_zero_lag_follows_its_definition():
    rings = {(0, 800): 0.05, (1000, 1040): 3, (1100, 1150): 3}
    detectors = {}
    for seed, name in enumerate(("H1", "L1")):
        parts = [fs.simulate.triggers(rate, [ring], seed=seed + ring[0], snr=4) for ring, rate in rings.items()]
        times, snr = (np.concatenate([part[column] for part in parts]) for column in ("time", "snr"))
        detectors[name] = fs.Triggers(times, {"snr": snr}, list(rings))

    def network(span=None):
        return fs.Network(detectors, 0.05, rank=fs.Quadrature("snr"), span=span)

    slides = fs.Slides.regular(1)
    each = [network(ring).background(slides, 6) for ring in rings]
    shares = np.array([ring.zero_lag_livetime for ring in each]) / network().zero_lag_livetime
    result = network().significance(slides)
    assert (result.weighting, result.rings_differ) == ("zero_lag", True)
    louder = result.louder(6)
    assert louder.rate == pytest.approx(shares @ [ring.rate for ring in each])
    assert louder.rate_error == pytest.approx(math.hypot(*shares * [ring.rate_error for ring in each]))
    assert result.far(6) == pytest.approx(louder.rate + 1 / result.livetime)
    on_grid = network().significance(slides, keep=10).curve()
    np.testing.assert_allclose(on_grid["far_high"], result.curve(ranks=on_grid["rank"])["far_high"])
    with pytest.warns(fs.FastslidesWarning, match="rings differ"):
        pooled = network().significance(slides, weighting="pooled")
    assert pooled.louder(6).rate == sum(ring.count for ring in each) / pooled.livetime


@pytest.mark.parametrize(
    ("triggers", "options", "step", "cause"),
    [
        ({"segments": []}, {}, 1, "A has an empty list of segments"),
        ({"segments": [(0, 10)]}, {"span": (50, 60)}, 1, "span lies outside the segments of A"),
        ({"segments": [(0, 10)], "vetoes": [(0, 10)]}, {}, 1, "vetoes of A cover all"),
        ({"segments": [(20, 30)]}, {}, 1, "are ever live together"),
        ({"segments": [(0, 10)]}, {}, 8, "step 8 s is too long for the longest ring, 10 s"),
    ],
)
def test_no_livetime_names_its_cause(triggers, options, step, cause):
    detectors = {"A": fs.Triggers([], **triggers), "B": fs.Triggers([], segments=[(0, 10)])}
    with pytest.warns(fs.FastslidesWarning) as caught:
        fs.Network(detectors, 0.1, **options).background(fs.Slides.regular(step))
    assert str(caught[-1].message).startswith("the slides have no livetime")
    assert cause in str(caught[-1].message)
