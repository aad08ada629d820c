"""The arguments that say which triggers, which coincidences and which slides."""

from __future__ import annotations

import argparse
import dataclasses
import functools
import glob
import itertools
import operator
import os
import re
from collections.abc import Sequence
from typing import Any

from .._util.ticks import common_tick
from ..cuts import Cut, Equal, Ratio, Within
from ..errors import InputError, warn
from ..io import detectors_in, open_triggers, read_segments, read_slides, read_triggers
from ..io.segment_reader import union, warn_of_strays
from ..network import Network
from ..ranks import Quadrature, Sum
from ..segments import Segments
from ..slides import Slides
from ..windows import LightTravel, Window
from . import outputs, values

RANK_HELP = "quadrature:COLUMN, or just COLUMN, or sum:COLUMN (default: quadrature:snr)"


class _StoreAction(argparse.Action):
    """As argparse's own; and it lists all the values in ``every_NAME``, since each may be for another detector."""

    def __call__(self, parser: object, namespace: argparse.Namespace, value: Any, option: str | None = None) -> None:
        setattr(namespace, self.dest, value)
        vars(namespace).setdefault(f"every_{self.dest}", []).append(value)


def add_reading_arguments(group: argparse._ActionsContainer) -> None:
    group.add_argument(
        "--columns",
        type=values.columns,
        action="append",
        default=[],
        metavar="[NAME:]OURS=THEIRS,...",
        help="our column names to positions or names in the files, as in time=0,snr=rho",
    )
    for option, value, meaning in (
        ("--where", "FILTER", "keep the rows that pass, as in 'snr >= 6'"),
        ("--table", "TABLE", "which table or dataset, where a file has several"),
        ("--time-unit", "UNIT", "of trigger files that do not say: ps, ms, '1/30000 s', days, mjd... (default: s)"),
    ):
        group.add_argument(option, action=_StoreAction, metavar=f"[NAME:]{value}", help=meaning)
    group.add_argument(
        "--tick",
        type=values.tick,
        metavar="SECONDS",
        help="round times to this, as 1e-12 for a window of under 50 ns (default: 1e-9, or what holds the unit)",
    )


