"""What users may pass, and what they are told when it is wrong."""

import subprocess
import sys
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from astropy import table, units
from hypothesis import given
from hypothesis import strategies as st

import fastslides as fs

TIMES = np.array([3.5, 0.25, 9.0, 1.0])
ALL = fs.Slides.regular(1)


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    "wrap",
    [
        list,
        tuple,
        np.array,
        read_only,
        lambda a: np.repeat(a, 2)[::2],
        lambda a: a[::-1].copy()[::-1],
        lambda a: a.astype(">f8"),
        lambda a: a.astype(np.float32),
        lambda a: a.astype(np.longdouble),
        lambda a: np.rec.fromarrays([np.zeros(4, np.int8), a])["f1"],
        lambda a: pd.Series(a, index=[9, 2, 4, 1]),
        lambda a: pd.Series(a, dtype="Float64"),
        table.Column,
        table.MaskedColumn,
        lambda a: [Decimal(x) for x in a],
    ],
)
def test_any_kind_of_column(wrap):
    times, snr = wrap(TIMES), wrap(TIMES + 5)
    triggers = fs.Triggers(times, {"snr": snr}, [(0, 10)])
    assert triggers.ticks.tolist() == [3_500_000_000, 250_000_000, 9_000_000_000, 1_000_000_000]
    network = fs.Network({"A": triggers, "B": triggers}, 0.1, [fs.Within("snr", 8)], rank=fs.Sum("snr"))
    assert sorted(network.coincidences(ALL, 20).slide) == [2, 8]
    assert list(times) == TIMES.tolist()
    assert list(snr) == (TIMES + 5).tolist()


def test_inputs_are_copied():
    times, snr = TIMES.copy(), TIMES.copy()
    triggers = fs.Triggers(times, {"snr": snr})
    times[:] = snr[:] = 0
    assert triggers.times.tolist() == triggers["snr"].tolist() == TIMES.tolist()
    assert not triggers.ticks.flags.writeable


def test_units_and_integers_are_seconds():
    assert fs.Triggers([1500] * units.ms).ticks.tolist() == [1_500_000_000]
    assert fs.Triggers(np.array([1263565618], np.uint32)).ticks.tolist() == [1263565618 * 10**9]


@given(st.lists(st.floats(-4e9, 4e9), min_size=1))
def test_floats_round_to_the_nearest_tick(seconds):
    for ticks, value in zip(fs.Triggers(seconds).ticks.tolist(), seconds, strict=True):
        assert abs(ticks - Fraction(value) * 10**9) <= Fraction(1, 2) + Fraction(1, 10**7)


pairs = st.lists(st.tuples(st.integers(0, 30), st.integers(0, 6)).map(lambda p: (p[0], p[0] + p[1])))


@given(pairs, pairs)
def test_segment_arithmetic(left, right):
    def seconds(segments):
        return {t for start, end in segments for t in range(int(start), int(end))}

    a, b = fs.Segments(left), fs.Segments(right)
    for got, expected in [
        (a, seconds(left)),
        (a & b, seconds(a) & seconds(b)),
        (a | b, seconds(a) | seconds(b)),
        (a - b, seconds(a) - seconds(b)),
    ]:
        assert seconds(got) == expected
        assert got.duration == len(expected)
        assert len(got) == sum(t - 1 not in expected for t in expected)


def test_picosecond_ticks():
    a, b = (
        fs.Triggers.from_ticks(ticks, segments=[(0, 1e-6)], tick=1e-12) for ticks in ([500_000], [400_050, 399_949])
    )
    events = fs.Network({"A": a, "B": b}, 50e-12).coincidences(fs.Slides.regular(1e-8))
    assert (events.slide.tolist(), events.index["B"].tolist()) == ([10], [0])
    assert events.dt("B", "A").tolist() == [50e-12]


def test_equal_compares_values_across_types():
    a = fs.Triggers([1, 2], {"id": np.array([2**63 + 1, 7], np.uint64)})
    b = fs.Triggers([1, 2], {"id": np.array([2.0**63, 7.0])})
    assert fs.Network({"A": a, "B": b}, 0.1, [fs.Equal("id")], segments=[(0, 5)]).zero_lag().index["A"].tolist() == [1]


