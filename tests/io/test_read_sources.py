"""What is the same for every format: many files, detectors, columns, filters and tables in memory."""

import json
import pickle

import astropy.table
import astropy.time
import astropy.units
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import fastslides as fs
from fastslides.io import describe, detectors_in, open_triggers

TABLE = {
    "time": ["1000000000.000000001", "1000000000.000000002", "1000000003", "1000000004"],
    "rho": [5.0, 6.0, 7.0, 8.0],
    "peak_frequency": [30, 300, 40, 400],
    "label": ["Blip", "a&b", "Blip", "Koi"],
}


@pytest.fixture
def folder(tmp_path):
    for name, rows in [
        ("H1-A-0-10.csv", "1.5,6\n2.5,7"),
        ("H1-A-10-10.csv", "11.5,8"),
        ("L1-A-0-10.csv", "3.5,9"),
    ]:
        (tmp_path / name).write_text(f"time,snr\n{rows}\n")
    return tmp_path


def test_lists_globs_and_caches(folder):
    (folder / "with space.csv").write_text("time,snr\n11.5,8\n")
    (folder / "all.lcf").write_text(
        f"H1 A 0 10 H1-A-0-10.csv\n\nL1 A 0 10 /absent.csv\nH1 A 10 10 file://localhost{folder}/with%20space.csv\n"
    )
    for source in (
        sorted(folder.glob("H1*")),
        str(folder / "*-A-*"),
        folder / "all.lcf",
        iter([folder / "H1*"]),
    ):
        assert fs.read_triggers(source, "H1")["snr"].tolist() == [6, 7, 8]
    assert detectors_in(folder / "*.csv") == ["H1", "L1"]
    with pytest.raises(fs.InputError, match=r"all.lcf, line 3 names /absent.csv"):
        fs.read_triggers(folder / "all.lcf", "L1")


@pytest.mark.parametrize(
    ("pattern", "detector", "message"),
    [
        ("*.csv", None, "H1, L1: set `detector`"),
        ("*.csv", "V1", "nothing for V1, only for H1, L1"),
        ("*.csv", "strain", "H1, L1: set `detector`"),
        ("*.hdf", None, "no file matches"),
        ("absent.csv", None, "absent.csv cannot be read"),
        ("", None, "is a folder"),
    ],
)
def test_sources_that_cannot_be_used(folder, pattern, detector, message):
    with pytest.raises(fs.InputError, match=message):
        fs.read_triggers(folder / pattern, detector)


def test_a_name_of_ones_own_takes_the_only_detector(folder):
    assert len(fs.read_triggers(folder / "H1*", "strain")) == 3


def test_repeated_triggers_warn_but_shared_times_do_not():
    first = {"time": [1.5, 2.5, 2.5, 3.5], "snr": [6, 7, 7, 8]}
    assert len(fs.read_triggers([first, {"time": [2.5, 3.5], "snr": [9, 9]}])) == 6
    for columns in (None, []):
        with pytest.warns(fs.FastslidesWarning, match="2 triggers repeat.*table 2 does with table 0"):
            fs.read_triggers([first, {"time": [9.5], "snr": [6]}, {"time": [2.5, 3.5], "snr": [7, 8]}], columns=columns)


def test_columns_that_only_some_files_have_are_reported():
    with pytest.warns(fs.FastslidesWarning, match="only some of the files have q"):
        assert list(fs.read_triggers([{"time": [1.5], "q": [1]}, {"time": [2.5]}]).columns) == []


def test_given_segments_are_kept_within_the_files_livetime(tmp_path):
    np.savez(tmp_path / "own.npz", time=[1.5], segments=[(0, 10)])
    np.savez(tmp_path / "without.npz", time=[12.5])
    triggers = fs.read_triggers(tmp_path / "own.npz", segments=[(5, 99)], vetoes=[(6, 7)])
    assert (list(triggers.segments), list(triggers.vetoes)) == ([(5, 10)], [(6, 7)])
    with pytest.raises(fs.InputError, match=r"but not .*without.npz: give segments"):
        fs.read_triggers(tmp_path / "*.npz")
    assert fs.read_triggers(tmp_path / "*.npz", segments=[(0, 20)]).segments.duration == 20


@pytest.mark.parametrize(
    ("columns", "names"),
    [
        (None, ["frequency", "snr", "rho", "peak_frequency", "label"]),
        ({"time": 0}, ["frequency", "snr", "rho", "peak_frequency", "label"]),
        (["time"], []),
        (["snr"], ["snr"]),
        ({"loudness": "RHO", "kind": 3}, ["loudness", "kind"]),
    ],
)
def test_which_columns_are_loaded(columns, names):
    assert list(fs.read_triggers(TABLE, columns=columns).columns) == names


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ("snr", "give names"),
        ({"snr": 1.5}, "position from 0"),
        ({"snr": 4}, "0 to 3"),
        (["q"], "no column 'q'.*rho"),
    ],
)
def test_bad_columns(columns, message):
    with pytest.raises(fs.InputError, match=message):
        fs.read_triggers(TABLE, columns=columns)


