"""In place of pycbc_coinc_statmap: cluster the coincidences of all jobs, and give each candidate its IFAR.

It takes that program's options, and reads and writes its files. In the configuration of PyCBC's workflow:

  [executables]
  statmap = ${which:fastslides_coinc_statmap}
"""

from __future__ import annotations

import argparse
import contextlib
import sys
from collections.abc import Sequence

from ..compat.pycbc._programs.coinc_files import CoincFiles
from ..compat.pycbc._programs.statmap import Removal, write_statmap
from ..compat.pycbc._rates import rate_methods
from . import outputs, pycbc_options, run_program


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = pycbc_options.Group(parser, "files")
    group.many("--coinc-files", "FILE", "from fastslides_coinc_findtrigs or pycbc_coinc_findtrigs", required=True)
    group.many("--ifos", "IFO", "their detectors")
    group.one("--output-file", "FILE", "the statmap file", outputs.Hdf5, required=True)
    pycbc_options.add_verbose(group)
    pycbc_options.add_significance(parser)


def run(arguments: argparse.Namespace) -> None:
    pycbc_options.start_log(arguments)
    removal = Removal(**pycbc_options.given(arguments, Removal))
    with contextlib.closing(CoincFiles(arguments.coinc_files, arguments.ifos or ())) as files:
        (method,) = rate_methods(["".join(files.detectors)], **pycbc_options.given(arguments, rate_methods)).values()
        write_statmap(files, method=method, removal=removal, **pycbc_options.given(arguments, write_statmap))


def main(argv: Sequence[str] | None = None) -> int:
    return run_program("fastslides_coinc_statmap", sys.modules[__name__], argv)