def add_arguments(parser: argparse.ArgumentParser, files: str = "+") -> None:
    repeated: dict[str, Any] = {"action": "append", "default": []}
    group = parser.add_argument_group("triggers")
    group.add_argument(
        "triggers",
        nargs=files,
        metavar="NAME=FILE",
        help="a detector's file, quoted glob or LAL cache; repeat a name for more; leave it out if the file has it",
    )
    for option, meaning in (("--segments", "observing time"), ("--vetoes", "time to leave out")):
        group.add_argument(
            option,
            **repeated,
            metavar="[NAME=]FILE[#FLAG]",
            help=f"{meaning}, of one detector or of all; repeatable",
        )
    group.add_argument(
        "--span",
        nargs=2,
        type=values.instant,
        metavar=("START", "END"),
        help="use only this time, in seconds or as dates such as 2020-05-31T12:00 (default: all)",
    )
    add_reading_arguments(group)
    group.add_argument("--segment-unit", metavar="UNIT", help="the same, for --segments and --vetoes (default: s)")
    group.add_argument(
        "--delay",
        type=values.named(values.seconds),
        **repeated,
        metavar="NAME=SECONDS",
        help="this detector is late by so much: move its triggers, segments and vetoes earlier; repeatable",
    )
    group.add_argument(
        "--cluster-triggers",
        type=values.duration,
        metavar="SECONDS",
        help="first drop each trigger that has a louder one this close (default: keep all)",
    )
    group.add_argument(
        "--cluster-triggers-by",
        **repeated,
        metavar="COLUMN",
        help="only triggers with the same value compete, as for template_id; repeatable",
    )

    group = parser.add_argument_group("coincidence")
    window = group.add_mutually_exclusive_group(required=True)
    window.add_argument(
        "--window",
        type=values.window,
        action="append",
        metavar="[A,B=]SECONDS",
        help="for all pairs, or for one",
    )
    window.add_argument(
        "--light-travel",
        type=values.duration,
        metavar="PADDING",
        help="windows of light travel time plus this",
    )
    group.add_argument(
        "--min-detectors",
        type=values.count_or_all,
        default=2,
        metavar="N",
        help="from 2 (OR) up to all (AND)",
    )
    group.add_argument(
        "--coincident-time",
        action="store_true",
        help="first cut all detectors to the time that they share, as PyCBC does",
    )
    group.add_argument(
        "--bunch",
        type=values.duration_or_auto,
        default="auto",
        metavar="SECONDS",
        help="for the error: the longest bunch of triggers from one glitch; 0 for none, auto to test for them",
    )
    within, ratio = (values.named(values.at_least(least)) for least in (0, 1))
    group.add_argument("--within", type=within, **repeated, metavar="COLUMN=D", help="cut: |a - b| <= D")
    group.add_argument("--ratio", type=ratio, **repeated, metavar="COLUMN=R", help="cut: max / min <= R")
    group.add_argument("--overlap", type=values.overlap, **repeated, metavar="LOW,HIGH", help="cut: the bands meet")
    group.add_argument("--equal", **repeated, metavar="COLUMN", help="cut: the same value, as for template_id")

    group = parser.add_argument_group("slides")
    group.add_argument("--step", type=values.seconds, metavar="SECONDS", help="between slides (default: 1)")
    group.add_argument("--slides", type=values.count_or_all, metavar="N", help="how many, or all (default: all)")
    group.add_argument(
        "--multipliers",
        type=values.list_of(values.integer),
        metavar="M,M,...",
        help="by detector (default: 0,1,2,...)",
    )
    group.add_argument(
        "--offsets",
        type=values.list_of(values.named(values.seconds)),
        **repeated,
        metavar="NAME=SECONDS,...",
        help="one explicit slide; repeatable; linear unless --circular",
    )
    group.add_argument("--offsets-file", metavar="FILE", help="explicit slides: a time_slide table, or a plain one")
    kind = group.add_mutually_exclusive_group()
    kind.add_argument("--linear", action="store_true", help="shift without wrapping, as PyCBC does")
    kind.add_argument(
        "--circular",
        action="store_true",
        help="wrap around each ring, a stretch in which the same detectors observe (default, but for explicit slides)",
    )
    group.add_argument(
        "--block",
        type=values.seconds,
        metavar="SECONDS",
        help="cut rings into parts at most this long (default: whole rings)",
    )
    group.add_argument(
        "--threads",
        type=values.integer,
        metavar="N",
        help="the most to use (default: the cores that the job may use, or OMP_NUM_THREADS)",
    )


def make_slides(arguments: argparse.Namespace) -> Slides:
    if not (arguments.offsets or arguments.offsets_file):
        step = 1 if arguments.step is None else arguments.step
        return Slides.regular(step, arguments.slides, arguments.multipliers, not arguments.linear, arguments.block)
    if arguments.offsets and arguments.offsets_file:
        raise InputError("--offsets and --offsets-file both list the slides: give one")
    if (arguments.step, arguments.slides, arguments.multipliers) != (None, None, None):
        option = "--offsets" if arguments.offsets else "--offsets-file"
        raise InputError(f"{option} lists the slides itself: leave out --step, --slides and --multipliers")
    if any(len(dict(slide)) < len(slide) for slide in arguments.offsets):
        raise InputError("--offsets names a detector twice in one slide: repeat --offsets for each slide")
    names, layout = list(_trigger_files(arguments)), {"circular": arguments.circular, "block": arguments.block}
    if arguments.offsets:
        slides = Slides.from_offsets(map(dict, arguments.offsets), **layout)
    else:
        slides = read_slides(arguments.offsets_file, detectors=names or None, **layout)
    if names:
        _warn_of_repeated_slides(slides, names)
    return slides


def make_window(arguments: argparse.Namespace, names: Sequence[str]) -> Window:
    if arguments.light_travel is not None:
        return LightTravel(arguments.light_travel)
    windows: dict[Any, float] = dict(arguments.window)
    if len(windows) < len(arguments.window):
        raise InputError("--window is given twice for the same detectors: give one")
    window: Window = windows
    if None in windows:  # it serves the pairs that have none of their own
        window = others = windows.pop(None)
        if windows:
            pairs = [(a, b) for a, b in itertools.combinations(names, 2) if (b, a) not in windows]
            window = {**dict.fromkeys(pairs, others), **windows}
    return window


