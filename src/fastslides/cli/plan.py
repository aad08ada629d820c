"""How many slides are worth running, and how well they will give the rate.

examples:
  fastslides plan --rates 0.7,0.8 --duration 1e4 --window 0.001 --slides 100
  fastslides plan --rates H1=0.1,L1=0.1,V1=0.3 --duration 1e6 --light-travel 0.002 --target-error 0.01
  fastslides plan H1=h1.csv L1=l1.csv --segments science.txt --window 0.015 --target-livetime 3.2e8
"""

from __future__ import annotations

import argparse

import numpy as np

from .._output import summary
from .._output.document import Document, Section
from .._output.parts import Data, Facts, Part
from ..errors import InputError, wording
from ..planning import Planner, findings_before_a_run
from . import inputs, showing, values

_NEED_FILES = ("within", "ratio", "overlap", "equal", "segments", "vetoes", "span", "delay", "coincident_time")
#: A saturation that is a whole number but for rounding must not be shown as one slide more.
_ROUNDING = 1e-3


def _rates(text: str) -> dict[str, float] | list[float]:
    if "=" in text:
        return dict(values.list_of(values.named(values.number))(text))
    return values.list_of(values.number)(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    inputs.add_arguments(parser, files="*")
    group = parser.add_argument_group("plan")
    group.add_argument("--rates", type=_rates, metavar="[NAME=]HZ,...", help="trigger rates, instead of files")
    group.add_argument("--duration", type=values.number, metavar="SECONDS", help="of the data, with --rates")
    group.add_argument(
        "--pass-chance",
        type=values.number,
        metavar="P",
        help="that a random pair passes the cuts (default: measured, or 1 with --rates)",
    )
    group.add_argument("--target-livetime", type=values.number, metavar="SECONDS", help="find the slides for this")
    group.add_argument("--target-error", type=values.number, metavar="SHARE", help="or for this relative error")
    group.add_argument("--json", action="store_true", help="print one JSON object")


def _planner(arguments: argparse.Namespace) -> tuple[Planner, list[str]]:
    """With what is found of the noise, if there are files."""
    if arguments.offsets or arguments.offsets_file:
        raise InputError("a plan is for regular slides: give --step, and no --offsets or --offsets-file")
    slides, rates, chance = inputs.make_slides(arguments), arguments.rates, arguments.pass_chance
    if arguments.triggers and rates is None and arguments.duration is None:
        network = inputs.make_network(arguments)
        return Planner(network, slides, pass_chance=chance), findings_before_a_run(network, slides)
    if arguments.triggers or rates is None or arguments.duration is None:
        raise InputError("give either trigger files, or --rates and --duration")
    for name in _NEED_FILES:
        if getattr(arguments, name):
            option = "--" + name.replace("_", "-")
            raise InputError(f"{option} needs trigger files: with --rates, give --pass-chance and --duration")
    window = inputs.make_window(arguments, list(rates) if isinstance(rates, dict) else [])
    needed = len(rates) if arguments.min_detectors is None else arguments.min_detectors
    chance = 1 if chance is None else chance
    return Planner.from_rates(rates, window, arguments.duration, slides, needed, pass_chance=chance), []


def run(arguments: argparse.Namespace) -> None:
    planner, findings = _planner(arguments)
    targets = {}
    if arguments.target_livetime is not None:
        targets["slides_for_livetime"] = planner.slides_for_livetime(arguments.target_livetime)
    if arguments.target_error is not None:
        targets["slides_for_error"] = planner.slides_for_error(arguments.target_error)
    forecast = planner.forecast(max(targets.values(), default=None) if arguments.slides is None else arguments.slides)
    limits = {"floor": planner.floor, "saturation": planner.saturation, "most_slides": planner.most_slides}
    saturation = np.ceil(planner.saturation - _ROUNDING)
    lines = [
        ("slides", f"{forecast.slide_count} of the {planner.most_slides} that there is room for"),
        ("expected FAR", summary.in_both_units(forecast.rate)),
        ("background time", summary.duration(forecast.livetime)),
        ("lowest FAR", summary.in_both_units(forecast.lowest_far)),
        ("relative error", f"{forecast.relative_error:.3g}"),
        ("floor", f"{planner.floor:.3g}, with endless slides"),
        ("saturation", f"{saturation:.0f} slides; beyond that, the error can fall by only 29% more"),
        *((name.replace("_", " "), str(count)) for name, count in targets.items()),
        *(("noise", wording.get()(finding)) for finding in findings),
    ]
    parts: list[Part] = [Facts(lines), Data(forecast._asdict() | limits | targets | {"findings": findings})]
    showing.show(arguments, Document("Plan", [Section("", lambda: parts)]))
