"""Delimited text: exact numbers, files as people save them, and the errors for ambiguous ones."""

import bz2
import gzip
import lzma
import os
import threading
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fastslides as fs

CLEAN = "time,frequency,snr,label\n1126259640.413,35.5,6.25,Blip\n1126259641.000000001,1200,12,Café\n"
TICKS = [1126259640413000000, 1126259641000000001]
BODY = CLEAN.partition("\n")[2]


@pytest.fixture
def saved(tmp_path):
    def save(text, name="triggers.csv"):
        (tmp_path / name).write_bytes(text.encode() if isinstance(text, str) else text)
        return tmp_path / name

    return save


SAVED_AS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    **{module.__name__: module.compress(CLEAN.encode()) for module in (gzip, bz2, lzma)},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "aligned": CLEAN.replace(",", "   ").replace("\n1", "\n  1"),
    "pipes": CLEAN.replace(",", " | "),
    "padded": CLEAN.replace(",", " ,\xa0"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas and blanks": CLEAN.replace(",", " ").replace(".", ","),
    "quoted decimal commas": "".join(
        '"' + line.replace(",", '","').replace(".", ",") + '"\n' for line in CLEAN.splitlines()
    ),
    "loose header": " GPS Time (s), Peak Frequency [Hz] ,SNR,LABEL\n" + BODY,
    "titles": "sep=,\nTriggers of run 3,,,\nExported 2024-01-05\n\n# by hand\n" + CLEAN,
    "title as wide as the table": "Loud triggers of 2019\n" + CLEAN.replace(",", " "),
    "commented header": "# run 3\n# time frequency snr label\n" + BODY.replace(",", " "),
    "units and rule": CLEAN.replace("label\n", "label\ns,Hz,,\n----,----,---,---\n"),
    "empty rows": CLEAN.replace("\n", "\n,,,\n\n  \n"),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "comments among rows": CLEAN.replace("Blip\n", "Blip\n# checked, twice\n"),
    "repeated header": CLEAN.replace("Blip\n", "Blip\ntime,frequency,snr,label\n"),
    "exponents": CLEAN.replace("1126259640.413", "1.126259640413000000E+09").replace("1200", "1.2e3"),
    "index column": "," + CLEAN.replace("\n1", "\n7,1"),
}


@pytest.mark.parametrize("how", SAVED_AS)
def test_every_way_of_saving_gives_the_clean_result(saved, how):
    triggers = fs.read_triggers(saved(SAVED_AS[how]))
    assert triggers.ticks.tolist() == TICKS
    assert {name: column.tolist() for name, column in triggers.columns.items() if name != "peak_frequency"} == {
        "frequency": [35.5, 1200],
        "snr": [6.25, 12],
        "label": ["Blip", "Café"],
    }


DECIMALS = st.builds(
    "{}{}.{}{}{}".format,
    st.sampled_from(["", "-", "+", "00"]),
    st.integers(0, 4 * 10**9),
    st.integers(0, 10**9 - 1).map("{:09}".format),
    st.sampled_from(["", "5", "50000000000000000", "500000000000000001", "49999999999999999999", "7"]),
    st.sampled_from(["", "", "e0", "E-1", "e-9", "e-19", "e-40"]),
)


@given(st.lists(DECIMALS | st.integers(0, 999).map("{}e3".format), min_size=1))
def test_decimal_text_converts_exactly(tmp_path, numbers):
    path = tmp_path / "numbers.csv"
    path.write_text("time,snr\n" + "".join(f"{number},{number}\n" for number in numbers))
    triggers = fs.read_triggers(path)
    assert triggers.ticks.tolist() == fs.Triggers(numbers).ticks.tolist()
    assert triggers["snr"].tolist() == [float(Decimal(number)) for number in numbers]


@pytest.mark.parametrize(("delimiter", "point"), [(",", "."), (";", ",")])
def test_floats_of_every_size_come_back_unchanged(saved, delimiter, point):
    values = np.random.default_rng(1).integers(-(2**63), 2**63, 3000).view(np.float64)
    values = values[np.isfinite(values)].tolist()
    rows = "".join(f"1.5{delimiter}{value!r}\n" for value in values).replace(".", point)
    assert fs.read_triggers(saved(f"time{delimiter}x\n{rows}"))["x"].tolist() == values


