"""A detector, channel or flag that is asked for is given or refused, wherever the file names it."""

import json

import awkward
import h5py
import numpy as np
import pandas as pd
import pytest
import uproot
from astropy.table import Table

import fastslides as fs

CHANNELS = {"H1:SUS-MAIN": [1.5], "H1:SUS-MAIN_2": [2.5, 3.5], "QX:SUS-MAIN": [4.5]}
ROWS = [(*channel.split(":"), time) for channel, times in CHANNELS.items() for time in times]


def records(times):
    return np.rec.fromarrays([times, times], names="time,snr")


def in_each_file(write, name="{number}"):
    def write_all(folder):
        for number, (channel, times) in enumerate(CHANNELS.items()):
            write(folder / name.format(number=number, tag=channel.replace("-", "_").replace(":", "-")), channel, times)

    return write_all


def hdf5(path, datasets, **attributes):
    with h5py.File(path, "w") as file:
        file.update(datasets)
        file.attrs.update(attributes)


def csv(path, _, times, head=""):
    path.write_text(head + "time\n" + "\n".join(map(str, times)))


def root(path, channel, times):
    with uproot.recreate(path) as file:
        file.mktree("triggers", {"time": float}).extend({"time": np.array(times)})
        file.mktree("metadata", {"Mstreamname": "string"}).extend({"Mstreamname": awkward.Array([channel])})


def xml(folder):
    columns = "".join(f'<Column Name="{name}" Type="lstring"/>' for name in ("ifo", "channel", "peak_time"))
    stream = ",".join(f'"{site}","{name}",{time}' for site, name, time in ROWS)
    jobs = "".join(f'<Column Name="{name}" Type="lstring"/>' for name in ("ifos", "out_start_time", "out_end_time"))
    (folder / "a").write_text(
        f'<LIGO_LW><Table Name="sngl_burst">{columns}<Stream>{stream}</Stream></Table>'
        f'<Table Name="search_summary">{jobs}<Stream>"H1",0,10,"QX",0,20</Stream></Table></LIGO_LW>'
    )


FRAME = pd.DataFrame(ROWS, columns=["ifo", "channel", "time"])
PLACES = {
    "two columns": lambda folder: FRAME.to_csv(folder / "a"),
    "one column": lambda folder: pd.DataFrame({"channel": FRAME.ifo + ":" + FRAME.channel, "time": FRAME.time}).to_csv(
        folder / "a"
    ),
    "LIGO_LW": xml,
    "partitions": lambda folder: FRAME.to_parquet(folder, partition_cols=["ifo", "channel"]),
    "datasets": lambda folder: hdf5(folder / "a", {name: records(times) for name, times in CHANNELS.items()}),
    "SNAX bands": lambda folder: hdf5(
        folder / "a", {f"{name}_32_2048/0_20": records(times) for name, times in CHANNELS.items()}
    ),
    "attribute": in_each_file(lambda path, channel, times: hdf5(path, {"time": times}, channel=channel)),
    "Omicron": in_each_file(lambda path, channel, times: hdf5(path, {"triggers": records(times)}, Mstreamname=channel)),
    "ROOT": in_each_file(root),
    "comment": in_each_file(lambda path, channel, times: csv(path, channel, times, f"# channel: {channel}\n")),
    "ECSV": in_each_file(
        lambda path, channel, times: Table({"time": times}, meta={"channel": channel}).write(path, format="ascii.ecsv")
    ),
    "Omicron's name": in_each_file(csv, "{tag}_OMICRON-0-10.csv"),
    "a standard name": in_each_file(csv, "{tag}-0-10.csv"),
}


@pytest.mark.parametrize("place", PLACES)
def test_a_channel_is_given_or_refused(tmp_path, place):
    PLACES[place](tmp_path)
    source = tmp_path if place == "partitions" else tmp_path / "*"
    for channel, times in {**CHANNELS, "QX": [4.5], "SUS-MAIN_2": [2.5, 3.5]}.items():
        assert fs.read_triggers(source, channel).times.tolist() == times
    for wrong in "H1:SUS", "H1:SUS-MAIN_3", "L1:SUS-MAIN", "QX:SUS-MAIN_2", "L1", "OTHER", None:
        with pytest.raises(fs.InputError, match="`detector`"):
            fs.read_triggers(source, wrong)
    if place != "a standard name":  # which need not be a channel's
        with pytest.raises((fs.InputError, fs.FastslidesWarning), match=r"SUS.MAIN_2"):
            fs.read_triggers(source, "H1")
    if place == "LIGO_LW":
        assert [fs.read_triggers(source, name).segments.duration for name in CHANNELS] == [10, 10, 20]


