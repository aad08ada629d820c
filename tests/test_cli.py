import csv
import html.parser
import json
import os
import pty
import select
import signal
import subprocess
import sys
from unittest import mock

import h5py
import numpy as np
import pytest
from samples import SEGMENTS, assert_same, bank, write_bank

import fastslides as fs
from fastslides.cli import main, paper_checks

FILES = "H1=H1-MERGE.hdf L1=L1-MERGE.hdf"
BANK = f"{FILES} --window 0.05 --equal template_id"
ALL = fs.Slides.regular(1)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_bank(tmp_path)
    (tmp_path / "veto.txt").write_text("100 150\n")
    return tmp_path


@pytest.fixture
def run(capsys):
    def call(command, status=0):
        try:
            code = main(command.split() if isinstance(command, str) else command)
        except SystemExit as stop:
            code = stop.code
        out, err = capsys.readouterr()
        assert bool(code) == bool(status), err
        return err if status else json.loads(out) if "--json" in command else out

    return call


def from_files(vetoes=None, **options):
    detectors = {name: fs.read_triggers(f"{name}-MERGE.hdf", vetoes=vetoes) for name in ("H1", "L1")}
    return fs.Network(detectors, **({"window": 0.05, "rank": fs.Quadrature("snr")} | options))


@pytest.mark.parametrize(
    ("flags", "network", "slides", "threshold"),
    [
        ("--window 0.05 --slides all --min-detectors all --threads 1", {}, ALL, None),
        (
            "--window L1,H1=0.02 --window 0.3 --step 0.5 --slides 40",
            {"window": 0.02},
            fs.Slides.regular(0.5, 40),
            None,
        ),
        (
            "--light-travel 0.002 --linear --slides 9",
            {"window": fs.LightTravel(0.002)},
            fs.Slides.regular(1, 9, None, False),
            None,
        ),
        (
            "--window 0.05 --block 100 --multipliers 2,0",
            {},
            fs.Slides.regular(1, None, (2, 0), block=100),
            None,
        ),
        (
            "--window 0.05 --offsets L1=5 --offsets H1=7.5",
            {},
            fs.Slides.from_offsets([{"L1": 5}, {"H1": 7.5}]),
            None,
        ),
        ("--window 0.05 --offsets L1=5 --circular", {}, fs.Slides.from_offsets([{"L1": 5}], True), None),
        (
            "--window 0.05 --vetoes veto.txt --span 50 900",
            {"vetoes": [(100, 150)], "span": (50, 900)},
            ALL,
            None,
        ),
        (
            "--window 0.05 --within snr=0.1 --ratio snr=1.02",
            {"cuts": [fs.Within("snr", 0.1), fs.Ratio("snr", 1.02)]},
            ALL,
            None,
        ),
        ("--window 0.05 --overlap template_id,template_id", {"cuts": [fs.Equal("template_id")]}, ALL, None),
        ("--window 0.05 --threshold 6.2 --in-pieces", {}, ALL, 6.2),
        ("--window 0.05 --threshold 9 --rank sum:x --columns x=snr", {"rank": fs.Sum("snr")}, ALL, 9),
    ],
)
def test_options_reach_the_library(run, flags, network, slides, threshold):
    printed = run(f"background {FILES} {flags} --json")
    background = from_files(**network).background(slides, threshold)
    assert background.count > 0
    assert printed.pop("interval") == list(background.interval())
    assert printed == {name: getattr(background, name) for name in printed}


def test_detectors_are_found_in_the_files(run):
    assert run("background H1-MERGE.hdf L1-MERGE.hdf --window 0.05 --json") == run(
        f"background {FILES} --window 0.05 --json"
    )


def test_filters_and_trigger_clustering(run):
    printed = run(
        [
            "background",
            *FILES.split(),
            "--window",
            "0.05",
            "--where",
            "snr>=4.1",
            "--cluster-triggers",
            "0.5",
            "--json",
        ]
    )
    detectors = {name: own.select(own["snr"] >= 4.1).clustered(0.5) for name, own in from_files().detectors.items()}
    assert printed["count"] == fs.Network(detectors, 0.05).background(ALL).count


