"""Which of many channels goes with the primary one.

examples:
  fastslides scan strain.h5 'omicron/*.h5' --windows 0.1,0.2,0.5,1 --thresholds 8,10,20

  fastslides scan H1:GDS-CALIB_STRAIN=snax.h5 snax.h5 --segments science.txt --windows 0.25 \\
      --ignore 'H1:OMC-*' --output ranking.csv --write-vetoes vetoes.txt --report scan.html
"""

from __future__ import annotations

import argparse
import contextlib
import signal
import textwrap
from decimal import Decimal
from typing import Any

from .._output import summary
from .._output.tables import aligned, write_table
from .._scan import summary as scan_summary
from .._util import parallel
from .._util.atomic import replacing
from ..errors import InputError, listed, warn
from ..io import read_triggers
from ..io.files.paths import expand
from ..report import write_report
from ..scan_result import Scan
from ..scanning import DEFAULT_SLIDE_COUNT, default_step, scan
from ..segments import Segments
from ..slides import Slides
from ..triggers import Triggers
from . import inputs, outputs, running, values

_FILES_PER_PROCESS = 100


def add_arguments(parser: argparse.ArgumentParser) -> None:
    repeated: dict[str, Any] = {"action": "append", "default": []}
    group = parser.add_argument_group("triggers")
    group.add_argument("triggers", metavar="[NAME=]PRIMARY", help="the primary's file, quoted glob or LAL cache")
    group.add_argument(
        "files", nargs="+", metavar="CHANNELS", help="files, globs or LAL caches that name their channels"
    )
    for option, meaning in (("--segments", "the primary's observing time"), ("--vetoes", "time to leave out")):
        group.add_argument(option, **repeated, metavar="FILE[#FLAG]", help=f"{meaning}; repeatable")
    group.add_argument(
        "--span", nargs=2, type=values.seconds, metavar=("START", "END"), help="use only this time (default: all)"
    )
    inputs.add_reading_arguments(group)
    group.add_argument("--segment-unit", metavar="UNIT", help="as --time-unit, for segment and veto files (default: s)")
    group.add_argument("--primary-where", metavar="FILTER", help="for the primary, in place of --where")
    group.add_argument("--ignore", **repeated, metavar="NAME", help="channels to leave out; * is any text; repeatable")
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
    group.add_argument("--output", type=outputs.Table, metavar="FILE", help="write every channel's row, as CSV or HDF5")
    group.add_argument("--report", type=outputs.Page, metavar="FILE.html", help="write a self-contained web page")
    group.add_argument("--write-vetoes", type=outputs.File, metavar="FILE", help="write a segment list for --vetoes")
    group.add_argument(
        "--veto-channel", **repeated, metavar="NAME", help="whose vetoes to write; repeatable (default: the top one)"
    )

    group = parser.add_argument_group("running")
    group.add_argument("--threads", type=values.integer, metavar="N", help="the most to use (default: all cores)")
    group.add_argument("--scheduler", metavar="ADDRESS", help="share the channels out on this Dask cluster")


def run(arguments: argparse.Namespace) -> str:
    if arguments.veto_channel and not arguments.write_vetoes:
        raise InputError("--veto-channel belongs to --write-vetoes: give that too")
    if arguments.top is not None and arguments.top < 1:
        raise InputError(f"--top is {arguments.top}: give at least 1, or all")
    name, path = inputs.split_name(arguments.triggers)
    for owner, _ in arguments.columns:
        if owner not in (None, "primary", "channel"):
            raise InputError(f"--columns names {owner}: in a scan, begin it with primary: or channel:, or neither")
    primary = _read_primary(arguments, name, path)
    # The primary is no channel of its own scan, though a glob or a file of many channels may well hold it.
    files, ignore = expand(arguments.files, missing_ok=True), arguments.ignore
    if name and ":" in name:
        ignore = [*ignore, name]
    else:
        own = set(map(outputs.identity, expand(path, name)))
        if not (files := [file for file in files if outputs.identity(file) not in own]):
            raise InputError(f"{path} is the only file: name the primary's channel in it, as in H1:STRAIN={path}")
    with _executor(arguments, len(files)) as executor:
        result = scan(
            primary,
            files,
            arguments.windows,
            arguments.thresholds,
            _slides(arguments, primary),
            delays={"primary" if own == name else own: seconds for own, seconds in arguments.delay},
            ignore=ignore,
            columns=inputs.chosen_columns(arguments, "channel"),
            executor=executor,
            threads=arguments.threads,
            **inputs.reading_options(arguments),
        )

    terminal, table = arguments.terminal, result.to_table()
    if arguments.output:
        with terminal.attempt("--output"):
            write_table(table, arguments.output)
    with terminal.attempt():
        rows = [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]
        facts = {**result.settings, "trial_count": result.trial_count, "channels": rows}
        terminal.print(running.as_json(facts) if arguments.json else _text(result, arguments.top))
    if not result.trial_count:
        raise InputError("no channel could be scanned: the list above says why")
    if arguments.write_vetoes:
        with terminal.attempt("--write-vetoes"):
            _write_vetoes(result, arguments.veto_channel, arguments.write_vetoes)
    if arguments.report:
        with terminal.attempt("--report"):
            given = {"primary's file": [path], "channels' files": arguments.files}
            given |= {"segments": arguments.segments, "vetoes": arguments.vetoes}
            named = {label: listed(own, 3) for label, own in given.items() if own}
            write_report(arguments.report, result, warnings=arguments.warnings, inputs=named)
    return ""