def test_columns_for_the_detector_and_the_two_parts_of_the_time():
    table = {"s": [5, 6], "n": [1, 2], "site": ["H1", "L1"]}
    assert fs.read_triggers(table, "L1", columns={"time": ("s", "n"), "detector": "site"}).ticks.tolist() == [
        6 * 10**9 + 2
    ]


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ("snr >= 6", [6, 7, 8]),
        ("6 < snr <= 7", [7]),
        ("snr > 5 & frequency < 100 || label == 'a&b'", [6, 7]),
        ('not (label != "Blip" or rho > 6)', [5]),
        ("time == 1000000000.000000002", [6]),
        ("snr > -1e3 and frequency < snr", []),
    ],
)
def test_filters(where, kept):
    assert fs.read_triggers(TABLE, where=where, columns=["snr"])["snr"].tolist() == kept


@pytest.mark.parametrize(
    "where",
    [
        "snr = 6",
        "snr",
        "1 < 2",
        "snr + 1 > 6",
        "snr.max() > 1",
        "snr == 'x'",
        "label > 3",
        "q > 1",
        "",
        "(" * 900,
        6,
    ],
)
def test_bad_filters(where):
    with pytest.raises(fs.InputError):
        fs.read_triggers(TABLE, where=where)


def test_a_filter_is_never_run_as_code(tmp_path):
    with pytest.raises(fs.InputError, match="compare columns with numbers"):
        fs.read_triggers(TABLE, where=f"snr > open({str(tmp_path / 'made')!r}, 'w').write('')")
    assert not (tmp_path / "made").exists()


def test_a_filter_does_not_drop_nan_in_silence():
    with pytest.warns(fs.FastslidesWarning, match="1 rows were left out"):
        assert len(fs.read_triggers({"time": [1.5, 2.5, 3.5], "snr": [np.nan, 7, 1]}, where="snr > 6")) == 1


@pytest.mark.parametrize("make", [pd.DataFrame, astropy.table.Table, pa.table, lambda t: pd.DataFrame(t).to_records()])
def test_tables_in_memory(make):
    triggers = fs.read_triggers(make(TABLE))
    assert triggers.ticks[:2].tolist() == [10**18 + 1, 10**18 + 2]
    assert (triggers["snr"].tolist(), triggers["label"].tolist()) == (TABLE["rho"], TABLE["label"])


def test_a_table_in_memory_is_copied():
    snr = np.array([6.0])
    triggers = fs.read_triggers({"time": [1.5], "snr": snr})
    snr[0] = 0
    assert triggers["snr"][0] == 6


def test_astropy_units_times_and_masks():
    masked = astropy.table.MaskedColumn([6, 7], mask=[False, True])
    triggers = fs.read_triggers(astropy.table.QTable({"time": [1500, 2500] * astropy.units.ms, "q": masked}))
    assert triggers.times.tolist() == [1.5, 2.5]
    np.testing.assert_equal(triggers["q"], [6, np.nan])
    time = astropy.time.Time([1126259462], [0.413000001], format="gps")
    assert fs.read_triggers(astropy.table.Table({"time": time})).ticks.tolist() == [1126259462413000001]
    with pytest.raises(fs.InputError, match="masked"):
        fs.read_triggers(astropy.table.Table({"time": masked}))


def test_a_gwpy_table():
    table = pytest.importorskip("gwpy.table").EventTable(
        {"peak": [pytest.importorskip("gwpy.time").LIGOTimeGPS(10**9, 1)]}
    )
    assert fs.read_triggers(table).ticks.tolist() == [10**18 + 1]


def test_describe(folder):
    description = describe(folder / "*.csv")
    assert json.loads(json.dumps(description.to_dict()))["triggers"] == [
        {"detector": "H1", "rows": 3, "first": "1.5", "last": "11.5", "livetime": None},
        {"detector": "L1", "rows": 1, "first": "3.5", "last": "3.5", "livetime": None},
    ]
    assert "H1: 3 rows from 1.5 to 11.5" in str(description)
    (folder / "bare.txt").write_text("100.5 30 6\n")
    assert "no header" in str(describe(folder / "bare.txt"))
    assert describe(folder / "bare.txt", columns={"time": 0, "snr": 2}).mapping == {"time": "0", "snr": "2"}
    (folder / "list.txt").write_text("0 10\n20 30\n")
    assert "2 segments from 0 to 30; 20 s" in str(describe(folder / "list.txt"))


@pytest.mark.filterwarnings("ignore::fastslides.FastslidesWarning")  # of so few events
def test_open_triggers_gives_the_same_background(folder):
    def count(read):
        detectors = {name: read(folder / "*.csv", name, segments=[(0, 20)], where="snr > 6") for name in ("H1", "L1")}
        network = fs.Network(pickle.loads(pickle.dumps(detectors)), window=0.1)
        return network.background(fs.Slides.regular(step=1)).count

    assert count(open_triggers) == count(fs.read_triggers) == 2
