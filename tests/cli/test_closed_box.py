"""With the box closed, no output shows a trigger that is in a zero-lag coincidence."""

import csv
import re
from unittest import mock

import h5py
import numpy as np
import pytest

import fastslides as fs
from fastslides._output.cells import number
from fastslides._output.closed_box import blind_contributors

START, SIGNAL, GLITCH = 1_000_000_000, 1_000_000_700.25, 1_000_000_300.5
SEARCH = "H1=H1.csv L1=L1.csv --span 1000000000 1000001000 --window 0.02 --step 0.05"
SLIDES = fs.Slides.regular(0.05)


@pytest.fixture(autouse=True)
def network(folder):
    """A loud signal with a side trigger in each detector, and a glitch in H1."""
    rng = np.random.default_rng(4)
    loud = {
        "H1": [(SIGNAL, 20), (SIGNAL - 0.2, 15), (GLITCH, 12)],
        "L1": [(SIGNAL + 0.005, 21), (SIGNAL + 0.3, 14)],
    }
    for name, extra in loud.items():
        noise = np.column_stack([START + rng.uniform(0, 1000, 300), rng.uniform(4, 6, 300)])
        np.savetxt(f"{name}.csv", [*extra, *noise], "%.4f", ",", header="time,snr", comments="")
    detectors = {name: fs.read_triggers(f"{name}.csv") for name in loud}
    return fs.Network(detectors, 0.02, rank=fs.Quadrature("snr"), span=(START, START + 1000))


def times_in(path):
    """Every number in a file that could be a time, in seconds or in ticks."""
    if not h5py.is_hdf5(path):
        return np.array(re.findall(r"\b1000000\d{3}\.\d+", path.read_text()), float)
    arrays = []
    with h5py.File(path) as file:
        file.visititems(lambda _, node: arrays.append(node[()].ravel()) if hasattr(node, "shape") else None)
    numbers = np.concatenate([array for array in arrays if array.dtype.kind in "fi"], dtype=float)
    return np.concatenate([numbers, numbers / 1e9])


@pytest.mark.parametrize(
    "command",
    [
        "background --threshold 12 --coincidences events.csv --per-slide each.h5 --output out.h5",
        "background --threshold 12 --coincidences events.h5 --json",
        "significance --output out.h5",
        "significance --cluster 1 --exclusive --output out.csv --json",
        "significance --cluster 1 --precision 0.1 --keep 100 --in-pieces --output out.h5",
    ],
)
def test_no_output_holds_a_time_of_zero_lag(run, folder, drawn, network, command):
    secret = np.concatenate([network.zero_lag()[name]["time"] for name in ("H1", "L1")])
    assert len(secret) > 4
    inputs = set(folder.iterdir())
    for flag in ("", "--open-box"):
        run(f"{command} {SEARCH} --report page.html {flag}")
        (folder / "terminal.txt").write_text(run.out + run.err)
        shown = np.concatenate([times_in(path) for path in set(folder.iterdir()) - inputs])
        assert (np.abs(shown[:, None] - secret) < 2e-4).any() == bool(flag)
        if not flag:
            assert not re.search(r"\d candidates|coincidences, against|zero lag +\d", run.out + run.err)
            assert not [title for title in drawn.titles if title.startswith(("Candidates", "Delays"))]


def test_a_closed_report_plots_no_candidate_and_lists_the_glitch(folder, drawn, network):
    significance = network.significance(SLIDES)
    for open_box in (False, True):
        fs.write_report("page.html", significance, network, SLIDES, open_box=open_box)
        assert [line.get_label() for line in drawn("False-alarm rate against rank").lines] == ["background"]
        assert ("Candidates on the background" in drawn.titles) == open_box
        near_signal = np.abs(times_in(folder / "page.html") - SIGNAL) < 1
        assert near_signal.any() == open_box
        assert open_box or GLITCH in times_in(folder / "page.html")
    fs.write_report("page.html", significance)
    assert not len(times_in(folder / "page.html"))


def test_blind_contributors_leave_out_all_that_could_coincide(network):
    every = network.contributors(SLIDES, 7, top=200)
    shown = blind_contributors(network, SLIDES, 7, top=200)
    expected = []
    for name, time in zip(every["detector"], every["time"], strict=True):
        other = "L1" if name == "H1" else "H1"
        partners = np.abs(network.detectors[other].times - time) <= 0.02
        leaders = np.abs(every["time"][every["detector"] == other] - time) <= 1
        expected += [] if partners.any() or leaders.any() else [time]
    assert shown["time"].tolist() == expected
    assert 100 < len(expected) < 196


