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
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .. import plot
from .._output.document import Document, Section
from .._output.parts import Data, Drawing, Facts, Part, Plots, Rows
from .._util.ticks import YEAR
from .._util.types import Table
from ..compat.pycbc import Statmap, coinc_statmap
from ..errors import InputError, counted, wording
from . import outputs, pycbc_options, running, showing, values
from .pycbc_options import Group

_TITLE = "PyCBC coincidence stage"
_CANDIDATES_SHOWN = 10
_DAY = 86400
#: The options of PyCBC's programs that have no meaning here, and what to do instead.
_UNSUPPORTED = {
    "--coinc-files --statmap-files --zero-lag-coincs": "start from --trigger-files",
    "--full-data-background --background-files": "give --injection-trigger-files beside --trigger-files",
    "--ifos": "the detectors are those of --trigger-files, or of --combinations",
    "--cluster-stat": "clustering is by the ranking statistic",
}


class _Refuse(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, _: Any, __: Any, option_string: str | None = None) -> None:
        parser.error(f"PyCBC's {option_string} is not supported: {self.const}")


def _whole_bank(text: str) -> str:
    part, parts = pycbc_options.template_fraction(text)
    if parts > 1:
        raise argparse.ArgumentTypeError(f"to do a part of the bank, give --shard {part + 1}/{parts}")
    return text


