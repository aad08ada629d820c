"""Files that say what their clock is: FITS, Photon-HDF5, Julian dates in names, and counts of samples."""

import gzip
from fractions import Fraction

import h5py
import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table

import fastslides as fs

#: 2014-01-01 in UTC, as an MJD in TT and in GPS seconds.
NICER = {"MJDREFI": 56658, "MJDREFF": 0.000777592592592593, "TIMESYS": "TT"}
START = 1072569616
#: MJD 59000.25 in UTC.
GPS_OF_MJD = 1274940018


def extension(name, keywords=(), unit="s", **columns):
    table = fits.BinTableHDU.from_columns(
        [fits.Column(key, "D", unit, array=values) for key, values in columns.items()], name=name
    )
    table.header.update(keywords)
    return table


def write_fits(path, *extensions, primary=()):
    fits.HDUList([fits.PrimaryHDU(header=fits.Header(primary)), *extensions]).writeto(path)
    return path


CLOCKS = {
    "a reference in two parts": (NICER, 10.5, START + 10.5),
    "TIMEZERO": (NICER | {"TIMEZERO": -1.0}, 10.5, START + 9.5),
    "TIMEZERO in two parts": (NICER | {"TIMEZERI": 3, "TIMEZERF": 0.25}, 10.5, START + 13.75),
    "TIMEOFFS": (NICER | {"TIMEOFFS": 2.0}, 10.5, START + 12.5),
    "TIMEZERO alone": ({"TIMEZERO": 100.0}, 10.5, 110.5),
    "two parts before one": (NICER | {"MJDREF": 56658.0008}, 10.5, START + 10.5),
    "TAI": ({"MJDREF": 56658.0, "TIMESYS": "TAI"}, 35.0, START),
    "an old name of TT": (NICER | {"TIMESYS": "TDT"}, 10.5, START + 10.5),
    "a realisation of TT": (NICER | {"TIMESYS": "TT(TAI)"}, 10.5, START + 10.5),
    "seconds of UTC, over two leap seconds": ({"MJDREF": 56658.0, "TIMESYS": "UTC"}, 2e8, START + 2e8),
    "JDREF, and UTC by default": ({"JDREF": 2456658.5}, 10.5, START + 10.5),
    "DATEREF": ({"DATEREF": "2014-01-01T00:00:00"}, 10.5, START + 10.5),
    "days": ({"MJDREF": 56658.0, "TIMEUNIT": "d", "TIMEZERO": 2.0}, 2340.25, GPS_OF_MJD),
    "days from zero": ({"MJDREF": 0.0, "TIMEUNIT": "d"}, 59000.25, GPS_OF_MJD),
    "a reference that was never set": ({"MJDREF": 0.0, "TIMESYS": "TT"}, 10.5, 10.5),
}


@pytest.mark.parametrize("name", CLOCKS)
def test_the_keywords_of_fits_give_gps_time(tmp_path, name):
    keywords, stored, expected = CLOCKS[name]
    path = write_fits(tmp_path / "a.fits", extension("EVENTS", keywords, keywords.get("TIMEUNIT", "s"), TIME=[stored]))
    (table := Table.read(path)).write(tmp_path / "a.ecsv")
    with fits.open(path) as extensions:
        for source in (path, table, tmp_path / "a.ecsv", extensions, extensions[1]):
            assert fs.read_triggers(source).ticks.tolist() == [Fraction(expected) * 10**9], source
        if "TIMEUNIT" not in keywords:  # the data alone have lost their header
            assert fs.read_triggers(extensions[1].data).times.tolist() == [stored]


