"""The two programs beside PyCBC's on set P: whole processes, each on one core, once each.

PyCBC's take over twenty minutes on all of P, so both sides run on a share of the templates, and ours on all of them
too. PyCBC's time for all is its start, from a job with nothing to do, and the rest of its time in proportion.
"""

import os
import time

import pytest
from pycbc_programs import CLUSTER, EXAMPLE_EXP_FIT, EXP_FIT_DECIMATION, O3_DECIMATION, QUADSUM, SLIDES, WINDOW
from search_sets import SETS, folder_of
from workflow_programs import assert_same_candidates, assert_same_events, stage

PARTS = int(os.environ.get("FASTSLIDES_BENCH_PARTS", "20"))  # 1 runs PyCBC on all of the bank
SEARCH = f"{WINDOW} {SLIDES} --trigger-files H1-MERGE.hdf L1-MERGE.hdf --pivot-ifo H1 --fixed-ifo L1"
AIMS = {"coinc_findtrigs": 20, "coinc_statmap": 15}
MOST_BYTES = 4e9  # half of PyCBC's

pytestmark = pytest.mark.usefixtures("byte_code")


@pytest.fixture
def programs(tmp_path, monkeypatch):
    """A function that runs one side's two programs on the first of some parts. It gives their seconds and bytes."""
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    folder = folder_of("P")
    for path in folder.glob("[HL]1-MERGE.hdf"):
        path.read_bytes()  # into the page cache

    def run(side, ranking, parts, statmap_options=""):
        coincs, statmap = (tmp_path / f"{side}-{parts}-{kind}.hdf" for kind in ("COINC", "STATMAP"))
        part = f"--template-fraction-range 0/{parts} --randomize-template-order"
        commands = {
            "coinc_findtrigs": f"{SEARCH} {ranking} {part} --output-file {coincs}",
            "coinc_statmap": f"--coinc-files {coincs} --ifos H1 L1 {CLUSTER} --output-file {statmap} {statmap_options}",
        }
        costs = {}
        for program, options in commands.items():
            start = time.perf_counter()
            peak = stage(folder, side, program, options)
            costs[program] = time.perf_counter() - start, peak
        return costs

    yield run
    for path in tmp_path.glob("*.hdf"):  # several gigabytes
        path.unlink()


def described(seconds, peak):
    return f"{seconds:.1f} s and {peak / 1e9:.2f} GB"


@pytest.mark.parametrize(
    ("name", "ranking"),
    [("quadsum", f"{QUADSUM} {O3_DECIMATION}"), ("exp_fit", f"{EXAMPLE_EXP_FIT} {EXP_FIT_DECIMATION}")],
    ids=["quadsum", "exp_fit"],
)
def test_the_two_programs(programs, note, tmp_path, name, ranking):
    starts = programs("pycbc", ranking, 2 * SETS["P"]["templates"], "--help")  # its statmap fails on no events
    theirs, ours = (programs(side, ranking, PARTS) for side in ("pycbc", "fastslides"))
    whole = ours if PARTS == 1 else programs("fastslides", ranking, 1)
    for program, aim in AIMS.items():
        start, share = starts[program][0], theirs[program][0]
        estimate = start + PARTS * (share - start)
        note(
            f"P, {name}, {program}. On 1/{PARTS} of the templates: ours {described(*ours[program])}, PyCBC's"
            f" {described(*theirs[program])}, of which {start:.1f} s are its start. On all: ours"
            f" {described(*whole[program])}, PyCBC's about {estimate:.0f} s, which is"
            f" {estimate / whole[program][0]:.1f} times as long" + (f" (the aim is {aim})" if name == "quadsum" else "")
        )
        assert whole[program][1] < MOST_BYTES
    coincs, statmaps = (
        [tmp_path / f"{side}-{PARTS}-{kind}.hdf" for side in ("fastslides", "pycbc")] for kind in ("COINC", "STATMAP")
    )
    note(f"P, {name}: {assert_same_events(*coincs, '/')} coincidences differ; {assert_same_candidates(*statmaps)}")
