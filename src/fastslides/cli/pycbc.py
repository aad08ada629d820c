"""PyCBC's coincidence stage in one step: merged trigger files in, a statmap file out.

It does the work of pycbc_coinc_findtrigs, pycbc_coinc_statmap, pycbc_add_statmap and pycbc_coinc_statmap_inj, for
every combination of the detectors, and takes their options by the same names.

examples:
  fastslides pycbc --trigger-files H1-MERGE.hdf L1-MERGE.hdf V1-MERGE.hdf --template-bank bank.hdf \\
      --coinc-threshold 0.002 --timeslide-interval 0.1 --cluster-window 10 --veto-window 0.1 \\
      --sngl-ranking newsnr --ranking-statistic quadsum --output-file STATMAP.hdf

  fastslides pycbc --trigger-files H1-MERGE.hdf L1-MERGE.hdf --template-bank bank.hdf \\
      --coinc-threshold 0.002 --timeslide-interval 0.1 --sngl-ranking newsnr_sgveto_psdvar \\
      --ranking-statistic exp_fit --statistic-features phasetd sensitive_volume normalize_fit_rate \\
      --statistic-keywords alpha_below_thresh:6 --statistic-files H1-FIT.hdf L1-FIT.hdf H1L1-PHASETD.hdf \\
      --injection-trigger-files H1-INJ.hdf L1-INJ.hdf --injection-output-file INJ-STATMAP.hdf \\
      --output-file STATMAP.hdf

The file holds the foreground, as PyCBC's does. The terminal and --report show it only with --open-box.
"""

from __future__ import annotations

import argparse
import functools
import inspect
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .. import plot
from .._output import page, summary
from .._output.tables import aligned
from .._util.ticks import YEAR
from .._util.types import Table
from ..compat.pycbc import Statmap, coinc_statmap
from ..errors import InputError
from . import outputs, running, values

_CANDIDATES_SHOWN = 10
_DEFAULTS = {name: own.default for name, own in inspect.signature(coinc_statmap).parameters.items()}
#: The options of PyCBC's programs that have no meaning here, and what to do instead.
_UNSUPPORTED = {
    "--loudest-keep-values": "give --precision, which thins the slides by itself",
    "--template-fraction-range --randomize-template-order": "split the bank with --shard",
    "--batch-singles --stage-input --stage-input-dir": "--in-pieces bounds the memory",
    "--trigger-cuts --template-cuts": "cut the trigger files beforehand",
    "--far-calculation-method --fit-threshold --fit-function --limit-ifar": "rates are counted, not fitted or capped",
    "--coinc-files --statmap-files --zero-lag-coincs": "start from --trigger-files",
    "--full-data-background --background-files": "give --injection-trigger-files beside --trigger-files",
    "--ifos": "the detectors are those of --trigger-files, or of --combinations",
    "--cluster-stat": "clustering is by the ranking statistic",
    "--output-coinc-types": "foreground/ifo_combination is always written",
    "--use-maxalpha --verbose -v": "leave it out",
}


class _Refuse(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, _: Any, __: Any, option_string: str | None = None) -> None:
        parser.error(f"PyCBC's {option_string} is not supported: {self.const}")


def _keyword(text: str) -> tuple[str, str]:
    key, colon, value = text.partition(":")
    if not (key and colon and value):
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME:VALUE")
    return key, value


def _gating_window(text: str) -> tuple[str, tuple[float, ...]]:
    detector, window = _keyword(text)
    if window.count(",") != 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not like H1:-1,2.5")
    return detector, tuple(map(values.number, window.split(",")))


