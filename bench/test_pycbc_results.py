"""`fastslides pycbc` against PyCBC's own programs, option by option, on a small search. Nothing here is timed."""

import re
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from gwpy.segments import DataQualityFlag
from pycbc.events import ranking, stat
from pycbc_programs import (
    QUADSUM,
    SLIDES,
    WINDOW,
    assert_same_candidates,
    files_of,
    findtrigs,
    make_search,
    make_statistic_files,
    ours,
    run,
    table,
    theirs,
)

import fastslides as fs
from fastslides.compat.pycbc._singles import SINGLE_RANKINGS, SingleRanking

EXACT = "--precision exact --keep 1e8"
FEATURES = "phasetd sensitive_volume normalize_fit_rate chirp_mass kde dq"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("search")
    make_search(folder, 8000, templates=30, injections=100)
    make_statistic_files(folder)
    for name, start in (("H1", 1_260_005_000), ("L1", 1_260_015_000)):
        flag = DataQualityFlag(f"{name}:CAT2:1", active=[(start, start + 700.5)], known=[(start, start + 1000)])
        flag.write(folder / f"{name}.xml", format="ligolw")
    return folder


def statistic_files(folder, *patterns):
    return "--statistic-files " + " ".join(path.name for pattern in patterns for path in folder.glob(pattern))


@pytest.mark.parametrize("name", SINGLE_RANKINGS)
@pytest.mark.parametrize("keywords", [{}, {"q": 5, "min_expected_psdvar": 0.9, "psd_var_val_threshold": 1.3}])
def test_single_rankings(folder, name, keywords):
    triggers = fs.read_triggers(folder / "H1-MERGE.hdf")
    single = SingleRanking.named(name, {f"sngl_ranking_{key}": value for key, value in keywords.items()})
    assert single(triggers) == pytest.approx(ranking.get_sngls_ranking_from_trigs(triggers, name, **keywords), 1e-6)


@pytest.mark.parametrize(
    ("detectors", "options", "files"),
    [
        ("L1 H1", f"{QUADSUM} --veto-files H1.xml L1.xml --segment-name CAT2 CAT2 --gating-veto-windows L1:-1,2.5", []),
        ("H1 L1", "--ranking-statistic phasetd --sngl-ranking newsnr_sgveto", ["phasetd*"]),
        ("H1 L1", "--ranking-statistic exp_fit_csnr --sngl-ranking snr", ["*fit_coeffs*"]),
        (
            "H1 V1",
            f"--ranking-statistic exp_fit --sngl-ranking newsnr_sgveto_psdvar --statistic-features {FEATURES}"
            " --statistic-keywords alpha_below_thresh:6 max_chirp_mass:20 statistic_correction:15",
            ["*fit_coeffs*", "phasetd*", "*kde*", "*dq*"],
        ),
        (
            "H1 L1 V1",
            "--ranking-statistic exp_fit --sngl-ranking newsnr"
            " --statistic-features normalize_fit_rate sensitive_volume",
            ["*fit_coeffs*"],
        ),
    ],
    ids=["vetoes", "phasetd", "exp_fit_csnr", "every feature", "triples"],
)
def test_every_event(folder, detectors, options, files):
    if files:
        options += f" {statistic_files(folder, *files)}"
    our_file = ours(folder, detectors, f"{options} {EXACT} --combinations {''.join(sorted(detectors.split()))}")
    their_file = theirs(folder, detectors, options)
    assert_same_candidates(our_file, their_file)
    our, their = (np.sort(table(path, "background")["ifar"])[-100:] for path in (our_file, their_file))
    assert our == pytest.approx(their, rel=0.002)
    for group in ("background", "background_exc"):
        our, their = (
            dict(zip(map(tuple, events["ids"].tolist()), events["stat"].tolist(), strict=True))
            for events in (table(our_file, group), table(their_file, group))
        )
        # PyCBC's floats may put an event on the other side of a bin's edge, or tie it with a rival.
        alike = sum(abs(their.get(ids, np.inf) - value) < 1e-4 * max(1, abs(value) / 10) for ids, value in our.items())
        assert alike >= 0.999 * max(len(our), len(their), 100)


def test_triples_with_phasetd_once_pycbc_has_a_buffer_for_each_detector(folder, monkeypatch):
    names = ["H1", "L1", "V1"]
    options = f"--ranking-statistic phasetd {statistic_files(folder, 'phasetd*')} --combinations H1L1V1 {EXACT}"
    events = table(ours(folder, "H1 L1 V1", options), "background")
    peer = stat.PhaseTDStatistic("newsnr", [folder / "phasetd_newsnr_H1L1V1.hdf"], names, phasetd=True)
    singles = []
    for name, rows in zip(names, events["ids"].T[2:], strict=True):
        with h5py.File(folder / f"{name}-MERGE.hdf") as file:
            singles.append((name, peer.single(file[name])[rows]))

    def agreement():
        values = peer.rank_stat_coinc(singles, events["timeslide_id"], 0.1, [-1, 0, 0])
        return np.isclose(values, events["stat"], 1e-5).mean()

    def into_new_buffers(*arguments, find_bins=stat.logsignalrateinternals_computepsignalbins):
        peer.pbin, peer.tbin, peer.sbin = np.zeros((3, len(peer.pdif)), np.int32)
        find_bins(*arguments[:3], peer.pbin, peer.tbin, peer.sbin, *arguments[6:])

    assert agreement() < 0.999
    monkeypatch.setattr(stat, "logsignalrateinternals_computepsignalbins", into_new_buffers)
    assert agreement() >= 0.999