def make_cuts(arguments: argparse.Namespace) -> list[Cut]:
    return [
        *(Within(*cut) for cut in arguments.within),
        *(Ratio(*cut) for cut in arguments.ratio),
        *arguments.overlap,
        *map(Equal, arguments.equal),
    ]


def make_network(
    arguments: argparse.Namespace, rank: Quadrature | Sum | None = None, in_pieces: bool = False
) -> Network:
    files = _trigger_files(arguments)
    if len(files) < 2:
        raise InputError(f"only {', '.join(files)} is given: time slides need two detectors, as in H1=FILE L1=FILE")
    _check_trigger_clustering(arguments, in_pieces)
    cuts, window = make_cuts(arguments), make_window(arguments, list(files))
    loudness = "snr" if rank is None else rank.column
    needed = [value for cut in cuts for value in dataclasses.astuple(cut) if isinstance(value, str)]  # type: ignore[arg-type]
    if rank is not None or arguments.cluster_triggers is not None:
        needed.append(loudness)
    needed += arguments.cluster_triggers_by
    _check_names([name for name, _ in arguments.columns], list(files), "--columns")
    _check_names([name for name, _ in arguments.delay], list(files), "--delay")
    if len(delays := dict(arguments.delay)) < len(arguments.delay):
        raise InputError("--delay is given twice for the same detector: give one")
    segments, vetoes = (
        _by_detector(getattr(arguments, kind), list(files), f"--{kind}") for kind in ("segments", "vetoes")
    )

    def read(name: str, tick: float | None) -> Any:
        return (open_triggers if in_pieces else read_triggers)(
            files[name],
            name,
            segments=segment_source(segments[name], name, arguments.segment_unit, tick),
            vetoes=segment_source(vetoes[name], name, arguments.segment_unit, tick),
            columns={"time": "time"} | dict(zip(needed, needed, strict=True)) | chosen_columns(arguments, name),
            **reading_options(arguments, name, list(files)) | {"tick": tick},
        )

    detectors = {name: read(name, arguments.tick) for name in files}
    # Lists in different units may come in different ticks.
    tick = common_tick(triggers.tick for triggers in detectors.values())
    for name, triggers in detectors.items():
        if triggers.tick != tick:
            triggers = read(name, tick)
        if arguments.cluster_triggers is not None:
            triggers = triggers.clustered(arguments.cluster_triggers, loudness, group=arguments.cluster_triggers_by)
        detectors[name] = triggers.shifted(-delays[name]) if name in delays else triggers
    _warn_of_shared_files(arguments, files)
    min_detectors = len(files) if arguments.min_detectors is None else arguments.min_detectors
    options = {name: getattr(arguments, name) for name in ("threads", "span", "coincident_time", "bunch")}
    return Network(detectors, window, cuts, min_detectors, rank, **options)


def _warn_of_repeated_slides(slides: Slides, names: Sequence[str]) -> None:
    first_with: dict[tuple[float, ...], int] = {}
    for number, slide in enumerate(slides.offsets or (), 1):
        first = first_with.setdefault(tuple(slide.get(name, 0) - slide.get(names[0], 0) for name in names), number)
        if first != number:
            warn(
                f"slides {first} and {number} of the offsets shift the detectors alike, so the same background counts"
                " twice, and seems longer than it is: give each slide once"
            )
            return


def _check_trigger_clustering(arguments: argparse.Namespace, in_pieces: bool) -> None:
    if arguments.cluster_triggers is None:
        if arguments.cluster_triggers_by:
            raise InputError("--cluster-triggers-by belongs to --cluster-triggers: give that too")
    elif in_pieces:
        raise InputError("--cluster-triggers needs all of a detector's triggers at once: cluster the files first")
    elif across := [column for column in arguments.equal if column not in arguments.cluster_triggers_by]:
        warn(
            f"--cluster-triggers clusters across all values of {across[0]}, so each detector may keep another of a"
            f" signal's triggers, and --equal then loses it: give --cluster-triggers-by {across[0]}"
        )


