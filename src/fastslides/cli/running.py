"""The arguments that say where a run takes place and what becomes of its result."""

from __future__ import annotations

import argparse
import contextlib
import json
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._output import summary
from .._output.tables import aligned, write_table
from .._util.types import Table
from ..errors import InputError, import_extra
from ..network import Network
from ..report import write_report
from ..results import Background
from ..significance import Significance, record_of
from ..slides import Slides
from . import outputs, values

_CANDIDATES_SHOWN = 10


def add_output_arguments(parser: argparse.ArgumentParser) -> Any:
    group = parser.add_argument_group("output")
    group.add_argument("--open-box", action="store_true", help="show and write zero lag too")
    group.add_argument("--json", action="store_true", help="print one JSON object instead of the summary")
    group.add_argument("--level", type=values.probability, default=0.9, help="of intervals (default: 0.9)")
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
def executor_for(arguments: argparse.Namespace) -> Iterator[Any]:
    if arguments.scheduler is None:
        yield None
        return
    with import_extra("distributed", "dask", "--scheduler").Client(arguments.scheduler) as client:
        yield client


def finish(
    arguments: argparse.Namespace,
    result: Background | Significance,
    network: Network | None = None,
    slides: Slides | None = None,
    extra: tuple[summary.Lines, dict[str, Any]] | None = None,
    candidates: Table | None = None,
) -> str:
    """Write the files that were asked for, and return what to print."""
    background = result if isinstance(result, Background) else result.background
    shard = getattr(arguments, "shard", None)
    if not background.livetime and not shard:
        raise InputError(record_of(result).run.why_no_livetime)
    if isinstance(result, Significance) and arguments.open_box and candidates is None:
        candidates = result.candidates(arguments.level)
    _write_output(arguments, result, candidates)
    if shard and not arguments.json:
        return f"shard {shard[0]}/{shard[1]}: {background.count} coincidences, saved in {arguments.output}"

    planner = None if arguments.json else summary.planner_for(network, slides)
    lines = summary.background_lines(background, arguments.level, planner)
    facts: dict[str, Any] = background.to_dict()
    facts |= {"threshold": background.threshold, "interval": background.interval(arguments.level)}
    tables = {}
    if isinstance(result, Significance):
        lines += summary.significance_lines(result)
        facts |= {"exact_from": result.exact_from, "curve": result.curve(arguments.level)}
        tables["False-alarm rate (Hz) against rank"] = summary.curve_digest(result, arguments.level)
        if candidates is not None:
            facts["candidates"] = candidates
            lines.append(("zero lag", f"{len(candidates['rank'])} candidates"))
            tables["Loudest candidates"] = summary.candidate_digest(candidates, _CANDIDATES_SHOWN)
    elif arguments.open_box and network is not None and not shard:
        facts["zero_lag"] = len(network.zero_lag(background.threshold))
        lines.append(("zero lag", f"{facts['zero_lag']} coincidences"))
    if arguments.report:
        options = {"open_box": arguments.open_box, "level": arguments.level, "warnings": arguments.warnings}
        write_report(arguments.report, result, network, slides, **options)
    more_lines, more_facts = extra or ([], {})
    if arguments.json:
        return as_json(facts | more_facts)
    blocks = [f"{title}\n{aligned(table)}" for title, table in tables.items() if len(table["rank"])]
    return "\n\n".join([summary.as_text(summary.settings_lines(result.settings) + lines + more_lines), *blocks])


def _write_output(arguments: argparse.Namespace, result: Background | Significance, candidates: Table | None) -> None:
    if not arguments.output:
        return
    if isinstance(result, Background):
        if arguments.output.is_csv:
            write_table(result.to_table(), arguments.output)
        else:
            result.save(arguments.output)
    elif arguments.output.is_csv:
        write_table(result.curve(arguments.level) if candidates is None else candidates, arguments.output)
    else:
        result.save(arguments.output, candidates=arguments.open_box)


def as_json(facts: Any) -> str:
    """Strict JSON: what is not finite becomes null."""

    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: plain(item) for key, item in value.items()}
        if isinstance(value, np.ndarray | np.generic):
            return plain(value.tolist())
        if isinstance(value, list | tuple):
            return [plain(item) for item in value]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    return json.dumps(plain(facts))
