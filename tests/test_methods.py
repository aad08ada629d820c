"""Each method of counting, forced, against the slow reference; and the limits of crowds of triggers."""

import collections
import itertools
import math
from unittest import mock

import numpy as np
import pytest
import reference
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import NAMES, RANKS, Search, finely_divided, searches

import fastslides as fs
from fastslides._engine.count import totals
from fastslides._engine.count.listing import TooManyError, list_coincidences
from fastslides._engine.count.methods import Method, choose_method, forcing, probes
from fastslides._engine.count.sweeps import plan_visits

pytestmark = pytest.mark.filterwarnings("ignore::fastslides.FastslidesWarning")


def check_totals(search, events, thresholds, method):
    prepared = search.network()._prepared(search.slides())
    counts = [np.zeros((len(thresholds or [0]), len(times)), np.int64) for times in search.case.times]
    with forcing(method), finely_divided():
        found = totals.totals(prepared, thresholds, counts)
    for place, threshold in enumerate(thresholds or [-math.inf]):
        loud = [event for event in events if event.rank >= threshold]
        assert (found.counts[place], found.variances[place]) == (len(loud), reference.variance(loud))
        assert found.ring_largest[:, place].max(initial=0) == reference.largest(loud)
        on_trigger = {(d, row): n for d, table in enumerate(counts) for row, n in enumerate(table[place].tolist()) if n}
        assert on_trigger == {trigger: len(held) for trigger, held in reference.events_by_trigger(loud).items()}


def check_lists(search, events, threshold):
    network, slides = search.network(), search.slides()
    loud = [event for event in events if event.rank >= threshold]
    with finely_divided():
        found, each = network.coincidences(slides, threshold), network.per_slide(slides, threshold)
    rows = zip(*(column.tolist() for column in found.index.values()), strict=True)
    assert sorted(zip(found.slide.tolist(), rows, strict=True)) == sorted((event.slide, event.rows) for event in loud)
    by_slide = collections.Counter(event.slide for event in loud)
    assert each.counts.tolist() == [by_slide[number] for number in each.slide]


def with_signed_terms(search):
    """The same search, ranked by a sum whose terms may be negative."""
    for columns in search.case.columns:
        columns["x"] = [x - 2 for x in columns["x"]]
    search.case.rank = RANKS["sum"][1]
    return search._replace(rank="sum")


