"""The false-alarm rate against rank, and of each candidate.

examples:
  fastslides significance H1=H1-MERGE.hdf L1=L1-MERGE.hdf --equal template_id \\
      --light-travel 0.002 --step 0.1 --output curve.csv

  fastslides significance H1=h1.csv L1=l1.csv --segments science.txt --window 0.015 \\
      --cluster 1 --hierarchical 5 --open-box --output candidates.csv --report report.html

A CSV file holds the curve or, with --open-box, the candidates.
"""

from __future__ import annotations

import argparse

from ..errors import InputError
from ..ranks import Quadrature
from . import inputs, running, values


def add_arguments(parser: argparse.ArgumentParser) -> None:
    inputs.add_arguments(parser)
    group = parser.add_argument_group("ranking")
    group.add_argument(
        "--rank",
        type=values.rank,
        default=Quadrature("snr"),
        metavar="KIND:COLUMN",
        help="quadrature:snr (default) or sum:COLUMN",
    )
    group.add_argument(
        "--cluster", type=values.seconds, metavar="SECONDS", help="keep the loudest within this, by slide"
    )
    group.add_argument(
        "--keep", type=values.integer, default=1_000_000, metavar="N", help="loudest events to be exact for"
    )
    group.add_argument("--grid", type=values.integer, default=24, metavar="N", help="most exact points below those")
    removal = group.add_mutually_exclusive_group()
    removal.add_argument(
        "--exclude",
        type=values.list_of(values.seconds),
        metavar="TIME,...",
        help="take these out of the background",
    )
    removal.add_argument(
        "--hierarchical",
        type=values.integer,
        metavar="N",
        help="remove up to N significant candidates in turn",
    )
    group.add_argument("--removal-far", type=values.number, metavar="HZ", help="significant means at most this rate")
    group.add_argument("--padding", type=values.seconds, default=0.1, metavar="SECONDS", help="around what is removed")
    running.add_output_arguments(parser)
    running.add_cluster_arguments(parser)


def run(arguments: argparse.Namespace) -> str:
    running.check_shard(arguments)
    if arguments.hierarchical is not None and (arguments.shard or not arguments.open_box):
        raise InputError("--hierarchical looks at all the candidates: give --open-box, and no --shard")
    if arguments.hierarchical is None and arguments.removal_far is not None:
        raise InputError("--removal-far belongs to --hierarchical: give that too")
    slides = inputs.make_slides(arguments)
    network = inputs.make_network(arguments, arguments.rank, running.in_pieces(arguments))
    options = {"padding": arguments.padding, "keep": arguments.keep, "grid": arguments.grid}
    with running.executor_for(arguments) as executor:
        if arguments.hierarchical is None:
            options |= {"exclude": arguments.exclude, "shard": arguments.shard}
            return running.finish(
                arguments,
                network.significance(slides, arguments.cluster, executor, **options),
                network,
                slides,
            )
        options |= {"far": arguments.removal_far, "max_removals": arguments.hierarchical}
        hierarchy = network.hierarchical_removal(slides, arguments.cluster, executor, **options)
    removed = ", ".join(f"{time:.4f}" for time in hierarchy.removed) or "none"
    extra = (
        [("removed", f"{removed} (the curve is that of the inclusive background)")],
        {"removed": hierarchy.removed},
    )
    return running.finish(arguments, hierarchy.levels[0], network, slides, extra, hierarchy.candidates(arguments.level))
