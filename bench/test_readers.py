"""The readers against the usual way to load the same file, and their growth with its size."""

import functools
import tracemalloc

import h5py
import numpy as np
import pandas as pd
import pytest

import fastslides as fs
from fastslides._util import parallel
from fastslides.sources import GroupTest

NEARLY_AS_FAST = 1 / 1.5
COLUMNS = ["snr", "chisq", "template_id"]


def simulated(rows):
    rng = np.random.default_rng(0)
    return {
        "end_time": 1.26e9 + rng.uniform(0, 1e6, rows),
        "snr": rng.uniform(4, 20, rows).astype(np.float32),
        "chisq": rng.uniform(10, 90, rows).astype(np.float32),
        "template_id": rng.integers(0, 10**5, rows),
    }


def write_csv(path, rows, float_format="%.6f"):
    pd.DataFrame(simulated(rows)).to_csv(path, index=False, float_format=float_format)
    return path


def write_hdf5(path, rows, **storage):
    with h5py.File(path, "w") as file:
        for name, column in simulated(rows).items():
            file.create_dataset(f"H1/{name}", data=column, **storage)
        file["H1/search/start_time"], file["H1/search/end_time"] = [1.26e9], [1.261e9]
    return path


def write_ligolw(path, rows):
    table = pd.DataFrame(simulated(rows)).astype({"end_time": int}).assign(end_time_ns=123456789)
    kinds = {name: "real_4" if column.dtype.kind == "f" else "int_4s" for name, column in table.items()}
    columns = "".join(f'<Column Name="{name}" Type="{kind}"/>' for name, kind in kinds.items())
    stream = table.to_csv(index=False, header=False, lineterminator=",\n")
    path.write_text(f'<LIGO_LW><Table Name="sngl_inspiral">{columns}<Stream>{stream}</Stream></Table></LIGO_LW>')
    return path


@pytest.mark.parametrize(("digits", "float_format"), [("6 decimals", "%.6f"), ("all digits", None)])
def test_csv(race, tmp_path, digits, float_format):
    path = write_csv(tmp_path / "triggers.csv", 10**6, float_format)
    ours, theirs = race(
        f"Read a CSV of 10^6 rows, {digits}",
        lambda: fs.read_triggers(path),
        lambda: pd.read_csv(path),
        "pandas.read_csv",
        reach=NEARLY_AS_FAST,
    )
    np.testing.assert_allclose(ours.times, theirs["end_time"], rtol=1e-15)


def test_ligolw(race, data):
    table = pytest.importorskip("gwpy.table").EventTable
    path = data / "ligolw/H1-POWER_S5-830046410-50274.xml.gz"
    ours, theirs = race(
        "Read H1-POWER_S5, 79 403 rows of LIGO_LW",
        lambda: fs.read_triggers(path),
        lambda: table.read(path, format="ligolw", tablename="sngl_burst"),
        "GWpy",
        reach=3,
    )
    seconds, nanoseconds = (np.asarray(theirs[name], np.int64) for name in ("peak_time", "peak_time_ns"))
    np.testing.assert_array_equal(ours.ticks, seconds * 10**9 + nanoseconds)


@pytest.mark.parametrize(
    ("kind", "storage"), [("compressed", {"compression": "gzip", "shuffle": True}), ("uncompressed", {})]
)
def test_hdf5(race, tmp_path, kind, storage):
    path = write_hdf5(tmp_path / "triggers.hdf", 5 * 10**6, **storage)

    def bare():
        with h5py.File(path) as file:
            return {name: file["H1"][name][:] for name in ["end_time", *COLUMNS]}

    ours, theirs = race(
        f"Read PyCBC HDF of 5 x 10^6 rows, {kind}",
        lambda: fs.read_triggers(path, columns=COLUMNS),
        bare,
        "h5py",
        reach=NEARLY_AS_FAST,
    )
    np.testing.assert_array_equal(ours.times, theirs["end_time"])


def test_pycbc_in_pieces(race, tmp_path):
    """As a search reads a merged file: some templates at a time, each piece on one thread."""
    rows, templates, path = 5 * 10**6, 1500, tmp_path / "merged.hdf"
    columns = simulated(rows) | {"template_id": np.repeat(np.arange(templates), rows // templates + 1)[:rows]}
    with h5py.File(path, "w") as file:
        for name, column in columns.items():
            file.create_dataset(f"H1/{name}", data=column, compression="gzip", shuffle=True)
        file["H1/template_boundaries"] = columns["template_id"].searchsorted(np.arange(templates))
        file["H1/search/start_time"], file["H1/search/end_time"] = [1.26e9], [1.261e9]

    def in_pieces():
        source, read = fs.open_triggers(path, columns=COLUMNS), 0
        with parallel.limited_to(1):
            for part in np.array_split(np.arange(templates), 10):
                test = GroupTest("template_id", functools.partial(np.isin, test_elements=part))
                read += len(source._read_part(lambda triggers: np.ones(len(triggers), bool), test)[0])
        return read

    def bare():
        with h5py.File(path) as file:
            return {name: file["H1"][name][:] for name in ["end_time", *COLUMNS]}

    ours, _ = race(
        "Read a merged PyCBC file of 5 x 10^6 rows in 10 pieces, on one core", in_pieces, bare, "h5py", reach=1.5
    )
    assert ours == rows


def peak_memory(path):
    tracemalloc.start()
    try:
        fs.read_triggers(path)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("kind", "write", "rows"),
    [("CSV", write_csv, 200_000), ("LIGO_LW", write_ligolw, 100_000), ("HDF5", write_hdf5, 10**6)],
)
def test_growth(race, tmp_path, kind, write, rows):
    small, large = write(tmp_path / "small", rows), write(tmp_path / "large", 10 * rows)
    race(
        f"Read {kind} of {10 * rows:,} rows",
        lambda: fs.read_triggers(large),
        lambda: fs.read_triggers(small),
        "10 x a tenth of the rows",
        reach=NEARLY_AS_FAST,
        peer_scale=10,
    )
    assert peak_memory(large) < 12 * peak_memory(small)
