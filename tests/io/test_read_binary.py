"""HDF5, ROOT, Parquet and NumPy files, written with their own libraries."""

import subprocess
import sys
import tracemalloc

import h5py
import numpy as np
import pandas as pd
import pytest
import uproot

import fastslides as fs
from fastslides.io import describe, detectors_in
from fastslides.io.column_finder import ColumnChoice
from fastslides.io.trigger_reader import Reading

TIMES = 1e9 + np.array([3.5, 1.25, 2.125, 7.0, 5.5])
SNR = np.array([6.0, 9.0, 5.0, 8.0, 7.0])
COLUMNS = {"time": TIMES, "snr": SNR}
RECORDS = np.rec.fromarrays([TIMES, SNR], dtype=[("time", ">f8"), ("snr", ">f4")])
OMICRON = {**COLUMNS, "tstart": TIMES - 1, "fstart": SNR, "q": SNR}
STARTS, ENDS = 1e9 + np.array([0, 4]), 1e9 + np.array([4, 10])


def iter_triggers(path, detector=None, *, rows_at_once, columns=None, where=None):
    return (
        piece.triggers for piece in Reading(path, detector, ColumnChoice.of(columns), where, None).chunks(rows_at_once)
    )


def write_hdf5(path, datasets):
    with h5py.File(path, "w") as file:
        for name, values in datasets.items():
            file[name] = values
    return path


def write_root(path, trees):
    with uproot.recreate(path) as file:
        for name, branches in trees.items():
            file.mktree(name, {branch: values.dtype for branch, values in branches.items()}).extend(branches)


def write_numpy(path, save, *array, **arrays):
    with open(path, "wb") as file:
        save(file, *array, **arrays)


def pycbc(detector="H1", **more):
    return {f"{detector}/{name}": values for name, values in {"end_time": TIMES, "snr": SNR, **more}.items()}


SEARCH = {"search/start_time": STARTS, "search/end_time": ENDS}
WITH_LIVETIME = {
    "PyCBC HDF": lambda path: write_hdf5(path, pycbc(template_boundaries=np.arange(5), **SEARCH)),
    "Omicron HDF5": lambda path: write_hdf5(
        path,
        {
            "triggers": np.rec.fromarrays(list(OMICRON.values()), names=list(OMICRON)),
            "segments": np.rec.fromarrays([STARTS, ENDS], names="start,end"),
        },
    ),
    "Omicron ROOT": lambda path: write_root(path, {"triggers": OMICRON, "segments": {"start": STARTS, "end": ENDS}}),
    "NumPy .npz": lambda path: write_numpy(path, np.savez_compressed, **COLUMNS, run=3, segments=np.c_[STARTS, ENDS]),
}
WRITERS = {
    **WITH_LIVETIME,
    "HDF5 of records": lambda path: write_hdf5(path, {"run/events": RECORDS, "psd": np.ones(9)}),
    "HDF5 of columns": lambda path: write_hdf5(path, {"GPS time": TIMES, "rho": SNR, "psd": np.ones(9)}),
    "SNAX HDF5": lambda path: write_hdf5(path, {"H1:X/100.0_20.0": RECORDS[3:], "H1:X/80.0_20.0": RECORDS[:3]}),
    "ROOT": lambda path: write_root(path, {"events": COLUMNS}),
    "Parquet": lambda path: pd.DataFrame(COLUMNS).assign(ifo=pd.Categorical(["H1"] * 5)).to_parquet(path),
    "NumPy .npy": lambda path: write_numpy(path, np.save, RECORDS),
}


@pytest.fixture(params=WRITERS)
def written(request, tmp_path):
    WRITERS[request.param](tmp_path / "no_suffix")
    return request.param, tmp_path / "no_suffix"


