"""Every count, list and livetime, against the slow reference."""

import collections
import itertools
import math

import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st
from strategies import RANKS, Search, finely_divided, searches

pytestmark = pytest.mark.filterwarnings("ignore::fastslides.FastslidesWarning")


def listed(events):
    return list(zip(events.slide.tolist(), zip(*(i.tolist() for i in events.index.values()), strict=True), strict=True))


def check(search, pick):
    case, network, slides = search.case, search.network(), search.slides()
    events, livetimes = reference.run(case)
    threshold = None
    if events and pick is not None:
        threshold = events[pick % len(events)].rank
        events = [event for event in events if event.rank >= threshold]

    with finely_divided():
        background = network.background(slides, threshold)
        each = network.per_slide(slides, threshold)
        found = network.coincidences(slides, threshold)

    assert background.count == len(events)
    assert background.count_variance == reference.variance(events)
    assert background._largest == reference.largest(events)
    assert background.livetime == sum(livetimes.values())

    counts, seconds = collections.Counter(event.slide for event in events), collections.Counter()
    for (_, number), livetime in livetimes.items():
        seconds[number] += livetime
    if case.circular or case.offsets:
        assert len(each) == (len(case.offsets) if case.offsets else max(seconds, default=0))
    assert each.counts.tolist() == [counts[number] for number in each.slide]
    assert each.livetimes.tolist() == [seconds[number] for number in each.slide]
    assert (each.counts.sum(), each.livetimes.sum()) == (background.count, background.livetime)

    by_rows = {(event.slide, event.rows): event for event in events}
    assert sorted(listed(found)) == sorted(by_rows)
    assert found.rank.tolist() == [by_rows[key].rank for key in listed(found)]
    assert found.time == pytest.approx([float(by_rows[key].time + search.origin) for key in listed(found)])


@given(searches(detectors=[2], cuts=["equal"]), st.none() | st.integers(0, 1000))
def test_two_detectors_without_visiting_pairs(search, pick):
    check(search, pick)


@given(searches(detectors=[2]), st.none() | st.integers(0, 1000))
def test_two_detectors_with_cuts(search, pick):
    check(search, pick)


@given(searches(detectors=[3]), st.none() | st.integers(0, 1000))
def test_three_detectors(search, pick):
    check(search, pick)


@given(searches(detectors=[4, 5]), st.none() | st.integers(0, 1000))
def test_four_and_five_detectors(search, pick):
    check(search, pick)


@pytest.mark.parametrize("length", [1200, 1203])
@pytest.mark.parametrize(("multipliers", "needed"), [([0, 1, 2], 2), ([1, -1, 0], 3), ([0, 1, 1, 2], 3)])
def test_tens_of_neighbours_of_which_few_share_a_slide(multipliers, needed, length):
    rng, size = np.random.default_rng(length), len(multipliers)
    case = reference.Case(
        rng.integers(0, length, (size, 45)).tolist(),
        [[(0, length)]] * size,
        [[]] * size,
        dict.fromkeys(itertools.combinations(range(size), 2), 2),
        needed,
        [{"x": x} for x in rng.integers(0, 4, (size, 45)).tolist()],
        rank=RANKS["sum"][1],
        step=5,
        multipliers=multipliers,
    )
    check(Search(case, [], "sum", threads=2, origin=0), None)


@given(searches())
def test_zero_lag(search):
    events, livetime = reference.zero_lag(search.case)
    network = search.network()
    with finely_divided():
        assert sorted(listed(network.zero_lag())) == sorted((0, event.rows) for event in events)
    assert network.zero_lag_livetime == livetime


@given(searches(detectors=[2, 3]))
def test_expected_zero_lag(search):
    case = search.case
    events, livetimes = reference.run(case)
    expected = 0
    for ring in reference.rings_of(case) if case.circular else [None]:
        livetime = sum(seconds for (its_ring, _), seconds in livetimes.items() if its_ring == ring)
        count = sum(event.ring == ring for event in events)
        rate = count / livetime if livetime else len(events) / (sum(livetimes.values()) or math.nan)
        expected += rate * reference.livetime(case, [0] * len(case.times), ring)
    background = search.network().background(search.slides())
    assert background.expected_zero_lag == pytest.approx(expected if any(livetimes.values()) else math.nan, nan_ok=True)


@given(searches())
def test_order_of_the_list_does_not_depend_on_threads(search):
    with finely_divided():
        one, many = (search._replace(threads=n).network().coincidences(search.slides()) for n in (1, 4))
    assert listed(one) == listed(many)
    assert one.slide.dtype == np.int64
