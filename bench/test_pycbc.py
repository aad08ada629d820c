"""`fastslides pycbc` beside PyCBC's programs: whole processes, from the trigger files to the statmap file.

PyCBC's run one after another on one core. Ours uses all the cores, and is timed on one thread as well.
"""

import functools

import numpy as np
import pytest
from pycbc.events.coinc import time_coincidence
from pycbc_programs import (
    EXAMPLE_EXP_FIT,
    EXP_FIT_DECIMATION,
    O3_DECIMATION,
    PROGRAMS,
    QUADSUM,
    assert_same_candidates,
    ours,
    peak_of_ours,
    run,
    theirs,
)
from search_sets import folder_of

from fastslides._util.parallel import resolve_threads
from fastslides.compat import pycbc as drop_in


@pytest.fixture
def race_commands(race, note, runs, byte_code):
    def compare(name, folder, detectors, options, peer, peer_name, reach):
        peak, their_file, our_file = race(
            name,
            lambda: peak_of_ours(folder, detectors, options),
            peer,
            peer_name,
            reach,
            others={"itself on one thread": lambda: ours(folder, detectors, f"{options} --threads 1")},
            runs=runs,
        )
        note(f"{name}: ours ran on {resolve_threads(None)} cores and peaked at {peak / 1e6:.0f} MB; PyCBC on 1 core")
        assert peak < 1e9
        return our_file, their_file

    return compare


@pytest.mark.parametrize("name", ["B", "L", "XL"])
def test_whole_search(race_commands, name):
    folder = folder_of(name)
    peer = functools.partial(theirs, folder, "H1 L1", f"{QUADSUM} {O3_DECIMATION}")
    files = race_commands(f"Set {name}, `quadsum`", folder, "H1 L1", QUADSUM, peer, PROGRAMS, 10)
    assert_same_candidates(*files, undecimated_from=9)


def test_three_detectors(race_commands):
    folder = folder_of("S")

    def peer():
        combinations = ("H1 L1", "H1 V1", "L1 V1", "H1 L1 V1")
        parts = " ".join(theirs(folder, detectors, QUADSUM).name for detectors in combinations)
        run(folder, f"pycbc_add_statmap --statmap-files {parts} --cluster-window 10 --output-file all.hdf")
        return folder / "all.hdf"

    peer_name = f"{PROGRAMS} four times, then `pycbc_add_statmap`"
    assert_same_candidates(*race_commands("Set S, three detectors", folder, "H1 L1 V1", QUADSUM, peer, peer_name, 10))


def test_full_statistic(race_commands):
    folder = folder_of("L")
    peer = functools.partial(theirs, folder, "H1 L1", f"{EXAMPLE_EXP_FIT} {EXP_FIT_DECIMATION}")
    files = race_commands("Set L, `exp_fit`", folder, "H1 L1", EXAMPLE_EXP_FIT, peer, PROGRAMS, 15)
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
        f"The drop-in, {first} x {second}, step {step}" + (f", {calls} calls" if calls > 1 else ""),
        lambda: repeated(drop_in.time_coincidence),
        lambda: repeated(time_coincidence),
        "PyCBC's function",
        1,
    )
    assert found == pytest.approx(expected, rel=2e-5, abs=1)
