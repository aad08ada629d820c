"""Units of time, dates and leap seconds, and which column is the time."""

import datetime
import json
from fractions import Fraction

import astropy.time
import astropy.units as u
import erfa
import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from astropy.table import QTable, Table
from astropy.utils import iers
from hypothesis import given, settings
from hypothesis import strategies as st

import fastslides as fs
from fastslides.io.table import dates

iers.conf.auto_download = False
S = 10**9
LENGTHS = {"ps": "1e-12", "ns": "1e-9", "us": "1e-6", "ms": "1e-3", "s": 1, "min": 60, "h": 3600, "d": 86400}
LENGTHS |= {"25 ns": "25e-9", "81 ps": "81e-12"}


@pytest.fixture
def saved(tmp_path):
    def save(text, name="table.txt"):
        (tmp_path / name).write_text(text, "utf-8")
        return tmp_path / name

    return save


@settings(max_examples=60)
@given(st.sampled_from(list(LENGTHS)), st.lists(st.integers(-(10**10), 10**10), min_size=1, max_size=4), st.booleans())
def test_every_unit_converts_exactly(tmp_path, unit, counts, in_header):
    length = Fraction(LENGTHS[unit])
    tick = Fraction(1, 10**12 if "ps" in unit else S)
    places = 0 if length / tick < 100 else 6
    texts = [f"{count}e-{places}" for count in counts]
    name, options = (f"time [{unit}]", {}) if in_header else ("time", {"unit": unit})
    (tmp_path / "a.csv").write_text("\n".join([name, *texts]))
    for source in tmp_path / "a.csv", {name: texts}:
        triggers = fs.read_triggers(source, **options)
        assert triggers.tick == float(tick)
        assert triggers.ticks.tolist() == [round(Fraction(text) * length / tick) for text in texts]
    for values in np.array(counts) // 10**6, np.array(counts) // 10**6 / (1 if not places else 8):
        expected = [int(Fraction(value) * length / tick) for value in values.tolist()]
        assert fs.read_triggers({name: values}, **options).ticks.tolist() == expected


