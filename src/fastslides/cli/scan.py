"""Which of many channels goes with the primary one, and the vetoes that they give.

examples:
  fastslides scan strain.h5 'omicron/*.h5' --windows 0.1,0.2,0.5,1 --thresholds 8,10,20

  fastslides scan H1:GDS-CALIB_STRAIN=snax.h5 snax.h5 --segments science.txt --windows 0.25 \\
      --ignore unsafe.txt --rounds 10 --output rounds.csv --write-vetoes vetoes.txt --report scan.html
"""

from __future__ import annotations

import argparse
import re
from typing import Any

from .._output.tables import write_table
from .._scan.arguments import DEFAULT_SLIDE_COUNT, DEFAULT_STOP_P, default_step
from .._scan.report import scan_document
from ..errors import InputError, listed
from ..io import read_triggers
from ..scan_result import Scan
from ..scanning import scan
from ..segments import Segments
from ..slides import Slides
from ..triggers import Triggers, with_livetime
from . import inputs, outputs, running, showing, values

_FILES_NAMED = 3
#: What the options for reading may begin with, as they do with a detector elsewhere.
_SIDES = ("primary", "channel")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    repeated: dict[str, Any] = {"action": "append", "default": []}
    group = parser.add_argument_group("triggers", "In the options for reading, NAME is primary or channel.")
    group.add_argument("triggers", metavar="[NAME=]PRIMARY", help="the primary's file, quoted glob or LAL cache")
    group.add_argument(
        "files", nargs="+", metavar="CHANNELS", help="files, globs or LAL caches that name their channels"
    )
    for option, meaning in (("--segments", "the primary's observing time"), ("--vetoes", "time to leave out")):
        group.add_argument(option, **repeated, metavar="FILE[#FLAG]", help=f"{meaning}; repeatable")
    group.add_argument(
        "--span", nargs=2, type=values.instant, metavar=("START", "END"), help="use only this time (default: all)"
    )
    inputs.add_reading_arguments(group)
    group.add_argument("--segment-unit", metavar="UNIT", help="as --time-unit, for segment and veto files (default: s)")
    group.add_argument("--primary-where", metavar="FILTER", help="for the primary, in place of --where")
    group.add_argument(
        "--ignore",
        **repeated,
        metavar="NAME|FILE",
        help="unsafe channels to leave out, or a file of them; the site is optional, and * is any text; repeatable",
    )
    group.add_argument(
        "--delay",
        type=values.named(values.seconds),
        **repeated,
        metavar="NAME=SECONDS",
        help="this channel, or 'primary', is late by so much; repeatable",
    )
    group.add_argument(
        "--cluster-triggers",
        type=values.duration,
        metavar="SECONDS",
        help="first drop each primary trigger that has a louder one this close (default: keep all)",
    )

    group = parser.add_argument_group("trials")
    group.add_argument(
        "--windows",
        "--window",
        type=values.list_of(values.duration),
        action="extend",
        required=True,
        metavar="SECONDS,...",
        help="to either side of a trigger",
    )
    group.add_argument(
        "--thresholds",
        "--threshold",
        type=values.list_of(values.number),
        action="extend",
        metavar="SNR,...",
        help="on the channels' snr (default: take all triggers)",
    )

    group = parser.add_argument_group("rounds")
    group.add_argument(
        "--rounds",
        type=values.integer,
        metavar="N",
        help="veto the top channel's windows and judge all again, at most N times (default: judge once)",
    )
    group.add_argument(
        "--stop-p",
        type=values.number,
        metavar="P",
        help=f"stop when the best p-value is above this (default: {DEFAULT_STOP_P})",
    )

    group = parser.add_argument_group("slides")
    group.add_argument(
        "--step", type=values.seconds, metavar="SECONDS", help="between slides (default: 1, or what the windows need)"
    )
    group.add_argument("--slides", type=values.count_or_all, default=DEFAULT_SLIDE_COUNT, metavar="N", help="or all")
    group.add_argument("--circular", action="store_true", help="wrap around each stretch in which both observe")
    group.add_argument("--block", type=values.seconds, metavar="SECONDS", help="cut those stretches (default: whole)")

    group = parser.add_argument_group("output")
    group.add_argument("--top", type=values.count_or_all, default=20, metavar="N", help="channels to print, or all")
    group.add_argument("--json", action="store_true", help="print one JSON object, with every channel")
    group.add_argument(
        "--output",
        type=outputs.Table,
        metavar="FILE",
        help="write a row for each channel or, with --rounds, for each round, as CSV or HDF5",
    )
    group.add_argument(
        "--output-channels", type=outputs.Table, metavar="FILE", help="write a row for each channel, even with --rounds"
    )
    group.add_argument("--report", type=outputs.Page, metavar="FILE.html", help="write a self-contained web page")
    group.add_argument("--write-vetoes", type=outputs.File, metavar="FILE", help="write a segment list for --vetoes")
    group.add_argument(
        "--veto-channel",
        **repeated,
        metavar="NAME",
        help="whose vetoes to write; repeatable (default: those of all rounds, or else of the top channel)",
    )

    group = parser.add_argument_group("running")
    group.add_argument("--threads", type=values.integer, metavar="N", help="the most to use (default: all cores)")
    group.add_argument("--scheduler", metavar="ADDRESS", help="share the channels out on this Dask cluster")


