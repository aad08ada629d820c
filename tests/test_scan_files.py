"""A scan finds the same in every kind of file, on any executor, and from the command line."""

import concurrent.futures
import csv
import json
import multiprocessing
import pickle
import tracemalloc
from collections.abc import Mapping
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest

import fastslides as fs
from fastslides._scan import channel_rows
from fastslides._scan.summary import power_of_ten
from fastslides._util.parallel import observing
from fastslides.cli import main

START, HALF = 1_300_000_000, 2000
SEGMENTS = [(START, START + 2 * HALF)]
HALVES = (START, START + HALF)
NAMES = ["H1:ASC-X_DQ", "H1:LSC-POP_A", "H1:PEM-FAN"]
TRIALS = ([0.125, 0.5], [6, 9])


def _simulated():
    """Times are multiples of 1/64 s, which every format holds exactly."""
    rng = np.random.default_rng(1)
    primary = START + rng.choice(128 * HALF - 99, 300, replace=False) / 64
    frames = []
    for name, linked in zip(NAMES, (primary[:120], primary[100:160], primary[:0]), strict=True):
        times = np.append(linked + 1 / 16, START + rng.integers(0, 128 * HALF, 200) / 64)
        frames.append(pd.DataFrame({"time": times, "snr": rng.integers(5, 14, len(times)) * 1.0, "channel": name}))
    return fs.Triggers(primary, segments=SEGMENTS), pd.concat(frames).sort_values("time")


PRIMARY, ROWS = _simulated()
IN_MEMORY = {name: fs.Triggers(rows["time"], {"snr": rows["snr"]}) for name, rows in ROWS.groupby("channel")}


def half(start, name=None):
    rows = ROWS[ROWS["time"].between(start, start + HALF, "left")]
    return rows if name is None else rows[rows["channel"] == name]


def records(rows):
    return rows[["time", "snr"]].assign(frequency=100.0).to_records(index=False)


def write_omicron(folder, name, start, rows):
    path = folder / f"H1-{name[3:].replace('-', '_')}_OMICRON-{start}-{HALF}.h5"
    with h5py.File(path, "w") as file:
        file["triggers"] = records(rows)
        file["segments"] = np.array([(start, start + HALF)], [("start", float), ("end", float)])
    return path


def omicron(folder):
    return [write_omicron(folder, name, start, half(start, name)) for name in NAMES for start in HALVES]


def cache(folder):
    (folder / "all.lcf").write_text("".join(f"H1 OMICRON 0 0 file://{path}\n" for path in omicron(folder)))
    return folder / "all.lcf"


def snax(folder):
    with h5py.File(folder / "features.h5", "w") as file:
        for name in NAMES:
            for start in HALVES:
                file[f"{name}/{start}.0_{HALF}.0"] = records(half(start, name))
    return folder / "features.h5"


def kleinewelle(folder):
    for start in HALVES:
        lines = (f"{t - 1} {t + 1} {t} 100 50 {snr**2 + 3} 3 20 {name}\n" for t, snr, name in half(start).to_numpy())
        (folder / f"H-KW_TRIGGERS-{start}-{HALF}.trg").write_text("".join(lines))
    (folder / f"H-KW_TRIGGERS-{START + 2 * HALF}-{HALF}.trg").touch()
    return str(folder / "*.trg")


def ligolw(folder):
    kinds = {"ifo": "lstring", "channel": "lstring", "peak_time": "int_4s", "peak_time_ns": "int_4s", "snr": "real_4"}
    columns = "".join(f'<Column Name="{name}" Type="{kind}"/>' for name, kind in kinds.items())
    cells = ",\n".join(f'"H1","{name[3:]}",{int(t)},{int(t % 1 * 1e9)},{snr}' for t, snr, name in ROWS.to_numpy())
    stream = f'<Stream Name="sngl_burst:table" Delimiter="," Type="Local">{cells}</Stream>'
    (folder / "bursts.xml").write_text(f'<LIGO_LW><Table Name="sngl_burst:table">{columns}{stream}</Table></LIGO_LW>')
    return folder / "bursts.xml"


def tables(folder):
    half(START).to_csv(folder / "early.csv", index=False)
    half(START + HALF).to_parquet(folder / "late.parquet", index=False)
    return [folder / "early.csv", folder / "late.parquet"]


