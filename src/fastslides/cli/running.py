"""The arguments that say where a run takes place and what becomes of its result."""

from __future__ import annotations

import argparse
import contextlib
from collections.abc import Iterator
from typing import TYPE_CHECKING

from ..errors import InputError, import_extra
from . import outputs, values

if TYPE_CHECKING:
    from concurrent.futures import Executor


def add_output_arguments(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    parser.set_defaults(needs_livetime=True)
    group = parser.add_argument_group("output")
    group.add_argument("--open-box", action="store_true", help="show and write zero lag, the unshifted data, too")
    group.add_argument("--json", action="store_true", help="print one JSON object instead of the summary")
    group.add_argument("--level", type=values.probability, default=0.9, help="of intervals and upper limits")
    group.add_argument(
        "--output",
        type=outputs.Result,
        metavar="FILE",
        help="a table if it ends in .csv; else the whole result, as HDF5",
    )
    group.add_argument("--report", type=outputs.Page, metavar="FILE.html", help="write a self-contained web page")
    return group


def add_cluster_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("large runs")
    group.add_argument("--in-pieces", action="store_true", help="read and count a piece at a time, in bounded memory")
    group.add_argument("--scheduler", metavar="ADDRESS", help="share the pieces out on this Dask cluster")
    group.add_argument("--shard", type=values.shard, metavar="I/N", help="do part I of N, for --output and merge")


def check_shard(arguments: argparse.Namespace) -> None:
    if arguments.shard and (not arguments.output or arguments.output.is_csv):
        raise InputError("--shard needs --output FILE.h5, for 'fastslides merge' to join")
    if arguments.shard and len(outputs.asked_for(arguments)) > 1:
        raise InputError("a shard is only part of a result: leave reports and lists to 'fastslides merge'")


def in_pieces(arguments: argparse.Namespace) -> bool:
    return bool(arguments.in_pieces or arguments.scheduler or arguments.shard)


@contextlib.contextmanager
def executor_for(arguments: argparse.Namespace) -> Iterator[Executor | None]:
    if arguments.scheduler is None:
        yield None
        return
    with import_extra("distributed", "dask", "--scheduler").Client(arguments.scheduler) as client:
        yield client
