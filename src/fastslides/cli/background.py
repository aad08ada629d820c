"""The rate of accidental coincidences, with its error.

examples:
  fastslides background H1=h1.txt L1=l1.txt --columns time=0,frequency=1,snr=2 \\
      --segments H1=h1-science.txt --segments L1=l1-science.txt --window 0.015 --slides 1000

  fastslides background H1=H1-MERGE.hdf L1=L1-MERGE.hdf --equal template_id --light-travel 0.002 \\
      --coincident-time --linear --step 0.1 --rank newsnr --threshold 8 --json

  fastslides background H1='h1/*.h5' L1='l1/*.h5' V1='v1/*.h5' --window 0.03 \\
      --within frequency=32 --vetoes H1=cat2.txt --block 1000 --report report.html

It counts every coincidence, so one glitch can count many times. For the false-alarm rate
of a candidate, use 'fastslides significance' with --cluster.
"""

from __future__ import annotations

import argparse

from .._output.closed_box import blind_coincidences
from .._output.forecasts import rough_size
from .._output.tables import write_table
from .._util import memory
from ..errors import InputError, warn
from ..network import Network
from ..ranks import Quadrature
from ..slides import Slides
from . import inputs, outputs, running, values
from .delivery import Delivery

#: For each detector and once more, while a table is made.
_BYTES_PER_COINCIDENCE, _BYTES_PER_SLIDE = 48, 16


def add_arguments(parser: argparse.ArgumentParser) -> None:
    inputs.add_arguments(parser)
    group = parser.add_argument_group("rank")
    group.add_argument(
        "--threshold", type=values.number, metavar="RANK", help="count only ranks from this up (default: all)"
    )
    group.add_argument("--rank", type=values.rank, metavar="KIND:COLUMN", help=inputs.RANK_HELP)
    group = running.add_output_arguments(parser)
    for option, what in (
        ("--per-slide", "each slide's count and livetime"),
        ("--coincidences", "every one in the slides"),
    ):
        group.add_argument(option, type=outputs.Table, metavar="FILE", help=f"write {what}, as CSV or HDF5")
    group.add_argument("--drift", action="store_true", help="test whether short shifts differ from long ones")
    running.add_cluster_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    running.check_shard(arguments)
    slides, threshold, attempt = inputs.make_slides(arguments), arguments.threshold, arguments.terminal.attempt
    if arguments.drift and slides.offsets:
        raise InputError("--drift compares short shifts with long ones: give --step, and no explicit offsets")
    rank = arguments.rank or (None if threshold is None else Quadrature("snr"))
    network = inputs.make_network(arguments, rank, running.in_pieces(arguments))
    if arguments.per_slide or arguments.coincidences:
        _check_lists_fit(arguments, network, *rough_size(network, slides, threshold))
    with running.executor_for(arguments) as executor:
        background = network.background(slides, threshold, executor, shard=arguments.shard)

    delivery = Delivery(arguments, background, network, slides)
    delivery.save()
    if arguments.drift:
        with attempt("--drift"):
            delivery.subject.drift = network.drift(slides, threshold)
    delivery.show()
    if arguments.per_slide:
        with attempt("--per-slide"):
            write_table(network.per_slide(slides, threshold).to_table(), arguments.per_slide)
    if arguments.coincidences:
        with attempt("--coincidences"):
            _check_lists_fit(arguments, network, 0, background.count)
            _write_coincidences(arguments, network, slides)
    delivery.report()


def _check_lists_fit(arguments: argparse.Namespace, network: Network, slides: int, coincidences: float) -> None:
    width = len(network.detectors) + 1
    if arguments.per_slide:
        memory.require(slides * _BYTES_PER_SLIDE * width, f"the table of {slides} slides", "give fewer --slides")
    if arguments.coincidences:
        what = f"the table of about {coincidences:.2g} coincidences"
        memory.require(coincidences * _BYTES_PER_COINCIDENCE * width, what, "give fewer --slides or a --threshold")


def _write_coincidences(arguments: argparse.Namespace, network: Network, slides: Slides) -> None:
    table = network.coincidences(slides, arguments.threshold).to_table()
    if not arguments.open_box:
        warn("the box is closed, so --coincidences blanks any row that holds a trigger of zero lag: see --open-box")
        table = blind_coincidences(table, network)
    write_table(table, arguments.coincidences)