def _precision(text: str) -> float | None:
    return None if text == "exact" else values.probability(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group: Any = None

    def add(option: str, metavar: str | None, help: str, type: Any = str, **more: Any) -> None:
        default = _DEFAULTS.get(option[2:].replace("-", "_"))
        if default not in (inspect.Parameter.empty, ()) and not more.get("required"):
            more["default"] = default
        group.add_argument(option, *more.pop("aliases", ()), metavar=metavar, help=help, type=type, **more)

    many = functools.partial(add, nargs="+", action="extend")
    seconds = functools.partial(add, metavar="SECONDS", type=values.number)

    group = parser.add_argument_group("coincidences")
    many("--trigger-files", "FILE", "the merged file of each detector; the first is slid", required=True)
    add("--template-bank", "FILE", "checked against them; the feature chirp_mass needs it")
    seconds("--coinc-threshold", help="added to the light travel time")
    seconds("--timeslide-interval", help="between slides", required=True)
    seconds("--cluster-window", help="keep the loudest within this, by slide")
    add("--pivot-ifo", "IFO", "slide this detector, in the combinations that have it")
    add("--fixed-ifo", "IFO", "and this one in the others")
    many("--combinations", "IFOS", "such as H1L1 H1L1V1 (default: all)")

    group = parser.add_argument_group("vetoes")
    many("--veto-files", "FILE", "segments to leave out")
    many("--segment-name", "NAME", "of the vetoes in each of those files, or in all")
    many("--gating-veto-windows", "IFO:START,END", "seconds to veto around each gate", _gating_window)
    seconds("--veto-window", help="left out of the exclusive background around zero-lag coincidences")
    many("--additional-event-times", "TIME", "veto --veto-window around these", values.number)
    add("--censor-ifar-threshold", "YEARS", "for the foreground_veto of several combinations", values.number)

    group = parser.add_argument_group("ranking")
    add("--sngl-ranking", "NAME", "snr, newsnr, newsnr_sgveto, or newsnr_sgveto_psdvar[_scaled][_threshold]")
    add("--ranking-statistic", "NAME", "quadsum, phasetd, exp_fit or exp_fit_csnr")
    many("--statistic-features", "NAME", "of exp_fit: phasetd sensitive_volume normalize_fit_rate chirp_mass kde dq")
    many("--statistic-keywords", "NAME:VALUE", "such as alpha_below_thresh:6", _keyword)
    many("--statistic-files", "FILE", "PyCBC's fits and histograms, for all the combinations")

    group = parser.add_argument_group("hierarchical removal")
    add("--max-hierarchical-removal", "N", "remove up to N significant candidates; -1 for any number", values.integer)
    add(
        "--hierarchical-removal-against", None, "the background that judges", choices=["none", "inclusive", "exclusive"]
    )
    seconds("--hierarchical-removal-window", help="removed on each side")
    significant = "significant means above this (default: 100; for one combination, louder than all background)"
    add("--hierarchical-removal-ifar-thresh", "YEARS", significant, values.number)

    group = parser.add_argument_group("background")
    add("--precision", "P", "relative error that thinning may add at quiet ranks, or 'exact'", _precision)
    add("--keep", "N", "loudest events to be exact for, at least", values.integer)
    whole = "write every N-th slide whole, for pycbc_page_ifar (default: a power of ten, which is printed)"
    add("--decimation-factor", "N", whole, values.integer)
    add("--level", "P", "of the IFARs' intervals", values.probability)

    group = parser.add_argument_group("output")
    add("--output-file", "FILE", "the statmap file; or a shard's part of it", outputs.Hdf5)
    many("--injection-trigger-files", "FILE", "the merged files of a run with injections")
    add("--injection-output-file", "FILE", "their candidates, for pycbc_coinc_hdfinjfind", outputs.Hdf5)
    add("--report", "FILE.html", "write a self-contained web page", outputs.Page)
    group.add_argument("--open-box", action="store_true", help="show the foreground on the terminal and in the report")
    group.add_argument("--json", action="store_true", help="print one JSON object instead of the summary")

    group = parser.add_argument_group("large runs")
    add("--threads", "N", "the most to use (default: all cores)", values.integer, aliases=["--nprocesses"])
    group.add_argument("--in-pieces", action="store_true", help="read and count a piece at a time, in bounded memory")
    add("--scheduler", "ADDRESS", "share the pieces out on this Dask cluster")
    add("--shard", "I/N", "do part I of N, and save it as --output-file", values.shard)
    many("--shard-files", "FILE", "join these parts instead of counting; give the same options as for them")

    for options, remedy in _UNSUPPORTED.items():
        hidden: dict[str, Any] = {"default": argparse.SUPPRESS, "help": argparse.SUPPRESS}
        parser.add_argument(*options.split(), action=_Refuse, nargs="*", const=remedy, **hidden)


def run(arguments: argparse.Namespace) -> str:
    if bool(arguments.injection_trigger_files) != bool(arguments.injection_output_file):
        raise InputError("--injection-trigger-files and --injection-output-file go together: give both")
    if not (arguments.output_file or arguments.injection_output_file):
        raise InputError("there is nothing to write: give --output-file")
    if arguments.shard and (list(outputs.asked_for(arguments)) != ["--output-file"] or arguments.open_box):
        raise InputError("a shard is only part of a result: give it --output-file, and the rest to --shard-files")
    options = {name: own for name, own in vars(arguments).items() if name in _DEFAULTS and own is not None}
    options |= {name: dict(options.get(name, ())) for name in ("statistic_keywords", "gating_veto_windows")}
    for path in arguments.injection_trigger_files or ():
        open(path, "rb").close()  # now, rather than after a long run
    with running.executor_for(arguments) as executor:
        statmap = coinc_statmap(**options | {"precision": arguments.precision, "executor": executor})
        if arguments.shard:
            part = {"shard": "{}/{}".format(*arguments.shard), "saved in": arguments.output_file}
            return running.as_json(part) if arguments.json else summary.as_text(list(part.items()))
        lines = [("decimation factor", f"{statmap.decimation_factor}, or a multiple, for pycbc_page_ifar")]
        lines += [(name, finding) for name, own in statmap.exclusive.items() for finding in own.findings]
        if arguments.injection_output_file:
            statmap.injections(arguments.injection_trigger_files, arguments.injection_output_file)

    tables = {"Exclusive background": _backgrounds(statmap)}
    facts: dict[str, Any] = {"decimation_factor": statmap.decimation_factor, "exclusive": _backgrounds(statmap)}
    if arguments.open_box:
        lines.append(("zero lag", f"{len(statmap.foreground['stat'])} candidates"))
        lines += [("removed", ", ".join(f"{time:.4f}" for time in statmap.removed))] * bool(statmap.removed)
        tables["Loudest candidates (IFARs in years)"] = _digest(statmap.foreground)
        foreground = statmap.foreground | {"ifo_combination": statmap.foreground["ifo_combination"].astype(str)}
        facts |= {"removed": statmap.removed, "foreground": foreground}
    if arguments.report:
        page.write(arguments.report, "PyCBC coincidence stage", _sections(arguments, statmap, lines, tables))
    if arguments.json:
        return running.as_json(facts)
    blocks = [f"{title}\n{aligned(table)}" for title, table in tables.items()]
    return "\n\n".join([summary.as_text(lines), *blocks])


def _backgrounds(statmap: Statmap) -> Table:
    """Only the exclusive ones, since the loud end of the others betrays a signal."""
    backgrounds = statmap.exclusive.values()
    return {
        "combination": np.array(list(statmap.segments)),
        "coincident_days": np.array([own.duration / 86400 for own in statmap.segments.values()]),
        "background_years": np.array([own.livetime / YEAR for own in backgrounds]),
        "exact_from": np.array([own.exact_from for own in backgrounds]),
        "stat_at_1_per_year": np.array(
            [own.threshold(1 / YEAR) if own.livetime >= YEAR else math.nan for own in backgrounds]
        ),
    }


def _digest(foreground: Table) -> Table:
    names = ("time", "stat", "template_id", "ifar", "ifar_low", "ifar_high", "ifar_limit", "ifar_exc")
    loudest = {name: column[:_CANDIDATES_SHOWN] for name, column in foreground.items()}
    notes = np.select([loudest["none_louder"], ~loudest["exact"]], ["none louder", "not exact"], "")
    return {"ifos": loudest["ifo_combination"].astype(str)} | {name: loudest[name] for name in names} | {"note": notes}


def _sections(
    arguments: argparse.Namespace, statmap: Statmap, lines: summary.Lines, tables: dict[str, Table]
) -> Iterator[str]:
    yield page.warnings(arguments.warnings)
    given = [(name, own) for name, own in vars(arguments).items() if name in _DEFAULTS and own is not None]
    shown = [(name, " ".join(map(str, own)) if isinstance(own, list) else str(own)) for name, own in given]
    yield page.facts(lines)
    yield from (page.section(title, page.table(table)) for title, table in tables.items())
    draw = functools.partial(plot.far_against_rank, level=arguments.level)
    plots = {f"{name}, exclusive": functools.partial(draw, own) for name, own in statmap.exclusive.items()}
    if arguments.open_box:
        for name, own in statmap.inclusive.items():
            plots[f"{name}, inclusive"] = functools.partial(draw, own, open_box=True)
            plots[f"{name}, candidates against noise"] = functools.partial(plot.cumulative_zero_lag, own)
    yield page.section("Plots", page.pictures(plots), "" if arguments.open_box else page.note("The box is closed."))
    yield page.section("Options", page.facts([(f"--{name.replace('_', '-')}", text) for name, text in shown]))
