"""PyCBC's whole chain, once with its own two coincidence programs and once with ours. Nothing here is timed.

The options are those of PyCBC's example search. PyCBC's side is kept beside the benchmarks' inputs, and is run once.
"""

import dataclasses
import re
from pathlib import Path

import h5py
import pytest
from pycbc_programs import CLUSTER, EXAMPLE_EXP_FIT, HISTOGRAM, SLIDES, WINDOW, make_histogram, make_search, run
from search_sets import FOLDER, PAIR, SETS, make_fits
from workflow_programs import assert_same_candidates, assert_same_events, events, stage

RANKING = EXAMPLE_EXP_FIT.replace(HISTOGRAM, "statHL.hdf")
PAIRING = f"{WINDOW} --pivot-ifo H1 --fixed-ifo L1 {RANKING}"
SINGLES_FIT = (
    "--far-calculation-method H1:trigger_fit L1:trigger_fit --fit-function H1:exponential L1:exponential"
    " --fit-threshold H1:-5 L1:-5 --limit-ifar H1:1000 L1:1000"
)
TYPES = ("H1L1", *PAIR)
INPUTS = ("bank.hdf", "statHL.hdf", "injections.hdf", "??-MERGE.hdf", "??-FIT.hdf", "??-INJ.hdf")
#: Single-detector candidates owe nothing to the two programs until `exclude_zerolag`, so both chains share these.
SINGLES = ("??-SNGLS.hdf", "??-STATMAP.hdf", "??-INJSNGLS.hdf")


@dataclasses.dataclass
class Chain:
    folder: Path
    side: str
    least_newsnr: float
    decimation: str
    jobs: int = 1

    def make(self, output, program, options):
        if (self.folder / output).exists():
            return output
        if program in ("coinc_findtrigs", "coinc_statmap"):
            stage(self.folder, self.side, program, f"{options} --output-file {output}")
        else:
            run(self.folder, f"pycbc_{program} {options} --output-file {output}")
        return output

    def coincidences(self):
        outputs = []
        for job in range(self.jobs):
            part = f"--template-fraction-range {job}/{self.jobs} --randomize-template-order"
            options = f"{PAIRING} --trigger-files H1-MERGE.hdf L1-MERGE.hdf {SLIDES} {self.decimation} {part}"
            outputs.append(self.make(f"H1L1-COINC{job or ''}.hdf", "coinc_findtrigs", options))
        self.make("H1L1-STATMAP.hdf", "coinc_statmap", f"--coinc-files {' '.join(outputs)} --ifos H1 L1 {CLUSTER}")

    def singles(self, name, kind, output):
        cuts = f"--trigger-cuts newsnr:{self.least_newsnr}:lower traditional_chisq:12:upper sigma_multiple:10:upper"
        options = f"--template-bank bank.hdf --trigger-files {name}-{kind}.hdf {RANKING} {cuts}"
        return f"--sngls-files {self.make(output, 'sngls_findtrigs', options)} --ifos {name} {CLUSTER} {SINGLES_FIT}"

    def full_data(self):
        self.coincidences()
        for name in PAIR:
            self.make(f"{name}-STATMAP.hdf", "sngls_statmap", self.singles(name, "MERGE", f"{name}-SNGLS.hdf"))
        for name in TYPES:
            others = " ".join(f"{other}-STATMAP.hdf" for other in TYPES if other != name)
            options = f"--statmap-file {name}-STATMAP.hdf --other-statmap-files {others}"
            self.make(f"{name}-EXCLUDE.hdf", "exclude_zerolag", f"{options} {SINGLES_FIT}" if name in PAIR else options)
        self.combine("ALL.hdf", f"--statmap-files {of_every_type('EXCLUDE')}")

    def injections(self):
        found = self.make("H1L1-INJCOINC.hdf", "coinc_findtrigs", f"{PAIRING} --trigger-files H1-INJ.hdf L1-INJ.hdf")
        options = f"--zero-lag-coincs {found} --full-data-background H1L1-EXCLUDE.hdf --ifos H1 L1 {CLUSTER}"
        self.make("H1L1-INJMAP.hdf", "coinc_statmap_inj", options)
        for name in PAIR:
            options = f"{self.singles(name, 'INJ', f'{name}-INJSNGLS.hdf')} --full-data-background {name}-EXCLUDE.hdf"
            self.make(f"{name}-INJMAP.hdf", "sngls_statmap_inj", options)
        files = f"--statmap-files {of_every_type('INJMAP')} --background-files {of_every_type('EXCLUDE')}"
        self.combine("ALL-INJ.hdf", files)
        options = "--trigger-files ALL-INJ.hdf --injection-files injections.hdf --injection-window 1"
        self.make("FOUND.hdf", "coinc_hdfinjfind", options)

    def combine(self, output, files):
        self.make(output, "add_statmap", f"{files} --cluster-window 10 {SINGLES_FIT} --output-coinc-types")

    def link(self, folder, patterns):
        for path in (path for pattern in patterns for path in folder.glob(pattern)):
            if not (self.folder / path.name).exists():
                (self.folder / path.name).symlink_to(path.resolve())


def of_every_type(kind):
    return " ".join(f"{name}-{kind}.hdf" for name in TYPES)