@pytest.mark.parametrize(
    "text",
    [
        *(f"{name},snr\n1500,6\n" for name in ("time [ms]", "Time (msec)", "t_ms", "timeMs", "time/ms", "time in ms")),
        *(f"{name},snr\n1500000,6\n" for name in ("Time (us)", "time [\u00b5s]", "timestamp_us", "TIME_USEC")),
        *(f"{name},snr\n1500000000,6\n" for name in ("t_ns", "time_ns", "gps_ns", "Arrival time (nanoseconds)")),
        *(f"{name},snr\n1.5,6\n" for name in ("timestamp", "time_s", "Time Stamp", "unix_time", "hit_time", "TOA")),
        "time,snr,h\n1.5,6,3\n",
        "time_min,snr\n0.025,6\n",
        "Time (ms since start),snr\n1500,6\n",
        "time [ms]  peak frequency  snr\n1500 30 6\n",
        "# time [ms] snr\n1500 6\n",
        "time,snr\nms,\n1500,6\n",
        "time snr\n[ms] [-]\n---- ---\n1500 6\n",
        "time,snr,energy\n(ms),,(keV)\n1500,6,3\n",
        "time snr\n# ms -\n1500 6\n",
        "# time snr\n# [ms] [-]\n1500 6\n",
        "# time_unit: ms\ntime,snr\n1500,6\n",
        "# units = ms\ntime,snr\n1500,6\n",
        "# Run 3. Times are in milliseconds\ntime,snr\n1500,6\n",
        "time_s,time_ns,snr\n1,500000000,6\n",
        "time_s,time_us,snr\n1,500000,6\n",
        "time,time_ns,snr\n1.5,1500000000,6\n",
        "timestamp,nanoseconds,snr\n1,500000000,6\n",
        "peak,timestamp,snr\n99,1.5,6\n",
        "t,arrival_time,snr\n20,1.5,6\n",
        "peak,t,snr\n99,1.5,6\n",
        "peak [mV],rise_time,time_ms,snr\n99,3,1500,6\n",
        "run\ttime\tsnr\tpeak frequency\nlock 1\t1.5\t6\t100\n",
        "time\tsnr\n1.5\t6\n",
        "time snr\tq\n1.5 6\t3\n",
        "# columns: time snr\n1.5 6\n",
    ],
)
def test_ways_to_say_one_and_a_half_seconds(saved, text):
    triggers = fs.read_triggers(saved(text))
    assert (triggers.ticks.tolist(), triggers["snr"].tolist()) == ([1500000000], [6])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("time (samples)\n1\n", {}, "in 'samples', which is no unit"),
        ("time [Ms]\n1\n", {}, "no unit of time"),
        ("time [days since 2000-01-01]\n1\n", {}, "no unit of time"),
        ("time_ticks\n1\n", {}, "no unit of time"),
        ("time,e\n[clk],[keV]\n1,2\n", {}, "in 'clk'"),
        ("# time unit: fortnights\ntime\n1\n", {}, "in 'fortnights'"),
        ("x [furlongs]\n1\n", {"columns": {"time": 0}}, "no unit of time"),
        ("time a b\nms Hz\n1 2 3\n", {}, "do not fit the 3 columns"),
        ("time [ms]\nus\n1\n", {}, "both .* ms, and in us"),
        ("time,frequency [kHz]\ns,Hz\n1,2\n", {}, "both .* kHz, and in Hz"),
        ("time,frequency [kHz]\ns,s\n1,2\n", {}, "both .* kHz, and in s"),
        ("time,duration [ms]\ns,s\n1,2\n", {}, "both .* ms, and in s"),
        ("time [ms]\n1\n", {"unit": "us"}, "unit is us, but .* in ms"),
        ("time\n1\n", {"unit": "parsec"}, "give one of ps"),
        ("time,time_ns\n1,2\n", {"unit": "ms"}, "two columns"),
        ("time\n1300000000000000000000\n", {"unit": "ps"}, "within 4.6e.06 s"),
        ("mjd_tdb\n58000.5\n", {}, "time scale is tdb"),
        ("time (local)\n2021-03-04 05:06:07\n", {}, "time scale is local"),
        ("time\n2021-03-04T05:06:60\n", {}, "line 2.*no such time"),
        ("time,x\n2021-03-04,1\n1.5,2\n", {}, "line 3.*every row a date"),
        ("date,time\n2021-03-04,05:06:07\n", {}, "in one column"),
        ("peak,rise_time\n1,2\n", {}, "several columns that may"),
        ("arrival_time,detection_time\n1,2\n", {}, "several columns that may"),
        ("t_min,t_max\n1,2\n", {}, "no column known"),
    ],
)
def test_what_is_not_understood_is_refused_by_name(saved, text, options, message):
    with pytest.raises(fs.InputError, match=message):
        fs.read_triggers(saved(text), **options)


def test_a_unit_of_ones_own_and_lost_digits(saved):
    assert fs.read_triggers(saved("time [ticks]\n4\n"), unit="25 ns").ticks.tolist() == [100]
    assert fs.read_triggers(saved("time,h\n1,5\n")).times.tolist() == [1]
    assert fs.read_triggers({"sec": [1], "usec": [5]}, columns={"time": ("sec", "usec")}).ticks[0] == S + 5000
    assert fs.read_triggers({"milliseconds": [4]}, columns={"time": 0}).ticks.tolist() == [4 * 10**6]
    assert fs.read_triggers({"time": [4]}, unit=u.ms).ticks.tolist() == [4 * 10**6]
    with pytest.warns(fs.FastslidesWarning, match="fractions of one ns"):
        assert fs.read_triggers(saved("time [ns]\n4.25\n")).ticks.tolist() == [4]


def test_names_come_from_a_comment_only_if_it_is_a_header(saved):
    path = saved("# arrival loudness\n1.5 6\n")
    assert fs.read_triggers(path, columns={"time": "arrival"})["loudness"].tolist() == [6]
    assert not fs.read_triggers(path, columns={"time": 0}).columns
    path = saved("# seconds: whole ones\n# time: local time shown\n15\t00:00:01\t250\t7\n")
    assert not fs.read_triggers(path, columns={"time": (0, 2)}).columns
    with pytest.warns(fs.FastslidesWarning, match=r"txt has no rows: [^h]"):
        assert len(fs.read_triggers(saved("# raw triggers\n# peak time [GPS]\n# SNR [-]\n"))) == 0


