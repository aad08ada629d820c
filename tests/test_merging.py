"""Shards, executors, merging and saving must all give the single-process result."""

import concurrent.futures
import errno
import json
import os
import pickle
import random
import signal
import subprocess
import sys
from pathlib import Path
from unittest import mock

import h5py
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from samples import assert_same, bank
from strategies import searches

import fastslides as fs

quiet = pytest.mark.filterwarnings("ignore::fastslides.FastslidesWarning")
ALL = fs.Slides.regular(1)
SAVED = Path(__file__).parent / "saved"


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
    by_group = [bank(lambda own: own["template_id"] < 2), bank(lambda own: own["template_id"] >= 2)]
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


def test_save_load_and_pickle(tmp_path):
    network = bank()
    for run in (network.background, lambda slides, **shard: network.significance(slides, keep=200, **shard)):
        for number in (1, 2, 3):
            run(ALL, shard=(number, 3)).save(tmp_path / f"{number}.h5")
        merged = fs.merge(fs.load(path) for path in sorted(tmp_path.iterdir()))
        assert_same(merged, run(ALL))
        assert_same(pickle.loads(pickle.dumps(run(ALL))), merged)
    with h5py.File(tmp_path / "1.h5") as file:
        assert (file.attrs["format_version"], file.attrs["library_version"]) == (1, fs.__version__)
        assert json.loads(file["inputs"][()].tobytes())[0]["H1"]["rows"] == len(network.detectors["H1"])


def test_a_closed_box_stays_closed(tmp_path):
    significance = bank().significance(ALL)
    significance.save(tmp_path / "closed.h5", candidates=False)
    loaded = fs.load(tmp_path / "closed.h5")
    assert loaded.far(6.5) == significance.far(6.5)
    with pytest.raises(ValueError, match="without its candidates"):
        fs.merge([loaded]).candidates()
    with h5py.File(tmp_path / "closed.h5") as file:
        assert not any(len(column) for column in file["candidates"].values())


def test_version_1_files_open_whole():
    """Written once, by the first release. Never write them again."""
    expected = json.loads((SAVED / "version-1.json").read_text())
    parts = [fs.load(SAVED / f"version-1-background-{number}.h5") for number in (1, 2)]
    background, significance = fs.merge(parts), fs.load(SAVED / "version-1-significance.h5")
    found = {
        "background": background.to_dict(),
        "settings": significance.settings,
        "curve": significance.curve(),
        "candidates": significance.candidates(),
        "contributors": significance.contributors(),
    }
    for part, values in expected.items():
        for name, value in values.items():
            got = found[part][name]
            got = got.tolist() if isinstance(got, np.ndarray) else got
            assert got == (value if part == "settings" or name == "detector" else pytest.approx(value, rel=1e-9)), (
                part,
                name,
            )


def test_bad_files_are_named(tmp_path):
    path = tmp_path / "result.h5"
    with pytest.raises(ValueError, match="no such file"):
        fs.load(path)
    bank().background(ALL).save(path)
    whole = path.read_bytes()
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 2
    with pytest.raises(ValueError, match=r"version 2.*upgrade"):
        fs.load(path)
    for content in (
        whole[: len(whole) // 2],
        b"text",
        whole.replace(b'"count_variance": ', b'"count_variance":9'),
    ):
        path.write_bytes(content)
        with pytest.raises(ValueError, match=r"result\.h5 is damaged"):
            fs.load(path)


def test_a_full_disk_leaves_the_old_file(tmp_path):
    path = tmp_path / "result.h5"
    path.write_bytes(b"old")
    full = OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    with mock.patch("os.fsync", side_effect=full), pytest.raises(OSError, match=r"result\.h5: No space"):
        bank().background(ALL).save(path)
    assert [(own.name, own.read_bytes()) for own in tmp_path.iterdir()] == [("result.h5", b"old")]


def test_a_kill_while_writing_leaves_the_old_file(tmp_path):
    path = tmp_path / "result.h5"
    path.write_bytes(b"old")
    code = (
        "import resource, signal, sys, fastslides as fs, h5py;"
        "result = fs.Network({'A': [1], 'B': [2]}, 0.1, segments=[(0, 9)]).background(fs.Slides.regular());"
        "signal.signal(signal.SIGXFSZ, signal.SIG_DFL); resource.setrlimit(resource.RLIMIT_CORE, (0, 0));"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000)); result.save(sys.argv[1])"
    )
    assert subprocess.run([sys.executable, "-B", "-c", code, path], check=False).returncode == -signal.SIGXFSZ
    assert path.read_bytes() == b"old"
