"""Join saved shards, or results over disjoint times or groups.

examples:
  fastslides significance H1=H1-MERGE.hdf L1=L1-MERGE.hdf --equal template_id --light-travel 0.002 \\
      --coincident-time --linear --step 0.1 --rank newsnr --cluster 10 --precision 0.01 \\
      --open-box --shard 3/20 --output part3.h5

  fastslides merge part*.h5 --open-box --output all.h5 --report report.html
"""

from __future__ import annotations

import argparse
import os
from collections.abc import Iterator
from typing import Any

from ..errors import InputError, collecting_warnings
from ..merging import merge
from ..results import Background
from ..significance import Significance, warn_if_doubtful
from ..storage import load
from . import outputs, running
from .delivery import Delivery


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="written by --output")
    parser.add_argument("--partial", action="store_true", help="go on even if shards are missing")
    running.add_output_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    parts: Iterator[Any] = map(load, arguments.files)
    result = merge(parts, partial=True)
    for option, path in outputs.asked_for(arguments).items():
        if os.path.isfile(path) and _is_another_part(path, result):
            raise InputError(
                f"{option} {path} would overwrite a result that belongs with the inputs, as happens when a pattern"
                f" such as part*.h5 follows {option}: name another file"
            )
    result = merge([result], partial=arguments.partial)
    if arguments.open_box and isinstance(result, Background):
        raise InputError("a saved background holds no zero lag: leave out --open-box, or merge significances")
    if arguments.open_box and not result.has_candidates:
        raise InputError("some of these were saved with the box closed: leave out --open-box, or run them all with it")
    warn_if_doubtful(result)
    Delivery(arguments, result).deliver()


def _is_another_part(path: str, result: Background | Significance) -> bool:
    """An earlier output of the same merge overlaps the result, and may be replaced."""
    try:
        parts: list[Any] = [result, load(path)]
        with collecting_warnings():
            merge(parts, partial=True)
    except InputError:
        return False
    return True
