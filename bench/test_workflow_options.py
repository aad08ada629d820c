"""The two programs against PyCBC's, option by option, on a small search; and as its workflow code calls them."""

import os
import re
import sys

import h5py
import numpy as np
import pytest
from pycbc_programs import CLUSTER, QUADSUM, SLIDES, WINDOW, files_of, make_search, make_statistic_files, ours, run
from workflow_programs import assert_same_candidates, assert_same_events, events, stage

SIDES = ("fastslides", "pycbc")
FITS = "H1-fit_coeffs.hdf L1-fit_coeffs.hdf V1-fit_coeffs.hdf"
EXP_FIT = (
    "--ranking-statistic exp_fit --sngl-ranking newsnr --statistic-features normalize_fit_rate sensitive_volume"
    f" --statistic-keywords statistic_correction:20 --statistic-files {FITS}"
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("search")
    make_search(folder, 8000, templates=30, injections=100)
    make_statistic_files(folder)
    return folder


def findtrigs(folder, side, detectors, options, output):
    pivot, fixed, *_ = detectors.split()
    inputs = f"--trigger-files {files_of(detectors)} --pivot-ifo {pivot} --fixed-ifo {fixed} {WINDOW} {SLIDES}"
    stage(folder, side, "coinc_findtrigs", f"{inputs} {options} --output-file {output}")
    return folder / output


def statmaps(folder, coincs, detectors, options):
    for side in SIDES:
        inputs = f"--coinc-files {coincs} --ifos {detectors} {CLUSTER}"
        stage(folder, side, "coinc_statmap", f"{inputs} {options} --output-file {side}.hdf")
    return [folder / f"{side}.hdf" for side in SIDES]


@pytest.mark.parametrize("program", ["coinc_findtrigs", "coinc_statmap"])
def test_every_option_is_taken(folder, program):
    their_help = run(folder, f"pycbc_{program} --help")
    our_help = run(folder, f"python -c 'from fastslides.cli.{program} import main; main()' --help")
    theirs, taken = (set(re.findall(r"^  (?:-\w, )?(--[\w-]+)", text, re.MULTILINE)) for text in (their_help, our_help))
    assert len(theirs) > 10
    assert theirs == taken


def test_a_job_of_three_detectors_with_cuts_and_pycbc_s_statmap_after_it(folder):
    """Only cuts that PyCBC 2.11 gets right."""
    options = (
        f"{EXP_FIT} --trigger-cuts newsnr:4.02:lower traditional_chisq:1.6:upper_inc --gating-veto-windows L1:-1,2.5"
        " --template-cuts chirp_mass:50:upper chi_eff:-0.3:lower smoothed_fit_coeff:4.1:lower --cluster-window 1"
        " --loudest-keep-values [22:2] --template-fraction-range 1/2 --randomize-template-order"
    )
    coincs = [findtrigs(folder, side, "L1 V1 H1", options, f"{side}-COINC.hdf") for side in SIDES]
    assert_same_events(*coincs, "/")
    assert set(events(coincs[0], "/")["decimation_factor"]) == {1, 2}
    with h5py.File(coincs[0]) as our, h5py.File(coincs[1]) as their:
        assert dict(our.attrs) == dict(their.attrs) | {"library_version": our.attrs["library_version"]}
    files = statmaps(folder, coincs[0].name, "H1 L1 V1", "")
    assert_same_candidates(*files)
    assert_same_events(*files, "background_exc")


@pytest.fixture(scope="module")
def pair(folder):
    return findtrigs(folder, "fastslides", "H1 L1", f"{QUADSUM} --loudest-keep-values [7:10]", "pair.hdf").name


@pytest.mark.parametrize("function", ["exponential", "rayleigh", "power"])
def test_fitted_and_capped_rates(folder, pair, function):
    fit = f"--far-calculation-method H1L1:trigger_fit --fit-function H1L1:{function} --fit-threshold H1L1:6.5"
    files = statmaps(folder, pair, "H1 L1", f"{fit} --limit-ifar H1L1:1000")
    assert_same_candidates(*files)
    our, their = (np.sort(events(path, "background")["ifar"]) for path in files)
    assert our == pytest.approx(their, rel=0.002, abs=0)
    with h5py.File(files[0]) as our, h5py.File(files[1]) as their:
        assert dict(our["foreground"].attrs) == pytest.approx(dict(their["foreground"].attrs), rel=1e-4)


def test_hierarchical_removal(folder, pair):
    files = statmaps(folder, pair, "H1 L1", "--max-hierarchical-removal -1 --hierarchical-removal-against inclusive")
    assert_same_candidates(*files)
    with h5py.File(files[0]) as our, h5py.File(files[1]) as their:
        removals = their.attrs["hierarchical_removal_iterations"]
        assert our.attrs["hierarchical_removal_iterations"] == removals > 0
        assert (set(our), set(their.attrs) - set(our.attrs)) == (set(their), set())
    assert_same_events(*files, f"background_h{removals}")


def test_add_statmap_takes_the_command_s_file_without_our_columns(folder, pair):
    stage(folder, "fastslides", "coinc_statmap", f"--coinc-files {pair} {CLUSTER} --output-file H1L1.hdf")
    ours(folder, "H1 V1", f"{QUADSUM} --no-extra-columns")
    run(folder, "pycbc_add_statmap --statmap-files ours.hdf H1L1.hdf --cluster-window 10 --output-file all.hdf")
    assert len(events(folder / "all.hdf", "foreground")["ifar"]) >= len(
        events(folder / "H1L1.hdf", "foreground")["ifar"]
    )


CONFIGURATION = """
[executables]
coinc = ${which:fastslides_coinc_findtrigs}
statmap = ${which:fastslides_coinc_statmap}

[workflow]
start-time = 1260000000
end-time = 1260030000
[workflow-ifos]
h1 =
l1 =
[workflow-coincidence]
parallelization-factor = 2

[coinc]
coinc-threshold = 0.002
timeslide-interval = 0.1
ranking-statistic = quadsum
sngl-ranking = newsnr
loudest-keep-values = [7:10]
randomize-template-order =
verbose =
[statmap]
cluster-window = 10
veto-window = 0.1
"""

#: Has PyCBC make the jobs of one combination, and runs each command line as it stands, in place of Pegasus.
WORKFLOW = """
import argparse, os, shutil, subprocess
import pycbc.workflow as wf

parser = argparse.ArgumentParser()
wf.add_workflow_command_line_group(parser)
wf.add_workflow_settings_cli(parser)
workflow = wf.Workflow(parser.parse_args("--config-files search.ini --workflow-name search --output-dir jobs".split()))
jobs, add_node = [], workflow.add_node
workflow.add_node = lambda node: (jobs.append(node), add_node(node))

def file(name, ifos):
    return wf.File.from_path(os.path.abspath(name), attrs={"ifos": ifos, "segs": workflow.analysis_time})

triggers = wf.FileList([file(f"{name}-MERGE.hdf", [name]) for name in workflow.ifos])
bank, vetoes = file("bank.hdf", workflow.ifos), file("vetoes.xml", workflow.ifos)
statmap = wf.setup_interval_coinc(workflow, bank, triggers, [], vetoes, "CAT2", os.path.abspath("jobs"), "H1", "L1")
paths = {each.name: each.storage_path for job in jobs for each in [*job._inputs, *job._outputs]}
for job in jobs:
    words = " ".join(str(getattr(argument, "name", argument)) for argument in job._dax_node.args).split()
    command = [workflow.cp.get("executables", job.executable.name), *(paths.get(word, word) for word in words)]
    print(os.path.basename(command[0]))
    subprocess.run(command, check=True)
shutil.copy(statmap.storage_path, "workflow.hdf")
"""

#: As the workflow writes them.
VETOES = """
import igwn_segments, os, pycbc.workflow as wf

segments = igwn_segments.segmentlistdict()
for name, start in (("H1", 1260005000), ("L1", 1260015000)):
    segments[f"{name}:CAT2"] = igwn_segments.segmentlist([igwn_segments.segment(start, start + 700)])
span = igwn_segments.segment(1260000000, 1260030000)
made = wf.SegFile.from_segment_list_dict("VETOES", segments, valid_segment=span, extension="xml", directory=".")
os.rename(made.storage_path, "vetoes.xml")
"""


def test_the_jobs_that_pycbc_s_workflow_makes_from_the_two_lines(folder, monkeypatch):
    (folder / "bin").mkdir()
    for program in ("coinc_findtrigs", "coinc_statmap"):  # as pip installs them
        script = folder / "bin" / f"fastslides_{program}"
        script.write_text(f"#!{sys.executable}\nfrom fastslides.cli.{program} import main\nraise SystemExit(main())\n")
        script.chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder / 'bin'}{os.pathsep}{os.environ['PATH']}")
    (folder / "search.ini").write_text(CONFIGURATION)
    (folder / "make_jobs.py").write_text(VETOES + WORKFLOW)
    programs = run(folder, "python make_jobs.py").split()
    assert programs == ["fastslides_coinc_findtrigs"] * 2 + ["fastslides_coinc_statmap"]
    options = f"{QUADSUM} --loudest-keep-values [7:10] --veto-files vetoes.xml --segment-name CAT2"
    coincs = findtrigs(folder, "pycbc", "H1 L1", options, "vetoed.hdf")
    their_file = folder / "theirs.hdf"
    stage(folder, "pycbc", "coinc_statmap", f"--coinc-files {coincs} --ifos H1 L1 {CLUSTER} --output-file {their_file}")
    assert_same_candidates(folder / "workflow.hdf", their_file)
    assert_same_events(folder / "workflow.hdf", their_file, "background")