def mixed(folder):
    half(START).to_csv(folder / "early.csv", index=False)
    late = [write_omicron(folder, name, START + HALF, half(START + HALF, name)) for name in NAMES]
    return [folder / "early.csv", *late]


def mapping_of_files(folder):
    files = omicron(folder)
    return dict(zip(NAMES, [files[:2], snax(folder), fs.open_triggers(files[4:])], strict=True))


def assert_as_in_memory(scan):
    expected = fs.scan(PRIMARY, IN_MEMORY, *TRIALS)
    assert expected.to_table()["channel"].tolist() == NAMES
    pd.testing.assert_frame_equal(*(pd.DataFrame(each.to_table()).drop(columns="note") for each in (scan, expected)))
    assert scan.vetoes(NAMES[1]) == expected.vetoes(NAMES[1])


@pytest.mark.parametrize("write", [omicron, cache, snax, kleinewelle, ligolw, tables, mapping_of_files, lambda _: ROWS])
def test_every_source_gives_the_same(write, tmp_path):
    scan = fs.scan(PRIMARY, write(tmp_path), *TRIALS)
    assert_as_in_memory(scan)
    assert_as_in_memory(pickle.loads(pickle.dumps(scan)))


def test_a_channel_may_be_in_files_of_several_kinds(tmp_path):
    with pytest.warns(fs.FastslidesWarning, match="only some of its files record their livetime"):
        assert_as_in_memory(fs.scan(PRIMARY, mixed(tmp_path), *TRIALS))


def test_reading_options_reach_the_channels(tmp_path, monkeypatch):
    monkeypatch.setattr(channel_rows, "ROWS_AT_ONCE", 100)
    rows = pd.concat([ROWS.assign(good=1), ROWS.assign(good=0, time=ROWS["time"] + 1)]).sort_values("time")
    rows = pd.DataFrame(
        {"at": rows["time"] * 1000, "loud": rows["snr"], "sensor": rows["channel"], "good": rows["good"]}
    )
    np.save(tmp_path / "rows.npy", rows.to_records(index=False, column_dtypes={"sensor": "U20"}))
    columns = {"time": "at", "snr": "loud", "channel": "sensor"}
    assert_as_in_memory(fs.scan(PRIMARY, tmp_path / "rows.npy", *TRIALS, columns=columns, where="good > 0", unit="ms"))


@pytest.mark.parametrize("write", [omicron, snax, kleinewelle])
def test_each_file_is_read_once(write, tmp_path, monkeypatch):
    source, opened, original = write(tmp_path), [], channel_rows.opened
    monkeypatch.setattr(channel_rows, "opened", lambda path, table: opened.append(path) or original(path, table))
    scan = fs.scan(PRIMARY, source, *TRIALS, rounds=10)
    assert len(scan.rounds()["round"]) > 1
    assert len(scan.vetoes()) > 0
    assert sorted(opened) == sorted(map(str, tmp_path.iterdir()))


def test_files_that_name_no_channel_are_named_by_their_paths(tmp_path):
    for path, name in (("a/t.csv", NAMES[0]), ("b/t.csv", NAMES[1]), ("b/fan.csv.gz", NAMES[2])):
        (tmp_path / path).parent.mkdir(exist_ok=True)
        pd.DataFrame(IN_MEMORY[name].to_table()).to_csv(tmp_path / path, index=False)
    names = fs.scan(PRIMARY, tmp_path / "*/*", *TRIALS).to_table()["channel"].tolist()
    assert names == [str(tmp_path / "a/t.csv"), str(tmp_path / "b/t.csv"), "fan"]


@pytest.mark.parametrize("name", ["G1:DER_DATA_HD_CLEAN", "V1:LSC_DARM", "H1:ASC-X_DQ"])
def test_omicrons_files_give_back_the_channels_name(name):
    file = f"{name[:2]}-{name[3:].replace('-', '_')}_OMICRON-{START}-{HALF}.h5"
    assert channel_rows.NameOfFile.of(file).channel == name


def test_each_channel_has_its_own_livetime(tmp_path):
    files = omicron(tmp_path)
    table = fs.scan(PRIMARY, [*files[:1], *files[2:]], *TRIALS).to_table()
    assert dict(zip(table["channel"], table["livetime"], strict=True)) == dict(
        zip(NAMES, [2000, 4000, 4000], strict=True)
    )


