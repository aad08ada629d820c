"""The kernel's small loops over arrays, each against plain NumPy or Python."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastslides._drift import _swing_sums
from fastslides._util.compiled import core
from fastslides._util.numbering import numbered

LIMIT = 2**62


@given(st.integers(0, 200), st.lists(st.integers(0, 300), max_size=3), st.integers(0, 99))
def test_rows_are_renumbered_in_order(size, lengths, seed):
    rng = np.random.default_rng(seed)
    columns = [rng.integers(-1, size, length).astype(np.int32) for length in lengths]
    used, renumbered = core.renumber_rows(columns, size)
    assert used.tolist() == sorted({row for column in columns for row in column.tolist()} - {-1})
    for column, numbers in zip(columns, renumbered, strict=True):
        assert np.append(used, -1)[numbers].tolist() == column.tolist()


@pytest.mark.parametrize("segments", [0, 1, 2, 30, 500])
@pytest.mark.parametrize("reach", [1000, 10**9, LIMIT])
def test_times_in_any_order_are_told_inside_or_out(segments, reach):
    rng = np.random.default_rng(segments)
    edges = np.unique(np.append(rng.integers(-reach, reach, segments), rng.integers(-600, 600, 2 * segments)))
    edges = edges[: len(edges) // 2 * 2]
    ticks = np.concatenate([rng.integers(-reach, reach, 20_000), edges, edges - 1, edges + 1, [-LIMIT, LIMIT]])
    for some in (rng.permutation(ticks), np.sort(ticks), ticks[-50:]):
        assert np.array_equal(core.mark_inside(some, edges), edges.searchsorted(some, "right") % 2 == 1)


@given(st.lists(st.integers(-40, 40), max_size=30), st.sampled_from([1, 30, 2**55]))
def test_keys_are_numbered_whether_they_lie_close_or_far_apart(keys, spacing):
    keys = np.array(keys, np.int64) * spacing
    np.testing.assert_equal(numbered(keys), np.unique(keys, return_inverse=True))


@given(st.lists(st.integers(0, 60), max_size=40), st.integers(0, 20))
def test_the_most_ticks_within_reach(ticks, reach):
    expected = max((sum(first <= tick <= first + reach for tick in ticks) for first in ticks), default=1)
    assert core.most_within(np.array(sorted(ticks), np.int64), reach) == expected


@given(st.lists(st.integers(-3, 3), max_size=4))
def test_a_strict_rise(values):
    assert core.rises_strictly(np.array(values, np.int64)) == (values == sorted(set(values)))


@pytest.mark.parametrize("shift", [3, 6, 8, 14])
@pytest.mark.parametrize("run", [1, 40, 3000, 20_000])
def test_triggers_are_binned_alike_in_sorted_runs_of_any_length(shift, run):
    ticks = np.random.default_rng(run).integers(-1000, 101_000, 20_000)
    ticks = np.concatenate([np.sort(ticks[start : start + run]) for start in range(0, len(ticks), run)])
    stretches, first_bins = _swing_sums.lay_out(np.array([7]), np.array([100_000]), 60_000, shift)
    counts, expected = np.zeros((2, first_bins[-1]), np.int64)
    _swing_sums.count_triggers(ticks, 500, 90_000, stretches, first_bins, shift, counts)
    for (start, end), first in zip(stretches, first_bins, strict=False):
        since = ticks[(ticks >= max(start, 500)) & (ticks < min(end, 90_000))] - start
        np.add.at(expected, first + (since[since % 2**shift >= 2**shift // 8] >> shift), 1)
    assert expected.any()
    assert np.array_equal(counts, expected)


@given(st.lists(st.integers(-(2**62), 2**62)), st.sampled_from([1, 1000, 10**9, 10**12]))
def test_ticks_become_the_nearest_seconds_or_the_next(ticks, per_second):
    seconds = core.ticks_to_seconds(np.array(ticks, np.int64), per_second)
    for found, count in zip(seconds, ticks, strict=True):
        assert abs(found - count / per_second) <= math.ulp(count / per_second)


def test_each_halving_keeps_half_of_the_whole_stretches_before():
    kept = ticks = np.arange(-50, 2**16 - 50)
    for halvings in range(6):
        before, kept = kept, core.sampled_ticks(ticks, -50, 4, halvings)
        assert np.isin(kept, before).all()
        assert (np.unique((kept + 50) >> 4, return_counts=True)[1] == 16).all()
        assert len(kept) == pytest.approx(len(ticks) >> halvings, rel=0.03)


@pytest.mark.parametrize("share_of_bins", [0.1, 0.9, 1.0])
def test_near_less_far_against_every_pair_of_events(share_of_bins):
    rng = np.random.default_rng(5)
    numbers = np.flatnonzero(rng.random(200) < share_of_bins)
    far_weights, amounts = rng.integers(0, 9, len(numbers)) / 8, rng.integers(1, 4, 500).astype(float)
    places = rng.integers(-1, len(numbers), 500).astype(np.int32)
    added, most = core.near_less_far(numbers, far_weights, places, amounts)
    assert not added[places < 0].any()
    for event in np.flatnonzero(places >= 0):
        earlier = np.flatnonzero(places[:event] >= 0)
        apart = numbers[places[earlier]] - numbers[places[event]]
        far = -(far_weights[places[earlier]] + far_weights[places[event]]) * (np.abs(apart) <= 7)
        assert added[event] == amounts[event] * (
            amounts[event] + amounts[earlier] @ np.where(np.abs(apart) <= 2, 2, far)
        )
        assert most[event] == amounts[event] + max(
            amounts[earlier] @ (np.abs(apart - middle) <= 1) for middle in (-1, 0, 1)
        )


@given(st.integers(0, 200), st.integers(0, 2**32))
def test_the_weight_after_each_row(size, seed):
    rng = np.random.default_rng(seed)
    order, weights = rng.permutation(size), rng.integers(0, 100, size).astype(float)
    sums, total = core.sums_after(order, weights)
    assert sums[order].tolist() == [weights[order[place + 1 :]].sum() for place in range(size)]
    assert total == weights.sum()
