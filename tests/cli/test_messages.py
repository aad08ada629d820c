"""Errors and warnings name the cause, in the command line's own terms."""

import argparse
import importlib
import re
import shlex
import shutil

import numpy as np
import pytest

from fastslides import cli

FILES = "H1=H1-MERGE.hdf L1=L1-MERGE.hdf"
BANK = f"{FILES} --window 0.05 --equal template_id"
PYTHON = re.compile(
    r"`|Decimal|None|\w\(|\[\d|Slides\.|Network\.|Triggers\.|[ ](min_detectors|max_removals|pass_chance)"
)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("", "COMMAND"),
        (f"background {FILES}", "--window"),
        (f"background {FILES} --window wide", "'wide' is not a finite number"),
        (f"background {FILES} --window nan", "not a finite number"),
        (f"background {FILES} --window 1e300", "--window: '1e300' is beyond"),
        (f"background {FILES} --window 0.75", "--step 1 s is no more than twice the window"),
        (f"background {FILES} --window 1 --window 2", "given twice"),
        (f"background {FILES} --window H1,V1=0.1", "--window"),
        (f"background {FILES} --light-travel -1", "--light-travel"),
        (f"background {FILES} --light-travel 4e9", "--light-travel"),
        ("background A=H1-MERGE.hdf B=L1-MERGE.hdf --light-travel 0", "A"),
        (f"background {BANK} --slides 0", "--slides is 0: give at least 1"),
        (f"background {BANK} --step 0", "--step is 0"),
        (f"background {BANK} --step 400", "no livetime"),
        (f"background {BANK} --threads 0", "--threads is 0"),
        (f"background {BANK} --min-detectors 3", "--min-detectors is 3"),
        (f"background {BANK} --multipliers 1,2,3", "--multipliers"),
        (f"background {BANK} --linear --block 5", "--block is 5"),
        (f"background {BANK} --span 9 1", "--span ends at 1, before its start"),
        (f"background {BANK} --segments V1=veto.txt", "names V1"),
        (f"background {BANK} --vetoes nowhere.txt", "nowhere.txt"),
        (f"background {BANK} --vetoes veto.txt#A", "FILE#FLAG"),
        (f"background {BANK} --within mass=1", "mass"),
        (f"background {BANK} --ratio snr=0.5", "--ratio"),
        (f"background {BANK} --delay V1=1", "--delay names V1"),
        (f"background {BANK} --delay L1=1 --delay L1=2", "--delay is given twice"),
        (f"background {BANK} --cluster-triggers -1", "--cluster-triggers"),
        (f"background {BANK} --cluster-triggers-by template_id", "belongs to --cluster-triggers"),
        (f"background {BANK} --bunch -1", "--bunch"),
        (f"background {BANK} --offsets L1=5 --step 2", "leave out"),
        (f"background {BANK} --offsets L1=5 --offsets V1=5", "slide 2 of the offsets names 'V1'"),
        (f"background {BANK} --shard 1/2", "--output"),
        (f"background {BANK} --shard 3/2", "I from 1 to N"),
        (f"background {BANK} --output nowhere/out.h5", "folder that exists"),
        (f"background {BANK} --linear --slides 1e13 --per-slide out.csv", "would take"),
        (f"significance {BANK} --hierarchical 3", "--open-box"),
        (f"significance {BANK} --hierarchical -1 --open-box", "--hierarchical is -1"),
        (f"significance {BANK} --keep 0", "--keep is 0"),
        (f"significance {BANK} --grid 1", "--grid is 1"),
        (f"significance {BANK} --precision 5", "--precision"),
        (f"significance {BANK} --exclusive --padding 0.01", "--padding is 0.01"),
        (f"significance {BANK} --linear --cluster 1 --shard 1/2 --output part.h5", "--precision"),
        ("background H1=H1-MERGE.hdf --window 0.1", "two detectors"),
        ("background H1=gone.txt L1=L1-MERGE.hdf --window 0.1", "gone.txt"),
        ("plan --rates 1,1 --window 0.1", "--duration"),
        ("plan --rates 1,1 --window 0.1 --duration 100 --target-error -1", "--target-error is"),
        ("plan --rates 1,1 --window 0.1 --duration 100 --pass-chance 2", "--pass-chance is"),
        ("plan --rates 1,1 --window 0.1 --duration 100 --offsets L1=5", "--offsets"),
        ("merge veto.txt", "veto.txt"),
    ],
)
def test_bad_input_gets_one_line(run, command, message):
    (line,) = run(command, status=1).splitlines()
    assert line.startswith("fastslides: error: ")
    assert message in line
    assert not PYTHON.search(line.replace("argument ", ""))


@pytest.mark.parametrize(
    ("command", "warning"),
    [
        (f"background {BANK} --offsets L1=5 --offsets L1=7 --offsets H1=-5", "slides 1 and 3 of the offsets"),
        (f"background {BANK} --offsets L1=5 --offsets H1=5", ""),
        (f"significance {BANK} --slides 9 --exclude 20,350,5000", "--exclude 350,5000 takes nothing out"),
        (f"significance {BANK} --slides 9 --exclude 20,300.05", ""),
        ("background A=times.npy B=./times.np? --window 0.05 --span 0 100", "given for both A and B"),
        ("background A=times.npy B=copy.npy --window 0.05 --span 0 100", ""),
        ("background A=both.csv B=both.csv --window 0.05 --span 0 100", ""),
        (f"background {BANK} --slides 9 --cluster-triggers 0.1", "give --cluster-triggers-by template_id"),
        (f"background {BANK} --slides 9 --cluster-triggers 0.1 --cluster-triggers-by template_id", ""),
        (f"significance {BANK} --slides 9 --hierarchical 0 --removal-far 1 --open-box", "raise --hierarchical"),
    ],
)
def test_doubtful_input_gets_a_warning(run, folder, command, warning):
    times = np.random.default_rng(0).uniform(0, 100, 100)
    np.save("times.npy", times)
    shutil.copy("times.npy", "copy.npy")
    (folder / "both.csv").write_text("ifo,time\n" + "".join(f"{'AB'[i % 2]},{time}\n" for i, time in enumerate(times)))
    run(command)
    assert warning in run.err
    assert len(run.err.splitlines()) == bool(warning)
    assert not PYTHON.search(run.err)


@pytest.mark.parametrize("command", cli._COMMANDS)
def test_help_has_examples_that_parse_and_every_default(run, command):
    text = run(f"{command} --help")
    examples = re.findall(rf"\n  fastslides ({command}\b.*)", text.replace("\\\n", ""))
    assert examples
    for example in examples:
        cli._parse(shlex.split(example))
    module = importlib.import_module(f"fastslides.cli.{cli._MODULES.get(command, command)}")
    module.add_arguments(parser := argparse.ArgumentParser())
    entries = {entry.split()[0]: " ".join(entry.split()) for entry in re.split(r"\n  (?=-)|\n\n", text)}
    for action in parser._actions:
        if (
            action.option_strings
            and action.nargs != 0
            and action.default not in (None, [], (None, None), argparse.SUPPRESS)
        ):
            assert "default" in entries[action.option_strings[0]]