def test_whole_and_in_pieces(written):
    kind, path = written
    triggers = fs.read_triggers(path, "H1")
    assert (triggers.times.tolist(), triggers["snr"].tolist()) == (TIMES.tolist(), SNR.tolist())
    assert "template_boundaries" not in triggers
    assert (
        triggers.segments
        == fs.open_triggers(path).segments
        == (fs.Segments([(1e9, 1e9 + 10)]) if kind in WITH_LIVETIME else None)
    )
    assert describe(path).format == kind.partition(" of ")[0]
    pieces = list(iter_triggers(path, "H1", rows_at_once=2, columns=[], where="snr > 5"))
    assert max(map(len, pieces)) == 2
    assert np.concatenate([piece.times for piece in pieces]).tolist() == TIMES[SNR > 5].tolist()
    assert not pieces[0].columns


def test_truncated_files(written):
    _, path = written
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 20 if "ROOT" in written[0] else -40])
    with pytest.raises(fs.InputError, match=r"no_suffix.*cut short"):
        fs.read_triggers(path)


@pytest.mark.parametrize(
    ("kind", "module", "extra"),
    [("PyCBC HDF", "h5py", "hdf5"), ("ROOT", "uproot", "root"), ("Parquet", "pyarrow.parquet", "parquet")],
)
def test_a_missing_extra_gives_the_command(tmp_path, monkeypatch, kind, module, extra):
    WRITERS[kind](tmp_path / "file")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(fs.InputError, match=rf"pip install 'gw-fastslides\[{extra}\]'"):
        fs.read_triggers(tmp_path / "file")


def test_text_needs_no_heavy_import(tmp_path):
    (tmp_path / "a.csv").write_text("time\n1.5\n")
    code = "import sys, fastslides; fastslides.read_triggers(sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code, tmp_path / "a.csv"], text=True).split()
    assert not {"h5py", "uproot", "pyarrow", "pandas", "scipy", "astropy"} & set(loaded)


def test_reweighted_snr_offline_and_live(tmp_path):
    reduced = np.array([0.5, 1, 2, 3, 1])
    expected = SNR * np.array([1, 1, 4.5, 14, 1]) ** (-1 / 6)
    offline = write_hdf5(tmp_path / "a.hdf", pycbc(chisq=reduced * 30, chisq_dof=np.full(5, 16), **SEARCH))
    live = write_hdf5(tmp_path / "b.hdf", pycbc(chisq=reduced, chisq_dof=np.full(5, 16), psd=np.ones(5)))
    for path in (offline, live):
        np.testing.assert_allclose(fs.read_triggers(path, columns={"snr": "reweighted_snr"})["snr"], expected)


def test_pycbc_live_strides(tmp_path):
    both = pycbc(approximant=np.array([b"SPAtmplt"] * 5), loudest=[1]) | pycbc("L1") | {"foreground/stat": [1.0]}
    write_hdf5(tmp_path / "H1L1-Live-1000000000.25-8.hdf", both)
    write_hdf5(tmp_path / "H1L1-Live-1000000008.25-8.hdf", {"H1/psd": [1.0], "L1/snr": [], "L1/end_time": []})
    write_hdf5(tmp_path / "H1L1-Live-1000000016.25-8.hdf", {})
    files = tmp_path / "*.hdf"
    h1, l1 = (fs.read_triggers(files, detector) for detector in detectors_in(files))
    assert (len(h1), list(h1.segments)) == (5, [(1e9 + 0.25, 1e9 + 8.25)])
    assert (len(l1), l1.segments.duration) == (5, 16)
    assert list(h1.columns) == ["snr", "approximant"]
    assert h1["approximant"][0] == "SPAtmplt"
    with pytest.raises(fs.InputError, match="H1, L1: set `detector`"):
        fs.read_triggers(files)


def test_snax_channels_and_empty_slots(tmp_path):
    gappy = RECORDS.copy()
    gappy["time"][1] = np.nan
    path = write_hdf5(tmp_path / "a.h5", {"H1:A/0_20": RECORDS, "H1:B/0_20": gappy, "H1:C/0_20": RECORDS})
    with pytest.raises(fs.InputError, match="H1:A, H1:B, H1:C: set `detector`"):
        fs.read_triggers(path, "H1")
    with pytest.warns(fs.FastslidesWarning, match="empty slots"):
        assert fs.read_triggers(path, "H1:B")["snr"].tolist() == [6, 5, 8, 7]