def test_the_summary(run):
    text, background = run(f"background {BANK} --drift"), bank().background(ALL)
    for part in (
        str(background.count),
        f"{background.livetime:.0f} s",
        f"{background.rate:.5g} +/-",
        "paper's formula",
        "no sign of drift",
    ):
        assert part in text


@pytest.mark.parametrize("command", ["background", "significance"])
def test_zero_lag_needs_an_open_box(run, folder, command):
    loudest = bank().significance(ALL).candidates()["time"][0]
    count = len(bank().zero_lag())
    for flag in ("", "--open-box"):
        text = run(f"{command} {BANK} --rank snr --report page.html --output out.h5 {flag}")
        assert (f"zero lag        {count}" in text) == bool(flag)
        assert (f"{loudest:.4f}" in (folder / "page.html").read_text()) == bool(flag)
        assert bool({"zero_lag", "candidates"} & set(run(f"{command} {BANK} --json {flag}"))) == bool(flag)
        with h5py.File("out.h5") as file:
            assert ("data/zero_lag/table" in file) == (bool(flag) and command == "significance")


def rows_of(path):
    with open(path, encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def test_tables(run):
    expected = from_files(cuts=[fs.Equal("template_id")])
    run(f"background {BANK} --slides 5 --per-slide each.csv --coincidences events.h5 --output total.csv")
    counts = expected.per_slide(fs.Slides.regular(1, 5)).counts
    assert [int(row["count"]) for row in rows_of("each.csv")] == counts.tolist()
    assert int(rows_of("total.csv")[0]["count"]) == counts.sum()
    with h5py.File("events.h5") as file:
        assert np.bincount(file["slide"])[1:].tolist() == counts.tolist()
    significance = expected.significance(ALL, 1, exclude=[20], padding=2)
    for flag, table in (("", significance.curve()), ("--open-box", significance.candidates())):
        run(f"significance {BANK} --cluster 1 --exclude 20 --padding 2 --output out.csv {flag}")
        assert [float(row["far"]) for row in rows_of("out.csv")] == table["far"].tolist()


def test_hierarchical_removal(run):
    printed = run(f"significance {BANK} --hierarchical 2 --removal-far 1 --open-box --json")
    assert printed["removed"] == pytest.approx(bank().significance(ALL).candidates()["time"][:2])
    assert printed["candidates"]["removals"][:3] == [0, 1, 2]


@pytest.mark.parametrize("command", ["background", "significance --keep 100 --open-box"])
def test_shards_and_merge(run, command):
    for number in (1, 2, 3):
        run(f"{command} {BANK} --shard {number}/3 --output part{number}.h5")
    assert "missing, 2/3" in run("merge part1.h5 part3.h5", status=1)
    box = "--open-box" * ("--open-box" in command)
    run(f"merge part3.h5 part1.h5 part2.h5 --output merged.h5 --report page.html {box}")
    run(f"{command} {BANK} --output whole.h5")
    assert_same(fs.load("merged.h5"), fs.load("whole.h5"))


def test_names_from_files_stay_text(run, folder):
    names = ["<script>alert(1)</script>", "=HYPERLINK(1)"]
    network = fs.Network(dict(zip(names, bank().detectors.values(), strict=True)), 0.05, rank=fs.Sum("snr"))
    fs.write_report("page.html", network.significance(ALL), network, ALL, open_box=True, warnings=["<b>"])
    tags, words = [], []
    parser = html.parser.HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.handle_data = words.append
    parser.feed((folder / "page.html").read_text())
    assert {"<b>", *names} <= set(words)
    assert not {"script", "b", "link"} & {tag for tag, _ in tags}
    assert [own["src"][:10] for tag, own in tags if tag == "img"] == ["data:image"] * 4

    from fastslides._output.tables import write_table

    write_table(network.contributors(ALL, top=None), "out.csv")
    assert {row["detector"] for row in rows_of("out.csv")} == {names[0], "'" + names[1]}


def test_plan(run):
    worked = "plan --rates 4.472e-4,4.472e-4 --duration 1e7 --window 0.025"
    text = run(f"{worked} --slides 100")
    for part in ("1000000000 s", "1e-09 Hz", "0.317", "0.0211", "2236"):
        assert part in text
    assert run(f"{worked} --target-error 0.1 --target-livetime 5e8 --json")["slide_count"] == 1047
    assert "unreachable: the floor is 0.0211" in run(f"{worked} --target-error 0.01", status=1)
    assert run(f"plan {BANK} --json")["rate"] == pytest.approx(bank().background(ALL).rate, rel=0.05)


def test_paper_fails_when_the_formula_is_wrong(run, folder):
    with mock.patch.object(paper_checks, "CHECKS", paper_checks.CHECKS[1:2]):
        assert "22361" in run("paper --out figures --trials 60")
        assert (folder / "figures" / "figure2.png").read_bytes().startswith(b"\x89PNG")
        terms = paper_checks.Check.terms
        with mock.patch.object(paper_checks.Check, "terms", lambda *given: (terms(*given).poisson, 0)):
            run("paper --out figures --trials 60", status=1)


def test_demo(run):
    printed = run("demo --json")
    assert printed["rate"] == pytest.approx(0.3 * 0.25 * 0.024, abs=3 * printed["rate_error"])


def test_inspect(run):
    text = run("inspect H1-MERGE.hdf veto.txt")
    for part in (
        "PyCBC",
        "template_id",
        str(len(bank().detectors["H1"])),
        str(sum(end - start for start, end in SEGMENTS)),
    ):
        assert part in text


@pytest.mark.parametrize("command", ["background", "significance", "plan", "inspect", "merge", "paper", "demo"])
def test_help_has_examples(run, command):
    assert f"\n  fastslides {command}" in run(f"{command} --help")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("", "COMMAND"),
        (f"background {FILES}", "--window"),
        (f"background {FILES} --window wide", "'wide' is not a finite number"),
        (f"background {FILES} --window nan", "not a finite number"),
        (f"background {FILES} --window 0.75", "twice the window"),
        (f"background {FILES} --window 1 --window 2", "given twice"),
        (f"background {BANK} --slides 0", "at least 1"),
        (f"background {BANK} --step 400", "no livetime"),
        (f"background {BANK} --span 9 1", "before its start"),
        (f"background {BANK} --segments V1=veto.txt", "names V1"),
        (f"background {BANK} --vetoes nowhere.txt", "nowhere.txt"),
        (f"background {BANK} --within mass=1", "mass"),
        (f"background {BANK} --offsets L1=5 --step 2", "leave out"),
        (f"background {BANK} --shard 1/2", "--output"),
        (f"background {BANK} --shard 3/2", "I from 1 to N"),
        (f"background {BANK} --output nowhere/out.h5", "folder that exists"),
        (f"background {BANK} --linear --slides 1e13 --per-slide out.csv", "would take"),
        (f"significance {BANK} --hierarchical 3", "--open-box"),
        ("background H1=H1-MERGE.hdf --window 0.1", "two detectors"),
        ("background H1=gone.txt L1=L1-MERGE.hdf --window 0.1", "gone.txt"),
        ("plan --rates 1,1 --window 0.1", "--duration"),
        ("merge veto.txt", "veto.txt"),
    ],
)
def test_bad_input_gets_one_line(run, command, message):
    (line,) = [own for own in run(command, status=1).splitlines() if "fastslides: warning: " not in own]
    assert line.startswith("fastslides: error: ")
    assert message in line


def test_a_terminal_shows_progress_and_ctrl_c_stops_the_run(folder):
    """Left alone, this run would take many minutes."""
    for seed, name in enumerate("AB"):
        np.save(f"{name}.npy", np.random.default_rng(seed).uniform(0, 1e6, 3_000_000))
    terminal, child_end = pty.openpty()
    command = "background A=A.npy B=B.npy --span 0 1e6 --window 0.2 --per-slide out.csv"
    child = subprocess.Popen(
        [sys.executable, "-m", "fastslides", *command.split()],
        stderr=child_end,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a job in the background ignores it
    )
    os.close(child_end)

    def read_until(mark):
        text = b""
        while mark not in text:
            assert select.select([terminal], [], [], 120)[0], text
            text += os.read(terminal, 1024)
        return text

    try:
        shown = read_until(b"% |")
        child.send_signal(signal.SIGINT)
        shown += read_until(b"interrupted")
        assert child.wait(60) == 130
    finally:
        child.kill()
        os.close(terminal)
    assert b"Traceback" not in shown
    assert not (folder / "out.csv").exists()
