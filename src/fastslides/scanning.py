"""Asks which of many channels goes with a primary one."""

from __future__ import annotations

import contextlib
import functools
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._scan._partners import MOST_WINDOWS
from ._scan.batches import for_each
from ._scan.judging import TRIAL, Scanner, Verdict
from ._util import parallel
from ._util.checks import checked_number
from ._util.executors import Executor, check_executor
from ._util.progress import progress_bar
from ._util.ticks import duration_to_ticks, exact_seconds, to_seconds
from ._util.types import Ints
from .errors import InputError, warn
from .io.channel_rows import ChannelFormat
from .io.channels import Channels, Reader, open_channels
from .io.columns.column_finder import ColumnsLike
from .io.detectors.labels import key
from .io.files.paths import is_path, is_table
from .io.trigger_reader import read_triggers
from .scan_result import Scan
from .segments import Segments, SegmentsLike, as_segments
from .slides import Slides
from .sources import TriggerSource
from .triggers import Triggers, with_livetime

DEFAULT_SLIDE_COUNT = 300
_CHANNELS_NAMED = 3


def scan(
    primary: Triggers | TriggerSource | ArrayLike | os.PathLike[str],
    channels: Any,
    windows: float | Iterable[float],
    thresholds: float | Iterable[float] | None = None,
    slides: Slides | None = None,
    *,
    segments: SegmentsLike | None = None,
    delays: Mapping[str, float] | None = None,
    ignore: str | Iterable[str] = (),
    columns: ColumnsLike = None,
    where: str | None = None,
    table: str | None = None,
    unit: str | None = None,
    executor: Executor | None = None,
    threads: int | None = None,
    progress: bool = False,
) -> Scan:
    """Rank channels by how much more often than chance their triggers meet the primary's.

    For each channel, window and threshold, it counts the live primary triggers that have a live trigger of the
    channel with ``|dt| <= window`` and ``snr >= threshold``. The same count in each slide says what chance gives.
    Channels are read a few at a time. One that is empty or unreadable is listed as such, and the rest go on.

    Parameters
    ----------
    primary
        Triggers, times in seconds, or a file that `read_triggers` takes without further arguments.
    channels
        A mapping from name to triggers, times or files. Or files, globs, LAL caches and tables, which name their
        channels in a column, in their layout or in the file's name. A channel that has no segments of its own is
        taken to observe when the primary does.
    windows
        Seconds to either side.
    thresholds
        On the channels' column ``snr``. None takes all their triggers.
    slides
        They shift ``"channel"`` against ``"primary"``. The default is 300 linear ones, a second apart if the
        windows allow: short, so that rates that rise and fall together do not look like a link.
    segments
        When the primary observes. If it brings segments of its own, only the time in both counts.
    delays
        The seconds by which a channel, or ``"primary"``, is known to be late. Results keep the primary's clock.
    ignore
        Names of channels to leave out, with ``*`` for any text.
    columns, where, table, unit
        As for `read_triggers`, for the channels' files. ``columns={"channel": ...}`` says which names the channel.
    executor
        A `concurrent.futures` executor or a Dask client. Its workers must see the files at the same paths.
    threads
        How many channels to work on at once without an executor. None uses all cores.
    progress
        Whether to show a progress bar on a terminal.

    Returns
    -------
    Scan

    Examples
    --------
    >>> rng = np.random.default_rng(1)
    >>> glitches = rng.uniform(0, 10_000, 300)
    >>> channels = {"fan": rng.uniform(0, 10_000, 300), "mains": glitches[:40] + 0.03}
    >>> best = scan(glitches, channels, [0.01, 0.05, 0.2], segments=[(0, 10_000)]).to_table()
    >>> best["channel"].tolist(), best["window"][0].item(), best["count"][0].item()
    (['mains', 'fan'], 0.05, 40)
    """
    check_executor(executor, None)
    parallel.resolve_threads(threads)
    triggers = _loaded(primary)
    reaches = np.unique([duration_to_ticks(own, triggers.tick, "windows") for own in _listed(windows, "windows")])
    if len(reaches) > MOST_WINDOWS:
        raise InputError(f"windows has {len(reaches)} values: give at most {MOST_WINDOWS}")
    levels = None
    if thresholds is not None:
        levels = np.unique([checked_number(own, "thresholds") for own in _listed(thresholds, "thresholds")])
    triggers = _with_segments(triggers, segments, reaches)
    assert triggers.segments is not None
    if slides is None:
        step = default_step(triggers, to_seconds(reaches[-1], triggers.tick))
        slides = Slides.regular(step, DEFAULT_SLIDE_COUNT, circular=False)
    scanner = Scanner(triggers, reaches, levels, slides)
    for message in scanner.warnings:
        warn(message)

    format = ChannelFormat(columns, {"where": where, "table": table, "unit": unit}, levels is not None)
    ignored = [ignore] if isinstance(ignore, str) else list(ignore)
    verdicts: dict[str, Verdict] = {}
    with progress_bar() if progress else contextlib.nullcontext():
        each = functools.partial(for_each, executor=executor, threads=threads)
        opened = open_channels(channels, format, ignored, each, executor is None)
        aligned = _AlignedChannels(opened, triggers.segments, _checked_delays(delays, opened.names), {})
        with parallel.as_share(opened.share_read, 1):
            each(
                opened.names,
                lambda name: functools.partial(scanner.judge, name, aligned.reader(name)),
                verdicts.__setitem__,
            )
    aligned.listed_as.update({verdict.name: name for name, verdict in verdicts.items() if verdict.name != name})
    listed = [verdicts.pop(name) for name in opened.names]
    _warn_of_faults(listed)
    trials = np.zeros((len(listed), len(reaches) * (1 if levels is None else len(levels))), TRIAL)
    for row, verdict in zip(trials, listed, strict=True):
        unscanned = (0, *[np.nan if verdict.status == "unreadable" else 0] * 3, False)
        row[:] = unscanned if verdict.trials is None else verdict.trials
    rows = {
        "channel" if field == "name" else field: np.array(values)
        for field, values in zip(Verdict._fields, zip(*listed, strict=True), strict=True)
        if field != "trials"
    }
    return Scan(triggers, slides, reaches, levels, rows, trials, aligned.read)


