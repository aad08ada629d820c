"""The false-alarm rate against rank, and of each candidate.

examples:
  A search with a template bank, as PyCBC sets it up. First with the box closed, then open:

  fastslides significance H1=H1-MERGE.hdf L1=L1-MERGE.hdf --equal template_id --light-travel 0.002 \\
      --coincident-time --linear --step 0.1 --rank newsnr --cluster 10 --precision 0.01 \\
      --exclusive --report closed.html

  fastslides significance H1=H1-MERGE.hdf L1=L1-MERGE.hdf --equal template_id --light-travel 0.002 \\
      --coincident-time --linear --step 0.1 --rank newsnr --cluster 10 --precision 0.01 \\
      --exclusive --open-box --output candidates.csv

  A search for bursts, taking each detection out of the background in turn:

  fastslides significance H1=h1.csv L1=l1.csv --segments science.txt --window 0.015 \\
      --cluster 1 --hierarchical 5 --open-box --output candidates.csv --report report.html

A CSV file holds the curve or, with --open-box, the candidates. With a bank, give --cluster and a
rank that weighs glitches down: by plain SNR, or unclustered, they bury the signals.
"""

from __future__ import annotations

import argparse
import functools

from ..errors import InputError, warn
from ..network import Network
from ..ranks import Quadrature
from . import inputs, running, values
from .delivery import Delivery


def add_arguments(parser: argparse.ArgumentParser) -> None:
    inputs.add_arguments(parser)
    add = parser.add_argument_group("ranking").add_argument
    add("--rank", type=values.rank, default=Quadrature("snr"), metavar="KIND:COLUMN", help=inputs.RANK_HELP)
    add(
        "--cluster",
        type=values.duration,
        metavar="SECONDS",
        help="in each slide, drop an event that has a louder one this close (default: keep all)",
    )
    add(
        "--precision",
        type=values.probability,
        metavar="SHARE",
        help="count quiet ranks in only as many slides as this relative error needs (default: count all slides)",
    )
    add("--keep", type=values.integer, default=1_000_000, metavar="N", help="loudest events to be exact for")
    add("--grid", type=values.integer, default=24, metavar="N", help="most ranks to count at, below those")
    add(
        "--weighting",
        choices=("auto", "pooled", "zero_lag"),
        default="auto",
        help="auto and zero_lag weight each ring by its zero-lag livetime; pooled assumes that they are alike",
    )

    group = parser.add_argument_group("taking signals out of the background")
    removal = group.add_mutually_exclusive_group()
    removal.add_argument(
        "--exclusive",
        action="store_true",
        help="take out every zero-lag coincidence, unseen; with --open-box, give the inclusive rates too",
    )
    removal.add_argument(
        "--exclude", type=values.list_of(values.seconds), metavar="TIME,...", help="take out these times"
    )
    removal.add_argument(
        "--hierarchical", type=values.integer, metavar="N", help="take out up to N significant candidates in turn"
    )
    group.add_argument(
        "--removal-far",
        type=values.at_least(0),
        metavar="HZ",
        help="significant means at most this rate (default: louder than all the background)",
    )
    group.add_argument(
        "--padding",
        type=values.duration,
        default=0.1,
        metavar="SECONDS",
        help="on each side of what is taken out (default: 0.1, or twice the window if that is not enough)",
    )
    running.add_output_arguments(parser)
    running.add_cluster_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    running.check_shard(arguments)
    if arguments.hierarchical is not None and (arguments.shard or not arguments.open_box):
        raise InputError("--hierarchical looks at all the candidates: give --open-box, and no --shard")
    if arguments.hierarchical is None and arguments.removal_far is not None:
        raise InputError("--removal-far belongs to --hierarchical: give that too")
    if arguments.exclusive and arguments.open_box and arguments.shard:
        warn("a shard holds one background, the exclusive: for inclusive rates, run the shards without --exclusive too")
    slides = inputs.make_slides(arguments)
    network = inputs.make_network(arguments, arguments.rank, running.in_pieces(arguments))
    _warn_of_idle_exclusions(arguments, network)
    options = {name: getattr(arguments, name) for name in ("padding", "keep", "grid", "precision", "weighting")}
    with running.executor_for(arguments) as executor:
        if arguments.hierarchical is None:
            options |= {"shard": arguments.shard, "candidates": arguments.open_box}
            measure = functools.partial(network.significance, slides, arguments.cluster, executor, **options)
            result = measure(exclude="zero_lag" if arguments.exclusive else arguments.exclude)
            delivery = Delivery(arguments, result, network, slides)
            if arguments.exclusive and arguments.open_box and not arguments.shard:
                with arguments.terminal.attempt("the inclusive background"):
                    delivery.subject.inclusive = measure()
        else:
            options |= {"far": arguments.removal_far, "max_removals": arguments.hierarchical}
            hierarchy = network.hierarchical_removal(slides, arguments.cluster, executor, **options)
            delivery = Delivery(arguments, hierarchy.significance, network, slides)
            delivery.subject.removed = hierarchy.removed
    delivery.deliver()


def _warn_of_idle_exclusions(arguments: argparse.Namespace, network: Network) -> None:
    live = [segments.padded(arguments.padding) for segments in network.live.values()] if arguments.exclude else []
    if idle := [str(time) for time in arguments.exclude or () if not any(time in segments for segments in live)]:
        warn(f"--exclude {','.join(idle)} takes nothing out, since no detector is live then: check the times")
