"""A false-alarm rate that is valid however the rings differ."""

import itertools
import math

import numpy as np
import pytest
import ring_studies as studies
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import gamma

import fastslides as fs
from fastslides._util.ticks import YEAR
from fastslides.errors import collecting_warnings

ALL, RANK = fs.Slides.regular(1), fs.Quadrature("snr")
RING_SPACING = 100
quiet = pytest.mark.filterwarnings("ignore::fastslides.FastslidesWarning")


@st.composite
def small_rings(draw):
    """A ring's length, and each detector's triggers as (second, SNR). Rings differ wildly, and ranks tie."""
    length, loudness = draw(st.integers(1, 6)), draw(st.sampled_from([1, 1, 10]))
    trigger = st.tuples(st.integers(0, length - 1), st.integers(loudness, loudness + 20))
    return length, *(draw(st.lists(trigger, min_size=1, max_size=4)) for _ in "AB")


def with_zero_lag_at(rings, turns):
    """The network in which B's triggers are turned round each ring by so many steps."""
    segments = [(RING_SPACING * number, RING_SPACING * number + ring[0]) for number, ring in enumerate(rings)]
    rows = {"A": [], "B": []}
    for (start, _), (length, in_a, in_b), turn in zip(segments, rings, turns, strict=True):
        rows["A"] += [(start + second + 0.5, snr) for second, snr in in_a]
        rows["B"] += [(start + (second + turn) % length + 0.5, snr) for second, snr in in_b]
    detectors = {}
    for name, triggers in rows.items():
        times, snr = np.array(triggers).T
        detectors[name] = fs.Triggers(times, {"snr": snr}, segments)
    return fs.Network(detectors, 0.1, rank=RANK, bunch=0, threads=1)


def worst_overstatement(rings, cluster=None, weighting="auto"):
    """Take each choice of one slide from every ring as zero lag. In noise, all are equally likely.

    Returns the most by which the share of choices with ``far * T <= x`` for the loudest candidate exceeds any x.
    """
    expected_louder = []
    for turns in itertools.product(*(range(ring[0]) for ring in rings)):
        significance = with_zero_lag_at(rings, turns).significance(ALL, cluster, weighting=weighting)
        table = significance.candidates()
        loudest = table["far"][table["rank"] == table["rank"].max(initial=0)]
        expected_louder.append(loudest.min(initial=math.inf) * significance.zero_lag_livetime)
    return (np.arange(1, len(expected_louder) + 1) / len(expected_louder) - np.sort(expected_louder)).max()


@quiet
@settings(max_examples=20)
@given(
    st.lists(small_rings(), min_size=2, max_size=3).filter(lambda rings: 2 <= math.prod(r[0] for r in rings) <= 24),
    st.sampled_from([None, 1.5]),
)
@pytest.mark.study
def test_the_loudest_candidate_is_significant_no_more_often_than_it_should_be(rings, cluster):
    assert worst_overstatement(rings, cluster) <= 1e-12


@quiet
@pytest.mark.parametrize("short", [1, 3], ids=["no slides", "two slides"])
def test_pooling_would_fail_that_test(short):
    rings = [(12, [(0, 5)], [(0, 5)]), (short, [(0, 50)], [(0, 50)])]
    assert worst_overstatement(rings) <= 1e-12
    assert worst_overstatement(rings, weighting="pooled") > 0.2


SEGMENTS = [(0, 1000), (2000, 2011), (3000, 3001.5)]
LIVETIME, ZERO_LAG = 999 * 1000 + 10 * 11, 1012.5


def one_signal_in_each_ring(times=(5, 2005, 3001)):
    triggers = fs.Triggers(times, {"snr": [11, 10, 9]})
    return fs.Network({"A": triggers, "B": triggers}, 0.1, rank=RANK, segments=SEGMENTS)


def test_a_candidate_counts_itself_with_its_rings_weight_in_every_column():
    significance = one_signal_in_each_ring().significance(ALL)
    with pytest.warns(fs.FastslidesWarning, match=r"hold back 2 candidates: the one at 2005 s .* shorter `step`"):
        table = significance.candidates()
    assert table["far"] == pytest.approx([1 / LIVETIME, 1 / 10 / 1011, 1 / ZERO_LAG])
    assert table["ifar_years"] == pytest.approx(1 / table["far"] / YEAR)
    assert table["p_value"] == pytest.approx(1 - np.exp(-table["far"] * ZERO_LAG))
    assert table["ring_limited"].tolist() == [False, True, True]
    assert significance.far(table["rank"]) == pytest.approx(1 / LIVETIME)
    assert any(line.startswith("1% of zero lag is in rings with few slides") for line in significance.findings)

    pooled = one_signal_in_each_ring().significance(ALL, weighting="pooled")
    assert pooled.candidates()["far"] == pytest.approx(1 / LIVETIME)
    assert any("no test can check" in line for line in pooled.findings)


