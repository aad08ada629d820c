import csv
import html.parser
import os
import pty
import re
import select
import signal
import subprocess
import sys
from pathlib import Path
from unittest import mock

import h5py
import numpy as np
import pytest
from samples import SEGMENTS, assert_same, bank

import fastslides as fs
from fastslides._theory import paper_checks

FILES = "H1=H1-MERGE.hdf L1=L1-MERGE.hdf"
BANK = f"{FILES} --window 0.05 --equal template_id"
ALL = fs.Slides.regular(1)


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
        ("--window 0.05 --bunch 2", {"bunch": 2}, ALL, None),
        (
            "--window 0.05 --vetoes H1=veto.txt --linear --slides 200 --coincident-time",
            {"vetoes": [(100, 150)]},
            fs.Slides.regular(1, 200, circular=False),
            None,
        ),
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
    detectors = {name: read.select(read["snr"] >= 4.1).clustered(0.5) for name, read in from_files().detectors.items()}
    assert printed["count"] == fs.Network(detectors, 0.05).background(ALL).count


def test_triggers_are_clustered_within_groups(run):
    flags = "--cluster-triggers 2 --cluster-triggers-by template_id"
    detectors = {name: read.clustered(2, group="template_id") for name, read in from_files().detectors.items()}
    assert (
        run(f"background {FILES} --window 0.05 {flags} --json")["count"]
        == fs.Network(detectors, 0.05).background(ALL).count
    )


@pytest.mark.parametrize("flag", ["", "--in-pieces"])
def test_a_delay_is_taken_out(run, flag):
    np.save("early.npy", [10.0, 20.0, 30.0])
    np.save("late.npy", [12.5, 22.5, 40.0])
    command = f"background A=early.npy B=late.npy --segments science.txt --window 0.1 --open-box --json {flag}"
    np.savetxt("science.txt", [(0, 100)])
    printed = run(f"{command} --delay B=2.5")
    assert (printed["zero_lag"], printed["zero_lag_livetime"], run(command)["zero_lag"]) == (2, 97.5, 0)


@pytest.mark.parametrize("weighting", ["pooled", "zero_lag"])
def test_weighting(run, weighting):
    printed = run(f"significance {BANK} --weighting {weighting} --json")
    assert printed["weighting"] == weighting
    assert printed["curve"]["far"] == bank().significance(ALL, weighting=weighting).curve()["far"].tolist()


def test_a_clustered_search_is_thinned_split_and_flagged(run, folder, drawn):
    command = f"significance {BANK} --linear --step 0.2 --cluster 1 --precision 0.1 --keep 20 --exclusive --open-box"
    whole = run(f"{command} --json")
    for number in (1, 2):
        assert "merge will cluster" in run(f"{command} --shard {number}/2 --output part{number}.h5")
    for parts in (run("merge part1.h5 part2.h5 --open-box --json"), run(f"{command} --in-pieces --json")):
        assert parts["candidates"]["row_H1"] == whole["candidates"]["row_H1"]
        loud = max(parts["exact_from"], whole["exact_from"])
        one, other = (
            {x: far for x, far in zip(result["curve"]["rank"], result["curve"]["far"], strict=True) if x >= loud}
            for result in (parts, whole)
        )
        assert len(shared := one.keys() & other.keys()) > 5
        assert [one[x] for x in shared] == [other[x] for x in shared]
    assert whole["thinned"]
    assert {True, False} == set(whole["curve"]["thinned"])
    text = run(f"{command} --report page.html --output out.csv")
    assert "True" in {row["thinned"] for row in rows_of("out.csv")}
    assert "thinned" in [line.get_label() for line in drawn("False-alarm rate against rank").lines]
    for shown in (text, (folder / "page.html").read_text()):
        assert shown.count("thinned") > 3
        assert "template_id" in shown.partition("candidates")[2]


