"""Seconds of every kind become the nearest tick."""

from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastslides as fs
from fastslides._util import parallel
from fastslides._util.ticks import scaled_to_ticks
from fastslides.io.table.units import Unit
from fastslides.io.text import _scan
from fastslides.io.text.cells import Text, TextColumn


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


SCALES = [Fraction(1, 2), Fraction(100_000, 3), Fraction(10**9, 16384), Fraction(81, 1000), Fraction(10**11)]


@given(st.lists(st.integers(-(10**7), 10**7), min_size=1, max_size=5), st.sampled_from(SCALES))
def test_arrays_and_text_are_scaled_as_fractions_are(eighths, ticks_in_one):
    expected = [round(Fraction(count, 8) * ticks_in_one) for count in eighths]
    assert scaled_to_ticks(np.array(eighths) / 8, ticks_in_one, "times").tolist() == expected
    assert scaled_to_ticks(np.array(eighths), ticks_in_one / 8, "times").tolist() == expected
    data = ",".join(str(count / 8) for count in eighths).encode()
    column = TextColumn(Text(data, "text"), _scan.split_stream(data, ord(","), 1, [0])[1][0], "time")
    assert column.times(Unit("unit", ticks_in_one), 1.0).ticks.tolist() == expected


def picoseconds(seed):
    return np.random.default_rng(seed).integers(0, 10**8, 200)


def as_file(times, folder, **options):
    path = folder / f"{times[0]}.csv"
    path.write_text("time\n" + "".join(f"0.{time:012d}\n" for time in times))
    return fs.open_triggers(path, **options)


FORMS = {
    "floats": lambda times, folder, **options: fs.Triggers(times / 1e12, **options),
    "a table": lambda times, folder, **options: fs.read_triggers({"time [us]": times / 1e6}, **options),
    "text": as_file,
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("window", [400, 1000, 1500, 49_000])
def test_a_window_of_a_few_ticks_is_refused_until_the_tick_serves(tmp_path, form, window):
    def count(**options):
        detectors = {name: FORMS[form](picoseconds(seed), tmp_path, **options) for seed, name in enumerate("AB")}
        network = fs.Network(detectors, window / 1e12, span=(0, 1e-4), bunch=0)
        return network.background(fs.Slides.regular(1e-6)).count

    with pytest.raises(fs.InputError, match="finer tick, such as `tick=1e-12`"):
        count()
    lags = (picoseconds(0)[:, None] - picoseconds(1) + 500_000) % 10**8
    assert count(tick=1e-12) == np.count_nonzero((lags >= 10**6) & (np.abs(lags % 10**6 - 500_000) <= window))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("window", "count"), [(1e-9, 1), (1.9e-9, 1), (2e-9, 2), (3e-9, 3)])
def test_times_that_lie_on_ticks_take_any_window_exactly(tmp_path, form, window, count):
    lists = {"A": np.array([101, 202, 303]) * 1000, "B": np.array([100, 200, 300]) * 1000}
    detectors = {name: FORMS[form](times, tmp_path) for name, times in lists.items()}
    assert len(fs.Network(detectors, window, span=(0, 1e-6)).zero_lag()) == count


def test_a_coarse_tick_rounds_segments_and_dates_too():
    table = {"time": ["2021-01-01T00:00:00.0126"]}
    triggers = fs.read_triggers(table, segments=fs.Segments([("1293494418.0004", "1293494419.0006")]), tick=1e-3)
    assert (triggers.ticks.tolist(), triggers.segments.duration) == ([1293494418013], 1.001)
    with pytest.raises(fs.InputError, match="dates are too large for ticks of 1e-12 s"):
        fs.read_triggers(table, tick=1e-12)
    halves = {"time": [7], "time_ns": [500_000_000]}
    assert [fs.read_triggers(halves, tick=tick).ticks.item() for tick in (0.3, 1e-12)] == [25, 7_500_000_000_000]


def test_long_columns_are_converted_and_copied_in_slices(monkeypatch):
    monkeypatch.setattr(parallel, "_LONG_SLICE", 4)
    monkeypatch.setattr(parallel, "resolve_threads", lambda threads: 3)
    triggers = fs.Triggers(np.arange(50) / 4, {"n": np.arange(100)[::2], "name": list("ab" * 25)})
    assert triggers.ticks.tolist() == list(range(0, 12_500_000_000, 250_000_000))
    assert (triggers["n"].tolist(), "".join(triggers["name"])) == (list(range(0, 100, 2)), "ab" * 25)
    with pytest.raises(fs.InputError, match=r"times\[49\]"):
        fs.Triggers(np.append(np.arange(49.0), np.nan))
