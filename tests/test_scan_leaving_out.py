"""A scan leaves out the unsafe channels and the primary, and nothing else."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fastslides as fs
from fastslides.cli import main

UNSAFE = ["H1:OMC-DCPD_SUM", "H1_OMC-DCPD_SUM_32_2048", "H1:CAL-DELTAL"]
SAFE = ["H1:PEM-FAN", "H1:OMC-DCPD_SUM_2", "16384", "pump 2"]


def scanned(ignore, names=UNSAFE + SAFE):
    scan = fs.scan([5.0], dict.fromkeys(names, (50.0,)), 0.1, segments=[(0, 100)], ignore=ignore)
    return set(scan.to_table()["channel"])


@pytest.mark.parametrize(
    "ignore",
    [
        ["H1:OMC-DCPD_SUM", "H1:CAL-DELTAL"],
        ["OMC-DCPD_SUM", "cal_deltal"],
        ["%(IFO)s:OMC-DCPD_SUM", "CAL-*"],
        ["*:OMC-*SUM", "H1:C*", "H1:CAL-DELTAL"],
    ],
)
def test_a_name_needs_no_site_and_covers_its_bands(ignore):
    assert scanned(ignore) == set(SAFE)


def test_a_name_with_a_site_means_that_site_or_none():
    assert scanned("H1:OMC-X", ["H1:OMC-X", "L1:OMC-X", "OMC-X", "fan"]) == {"L1:OMC-X", "fan"}
    assert scanned("H1:*", ["H1:OMC-X", "fan"]) == {"fan"}


@pytest.mark.parametrize("ignore", ["H1:CAL-DELTA", "L1:CAL-DELTAL", "SUS-*", "missing.txt", "", Path("H1:PEM-FAN")])
def test_each_entry_must_match(ignore):
    with pytest.raises(fs.InputError, match="is no file and matches no channel"):
        scanned(["OMC-DCPD_SUM", ignore])


def test_a_misspelt_name_is_told_the_nearest():
    with pytest.raises(fs.InputError, match="The nearest name is H1:CAL-DELTAL"):
        scanned("CAL-DELTA")


FILES = {
    "plain": b"H1:OMC-DCPD_SUM\nH1:CAL-DELTAL",
    "comments": b"# unsafe\n\n  OMC-DCPD_SUM  # by injections\n#H1:PEM-FAN\nCAL-*\n",
    "sample rates": b"H1:OMC-DCPD_SUM 16384\nH1:CAL-DELTAL\t16384.0\n",
    "one line": b"'H1:OMC-DCPD_SUM', \"H1:CAL-DELTAL\"",
    "spaces": b"OMC-DCPD_SUM CAL-DELTAL",
    "windows": "H1:OMC-DCPD_SUM\r\nH1:CAL-DELTAL\r\n".encode("utf-16"),
    "hveto's configuration": b"[auxiliary]\nchannels =\n  %(IFO)s:PEM-FAN\n"
    b"[safety]\nunsafe-channels =\n\t%(IFO)s:OMC-DCPD_SUM\n; old\n\t%(IFO)s:CAL-DELTAL\n",
}


@pytest.mark.parametrize("kind", FILES)
def test_a_file_of_names(kind, tmp_path):
    (path := tmp_path / "unsafe").write_bytes(FILES[kind])
    assert scanned(path) == scanned([str(path)]) == set(SAFE)


def test_names_in_a_file_may_be_numbers_or_have_spaces(tmp_path):
    (path := tmp_path / "unsafe").write_text("0, 1\npump 2\n")
    assert scanned(path, ["0", "1", "2", "pump", "pump 2"]) == {"2", "pump"}


def test_a_file_may_name_other_channels_but_not_in_silence(tmp_path):
    (path := tmp_path / "unsafe").write_text("OMC-DCPD_SUM\nCAL-DELTA\n")
    with pytest.warns(fs.FastslidesWarning, match="no channel matches 1 name in .*: CAL-DELTA"):
        assert scanned(path) == {*SAFE, "H1:CAL-DELTAL"}


@pytest.mark.parametrize(
    ("text", "message"),
    [("L1:CAL-DELTAL\n", "names no channel"), ("# none\n", "it is empty"), ("[a]\nb = CAL-DELTAL", "no unsafe-chan")],
)
def test_a_file_that_names_no_channel_is_refused(text, message, tmp_path):
    (path := tmp_path / "unsafe").write_text(text)
    with pytest.raises(fs.InputError, match=message):
        scanned(path)


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs a scan, and gives each channel's count and the warnings."""
    monkeypatch.chdir(tmp_path)

    def run(text):
        assert main(f"scan {text} --span 0 3000 --windows 0.05 --json".split()) == 0, capsys.readouterr().err
        out, err = capsys.readouterr()
        return {row["channel"]: row["count"] for row in json.loads(out)["channels"]}, err

    return run


