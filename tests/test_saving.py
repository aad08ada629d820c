"""Saved results open whole, in this release and every later one, or not at all."""

import dataclasses
import errno
import json
import os
import pickle
import signal
import subprocess
import sys
from pathlib import Path
from unittest import mock

import h5py
import numpy as np
import pytest
from samples import assert_same, bank

import fastslides as fs
from fastslides._records import layout
from fastslides.significance import record_of

ALL = fs.Slides.regular(1)
SAVED = Path(__file__).parent / "saved"


def test_save_load_and_pickle(tmp_path):
    network = bank()
    for run in (network.background, lambda slides, **shard: network.significance(slides, keep=200, **shard)):
        for number in (1, 2, 3):
            run(ALL, shard=(number, 3)).save(tmp_path / f"{number}.h5")
        merged = fs.merge(fs.load(path) for path in sorted(tmp_path.iterdir()))
        assert_same(merged, run(ALL))
        assert_same(pickle.loads(pickle.dumps(run(ALL))), merged)
    with h5py.File(tmp_path / "1.h5") as file:
        assert (file.attrs["format_version"], file.attrs["library_version"]) == (3, fs.__version__)
    assert fs.load(tmp_path / "1.h5").inputs[0]["H1"]["rows"] == len(network.detectors["H1"])


def test_any_name_and_any_kind_of_group_is_saved(tmp_path):
    names = ("a/b", "a_b")
    detectors = {
        name: triggers.with_columns(label=np.array(["\u03b1", "b"])[triggers["template_id"] % 2])
        for name, triggers in zip(names, bank().detectors.values(), strict=True)
    }
    result = fs.Network(detectors, 0.05, [fs.Equal("label")], rank=fs.Sum("snr")).significance(ALL, 2, keep=50)
    result.save(tmp_path / "result.h5")
    assert_same(fs.load(tmp_path / "result.h5"), result)
    assert set(result.candidates()["label"]) == {"\u03b1", "b"}


def test_a_closed_box_stays_closed(tmp_path):
    network = bank()
    significance = network.significance(ALL, exclude=network.zero_lag())
    significance.save(tmp_path / "closed.h5", candidates=False)
    loaded = fs.load(tmp_path / "closed.h5")
    assert loaded.far(6.5) == significance.far(6.5)
    with pytest.raises(ValueError, match="without its candidates"):
        fs.merge([loaded]).candidates()
    assert set(loaded.events()) == {"slide", "rank", "weight", "thinned"}
    assert loaded.settings["exclude"] == "withheld"
    stored = (tmp_path / "closed.h5").read_bytes()
    edges = network.zero_lag().time[:, None] + [-0.1, 0.1]
    with h5py.File(tmp_path / "closed.h5") as file:
        arrays = [file[name][()] for name in json.loads(file["document"][()].tobytes())["arrays"]]
    ticks = np.concatenate([array.ravel() for array in arrays if array.dtype == np.int64])
    assert abs(ticks[:, None] * 1e-9 - edges.ravel()).min() > 1e-8  # nor the time that was excluded
    for triggers in network.detectors.values():
        assert not any(value.tobytes() in stored for value in (*triggers.ticks[::10], *triggers.times[::10]))
    names = []
    with h5py.File(tmp_path / "closed.h5") as file:
        file.visit(names.append)
    assert [name for name in names if any(word in name for word in ("ticks", "index", "row", "table", "/time"))] == []


def test_a_closed_result_says_which_triggers_make_its_background_but_not_when(tmp_path):
    network = bank()
    opened = network.significance(ALL, keep=300)
    opened.save(tmp_path / "whole.h5", candidates=False)
    expected, closed_whole = opened.contributors(top=None), fs.load(tmp_path / "whole.h5")
    network.significance(ALL, keep=300, shard=(1, 2)).save(tmp_path / "shard.h5", candidates=False)
    merged = fs.merge([fs.load(tmp_path / "shard.h5"), network.significance(ALL, keep=300, shard=(2, 2))])

    def rows(table):
        return sorted(zip(*(table[name].tolist() for name in ("count", "detector", "loudness", "share")), strict=True))

    for closed in (closed_whole, merged):
        table = closed.contributors(top=None)
        assert list(table) == list(expected)
        assert rows(table) == rows(expected) != []
        assert (table["index"] == -1).all()
        assert np.isnan(table["time"]).all()
    in_time_order, stored = (record_of(each).triggers[0]["loudness"] for each in (opened, closed_whole))
    assert sorted(stored) == sorted(in_time_order)
    assert (stored == in_time_order).mean() < 0.1
    with pytest.raises(ValueError, match="format 2 with the box closed"):
        fs.load(SAVED / "version-2-closed.h5").contributors()