@pytest.mark.parametrize("attribute", [("time", "units", "ms"), ("/", "time_unit", b"ms"), ("time", "Unit", "msec")])
def test_hdf5_attributes_of_columns(tmp_path, attribute):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["time"], file["frequency"], file["segments"] = [1500], [2], [[0, 4000]]
        file[attribute[0]].attrs[attribute[1]], file["frequency"].attrs["unit"] = attribute[2], "kHz"
    triggers = fs.read_triggers(tmp_path / "a.h5")
    assert (triggers.times[0], triggers["frequency"][0], triggers.segments.duration) == (1.5, 2000, 4)


@pytest.mark.parametrize("attributes", [{"units": ["", "ms"]}, {"time_units": "ms"}, {"unit": "ms"}])
def test_hdf5_attributes_of_records(tmp_path, attributes):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["events"] = np.rec.fromarrays([[6.0], [1500]], names="snr,time")
        file["events"].attrs.update(attributes)
    triggers = fs.read_triggers(tmp_path / "a.h5")
    assert (triggers.times[0], triggers["snr"][0]) == (1.5, 6)


def test_units_in_arrow_and_in_the_names_of_arrays(tmp_path):
    table = pa.table([[1500]], pa.schema([pa.field("time", pa.int64(), metadata={"unit": "ms"})]))
    pq.write_table(table, tmp_path / "a.parquet")
    np.savez(tmp_path / "a.npz", tags_ms=[1500])
    np.savez(tmp_path / "b.npz", time=[1500], snr=[6], time_unit="ms")
    frame = pd.DataFrame({"time": pd.to_timedelta([1500], "ms")})
    deltas = [astropy.time.TimeDelta([1.5] * u.s), [1500] * u.ms, np.array([150], "m8[10ms]")]
    for source in (
        table,
        frame,
        frame.set_index("time"),
        *tmp_path.iterdir(),
        *deltas,
        *({"t": delta} for delta in deltas),
    ):
        assert fs.read_triggers(source).ticks.tolist() == [1500000000]


@pytest.mark.parametrize("units", ["", "s,-,-,-\n", "s,kHz,ms,\n"])
def test_other_columns_keep_their_numbers_under_a_name_that_spells_the_unit(saved, units):
    path = saved(f"time,Frequency [kHz],duration [ms],snr_min\n{units}1,2,500,3\n")
    columns = {name: column[0] for name, column in fs.read_triggers(path).columns.items()}
    assert columns == {"frequency": 2000, "frequency_khz": 2, "duration_ms": 500, "duration": 0.5, "snr_min": 3}
    assert len(fs.read_triggers(path, where="frequency > 1000 and duration < 1 and duration_ms > 1")) == 1
    assert fs.read_triggers({"time": [1], "freq_khz": [2]}, columns={"frequency": "freq_khz"})["frequency"][0] == 2000
    with pytest.warns(fs.FastslidesWarning, match="convert them to Hz"):
        fs.read_triggers(QTable({"time": [1], "frequency": [2] * u.rad / u.s}))


def test_the_leap_seconds_are_those_of_erfa():
    table = erfa.leap_seconds.get()
    assert [f"{year}-{month:02}" for year, month, offset in table if offset >= 11][: len(dates.LEAPS)] == [*dates.LEAPS]


def test_dates_agree_with_astropy_around_every_leap_second(saved):
    around = np.array([-86401, -43200, -1, 0, 1], "m8[s]")
    stamps = (np.array(dates.LEAPS, "M8[s]")[:, None] + around).ravel() + np.timedelta64(123456789, "ns")
    texts = [*map(str, stamps), "2016-12-31T23:59:60.500000000"]
    times = astropy.time.Time(texts, scale="utc")
    expected = [round(value * S) for value in times.to_value("gps", "decimal")]
    mjd = [f"{value:.15f}" for value in times.to_value("mjd", "decimal")]
    for source in saved("\n".join(["time", *texts])), {"time": texts}:
        assert fs.read_triggers(source).ticks.tolist() == expected
    for source in stamps, pd.DataFrame({"time": pd.to_datetime(stamps, utc=True).tz_convert("Asia/Tokyo")}):
        assert fs.read_triggers(source).ticks.tolist() == expected[:-1]
    for source in times, times.tai, times.tt, times.tcg, saved("\n".join(["MJD", *mjd])), {"mjd": mjd}:
        assert np.abs(fs.read_triggers(source).ticks - expected).max() <= 1


