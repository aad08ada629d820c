"""Runs PyCBC's programs and `fastslides pycbc` on simulated searches, and compares their files."""

import os
import shlex
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from simulated_search import make_search, make_statistic_files

__all__ = ["make_search", "make_statistic_files"]

WINDOW = "--template-bank bank.hdf --coinc-threshold 0.002"
SLIDES = "--timeslide-interval 0.1"
CLUSTER = "--cluster-window 10 --veto-window 0.1"
QUADSUM = "--ranking-statistic quadsum --sngl-ranking newsnr"
EXP_FIT = (
    "--ranking-statistic exp_fit --sngl-ranking newsnr --statistic-features phasetd sensitive_volume normalize_fit_rate"
    " --statistic-keywords alpha_below_thresh:6 --statistic-files H1-FIT.hdf L1-FIT.hdf H1L1-PHASETD.hdf"
)
EXAMPLE_EXP_FIT = EXP_FIT.replace("newsnr", "newsnr_sgveto_psdvar")  # as in PyCBC's example search
HISTOGRAM = "H1L1-PHASETD.hdf"
O3_DECIMATION = "--loudest-keep-values [9:10,8.5:30,8:30,7.5:30]"
EXP_FIT_DECIMATION = "--loudest-keep-values [10:10,5:30,0:30]"
PROGRAMS = "`pycbc_coinc_findtrigs` and `pycbc_coinc_statmap`"

# What the console script does. Only the process itself can tell its peak from that of the one that started it.
_OUR_PROGRAM = """
import resource, sys
if cap := int(sys.argv.pop(1)):
    resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
from fastslides.cli import main
status = main()
print(open('/proc/self/status').read())
sys.exit(status)
"""
_OFFLINE = "[utils.data]\nallow_internet = False\n[utils.iers.iers]\nauto_download = False\n"


def run(folder, command):
    """A program of this environment. Returns what it prints."""
    program, *arguments = shlex.split(command)
    (folder / "astropy").mkdir(exist_ok=True)  # PyCBC uses Astropy, which must not fetch leap seconds
    (folder / "astropy" / "astropy.cfg").write_text(_OFFLINE)
    environment = os.environ | {"MPLBACKEND": "agg", "OPENBLAS_NUM_THREADS": "1", "XDG_CONFIG_HOME": str(folder)}
    path = Path(sys.executable).with_name(program)
    done = subprocess.run([path, *arguments], cwd=folder, env=environment, capture_output=True, text=True)
    assert not done.returncode, done.stderr
    return done.stdout


def files_of(detectors, kind="MERGE"):
    return " ".join(f"{name}-{kind}.hdf" for name in detectors.split())


def our_arguments(detectors, options):
    return f"pycbc --trigger-files {files_of(detectors)} {WINDOW} {SLIDES} {CLUSTER} {options} --output-file ours.hdf"


def peak_of_ours(folder, detectors, options, cap=0):
    """Run `fastslides pycbc`, with its address space under any `cap`, and return the most bytes that it held."""
    printed = run(folder, f"python -c {shlex.quote(_OUR_PROGRAM)} {cap} {our_arguments(detectors, options)}")
    return int(printed.split("VmHWM:")[1].split()[0]) * 1024


def ours(folder, detectors, options):
    peak_of_ours(folder, detectors, options)
    return folder / "ours.hdf"


def findtrigs(folder, detectors, options, kind="MERGE"):
    pivot, fixed, *_ = detectors.split()
    inputs = f"--trigger-files {files_of(detectors, kind)} --pivot-ifo {pivot} --fixed-ifo {fixed} {WINDOW}"
    run(folder, f"pycbc_coinc_findtrigs {inputs} {options} --output-file {kind}-COINC.hdf")
    return f"{kind}-COINC.hdf"


def theirs(folder, detectors, options, statmap_options=""):
    """The two programs that one combination takes."""
    coincs, output = findtrigs(folder, detectors, f"{SLIDES} {options}"), f"{detectors.replace(' ', '')}-STATMAP.hdf"
    inputs = f"--coinc-files {coincs} --ifos {detectors} {CLUSTER} {statmap_options}"
    run(folder, f"pycbc_coinc_statmap {inputs} --output-file {output}")
    return folder / output


def make_histogram(folder):
    samples = "--sample-size 100000 --batch-size 200000 --snr-ratio 4 --seed 10 --smoothing-sigma 2"
    run(folder, f"pycbc_dtphase --ifos H1 L1 --relative-sensitivities 0.85 1 {samples} --output-file {HISTOGRAM}")


def make_fits_and_histogram(folder):
    """The files of EXP_FIT, from PyCBC's own programs."""
    make_histogram(folder)
    for name in ("H1", "L1"):
        fit = f"--ifo {name} --sngl-ranking newsnr --fit-function exponential --stat-threshold 4.2 --output raw.hdf"
        run(folder, f"pycbc_fit_sngls_by_template --trigger-file {name}-MERGE.hdf --bank-file bank.hdf {fit}")
        smooth = f"--fit-param mtotal --log-param True --smoothing-width 0.4 --f-lower 20 --output {name}-FIT.hdf"
        run(folder, f"pycbc_fit_sngls_over_multiparam --template-fit-file raw.hdf --bank-file bank.hdf {smooth}")


def table(path, group):
    """A group's columns, in the order of their slides and triggers. Those are the column ``ids``."""
    with h5py.File(path) as file:
        keys = ["timeslide_id", "template_id", *(f"{name}/trigger_id" for name in file.attrs["ifos"].split())]
        ids = np.array([file[group][key][()] for key in keys])
        order = np.lexsort(ids)
        columns = {name: node[()][order] for name, node in file[group].items() if isinstance(node, h5py.Dataset)}
    return columns | {"ids": ids.T[order]}


def assert_same_candidates(our_file, their_file, undecimated_from=-np.inf):
    """The same triggers, and the same IFARs: to 0.2% where ours are exact, and otherwise within their error.

    PyCBC's own are approximate below the first threshold of its decimation, and are not compared there.
    """
    our, their = table(our_file, "foreground"), table(their_file, "foreground")
    assert np.array_equal(our["ids"], their["ids"])
    assert our["stat"] == pytest.approx(their["stat"], abs=2e-5)
    for suffix in ("", "_exc") if "ifar" in their else ("_exc",):
        ifar, wanted = their[f"ifar{suffix}"], our["stat"] >= undecimated_from
        exact, thinned = wanted & our[f"exact{suffix}"], wanted & ~our[f"exact{suffix}"]
        assert exact.any()
        assert our[f"ifar{suffix}"][exact] == pytest.approx(ifar[exact], rel=0.002, abs=0)
        assert our[f"fap{suffix}"][exact] == pytest.approx(their[f"fap{suffix}"][exact], rel=0.002, abs=0)
        assert our[f"ifar{suffix}"][thinned] == pytest.approx(ifar[thinned], rel=0.03, abs=0)  # 3 times the precision
        assert ((our[f"ifar{suffix}_low"] <= ifar) & (ifar <= our[f"ifar{suffix}_high"]))[thinned].all()