def test_few_events_give_an_upper_limit(run):
    background = bank().background(ALL, threshold := bank().significance(ALL).curve()["rank"][-2])
    text = run(f"background {BANK} --threshold {threshold} --level 0.95")
    assert re.search(f"95% limit +{background.upper_limit(0.95):.4g} Hz", text)
    assert "% interval" not in text
    assert run(f"background {BANK} --threshold {threshold} --json")["upper_limit"] == background.upper_limit(0.9)
    curve, _, candidates = run(f"significance {BANK} --open-box").partition("Candidates")
    assert f"below {bank().significance(ALL).curve()['far_limit'][-1] * 31_557_600:.0f}" in curve
    assert "candidates" in candidates
    assert "below" not in candidates


def test_the_terminal_and_the_report_have_the_same_tables(run, folder, drawn):
    text = run(f"significance {BANK} --open-box --report page.html")
    page = " ".join(re.sub(r"<[^>]*>", " ", (folder / "page.html").read_text()).split())
    rows = [" ".join(line.split()) for line in text.splitlines() if re.match(r" *\d[\d.]* +\d", line)]
    assert len(rows) > 12
    assert [row for row in rows if row not in page] == []


def test_a_pooled_rate_beside_weighted_ones_is_labelled(run):
    """The long ring is quiet and the short one is busy, so the two rates are far apart."""
    rng = np.random.default_rng(0)
    for name in "AB":
        np.savez(name, time=np.r_[rng.uniform(0, 900, 300), rng.uniform(1000, 1100, 300)], snr=rng.uniform(4, 9, 600))
    np.savetxt("science.txt", [(0, 900), (1000, 1100)])
    inputs = "A=A.npz B=B.npz --segments science.txt --window 0.05"
    printed = run(f"significance {inputs} --json")
    assert printed["weighted_rate"] > 3 * printed["rate"]
    text = run(f"significance {inputs}")
    assert re.search(f"^rate +{printed['weighted_rate']:.5g} .*weighted", text, re.M)
    assert re.search(f"^pooled rate +{printed['rate']:.5g} ", text, re.M)
    assert re.search(f"^rate +{printed['rate']:.5g} .*pooled over 2 rings", run(f"background {inputs}"), re.M)
    assert "weighted_rate" not in run(f"significance {inputs} --weighting pooled --json")


def test_a_zero_lag_too_large_to_list_leaves_the_summary(run):
    with mock.patch.object(fs.Network, "zero_lag", side_effect=fs.TooLargeError("too many to list")):
        assert "too many to list" in run(f"background {BANK} --open-box", status=1)
    assert f" {bank().background(ALL).count} (worth" in run.out


def test_bunches_are_reported_and_explain_the_error(run, folder, drawn):
    for seed, name in enumerate("AB"):
        rng = np.random.default_rng(seed)
        np.save(name, np.repeat(rng.uniform(1, 4999, 300), 6) + rng.uniform(0, 0.3, 1800))
    command = "background A=A.npy B=B.npy --span 0 5000 --window 0.05"
    printed = run(f"{command} --json")
    assert printed["bunch"] > 0.1
    for shown in (run(f"{command} --report page.html"), (folder / "page.html").read_text()):
        assert printed["findings"][0][:25] in shown
        assert "these come in bunches" in shown
    assert "why they differ" not in run(f"background {BANK}")


@pytest.mark.parametrize("command", ["background", "significance --keep 10", "plan", "merge"])
def test_rates_that_rise_and_fall_together_show_in_every_command(run, command):
    rng = np.random.default_rng(3)
    expected = np.where(rng.random(200) < 0.1, 50, 10)  # triggers in each stretch of 100 s
    for name in "AB":
        stretches = np.repeat(np.arange(200), rng.poisson(expected))
        np.savez(name, time=100 * (stretches + rng.random(len(stretches))), snr=rng.uniform(5, 9, len(stretches)))
    inputs = "A=A.npz B=B.npz --span 0 20000 --window 0.002"
    if command == "merge":
        run(f"background {inputs} --output saved.h5")
        inputs = "saved.h5"
    assert re.search("^noise +the rates of A and B rise and fall together", run(f"{command} {inputs}"), re.M)