def _executor(arguments: argparse.Namespace, files: int) -> contextlib.AbstractContextManager[Any]:
    """Opening a file is mostly Python's work, which threads cannot share. Many files are worth starting processes."""
    workers = min(parallel.resolve_threads(None), files // _FILES_PER_PROCESS)
    if arguments.scheduler or workers < 2:
        return running.executor_for(arguments)
    import concurrent.futures
    import multiprocessing

    deaf_to_ctrl_c = (signal.SIGINT, signal.SIG_IGN)
    context = multiprocessing.get_context("spawn")
    return concurrent.futures.ProcessPoolExecutor(workers, context, signal.signal, deaf_to_ctrl_c)


def _read_primary(arguments: argparse.Namespace, name: str | None, path: str) -> Triggers:
    lists: dict[str, Any] = {}
    for kind in ("segments", "vetoes"):
        given = [inputs.split_name(text) for text in getattr(arguments, kind)]
        if others := {owner for owner, _ in given} - {None, name, "primary"}:
            raise InputError(f"--{kind} names {others.pop()}: in a scan they are the primary's, so give only the file")
        lists[kind] = inputs.segment_source([file for _, file in given], name, arguments.segment_unit)
    options = inputs.reading_options(arguments)
    options["where"] = arguments.primary_where or arguments.where
    primary = read_triggers(path, name, **lists, columns=inputs.chosen_columns(arguments, "primary") or None, **options)
    if arguments.cluster_triggers is not None:
        primary = primary.clustered(arguments.cluster_triggers)
    if arguments.span:
        span = Segments([arguments.span], tick=primary.tick)
        segments = span if primary.segments is None else primary.segments & span
        primary = Triggers.from_ticks(primary.ticks, None, segments, primary.vetoes, tick=primary.tick)
    return primary


def _slides(arguments: argparse.Namespace, primary: Triggers) -> Slides:
    step = default_step(primary, max(arguments.windows)) if arguments.step is None else arguments.step
    return Slides.regular(step, arguments.slides, circular=arguments.circular, block=arguments.block)


def _text(result: Scan, top: int | None) -> str:
    blocks = [summary.as_text([*scan_summary.settings_lines(result), ("found", scan_summary.verdict(result))])]
    if result.trial_count:
        blocks += [aligned(scan_summary.ranking(result, top)), textwrap.fill(scan_summary.LEGEND, 100)]
    if skipped := scan_summary.not_scanned(result):
        rest = len(skipped) - len(skipped[:top])
        blocks.append("Not scanned\n" + summary.as_text(skipped[:top]) + f"\nand {rest} more" * bool(rest))
    return "\n\n".join(blocks)


def _write_vetoes(result: Scan, channels: list[str], path: str) -> None:
    table, lines, vetoes = result.to_table(), [], Segments(tick=result.primary.tick)
    for channel in channels or table["channel"][:1]:
        vetoes |= result.vetoes(channel)
        row = {name: column[table["channel"] == channel].item() for name, column in table.items()}
        lines.append(f"# {channel}: within {row['window']:.9g} s of its triggers with snr >= {row['threshold']:g}")
        if not channels and row["p_value"] >= scan_summary.SIGNIFICANT:
            warn(f"{path} holds the vetoes of the top channel, {channel}, but chance explains it: better not use them")
    tick = Decimal(repr(vetoes.tick))  # a float would round the edges
    lines += ["# start end", *(f"{start * tick:f} {end * tick:f}" for start, end in vetoes.ticks.tolist())]
    with replacing(path) as stream:
        stream.write("".join(f"{line}\n" for line in lines).encode())