def test_hierarchical_removal(folder):
    removal = "--max-hierarchical-removal 2 --hierarchical-removal-against inclusive"
    files = ours(folder, "H1 L1", f"{QUADSUM} {removal}"), theirs(folder, "H1 L1", QUADSUM, removal)
    assert_same_candidates(*files)
    with h5py.File(files[0]) as our, h5py.File(files[1]) as their:
        assert our.attrs["hierarchical_removal_iterations"] == their.attrs["hierarchical_removal_iterations"] > 0
        assert (set(our), set(their.attrs) - set(our.attrs)) == (set(their), set())


def test_injections(folder):
    ours(
        folder, "H1 L1", f"{QUADSUM} --injection-trigger-files {files_of('H1 L1', 'INJ')} --injection-output-file a.hdf"
    )
    inputs = f"--zero-lag-coincs {findtrigs(folder, 'H1 L1', QUADSUM, 'INJ')} --ifos H1 L1 --cluster-window 10"
    background = theirs(folder, "H1 L1", QUADSUM).name
    run(folder, f"pycbc_coinc_statmap_inj {inputs} --full-data-background {background} --output-file b.hdf")
    assert_same_candidates(folder / "a.hdf", folder / "b.hdf")
    found = []
    for name in ("a.hdf", "b.hdf"):
        inputs = f"--trigger-files {name} --injection-files injections.hdf --injection-window 1"
        run(folder, f"pycbc_coinc_hdfinjfind {inputs} --output-file found.hdf")
        with h5py.File(folder / "found.hdf") as file:
            found.append([file[key][()].tolist() for key in ("found/injection_index", "missed/within_analysis")])
    assert found[0] == found[1]
    assert all(found[0])


@pytest.mark.parametrize(
    ("detectors", "options"),
    [("H1 L1", ""), ("H1 L1 V1", "--max-hierarchical-removal 1 --hierarchical-removal-against inclusive")],
)
def test_the_result_pages(folder, detectors, options):
    injections = f"--injection-trigger-files {files_of(detectors, 'INJ')} --injection-output-file injected.hdf"
    ours(folder, detectors, f"{QUADSUM} {options} --hierarchical-removal-ifar-thresh 1 {injections}")
    for command, output in {
        "pycbc_page_ifar --trigger-file ours.hdf --decimation-factor 1000 --open-box": "ifar.png",
        "pycbc_page_snrifar --trigger-file ours.hdf": "snrifar.png",
        "pycbc_page_foreground --trigger-file ours.hdf --bank-file bank.hdf"
        f" --single-detector-triggers {files_of(detectors)}": "foreground.html",
        "pycbc_coinc_hdfinjfind --trigger-files injected.hdf --injection-files injections.hdf"
        " --injection-window 1": "found.hdf",
    }.items():
        run(folder, f"{command} --output-file {output}")
        assert (folder / output).stat().st_size > 5000
    loudest = table(folder / "ours.hdf", "foreground")["stat"].max()
    assert any(
        abs(float(text) - loudest) < 0.01 for text in re.findall(r"\d+\.\d+", (folder / "foreground.html").read_text())
    )


def test_the_manual_s_wrapper_puts_the_drop_in_into_a_program(folder):
    page = (Path(__file__).parent.parent / "docs" / "migrating.md").read_text()
    wrapper = next(code for code in re.findall(r"```python\n(.*?)```", page, re.DOTALL) if "runpy" in code)
    counting = "import atexit, fastslides.compat.pycbc as ours\ncalls, plain = [], ours.time_coincidence\n"
    counting += "ours.time_coincidence = lambda *a, **k: calls.append(1) or plain(*a, **k)\n"
    (folder / "wrapper.py").write_text(f"{counting}atexit.register(lambda: print(len(calls)))\n{wrapper}")
    expected = folder / findtrigs(folder, "H1 L1", f"{SLIDES} {QUADSUM}")
    program = Path(sys.executable).with_name("pycbc_coinc_findtrigs")
    inputs = f"--trigger-files {files_of('H1 L1')} --pivot-ifo H1 --fixed-ifo L1 {WINDOW} {SLIDES} {QUADSUM}"
    assert int(run(folder, f"python wrapper.py {program} {inputs} --output-file wrapped.hdf")) >= 30
    assert np.array_equal(table(folder / "wrapped.hdf", "/")["ids"], table(expected, "/")["ids"])
