"""The true error of a PyCBC search that has already run, from its statmap file.

It gives the background's curve with its band, the glitches that make the loud background and, with --open-box, each
candidate's interval and effective count. The file is that of one combination of detectors, whoever wrote it.

examples:
  fastslides pycbc-errors H1L1-STATMAP.hdf --report closed.html
  fastslides pycbc-errors H1L1-STATMAP.hdf --open-box --output candidates.csv --report open.html

While the box is closed, only the exclusive background is shown.
"""

from __future__ import annotations

import argparse

from .._output.tables import write_table
from ..compat.pycbc._errors.search_errors import SearchErrors
from ..compat.pycbc._errors.sections import document_of
from ..compat.pycbc._errors.statmap_file import EXCLUSIVE, open_statmap
from . import outputs, showing, values


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("statmap", metavar="STATMAP.hdf", help="from the statmap job or from pycbc_exclude_zerolag")
    add = parser.add_argument_group("errors").add_argument
    add("--level", type=values.probability, default=0.9, metavar="P", help="of the intervals")
    add(
        "--bunch",
        type=values.duration_or_auto,
        default="auto",
        metavar="SECONDS",
        help="the longest bunch of triggers from one glitch; 0 for none, auto for 0.5 or any longer that a test finds",
    )
    add(
        "--threshold",
        type=values.number,
        metavar="STAT",
        help="list the glitches of the background from this statistic up (default: a false-alarm probability of 1%%)",
    )

    add = parser.add_argument_group("output").add_argument
    add("--open-box", action="store_true", help="show and write the candidates and the inclusive background too")
    add("--json", action="store_true", help="print one JSON object instead of the summary")
    add("--output", type=outputs.Table, metavar="FILE.csv", help="the curve or, with --open-box, the candidates")
    add("--report", type=outputs.Page, metavar="FILE.html", help="write a self-contained web page")


def run(arguments: argparse.Namespace) -> None:
    bunch = None if arguments.bunch == "auto" else arguments.bunch
    with open_statmap(arguments.statmap) as file:
        errors = SearchErrors(file, level=arguments.level, bunch=bunch, threshold=arguments.threshold)
        # This reads all that is needed, so a damaged file stops the command before anything is written.
        table = errors.candidates if arguments.open_box else errors.curve(EXCLUSIVE)
        if arguments.output:
            with arguments.terminal.attempt("--output"):
                write_table(table, arguments.output)
        document = document_of(errors, arguments.open_box)
        showing.show(arguments, document)
        showing.report(arguments, document)