def test_the_layout_names_every_field_and_no_class(tmp_path):
    def parts_of(part):
        yield part
        for inner in part.parts.values():
            yield from parts_of(inner)

    parts = [part for record in layout.RECORDS.values() for part in parts_of(record)]
    for part in parts:
        assert sorted(part.attributes.values()) == sorted(field.name for field in dataclasses.fields(part.make))
    bank().significance(ALL, 1, keep=20).save(tmp_path / "result.h5")
    with h5py.File(tmp_path / "result.h5") as file:
        document = file["document"][()].tobytes().decode()
    assert [part.make.__name__ for part in parts if f'"{part.make.__name__}"' in document] == []


def assert_as_saved(found, version):
    """The files were written once, by the release that brought their version. Never write them again."""
    for part, values in json.loads((SAVED / f"version-{version}.json").read_text()).items():
        for name, value in values.items():
            got = found[part][name]
            got = got.tolist() if isinstance(got, np.ndarray) else got
            is_number = part != "settings" and np.asarray(value).dtype.kind == "f"
            assert got == (pytest.approx(value, rel=1e-9, nan_ok=True) if is_number else value), (part, name)


def test_version_1_files_open_whole():
    parts = [fs.load(SAVED / f"version-1-background-{number}.h5") for number in (1, 2)]
    background, significance = fs.merge(parts), fs.load(SAVED / "version-1-significance.h5")
    found = {
        "background": background.to_dict(),
        "settings": significance.settings,
        "curve": significance.curve(),
        "candidates": significance.candidates(),
        "contributors": significance.contributors(),
    }
    assert_as_saved(found, 1)


def readings_of(background, hierarchy, closed, shards):
    merged = fs.merge(shards)
    return {
        "background": background.to_dict() | {"limit": background.upper_limit(), "bunch": background.bunch},
        "settings": hierarchy.settings,
        "candidates": hierarchy.candidates(),
        "events": {name: column[::20] for name, column in hierarchy.events().items()},
        "contributors": hierarchy.contributors(),
        "closed": closed.curve(ranks=[6, 7, 8]),
        "merged": merged.candidates(),
    }


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("saved_again", [False, True])
def test_later_versions_open_whole(version, saved_again, tmp_path):
    results = {}
    for name in ("background", "hierarchy", "closed", "shard-1", "shard-2"):
        results[name] = fs.load(SAVED / f"version-{version}-{name}.h5")
        if saved_again:
            results[name].save(tmp_path / "again.h5")
            results[name] = fs.load(tmp_path / "again.h5")
    background, hierarchy, closed, *shards = results.values()
    found = readings_of(background, hierarchy, closed, shards)
    assert_as_saved(found | {"closed contributors": closed.contributors() if version > 2 else {}}, version)


def test_version_1_says_what_it_lacks():
    with pytest.raises(ValueError, match="format 1"):
        fs.load(SAVED / "version-1-significance.h5").events()
    with pytest.raises(ValueError, match="format 1"):
        fs.load(SAVED / "version-1-background-1.h5").upper_limit()


def test_version_1_can_be_saved_again(tmp_path):
    old = fs.load(SAVED / "version-1-significance.h5")
    old.save(tmp_path / "new.h5")
    assert_same(fs.load(tmp_path / "new.h5"), old)


def test_a_changed_value_or_type_is_noticed(tmp_path):
    path = tmp_path / "result.h5"
    bank().significance(ALL, keep=20).save(path)
    whole, names = path.read_bytes(), []
    with h5py.File(path) as file:
        file.visititems(lambda name, node: names.append(name) if getattr(node, "size", 0) else None)
    assert len(names) > 20
    for name in names:
        for change in (
            lambda array: array.view(np.uint8).__ixor__(1).view(array.dtype),
            lambda array: array.view(np.int8),
        ):
            path.write_bytes(whole)
            with h5py.File(path, "r+") as file:
                changed = change(file[name][()])
                del file[name]
                file[name] = changed
            if name == "sha256" and changed.dtype == np.int8:
                continue
            with pytest.raises(ValueError, match="damaged"):
                fs.load(path)


def test_bad_files_are_named(tmp_path):
    path = tmp_path / "result.h5"
    with pytest.raises(ValueError, match="no such file"):
        fs.load(path)
    bank().background(ALL).save(path)
    whole = path.read_bytes()
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 4
    with pytest.raises(ValueError, match=r"version 4.*upgrade"):
        fs.load(path)
    for content in (
        whole[: len(whole) // 2],
        b"text",
        whole.replace(b'"slide_count": ', b'"slide_count":9'),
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
    assert [(file.name, file.read_bytes()) for file in tmp_path.iterdir()] == [("result.h5", b"old")]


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