def run(arguments: argparse.Namespace) -> str:
    name, path = inputs.split_name(arguments.triggers)
    if name is not None and name not in _SIDES:
        _call_primary(arguments, name)
    _check(arguments)
    primary = _read_primary(arguments, name, path)
    with running.executor_for(arguments) as cluster:
        result = scan(
            primary,
            arguments.files,
            arguments.windows,
            arguments.thresholds,
            _slides(arguments, primary),
            delays={"primary" if owner == name else owner: seconds for owner, seconds in arguments.delay},
            ignore=arguments.ignore,
            rounds=arguments.rounds,
            stop_p=DEFAULT_STOP_P if arguments.stop_p is None else arguments.stop_p,
            columns=inputs.chosen_columns(arguments, "channel"),
            executor="processes" if cluster is None else cluster,
            threads=arguments.threads,
            **inputs.reading_options(arguments, "channel", _SIDES),
        )
    _deliver(arguments, result, path)
    return ""


def _call_primary(arguments: argparse.Namespace, name: str) -> None:
    """In the options for reading, the primary's name stands for "primary"."""
    arguments.columns = [("primary" if owner == name else owner, columns) for owner, columns in arguments.columns]
    for option in ("every_where", "every_table", "every_time_unit"):
        texts = getattr(arguments, option, ())
        setattr(arguments, option, [re.sub(f"^{re.escape(name)}:", "primary:", text) for text in texts])


def _check(arguments: argparse.Namespace) -> None:
    if arguments.veto_channel and not arguments.write_vetoes:
        raise InputError("--veto-channel belongs to --write-vetoes: give that too")
    if arguments.veto_channel and arguments.rounds is not None:
        raise InputError("--veto-channel and --rounds both choose the vetoes to write: give one")
    if arguments.stop_p is not None and arguments.rounds is None:
        raise InputError("--stop-p belongs to --rounds: give that too")
    if arguments.primary_where and any(text.startswith("primary:") for text in getattr(arguments, "every_where", ())):
        raise InputError("--primary-where and --where primary:... both filter the primary: give one")
    if arguments.top is not None and arguments.top < 1:
        raise InputError(f"--top is {arguments.top}: give at least 1, or all")
    for owner, _ in arguments.columns:
        if owner not in (None, *_SIDES):
            raise InputError(f"--columns names {owner}: in a scan, begin it with primary: or channel:, or neither")


def _read_primary(arguments: argparse.Namespace, name: str | None, path: str) -> Triggers:
    lists: dict[str, Any] = {}
    for kind in ("segments", "vetoes"):
        given = [inputs.split_name(text) for text in getattr(arguments, kind)]
        if others := {owner for owner, _ in given} - {None, name, "primary"}:
            raise InputError(f"--{kind} names {others.pop()}: in a scan they are the primary's, so give only the file")
        lists[kind] = inputs.segment_source([file for _, file in given], name, arguments.segment_unit, arguments.tick)
    options = inputs.reading_options(arguments, "primary", _SIDES)
    options["where"] = arguments.primary_where or options["where"]
    columns = inputs.chosen_columns(arguments, "primary")
    if name is not None and "channel" in columns:  # the column that names the channels names the primary too
        columns.setdefault("detector", columns.pop("channel"))
    primary = read_triggers(path, name, **lists, columns=columns or None, **options)
    if arguments.cluster_triggers is not None:
        primary = primary.clustered(arguments.cluster_triggers)
    if arguments.span:
        span = Segments([arguments.span], tick=primary.tick)
        primary = with_livetime(primary, span if primary.segments is None else primary.segments & span, primary.vetoes)
    return primary


def _slides(arguments: argparse.Namespace, primary: Triggers) -> Slides:
    step = default_step(primary, max(arguments.windows)) if arguments.step is None else arguments.step
    return Slides.regular(step, arguments.slides, circular=arguments.circular, block=arguments.block)


def _deliver(arguments: argparse.Namespace, result: Scan, primary_file: str) -> None:
    terminal = arguments.terminal
    if arguments.output:
        with terminal.attempt("--output"):
            write_table(result.to_table() if arguments.rounds is None else result.rounds(), arguments.output)
    if arguments.output_channels:
        with terminal.attempt("--output-channels"):
            write_table(result.to_table(), arguments.output_channels)
    given = {
        "primary's file": [primary_file],
        "channels' files": arguments.files,
        "segments": arguments.segments,
        "vetoes given": arguments.vetoes,
        "ignored": arguments.ignore,
    }
    named = {label: listed(texts, _FILES_NAMED) for label, texts in given.items()}
    document = scan_document(result, named, top=arguments.top)
    showing.show(arguments, document)
    if not result.trial_count:
        raise InputError("no channel could be scanned: the list above says why")
    if arguments.write_vetoes:
        with terminal.attempt("--write-vetoes"):
            result.write_vetoes(arguments.write_vetoes, channels=arguments.veto_channel)
    showing.report(arguments, document)