def _precision(text: str) -> float | None:
    return None if text == "exact" else values.probability(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = pycbc_options.add_pairing(parser, as_program=False)
    group.many("--combinations", "IFOS", "such as H1L1 H1L1V1 (default: all)")

    group = pycbc_options.add_significance(parser)
    significant = "significant means above this (default: 100; for one combination, louder than all background)"
    group.one("--hierarchical-removal-ifar-thresh", "YEARS", significant, values.number)

    group = Group(parser, "background")
    group.one("--precision", "P", "relative error that thinning may add at quiet ranks, or 'exact'", _precision)
    group.one("--keep", "N", "loudest events to be exact for, at least", values.integer)
    whole = "write every N-th slide whole, for pycbc_page_ifar (default: a power of ten, which is printed)"
    group.one("--decimation-factor", "N", whole, values.integer)
    censoring = "candidates above this IFAR are left out of every combination's exclusive background"
    group.one("--censor-ifar-threshold", "YEARS", censoring, values.number)
    group.one("--level", "P", "of the IFARs' intervals", values.probability)

    group = Group(parser, "output")
    group.one("--output-file", "FILE", "the statmap file; or a shard's part of it", outputs.Hdf5)
    only_theirs = "write only PyCBC's columns of the candidates, as pycbc_add_statmap needs"
    group.flag("--no-extra-columns", only_theirs, action="store_false", dest="extra_columns")
    group.many("--injection-trigger-files", "FILE", "the merged files of a run with injections")
    group.one("--injection-output-file", "FILE", "their candidates, for pycbc_coinc_hdfinjfind", outputs.Hdf5)
    group.one("--report", "FILE.html", "write a self-contained web page", outputs.Page)
    group.flag("--open-box", "show the foreground on the terminal and in the report")
    group.flag("--json", "print one JSON object instead of the summary")

    group = Group(parser, "large runs")
    group.one("--threads --nprocesses", "N", "the most to use (default: all cores)", values.integer)
    group.flag("--in-pieces", "read and count a piece at a time, in bounded memory")
    group.one("--scheduler", "ADDRESS", "share the pieces out on this Dask cluster")
    group.one("--shard", "I/N", "do part I of N, and save it as --output-file", values.shard)
    group.many("--shard-files", "FILE", "join these parts instead of counting; give the same options as for them")

    group = pycbc_options.add_without_effect(parser)
    group.one("--loudest-keep-values", "[STAT:N,...]", "--precision thins the slides by itself")
    group.one("--template-fraction-range", "0/1", "--shard splits the bank", _whole_bank)
    group.flag("--randomize-template-order", "")
    group.flag("--output-coinc-types", "a file of several combinations always names each candidate's")
    pycbc_options.add_verbose(group, "")

    for options, remedy in _UNSUPPORTED.items():
        hidden: dict[str, Any] = {"default": argparse.SUPPRESS, "help": argparse.SUPPRESS}
        parser.add_argument(*options.split(), action=_Refuse, nargs="*", const=remedy, **hidden)


def run(arguments: argparse.Namespace) -> None:
    if bool(arguments.injection_trigger_files) != bool(arguments.injection_output_file):
        raise InputError("--injection-trigger-files and --injection-output-file go together: give both")
    if not (arguments.output_file or arguments.injection_output_file):
        raise InputError("there is nothing to write: give --output-file")
    if arguments.shard and (list(outputs.asked_for(arguments)) != ["--output-file"] or arguments.open_box):
        raise InputError("a shard is only part of a result: give it --output-file, and the rest to --shard-files")
    options = pycbc_options.given(arguments, coinc_statmap) | {"precision": arguments.precision}
    for path in arguments.injection_trigger_files or ():
        open(path, "rb").close()  # now, rather than after a long run
    with running.executor_for(arguments) as executor:
        statmap = coinc_statmap(**options, executor=executor)
        if arguments.injection_output_file:
            statmap.injections(arguments.injection_trigger_files, arguments.injection_output_file)
    document = _shard_document(arguments) if arguments.shard else _document(arguments, statmap)
    showing.show(arguments, document)
    showing.report(arguments, document)


def _shard_document(arguments: argparse.Namespace) -> Document:
    facts = {"shard": "{}/{}".format(*arguments.shard), "saved in": arguments.output_file}
    return Document(_TITLE, [Section("", lambda: [Facts(list(facts.items())), Data(facts)])])


def _document(arguments: argparse.Namespace, statmap: Statmap) -> Document:
    sections = [
        Section("", lambda: _findings(statmap)),
        Section("Exclusive background", lambda: _backgrounds(statmap)),
        Section("Loudest candidates (IFARs in years)", lambda: _candidates(statmap), zero_lag=True),
        Section("Exclusive rates", lambda: [_exclusive_plots(statmap, arguments.level)], only="page"),
        Section("Inclusive rates", lambda: [_inclusive_plots(statmap, arguments.level)], zero_lag=True, only="page"),
        Section("Options", lambda: [_options(arguments)], only="page"),
    ]
    return Document(_TITLE, sections, arguments.open_box)


def _findings(statmap: Statmap) -> Iterator[Part]:
    lines = [("decimation factor", f"{statmap.decimation_factor}, or a multiple, for pycbc_page_ifar")]
    for name, background in statmap.exclusive.items():
        lines += [(name, wording.get()(finding)) for finding in background.findings]
    yield Facts(lines)
    yield Data({"decimation_factor": statmap.decimation_factor})


def _backgrounds(statmap: Statmap) -> Iterator[Part]:
    """Only the exclusive ones, since the loud end of the others betrays a signal."""
    backgrounds = statmap.exclusive.values()
    thresholds = [each.threshold(1 / YEAR) if each.livetime >= YEAR else math.nan for each in backgrounds]
    table: Table = {
        "combination": np.array(list(statmap.segments)),
        "coincident_days": np.array([segments.duration / _DAY for segments in statmap.segments.values()]),
        "background_years": np.array([background.livetime / YEAR for background in backgrounds]),
        "exact_from": np.array([background.exact_from for background in backgrounds]),
        "stat_at_1_per_year": np.array(thresholds),
    }
    yield Rows(table)
    yield Data({"exclusive": table})


def _candidates(statmap: Statmap) -> Iterator[Part]:
    foreground = statmap.foreground | {"ifo_combination": statmap.foreground["ifo_combination"].astype(str)}
    removed = ", ".join(f"{time:.4f}" for time in statmap.removed)
    yield Facts([("zero lag", counted(len(foreground["stat"]), "candidate")), ("removed", removed)])
    loudest = {name: column[:_CANDIDATES_SHOWN] for name, column in foreground.items()}
    shown = {
        name: loudest[name] for name in ("time", "stat", "template_id", "ifar", "ifar_low", "ifar_high", "ifar_exc")
    }
    notes = np.select([loudest["none_louder"], ~loudest["exact"]], ["none louder", "not exact"], "")
    yield Rows({"ifos": loudest["ifo_combination"], **shown, "note": notes})
    yield Data({"removed": statmap.removed, "foreground": foreground})


def _exclusive_plots(statmap: Statmap, level: float) -> Plots:
    draw = functools.partial(plot.far_against_rank, level=level)
    return Plots({f"{name}, exclusive": functools.partial(draw, each) for name, each in statmap.exclusive.items()})


def _inclusive_plots(statmap: Statmap, level: float) -> Plots:
    drawings: dict[str, Drawing] = {}
    for name, background in statmap.inclusive.items():
        drawings[f"{name}, inclusive"] = functools.partial(
            plot.far_against_rank, background, level=level, open_box=True
        )
        drawings[f"{name}, candidates against noise"] = functools.partial(plot.cumulative_zero_lag, background)
    return Plots(drawings)


def _options(arguments: argparse.Namespace) -> Facts:
    """As they would be typed."""
    lines = [("--precision", "exact")] if arguments.precision is None else []
    for name in pycbc_options.given(arguments, coinc_statmap):
        value = getattr(arguments, name)
        if not isinstance(value, bool):
            words = value if isinstance(value, list) else [value]
            lines.append((f"--{name.replace('_', '-')}", " ".join(map(str, words))))
    flags = {"--in-pieces": arguments.in_pieces, "--no-extra-columns": not arguments.extra_columns}
    return Facts(lines + [(flag, "yes") for flag, is_given in flags.items() if is_given])