def network(**options):
    triggers = fs.Triggers(TIMES, {"x": TIMES - 1, "word": list("abcd")}, [(0, 10)])
    return fs.Network(options.pop("detectors", {"A": triggers, "B": triggers}), **({"window": 0.1} | options))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fs.Triggers([1, np.nan]), r"times\[1\] is nan"),
        (lambda: fs.Triggers([np.inf]), r"times\[0\] is inf"),
        (lambda: fs.Triggers([1.2e18]), "from_ticks"),
        (lambda: fs.Triggers([1263565618 * 10**9]), "from_ticks"),
        (lambda: fs.Triggers([[1, 2]]), "shape"),
        (lambda: fs.Triggers(["noon"]), "'noon'"),
        (lambda: fs.Triggers(np.array(["2020-01-01"], "datetime64[s]")), "GPS"),
        (lambda: fs.Triggers(np.ma.array([1, 2], mask=[0, 1])), "masked"),
        (lambda: fs.Triggers([1] * units.Hz), "unit"),
        (lambda: fs.Triggers([1], {"snr": [1, 2]}), "2 rows"),
        (lambda: fs.Triggers([1], segments=(0, 10)), "list of pairs"),
        (lambda: fs.Triggers([1], vetoes=[(5, 4)]), r"vetoes\[0\] ends at 4"),
        (lambda: fs.Triggers([1], segments="file.txt"), "read_segments"),
        (lambda: fs.Triggers.from_ticks([1.5]), "integers"),
        (lambda: fs.Triggers([1])["snr"], "no column 'snr'"),
        (lambda: network(detectors={"A": [1]}), "two or more"),
        (
            lambda: network(detectors={"A": np.float32([1.26e9]), "B": [1.26e9]}, segments=[(1.26e9, 1.27e9)]),
            "float32.*128 s",
        ),
        (
            lambda: network(detectors={"A": [1], "B": fs.Triggers.from_ticks([1], tick=1e-12)}),
            "differ in their tick",
        ),
        (lambda: network(detectors={"A": [1], "B": [1]}, segments=[(-4e9, 4e9)]), "segments span"),
        (lambda: network(window=-1), "window is -1"),
        (lambda: network(window=1e-12), "0 ticks"),
        (lambda: network(window={("A", "C"): 1}), "'C'"),
        (lambda: network(window={("A", "B"): 1, ("B", "A"): 2}), "2 values"),
        (lambda: network(window=fs.LightTravel()), "site of 'A'"),
        (lambda: network(min_detectors=3), "from 2 to 2"),
        (lambda: network(threads=0), "threads"),
        (lambda: network(cuts=["x"]), "cuts holds 'x'"),
        (lambda: network(cuts=[fs.Within("y", 1)]), "A has no column 'y'"),
        (lambda: network(cuts=[fs.Within("word", 1)]), "give numbers"),
        (lambda: network(cuts=[fs.Ratio("x", 2)]), "row 1.*positive"),
        (lambda: network(cuts=[fs.Overlap("time", "x")]), "must not exceed"),
        (lambda: network(cuts=[lambda a, b: a["x"]]).background(ALL), "True or False"),
        (lambda: fs.Ratio("x", 0.5), "at least 1"),
        (lambda: network(rank="x"), "rank is 'x'"),
        (lambda: network().background(ALL, 5), "no rank"),
        (lambda: network().significance(ALL), "no rank"),
        (lambda: network(rank=fs.Sum("x")).background(ALL, np.nan), "threshold is nan"),
        (lambda: network().background(1000), "Slides.regular"),
        (lambda: network().background(ALL).interval(90), "level is 90"),
        (lambda: network().background(fs.Slides.regular(1, multipliers=[2, 2])), "A and B unshifted"),
        (lambda: network().background(fs.Slides.regular(1, multipliers=[0, 1, 2])), "one for each"),
        (lambda: network().background(fs.Slides.regular(1, multipliers=[0, 10**18])), "smaller"),
        (lambda: network().background(fs.Slides.from_offsets([{"A": 3, "B": 3}])), "unshifted"),
        (lambda: network().background(fs.Slides.from_offsets([{"B": 0.2}])), "overlap zero lag"),
        (lambda: network().background(fs.Slides.from_offsets([{"C": 3}])), "names 'C'"),
        (lambda: fs.Slides.regular(0), "step is 0"),
        (lambda: fs.Slides.regular(1, 0), "count is 0"),
        (lambda: fs.Slides.regular(1, 2.5), "whole number"),
        (lambda: fs.Slides.regular(1, circular=False, block=5), "no rings"),
        (lambda: fs.Slides.from_offsets({"A": 1}), "a mapping for each slide"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(fs.InputError, match=message):
        call()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: network(detectors={"A": [1, 20, 30], "B": [1]}, segments=[(0, 10)]),
            "2 of the 3 triggers of A",
        ),
        (
            lambda: network(detectors={"A": fs.Triggers([], None, [(0, 5)]), "B": []}, segments=[(5, 9)]),
            "ever live together",
        ),
        (lambda: network().background(fs.Slides.regular(6)), "no livetime"),
        (lambda: network().background(ALL).interval(), "effective count is only"),
        (
            lambda: network().background(fs.Slides.from_offsets([{"B": 10.1}, {"B": 2}], True)),
            "such as slide 1",
        ),
    ],
)
def test_doubtful_input_warns_at_the_callers_line(call, message):
    with pytest.warns(fs.FastslidesWarning, match=message) as caught:
        call()
    assert caught[0].filename == __file__