def test_hidden_rows_keep_their_slide_and_rank(run, network):
    run(f"background {SEARCH} --threshold 12 --coincidences events.csv")
    assert "blanks" in run.err
    with open("events.csv") as stream:
        rows = list(csv.DictReader(stream))
    events, zero_lag = network.coincidences(SLIDES, 12), network.zero_lag()
    hidden = np.isin(events.index["H1"], zero_lag.index["H1"]) | np.isin(events.index["L1"], zero_lag.index["L1"])
    assert [float(row["rank"]) for row in rows] == events.rank.tolist()
    assert [row["hidden"] == "True" for row in rows] == hidden.tolist()
    assert [int(row["index_L1"]) for row in rows] == np.where(hidden, -1, events.index["L1"]).tolist()


def test_a_refusal_does_not_give_the_size_of_zero_lag(run):
    with mock.patch.object(fs.Network, "zero_lag", side_effect=fs.TooLargeError("a list of 4242 coincidences")):
        assert "4242" not in run(f"background {SEARCH} --threshold 12 --coincidences events.csv", status=1)


def test_a_closed_run_asks_for_no_candidates(run, drawn):
    with (
        mock.patch.object(fs.Network, "zero_lag", side_effect=AssertionError),
        mock.patch.object(fs.Network, "significance", autospec=True, side_effect=fs.Network.significance) as measure,
    ):
        run(f"significance {SEARCH} --output closed.h5 --report page.html")
    assert measure.call_args.kwargs["candidates"] is False
    assert "box closed" in run("merge closed.h5 --open-box", status=1)


def test_merge_closes_a_box_that_was_open(run, folder, drawn, network):
    network.significance(SLIDES).save("open.h5")
    run("merge open.h5 --output closed.h5 --report page.html")
    for name, shown in (("open.h5", True), ("closed.h5", False), ("page.html", False)):
        assert (np.abs(times_in(folder / name) - SIGNAL) < 1).any() == shown


def test_a_shard_that_is_not_blind_says_so_and_its_merge_is(run, folder):
    flags = "--cluster 1 --precision 0.1 --keep 100 --linear --equal group --columns group=snr"
    for part in (1, 2):
        assert "not blind" in run(f"significance {SEARCH} {flags} --shard {part}/2 --output part{part}.h5")
    run("merge part1.h5 part2.h5 --output all.h5")
    assert not ((times_in(folder / "all.h5") > START + 1) & (times_in(folder / "all.h5") < START + 999)).any()


def test_both_backgrounds_from_one_command(run, folder, drawn, network):
    exclusive, inclusive = (network.significance(SLIDES, 1, exclude=events) for events in (network.zero_lag(), None))
    closed = run(f"significance {SEARCH} --cluster 1 --exclusive --json")
    assert closed["curve"]["far"] == exclusive.curve()["far"].tolist()
    assert max(closed["curve"]["rank"]) < inclusive.curve()["rank"].max()
    flags = "--cluster 1 --exclusive --open-box --report page.html"
    candidates = run(f"significance {SEARCH} {flags} --json")["candidates"]
    assert candidates["far"] == exclusive.candidates()["far"].tolist()
    assert candidates["far_inclusive"] == inclusive.candidates()["far"].tolist() != candidates["far"]
    assert "far_inclusive" in run(f"significance {SEARCH} {flags}")
    assert "far_inclusive" in (folder / "page.html").read_text()


def test_hierarchical_removal_gives_the_same_candidates_everywhere(run, folder, drawn, network):
    expected = network.hierarchical_removal(SLIDES, 1).candidates()
    assert expected["far"][1] < network.significance(SLIDES, 1).candidates()["far"][1]
    command = f"significance {SEARCH} --cluster 1 --hierarchical 5 --open-box"
    text = run(f"{command} --output out.h5 --report page.html")
    assert run(f"{command} --output out.csv --json")["candidates"]["far"] == expected["far"].tolist()
    assert fs.load("out.h5").candidates()["far"].tolist() == expected["far"].tolist()
    with open("out.csv") as stream:
        assert [float(row["far"]) for row in csv.DictReader(stream)] == expected["far"].tolist()
    per_year = number(expected["far"][1] * 31_557_600)
    assert f" {per_year} " in text
    assert f">{per_year}<" in (folder / "page.html").read_text()
    plotted = drawn("Candidates on the background").lines[-1].get_ydata()
    assert plotted == pytest.approx(expected["far"] * 31_557_600)