def test_types_of_columns(saved):
    text = 'time,id,wide,x,note\n1.5,9007199254740993,18446744073709551615,,"a ""b"",\nc"\n'
    text += "2.5,2,18446744073709551614,NaN,7\n"
    triggers = fs.read_triggers(saved(text))
    assert triggers["id"].tolist() == [2**53 + 1, 2]
    assert len(set(triggers["wide"].tolist())) == 2
    assert np.isnan(triggers["x"]).all()
    assert triggers["note"].tolist() == ['a "b",\nc', "7"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1.5 2 3\n2.5 2 3\n", "no header.*columns="),
        ("when,snr\n1.5,6\n", "no column known.*among when, snr"),
        ("time [ticks],snr\n1500,6\n", "in 'ticks', which is no unit of time"),
        ("start_time,end_time\n1,6\n", "no column known"),
        ("time,snr,SNR\n1.5,6,7\n", "several columns named 'snr'"),
        ("time,snr\n09/14/2015 09:50:45.391,6\n", "line 2: time is '09/14/2015.*as in 2021-03-04"),
        ("time snr\n2015-14-09T09:50:45 6\n", "line 2.*no such time"),
        ('time,snr\n"1,126,259,640.4",6\n', "line 2.*thousands separators"),
        ("time;snr\n1,5;6,5\n2,5;1.234\n", "line 3: snr is '1.234'.*decimal mark"),
        ("time;snr;q\n1263565618.125;6,5;4,5\n", "line 2: time is '1263565618.125'.*decimal mark"),
        ("time;snr\n1,5;6,5\n2,5;7.25\n", "line 3: snr is '7.25'.*decimal mark"),
        ("time,snr\n1.5,6\n99999999999.5,7\n", "line 3: time is '99999999999.5'.*seconds below"),
        ("time,snr\n1.5,6\n\n2.5,loud\n", "line 4: snr is 'loud'"),
        ("time,snr\nsoon,6\n2.5,7\n3.5,7\n", "line 2: time is 'soon'"),
        ("time,snr\n1.5,6\n,7\n", "line 3: time is empty"),
        ("time,snr\nnan,6\n", "line 2: time is 'nan'"),
        ("time,snr\n1126259640413,6\n", "line 2.*seconds below"),
        ("time,snr,q\n1.5,6,4\n2.5,6", "line 3 has 2 values.*cut short"),
        ("time,snr\n1.5,6\n2,5,6\n", "line 3 has 3 values"),
        ('time,label\n1.5,"open\n2.5,x\n', "line 2.*quote"),
        ("time,time_ns\n5,1000000001\n", "line 2.*nanoseconds"),
        ("Not found\nTry again later\n", "no rows of numbers"),
        ("# -/+ - not passed/passed final selection cuts\n+ 5.1 0.8\n", "cWB network events"),
        (b"\x01\x00\x00\x00\x07\x09" * 20, "neither text nor"),
        (b"IGWD\x00\x08", "frame file"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "cut short"),
        (CLEAN.encode("utf-16")[:-1], "cut short"),
    ],
)
def test_bad_files_name_the_cause(saved, text, message):
    with pytest.raises(fs.InputError, match=f"triggers.csv.*{message}"):
        fs.read_triggers(saved(text))


@pytest.mark.parametrize("first", ["1126259640.4x,6", "1126259640.4", "1.5,six", "#DIV/0!,6", "#N/A,6"])
def test_a_damaged_first_row_is_not_taken_for_a_title(saved, first):
    with pytest.raises(fs.InputError, match="line 1"):
        fs.read_triggers(saved(f"{first}\n2.5,7\n3.5,8\n"), columns={"time": 0, "snr": 1})


@pytest.mark.parametrize(("text", "line"), [("time,snr\n1.5,6\n####,7\n", 3), ("####,7\n1.5,6\n", 1)])
def test_a_row_is_not_a_silent_comment(saved, text, line):
    with pytest.warns(fs.FastslidesWarning, match=f"line {line} looks like a row"):
        assert len(fs.read_triggers(saved(text), columns={"time": 0})) == 1


@pytest.mark.parametrize("columns", [None, {"time": "time", "snr": "snr"}])
def test_an_empty_file_is_doubtful_where_a_header_is_expected(saved, columns):
    with pytest.warns(fs.FastslidesWarning, match="no header and no rows"):
        assert len(fs.read_triggers(saved(""), columns=columns)) == 0