@pytest.mark.parametrize(
    "text",
    [
        "time\n2017-09-04T06:00:00Z",
        "time\n2017-09-04 06:00",
        "time,x\n2017/09/04 06:00:00.0 UTC,1",
        "utc;x\n2017-09-04T08:30:00,000+02:30;1",
        "datetime x\n2017-09-03T23:00:00-0700 1",
        "time (TAI)\n2017-09-04T06:00:37",
        "time [GPS]\n2017-09-04T06:00:18",
        "MJD x\n58000.25 1",
        "time [MJD]\n5.800025000000000000e4",
        "time_mjd,x\n58000.25,1",
        "JD\n2458000.75",
        "time,x\nmjd,keV\n58000.25,1",
    ],
)
def test_ways_to_write_one_date(saved, text):
    assert fs.read_triggers(saved(text)).ticks.tolist() == [1188540018 * S]


@pytest.mark.parametrize("format", ["isot", "mjd", "jd", "gps", "unix"])
@pytest.mark.parametrize("suffix", ["ecsv", "h5", "parquet"])
def test_astropys_times_in_its_files(tmp_path, format, suffix):
    time = astropy.time.Time([58000.25], format="mjd")
    time.format = format
    options = {"path": "a", "serialize_meta": True} if suffix == "h5" else {}
    Table({"time": time, "lag": astropy.time.TimeDelta([0.5], format="jd")}).write(tmp_path / f"a.{suffix}", **options)
    triggers = fs.read_triggers(tmp_path / f"a.{suffix}")
    assert (triggers.ticks.tolist(), triggers["lag"].tolist()) == ([1188540018 * S], [43200])


def test_dates_past_the_table_warn():
    with pytest.warns(fs.FastslidesWarning, match=f"known only until {dates.KNOWN_UNTIL}"):
        fs.read_triggers({"time": [datetime.datetime(2100, 1, 1)]})


def test_plain_seconds_that_miss_the_dates_are_pointed_out():
    dated, unix = {"time": ["2017-09-04T06:00:00.000", "2017-09-04T06:00:09.000"]}, {"time": [1504504800.5]}
    dated_segments = {"start": ["2017-09-04"], "end": ["2017-09-05"]}
    assert fs.read_triggers([dated, {"time": [1188540019.5]}], segments=[(1188540000, 1188540100)]).times[2] % 1
    for read in (
        lambda: fs.read_triggers([dated, unix]),
        lambda: fs.read_triggers(dated, segments=[(1504504800, 1504504900)]),
        lambda: fs.read_triggers(unix, vetoes=dated_segments),
        lambda: fs.Network({"A": fs.read_triggers(dated), "B": fs.read_triggers(unix)}, 0.1, span=(1e9, 2e9)),
    ):
        with pytest.warns(fs.FastslidesWarning, match="do not overlap the plain seconds"):
            read()


@pytest.mark.parametrize("read", [fs.read_triggers, fs.open_triggers])
def test_picoseconds_reach_the_count(saved, read):
    path = saved("channel,time\n1,12000000000123\n2,11000000000200\n2,10000000000300\n2,1\n")
    options = {"unit": "ps", "segments": [(0, 20)], "where": "time > 0.000000000001"}
    network = fs.Network({name: read(path, name, **options) for name in "12"}, window=100e-12)
    assert network.per_slide(fs.Slides.regular(count=2)).counts.tolist() == [1, 0]
    assert network.zero_lag_livetime == 20
    with pytest.raises(fs.InputError, match="counts picoseconds"):
        read([saved("time\n1\n", "a.csv"), saved("time_ps\n1\n", "b.csv")])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("start [ms],end [ms]\n1000,2500", {}),
        ("start_us stop\n1000000 2500000", {}),
        ("start,end\nms,ms\n1000,2500", {}),
        ("start,duration [ms]\n1,1500", {}),
        ("# t0 length_ms\n1 1500", {}),
        ("onset,width\n1,1.5", {}),
        ("start [ms],end [ms],duration [s]\n1000,2500,1.5", {}),
        ("1000 2500 1500", {"unit": "ms"}),
        ("start,duration [s]\n1000,1.5", {"unit": "ms"}),
        ("[[1000, 2500]]", {"unit": "ms"}),
        (json.dumps({"segments": [[1000, 2500]], "unit": "ms"}), {}),
        ("start\tend\tnote\n1\t2.5\tlock 1", {}),
        ("1 2.5 run_a", {}),
        ("wind 1 2.5 1.5", {}),
        ("1 2 a truck on the road\n2 2.25\n2.25 2.5 wind", {}),
        ("start end reason\n1 2 a truck\n2 2.5 wind", {}),
        ("1 2 2019a\n2 2.5 2019b", {}),
        ("# my vetoes\n1 2.5", {}),
    ],
)
def test_ways_to_write_one_segment(saved, text, options):
    assert fs.read_segments(saved(text), **options) == fs.Segments([(1, 2.5)])


