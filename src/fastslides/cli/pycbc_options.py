"""PyCBC's options, declared once for `fastslides pycbc` and for the two programs that stand in for PyCBC's.

Each function adds a group of them to a parser. `given` then picks those that a function of the library takes.
"""

from __future__ import annotations

import argparse
import functools
import inspect
import logging
from collections.abc import Callable
from typing import Any, NamedTuple

from ..compat.pycbc import coinc_statmap
from ..compat.pycbc._files import by_detector
from . import values

_DEFAULTS = {name: parameter.default for name, parameter in inspect.signature(coinc_statmap).parameters.items()}
#: The library takes these as mappings.
_KEYED = (
    "statistic_keywords",
    "gating_veto_windows",
    "far_calculation_method",
    "fit_function",
    "fit_threshold",
    "limit_ifar",
)
#: The key of a gating window that is given without a detector, and so is for all.
_EVERY_DETECTOR = ""


class Keyed(NamedTuple):
    """A word NAME:VALUE."""

    key: str
    value: Any
    typed: str

    def __str__(self) -> str:
        return self.typed


class Group:
    """Adds options to a group of the help. An option that `coinc_statmap` takes has its default."""

    def __init__(self, parser: argparse.ArgumentParser, title: str, description: str | None = None) -> None:
        self._group = parser.add_argument_group(title, description)

    def one(self, names: str, metavar: str | None, help: str, type: Any = str, **more: Any) -> None:
        default = _DEFAULTS.get(names.split()[0].removeprefix("--").replace("-", "_"))
        if default not in (inspect.Parameter.empty, (), None) and not more.get("required"):
            more.setdefault("default", default)
        self._group.add_argument(*names.split(), metavar=metavar, help=help, type=type, **more)

    def many(self, names: str, metavar: str, help: str, type: Any = str, **more: Any) -> None:
        """PyCBC's workflow gives some lists in two parts, and some empty."""
        self.one(names, metavar, help, type, nargs="+" if more.get("required") else "*", action="extend", **more)

    def seconds(self, names: str, help: str, **more: Any) -> None:
        self.one(names, "SECONDS", help, values.number, **more)

    def flag(self, names: str, help: str, action: str = "store_true", **more: Any) -> None:
        self._group.add_argument(*names.split(), action=action, help=help, **more)


def add_pairing(parser: argparse.ArgumentParser, *, as_program: bool) -> Group:
    """What a coincidence is. PyCBC's own program asks for more of these than `fastslides pycbc`, but not for slides."""
    group = Group(parser, "coincidences")
    group.many("--trigger-files", "FILE", "the merged file of each detector", required=True)
    group.one("--template-bank", "FILE", "the bank that they were made with", required=as_program)
    group.seconds("--coinc-threshold", "added to the light travel time")
    if as_program:
        group.seconds("--timeslide-interval", "between slides; without it there is only zero lag")
        group.one("--pivot-ifo", "IFO", "the detector that is slid", required=True)
        group.one("--fixed-ifo", "IFO", "the one that it is slid against", required=True)
    else:
        group.seconds("--timeslide-interval", "between slides", required=True)
        group.one("--pivot-ifo", "IFO", "slide this detector, in the combinations that have it (default: the first)")
        group.one("--fixed-ifo", "IFO", "and this one in the others")

    vetoes = Group(parser, "vetoes and cuts")
    vetoes.many("--veto-files", "FILE", "segments to leave out")
    vetoes.many("--segment-name", "NAME", "of the vetoes in each of those files, or in all")
    vetoes.many("--gating-veto-windows", "IFO:START,END", "seconds to veto around each gate", _gating_window)
    vetoes.many("--trigger-cuts", "NAME:VALUE:SENSE", "such as newsnr:5.5:lower, which keeps what is above 5.5")
    vetoes.many("--template-cuts", "NAME:VALUE:SENSE", "such as chirp_mass:30:upper_inc, which keeps up to 30")

    ranking = Group(parser, "ranking")
    singles = "snr, newsnr, newsnr_sgveto, or newsnr_sgveto_psdvar[_scaled][_threshold]"
    features = "of exp_fit: phasetd sensitive_volume normalize_fit_rate chirp_mass kde dq"
    ranking.one("--sngl-ranking", "NAME", singles, required=as_program)
    ranking.one("--ranking-statistic", "NAME", "quadsum, phasetd, exp_fit or exp_fit_csnr", required=as_program)
    ranking.many("--statistic-features", "NAME", features)
    ranking.many("--statistic-keywords", "NAME:VALUE", "such as alpha_below_thresh:6", _keyed)
    ranking.many("--statistic-files", "FILE", "PyCBC's fits and histograms")
    return group


