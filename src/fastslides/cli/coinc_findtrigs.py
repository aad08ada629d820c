"""In place of pycbc_coinc_findtrigs: list the coincidences of some templates, at zero lag and in the slides.

It takes that program's options, and reads and writes its files. In the configuration of PyCBC's workflow:

  [executables]
  coinc = ${which:fastslides_coinc_findtrigs}
"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence

from ..compat.pycbc._pairing import read_pairing
from ..compat.pycbc._programs.findtrigs import find_coincidences
from . import outputs, pycbc_options, run_program, values


def add_arguments(parser: argparse.ArgumentParser) -> None:
    pycbc_options.add_pairing(parser, as_program=True)
    group = pycbc_options.Group(parser, "this job")
    group.one("--output-file", "FILE", "the coincidences", outputs.Hdf5, required=True)
    decimation = "below each statistic, keep only one in so many of the slides that are left (default: keep all)"
    group.one("--loudest-keep-values", "[STAT:N,...]", decimation, default="[6:1]")
    part = "do part I, from 0, of N parts of the bank"
    group.one("--template-fraction-range", "I/N", part, pycbc_options.template_fraction, default="0/1")
    group.flag("--randomize-template-order", "shuffle the bank, as PyCBC does, before it is divided")
    clustering = "keep the loudest within this, by slide (default: keep all)"
    group.one("--cluster-window", "SECONDS", clustering, values.at_least(0), default=None)
    group.one("--nprocesses", "N", "the most threads to use (default: all cores)", values.integer, dest="threads")
    pycbc_options.add_verbose(group)
    pycbc_options.add_without_effect(parser)


def run(arguments: argparse.Namespace) -> None:
    pycbc_options.start_log(arguments)
    pairing, files = read_pairing(**pycbc_options.given(arguments, read_pairing), strict=False)
    find_coincidences(pairing, files, **pycbc_options.given(arguments, find_coincidences))


def main(argv: Sequence[str] | None = None) -> int:
    return run_program("fastslides_coinc_findtrigs", sys.modules[__name__], argv)
