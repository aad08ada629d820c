"""A table gives the same triggers as any object in memory, and as any file that its library writes of it."""

import datetime
import decimal
import math
import pickle
import warnings

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from astropy.table import Table
from astropy.time import Time, TimeDelta
from astropy.utils import iers
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import fastslides as fs
from fastslides.errors import collecting_warnings
from fastslides.io.formats.pickles import Unbuilt, unpickled

NEW_YEAR, GPS_OF_NEW_YEAR = pd.Timestamp("2021-01-01"), 1293494418
#: Each makes a column's name and values from milliseconds, and has the GPS second from which those count.
TIMES = {
    "seconds": (lambda ms: ("time", [count / 1000 for count in ms]), 0),
    "a unit in the name": (lambda ms: ("time [ms]", ms), 0),
    "decimals": (lambda ms: ("time", [decimal.Decimal(count).scaleb(-3) for count in ms]), 0),
    "durations": (lambda ms: ("time", pd.to_timedelta(ms, unit="ms")), 0),
    "dates": (lambda ms: ("time", NEW_YEAR + pd.to_timedelta(ms, unit="ms")), GPS_OF_NEW_YEAR),
    "dates in a zone": (
        lambda ms: ("time", (NEW_YEAR + pd.to_timedelta(ms, unit="ms")).tz_localize("UTC").tz_convert("Asia/Tokyo")),
        GPS_OF_NEW_YEAR,
    ),
    "dates as objects": (
        lambda ms: ("time", pd.Series([NEW_YEAR + pd.Timedelta(count, "ms") for count in ms], dtype=object)),
        GPS_OF_NEW_YEAR,
    ),
}


def objects(convert, missing):
    return lambda values: pd.Series([missing if value is None else convert(value) for value in values], dtype=object)


LABELS = {
    "text": objects(str, None),
    "text and NaN": objects(str, np.nan),
    "text and NA": objects(str, pd.NA),
    "NumPy's text": objects(np.str_, None),
    "pandas' text": lambda values: pd.Series(values, dtype="string"),
    "categories": lambda values: pd.Series(values, dtype=object).astype("category"),
}
NUMBERS = {
    "floats": lambda values: pd.Series(values, dtype=float),
    "NumPy's floats as objects": objects(np.float32, pd.NA),
    "NumPy's integers as objects": objects(np.int64, None),
    "pandas' integers": lambda values: pd.Series(values, dtype="Int64"),
}
INDEXES = {"none": [], "the time": ["time"], "the time and a label": ["label", "time"], "a label": ["label"]}


def every_form(pandas_object, folder):
    """Those that the libraries can make of it."""
    yield "memory", pandas_object
    frame = pandas_object.to_frame() if isinstance(pandas_object, pd.Series) else pandas_object
    writers = {
        "fixed.h5": lambda path: pandas_object.to_hdf(path, key="a"),
        "table.h5": lambda path: pandas_object.to_hdf(path, key="a", format="table"),
        "a.parquet": frame.to_parquet,
    }
    for name, write in writers.items():
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                write(folder / name)
        except (TypeError, ValueError, NotImplementedError, AttributeError, AssertionError):
            continue
        yield name, folder / name
    if (folder / "a.parquet").exists():
        table = pq.read_table(folder / "a.parquet")
        yield "Arrow", table.append_column("tags", pa.array([["x", "y"]] * len(table)))


@settings(max_examples=25, phases=[Phase.generate])  # to shrink would write thousands of files
@given(
    st.lists(
        st.tuples(st.integers(0, 9), st.sampled_from(["Blip", "Tomte", None]), st.none() | st.integers(5, 9)),
        min_size=1,
        max_size=3,
    ),
    *(st.sampled_from(list(kinds)) for kinds in (TIMES, LABELS, NUMBERS, INDEXES)),
    st.booleans(),
)
def test_pandas_objects_and_files(tmp_path_factory, rows, time, label, number, index, is_series):
    eighths, labels, snrs = zip((3, "Blip", 6), *rows, strict=True)
    make_times, start = TIMES[time]
    name, times = make_times(milliseconds := [125 * count for count in eighths])
    frame = pd.DataFrame({name: times, "label": LABELS[label](labels), "snr": NUMBERS[number](snrs)})
    if INDEXES[index]:
        frame = frame.set_index([name if level == "time" else level for level in INDEXES[index]])
    is_series = is_series and "time" in INDEXES[index]
    has_labels = not is_series or "label" in INDEXES[index]
    expected = [
        (start * 10**9 + count * 10**6, label or "", snr)
        for count, label, snr in zip(milliseconds, labels, snrs, strict=True)
        if not has_labels or label != "Tomte"
    ]
    for form, source in every_form(frame["snr"] if is_series else frame, tmp_path_factory.mktemp("forms")):
        triggers = fs.read_triggers(source, where="label != 'Tomte'" if has_labels else None)
        assert triggers.ticks.tolist() == [row[0] for row in expected], form
        assert [None if math.isnan(snr) else snr for snr in triggers["snr"]] == [row[2] for row in expected], form
        assert not has_labels or triggers["label"].tolist() == [row[1] for row in expected], form