@pytest.mark.parametrize(
    ("columns", "served", "refused"),
    [
        ({}, ["H1", "H1:X", "strain"], []),
        ({"ifo": "H1"}, ["h1", "H1:X", "strain"], ["L1", "L1:X", "QX"]),
        ({"channel": "H1:AUX"}, ["H1", "AUX", "H1_AUX", "strain", "A", "LHO"], ["H1:MAIN", "MAIN", "H1_MAIN", "L1"]),
        ({"channel": "AUX"}, ["H1", "H1:AUX", "witness"], ["H1:MAIN", "MAIN"]),
        ({"channel": 1.0}, ["1", "A", "H1"], ["2"]),
        ({"detector": "A"}, ["A", "a"], ["B", "H1"]),
    ],
)
def test_a_table_of_one_thing_takes_a_name_of_ones_own_but_not_anothers(columns, served, refused):
    table = pd.DataFrame({"time": [1.5], **columns})
    assert [len(fs.read_triggers(table, name)) for name in served] == [1] * len(served)
    for name in refused:
        with pytest.raises(fs.InputError, match="has nothing for"):
            fs.read_triggers(table, name)


def test_channels_that_are_no_mix():
    energies = {"time": [1, 2], "ifo": ["H1", "H1"], "channel": [511, 662]}
    assert len(fs.read_triggers(energies, "H1")) == 2
    assert len(fs.read_triggers(FRAME, "H1", where="channel == 'SUS-MAIN_2'")) == 2
    with pytest.raises(fs.InputError, match="row 2: channel is"):
        fs.read_triggers({"time": [1, 2, 3], "ifo": ["H1"] * 3, "channel": ["A", "B", ""]}, "H1:A")


def test_flags_in_lists(tmp_path):
    (tmp_path / "a.csv").write_text("start,end,flag\n0,1,H1:UP:1\n2,4,H1:WIND:1\n5,9,L1:UP:1\n")
    for name, text in {"H1-UP-0-9.txt": "0 1", "H1-WIND-0-9.txt": "2 4", "L1-UP-0-9.txt": "5 9"}.items():
        (tmp_path / name).write_text(text)
    for source in tmp_path / "a.csv", tmp_path / "*.txt":
        assert fs.read_segments(source, "H1:UP:1").duration == 1
        assert fs.read_segments(source, "UP", detector="L1").duration == 4
        assert fs.read_segments(source, detector="H1:ANY-CHANNEL").duration == 3
        for flag, detector in ("DOWN", "H1"), ("WIND", "L1"), (None, "V1"):
            with pytest.raises(fs.InputError, match=r"no flag|nothing for"):
                fs.read_segments(source, flag, detector=detector)


@pytest.mark.parametrize(
    "document",
    [
        {"id": "H1_DATA", "dataset": "O3", "start": 0, "end": 99, "segments": [[1, 2], [5, 7]]},
        {"query_information": {}, "results": [{"ifo": "H1", "name": "DATA", "version": 1, "active": [[1, 2], [5, 7]]}]},
    ],
)
def test_json_of_gwosc_and_reports(tmp_path, document):
    (tmp_path / "a").write_text(json.dumps(document))
    assert fs.read_segments(tmp_path / "a", "H1:DATA").duration == 3
    with pytest.raises(fs.InputError, match="no flag for L1"):
        fs.read_segments(tmp_path / "a", detector="L1")


def test_one_page_of_an_answer_warns(tmp_path):
    (tmp_path / "a").write_text(json.dumps({"next": "page 2", "results": [{"start": 1, "stop": 4}]}))
    with pytest.warns(fs.FastslidesWarning, match="one page"):
        assert fs.read_segments(tmp_path / "a").duration == 3