def test_span_limits_the_time_without_a_warning():
    assert network(span=(0.5, 2)).zero_lag_livetime == 1.5


def test_rings_that_differ_in_rate_warn():
    rates = {"A": 5, "B": 5}
    detectors = {
        name: np.concatenate(
            [fs.simulate.triggers(r, [span], seed=seed).times for r, span in ((rate, (0, 100)), (0.1, (200, 3000)))]
        )
        for seed, (name, rate) in enumerate(rates.items())
    }
    with pytest.warns(fs.FastslidesWarning, match="rings differ"):
        background = fs.Network(detectors, 0.01, segments=[(0, 100), (200, 3000)]).background(ALL)
    assert background.expected_zero_lag == pytest.approx(0.02 * (25 * 100 + 0.01 * 2800), rel=0.2)


def test_results_print_and_make_tables():
    net = network(rank=fs.Sum("x"))
    results = [
        net.background(ALL),
        net.per_slide(ALL),
        net.coincidences(ALL),
        net.detectors["A"],
        net.live["A"],
    ]
    for result, rows in zip(results, [1, 9, 2, 4, 1], strict=True):
        assert len(pd.DataFrame(result.to_table())) == len(table.Table(result.to_table())) == rows
    assert repr(results[0]).startswith("<Background: 0.02222 +/- 0.016 Hz, from 2 coincidences in 90 s")
    for result in [*results, net, ALL, net.significance(ALL)]:
        assert repr(result).startswith(f"<{type(result).__name__}: ")


def test_import_loads_numpy_and_nothing_heavier():
    code = "import sys, numpy; before = set(sys.modules); import fastslides; print(*(set(sys.modules) - before))"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    packages = {name.split(".")[0] for name in loaded} - set(sys.stdlib_module_names)
    assert {name for name in packages if "cython" not in name and "cyutility" not in name} <= {
        "fastslides",
        "numpy",
    }


def test_vetoes_that_meet_no_segment_get_a_warning():
    def network(vetoes, **livetime):
        return fs.Network({"A": fs.Triggers([1.0, 2.0, 50.0], vetoes=vetoes), "B": [1.0, 2.0]}, 0.1, **livetime)

    for livetime in ({"segments": [(0, 60)]}, {"span": (0, 10)}):
        with pytest.warns(fs.FastslidesWarning, match="vetoes of A, from 44260 to 44261 s, meet none of its segments"):
            network([(44260, 44261)], **livetime)
    assert network([(40, 41)], span=(0, 10)).zero_lag_livetime == 10  # they are for the rest of the data
    assert network([(40, 41)], segments=[(0, 60)], span=(0, 10)).zero_lag_livetime == 10