SERIES = {
    "without a name": (pd.Series([1.5, 2.5]), [1.5, 2.5]),
    "of any name": (pd.Series([1.5, 2.5], name="x"), [1.5, 2.5]),
    "with a unit in its name": (pd.Series([1500, 2500], name="time [ms]"), [1.5, 2.5]),
    "of Julian dates": (pd.Series([59000.25], name="mjd"), [1274940018]),
    "of times by id": (pd.Series([1.5, 2.5], pd.Index([7, 9], name="id"), name="gps"), [1.5, 2.5]),
    "without a name, by time": (pd.Series([6, 7], pd.Index([1.5, 2.5], name="time")), [1.5, 2.5]),
    "by evenly counted times": (pd.Series([6, 7], pd.RangeIndex(2, 6, 2, name="time"), name="snr"), [2, 4]),
    "by dates without a name": (pd.Series([6], pd.DatetimeIndex([NEW_YEAR]), name="x"), [GPS_OF_NEW_YEAR]),
}


@pytest.mark.parametrize("name", SERIES)
def test_the_times_of_a_series(tmp_path, name):
    series, expected = SERIES[name]
    for form, source in every_form(series, tmp_path):
        if series.index.name == "time" or form not in ("a.parquet", "Arrow"):  # those hold a frame
            assert fs.read_triggers(source).times.tolist() == expected, form


def test_a_series_of_snrs_has_no_times():
    with pytest.raises(fs.InputError, match="no column known to hold a trigger's time"):
        fs.read_triggers(pd.Series([6.0, 7.0], name="snr"))


def test_pickled_objects_are_never_built(tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "ran").touch, ()

    assert isinstance(unpickled(pickle.dumps(Trap())), Unbuilt)
    assert unpickled(pickle.dumps([day := datetime.date(2021, 1, 1), pd.NaT, np.str_("")])) == [day, None, ""]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        pd.DataFrame({"time": [1.5, 2.5], "x": ["a", Trap()]}).to_hdf(tmp_path / "a.h5", key="a")
    with pytest.warns(fs.FastslidesWarning, match="pickled objects"):
        assert fs.read_triggers(tmp_path / "a.h5")["x"].tolist() == ["a", ""]
    assert not (tmp_path / "ran").exists()


def astropy_forms(column, name, folder):
    table = Table({name: column, "snr": [6.0] * len(column)})
    yield from {"column": column, "table": table}.items()
    writers = {
        "a.ecsv": table.write,
        "a.h5": lambda path: table.write(path, path="events", serialize_meta=True),
        "a.parquet": table.write,
        "a.fits": table.write,
    }
    for file, write in writers.items():
        write(folder / file)
        yield file, folder / file


@settings(max_examples=12)
@given(
    st.sampled_from(["unix", "gps", "mjd", "jd", "isot", "unix_tai", "cxcsec"]),
    st.sampled_from(["tai", "utc", "tt", "tdb", "tcb", "tcg"]),
    st.sampled_from(["time", "mjd", "utc", "time [s]"]),
)
def test_astropys_times(tmp_path_factory, format, scale, name):
    gps = np.array([1_400_000_000.25, 1_100_000_000.5])
    with iers.conf.set_temp("auto_download", False), iers.conf.set_temp("auto_max_age", None):
        times = getattr(Time(gps, format="gps", precision=9), scale)
        times.format = format
        forms = list(astropy_forms(times, name, tmp_path_factory.mktemp("forms")))
    for form, source in forms:
        # ECSV holds one float for each time.
        error = {"jd": 5e-5, "mjd": 1e-6}.get(format, 3e-7) if form == "a.ecsv" else 2e-9
        with collecting_warnings() as said:
            found = fs.read_triggers(source).ticks
        assert np.abs(found - (gps * 4).astype(np.int64) * 250_000_000).max() <= error * 1e9, form
        assert not said


@pytest.mark.parametrize("format", ["sec", "jd"])
def test_astropys_durations(tmp_path, format):
    durations = TimeDelta([1.5, 2.5], format="sec")
    durations.format = format
    for form, source in astropy_forms(durations, "time", tmp_path):
        assert fs.read_triggers(source).times.tolist() == [1.5, 2.5], form