def test_the_report_says_what_went_in(run, folder, drawn):
    run(f"background {BANK} --vetoes H1=veto.txt --span 50 900 --where snr>4.1 --report page.html")
    cells = re.sub(r"(<[^>]*>)+", "|", (folder / "page.html").read_text())
    triggers = bank().detectors["H1"]
    times = triggers.times[triggers["snr"] > 4.1]
    live = np.count_nonzero((times >= 50) & (times < 900) & ((times < 100) | (times >= 150)))
    for part in (
        "|Rate of accidental coincidences|",
        "|H1|H1-MERGE.hdf|",
        "|span|50 to 900 s|",
        "|vetoes|H1=veto.txt|",
        "|filter|snr &gt; 4.1|",
        f"|H1|{len(times)}|{live}|650|4|50|1|",
        "no sign of drift",
        "arXiv:0906.2120",
    ):
        assert part in cells


@pytest.mark.parametrize(
    "wrong",
    [{"path": 3}, {"result": "out.h5"}, {"network": {}}, {"slides": 100}, {"warnings": None}, {"level": "high"}],
    ids=lambda wrong: next(iter(wrong)),
)
def test_the_report_refuses_wrong_types(wrong):
    with pytest.raises(fs.InputError, match=f"{next(iter(wrong))} is"):
        fs.write_report(**({"path": "page.html", "result": bank().background(ALL)} | wrong))


def test_units_and_a_file_of_offsets(run, folder):
    files = {"a.txt": "1000\n5000\n", "b.txt": "3000\n", "on.txt": "0 1\n", "slides.csv": "A,B\n0,2\n0,-2\n0,7\n"}
    for name, text in files.items():
        (folder / name).write_text(text)
    flags = "--time-unit ms --segments on.txt --segment-unit min --offsets-file slides.csv"
    printed = run(f"background A=a.txt B=b.txt --window 0.1 {flags} --json")
    assert (printed["count"], printed["livetime"]) == (2, 58 + 58 + 53)


@pytest.mark.parametrize("name", ["background-1", "significance"])
def test_results_of_format_1_are_still_shown(run, folder, drawn, name):
    path = Path(__file__).parents[1] / "saved" / f"version-1-{name}.h5"
    box = ["--open-box"] if name == "significance" else []
    text = run(["merge", str(path), "--partial", "--report", "page.html", *box])
    for shown in (text, (folder / "page.html").read_text()):
        assert "format 1" in shown
        assert f"{round(fs.load(path).livetime, 3):.15g} s" in shown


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
def test_an_open_box_shows_zero_lag(run, folder, drawn, command):
    loudest = bank().significance(ALL).candidates()["time"][0]
    assert re.search(
        f"zero lag +{len(bank().zero_lag())} ", run(f"{command} {BANK} --rank snr --report page.html --open-box")
    )
    assert f"{loudest:.4f}" in (folder / "page.html").read_text()
    assert drawn("Delays between H1 and L1").get_xlabel() == "time in L1 less time in H1 (ms)"
    for flag in ("", "--open-box"):
        assert bool({"zero_lag", "candidates"} & set(run(f"{command} {BANK} --json {flag}"))) == bool(flag)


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
def test_shards_and_merge(run, drawn, command):
    for number in (1, 2, 3):
        run(f"{command} {BANK} --shard {number}/3 --output part{number}.h5")
    assert "missing, 2/3" in run("merge part1.h5 part3.h5", status=1)
    box = "--open-box" if "--open-box" in command else ""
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
    assert [attributes["src"][:10] for tag, attributes in tags if tag == "img"] == ["data:image"] * 7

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
    with mock.patch.object(paper_checks, "CHECKS", [check for check in paper_checks.CHECKS if check.name == "figure2"]):
        assert "22361" in run("paper --out figures --trials 60")
        assert (folder / "figures" / "figure2.png").read_bytes().startswith(b"\x89PNG")
        moments = paper_checks.Check.moments
        with mock.patch.object(paper_checks.Check, "moments", lambda check: moments(check)._replace(reuse=0)):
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