def _warn_of_shared_files(arguments: argparse.Namespace, files: dict[str, list[str]]) -> None:
    owners: dict[object, str] = {}
    for name, patterns in files.items():
        options = reading_options(arguments, name, list(files))
        read_as = repr([chosen_columns(arguments, name), options])
        for path in itertools.chain.from_iterable(glob.glob(text, recursive=True) or [text] for text in patterns):
            owner = owners.setdefault((outputs.identity(path), read_as), name)
            if owner != name and len(detectors_in(path, table=options["table"])) < 2:
                warn(f"{path} is given for both {owner} and {name}, so its triggers meet themselves: check the files")
                return


def reading_options(
    arguments: argparse.Namespace, detector: str | None = None, names: Sequence[str] = ()
) -> dict[str, Any]:
    """The arguments of `read_triggers` for one of the detectors `names`, or for what has no name."""
    given = {
        option: _by_name(getattr(arguments, f"every_{option}", ()), names, f"--{option.replace('_', '-')}")
        for option in ("where", "table", "time_unit")
    }
    table, unit = (given[option].get(detector, given[option].get(None)) for option in ("table", "time_unit"))
    filters = [text for name, text in given["where"].items() if name in (None, detector)]
    where = " and ".join(f"({text})" for text in filters) if len(filters) > 1 else next(iter(filters), None)
    return {"where": where, "table": table, "unit": unit} | ({"tick": arguments.tick} if arguments.tick else {})


def _by_name(texts: Sequence[str], names: Sequence[str], option: str) -> dict[str | None, str]:
    """Values of the form [NAME:]VALUE. Those without a name come first, under None."""
    found: dict[str | None, str] = {}
    for text in texts:
        name = max((name for name in names if text.startswith(f"{name}:")), key=len, default=None)
        # The names of tables may have a colon of their own.
        if name is None and option != "--table" and (stranger := re.match(r"([\w.+-]+):", text)):
            _check_names([stranger[1]], names, option)
        value = text if name is None else text[len(name) + 1 :].strip()
        if found.setdefault(name, value) != value:
            warn(f"{option} is given twice for {name or 'all detectors'}: only {value!r} counts")
            found[name] = value
    return dict(sorted(found.items(), key=lambda pair: pair[0] is not None))


def chosen_columns(arguments: argparse.Namespace, detector: str | None) -> dict[str, str | int]:
    chosen = [columns for owner in (None, detector) for name, columns in arguments.columns if name == owner]
    return functools.reduce(operator.or_, chosen, {})


def split_name(text: str) -> tuple[str | None, str]:
    name, equals, path = text.partition("=")
    if not equals or os.path.exists(text):
        return None, text
    if not name or not path:
        raise InputError(f"{text!r} is not NAME=FILE")
    return name, path


def _trigger_files(arguments: argparse.Namespace) -> dict[str, list[str]]:
    files: dict[str, list[str]] = {}
    for name, path in map(split_name, arguments.triggers):
        names = detectors_in(path) if name is None else [name]
        if not names:
            raise InputError(f"{path} does not name its detector: give NAME={path}, and quote any glob")
        for detector in names:
            files.setdefault(detector, []).append(path)
    return files


def _check_names(given: Sequence[str | None], names: Sequence[str], option: str) -> None:
    for name in given:
        if name is not None and name not in names:
            raise InputError(f"{option} names {name}, but the detectors are {', '.join(names)}")


def _by_detector(texts: Sequence[str], names: Sequence[str], option: str) -> dict[str, list[str]]:
    given = [split_name(text) for text in texts]
    _check_names([name for name, _ in given], names, option)
    return {name: [path for owner, path in given if owner in (None, name)] for name in names}


def segment_source(
    paths: Sequence[str], detector: str | None, unit: str | None = None, tick: float | None = None
) -> Segments | Sequence[str] | None:
    flagged = [path.rpartition("#") if "#" in path and not os.path.exists(path) else (path, "", "") for path in paths]
    if not any(flag or unit for _, _, flag in flagged):
        return paths or None
    lists = [read_segments(path, flag or None, detector=detector, unit=unit, tick=tick) for path, _, flag in flagged]
    warn_of_strays(paths, lists)
    return union(lists)
