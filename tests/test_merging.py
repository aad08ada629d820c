"""Shards, executors and merging must all give the single-process result."""

import concurrent.futures
import functools
import random
import threading

import h5py
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from samples import assert_same, bank, write_bank
from strategies import searches

import fastslides as fs

quiet = pytest.mark.filterwarnings("ignore::fastslides.FastslidesWarning")
ALL = fs.Slides.regular(1)


@quiet
@given(
    searches(cuts=["equal", "equal text", "within", "function"]),
    st.integers(2, 6),
    st.none() | st.integers(0, 9),
    st.sampled_from([1, 6, 10**6]),
)
def test_shards_merge_to_the_whole(search, count, cluster, keep):
    network, slides = search.network(), search.slides()
    for run in (
        lambda **shard: network.background(slides, 3, **shard),
        lambda **shard: network.significance(slides, cluster, keep=keep, grid=6, **shard),
    ):
        try:
            parts = [run(shard=(number, count)) for number in range(1, count + 1)]
        except fs.InputError as error:
            assume("cannot be split exactly" not in str(error))
            raise
        random.Random(count).shuffle(parts)
        assert_same(fs.merge(parts), run())
        assert_same(fs.merge([fs.merge(parts[:-1], partial=True), parts[-1]]), run())


@pytest.mark.parametrize("pool", [concurrent.futures.ThreadPoolExecutor, concurrent.futures.ProcessPoolExecutor])
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_executors(pool):
    network = bank()
    with pool(2) as executor:
        assert_same(network.background(ALL, 6, executor), network.background(ALL, 6))
        for options in ({"keep": 500}, {"cluster": 2, "exclude": [50.0]}):
            assert_same(network.significance(ALL, executor=executor, **options), network.significance(ALL, **options))
        linear = fs.Slides.regular(1, circular=False)
        assert_same(network.background(linear, executor=executor), network.background(linear))


def test_what_cannot_be_split_is_never_approximated():
    network, linear = bank(cuts=[]), fs.Slides.regular(1, circular=False)
    with pytest.raises(ValueError, match="linear slides pair triggers across all time"):
        network.background(linear, shard=(1, 2))
    with pytest.raises(ValueError, match="clustering compares events across groups"):
        bank().significance(linear, cluster=1, shard=(1, 2))
    with (
        concurrent.futures.ThreadPoolExecutor(2) as executor,
        pytest.warns(fs.FastslidesWarning, match="one piece"),
    ):
        assert_same(network.background(linear, executor=executor), network.background(linear))
    with (
        concurrent.futures.ProcessPoolExecutor(2) as executor,
        pytest.raises(ValueError, match="top of a module"),
    ):
        bank(cuts=[lambda a, b: a["snr"] > 0]).background(ALL, executor=executor)


def test_separate_networks_merge():
    whole = bank()
    by_time = [bank(span=(0, 350)), bank(span=(350, 1000))]
    by_group = [bank(lambda triggers: triggers["template_id"] < 2), bank(lambda triggers: triggers["template_id"] >= 2)]
    expected = whole.significance(ALL, keep=300)
    for parts in (by_time, by_group):
        assert_same(fs.merge([part.background(ALL) for part in parts]), whole.background(ALL))
        merged = fs.merge([part.significance(ALL, keep=300) for part in parts])
        np.testing.assert_equal(merged.curve(), expected.curve())
        np.testing.assert_equal(merged.candidates()["far"], expected.candidates()["far"])
    for table in (merged.candidates(), merged.contributors()):
        sources = [by_group[number].detectors for number in table["input"]]
        names, rows = table.get("detector", ["H1"] * len(sources)), table.get("index", table.get("index_H1"))
        times = [source[name].times[row] for source, name, row in zip(sources, names, rows, strict=True)]
        assert times == table.get("time_H1", table["time"]).tolist()


def low_templates(triggers):
    return triggers["template_id"] < 2


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        (lambda: [], "list of Backgrounds"),
        (lambda: [bank().background(ALL), bank().significance(ALL)], "not a mixture"),
        (lambda: [bank().background(ALL), bank(low_templates).background(ALL)], "same 2 Equal groups"),
        (lambda: [bank(cuts=[]).background(ALL)] * 2, "ring from 0 s, which would count twice"),
        (lambda: [bank().background(ALL), bank(span=(100, 200)).background(ALL)], "overlap at 100 s"),
        (lambda: [bank().background(ALL), bank(window=0.02).background(ALL)], "differ in windows"),
        (lambda: [bank().background(ALL), bank().background(ALL, 6)], "differ in threshold"),
        (lambda: [bank().background(ALL), bank().background(fs.Slides.regular(2))], "differ in step"),
        (
            lambda: [bank(cuts=[lambda a, b, x=x: a["snr"] > x]).background(ALL) for x in (1, 2)],
            "differ in cuts",
        ),
        (
            lambda: [bank(span=s).background(fs.Slides.regular(1, 9, circular=False)) for s in ((0, 9), (9, 99))],
            "linear",
        ),
        (
            lambda: [bank(f).significance(ALL, 1) for f in (low_templates, lambda t: ~low_templates(t))],
            "clustering",
        ),
        (lambda: [bank().background(ALL, shard=(n, 4)) for n in (1, 3)], "missing, 2/4, 4/4"),
        (lambda: [bank().background(ALL, shard=(n, 2)) for n in (1, 2, 2)], "shard 2/2 is there twice"),
    ],
)
@quiet
def test_merge_refuses_and_says_why(parts, message):
    given = parts()
    with pytest.raises(ValueError, match=message):
        fs.merge(given)


