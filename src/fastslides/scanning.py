"""Asks which of many channels goes with a primary one."""

from __future__ import annotations

import contextlib
import functools
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

from numpy.typing import ArrayLike

from ._scan import arguments, ignoring, processes, storms
from ._scan.aligned import AlignedChannels
from ._scan.arguments import DEFAULT_SLIDE_COUNT, DEFAULT_STOP_P, default_step
from ._scan.batches import for_each
from ._scan.channel_rows import ChannelFormat
from ._scan.channels import Channels, MappedChannels, count_files, expanded
from ._scan.file_channels import FileChannels, ForEach
from ._scan.judging import CountedChannel, Scanner, Verdict
from ._scan.primary_rows import PrimaryRows
from ._scan.rounds import ChannelStore, Rounds, Rules, run_rounds
from ._scan.summary import SIGNIFICANT
from ._util import parallel
from ._util.checks import checked_count
from ._util.executors import Executor, check_executor
from ._util.progress import progress_bar
from ._util.ticks import NANOSECOND, to_seconds
from .errors import InputError, warn
from .io.columns.column_finder import ColumnsLike
from .io.files.paths import is_path, is_table
from .io.options import ReadOptions
from .io.trigger_reader import read_triggers
from .scan_result import Scan
from .segments import SegmentsLike
from .slides import Slides
from .sources import TriggerSource
from .triggers import Triggers

_CHANNELS_NAMED = 3
#: Of the time of a scan with rounds, for the progress bar.
_SHARE_OF_FIRST_ROUND = 0.7


def scan(
    primary: Triggers | TriggerSource | ArrayLike | os.PathLike[str],
    channels: Any,
    windows: float | Iterable[float],
    thresholds: float | Iterable[float] | None = None,
    slides: Slides | None = None,
    *,
    segments: SegmentsLike | None = None,
    delays: Mapping[str, float] | None = None,
    ignore: str | os.PathLike[str] | Iterable[str | os.PathLike[str]] = (),
    rounds: int | None = None,
    stop_p: float = DEFAULT_STOP_P,
    columns: ColumnsLike = None,
    where: str | None = None,
    table: str | None = None,
    unit: str | None = None,
    tick: float | None = None,
    executor: Executor | Literal["processes"] | None = None,
    threads: int | None = None,
    progress: bool = False,
) -> Scan:
    """Rank channels by how much more often than chance their triggers meet the primary's.

    For each channel, window and threshold, it counts the live primary triggers that have a live trigger of the
    channel with ``|dt| <= window`` and ``snr >= threshold``. The same count in each slide says what chance gives.
    Channels are read a few at a time. One that is empty or unreadable is listed as such, and the rest go on.

    With `rounds`, the top channel's windows are then vetoed in the primary, and all channels are judged again.

    Parameters
    ----------
    primary
        Triggers, times in seconds, or a file that `read_triggers` takes without further arguments.
    channels
        A mapping from name to triggers, times or files. Or files, globs, LAL caches and tables, which name their
        channels in a column, in their layout or in the file's name. A channel that has no segments of its own is
        taken to observe when the primary does. If the primary's own file is among these files, the primary is left out.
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
        Channels to leave out: names, with or without their site and with ``*`` for any text, or files of such names.
        One that matches no channel is an error.
    rounds
        The most rounds of vetoes. None judges the channels once.
    stop_p
        The rounds stop when the best p-value is above this. A channel whose p-value rests on one bunch of triggers
        wins no round.
    columns, where, table, unit
        As for `read_triggers`, for the channels' files. ``columns={"channel": ...}`` says which names the channel.
    tick
        The seconds to which the times of files and plain arrays are rounded, the primary's too. By default as for
        `read_triggers`. A window of under 50 ns needs a finer one.
    executor
        A `concurrent.futures` executor or a Dask client. Its workers must see the files at the same paths.
        ``"processes"`` starts as many here as the number of files is worth; a script then needs the usual
        ``if __name__ == "__main__"``. Rounds after the first run on this process's threads.
    threads
        How many channels to work on at once without an executor. None uses all cores.
    progress
        Whether to show a progress bar on a terminal.

    Returns
    -------
    Scan

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(1)
    >>> glitches = rng.uniform(0, 10_000, 300)
    >>> channels = {"fan": rng.uniform(0, 10_000, 300), "mains": glitches[:40] + 0.03}
    >>> best = scan(glitches, channels, [0.01, 0.05, 0.2], segments=[(0, 10_000)]).to_table()
    >>> best["channel"].tolist(), best["window"][0].item(), best["count"][0].item()
    (['mains', 'fan'], 0.05, 40)
    >>> channels |= {"pump": glitches[40:60], "lights": glitches[:30] + 0.04}
    >>> scan(glitches, channels, 0.05, segments=[(0, 10_000)], rounds=10).rounds()["channel"].tolist()
    ['mains', 'pump']
    """
    if executor != "processes":
        check_executor(executor, None)
    thread_count = parallel.resolve_threads(threads)
    most_rounds = None if rounds is None else checked_count(rounds, "rounds")
    stop_p, ignored = arguments.checked_stop_p(stop_p), ignoring.as_entries(ignore)
    options = ReadOptions.of(columns=columns, where=where, table=table, unit=unit, tick=tick)
    triggers = _loaded(primary, options.tick)
    grid = arguments.trial_grid(windows, thresholds, triggers.tick)
    triggers = arguments.with_segments(triggers, segments, grid.windows)
    assert triggers.segments is not None
    if slides is None:
        step = default_step(triggers, to_seconds(grid.windows[-1], triggers.tick))
        slides = Slides.regular(step, DEFAULT_SLIDE_COUNT, circular=False)
    scanner = Scanner(triggers, grid.windows, grid.thresholds, slides)
    for message in scanner.warnings:
        warn(message)
    format = ChannelFormat(options, needs_snr=grid.thresholds is not None)
    source = expanded(channels)

    store = None if most_rounds is None else ChannelStore()
    first_share = 1.0 if store is None else _SHARE_OF_FIRST_ROUND
    pool = (
        processes.pool_for(count_files(source), threads)
        if isinstance(executor, str)
        else contextlib.nullcontext(executor)
    )
    with progress_bar() if progress else contextlib.nullcontext():
        with pool as workers, parallel.as_share(0, first_share):
            each = functools.partial(for_each, executor=workers, threads=threads)
            opened = _opened(source, format, PrimaryRows(triggers), ignored, each, is_local=workers is None)
            aligned = AlignedChannels(opened, triggers.segments, delays)
            with parallel.as_share(opened.share_read, 1):
                verdicts = _first_round(scanner, opened.names, aligned, each, store)
        _warn_of_faults(verdicts)
        trial_count = grid.size * sum(verdict.status == "ok" for verdict in verdicts)
        rules, done = Rules.of(triggers, grid, trial_count, stop_p), None
        if store is not None and most_rounds is not None:
            with parallel.as_share(first_share, 1):
                done = run_rounds(scanner, verdicts, store, rules, most_rounds, thread_count)
            done.warn_of_passed_over()
    storms.warn_of_storms({verdict.name: verdict.share_beside for verdict in _winners(verdicts, done, rules)})
    return Scan(triggers, slides, grid, verdicts, aligned.read, done, rules)