def test_bad_channels_are_listed_and_stop_nothing(tmp_path):
    listing = cache(tmp_path)
    write_omicron(tmp_path, "H1:A-EMPTY", START, ROWS[:0])
    write_omicron(tmp_path, "H1:A-OFF", START + 10**6, ROWS[:5].assign(time=START + 10.0**6))
    write_omicron(tmp_path, "H1:A-NAN", START, ROWS[:5].assign(snr=np.nan))
    cut = write_omicron(tmp_path, "H1:A-CUT", START, ROWS)
    cut.write_bytes(cut.read_bytes()[:3000])
    (tmp_path / "no-snr.csv").write_text(f"time\n{START + 5}\n")
    listing.write_text(f"{listing.read_text()}H1 OMICRON 0 0 file://{tmp_path}/H1-A_LOST_OMICRON-0-9.h5\n")
    with pytest.warns(
        fs.FastslidesWarning, match="4 of the 9 channels could not be read|1 of the 9 channels had no live"
    ):
        scan = fs.scan(PRIMARY, [listing, tmp_path / "H1-A_*", tmp_path / "no-snr.csv"], *TRIALS)
    table = pd.DataFrame(scan.to_table()).set_index("channel")
    assert table.index[:3].tolist() == NAMES
    assert table["log10_p"][:3].tolist() == fs.scan(PRIMARY, IN_MEMORY, *TRIALS).to_table()["log10_p"].tolist()
    for name, status, cause in [
        ("H1:A-EMPTY", "empty", "no triggers"),
        ("H1:A-OFF", "no livetime", "never live"),
        ("H1:A-NAN", "unreadable", "nan in row 0"),
        ("H1:A-CUT", "unreadable", cut.name),
        ("H1:A-LOST", "unreadable", "H1-A_LOST_OMICRON-0-9.h5"),
        ("no-snr", "unreadable", "no column 'snr'"),
    ]:
        assert table["status"][name] == status
        assert cause in table["note"][name]
    assert len(scan.vetoes("H1:A-EMPTY")) == 0
    with pytest.raises(fs.InputError, match="H1:A-CUT was unreadable"):
        scan.vetoes("H1:A-CUT")
    with pytest.raises(fs.InputError, match="the nearest name is H1:PEM-FAN"):
        scan.vetoes("H1:PEM-FUN")


def test_executors_give_the_same_and_report_progress(tmp_path):
    with concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        for source in (omicron(tmp_path), snax(tmp_path), IN_MEMORY):
            with observing((shares := []).append):
                scan = fs.scan(PRIMARY, source, *TRIALS, executor=pool)
            assert_as_in_memory(scan)
            assert shares == sorted(shares)
            assert shares[0] < shares[-1] == 1


class MadeWhenAsked(Mapping):
    def __init__(self, count):
        self.count = count

    def __getitem__(self, name):
        return fs.Triggers.from_ticks(START * 10**9 + np.arange(20_000) * 10**8)

    def __iter__(self):
        return map(str, range(self.count))

    def __len__(self):
        return self.count