def test_good_time_intervals_are_the_livetime_on_their_own_clock(tmp_path):
    events = extension("EVENTS", {"TIMEZERO": 1.0, "TELESCOP": "X"}, TIME=[1.0, 25.0], CHANNEL=[3, 4])
    good = extension("GTI", {"TIMEZERI": 0}, START=[0.0, 20.0], STOP=[10.0, 30.0])
    path = write_fits(tmp_path / "a.fits", extension("EBOUNDS", E_MIN=[1.0]), good, events, primary=NICER)
    (tmp_path / "a.fits.gz").write_bytes(gzip.compress(path.read_bytes()))
    expected = fs.Segments([(0, 10), (20, 30)]).shifted(START)
    for triggers in (fs.read_triggers(path, "A"), fs.open_triggers(tmp_path / "a.fits.gz", table="events").read()):
        assert (triggers.times.tolist(), triggers.segments) == ([START + 2, START + 26], expected)
    assert fs.read_segments(path) == fs.read_segments(write_fits(tmp_path / "b.fits", good, primary=NICER)) == expected


@pytest.mark.parametrize(("chips", "expected"), [([{"CCD_ID": 3}, {"CCD_ID": 7}], (0, 15)), ([{}, {}], (5, 10))])
def test_several_tables_of_good_time(tmp_path, chips, expected):
    good = [extension("GTI", chip, START=[start], STOP=[start + 10]) for chip, start in zip(chips, (0, 5), strict=True)]
    with pytest.warns(fs.FastslidesWarning, match="2 GTI tables that differ"):
        triggers = fs.read_triggers(write_fits(tmp_path / "a.fits", extension("EVENTS", TIME=[7.0]), *good))
    assert list(triggers.segments) == [expected]


def test_the_columns_of_a_fits_table(tmp_path):
    columns = [
        fits.Column("Time", "J", "ms", array=[1500, 2500]),
        fits.Column("PHA", "I", null=-1, array=[7, -1]),
        fits.Column("ID", "I", bzero=2**15, array=np.array([1, 40000], np.uint16)),
        fits.Column("KIND", "6A", array=["good", "bad"]),
        fits.Column("STATUS", "8X", array=np.zeros((2, 8), bool)),
        fits.Column("PHAS", "3I", array=np.zeros((2, 3))),
        fits.Column("WAVE", "PJ()", array=[[1], [2, 3]]),
    ]
    path = write_fits(tmp_path / "a.fits", fits.BinTableHDU.from_columns(columns))
    expected = {"time": [1.5, 2.5], "PHA": [7, np.nan], "ID": [1, 40000], "KIND": ["good", "bad"]}
    np.testing.assert_equal(
        {name: list(column) for name, column in fs.read_triggers(path).to_table().items()}, expected
    )
    path.write_bytes(path.read_bytes()[:5770])
    with pytest.raises(fs.InputError, match="cut short"), pytest.warns(Warning, match="truncated"):
        fs.read_triggers(path)


def test_times_at_the_barycentre_are_read_with_a_warning(tmp_path):
    events = extension("EVENTS", NICER | {"TIMESYS": "TDB", "TIMEREF": "SOLARSYSTEM"}, TIME=[8e6])
    with pytest.warns(fs.FastslidesWarning, match="centre of the Solar System"):
        (time,) = fs.read_triggers(write_fits(tmp_path / "a.fits", events)).times
    assert time - (START + 8e6) == pytest.approx(-1.66e-3, abs=5e-5)  # TDB is furthest ahead in early April


def write_photons(path, unit, spots=("",), duration=2.0):
    with h5py.File(path, "w") as file:
        file["acquisition_duration"] = duration
        for spot in spots:
            file[f"photon_data{spot}/timestamps"] = [8, 80_000_000, 120_000_000]
            file[f"photon_data{spot}/detectors"] = np.array([0, 1, 0], np.uint8)
            if unit:
                file[f"photon_data{spot}/timestamps_specs/timestamps_unit"] = unit
    return path


@pytest.mark.parametrize("unit", [12.5e-9, np.nextafter(12.5e-9, 0), 1 / 81e6, 1.2500031250078125e-08])
def test_photon_hdf5_has_its_unit_detectors_and_duration(tmp_path, unit):
    triggers = fs.read_triggers(write_photons(tmp_path / "a.h5", unit), "0")
    np.testing.assert_allclose(triggers.times, [8 * unit, 120e6 * unit], rtol=0, atol=1e-12)
    assert list(triggers.segments) == [(0, 2)]