def _loaded(primary: Any, tick: float | None) -> Triggers:
    if isinstance(primary, Triggers | TriggerSource):
        triggers = primary if isinstance(primary, Triggers) else primary.read()
        if tick not in (None, triggers.tick):
            raise InputError(f"tick is {tick:g}, but the primary has ticks of {triggers.tick:g} s: give both the same")
        return triggers
    if is_path(primary) or is_table(primary):
        return read_triggers(primary, tick=tick)
    return Triggers(primary, tick=tick or NANOSECOND)


def _opened(
    source: Mapping[str, Any] | list[Any],
    format: ChannelFormat,
    primary: PrimaryRows,
    ignored: Sequence[str | os.PathLike[str]],
    each: ForEach,
    is_local: bool,
) -> Channels:
    """The channels, less the primary and those that are `ignored`."""
    channels: Channels
    if isinstance(source, Mapping):
        channels = MappedChannels(source, format)
    else:
        channels = FileChannels(source, format, primary, each, is_local)
    if not channels.names and channels.primary_names:
        raise InputError("the only file of channels is the primary's, and it holds no other channel: give more files")
    # A list of unsafe channels has the primary too, and that is no mistake.
    known = [*channels.names, *channels.primary_names, *filter(None, [primary.name])]
    unsafe = ignoring.ignored_among(known, ignored)
    channels.names = [name for name in channels.names if name not in unsafe]
    if not channels.names:
        raise InputError(f"there are no channels to scan: give at least one{', outside `ignore`' if unsafe else ''}")
    return channels


def _first_round(
    scanner: Scanner, names: Sequence[str], channels: AlignedChannels, each: ForEach, store: ChannelStore | None
) -> list[Verdict]:
    """A verdict for each name. What later rounds need goes into the `store`."""
    verdicts: dict[str, Verdict] = {}

    def receive(name: str, result: tuple[Verdict, CountedChannel | None]) -> None:
        verdict, counted = result
        verdicts[name] = verdict
        if verdict.name != name:
            channels.listed_as[verdict.name] = name
        if store is not None and counted is not None:
            store.add(verdict.name, counted)

    each(names, lambda name: functools.partial(scanner.judge, name, channels.reader(name), store is not None), receive)
    return [verdicts[name] for name in names]


def _winners(verdicts: Sequence[Verdict], rounds: Rounds | None, rules: Rules) -> list[Verdict]:
    if rounds is not None:
        return [done.winner for done in rounds.done]
    return rules._replace(stop_p=SIGNIFICANT).significant_among(verdicts)


def _warn_of_faults(verdicts: Sequence[Verdict]) -> None:
    for status, wording in (
        ("unreadable", "could not be read"),
        ("no livetime", "had no livetime"),
        ("ok", "had doubts"),
    ):
        if faulty := [verdict for verdict in verdicts if verdict.status == status and verdict.note]:
            named = [f"{verdict.name} ({verdict.note})" for verdict in faulty[:_CHANNELS_NAMED]]
            if len(faulty) > _CHANNELS_NAMED:
                named.append("the column 'note' has the rest")
            warn(f"{len(faulty)} of the {len(verdicts)} channels {wording}: {'; '.join(named)}")