def test_candidates_across_a_cut_are_warned_of():
    parts = [bank(span=span).significance(ALL) for span in ((0, 100), (100, 200))]
    with pytest.warns(fs.FastslidesWarning, match="meet at 100 s"):
        fs.merge(parts)


def test_one_closed_part_closes_the_whole(tmp_path):
    network = bank()
    parts = [network.significance(ALL, shard=(1, 2)), network.significance(ALL, shard=(2, 2), candidates=False)]
    for merged in (fs.merge(parts), fs.merge(parts[::-1])):
        assert not merged.has_candidates
        with pytest.raises(ValueError, match="without its candidates"):
            merged.candidates()
    parts[0].save(tmp_path / "closed.h5", candidates=False)
    merged = fs.merge([fs.load(tmp_path / "closed.h5"), network.significance(ALL, shard=(2, 2))])
    np.testing.assert_equal(merged.curve(), network.significance(ALL).curve())
    assert set(merged.events()) == {"slide", "rank", "weight", "thinned"}


def test_shards_that_were_read_differently_are_refused(tmp_path):
    paths = write_bank(tmp_path)
    for path in paths.values():
        with h5py.File(path, "r+") as file:
            [group] = file.values()
            group["other"] = group["snr"][()] + 1

    def shard(number, column):
        columns = {"snr": column, "template_id": "template_id"}
        detectors = {name: fs.open_triggers(path, columns=columns) for name, path in paths.items()}
        network = fs.Network(detectors, 0.05, [fs.Equal("template_id")], rank=fs.Sum("snr"))
        return network.background(ALL, 10, shard=(number, 2))

    with pytest.raises(ValueError, match="differ in columns for H1"):
        fs.merge([shard(1, "snr"), shard(2, "other")])


def test_times_that_were_prepared_differently_are_warned_of():
    first, second = bank(span=(0, 350)), bank(span=(350, 1000))
    clustered = {name: triggers.clustered(0.5) for name, triggers in second.detectors.items()}
    other = fs.Network(clustered, 0.05, second.cuts, rank=second.rank, span=second.span)
    with pytest.warns(fs.FastslidesWarning, match="differ in clustering for"):
        fs.merge([first.background(ALL), other.background(ALL)])
    with pytest.warns(fs.FastslidesWarning, match="differ in exclude"):
        fs.merge([first.significance(ALL, exclude="zero_lag"), second.significance(ALL)])
    merged = fs.merge([first.significance(ALL, exclude=[50]), second.significance(ALL, exclude=[500])])
    assert (merged.settings["exclude"], merged.settings["padding"]) == ([50, 500], 0.1)


class Limits:
    def __init__(self, least):
        self.least = least

    def first(self, a, b):
        return a["snr"] > self.least

    def second(self, a, b):
        return b["snr"] > self.least


def between(a, b, low=0, high=99):
    return (a["snr"] > low) & (a["snr"] < high)


def holding(value):
    return lambda a, b: a["snr"] > np.min(value)


def merge_with_cuts(one, other):
    spans = (0, 350), (350, 1000)
    return fs.merge(
        [bank(cuts=[cut], span=span).background(ALL) for cut, span in zip((one, other), spans, strict=True)]
    )


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (Limits(4).first, Limits(4).second),
        (Limits(4).first, Limits(5).first),
        (functools.partial(between, low=5), functools.partial(between, high=5)),
        (holding(4.5), holding(5.5)),
    ],
)
def test_different_functions_are_refused(one, other):
    with pytest.raises(ValueError, match="differ in cuts"):
        merge_with_cuts(one, other)


@pytest.mark.parametrize("make", [lambda x: [x], lambda x: np.array([x]), lambda x: (9, (x,)[0]), np.float32])
def test_functions_that_hold_other_values_are_warned_of(make):
    merge_with_cuts(holding(make(4.5)), holding(make(4.5)))
    with pytest.warns(fs.FastslidesWarning, match="hold different code or values"):
        merge_with_cuts(holding(make(4.5)), holding(make(4.6)))


def test_functions_that_cannot_be_compared_are_warned_of():
    lock = threading.Lock()

    def cut(a, b):
        with lock:
            return a["snr"] > 0

    with pytest.warns(fs.FastslidesWarning, match="cannot be compared"):
        merge_with_cuts(cut, cut)