TIMES = np.arange(1, 41) ** 2 * 1.50012


def write(path, column="channel", **times):
    rows = [(name.replace("_", ":").removeprefix("n"), time) for name, values in times.items() for time in values]
    pd.DataFrame(rows, columns=[column, "time"]).to_csv(path, index=False)


@pytest.mark.parametrize(
    "primary", ["0=rack1.csv", "0=./rack1.csv", "0=rack*.csv", "rack1.csv --primary-where channel==0"]
)
def test_the_primarys_file_gives_its_other_channels(primary, command):
    write("rack1.csv", n0=TIMES, n1=[*TIMES[:30] + 0.01, 2999.12345])
    write("rack2.csv", n7=[2900.12345])
    assert command(f"{primary} rack*.csv") == ({"1": 30, "7": 0}, "")
    assert command(f"{primary} rack1.csv --ignore 0")[0] == {"1": 30}


def test_a_column_that_names_the_channels_names_the_primary(command):
    write("rack.csv", "sensor", main=TIMES, fan=TIMES[:9] + 0.01, pump=[2900.12345])
    assert command("main=rack.csv rack.csv --columns channel=sensor") == ({"fan": 9, "pump": 0}, "")


def test_a_primary_named_by_its_site_is_told_by_its_triggers(command):
    write("both.csv", H1_STRAIN=TIMES, L1_STRAIN=TIMES[:9])
    assert command("H1=both.csv both.csv") == ({"L1:STRAIN": 9}, "")


def test_only_a_name_with_a_site_is_the_primary_in_other_files_too(command):
    write("rack1.csv", n0=TIMES, n1=TIMES)
    write("rack2.csv", n0=TIMES[:5])
    assert command("0=rack1.csv rack*.csv")[0] == {"1": 40, "0": 5}
    write("site1.csv", H1_STRAIN=TIMES, H1_FAN=TIMES)
    write("site2.csv", H1_STRAIN=TIMES[:5])
    assert command("H1:STRAIN=site1.csv site*.csv")[0] == {"H1:FAN": 40}


@pytest.mark.parametrize("primary", ["a/t.csv", "main=a/t.csv", "H1:STRAIN=a/t.csv", "a/t.csv --thresholds 5"])
def test_a_file_of_the_primary_alone_is_no_channel(primary, command):
    for folder, table in (("a", {"time": TIMES}), ("b", {"time": TIMES[:5], "snr": 6})):
        Path(folder).mkdir()
        pd.DataFrame(table).to_csv(f"{folder}/t.csv", index=False)
    assert command(f"{primary} */t.csv") == ({"t": 5}, "")


def test_omicrons_files_of_the_primary_are_told_from_those_it_was_sought_in(command):
    for name, times in (("GDS_STRAIN", TIMES), ("PEM_FAN", TIMES[:5])):
        pd.DataFrame({"time": times}).to_csv(f"H1-{name}_OMICRON-0-3000.csv", index=False)
    assert command("H1:GDS-STRAIN=*.csv *.csv") == command("*GDS*.csv *.csv") == ({"H1:PEM-FAN": 5}, "")


def test_another_column_of_the_primarys_file_is_a_channel(command):
    pd.DataFrame({"start": TIMES, "stop": TIMES + 0.01}).to_csv("tags.csv", index=False)
    assert command("tags.csv tags.csv --columns primary:time=start --columns channel:time=stop")[0] == {"tags": 40}


def test_channels_that_cannot_be_told_from_the_primary_are_named(command):
    write("rack.csv", n0=TIMES[:20], n1=TIMES[20:], n2=[2900.12345])
    counts, warnings = command("rack.csv rack.csv --primary-where channel<2")
    assert counts == {"2": 0}
    assert "0, 1 have triggers of the primary, and so were all left out" in warnings


def test_the_library_leaves_the_primary_out_too(tmp_path):
    write(path := tmp_path / "rack.csv", n0=TIMES, n1=TIMES[:30] + 0.01)
    for ignore in ((), "0"):
        scan = fs.scan(fs.read_triggers(path, "0"), path, 0.05, segments=[(0, 3000)], ignore=ignore)
        assert scan.to_table()["channel"].tolist() == ["1"]
