"""Seconds of every kind become the nearest tick."""

from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

import fastslides as fs


@pytest.mark.parametrize("kind", [str, Decimal, Fraction])
def test_exact_numbers_round_to_the_nearest_tick_and_ties_to_the_even_one(kind):
    nanoseconds = ["0.4", "0.5", "0.6", "1.5", "2.5", "2.51", "-0.6", "-1.5", "-2.5"]
    times = np.array([kind(f"{each}e-9") for each in nanoseconds], object)
    assert fs.Triggers(times).ticks.tolist() == [0, 0, 1, 2, 2, 3, -1, -2, -2]


def test_a_window_rounds_to_the_nearest_tick():
    """As a float, 0.009 is a little less than 9 ms."""
    network = fs.Network({"A": [1.0], "B": [1.009]}, 0.009, segments=[(0, 2)])
    assert len(network.zero_lag()) == 1


def test_a_tick_that_is_one_over_a_whole_number_is_exact():
    triggers = fs.Triggers.from_ticks([0], tick=1 / 3e9)
    assert triggers.shifted(10**9).ticks.tolist() == [3 * 10**18]


def test_huge_exponents_are_settled_without_expanding_them():
    assert fs.Triggers(np.array([Decimal("1e-999999999"), Decimal("0e999999999")])).ticks.tolist() == [0, 0]
    with pytest.raises(fs.InputError, match="beyond"):
        fs.Triggers(np.array([Decimal("1e999999999")]))


def test_float32_is_judged_where_it_is_coarsest():
    with pytest.raises(fs.InputError, match="float32"):
        fs.Network({"A": np.float32([1, 1e9]), "B": [1.0]}, 0.01, segments=[(0, 2e9)])


@pytest.mark.parametrize("window", [True, np.timedelta64(10, "ms")])
def test_what_only_looks_like_seconds_is_refused(window):
    with pytest.raises(fs.InputError, match="window is"):
        fs.Network({"A": [1.0], "B": [1.0]}, window, segments=[(0, 2)])


def test_segments_come_from_any_iterable_of_pairs():
    assert list(fs.Segments(zip([0, 5], [1, 7], strict=True))) == [(0, 1), (5, 7)]
    with pytest.raises(fs.InputError, match="pairs"):
        fs.Segments(5)