@settings(max_examples=max(settings.default.max_examples // 2, 1))
@given(searches(cuts=["equal", "within"]), st.booleans())
def test_every_method(search, signed):
    search = with_signed_terms(search) if signed else search
    events = reference.run(search.case)[0]
    ranks = sorted({event.rank for event in events})
    for method in Method:
        check_totals(search, events, None, method)
        check_totals(search, events, ranks[len(ranks) // 3 :: 2] or [1.0], method)
    for method in (Method.PROBE, Method.VISIT):
        with forcing(method):
            check_lists(search, events, ranks[2 * len(ranks) // 3] if ranks else 1.0)


def uniform_network(detectors, size=300, **options):
    rng = np.random.default_rng(0)
    triggers = {name: fs.Triggers(rng.uniform(0, 1000, size), {"x": rng.exponential(1, size)}) for name in detectors}
    return fs.Network(triggers, 0.1, segments=[(0, 1000)], **{"rank": fs.Sum("x"), **options})


@pytest.mark.parametrize(
    ("detectors", "options", "ranked", "method"),
    [
        ("AB", {}, False, Method.COUNT_BY_WIDTHS),
        ("AB", {}, True, Method.COUNT_BY_THRESHOLDS),
        ("ABC", {}, True, Method.COUNT_AND_CORRECT),
        ("ABC", {"size": 20, "min_detectors": 3}, False, Method.COUNT_AND_CORRECT),
        ("AB", {"cuts": [fs.Within("x", 1)]}, False, Method.VISIT),
        ("AB", {"rank": lambda batch: batch["A"]["x"]}, True, Method.CALL_BACK),
    ],
)
def test_the_method_that_is_chosen(detectors, options, ranked, method):
    prepared = uniform_network(detectors, **{"size": 1000, **options})._prepared(fs.Slides.regular(1))
    assert choose_method(prepared, ranked) is method
    for slower in (Method.VISIT, Method.CALL_BACK):
        with forcing(slower):
            assert choose_method(prepared, ranked) is max(slower, method)


@pytest.mark.parametrize("circular", [True, False])
@pytest.mark.parametrize(
    ("multipliers", "needed"), [((0, 1, 2), 2), ((0, 3, -1), 3), ((1, 0, 0), 3), ((0, 1, 2, 5), 2), ((0, 1, 1, 3), 3)]
)
def test_methods_agree_on_long_lists(multipliers, needed, circular):
    """Large enough for the bits that show where a detector has triggers, and for real strata."""
    network = uniform_network(NAMES[: len(multipliers)], min_detectors=needed)
    slides, thresholds = fs.Slides.regular(0.7, None, multipliers, circular), [0.0, 3.0, 7.0]
    prepared = network._prepared(slides)
    with forcing(Method.VISIT):
        visited = totals.totals(prepared, thresholds)
    with forcing(Method.COUNT_AND_CORRECT):
        corrected = totals.totals(prepared, thresholds)
        with mock.patch.object(totals, "_MOST_CORRECTIONS", 10):
            given_up = totals.totals(prepared, thresholds)
    assert visited.variances == corrected.variances == given_up.variances
    everything = network.coincidences(slides)
    for threshold, count in zip(thresholds, corrected.counts, strict=True):
        loud = network.coincidences(slides, threshold)
        assert count == len(loud) > 0
        assert np.array_equal(np.sort(loud.rank), np.sort(everything.rank[everything.rank >= threshold]))


PROBED_SLIDES = {
    "circular": fs.Slides.regular(0.7),
    "a window that covers most of the step": fs.Slides.regular(0.021, None, (1, 0), circular=False),
    "long steps, backward": fs.Slides.regular(3.1, None, (3, -1)),
    "some linear slides": fs.Slides.regular(7, 25, (0, 2), circular=False),
    "offsets, one beyond the data": fs.Slides.from_offsets(
        [{"A": 3}, {"A": 5000}, *({"B": 4.5 * k} for k in range(1, 20))], circular=False
    ),
}


@pytest.mark.parametrize("slides", PROBED_SLIDES.values(), ids=PROBED_SLIDES)
def test_probes_find_what_visits_do(slides):
    """Cells that are large enough for two rounds and for bands of terms, with ties, a glitch, and unlike detectors."""
    rng, triggers = np.random.default_rng(1), {}
    for name, size, offset in (("A", 1000, -4), ("B", 1500, 3)):
        terms = np.round(rng.exponential(1, size), 1) + offset + 30 * (np.arange(size) == 7)
        columns = {"x": terms, "group": rng.integers(0, 3, size), "y": rng.random(size)}
        triggers[name] = fs.Triggers(np.round(rng.uniform(0, 1000, size), 3), columns)
    cuts = [fs.Equal("group"), fs.Within("y", 0.8)]
    network = fs.Network(triggers, 0.01, cuts, rank=fs.Sum("x"), segments=[(0, 400), (450, 1000)])

    def listed(method, threshold):
        with forcing(method):
            found = network.coincidences(slides, threshold)
        return np.sort((found.slide * 1500 + found.index["A"]) * 1500 + found.index["B"])

    for threshold in (None, 1.0, 2.5, 6.0, 20.0):
        assert np.array_equal(listed(Method.PROBE, threshold), listed(Method.VISIT, threshold))
    assert len(listed(Method.PROBE, 1.0)) > 10


@pytest.mark.parametrize("window", [0, 3, 10**7])
@pytest.mark.parametrize("step", [None, 10**8 + 7, 2**40, 10**15], ids=["zero lag", "short", "long", "longer"])
def test_probes_keep_the_pairs_at_the_very_edge_of_the_window(window, step):
    """A place on the circle has only 32 bits, and these times have 58."""
    rng, length = np.random.default_rng(2), 2**58
    first = rng.integers(length // 4, length // 2, 600)
    slides = rng.integers(1, length // 4 // step, 600) if step else np.zeros(600, int)
    gaps = rng.choice([-window - 1, -window, window, window + 1], 600)
    second = first + slides * (step or 0) + gaps
    triggers = {name: fs.Triggers.from_ticks(ticks, tick=1) for name, ticks in (("A", first), ("B", second))}
    network = fs.Network(triggers, window, segments=fs.Segments.from_ticks([(0, length)], tick=1))
    with forcing(Method.PROBE):
        found = (
            network.coincidences(fs.Slides.regular(step, None, (1, 0), circular=False)) if step else network.zero_lag()
        )

    lags = second[None, :] - first[:, None]
    meets = (lags + window) % step <= 2 * window if step else np.abs(lags) <= window
    expected = np.argwhere(meets & (np.abs(lags) > window) if step else meets)
    assert len(expected) > 250
    assert sorted(zip(found.index["A"], found.index["B"], strict=True)) == list(map(tuple, expected))


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-60, 0), (1e200, 0), (1e200, -1e203), (1, 1e12), (1, -1e9)])
def test_probes_lose_no_pair_to_terms_that_floats_cannot_hold(scale, offset):
    rng = np.random.default_rng(3)
    columns = [{"x": rng.exponential(1, 400) * scale + offset} for _ in "AB"]
    triggers = {name: fs.Triggers(rng.uniform(0, 100, 400), x) for name, x in zip("AB", columns, strict=True)}
    network, slides = fs.Network(triggers, 0.01, rank=fs.Sum("x"), segments=[(0, 100)]), fs.Slides.regular(0.5)
    with forcing(Method.VISIT):
        ranks = np.sort(network.coincidences(slides).rank)
    for threshold in ranks[[0, 1000, -2000, -300, -20, -1]]:
        with forcing(Method.PROBE):
            assert np.array_equal(np.sort(network.coincidences(slides, threshold).rank), ranks[ranks >= threshold])


def test_only_short_lists_are_probed():
    network = uniform_network("AB", 2000)
    every_slide = network._prepared(fs.Slides.regular(1))
    assert probes(network._runner.whole.zero_lag, None)
    assert probes(every_slide, 12.0)
    assert not probes(every_slide, None)
    assert not probes(network._prepared(fs.Slides.regular(1, 3)), 12.0)


@pytest.mark.parametrize(("detectors", "needed", "threshold"), [("AB", 2, 12), ("ABC", 2, 14), ("ABC", 3, 14)])
def test_a_high_threshold_spares_most_pairs(detectors, needed, threshold):
    prepared = uniform_network(detectors, 20_000, min_detectors=needed)._prepared(fs.Slides.regular(1))
    assert plan_visits(prepared, threshold).pairs < plan_visits(prepared, -math.inf).pairs / 30


@pytest.mark.parametrize(("detectors", "step"), [("AB", 100), ("ABC", 1)], ids=["probed", "visited"])
def test_a_list_may_be_limited(detectors, step):
    prepared = uniform_network(detectors)._prepared(fs.Slides.regular(step))
    size = len(list_coincidences(prepared, 2.0)[0][0])
    assert len(list_coincidences(prepared, 2.0, size)[0][0]) == size
    with pytest.raises(TooManyError):
        list_coincidences(prepared, 2.0, size - 1)


@pytest.mark.parametrize("spread", [1, 2, 4])  # at 4, not every trigger meets all the others
@pytest.mark.parametrize(
    ("sizes", "needed"), [((2, 9, 8), 2), ((3, 9, 2), 2), ((9, 2, 8), 3), ((2, 4, 0, 8), 2), ((2, 3, 4, 4), 3)]
)
def test_small_crowds(sizes, needed, spread):
    rng, detectors = np.random.default_rng(spread), len(sizes)
    times = [[*((30 - 14 * d + rng.integers(0, spread, n)) % 60).tolist(), 3 + d] for d, n in enumerate(sizes)]
    case = reference.Case(
        times,
        [[(0, 60)]] * detectors,
        [[]] * detectors,
        dict.fromkeys(itertools.combinations(range(detectors), 2), 2),
        needed,
        [{"x": (10 + rng.integers(0, 3, len(ticks))).tolist()} for ticks in times],
        rank=RANKS["sum"][1],
        step=7,
    )
    search, events = Search(case, [], "sum", threads=1, origin=0), reference.run(case)[0]
    assert len(events) > 20
    for thresholds in (None, [25, 60], [11 * detectors], [60]):
        check_totals(search, events, thresholds, Method.VISIT)
        check_lists(search, events, thresholds[0] if thresholds else 0)


def crowd(detectors, each, spread=0.0, step=1):
    """All the triggers meet in the third slide."""
    times = {name: 50.0 - 3 * d * step + np.linspace(0, spread, each) for d, name in enumerate(NAMES[:detectors])}
    triggers = {name: fs.Triggers(seconds, {"x": np.ones(each)}) for name, seconds in times.items()}
    return fs.Network(triggers, 0.01, rank=fs.Sum("x"), segments=[(0, 100)])


@pytest.mark.parametrize(("detectors", "each"), [(5, 100), (3, 400)])
def test_a_large_crowd_is_counted_but_not_listed(detectors, each):
    network, slides, count = crowd(detectors, each, 0.005), fs.Slides.regular(1), each**detectors
    found = totals.totals(network._prepared(slides))
    assert (found.counts[0], found.variances[0]) == (count, count * (count - (each - 1) ** detectors))
    assert network.background(slides).count == count
    with pytest.warns(fs.FastslidesWarning, match="count is exact, but its error may be too wide"):
        assert crowd(detectors, each, step=1 / 3).background(slides).count == count  # in a slide that is sampled
    assert network.per_slide(slides).counts[2] == count
    assert len(network.coincidences(slides, threshold=detectors + 1)) == 0
    for listing in (lambda: network.coincidences(slides), crowd(detectors, each, step=0).zero_lag):
        with pytest.raises(fs.TooLargeError, match=r"around 50\.000 s in A .* limit is 10,000,000: cluster"):
            listing()


def test_a_large_crowd_that_cannot_be_counted_is_refused():
    with pytest.raises(fs.TooLargeError, match="limit is 10,000,000: cluster"):
        crowd(5, 100, spread=0.015).background(fs.Slides.regular(1))