def test_what_photon_hdf5_leaves_open_is_not_guessed(tmp_path):
    assert fs.read_triggers(write_photons(tmp_path / "late.h5", 12.5e-9, duration=1.4), "1").segments is None
    spots = write_photons(tmp_path / "spots.h5", 12.5e-9, "01")
    with pytest.raises(fs.InputError, match="one of photon_data0, photon_data1"):
        fs.read_triggers(spots, "1")
    assert fs.read_triggers(spots, "1", table="photon_data1").times.tolist() == [1]
    with pytest.raises(fs.InputError, match=r"counts of a clock.*`unit`"):
        fs.read_triggers(write_photons(tmp_path / "bare.h5", None), "1")


JULIAN = {
    "59000.25": "EVENTMJD|MJDOBS|TIMEMJD|EventMJD|tmjd|mjdutc|MJD-OBS|mjd (T0)|T0 (MJD)|MJD [days]|MJD (peak, UT)"
    "|Modified Julian Date|modified_julian_day|ModJulianDate|Time (modified Julian date)",
    "2459000.75": "Julian date|Julian|JULIAN_DAY|JulianDate|obsjd|JDUTC|EVENTJD|time [Julian days]",
    "9000.25": "MJD-50000|time (MJD - 50000)",
    "0.75": "JD - 2459000",
}


@pytest.mark.parametrize(("name", "value"), [(name, value) for value in JULIAN for name in JULIAN[value].split("|")])
def test_names_that_say_julian_date(text_file, name, value):
    for source in ({"id": ["x"], name: [float(value)]}, text_file(f"id;{name}\nx;{value}\n")):
        for columns in (None, {"time": name}):
            assert fs.read_triggers(source, columns=columns).times.tolist() == [GPS_OF_MJD]


@pytest.mark.parametrize(
    "name", ["BJDTDB", "BMJD_obs", "Barycentric Julian Date", "TJD", "MJD (JST)", "mjd (barycentric)", "MJD [ms]"]
)
def test_julian_dates_that_we_cannot_convert_are_refused(name):
    with pytest.raises(fs.InputError, match=r"barycentre|no unit of time"):
        fs.read_triggers({name: [2459000.5 if "M" not in name.upper() else 59000.5]}, columns={"time": name})


@pytest.mark.parametrize("unit", ["1/30000 s", "s/30000", "1/(30 kHz)", "1/30 ms", f"{1 / 30000} s"])
def test_counts_of_samples_are_exact(text_file, unit):
    counts = np.array([1, 2, 1_800_000], np.uint64)
    text = text_file(f"time [{unit}]\n1\n2\n1800000\n")
    for triggers in (fs.read_triggers(counts, unit=unit), fs.read_triggers(text)):
        assert (triggers.ticks.tolist(), triggers.tick) == ([100_000, 200_000, 180 * 10**9], 1 / 3e9)


def test_neighbouring_samples_all_meet_in_a_window_of_one_sample():
    """In nanoseconds, every third pair would be one too far apart."""
    lists = {"A": np.arange(0, 300, 10), "B": np.arange(1, 300, 10)}
    detectors = {name: fs.read_triggers(counts, unit="1/30000 s", segments=[(0, 1)]) for name, counts in lists.items()}
    assert len(fs.Network(detectors, 1 / 30000).zero_lag()) == 30


def test_a_list_of_vetoes_on_another_clock_than_the_rest(text_file):
    files = [text_file("1300000000 1300000010\n", "gps.txt"), text_file("44260.25 44260.5\n", "sheet.txt")]
    with pytest.warns(fs.FastslidesWarning, match=r"sheet.txt ends at 44260.5 s, 41 years before .*gps.txt"):
        fs.read_triggers({"time": [1.3e9]}, vetoes=files)


def test_a_slide_that_moves_all_detectors_alike_is_zero_lag():
    assert fs.read_slides({"H1": [5, 0, 5], "L1": [5, 5, 10]}).offsets == ({"H1": 0, "L1": 5},)
    assert fs.read_slides({"L1": [0, 5]}).offsets == ({"L1": 5},)
