"""`fastslides pycbc` beside PyCBC's programs: whole processes, from the trigger files to the statmap file.

PyCBC's run one after another on one core. Ours uses all the cores, and is timed on one thread as well.
"""

import compileall
import functools
from pathlib import Path

import numpy as np
import pytest
from pycbc.events.coinc import time_coincidence
from pycbc_programs import (
    EXP_FIT,
    QUADSUM,
    assert_same_candidates,
    make_fits_and_histogram,
    make_search,
    our_arguments,
    ours,
    run,
    theirs,
)

import fastslides
from fastslides._util.parallel import resolve_threads
from fastslides.compat import pycbc as drop_in

#: Triggers in each detector, roughly, and what else sets each search apart.
SETS = {
    "S": {"size": 3e4},
    "B": {"size": 3e5, "templates": 1000},
    "L": {"size": 3e5},
    "XL": {"size": 1e6, "glitch_rate": 0.0003},
}
O3_DECIMATION = "--loudest-keep-values [9:10,8.5:30,8:30,7.5:30]"
PROGRAMS = "`pycbc_coinc_findtrigs` and `pycbc_coinc_statmap`"


@pytest.fixture(scope="module")
def search(tmp_path_factory):
    # As pip has done for PyCBC; an editable install may lack its byte code.
    compileall.compile_dir(Path(fastslides.__file__).parent, quiet=1)

    @functools.cache
    def folder_of(name):
        make_search(folder := tmp_path_factory.mktemp(name), **SETS[name])
        return folder

    return folder_of


@pytest.fixture
def race_commands(race, note):
    def compare(name, folder, detectors, options, peer, peer_name, reach):
        our_file, their_file, _ = race(
            name,
            lambda: ours(folder, detectors, options),
            peer,
            peer_name,
            reach,
            others={"itself on one thread": lambda: ours(folder, detectors, f"{options} --threads 1")},
        )
        script = "import sys, fastslides.cli as cli; cli.main(sys.argv[1:]); print(open('/proc/self/status').read())"
        status = run(folder, f'python -c "{script}" {our_arguments(detectors, options)}')
        peak = int(status.split("VmHWM:")[1].split()[0]) * 1024
        note(f"{name}: ours ran on {resolve_threads(None)} cores and peaked at {peak / 1e6:.0f} MB; PyCBC on 1 core")
        assert peak < 1e9
        return our_file, their_file

    return compare


@pytest.mark.parametrize("name", ["B", "L", "XL"])
def test_whole_search(race_commands, search, name):
    folder = search(name)
    peer = functools.partial(theirs, folder, "H1 L1", f"{QUADSUM} {O3_DECIMATION}")
    files = race_commands(f"Whole search, set {name}", folder, "H1 L1", QUADSUM, peer, PROGRAMS, 10)
    assert_same_candidates(*files, undecimated_from=9)


def test_three_detectors(race_commands, search):
    folder = search("S")

    def peer():
        parts = " ".join(theirs(folder, own, QUADSUM).name for own in ("H1 L1", "H1 V1", "L1 V1", "H1 L1 V1"))
        run(folder, f"pycbc_add_statmap --statmap-files {parts} --cluster-window 10 --output-file all.hdf")
        return folder / "all.hdf"

    peer_name = f"{PROGRAMS} four times, then `pycbc_add_statmap`"
    assert_same_candidates(*race_commands("Three detectors, set S", folder, "H1 L1 V1", QUADSUM, peer, peer_name, 10))


def test_full_statistic(race_commands, search):
    make_fits_and_histogram(folder := search("L"))
    peer = functools.partial(theirs, folder, "H1 L1", f"{EXP_FIT} --loudest-keep-values [10:10,5:30,0:30]")
    files = race_commands("Full `exp_fit`, set L", folder, "H1 L1", EXP_FIT, peer, PROGRAMS, 5)
    assert_same_candidates(*files, undecimated_from=10)


@pytest.mark.parametrize(
    ("first", "second", "step"),
    [(10, 1, 0.1), (10, 1, None), (1000, 1, 0.1), (1000, 1000, 0.1), (10**5, 10**5, None), (10**6, 10**6, 1000.0)],
)
def test_drop_in(race, first, second, step):
    rng = np.random.default_rng(0)
    times = [1.26e9 + np.sort(rng.uniform(0, max(first, 100), size)) for size in (first, second)]
    calls = max(1, 10**4 // (first + second))

    def repeated(function):
        return max(len(function(*times, 0.012012846, step)[2]) for _ in range(calls))

    found, expected = race(
        f"The drop-in, {first} x {second}, step {step}" + f", {calls} calls" * (calls > 1),
        lambda: repeated(drop_in.time_coincidence),
        lambda: repeated(time_coincidence),
        "PyCBC's function",
        1,
    )
    assert found == pytest.approx(expected, rel=2e-5, abs=1)
