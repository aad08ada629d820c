"""Columns that are read straight from a file's bytes are h5py's, on any number of threads and in any pieces."""

import pickle
import sys
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import h5py
import numpy as np
import pytest

import fastslides as fs
from fastslides.io.formats import hdf5_bytes, hdf5_nodes
from fastslides.io.table import group_index
from fastslides.sources import GroupTest

PACKED = {"compression": "gzip", "compression_opts": 1, "shuffle": True}
STORAGE = {
    "plain": {},
    "gzip": {"chunks": (13,), "compression": "gzip"},
    "shuffle and gzip": {"chunks": (13,), **PACKED},
}


@pytest.fixture(autouse=True)
def small_parts_on_three_threads(monkeypatch):
    monkeypatch.setattr(hdf5_nodes, "_BYTES_WORTH_FINDING", 0)
    monkeypatch.setattr(hdf5_bytes, "_BYTES_AT_ONCE", 200)
    monkeypatch.setattr(hdf5_bytes.parallel, "resolve_threads", lambda _: 3)


@pytest.fixture(params=["libdeflate", "zlib"])
def inflater(request, monkeypatch):
    if request.param == "zlib":
        monkeypatch.setitem(sys.modules, "deflate", None)
    else:
        pytest.importorskip("deflate")
    monkeypatch.setattr(hdf5_bytes, "_inflater", hdf5_bytes._inflater.__wrapped__)


@pytest.mark.parametrize("storage", STORAGE)
@pytest.mark.parametrize("dtype", ["<f8", ">f4", "i2", "u1"])
def test_any_rows_are_h5pys(tmp_path, inflater, storage, dtype):
    values = np.random.default_rng(0).uniform(0, 250, 1000).astype(dtype)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        column = hdf5_bytes.stored_column(file.create_dataset("x", data=values, **STORAGE[storage]))
    for start, stop in (0, 1000), (5, 999), (26, 390), (27, 28), (400, 400):
        np.testing.assert_array_equal(column[start:stop], values[start:stop])


def test_unusual_storage_is_left_to_h5py(tmp_path):
    values, options = np.arange(100.0), STORAGE["shuffle and gzip"]
    with h5py.File(tmp_path / "a.h5", "w") as file, h5py.File(tmp_path / "b.h5", "w", userblock_size=512) as other:
        file.create_dataset("gappy", values.shape, float, fillvalue=7, **options)[:50] = values[:50]
        file.create_dataset("unfiltered", data=values, **options).id.write_direct_chunk((13,), values[:13].tobytes(), 3)
        file.create_dataset("checked", data=values, fletcher32=True, **options)
        file.create_dataset("unwritten", values.shape, float)
        for node in (*file.values(), other.create_dataset("x", data=values, **options)):
            assert hdf5_bytes.stored_column(node) is None
            np.testing.assert_array_equal(hdf5_nodes.dataset(node)[5:95], node[5:95])


def test_a_damaged_chunk_is_refused(tmp_path, inflater):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        chunk = file.create_dataset("time", data=np.arange(100.0), **STORAGE["gzip"]).id.get_chunk_info(3)
    with open(tmp_path / "a.h5", "r+b") as file:
        file.seek(chunk.byte_offset + chunk.size - 2)  # in its checksum
        file.write(b"\xff\xff")
    with pytest.raises(fs.InputError, match="cut short or damaged"):
        fs.read_triggers(tmp_path / "a.h5")


def test_many_small_chunks_again_and_again_on_several_threads(tmp_path, monkeypatch):
    """Before h5py 3.16, some of its calls let two threads into HDF5, which then crashed."""
    monkeypatch.setattr(hdf5_bytes, "_BYTES_AT_ONCE", 1 << 15)
    times = np.random.default_rng(0).integers(0, 10**9, 100_000)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("time_ns", data=times, chunks=(512,), **PACKED)
    with ThreadPoolExecutor(2) as pool:
        for triggers in pool.map(fs.read_triggers, [tmp_path / "a.h5"] * 12):
            np.testing.assert_array_equal(triggers.ticks, times)


#: Templates in the order of a merged file, which is that of their hashes, and how many rows each has.
ORDER, SIZES = np.array([4, 1, 6, 0, 5, 2, 3]), np.array([0, 30, 0, 0, 25, 45, 0])


def write_merged(path, **storage):
    with h5py.File(path, "w") as file:
        columns = {"end_time": np.arange(100.0), "snr": np.arange(100.0) % 7, "template_id": np.repeat(ORDER, SIZES)}
        for name, values in columns.items():
            file.create_dataset(f"H1/{name}", data=values, **storage)
        file["H1/template_boundaries"] = (SIZES.cumsum() - SIZES)[ORDER.argsort()]
        file["H1/search/start_time"], file["H1/search/end_time"] = [0], [100]
    return path


def read_templates(source, templates):
    def is_wanted(values):
        return np.isin(values, templates)

    return source._read_part(lambda triggers: is_wanted(triggers["template_id"]), GroupTest("template_id", is_wanted))


@pytest.mark.parametrize("storage", [STORAGE["shuffle and gzip"], {"compression": "lzf"}], ids=["gzip", "lzf"])
@pytest.mark.parametrize("has_cut", [False, True])
def test_pieces_by_template_are_the_rows_of_the_whole(tmp_path, monkeypatch, storage, has_cut):
    monkeypatch.setattr(group_index, "_GAP_WORTH_A_SEEK", 0)
    paths = [write_merged(tmp_path / name, **storage) for name in ("a.hdf", "b.hdf")]
    with h5py.File(paths[1], "r+") as file:
        file["H1/end_time"][:] += 0.5
    whole, source = fs.read_triggers(paths), pickle.loads(pickle.dumps(fs.open_triggers(paths)))
    source = source._where("snr > 2", lambda triggers: triggers["snr"] > 2) if has_cut else source
    templates, sizes = source._group_sizes("template_id")
    assert sorted(templates) == list(range(7))
    assert (templates[sizes > 0].tolist(), sizes[sizes > 0].tolist()) == ([1, 5, 2], [60, 50, 90])
    parts = [[1, 2], [5], [0, 6], [], templates]
    with ThreadPoolExecutor(3) as pool:
        pieces = list(pool.map(lambda part: read_templates(source, part), parts))
    for part, (triggers, rows) in zip(parts, pieces, strict=True):
        expected = np.flatnonzero(np.isin(whole["template_id"], part) & (whole["snr"] > (2 if has_cut else -1)))
        assert rows.tolist() == expected.tolist()
        np.testing.assert_equal(triggers.to_table(), whole.select(expected).to_table())
    assert source._group_sizes("snr") is fs.open_triggers(paths, where="snr > 2")._group_sizes("template_id") is None


def test_a_file_is_opened_once_for_all_pieces_and_again_if_it_changes(tmp_path):
    source = fs.open_triggers(path := write_merged(tmp_path / "a.hdf", **STORAGE["shuffle and gzip"]))
    with mock.patch.object(h5py, "File", side_effect=h5py.File) as opening:
        assert [len(read_templates(source, [template])[0]) for template in (1, 5, 2)] == [30, 25, 45]
    assert opening.call_count == 1
    with h5py.File(path, "r+") as file:
        file["H1/template_id"][40] = 1
    with pytest.raises(fs.InputError, match="template_boundaries does not match"):
        read_templates(source, [1])
