"""HDF5, ROOT, Parquet and NumPy files, written with their own libraries."""

import importlib.util
import os
import subprocess
import sys
import tracemalloc

import h5py
import numpy as np
import pandas as pd
import pytest
import uproot

import fastslides as fs
from fastslides.cli import main
from fastslides.errors import collecting_warnings
from fastslides.io import describe, detectors_in
from fastslides.io.options import ReadOptions
from fastslides.io.source_reader import tables_in
from fastslides.triggers import places_in_files

TIMES = 1e9 + np.array([3.5, 1.25, 2.125, 7.0, 5.5])
SNR = np.array([6.0, 9.0, 5.0, 8.0, 7.0])
COLUMNS = {"time": TIMES, "snr": SNR}
RECORDS = np.rec.fromarrays([TIMES, SNR], dtype=[("time", ">f8"), ("snr", ">f4")])
OMICRON = {**COLUMNS, "tstart": TIMES - 1, "fstart": SNR, "q": SNR}
STARTS, ENDS = 1e9 + np.array([0, 4]), 1e9 + np.array([4, 10])


def iter_triggers(path, detector=None, *, rows_at_once, columns=None, where=None):
    for _, reader in tables_in([str(path)], ReadOptions.of(detector, columns=columns, where=where)):
        yield from (chunk.triggers for chunk in reader.chunks(rows_at_once) if len(chunk.triggers))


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


def test_pycbc_live_is_told_from_offline_files(tmp_path):
    chisq = {"chisq": np.full(5, 30.0), "chisq_dof": np.full(5, 16)}
    path = write_hdf5(tmp_path / "H1-INSPIRAL-1000000000-8.hdf", pycbc(**chisq))
    offline = fs.read_triggers(path, columns=["newsnr"])
    assert (offline["newsnr"].tolist(), offline.segments) == (SNR.tolist(), None)
    with h5py.File(path, "r+") as file:
        file.attrs["num_live_detectors"] = 1
    down = write_hdf5(tmp_path / "H1-X-1000000008-8.hdf", {"H1/gates": RECORDS[:0]})
    live = fs.read_triggers([path, down], "H1", columns=["reduced_chisq"])
    assert (live["reduced_chisq"].tolist(), live.segments.duration) == ([30] * 5, 8)


def test_sgnax_leaves_out_empty_bins(tmp_path):
    bins = RECORDS.copy()
    bins["snr"][1] = np.nan
    path = write_hdf5(tmp_path / "H1-SGNAX_TIMESERIES-0-40.h5", {"MAIN/0_20": bins, "MAIN/20_20": bins})
    triggers = fs.read_triggers(path, "H1:MAIN", columns=[])
    assert places_in_files(triggers, np.arange(8))["row"].tolist() == [0, 2, 3, 4, 5, 7, 8, 9]


@pytest.mark.parametrize("format", ["fixed", "table"])
@pytest.mark.parametrize("index", [[], ["time"], ["id", "time"]])
def test_pandas_hdf5(tmp_path, format, index):
    pytest.importorskip("tables")
    frame = pd.DataFrame(
        {"time": pd.date_range("2020-01-01", periods=3, freq="1001ns", tz=None if index[1:] else "Asia/Tokyo")}
    )
    frame = frame.assign(snr=SNR[:3], id=2**60 + np.arange(3), ifo=["H1", "L1", "H1"], note=["é", "b", None], ok=True)
    frame = frame.assign(kind=pd.Categorical(["x", "y", None])) if format == "table" else frame
    (frame.set_index(index) if index else frame).to_hdf(tmp_path / "a.h5", key="run/events", format=format)
    found, expected = (fs.read_triggers(source, "H1").to_table() for source in (tmp_path / "a.h5", frame))
    assert {name: column.tolist() for name, column in found.items()} == {
        name: column.tolist() for name, column in expected.items()
    }


def test_a_pickle_in_a_pandas_file_runs_nothing(tmp_path):
    pytest.importorskip("tables")
    pd.DataFrame(COLUMNS).to_hdf(tmp_path / "a.h5", key="a")
    with h5py.File(tmp_path / "a.h5", "r+") as file:
        file["a/block0_values"].attrs["value_type"] = np.bytes_(f"cos\nmkdir\n(V{tmp_path / 'made'}\ntR.")
    assert len(fs.read_triggers(tmp_path / "a.h5")) == 5
    assert not (tmp_path / "made").exists()


