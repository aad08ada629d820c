"""`fastslides pycbc` on set P, which has a production search's depth: 10^7 triggers a detector in 3000 templates.

Whole processes are timed, from the trigger files in the page cache to the statmap file. A *read* is the time that
h5py takes, on one core, to read the columns that the search needs.
"""

import functools
import time

import h5py
import pytest
from pycbc_programs import EXAMPLE_EXP_FIT, EXP_FIT_DECIMATION, O3_DECIMATION, PROGRAMS, QUADSUM, peak_of_ours, theirs
from search_sets import EXP_FIT_COLUMNS, PAIR, QUADSUM_COLUMNS, SETS, TEN_P, folder_of

OPTIONS = {"quadsum": QUADSUM, "exp_fit": EXAMPLE_EXP_FIT}
COLUMNS = {"quadsum": QUADSUM_COLUMNS, "exp_fit": EXP_FIT_COLUMNS}
DECIMATIONS = {"quadsum": O3_DECIMATION, "exp_fit": EXP_FIT_DECIMATION}
MOST_READS = {"quadsum": 2, "exp_fit": 2.5}
MOST_BYTES = 1.5e9
SHARDS = 13
PYCBC_TEMPLATES = 150  # with far fewer, the noise in its start decides the figure

pytestmark = pytest.mark.usefixtures("byte_code")


def search(options, name="P", **limits):
    """A function that runs it, and returns the peak of its memory."""
    for detector in PAIR:  # into the page cache
        with open(folder_of(name) / f"{detector}-MERGE.hdf", "rb") as file:
            while file.read(1 << 24):
                pass
    return functools.partial(peak_of_ours, folder_of(name), " ".join(PAIR), options, **limits)


def read(statistic):
    for detector in PAIR:
        with h5py.File(folder_of("P") / f"{detector}-MERGE.hdf") as file:
            for column in COLUMNS[statistic]:
                file[detector][column][()]


@pytest.mark.parametrize("statistic", OPTIONS)
def test_reads(race, note, runs, statistic):
    name, alone = f"Set P, `{statistic}`", "itself on one thread"
    peak, _, _ = race(
        name,
        search(OPTIONS[statistic]),
        functools.partial(read, statistic),
        "a read",
        1 / MOST_READS[statistic],
        others={alone: search(f"{OPTIONS[statistic]} --threads 1")},
        runs=runs,
    )
    best = race.best
    note(
        f"{name}: {best['ours'] / best['a read']:.2f} reads (aim {MOST_READS[statistic]}), and"
        f" {best[alone] / best['a read']:.2f} on one thread; all threads against one {best[alone] / best['ours']:.2f}"
        f" (aim 1.6); peak {peak / 1e9:.2f} GB (aim {MOST_BYTES / 1e9})"
    )
    assert peak < MOST_BYTES


def test_removals_and_shard(race, note, runs):
    """In one race, as both are compared with the plain search."""
    removal = "--max-hierarchical-removal 5 --hierarchical-removal-against inclusive"
    with_removals = search(f"{QUADSUM} {removal} --hierarchical-removal-ifar-thresh 1e-9")

    def remove_five():
        with_removals()
        with h5py.File(folder_of("P") / "ours.hdf") as file:
            assert file.attrs["hierarchical_removal_iterations"] == 5

    removals, shard = "itself with five hierarchical removals", f"one shard of {SHARDS}"
    others = {shard: search(f"{QUADSUM} --shard 7/{SHARDS}")}
    race("Set P, `quadsum`", search(QUADSUM), remove_five, removals, others=others, runs=runs)
    best = race.best
    note(f"Set P: five removals cost {best[removals] / best['ours']:.2f} times none (aim 1.3)")
    note(f"Set P: {shard} costs {SHARDS * best[shard] / best['ours']:.2f} times its share (aim 1.3)")


def test_ten_times(race, note, runs):
    options = f"{QUADSUM} --in-pieces"
    name = "Ten times set P, in pieces, under a 2 GB cap"
    peak, _ = race(name, search(options, TEN_P, cap=2 * 10**9), search(options), "set P", 1 / 11, runs=runs)
    seconds = race.best["ours"]
    note(f"{name}: {seconds / race.best['set P']:.1f} times set P (aim 11); peak {peak / 1e9:.2f} GB")
    note(f"At that rate, 10^9 triggers a detector would take {10 * seconds / 60:.0f} minutes with `quadsum`")


@pytest.mark.parametrize("statistic", OPTIONS)
def test_against_pycbc(race, runs, statistic):
    """PyCBC is timed on one template and on some, drawn at random. Only the difference is scaled up to the bank."""
    templates = SETS["P"]["templates"]

    def pycbc_on(count):
        share = f"--template-fraction-range 0/{templates // count} --randomize-template-order"
        start = time.perf_counter()
        theirs(folder_of("P"), " ".join(PAIR), f"{OPTIONS[statistic]} {DECIMATIONS[statistic]} {share}")
        return time.perf_counter() - start

    def extrapolated():
        one, some = pycbc_on(1), pycbc_on(PYCBC_TEMPLATES)
        return one + (some - one) * (templates - 1) / (PYCBC_TEMPLATES - 1)

    peer_name = f"{PROGRAMS}, extrapolated from {PYCBC_TEMPLATES} of the {templates} templates"
    race(f"Set P, `{statistic}`", search(OPTIONS[statistic]), extrapolated, peer_name, runs=runs, peer_reports=True)
