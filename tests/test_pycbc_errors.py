"""`fastslides pycbc-errors` against sums over all pairs of events, and against `fastslides pycbc`."""

import csv
import json
import shutil

import h5py
import numpy as np
import pytest
import toy_statmap as toy
from matplotlib.figure import Figure
from scipy.stats import gamma
from simulated_search import make_search

from fastslides._bunches.variance import BunchCounter
from fastslides._output import page
from fastslides._statistics.sharing import running_variance
from fastslides.cli import coinc_findtrigs, main
from fastslides.cli import coinc_statmap as statmap_program
from fastslides.compat.pycbc import coinc_statmap
from fastslides.compat.pycbc._errors import noise, sample, statmap_file

YEAR = 31_557_600
COLUMNS = ["time", "stat", "ifar", "ifar_low", "ifar_high", "effective_count"]
COLUMNS += ["ifar_exc", "ifar_exc_low", "ifar_exc_high", "effective_count_exc"]
PAIR, TRIPLE = ("L1", "H1"), ("H1", "L1", "V1")
DECIMATION = {6: 3, 4: 4}


@pytest.fixture
def run(capsys):
    """Gives what the command prints; its warnings and errors stay in `err`."""

    def call(*words, status=0):
        code = main(["pycbc-errors", *map(str, words)])
        out, call.err = capsys.readouterr()
        assert code == status, call.err
        return json.loads(out) if "--json" in words else out

    return call


@pytest.fixture(autouse=True)
def plots_as_numbers(monkeypatch):
    """A report holds the points of each plot, as its picture would take long to make."""

    def points(title, draw):
        draw(ax := Figure().subplots())
        return f"<pre>{title}: {[line.get_xydata().tolist() for line in ax.lines]}</pre>"

    monkeypatch.setattr(page, "_picture", points)


def arrays(table):
    """JSON has null for an infinite IFAR."""
    return {name: np.array([np.inf if value is None else value for value in column]) for name, column in table.items()}


def toy_detectors(names=PAIR, count=150, templates=3, glitches=10, seed=1):
    rng = np.random.default_rng(seed)
    return {name: toy.make_triggers(rng, count, templates, glitches) for name in names}


def write(path, detectors, decimation=DECIMATION):
    toy.write_statmap(path, list(detectors), toy.decimated(toy.coincidences(detectors), decimation))
    return path


def with_triggers(triggers, times, templates, loudness):
    more = np.broadcast_arrays(times, templates, loudness)
    return {name: np.append(triggers[name], values) for name, values in zip(triggers, more, strict=True)}


@pytest.fixture
def statmap(tmp_path):
    return write(tmp_path / "statmap.hdf", toy_detectors())


def slow_reading(file, group, stat, labels):
    """The count, its variance and its heaviest label. `labels` gives each event's trigger, or bunch, in a detector."""
    events = file[group]
    loud = events["stat"][()] >= stat
    weights = events["decimation_factor"][()][loud]
    same = [np.equal.outer(*[labels(events, name)[loud]] * 2) for name in file.attrs["ifos"].split()]
    return weights.sum(), weights @ np.any(same, axis=0) @ weights, max((s @ weights).max(initial=0) for s in same)


def by_trigger(events, detector):
    return events[f"{detector}/trigger_id"][()]


def slide_livetime(every):
    shifts = toy.STEP * every * np.arange(1, 3000)[:, None, None]
    starts, ends = toy.SEGMENTS.T
    return 2 * (np.minimum(ends[:, None] + shifts, ends) - np.maximum(starts[:, None] + shifts, starts)).clip(0).sum()