@quiet
def test_candidates_of_another_network_take_the_ring_that_they_lie_in_if_any():
    triggers = fs.Triggers([1500, 2000, 2011.05], {"snr": [11, 10, 9]})
    injections = fs.Network({"A": triggers, "B": triggers}, 0.1, rank=RANK, segments=[(0, 4000)])
    table = one_signal_in_each_ring().significance(ALL).candidates(of=injections)
    assert table["far"] == pytest.approx([1 / LIVETIME, 1 / 10 / 1011, 1 / 10 / 1011])


def test_a_removed_candidate_keeps_the_rate_of_its_level():
    network = one_signal_in_each_ring(times=(2005, 5, 3001))
    with collecting_warnings() as said:
        hierarchy = network.hierarchical_removal(ALL, far=2e-4)
    assert (hierarchy.removed, said) == ((2005, 5), [])
    with pytest.warns(fs.FastslidesWarning, match="hold back"):
        table = hierarchy.candidates()
    assert table["far"][0] == pytest.approx(1 / 10 / 1011)
    assert table["p_value"][0] == pytest.approx(1 - np.exp(-table["far"][0] * ZERO_LAG))


@quiet
def test_quiet_triggers_change_no_loud_rate():
    """Short rings grow busier with quiet triggers, until they clearly differ."""
    network = studies.CASES["100 short rings with glitches"].draw(np.random.default_rng(0))
    a, b = network.detectors.values()
    extra = fs.simulate.triggers(0.3, studies.GLITCHY[1:], seed=1).times
    fars, verdicts = [], set()
    for count in (0, len(extra) // 2, len(extra)):
        more = fs.Triggers([*a.times, *extra[:count]], {"snr": [*a["snr"], *[0.1] * count]}, a.segments)
        significance = fs.Network({"A": more, "B": b}, 0.05, rank=RANK).significance(ALL)
        fars.append(significance.far(b["snr"].max() + 0.01))
        verdicts.add(significance.rings_differ)
    assert verdicts == {False, True}
    assert len(set(fars)) == 1


@pytest.mark.parametrize("short", [11, 4], ids=["a ring that matters", "a negligible ring"])
def test_the_interval_allows_for_an_event_from_a_short_ring(short):
    triggers = {"A": fs.Triggers([5], {"snr": [9]}), "B": fs.Triggers([6], {"snr": [9]})}
    significance = fs.Network(triggers, 0.1, rank=RANK, segments=[(0, 100), (200, 200 + short)]).significance(ALL)
    lengths = np.array([100, short])
    shares = lengths / lengths.sum()
    weights = shares / (lengths * (lengths - 1))  # hertz
    seen, unseen = weights[0], weights[1] if shares[1] > 0.05 else shares @ weights
    mean, variance = seen + unseen, seen**2 + unseen**2
    curve = significance.curve(0.9, ranks=[0, 99])
    assert curve["far_low"] == pytest.approx([gamma.ppf(0.05, 1, scale=seen), 0])
    high = gamma.ppf(0.95, mean**2 / variance, scale=variance / mean), gamma.ppf(0.95, 1, scale=unseen)
    assert curve["far_high"] == pytest.approx(high)
    with pytest.warns(fs.FastslidesWarning, match="effective count"):
        assert significance.louder(0).interval(0.9) == pytest.approx((curve["far_low"][0], high[0]))


@quiet
def test_the_pooled_rate_is_labelled_and_does_not_depend_on_the_weighting():
    rate = studies.busier_after(350, 0.5, 3)
    network = studies.network_of((rate, rate), [(0, 300), (400, 460)])(np.random.default_rng(0))
    weighted, pooled = (network.significance(ALL, 4, weighting=name) for name in ("auto", "pooled"))
    assert weighted.background.crowded
    assert weighted.background == pooled.background
    assert weighted.louder(-math.inf).rate > 1.2 * weighted.background.rate
    assert "rings pooled" in repr(weighted.background)


@quiet
def test_equal_rings_give_the_pooled_numbers():
    network = studies.network_of((0.2, 0.2), [(0, 2000)])(np.random.default_rng(0))
    slides = fs.Slides.regular(1, block=200)
    weighted, pooled = (network.significance(slides, keep=50, weighting=name) for name in ("auto", "pooled"))
    for name, column in pooled.candidates().items():
        assert np.array_equal(weighted.candidates()[name], column), name


def test_p_values_hold_where_short_rings_have_glitches_and_pooled_ones_do_not():
    outcome = studies.outcome_of(studies.CASES["100 short rings with glitches"], 30)
    assert np.mean(outcome.pooled_p_values < 0.01) >= 0.1
    assert np.mean(outcome.p_values < 0.01) <= 0.04


@pytest.mark.parametrize(
    "name",
    [
        "60 short rings, 3 times as busy",
        "The same, with vetoes, and no whole number of steps",
        "The same three, with vetoes and 30 slides",
    ],
)
@pytest.mark.study
def test_p_values_and_intervals_hold_with_weighted_rings(name):
    """The bounds allow two or three standard errors of so few trials."""
    outcome = studies.outcome_of(studies.CASES[name], 40)
    assert np.mean(outcome.p_values < 0.2) <= 0.33
    assert len(outcome.covers) > 5
    assert outcome.covers.min() >= 0.75
