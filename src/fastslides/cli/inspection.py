"""Say what a trigger or segment file holds.

examples:
  fastslides inspect H1-TRIGGERS.xml.gz science.txt
  fastslides inspect triggers.txt --columns time=0,snr=2
"""

from __future__ import annotations

import argparse

from .._output.strict_json import as_json
from ..errors import InputError, wording
from ..io.description import Description, describe
from . import values


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="a file, a quoted glob or a LAL cache")
    parser.add_argument(
        "--columns",
        type=values.columns,
        default=(None, None),
        metavar="OURS=THEIRS,...",
        help="as in time=0,snr=rho",
    )
    parser.add_argument("--table", metavar="NAME", help="which table or dataset, where a file has several")
    parser.add_argument("--time-unit", metavar="UNIT", help="what the times count where a file does not say, as ms")
    parser.add_argument("--tick", type=values.tick, metavar="SECONDS", help="round times to this (default: 1e-9)")
    parser.add_argument("--json", action="store_true", help="print one JSON object a line, for each FILE")


def run(arguments: argparse.Namespace) -> str:
    found, faults = [], []
    options = {"table": arguments.table, "unit": arguments.time_unit, "tick": arguments.tick}
    for path in arguments.files:
        try:
            found.append(describe(path, columns=arguments.columns[1], **options))
        except InputError as error:
            faults.append(error)
            found.append(Description(path, "", 0, errors=[str(error)]))
    if len(found) == len(faults) == 1:
        raise faults[0]
    for each in found:
        each.notes, each.errors = (list(map(wording.get(), texts)) for texts in (each.notes, each.errors))
    arguments.failed = any(each.errors for each in found)
    return "\n".join(as_json(each.to_dict()) for each in found) if arguments.json else "\n\n".join(map(str, found))