def simulate(folder):
    make_search(folder, **SETS["S"], injections=200)
    for name in PAIR:
        make_fits(folder, name)
    make_histogram(folder)
    (folder / HISTOGRAM).rename(folder / "statHL.hdf")


@pytest.fixture(scope="module", params=["S", "real"])
def chains(request, tmp_path_factory):
    """Ours, in three jobs, and PyCBC's; both done up to the combined file."""
    folder = FOLDER.resolve() / f"{request.param}-chain"
    folder.mkdir(parents=True, exist_ok=True)
    if request.param == "real":
        theirs = Chain(folder, "pycbc", 5.5, "--loudest-keep-values [-1:5,1:5]")
        theirs.link(request.getfixturevalue("data") / "events", INPUTS)
    else:
        theirs = Chain(folder, "pycbc", 4.5, "")
        if not (folder / "statHL.hdf").exists():
            simulate(folder)
    theirs.full_data()
    ours = dataclasses.replace(theirs, folder=tmp_path_factory.mktemp(request.param), side="fastslides", jobs=3)
    ours.link(folder, INPUTS + SINGLES)
    ours.full_data()
    return ours, theirs


def both(chains, name):
    return [chain.folder / name for chain in chains]


def test_the_candidates(chains, note):
    title = chains[1].folder.name
    for name in ("H1L1-STATMAP.hdf", "H1L1-EXCLUDE.hdf", "H1-EXCLUDE.hdf", "L1-EXCLUDE.hdf", "ALL.hdf"):
        note(f"{title}, {name}: {assert_same_candidates(*both(chains, name))}")
    for group in ("background", "background_exc"):
        note(f"{title}, {group}: {assert_same_events(*both(chains, 'H1L1-STATMAP.hdf'), group)} events differ")


def test_our_statmap_on_pycbc_s_coincidences(chains, note):
    ours, theirs = chains
    output = ours.make("MIXED.hdf", "coinc_statmap", f"--coinc-files {theirs.folder}/H1L1-COINC.hdf {CLUSTER}")
    files = ours.folder / output, theirs.folder / "H1L1-STATMAP.hdf"
    differing = assert_same_events(*files, "background")
    note(f"{theirs.folder.name}, our statmap alone: {assert_same_candidates(*files)}; {differing} events differ")


def test_the_injections(chains, note):
    ours, theirs = chains
    if not (theirs.folder / "injections.hdf").exists():
        pytest.skip("this search has no injections")
    theirs.injections()
    ours.link(theirs.folder, SINGLES)
    ours.injections()
    for name in ("H1L1-INJMAP.hdf", "ALL-INJ.hdf"):
        note(f"{theirs.folder.name}, {name}: {assert_same_candidates(*both(chains, name))}")
    with h5py.File(ours.folder / "FOUND.hdf") as our, h5py.File(theirs.folder / "FOUND.hdf") as their:
        for name in ("found/injection_index", "missed/within_analysis"):
            assert our[name][()].tolist() == their[name][()].tolist() != []
        note(f"{theirs.folder.name}: the same {len(our['found/injection_index'])} injections are found")


def test_the_result_pages(chains):
    ours, theirs = chains
    # Of the real search, the pages of a file with removals, as they read more of it.
    name, every = "H1L1-EXCLUDE.hdf", 1000
    if theirs.decimation:
        every = 10**8  # it spans years, and the page takes its time over each of those slides
        files = " ".join(path.name for path in ours.folder.glob("H1L1-COINC*.hdf"))
        removal = "--max-hierarchical-removal 1 --hierarchical-removal-against exclusive"
        removed = ours.make("REMOVED.hdf", "coinc_statmap", f"--coinc-files {files} {CLUSTER} {removal}")
        options = f"--statmap-file {removed} --other-statmap-files H1-STATMAP.hdf L1-STATMAP.hdf"
        name = ours.make("REMOVED-EXCLUDE.hdf", "exclude_zerolag", options)
        with h5py.File(ours.folder / name) as file:
            assert file.attrs["hierarchical_removal_iterations"] == 1
        ours.combine("REMOVED-ALL.hdf", f"--statmap-files {name} H1-EXCLUDE.hdf L1-EXCLUDE.hdf")
        assert_same_candidates(ours.folder / "REMOVED-ALL.hdf", theirs.folder / "ALL.hdf")
    triggers = "--bank-file bank.hdf --single-detector-triggers H1-MERGE.hdf L1-MERGE.hdf"
    for output, program, options in (
        ("ifar.png", "page_ifar", f"--trigger-file {name} --decimation-factor {every} --open-box"),
        ("snrifar.png", "page_snrifar", f"--trigger-file {name}"),
        ("snrratehist.png", "page_snrratehist", f"--trigger-file {name}"),
        ("foreground.html", "page_foreground", f"--trigger-file ALL.hdf {triggers}"),
    ):
        assert (ours.folder / ours.make(output, program, options)).stat().st_size > 5000
    loudest = events(theirs.folder / "ALL.hdf", "foreground")["stat"].max()
    numbers = re.findall(r"\d+\.\d+", (ours.folder / "foreground.html").read_text())
    assert any(abs(float(number) - loudest) < 0.01 for number in numbers)