@pytest.mark.parametrize(("names", "count"), [(PAIR, 150), (TRIPLE, 250)])
@pytest.mark.parametrize("decimation", [{}, DECIMATION], ids=["all slides", "decimated"])
def test_candidates_against_all_pairs_of_events(run, tmp_path, monkeypatch, names, count, decimation):
    monkeypatch.setattr(statmap_file, "_ROWS_AT_ONCE", 200)
    path = write(tmp_path / "statmap.hdf", toy_detectors(names, count, templates=4, glitches=4), decimation)
    with h5py.File(path, "r+") as file:  # candidates at every loudness, one of them tied with a background event
        stats = np.append(file["background/stat"][0], [1.0, 3, 4.01, 5, 5.99, 7, 9, 99])
        del file["foreground"]
        for name in ("stat", "ifar", "ifar_exc", *(f"{d}/{key}" for d in names for key in ("time", "trigger_id"))):
            file[f"foreground/{name}"] = stats
    found = arrays(run(path, "--open-box", "--json", "--bunch", 0, "--level", 0.8)["candidates"])
    assert found["stat"].tolist() == sorted(stats, reverse=True)
    with h5py.File(path) as file:
        for suffix in ("", "_exc"):
            group, years = f"background{suffix}", file.attrs[f"background_time{suffix}"] / YEAR
            ranks, weights = file[group]["stat"][()], file[group]["decimation_factor"][()]
            right = np.array([slide_livetime(1) / slide_livetime(every) for every in range(1, 13)])
            for row, stat in enumerate(found["stat"]):
                total, variance, largest = slow_reading(file, group, stat, by_trigger)
                largest = max(largest, weights[np.where(ranks < stat, ranks, -1).argmax()])
                corrected = right[weights[ranks >= stat].astype(int) - 1].sum() / total if total else 1
                mean, spread = total + largest, variance + largest**2
                high = gamma.ppf(0.9, mean**2 / spread, scale=spread / mean) * max(corrected, 1)
                low = gamma.ppf(0.1, total**2 / variance, scale=variance / total) * min(corrected, 1) if total else 0
                assert found[f"ifar{suffix}_counted"][row] == pytest.approx(years / (total + 1))
                assert found[f"effective_count{suffix}"][row] == pytest.approx(total**2 / (variance or 1))
                assert years / found[f"ifar{suffix}_low"][row] == pytest.approx(high)
                assert years / found[f"ifar{suffix}_high"][row] == pytest.approx(low)


def test_a_weight_is_so_many_copies_of_an_event():
    rng = np.random.default_rng(0)
    copies = rng.integers(1, 5, 300)
    events = {"rank": -np.arange(300.0), "slide": rng.integers(-40, 40, 300)}
    events |= {f"trigger_{d}": rng.integers(-1, 12, 300).astype(np.int32) for d in range(3)}
    repeated = {name: column.repeat(copies) for name, column in events.items()}
    counter = BunchCounter(20, np.array([0]), np.array([500]), [np.array([[0, 500]])] * 3, 2, [0, 5, 10])
    bins = [counter.bins(d, rng.integers(0, 500, 12)) for d in range(3)]

    def by_triggers(table, weights=None):
        return running_variance([table[f"trigger_{d}"] for d in range(3)], weights=weights)

    for weighted, plain in [
        (by_triggers(events, copies * 1.0), by_triggers(repeated)),
        (counter.running(events | {"weight": copies * 1.0}, bins), counter.running(repeated, bins)),
    ]:
        last_copies = copies.cumsum() - 1
        assert weighted[0].cumsum() == pytest.approx(plain[0].cumsum()[last_copies])
        assert weighted[1] == pytest.approx(plain[1][last_copies])


