"""Rows that do not match their header are read if that can mean only one thing, and else refused for the true cause."""

import pytest

import fastslides as fs

ROWS = {
    "empty last cells under a comment": "## name | time | snr | remark\nA | 1.5 | 6 |  \nB | 2.5 | 7 |  \n",
    "two empty last cells under a comment": "# time,snr,q,remark\n1.5,6,,\n2.5,7,,\n",
    "empty last cells between tabs": "#time\tsnr\tlabel\n1.5\t6\t\n2.5\t7\t\n",
    "empty last cells under a row": "time;snr;flag\n1.5;6;\n2.5;7;\n",
    "a rule that closes each row": "# time | snr |\n1.5 | 6 |\n2.5 | 7 |\n",
    "a last word that is left out": "name time snr label\nA 1.5 6 Blip\nB 2.5 7\n",
    "a last tab that an editor took": "time\tsnr\tlabel\n1.5\t6\n2.5\t7\tBlip\n",
    "a remark that no row has": "time,snr,comment\n1.5,6\n2.5,7\n",
    "a commented remark that no row has": "# time snr comment\n1.5 6\n2.5 7\n",
    "commas in a remark": "time,snr,notes\n1.5,6,wind, rain\n2.5,7,\n",
    "samples": "TIMETAG;SNR;SAMPLES\n1.5;6;7;8;9\n2.5;7;7;8;9\n",
    "samples, and a rule that closes each line": "time;snr;samples;\n1.5;6;7;8;9;\n2.5;7;7;8;9;\n",
    "samples of any number": "time,snr,waveform\n1.5,6,7,8\n2.5,7,7,8,9,1\n",
    "samples between blanks": "time snr trace\n1.5 6 7 8 9\n2.5 7 7 8 9\n",
    "samples under a comment": "# time;snr;samples\n1.5;6;7;8;9\n2.5;7;7;8;9\n",
    "R's labels of rows": '"time" "snr"\n"1" 1.5 6\n"2" 2.5 7\n',
    "units in the cells": "time,snr\n1500 ms,6\n2.5s,7\n",
    "units in the cells, after decimal commas": "snr;time\n6;1500,0 ms\n7;2500000 µs\n",
    "a column of units": "time unit snr\n1500 ms 6\n2500 ms 7\n",
}


@pytest.mark.parametrize("name", ROWS)
def test_rows_that_can_mean_only_one_thing(text_file, name):
    triggers = fs.read_triggers(text_file(ROWS[name]))
    assert (triggers.times.tolist(), triggers["snr"].tolist()) == ([1.5, 2.5], [6, 7])


def test_a_remark_is_kept_whole_and_samples_are_left_out(text_file):
    assert fs.read_triggers(text_file(ROWS["commas in a remark"]))["notes"].tolist() == ["wind, rain", ""]
    assert list(fs.read_triggers(text_file(ROWS["samples"])).columns) == ["snr"]


def test_a_digitisers_channel_is_picked_by_name_and_by_position(text_file):
    for name, columns in (("TIMETAG", None), ("TIMETAG", {"time": 2}), ("TTT", {"time": 2})):
        path = text_file(f"BOARD;CHANNEL;{name};SAMPLES\n0;0;1000;7;8\n0;1;2000;7;8\n0;0;3000;7;8\n")
        assert fs.read_triggers(path, "1", unit="ps", columns=columns).ticks.tolist() == [2000]


def test_values_without_a_name_are_left_out_with_a_warning(text_file):
    with pytest.warns(fs.FastslidesWarning, match="those after 'adc' were left out"):
        assert fs.read_triggers(text_file("time;adc\n1.5;7;8;9\n2.5;7;8;9\n")).times.tolist() == [1.5, 2.5]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,snr\n1,5,6,2\n2,5,7,1\n", "line 2 has 4 values where the table has 2"),
        ("time,energy\n1,5,6\n2,5,7\n", "line 2 has 3 values where the table has 2"),
        ("time;energy\n1;1.5;6\n2;2.5;7\n", "line 2 has 3 values where the table has 2"),
        ("time,snr,remark\n1,5,6,wind\n2,5,7,rain\n", "line 2 has 4 values where the table has 3"),
        ("time,name,label\n1.5,Smith, J,Blip\n2.5,Lee,Blip\n", "line 2 has 4 values"),
        ("time,snr,remark\n1.5,6,wind\n2.5,7", "line 3 has 2 values.*cut short"),
        ("time snr\n1500 ms 6\n2500 ms 7\n", "line 2 has 3 values"),
        ("time,snr\n1500 ms,6\n2500,7\n", "line 3.*every time a unit"),
        ("time,snr\n1500,6\n2500 ms,7\n", "line 3.*every time a unit"),
        ("time [us],snr\n1500 ms,6\n", "line 2.*the column is in us"),
        ("time,unit\n1500,ms\n2.5,s\n", "in 'ms and s'"),
        ("time,snr\n1500 furlongs,6\n2500 furlongs,7\n", "line 2.*'1500 furlongs'"),
        ("a;b\n1;2;3;4\n5;6;7;8\n", "'a;b' above its rows, which does not name their 4 columns"),
        ("# time energy\n1 2 3\n5 6 7\n", "'time energy' above its rows"),
    ],
)
def test_other_rows_are_refused_for_their_true_cause(text_file, text, cause):
    with pytest.raises(fs.InputError, match=cause) as refusal:
        fs.read_triggers(text_file(text))
    assert "no header" not in str(refusal.value)
