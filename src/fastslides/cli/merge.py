"""Join saved shards, or results over disjoint times or groups.

examples:
  fastslides background H1=h1.hdf L1=l1.hdf --equal template_id --window 0.012 --shard 3/20 --output part3.h5
  fastslides merge part*.h5 --output all.h5 --report report.html
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from typing import Any

from ..errors import InputError
from ..merging import merge
from ..results import Background
from ..significance import warn_if_doubtful
from ..storage import load
from . import running


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="written by --output")
    parser.add_argument("--partial", action="store_true", help="go on even if shards are missing")
    running.add_output_arguments(parser)


def run(arguments: argparse.Namespace) -> str:
    parts: Iterator[Any] = map(load, arguments.files)
    result = merge(parts, partial=arguments.partial)
    if arguments.open_box and isinstance(result, Background):
        raise InputError("a saved background holds no zero lag: leave out --open-box, or merge significances")
    warn_if_doubtful(result)
    return running.finish(arguments, result)
