"""The arguments that say where a run takes place and what becomes of its result.

A command first calls `save`, then `show`, and leaves the lists and the report for last. None of them can stop the
next, so a result that took long is not lost to a full disk.
"""

from __future__ import annotations

import argparse
import contextlib
import dataclasses
import functools
from collections.abc import Iterator
from typing import TYPE_CHECKING

from .._output import digests, forecasts, summary
from .._output.strict_json import as_json as as_json
from .._output.tables import aligned, write_table
from .._records.schema import SignificanceRecord
from .._util.types import Table
from ..drift import Drift
from ..errors import InputError, import_extra, wording
from ..network import Network
from ..report import write_report
from ..results import Background
from ..significance import Significance, record_of
from ..slides import Slides
from . import outputs, values

if TYPE_CHECKING:
    from concurrent.futures import Executor

_CANDIDATES_SHOWN = 10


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


@dataclasses.dataclass
class Delivery:
    """A result, and what goes with it into the outputs."""

    arguments: argparse.Namespace
    result: Background | Significance
    network: Network | None = None
    slides: Slides | None = None
    inclusive: Significance | None = None
    drift: Drift | None = None
    #: More to print, for the summary and for JSON.
    lines: summary.Lines = dataclasses.field(default_factory=list)
    facts: dict[str, object] = dataclasses.field(default_factory=dict)

    def deliver(self) -> None:
        self.save()
        self.show()
        self.report()

    def save(self) -> None:
        result, path = self.result, self.arguments.output
        if not path:
            return
        with self.arguments.terminal.attempt("--output"):
            if isinstance(result, Background):
                write_table(result.to_table(), path) if path.is_csv else result.save(path)
            elif path.is_csv:
                write_table(self._candidates if self.arguments.open_box else self._curve, path)
            else:
                result.save(path, candidates=self.arguments.open_box)

    def show(self) -> None:
        arguments, terminal = self.arguments, self.arguments.terminal
        shard = getattr(arguments, "shard", None)
        if arguments.open_box and isinstance(self.result, Background) and self.network and not shard:
            with terminal.attempt("--open-box"):
                self.facts["zero_lag"] = len(self.network.zero_lag(self.result.threshold))
                self.lines.append(("zero lag", f"{self.facts['zero_lag']} coincidences"))
        with terminal.attempt():
            if arguments.json:
                terminal.print(as_json(self._facts()))
            elif not shard:
                terminal.print(self._summary())
            elif not terminal.status:
                terminal.print(self._about_shard(*shard))

    def report(self) -> None:
        arguments = self.arguments
        if not arguments.report:
            return
        given = {name: ", ".join(getattr(arguments, name, ())) for name in ("segments", "vetoes")}
        given["offsets"] = getattr(arguments, "offsets_file", "")
        given["merged from"] = ", ".join(getattr(arguments, "files", ()))
        with arguments.terminal.attempt("--report"):
            write_report(
                arguments.report,
                self.result,
                self.network,
                self.slides,
                open_box=arguments.open_box,
                level=arguments.level,
                warnings=arguments.terminal.warnings,
                inclusive=self.inclusive,
                drift=self.drift,
                inputs={label: text for label, text in given.items() if text},
            )

    @functools.cached_property
    def _curve(self) -> Table:
        assert isinstance(self.result, Significance)
        return self.result.curve(self.arguments.level)

    @functools.cached_property
    def _candidates(self) -> Table:
        assert isinstance(self.result, Significance)
        level = self.arguments.level
        return digests.with_inclusive(self.result.candidates(level), self.inclusive, level)

    def _about_shard(self, number: int, of: int) -> str:
        record = record_of(self.result)
        if isinstance(record, SignificanceRecord) and record.awaits_clustering:
            holds = "events that merge will cluster" + ", whose times are not blind" * (not self.arguments.open_box)
        else:
            holds = f"{summary.background_of(self.result).count} coincidences"
        return f"shard {number}/{of}: {holds}, saved in {self.arguments.output}"

    def _summary(self) -> str:
        result, level = self.result, self.arguments.level
        planner = forecasts.planner_for(result, self.network, self.slides)
        lines = summary.result_lines(result, level, forecasts.predicted_error(planner, summary.background_of(result)))
        lines += [] if self.drift is None else [("drift", wording.get()(str(self.drift)))]
        tables = {}
        if isinstance(result, Significance):
            tables["False-alarm rate (Hz) against rank"] = digests.curve_digest(self._curve, level)
            if self.arguments.open_box:
                lines.append(("zero lag", f"{len(self._candidates['rank'])} candidates"))
                digest = digests.candidate_digest(result, self._candidates, _CANDIDATES_SHOWN, level)
                tables["Loudest candidates (rates in Hz)"] = digest
        blocks = [f"{title}\n{aligned(table)}" for title, table in tables.items() if len(table["rank"])]
        blocks += [digests.LIMIT_EXPLAINED] * any(" below " in block for block in blocks)
        return "\n\n".join([summary.as_text(summary.settings_lines(result) + lines + self.lines), *blocks])

    def _facts(self) -> dict[str, object]:
        result, level = self.result, self.arguments.level
        background = summary.background_of(result)
        facts: dict[str, object] = {**background.to_dict(), "threshold": background.threshold}
        facts |= {"interval": background.interval(level), "bunch": background.bunch, "findings": result.findings}
        if limit := summary.limit_if_few(background, level):
            facts["upper_limit"] = limit
        if isinstance(result, Significance):
            facts |= {"thinned": background.thinned, "total_livetime": result.livetime, "weighting": result.weighting}
            facts |= {"rings_differ": result.rings_differ, "exact_from": result.exact_from, "curve": self._curve}
            facts |= {"candidates": self._candidates} if self.arguments.open_box else {}
        if (drift := self.drift) is not None:
            verdict = {"sigma": drift.sigma, "p_value": drift.p_value, "drifting": drift.drifting}
            facts["drift"] = verdict | drift.to_table()
        return facts | self.facts