def test_segments_of_dates(saved):
    pair = ["2017-09-04T06:00", "2017-09-04T18:00"]
    for source, unit in [
        (saved("58000.25 58000.75", "a"), "mjd"),
        (saved("mjd_start,duration [h]\n58000.25,12", "b"), None),
        (saved(" ".join(pair), "c"), None),
        ([(58000.25, 58000.75)], "mjd"),
        ([pair], None),
        (np.array([pair], "M8[m]"), None),
    ]:
        assert list(fs.read_segments(source, unit=unit)) == [(1188540018, 1188583218)]


@pytest.mark.parametrize(
    ("text", "message", "duration"),
    [
        ("a,b\n1,3", "by position, with 'a' as the start and 'b' as the end", 2),
        ("centre,length\n1,3", "'centre' as the start and 'length' as the duration", 3),
        ("start,minutes\n5,10", "'minutes' as the duration", 600),
        ("a [ms],b [ms]\n1000,3000", "by position", 2),
        ("start [ms],duration\n1000,3000", "taken as ms", 3),
        ("000010 1300000020", "41 years", 1300000010),
    ],
)
def test_doubtful_segment_lists_say_how_they_were_read(saved, text, message, duration):
    with pytest.warns(fs.FastslidesWarning, match=message):
        assert fs.read_segments(saved(text)).duration == duration


def test_a_gating_file_is_named(saved):
    with pytest.raises(fs.InputError, match="gating file"):
        fs.read_segments(saved("1300000010.5 0.25 0.5\n1300000050 1 0.5\n"))


@pytest.mark.parametrize(
    "text",
    [
        "h1,l1,note\n0,5,new\n-2.5,0,",
        "# H1 L1\n0 5\n-2.5 0",
        "H1 L1\n0 0\n0 5\n-2.5 0\n0 5",
        "slide,offset_H1 [ms],offset_L1 [ms]\n1,0,5000\n2,-2500,0",
        "slide,ifo,offset\n7,H1,0\n3,H1,-2.5\n7,L1,5\n3,L1,0",
        '<LIGO_LW><Table Name="time_slide:table"><Column Name="instrument" Type="lstring"/>'
        '<Column Name="time_slide_id" Type="ilwd:char"/><Column Name="offset" Type="real_8"/><Stream>'
        '"H1","t:0",0,"L1","t:0",0,"H1","t:1",0,"L1","t:1",5,"H1","t:2",-2.5,"L1","t:2",0</Stream></Table></LIGO_LW>',
    ],
)
def test_slides(saved, text):
    assert fs.read_slides(saved(text)) == fs.Slides.from_offsets([{"H1": 0, "L1": 5}, {"H1": -2.5, "L1": 0}])


def test_slides_of_some_detectors_and_bad_ones(saved):
    table = {"H1": [0, 0, 1, 2], "L1": [5, 5, 1, 7], "V1": [1, 2, 3, 4]}
    assert fs.read_slides(table, detectors=["H1", "L1"], circular=True).offsets == ({"H1": 0, "L1": 5},)
    for text, message in {
        "0 5": "no header",
        "H1,L1\n0,0": "no slide but zero lag",
        "H1,L1\n0,": "line 2: L1 is empty",
        "time,snr\n1,2": "after the detector",
        "slide,ifo,offset\n1,L1,5\n1,L1,6": "line 3.*another offset",
    }.items():
        with pytest.raises(fs.InputError, match=message):
            fs.read_slides(saved(text))