@pytest.mark.parametrize("pool", [lambda: None, lambda: concurrent.futures.ThreadPoolExecutor(1)])
def test_only_a_few_channels_are_in_memory_at_once(pool):
    slides = fs.Slides.regular(count=4, circular=False)
    fs.scan(PRIMARY, MadeWhenAsked(1), 0.01, slides=slides)
    tracemalloc.start()
    fs.scan(PRIMARY, MadeWhenAsked(200), 0.01, slides=slides, executor=pool(), threads=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200 * 20_000 * 8 / 3


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame(PRIMARY.to_table()).to_csv("strain.csv", index=False)
    Path("science.txt").write_text("{} {}\n".format(*SEGMENTS[0]))
    omicron(tmp_path)

    def run(text, status=0):
        options = "--segments science.txt --windows 0.125,0.5 --thresholds 6,9"
        assert main(f"scan {text} {options}".split()) == status
        return capsys.readouterr()

    return run


def test_the_command_prints_and_writes_the_ranking(command):
    expected = fs.scan(PRIMARY, IN_MEMORY, *TRIALS).to_table()
    Path("broken.h5").write_text("")
    out, err = command("strain.csv *.h5 *.csv --top 2 --output all.txt --report scan.html")
    assert [name in out for name in NAMES] == [True, True, False]
    assert "2 of 3 channels with p < 0.05" in out
    assert "broken  unreadable" in out
    assert "1 of the 4 channels could not be read" in err
    with open("all.txt") as stream:
        assert [float(row["log10_p"]) for row in csv.DictReader(stream)][:3] == expected["log10_p"].tolist()
    page = Path("scan.html").read_text()
    assert page.count("<img") == 5
    assert all(name in page for name in [*NAMES, "broken"])
    facts = json.loads(command("strain.csv H1-*.h5 --json").out)
    assert [row["count"] for row in facts["channels"]] == expected["count"].tolist()
    assert (facts["trial_count"], facts["slides"]) == (12, "300 linear slides, step 2.0 s")


def test_written_vetoes_are_exact_and_remove_the_link(command):
    command("strain.csv *.h5 --write-vetoes vetoes.txt")
    assert fs.read_segments("vetoes.txt") == fs.scan(PRIMARY, IN_MEMORY, *TRIALS).vetoes(NAMES[0])
    facts = json.loads(command("strain.csv *.h5 --vetoes vetoes.txt --json").out)
    assert facts["triggers"] == 300 - fs.scan(PRIMARY, IN_MEMORY, *TRIALS).to_table()["count"][0]
    assert "chance explains it" in command("strain.csv *ASC* --delay primary=500 --write-vetoes v.txt").err


def test_the_command_shows_each_round_everywhere(command):
    echo = half(START, NAMES[0])
    pd.DataFrame({"time": echo["time"], "snr": 10}).to_csv("echo.csv", index=False)
    pd.DataFrame({"time": PRIMARY.times, "snr": 7, "frequency": 50}).to_csv("strain.csv", index=False)
    expected = fs.scan(PRIMARY, ["*.h5", "echo.csv"], *TRIALS, rounds=10)
    winners = expected.rounds()["channel"].tolist()
    files = "--output rounds.csv --output-channels all.csv --write-vetoes vetoes.txt --report scan.html"
    out = command(f"strain.csv *.h5 echo.csv --rounds 10 --span {START} {START + 2 * HALF} {files}").out
    rows = out.partition("Rounds\n")[2].splitlines()[1 : 1 + len(winners)]
    assert [row.split()[:2] for row in rows] == [[str(number), name] for number, name in enumerate(winners, 1)]
    assert "fell with round 1  echo" in out
    written = pd.read_csv("rounds.csv").drop(columns="note")
    pd.testing.assert_frame_equal(written, pd.DataFrame(expected.rounds()).drop(columns="note"))
    assert pd.read_csv("all.csv")["channel"].tolist() == expected.to_table()["channel"].tolist()
    assert fs.read_segments("vetoes.txt") == expected.vetoes()
    page = Path("scan.html").read_text()
    titles = ["as the rounds add up", "triggers, before and after", "snr, before and after", "frequency against time"]
    assert all(title in page for title in [*titles, *(f'alt="Round {n + 1}"' for n in range(len(winners)))])

    facts = json.loads(command("strain.csv *.h5 echo.csv --rounds 1 --stop-p 0.001 --json").out)
    assert [(row["round"], row["channel"], row["fell_with_it"]) for row in facts["rounds"]] == [(1, NAMES[0], ["echo"])]
    assert (facts["stop_p"], facts["still_significant"], len(facts["channels"])) == (0.001, [NAMES[1]], 4)


def test_without_a_round_no_vetoes_are_written(command):
    out = command("strain.csv *FAN* --rounds 3 --write-vetoes v.txt").out
    assert "none, as no channel wins a round at p <= 0.01" in out
    assert "nothing is vetoed" in Path("v.txt").read_text()
    assert json.loads(command("strain.csv *FAN* --vetoes v.txt --json").out)["triggers"] == 300


@pytest.mark.parametrize("side", ["primary", "main"])
def test_the_options_for_reading_may_be_for_one_side(side, command):
    expected = json.loads(command("strain.csv *.h5 --json").out)
    rows = pd.DataFrame({"time": np.append(PRIMARY.times, START + 5) * 1000, "good": [1] * 300 + [0]})
    rows.to_csv("ms.csv", index=False)
    pd.concat([ROWS, ROWS.assign(snr=99, time=ROWS["time"] + 1)]).to_csv("aux.csv", index=False)
    options = f"--time-unit {side}:ms --where {side}:good>0 --where channel:snr<99"
    assert json.loads(command(f"main=ms.csv aux.csv {options} --json").out) == expected


def test_a_short_window_needs_a_finer_tick(tmp_path, monkeypatch, capsys):
    """Rounded to nanoseconds, the 30 pairs that are 1.2 ns apart would mostly count too."""
    monkeypatch.chdir(tmp_path)
    tags = np.random.default_rng(2).integers(0, 10**10, 80)
    for name, picoseconds in (("a", tags), ("b", tags + np.repeat([900, 1200], [50, 30]))):
        Path(f"{name}.csv").write_text("time\n" + "".join(f"0.{tag:012}\n" for tag in picoseconds))
    words = ["scan", "a.csv", "b.csv", "--span", "0", "0.01", "--windows", "1e-9", "--json"]
    assert main(words) == 1
    assert "--tick 1e-12" in capsys.readouterr().err
    assert main([*words, "--tick", "1e-12"]) == 0
    assert json.loads(capsys.readouterr().out)["channels"][0]["count"] == 50

    channels = {"file": "b.csv", "array": (tags[:9] + 900) * 1e-12}
    for primary in ("a.csv", tags * 1e-12):
        scan = fs.scan(primary, channels, 1e-9, segments=[(0, 0.01)], tick=1e-12)
        assert scan.to_table()["count"].tolist() == [50, 9]
    with pytest.warns(fs.FastslidesWarning, match="could not be read: b .*rounded to ticks"):
        fs.scan(fs.Triggers.from_ticks(tags // 1000), "b.csv", 1e-9, segments=[(0, 0.01)])
    with pytest.raises(fs.InputError, match="the primary has ticks of 1e-09 s"):
        fs.scan(PRIMARY, channels, 1e-9, tick=1e-12)


def test_the_command_reads_many_files_in_processes(command, monkeypatch):
    expected = command("strain.csv *.h5 --json").out
    monkeypatch.setattr("fastslides._scan.processes._FILES_PER_PROCESS", 3)
    assert command("strain.csv *.h5 --json").out == expected


def test_the_primary_may_share_a_file_with_the_channels(command):
    pd.concat([ROWS, pd.DataFrame({"time": PRIMARY.times, "snr": 8, "channel": "H1:STRAIN"})]).to_csv("all.csv")
    facts = json.loads(command("H1:STRAIN=all.csv all.csv --ignore *FAN --delay H1:LSC-POP_A=50 --json").out)
    assert [(row["channel"], row["p_value"] < 0.05) for row in facts["channels"]] == [
        (NAMES[0], True),
        (NAMES[1], False),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("strain.csv strain.csv", "the only file"),
        ("strain.csv nothing.h5", "no channel could be scanned"),
        ("strain.csv *.h5 --veto-channel X", "belongs to --write-vetoes"),
        ("strain.csv *.h5 --write-vetoes v.txt --veto-channel X", "not in the scan"),
        ("strain.csv *.h5 --write-vetoes v.txt --veto-channel X --rounds 2", "both choose the vetoes"),
        ("strain.csv *.h5 --stop-p 0.1", "belongs to --rounds"),
        ("strain.csv *.h5 --rounds 2 --stop-p 2", "--stop-p is 2"),
        ("strain.csv *.h5 --ignore unsafe.txt", "--ignore has 'unsafe.txt', which is no file and matches no channel"),
        ("strain.csv *.h5 --step 1", "twice the window"),
        ("strain.csv *.h5 --output strain.csv", "would overwrite"),
    ],
)
def test_the_command_names_mistakes(command, text, message):
    assert message in command(text, status=1).err


@pytest.mark.parametrize(("exponent", "text"), [(0, "1"), (-1.5, "0.032"), (-5.001, "1e-5"), (-1234.5, "3e-1235")])
def test_tiny_p_values_are_printed(exponent, text):
    assert power_of_ten(exponent) == text