def test_tables_must_be_chosen_and_matrices_named(tmp_path):
    path = write_hdf5(tmp_path / "a.h5", {"a": np.c_[SNR, TIMES], "b": TIMES})
    with pytest.raises(fs.InputError, match="set `table` to one of a, b"):
        fs.read_triggers(path)
    with pytest.raises(fs.InputError, match="no header"):
        fs.read_triggers(path, table="a")
    assert fs.read_triggers(path, table="a", columns={"time": 1}).times.tolist() == TIMES.tolist()
    assert fs.read_triggers(path, table="/b").times.tolist() == TIMES.tolist()


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda path: write_root(path, {"waveburst": COLUMNS}), "cWB network events"),
        (lambda path: write_hdf5(path, pycbc() | {"network/snr": SNR}), "PyGRB"),
        (lambda path: write_hdf5(path, pycbc(snr=SNR[:3])), "unequal length"),
        (lambda path: write_hdf5(path, {"time": [1.0, np.inf]}), "row 1: time is 'inf'"),
        (lambda path: write_hdf5(path, {}), "no table of triggers"),
        (lambda path: write_numpy(path, np.save, np.array([{}])), "pickled"),
        (lambda path: write_numpy(path, np.savez, time=np.array([{}])), "pickled"),
        (
            lambda path: pd.DataFrame({"time": pd.to_datetime(["2019-04-01", None])}).to_parquet(path),
            "row 1: time is missing",
        ),
    ],
)
def test_bad_files_name_the_cause(tmp_path, write, message):
    write(tmp_path / "bad")
    with pytest.raises(fs.InputError, match=f"bad.*{message}"):
        fs.read_triggers(tmp_path / "bad")


def test_float32_times_are_refused_by_the_network(tmp_path):
    path = write_hdf5(tmp_path / "a.h5", {"time": TIMES.astype(np.float32)})
    triggers = fs.read_triggers(path, segments=[(1e9, 1e9 + 10)])
    with pytest.raises(fs.InputError, match="float32"):
        fs.Network({"A": triggers, "B": triggers}, window=0.1)


def test_pieces_take_bounded_memory(tmp_path):
    rows = 400_000
    path = write_hdf5(tmp_path / "a.hdf", pycbc(end_time=np.arange(rows) / 8, snr=np.ones(rows), **SEARCH))
    tracemalloc.start()
    try:
        fs.open_triggers(path, "H1")
        assert sum(map(len, iter_triggers(path, "H1", rows_at_once=5000))) == rows
        assert tracemalloc.get_traced_memory()[1] < 2 * rows
    finally:
        tracemalloc.stop()


def test_long_tables_keep_their_rows_and_row_numbers(tmp_path):
    records = np.rec.fromarrays([np.arange(100_000) / 4, np.arange(100_000)], names="time,snr")
    triggers = fs.read_triggers(write_hdf5(tmp_path / "a.h5", {"a": records}), columns={"snr": 1, "copy": 0})
    np.testing.assert_array_equal(triggers.ticks, triggers["snr"] * 250_000_000)
    np.testing.assert_array_equal(triggers["copy"], records["time"])
    np.testing.assert_array_equal(fs.read_triggers(tmp_path / "a.h5").ticks, triggers.ticks)
    records["time"][99_000] = np.nan
    with pytest.raises(fs.InputError, match="row 99000: time is 'nan'"):
        list(iter_triggers(write_hdf5(tmp_path / "a.h5", {"a": records}), rows_at_once=60_000))


def test_a_job_that_found_nothing_still_takes_part(tmp_path):
    empty = write_hdf5(tmp_path / "a.hdf", {f"H1/{name}": edges for name, edges in SEARCH.items()})
    full = write_hdf5(tmp_path / "b.hdf", pycbc("L1", template_id=np.arange(5), **SEARCH))
    detectors = {"H1": fs.read_triggers(empty), "L1": fs.read_triggers(full)}
    network = fs.Network(detectors, 0.1, cuts=[fs.Equal("template_id")], rank=fs.Quadrature("snr"))
    assert (len(network.zero_lag()), network.zero_lag_livetime) == (0, 10)
