"""The rate of accidental coincidences, with its error.

examples:
  fastslides background H1=h1.txt L1=l1.txt --columns time=0,frequency=1,snr=2 \\
      --segments H1=h1-science.txt --segments L1=l1-science.txt --window 0.015 --slides 1000

  fastslides background H1=H1-MERGE.hdf L1=L1-MERGE.hdf --equal template_id \\
      --light-travel 0.002 --step 0.1 --linear --threshold 9 --json

  fastslides background H1='h1/*.h5' L1='l1/*.h5' V1='v1/*.h5' --window 0.03 \\
      --within frequency=32 --vetoes H1=cat2.txt --block 1000 --report report.html
"""

from __future__ import annotations

import argparse
from typing import Any

from .._output import summary
from .._output.tables import write_table
from .._util import memory
from ..ranks import Quadrature
from . import inputs, outputs, running, values


def add_arguments(parser: argparse.ArgumentParser) -> None:
    inputs.add_arguments(parser)
    group = parser.add_argument_group("rank")
    group.add_argument("--threshold", type=values.number, metavar="RANK", help="count only ranks from this up")
    group.add_argument("--rank", type=values.rank, metavar="KIND:COLUMN", help="quadrature:snr (default) or sum:COLUMN")
    group = running.add_output_arguments(parser)
    group.add_argument(
        "--per-slide", type=outputs.Table, metavar="FILE", help="write each slide's count and livetime, as CSV or HDF5"
    )
    group.add_argument(
        "--coincidences", type=outputs.Table, metavar="FILE", help="write every background coincidence, as CSV or HDF5"
    )
    group.add_argument("--drift", action="store_true", help="test whether short shifts differ from long ones")
    running.add_cluster_arguments(parser)


def run(arguments: argparse.Namespace) -> str:
    running.check_shard(arguments)
    slides, threshold = inputs.make_slides(arguments), arguments.threshold
    rank = arguments.rank or (None if threshold is None else Quadrature("snr"))
    network = inputs.make_network(arguments, rank, running.in_pieces(arguments))
    with running.executor_for(arguments) as executor:
        background = network.background(slides, threshold, executor, shard=arguments.shard)
    if arguments.per_slide:
        write_table(network.per_slide(slides, threshold).to_table(), arguments.per_slide)
    if arguments.coincidences:
        size = background.count * 48 * (len(network.detectors) + 1)
        memory.require(size, f"the table of {background.count} coincidences", "give fewer --slides or a --threshold")
        write_table(network.coincidences(slides, threshold).to_table(), arguments.coincidences)
    lines: summary.Lines = []
    facts: dict[str, Any] = {}
    if arguments.drift:
        drift = network.drift(slides, threshold)
        lines.append(("drift", str(drift)))
        facts["drift"] = {
            "sigma": drift.sigma,
            "p_value": drift.p_value,
            "drifting": drift.drifting,
            **drift.to_table(),
        }
    return running.finish(arguments, background, network, slides, (lines, facts))