def test_pytables_times_and_filters(tmp_path):
    tables = pytest.importorskip("tables")
    columns = {"time": tables.Time64Col(pos=0), "whole": tables.Time32Col(pos=1), "snr": tables.Float32Col(pos=2)}
    for name, library in ("a.h5", "zlib"), ("b.h5", "blosc"):
        with tables.open_file(tmp_path / name, "w", filters=tables.Filters(1, library)) as file:
            file.create_table("/", "events", columns).append([(1.5e9 + 0.25, 15, 6), (-1.5, 16, 7)])
            file.root.events.cols.snr.create_index()
    triggers = fs.read_triggers(tmp_path / "a.h5")
    assert (triggers.times.tolist(), triggers["whole"].tolist()) == ([1.5e9 + 0.25, -1.5], [15, 16])
    if not importlib.util.find_spec("hdf5plugin"):
        with pytest.raises(fs.InputError, match=r"compressed with blosc.*pip install hdf5plugin"):
            fs.read_triggers(tmp_path / "b.h5")


@pytest.mark.filterwarnings("ignore:Stored array in format 3.0")
def test_field_names_outside_latin_1(tmp_path):
    np.savez(tmp_path / "a.npz", np.rec.fromarrays([TIMES, SNR], names=["time", "χ²"]))
    assert fs.read_triggers(tmp_path / "a.npz")["χ²"].tolist() == SNR.tolist()


def test_a_path_through_a_link_opens_one_file(tmp_path, monkeypatch):
    (tmp_path / "deep/inner").mkdir(parents=True)
    (tmp_path / "link").symlink_to(tmp_path / "deep/inner")
    np.save(tmp_path / "x.npy", [1.0])
    np.save(tmp_path / "deep/x.npy", [2.0])
    monkeypatch.chdir(tmp_path)
    source = fs.open_triggers("link/../x.npy")
    monkeypatch.chdir("deep/inner")
    assert source.read().times.tolist() == [2]


@pytest.mark.parametrize("row", [0, 50_000, -1])
def test_a_files_identity_follows_its_content(tmp_path, row):
    times, identities = np.arange(100_000.0), []
    for change in 0, 0, 0.5:
        times[row] += change
        np.save(tmp_path / "a.npy", times)
        identities.append(fs.open_triggers(tmp_path / "a.npy")._identity())
    assert identities[0] == identities[1] != identities[2]


@pytest.mark.skipif(not os.path.isdir("/proc/self/task"), reason="counts threads through /proc")
def test_one_thread_is_one_thread(tmp_path):
    for kind in "Parquet", "ROOT", "PyCBC HDF":
        WRITERS[kind](tmp_path / kind)
    (tmp_path / "text").write_text("time\n" + "1.25\n" * 10**6)
    code = """if True:
        import os, sys, threading, fastslides, h5py, pyarrow.parquet, uproot
        before, threading.Thread.start = len(os.listdir("/proc/self/task")), None
        for path in sys.argv[1:]:
            fastslides.read_triggers(path, threads=1)
        print(len(os.listdir("/proc/self/task")) - before)"""
    assert subprocess.check_output([sys.executable, "-c", code, *tmp_path.iterdir()], text=True) == "0\n"


def test_inspect_goes_on_and_knows_other_files(tmp_path, capsys):
    (tmp_path / "1.csv").write_text("peak,Time [ms]\n3,1500\n")
    (tmp_path / "2.csv").write_bytes(b"\0\1\2")
    write_hdf5(tmp_path / "3.hdf", {"mass1": SNR, "mass2": SNR, "template_duration": SNR})
    result = fs.Network({"A": TIMES, "B": TIMES}, 0.2, segments=[(1e9, 1e9 + 9)])
    with collecting_warnings():
        result.background(fs.Slides.regular(count=2)).save(tmp_path / "4.h5")
    for files in sorted(map(str, tmp_path.iterdir())), [str(tmp_path / "*")]:
        assert main(["inspect", *files]) == 1
        shown = capsys.readouterr().out
        for part in (
            "time = Time [ms]",
            "ms, as the file says",
            "from 1.5",
            "2.csv is neither",
            "5 templates",
            "livetime 18",
        ):
            assert part in shown
    with pytest.raises(fs.InputError, match="saved fastslides Background"):
        fs.read_triggers(tmp_path / "4.h5")