@pytest.mark.parametrize(("length", "found_in"), [(0.2, ""), (3, "found in L1, H1")], ids=["short", "long"])
def test_glitches_that_are_far_apart_count_as_one_trigger_each(run, tmp_path, length, found_in):
    rng, detectors, apart = np.random.default_rng(2), {}, 50
    for name in PAIR:
        centres = toy.START + np.arange(5, 550, apart) + rng.uniform(0, 15, 11)
        times = centres.repeat(8) + rng.uniform(0, length, 88)
        detectors[name] = {"time": times, "template": np.arange(88) % 8, "loudness": rng.exponential(2, 88)}
    path = write(tmp_path / "statmap.hdf", detectors)
    found, ignoring = (run(path, "--json", *more)["exclusive"] for more in ([], ["--bunch", 0]))
    assert found_in in found["findings"][0]
    with h5py.File(path) as file:
        total, variance, _ = slow_reading(file, "background_exc", 0, lambda e, d: e[f"{d}/time"][()] // apart)
    assert found["curve"]["effective_count"][0] == pytest.approx(total**2 / variance, rel=0.1)
    assert ignoring["curve"]["effective_count"][0] > 2 * total**2 / variance


def test_a_sample_of_the_events_gives_the_same_errors(run, tmp_path, monkeypatch):
    path = write(tmp_path / "statmap.hdf", toy_detectors(count=700, templates=6, glitches=30), {3: 2})
    with h5py.File(path, "r+") as file:  # a floor, at which many tie
        file["background/stat"][:] = np.maximum(file["background/stat"], 1.5)
    whole = run(path, "--json", "--open-box")
    monkeypatch.setattr(sample, "MOST_WHOLE", 3000)
    monkeypatch.setattr(noise, "_PLENTY_OF_EVENTS", 3000)
    sampled = run(path, "--json", "--open-box")
    assert "random sample" in sampled["inclusive"]["findings"][-1]
    assert "random sample" not in str(whole)
    for found in (whole, sampled):
        assert found["inclusive"]["cluster_window"] == pytest.approx(toy.CLUSTER, rel=0.02)
    assert sampled["inclusive"]["curve"]["louder"][0] == whole["inclusive"]["curve"]["louder"][0]
    for name, tolerance in {"effective_count": 0.15, "effective_count_exc": 0.15, "ifar_low": 0.02}.items():
        assert sampled["candidates"][name] == pytest.approx(whole["candidates"][name], rel=tolerance)


@pytest.fixture(scope="module")
def searched(tmp_path_factory):
    """A folder with a small simulated search of three detectors."""
    folder = tmp_path_factory.mktemp("searched")
    make_search(folder, 700, templates=8, rate=0.05, glitch_rate=0.01, signals=(40, 30, 9), injections=3)
    return folder


def search(folder, name, detectors=TRIPLE, **options):
    files = [folder / f"{detector}-MERGE.hdf" for detector in detectors]
    return coinc_statmap(files, folder / name, coinc_threshold=0.002, timeslide_interval=0.1, threads=1, **options)


@pytest.mark.parametrize(
    ("combination", "options", "tolerance"),
    [
        ("H1L1", {"precision": None}, 1e-3),
        ("H1L1V1", {"precision": None}, 1e-3),
        ("H1L1", {"precision": 0.03, "keep": 500}, 0.1),
        ("H1L1", {"max_hierarchical_removal": 2, "hierarchical_removal_against": "inclusive"}, 1e-3),
    ],
    ids=["two detectors", "three detectors", "thinned", "hierarchical removal"],
)
def test_agrees_with_fastslides_pycbc(run, searched, combination, options, tolerance):
    result = search(searched, "ours.hdf", combinations=[combination], **options)
    bunch = result.inclusive[combination].background.bunch
    found = arrays(run(searched / "ours.hdf", "--open-box", "--json", "--bunch", bunch)["candidates"])
    expected = result.foreground
    assert len(expected["stat"]) >= 2
    assert found["time"] == pytest.approx(expected["time"], rel=0, abs=1e-6)
    for name in ("ifar", "ifar_low", "ifar_high", "ifar_exc", "ifar_exc_low", "ifar_exc_high"):
        assert found[name] == pytest.approx(expected[name], rel=tolerance), name
    effective = result.exclusive[combination].curve(ranks=expected["stat"])["effective_count"]
    assert found["effective_count_exc"] == pytest.approx(effective, rel=3 * tolerance)
    if "max_hierarchical_removal" in options:
        assert found["removals"].tolist() == expected["removals"].tolist()
        assert found["removals"].any()


def test_each_level_of_removal_in_the_file_of_the_workflow_s_programs(run, searched, monkeypatch):
    monkeypatch.chdir(searched)
    findtrigs = """--trigger-files H1-MERGE.hdf L1-MERGE.hdf --template-bank bank.hdf --pivot-ifo L1 --fixed-ifo H1
        --coinc-threshold 0.002 --timeslide-interval 0.1 --sngl-ranking newsnr --ranking-statistic quadsum
        --loudest-keep-values [7:5] --output-file COINC.hdf"""
    statmap = """--coinc-files COINC.hdf --ifos H1 L1 --cluster-window 10 --veto-window 0.1 --output-file STATMAP.hdf
        --max-hierarchical-removal 5 --hierarchical-removal-against inclusive"""
    assert (coinc_findtrigs.main(findtrigs.split()), statmap_program.main(statmap.split())) == (0, 0)
    found = run("STATMAP.hdf", "--open-box", "--json")["candidates"]
    assert list(found) == [*COLUMNS, "removals"]  # so every IFAR is the count of the level that was found for it
    assert found["removals"][:2] == [0, 1]


def test_the_files_of_a_real_search(run, data):
    found = run(data / "events/PYCBC-STATMAP.hdf", "--open-box", "--json")
    candidates, glitches = arrays(found["candidates"]), found["inclusive_glitches"]
    assert list(candidates) == COLUMNS
    assert len(candidates["stat"]) == 55
    for name in ("ifar", "ifar_exc"):
        assert np.all((candidates[f"{name}_low"] < candidates[name]) & (candidates[name] < candidates[f"{name}_high"]))
    # All that is louder than GW191109 is GW190521_074359's trigger in L1, slid against noise.
    assert candidates["effective_count"][2] == pytest.approx(1, abs=0.05)
    assert (glitches["detector"][0], round(glitches["time"][0], 2)) == ("L1", 1242459857.46)


def test_names_the_glitch_that_makes_the_loud_background(run, tmp_path):
    detectors, time = toy_detectors(glitches=0), toy.START + 321
    first_id = len(detectors["H1"]["time"])
    detectors["H1"] = with_triggers(detectors["H1"], time + np.array([0, 0.1, 0.3]), [0, 1, 2], [20, 30, 20])
    path = write(tmp_path / "statmap.hdf", detectors)
    glitches = run(path, "--json", "--open-box", "--threshold", 7)["inclusive_glitches"]
    with h5py.File(path) as file:
        ids = file["background/H1/trigger_id"][()][file["background/stat"][()] >= 7]
    top = {name: column[0] for name, column in glitches.items() if name != "threshold"}
    assert (top["detector"], top["triggers"], top["trigger_id"]) == ("H1", 3, np.bincount(ids).argmax())
    assert top["time"] == detectors["H1"]["time"][top["trigger_id"]]
    assert top["duration"] == pytest.approx(0.3, abs=1e-6)
    assert top["share"] == pytest.approx(np.mean(ids >= first_id))
    assert glitches["share"] == sorted(glitches["share"], reverse=True)


def test_the_closed_box_shows_nothing_of_a_signal(run, tmp_path):
    """Not even its trigger in another template, which the exclusive background's short veto misses."""
    detectors, time = toy_detectors(), toy.START + 432.1
    detectors["H1"] = with_triggers(detectors["H1"], [time, time + 0.6], [0, 1], 25)
    detectors["L1"] = with_triggers(detectors["L1"], [time], [0], 25)
    path = write(tmp_path / "statmap.hdf", detectors)
    opened = run(path, "--json", "--open-box")["exclusive_glitches"]
    assert (opened["time"][0], opened["candidate_stat"][0]) == (pytest.approx(time + 0.6, abs=1e-6, rel=0), 50)

    def shown():
        text = run(path, "--output", tmp_path / "curve.csv", "--report", tmp_path / "page.html") + run.err
        return text, run(path, "--json"), (tmp_path / "curve.csv").read_text(), (tmp_path / "page.html").read_text()

    before = shown()
    assert np.abs(np.array(before[1]["exclusive_glitches"]["time"]) - time).min() > 1
    assert "The box is closed" in before[3]
    with h5py.File(path, "r+") as file:  # all that is left of zero lag is where to hide
        for name in ("background", "foreground/stat", "foreground/ifar", "foreground/ifar_exc"):
            del file[name]
        file.attrs.update(hierarchical_removal_iterations=3, background_time=1, foreground_time=1)
    assert shown() == before


def test_the_closed_box_hides_the_coincidences_of_the_detectors_that_stay_together(run, tmp_path):
    path = write(tmp_path / "statmap.hdf", toy_detectors(TRIPLE, count=250))
    assert set(run(path, "--json")["exclusive_glitches"]["detector"]) == {"H1"}
    assert set(run(path, "--json", "--open-box")["exclusive_glitches"]["detector"]) >= {"L1", "V1"}


def test_the_open_box_writes_candidates_and_a_report(run, statmap, tmp_path):
    text = run(statmap, "--open-box", "--output", tmp_path / "out.csv", "--report", tmp_path / "page.html")
    assert not run.err
    with open(tmp_path / "out.csv") as stream:
        header, *rows = csv.reader(stream)
    assert header == COLUMNS
    with h5py.File(statmap) as file:
        order = np.argsort(-file["foreground/stat"][()])
        for name in ("stat", "ifar", "ifar_exc"):
            assert [float(row[header.index(name)]) for row in rows] == file["foreground"][name][()][order].tolist()
    report = (tmp_path / "page.html").read_text()
    assert f"Loudest candidates: [[[{rows[0][header.index('ifar_exc')]}, " in report
    assert f"{float(rows[0][0]):.4f}" in text
    assert f"{float(rows[0][0]):.4f}" in report


def test_a_capped_ifar_is_kept_beside_the_counted_one(run, statmap):
    counted = run(statmap, "--open-box", "--json")["candidates"]
    cap = counted["ifar"][0] / 2
    with h5py.File(statmap, "r+") as file:
        file["foreground/ifar"][:] = np.minimum(file["foreground/ifar"], cap)
    capped = run(statmap, "--open-box", "--json")["candidates"]
    assert capped.pop("ifar_counted") == pytest.approx(counted["ifar"])
    assert capped == counted | {"ifar": np.minimum(counted["ifar"], cap).tolist()}
    assert "not counted" in run(statmap, "--open-box")


def test_candidates_below_a_background_that_decimation_cut_off(run, tmp_path):
    path = write(tmp_path / "statmap.hdf", toy_detectors(count=300), {4: 10_000})
    found = arrays(run(path, "--open-box", "--json")["candidates"])
    assert "only upper limits" in run.err
    assert 0 < np.sum(found["stat"] < 4) < len(found["stat"])
    assert np.array_equal(found["ifar_exc_low"] == 0, found["stat"] < 4)
    run(path)
    assert not run.err


def test_says_when_the_kept_slides_lack_livetime(run, tmp_path):
    found = run(write(tmp_path / "statmap.hdf", toy_detectors(), {99: 300}), "--json")
    assert f"have {300 * slide_livetime(300) / slide_livetime(1):.1%} of" in found["exclusive"]["findings"][-1]


def test_long_segments_give_no_warning(run, statmap):
    with h5py.File(statmap, "r+") as file:
        file["segments/H1L1/end"][-1] += 10**6
    run(statmap)
    assert not run.err


@pytest.mark.parametrize("emptied", ["foreground", "background_exc"])
def test_an_empty_group(run, statmap, tmp_path, emptied):
    with h5py.File(statmap, "r+") as file:
        names = []
        file[emptied].visititems(lambda name, node: names.append(name) if hasattr(node, "shape") else None)
        for name in names:
            del file[emptied][name]
            file[emptied][name] = np.array([])
    run(statmap, "--open-box", "--report", tmp_path / "page.html")
    assert not run.err
    assert not any(run(statmap, "--open-box", "--json")["candidates"]["effective_count_exc"])


def replace(name, change):
    def damage(file):
        values = change(file.pop(name)[()])
        if values is not None:
            file[name] = values

    return damage


FAULTS = {
    "single detector": lambda file: file.attrs.update(ifos="H1"),
    "unclustered events": lambda file: file.update(timeslide_id=[0]),
    "old two-detector": lambda file: file.attrs.update(detector_1="H1"),
    "stopped early": lambda file: [file.pop(name) for name in ("background_exc", "foreground/ifar_exc")],
    "lacks the attribute pivot": lambda file: file.attrs.pop("pivot"),
    "pivot, V1, is not among": lambda file: file.attrs.update(pivot="V1"),
    "background_time_exc is 0": lambda file: file.attrs.update(background_time_exc=0),
    "lacks foreground_h1": lambda file: file.attrs.update(hierarchical_removal_iterations=1),
    "lacks background/H1/time": replace("background/H1/time", lambda values: None),
    "differ in length": replace("background_exc/L1/trigger_id", lambda values: values[1:]),
    "not finite": replace("background/stat", lambda values: np.append(values[1:], np.nan)),
    "not a list of numbers": replace("foreground/stat", lambda values: values.astype("S")),
    "negative": replace("background/decimation_factor", np.negative),
    "events of zero lag": replace("background/timeslide_id", np.zeros_like),
    "different times for one trigger_id": replace("background/H1/trigger_id", np.zeros_like),
    "outside the segments": replace("background/H1/time", lambda values: values + 1e4),
    "ends before it starts": replace("segments/H1L1/end", np.zeros_like),
}


@pytest.mark.parametrize("cause", FAULTS)
def test_a_file_that_cannot_be_served_is_refused_by_its_cause(run, statmap, tmp_path, cause):
    with h5py.File(statmap, "r+") as file:
        FAULTS[cause](file)
    assert not run(statmap, "--open-box", "--output", tmp_path / "out.csv", status=1)
    assert cause in run.err
    assert str(statmap) in run.err
    assert not (tmp_path / "out.csv").exists()


def test_other_kinds_of_file_are_refused(run, searched, statmap):
    combined = search(searched, "combined.hdf", combinations=["H1L1", "H1V1"], precision=0.2, keep=10)
    combined.injections([searched / f"{name}-INJ.hdf" for name in TRIPLE], searched / "injected.hdf")
    shutil.copy(statmap, searched / "corrupt.hdf")
    with h5py.File(searched / "corrupt.hdf", "r+") as file:
        stats = file.create_dataset("stats", data=file.pop("background_exc/stat")[()], compression="gzip")
        stats.id.write_direct_chunk((0,), b"not deflated")
        file["background_exc/stat"] = stats
    (searched / "truncated.hdf").write_bytes(statmap.read_bytes()[:9000])
    for name, words in {
        "combined.hdf": "combines the searches H1L1, H1V1",
        "injected.hdf": "injection run",
        "H1-MERGE.hdf": "is not a statmap file",
        "corrupt.hdf": "background_exc/stat cannot be read",
        "truncated.hdf": "copy it again",
        "absent.hdf": "No such file",
    }.items():
        run(searched / name, status=1)
        assert words in run.err