def add_significance(parser: argparse.ArgumentParser) -> Group:
    """From coincidences to IFARs. Returns the group of hierarchical removal."""
    group = Group(parser, "false-alarm rates")
    group.seconds("--cluster-window", "keep the loudest within this, by slide")
    group.seconds("--veto-window", "left out of the exclusive background around zero-lag coincidences")
    group.many("--additional-event-times", "TIME", "veto --veto-window around these", values.number)
    number = functools.partial(_keyed, convert=values.number)
    group.many("--far-calculation-method", "IFOS:METHOD", "n_louder (the default) or trigger_fit", _keyed)
    group.many("--fit-function", "IFOS:NAME", "exponential (the default), rayleigh or power", _keyed)
    group.many("--fit-threshold", "IFOS:STAT", "fit the background above this", number)
    group.many("--limit-ifar", "IFOS:YEARS", "give no higher IFAR; 0 for no limit", number)

    removal = Group(parser, "hierarchical removal")
    most, backgrounds = "remove up to N significant candidates; -1 for any number", ["none", "inclusive", "exclusive"]
    removal.one("--max-hierarchical-removal", "N", most, values.integer)
    removal.one("--hierarchical-removal-against", None, "the background that judges", choices=backgrounds)
    removal.seconds("--hierarchical-removal-window", "removed on each side")
    return removal


def add_without_effect(parser: argparse.ArgumentParser) -> Group:
    """Those that tune PyCBC's own speed, or that it does not use either."""
    group = Group(parser, "accepted, with no effect")
    group.one("--batch-singles", "N", "", values.integer)
    group.flag("--stage-input", "")
    group.one("--stage-input-dir", "FOLDER", "")
    group.flag("--use-maxalpha", "")
    return group


def add_verbose(group: Group, help: str = "say what is being done") -> None:
    group.flag("--verbose -v", help, action="count", default=0)


def start_log(arguments: argparse.Namespace) -> None:
    if arguments.verbose:
        logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s : %(message)s")


def given(arguments: argparse.Namespace, function: Callable[..., object]) -> dict[str, Any]:
    """The options that have a value and that the `function` takes, as it takes them."""
    names = inspect.signature(function).parameters
    options = {name: value for name, value in vars(arguments).items() if name in names and value is not None}
    for name in options.keys() & _KEYED:
        options[name] = {word.key: word.value for word in options[name]}
    if _EVERY_DETECTOR in (windows := options.get("gating_veto_windows", {})):
        for_all = windows.pop(_EVERY_DETECTOR)
        detectors = by_detector(arguments.trigger_files, None)
        options["gating_veto_windows"] = dict.fromkeys(detectors, for_all) | windows
    return options


def template_fraction(text: str) -> tuple[int, int]:
    part, _, parts = text.partition("/")
    if not (part.isdecimal() and parts.isdecimal() and int(part) < int(parts)):
        raise argparse.ArgumentTypeError(f"{text!r} is not I/N with I from 0 to N - 1")
    return int(part), int(parts)


def _keyed(text: str, convert: Callable[[str], object] = str) -> Keyed:
    key, colon, value = text.partition(":")
    if not (key and colon and value):
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME:VALUE")
    return Keyed(key, convert(value), text)


def _gating_window(text: str) -> Keyed:
    detector, _, window = text.rpartition(":")
    if window.count(",") != 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not like H1:-1,2.5")
    return Keyed(detector, tuple(map(values.number, window.split(","))), text)