def default_step(primary: Triggers, widest: float) -> float:
    """A second; less where the slides would reach over a twentieth of the time; more where the window needs it.

    It is whole seconds or a power of two. Real times lie on such grids, and meet more often when those are aligned.
    """
    if primary.segments is not None:
        duration = primary.segments.duration
    else:
        duration = float(np.ptp(primary.times)) if len(primary) else 0.0
    too_short = 2 * (float(widest) + primary.tick)
    if too_short >= 1:
        return math.floor(too_short) + 1.0
    step = 1.0
    while step > duration / (10 * DEFAULT_SLIDE_COUNT) and step / 2 > too_short:
        step /= 2
    return step


def _listed(values: Any, what: str) -> list[Any]:
    is_one = isinstance(values, str) or not np.iterable(values)
    if not (listed := [values] if is_one else list(values)):
        raise InputError(f"{what} is empty: give at least one")
    return listed


def _loaded(primary: Any) -> Triggers:
    if isinstance(primary, Triggers | TriggerSource):
        return primary if isinstance(primary, Triggers) else primary.read()
    return read_triggers(primary) if is_path(primary) or is_table(primary) else Triggers(primary)


def _with_segments(primary: Triggers, segments: SegmentsLike | None, windows: Ints) -> Triggers:
    if not len(primary):
        raise InputError("the primary has no triggers, so no channel can go with it: check its file and any filter")
    if primary.segments is not None:
        segments = primary.segments if segments is None else primary.segments & segments
    elif segments is None:
        edges = [(primary.ticks.min() - windows[-1], primary.ticks.max() + windows[-1] + 1)]
        segments = Segments.from_ticks(edges, tick=primary.tick)
        warn(
            f"the primary has no segments, so the {segments.duration:.15g} s that its triggers' windows span count as"
            " live: give `segments`, as any gap would lower the deadtime"
        )
    return with_livetime(primary, as_segments(segments, primary.tick, "segments"), primary.vetoes)


def _checked_delays(delays: Mapping[str, float] | None, names: Sequence[str]) -> dict[str, Fraction]:
    if delays is not None and not isinstance(delays, Mapping):
        raise InputError(f"delays is {delays!r}: map names of channels to seconds")
    known = {key(name): name for name in [*names, "primary"]} if delays else {}
    checked = {}
    for name, seconds in (delays or {}).items():
        if key(str(name)) not in known:
            raise InputError(f"a delay is given for {name}, which is neither a channel nor 'primary': check the name")
        checked[name if name in names else known[key(name)]] = exact_seconds(seconds, f"the delay of {name}")
    return checked


@dataclass(frozen=True)
class _AlignedChannels:
    """Channels on the primary's clock, each with segments."""

    channels: Channels
    segments: Segments
    delays: Mapping[str, Fraction]
    #: For a channel that its files spell otherwise than their names do, the name among `channels`.
    listed_as: dict[str, str]

    def reader(self, name: str) -> Reader:
        shift = self.delays.get("primary", 0) - self.delays.get(name, 0)
        return functools.partial(_read_aligned, self.channels.reader(name), self.segments, shift)

    def read(self, name: str) -> Triggers:
        return self.reader(self.listed_as.get(name, name))()[1]


def _read_aligned(read: Reader, segments: Segments, shift: Any) -> tuple[str, Triggers]:
    name, triggers = read()
    if triggers.segments is None:
        triggers = with_livetime(triggers, as_segments(segments, triggers.tick, "segments"), triggers.vetoes)
    return name, triggers.shifted(shift) if shift else triggers


def _warn_of_faults(verdicts: Sequence[Verdict]) -> None:
    for status, wording in (
        ("unreadable", "could not be read"),
        ("no livetime", "had no livetime"),
        ("ok", "had doubts"),
    ):
        if faulty := [own for own in verdicts if own.status == status and own.note]:
            named = "; ".join(f"{own.name} ({own.note})" for own in faulty[:_CHANNELS_NAMED])
            more = "; the column 'note' has the rest" * (len(faulty) > _CHANNELS_NAMED)
            warn(f"{len(faulty)} of the {len(verdicts)} channels {wording}: {named}{more}")