def test_coarse_times_are_weighed_against_the_window(saved):
    def network(time):
        triggers = fs.read_triggers(saved(f"time,snr\n{time},6\n"), segments=[(1.2e9, 1.3e9)])
        return fs.Network({"A": triggers, "B": triggers}, window=0.015)

    network("1263565618.824")
    network("1.263565618824E+09")
    with pytest.warns(fs.FastslidesWarning, match="whole seconds"):
        network("1263565618")
    with pytest.warns(fs.FastslidesWarning, match="1 decimal,"):
        network("1263565618.8")
    with pytest.raises(fs.InputError, match=r"spreadsheet, good only to 1e\+07 s"):
        network("1.26E+09")


@pytest.mark.parametrize("text", ["", "# nothing found\n", "time,frequency,snr\n", "time frequency snr"])
def test_no_rows(saved, text):
    triggers = fs.read_triggers(saved(text), columns={"time": 0, "snr": 2})
    assert (len(triggers), list(triggers.columns)) == (0, ["snr"])


def test_kleinewelle(saved):
    rows = "100.0 100.5 100.25 64 900.0 40.0 4 21.5{}\n101.0 101.5 101.125 128 900.0 27.0 2 15.0{}\n"
    single = fs.read_triggers(saved(rows.format("", "")))
    assert (single.times.tolist(), single["snr"].tolist()) == ([100.25, 101.125], [6, 5])
    path = saved(rows.format(" H1_STRAIN_32_2048", " H1_ASC-X_8_128"))
    with pytest.raises(fs.InputError, match="H1_ASC-X_8_128, H1_STRAIN_32_2048: set `detector`"):
        fs.read_triggers(path, "H1")
    assert fs.read_triggers(path, "H1_ASC-X_8_128")["frequency"].tolist() == [128]


def test_omicron_print_has_a_comment_for_each_column(saved):
    text = "# raw triggers\n# SNR [-]\n# peak time [GPS]\n# peak frequency [Hz]\n6.50 1126259640.4130 35.25\n"
    triggers = fs.read_triggers(saved(text))
    assert (triggers.ticks[0], triggers["frequency"][0], triggers["snr"][0]) == (TICKS[0], 35.25, 6.5)


def test_ten_columns_that_are_not_omicrons_need_naming(saved):
    with pytest.raises(fs.InputError, match="no header"):
        fs.read_triggers(saved("1 2 3 4 5 6 7 8 9 10\n"))


def test_gravity_spy_from_zenodo_adds_the_nanoseconds(saved):
    text = (
        "event_time,ifo,peak_time,peak_time_ns,peak_frequency,central_freq,snr,gravityspy_id\n"
        "1126259640.41,H1,1126259640,413000000,35,900,8,a\n1126259650.5,L1,1126259650,500000000,36,900,9,b\n"
    )
    triggers = fs.read_triggers(saved(text), "H1")
    assert (triggers.ticks.tolist(), triggers["frequency"].tolist()) == (TICKS[:1], [35])
    assert fs.read_triggers(saved(text), "H1", columns={"time": "peak_time"}).ticks.tolist() == TICKS[:1]


def test_a_compression_bomb_is_refused_at_its_start(saved):
    with pytest.raises(fs.InputError, match="beyond the limit of 64 MiB"):
        fs.read_triggers(saved(gzip.compress(b"1\n" * (1 << 20), mtime=0) * 1000))


def test_a_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=[CLEAN.encode()], daemon=True).start()
    assert fs.read_triggers(pipe).ticks.tolist() == TICKS


@pytest.mark.parametrize("width", [1, 30])
def test_rows_that_get_shorter_are_all_kept(saved, width):
    header = "time,note" + "".join(f",x{i}" for i in range(width))
    rows = (f"{i}.5,{'long' * 50 * (i < 2000)}" + f",{i}" * width for i in range(9000))
    triggers = fs.read_triggers(saved("\n".join([header, *rows])), columns=["x0"])
    np.testing.assert_array_equal(triggers.times - 0.5, np.arange(9000))
    np.testing.assert_array_equal(triggers["x0"], np.arange(9000))
